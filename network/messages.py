"""What a message is, and the one table of its kinds, which the codec, logs and report all read.

On a link and in a log a message is the msgpack array

    [kind, source, target, tick, round, *payload]

Agents count from 1; source 0 is the coordinator of a central trigger. Round 0 is the exchange that
opens a tick, and rounds 1, 2, ... are the hops of a request inside that tick. In memory a message
is a row of float64, behind four columns that say what became of it.

A kind that a user's program declares has a code from FIRST_OWN on, and the payload `serial, body`.
In memory all of those are the one kind PROGRAM; see post.py.
"""

from dataclasses import dataclass

# Events. LOST, CUT and FULL are drops: by chance, by an outage, and by a full queue. FIRED marks a
# trigger, not a message.
SENT, RECEIVED, LOST, CUT, FIRED, FULL = range(6)
# More drops: out of range, by a failed radio, with an end absent, and two of a shared channel.
FAR, FAILED, ABSENT, COLLIDED, EXPIRED = range(6, 11)

# Columns of a row: the event, its tick and round, the receiver's slot for the sender, the message.
EVENT, WHEN, STEP, SLOT, KIND, SOURCE, TARGET, TICK, ROUND, PAYLOAD = range(10)

# The payload of a PROGRAM row: the serial, the kind's code, and its body's start and then length.
SERIAL, CODE, BODY = range(PAYLOAD, PAYLOAD + 3)

MOST_KINDS = 24
FIRST_OWN = 32
NOBODY = 0  # the target of a broadcast that no link carries


@dataclass(frozen=True)
class Kind:
    """Its payload is some integers from 0 to 2^32 - 1, and then some floats."""

    name: str  # two kinds may share one, if no run has both
    integers: str = ""
    floats: str = ""
    prefix: str | None = None  # if set, the model names the floats, and columns get this prefix
    radio: bool = True  # otherwise it is never lost or late, and is logged only as received
    steady: bool = False  # it may be sent on every tick
    copies: bool = False  # its last integer tells apart those on one link in one tick
    per_link: bool = False  # each neighbour gets its own, so no frame on a channel serves two
    letters: int = 1  # of the name, which begin a message's id. They must be unique

    @property
    def fields(self) -> tuple[str, ...]:
        return (*self.integers.split(), *self.floats.split())

    @property
    def whole(self) -> int:
        return len(self.integers.split())


KINDS: dict[int, Kind] = {}


def _kind(code: int, kind: Kind) -> int:
    """Stored logs hold the codes, so a code is never changed or used again."""
    assert code not in KINDS and code < MOST_KINDS
    KINDS[code] = kind
    return code


ESTIMATE = _kind(0, Kind("estimate", floats="a z", steady=True))
GRANT = _kind(
    1,
    Kind(
        "estimate",
        "epoch acknowledged grant_tick grant_epoch",
        "a z grant_a grant_z",
        steady=True,
        per_link=True,
    ),
)
REQUEST = _kind(2, Kind("request", "update update_tick origin hops copy", copies=True))
INPUT = _kind(3, Kind("input", floats="u", steady=True))
SENSOR = _kind(4, Kind("sensor", prefix="sensed_", radio=False, steady=True))
ORDER = _kind(5, Kind("order", floats="value", radio=False))
BROADCAST = _kind(12, Kind("broadcast", prefix="sent_", steady=True))
SLACK = _kind(
    13,
    Kind(
        "slack",
        "update update_tick seen_tick confirm ask_tick due_tick answered_tick",
        "wanted given taken",
        per_link=True,
        letters=2,
    ),
)
# It has the highest code, so that no serial gives it another kind's draws.
PROGRAM = _kind(23, Kind("program", "serial", "code start length", steady=True, copies=True))

BY_RADIO = frozenset(code for code, kind in KINDS.items() if kind.radio)


@dataclass(frozen=True)
class Flow:
    """A kind of message that a run has, and how much of it, which sizes buffers and logs."""

    kind: int
    usual: float  # messages per tick in the whole network, on average
    most: int = 1  # on one link in one tick
    named: tuple[str, ...] = ()  # its floats, if the model names them

    @property
    def fields(self) -> tuple[str, ...]:
        return (*KINDS[self.kind].fields, *self.named)

    @property
    def record_bytes(self) -> float:
        """About what one message adds to the logs."""
        kind = KINDS[self.kind]
        return (18 + 9 * len(self.fields) - 6.5 * kind.whole) * (1 + kind.radio)
