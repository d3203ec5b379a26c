"""How agents agree on an update.

1. Updates are numbered. An agent that fires asks for the next number, `lead` ticks from now: the
   time that the request needs to reach everyone, which is zero on an ideal radio.
2. A higher number replaces a lower one, and for one number the earlier tick wins. The choice does
   not depend on the order in which the requests of one round are read.
3. An agent passes on what it adopts, at most once a tick, to all neighbours but the sender.
4. On a lossy radio it repeats the request on every tick until the update, and then after 1, 2, 4,
   ... ticks. Estimates carry the epoch too. Whoever hears too late updates at once.
5. An agent does not fire while an update is pending or still on its way to the actuator.

In a TALK record `number`, `due`, `origin`, `hops` and `via` are the best request known, `applied`
is the last update sampled, and `epoch` the last that has reached the actuator.
"""

from typing import Any

from ..compiled import inline
from ..network.messages import EVENT, FIRED, PAYLOAD, REQUEST
from .block import Block
from .mail import address, stage
from .setup import FIRINGS, NAMED_FIRINGS


@inline
def _touch(b: Block, i: int) -> None:
    me = b.talk[i]
    if not me.waiting and me.told != b.c.tick:
        me.waiting = True
        b.touched[b.c.touched] = i
        b.c.touched += 1


@inline
def hear(b: Block, i: int, number: int, due: int, origin: int, hops: int, via: int) -> None:
    me = b.talk[i]
    if number < me.number or number <= me.applied:
        return
    news = number > me.number or due < me.due
    if news or (due == me.due and (hops, origin, via) < (me.hops, me.origin, me.via)):
        me.number, me.due, me.origin, me.hops, me.via = number, due, origin, hops, via
    if news:
        b.c.busy = True
        _touch(b, i)


@inline
def may_fire(c: Any, me: Any) -> bool:
    return me.number == me.epoch and 0 < c.tick < c.last_tick


@inline
def fire(b: Block, i: int, value: float, threshold: float) -> None:
    """Agent i's trigger holds: it asks for an update, and the records get the reason."""
    c, number = b.c, b.talk[i].number + 1
    hear(b, i, number, c.tick + c.lead, c.first + i, 0, 0)
    b.trace[c.tick - c.start, FIRINGS] += 1
    if b.trace[c.tick - c.start, FIRINGS] <= NAMED_FIRINGS:
        address(c, b.journal, c.journaled, REQUEST, c.first + i, 0)
        row = b.journal[c.journaled]
        row[EVENT], row[PAYLOAD], row[PAYLOAD + 1], row[PAYLOAD + 2] = (
            FIRED,
            number,
            value,
            threshold,
        )
        c.journaled += 1


@inline
def repeat(b: Block) -> None:
    for i in range(b.c.size):
        age = b.c.tick - b.talk[i].due
        if b.talk[i].number > 0 and (age <= 0 or age & (age - 1) == 0):
            _touch(b, i)


@inline
def forward(b: Block) -> None:
    """Begin the next round: stage the requests of the agents that have one to pass on."""
    c = b.c
    c.round += 1
    for k in range(c.touched):
        i = b.touched[k]
        me = b.talk[i]
        me.waiting, me.told = False, c.tick
        for link in range(b.layout[i].lo, b.layout[i].hi):
            if b.targets[link, 0] == me.via:
                continue
            b.targets[link, 1] += c.repeats
            for copy in range(c.repeats):
                row = b.staging[stage(c, b.staging, REQUEST, c.first + i, b.targets[link, 0])]
                row[PAYLOAD], row[PAYLOAD + 1], row[PAYLOAD + 2] = me.number, me.due, me.origin
                row[PAYLOAD + 3], row[PAYLOAD + 4] = me.hops + 1, copy
    c.touched = 0
