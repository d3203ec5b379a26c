"""What a message is.

On a link and in a log a message is the msgpack array

    [kind, source, target, tick, round, *payload]

Agents count from 1; source 0 is the coordinator of a central trigger. Round 0 is the exchange that
opens a tick, and rounds 1, 2, ... are the hops of a request inside that tick. In memory a message
is a row of float64, behind four columns that say what became of it.
"""

# Kinds. The first four travel by radio. A sensor reading and an order are never lost or late.
ESTIMATE, GRANT, REQUEST, INPUT, SENSOR, ORDER = range(6)

# Each kind's name and payload. A sensor reading's fields are the model's.
KINDS = {
    ESTIMATE: ("estimate", ("a", "z")),
    GRANT: (
        "estimate",
        ("epoch", "acknowledged", "grant_tick", "grant_epoch", "a", "z", "grant_a", "grant_z"),
    ),
    REQUEST: ("request", ("update", "update_tick", "origin", "hops", "copy")),
    INPUT: ("input", ("u",)),
    SENSOR: ("sensor", ()),
    ORDER: ("order", ("value",)),
}
# By kind: how many fields the payload has, and how many at its front are integers.
LENGTHS = tuple(len(fields) for _, fields in KINDS.values())
INTEGERS = (0, 4, 5, 0, 0, 0)

# Events. LOST and CUT are drops, by chance and by an outage. FIRED marks a trigger, not a message.
SENT, RECEIVED, LOST, CUT, FIRED = range(5)

# Columns of a row: the event, its tick and round, the receiver's slot for the sender, the message.
EVENT, WHEN, STEP, SLOT, KIND, SOURCE, TARGET, TICK, ROUND, PAYLOAD = range(10)


def row_width(sensed: int) -> int:
    """Columns that hold any message of a model whose sensor reading has `sensed` fields."""
    return PAYLOAD + max(*LENGTHS, sensed)
