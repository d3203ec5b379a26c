"""One tick of an agent, for every agent of a block. It does no I/O.

This is the only statement of the sequence. The plant, the trigger and the host hang their own
steps on its hooks, be they compiled or the user's Python. `replay` hangs a log on it in place of
the neighbours.

`run` gives the order of the hooks, and `ROLES` that of the parts on any one hook.
"""

from ..compiler.kernels import inline, kernel
from ..network import mail
from .block import NEVER, Block
from .recorder import record

# A block's parts are built in this order of their roles, and so each hook calls them in it. Those
# of one role keep the order of their list. A role alone may bind the block's arrays that stand
# beside it, each once. Checkpoints list their arrays in this order too, so only add to it.
ROLES: dict[str, tuple[str, ...]] = {
    "world": (),
    "broadcaster": (),
    "actuator": ("command", "effective"),
    "plant": ("desired", "sensed"),
    "norms": (),  # of the state and the hold error, which need the plant's terms
    "trigger": ("a", "z", "sampled"),
    "requests": (),  # repeated only after the trigger has had its turn to fire
    "radio": (),
    "broadcast rule": (),
}


@kernel
def run(b: Block) -> None:
    while b.tick < b.until:
        b.change(b)  # agents join, leave, fail and recover, and links are made and cut
        b.locate(b)  # where distance matters, agents say where they are
        b.connect(b)  # links follow the range, and agents are told who has come or gone
        b.speak(b)  # send the estimates a(k-1) and z(k-1), and let the state x(k) be sensed
        b.exchange(b)  # the host carries messages to and from other hosts
        consider(b)
        b.flood(b)  # pass requests on, a round per hop, until none is left in this tick
        conclude(b)


@inline
def consider(b: Block) -> None:
    b.hear(b.tick)  # the messages that are due are delivered
    b.listen(b)  # read the sensors, and take in what has arrived
    b.observe(b)  # work out V_i, g_i, and the input that an update would sample
    b.judge(b)  # step the estimators, and fire if the agent's own rule holds
    b.coordinate(b)  # a central trigger adds up the terms, and may order an update
    record(b)


@inline
def conclude(b: Block) -> None:
    b.round = 0
    b.act(b)  # sample and hold a new input, if this is the tick for it
    if b.tick < b.last_tick:
        b.step(b)  # integrate the plant to x(k+1)
    b.tick += 1


@kernel
def hear(b: Block, tick: int) -> None:
    """Deliver what is due at a tick."""
    mail.deliver(b, tick)


@kernel
def flood(b: Block) -> None:
    """The flood of a block that has every agent."""
    b.rounds(NEVER)


@kernel
def rounds(b: Block, last: int) -> None:
    """Let the woken agents speak, round after round. Those of the round `last` are not delivered.

    On an ideal radio a round takes no emulated time. Only what an agent hears may wake it again.
    """
    while b.woken:
        b.round += 1
        for k in range(b.woken):
            b.awake[b.waking[k]] = False
            b.relay(b, b.waking[k])
        b.woken = 0
        if b.round == last:
            return
        b.hear(b.tick)
