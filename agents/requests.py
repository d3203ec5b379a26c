"""How agents agree on an update.

1. Updates are numbered. An agent that fires asks for the next number, `lead` ticks from now.
   Whoever hears after that updates at once. So all update together if the lead lets the request
   reach everyone, and with a shorter one the update travels as a *wave*.
2. A higher number replaces a lower one, and for one number the earlier tick wins. The choice does
   not depend on the order in which the requests of one round are read.
3. An agent passes on what it adopts, at most once per tick, to all neighbours but the sender.
4. On a lossy radio it repeats the request on every tick until the update, and then after 1, 2, 4,
   ... ticks. Grants carry the epoch too. Without them, a wave counts from the agent's own update.
   Where the trigger's own messages get each update `confirmed`, no request is repeated.
5. An agent does not fire while an update is pending or still on its way to the actuator, nor
   when its timer forbids it. That counts from the tick for which the last update was asked.

In a UPDATES record `number`, `due`, `origin`, `hops` and `via` are the best request known,
`applied` is the last update sampled, and `epoch` the last that has reached the actuator.
"""

import numpy as np

from ..compiler.kernels import Memory, inline, kernel
from ..network import mail
from ..network.messages import EVENT, FIRED, PAYLOAD, REQUEST, SOURCE, TARGET
from .block import Block, now, wake
from .builder import Builder
from .setup import FIRINGS, NAMED_FIRINGS
from .timer import Timer, allows, expired


@inline
def _pass_on(b: Block, i: int) -> None:
    if b.updates[i].told != b.tick:
        b.updates[i].waiting = True
        wake(b, i)


@inline
def hear(b: Block, i: int, number: int, due: int, origin: int, hops: int, via: int) -> None:
    me = b.updates[i]
    if number < me.number or number <= me.applied:
        return
    news = number > me.number or due < me.due
    shorter = (hops << 40 | origin << 20 | via) < (me.hops << 40 | me.origin << 20 | me.via)
    if news or (due == me.due and shorter):
        me.number, me.due, me.origin, me.hops, me.via = number, due, origin, hops, via
    if news:
        b.busy = True
        _pass_on(b, i)


@inline
def waited(b: Block, i: int) -> int:
    """The interval between updates that agent i would end by firing now."""
    return b.tick + b.lead - b.updates[i].due


@inline
def fire(timer: Timer, b: Block, i: int, value: float, threshold: float) -> None:
    """Agent i's trigger holds. If it may, it asks for an update, and the records get the reason."""
    idle = b.updates[i].number == b.updates[i].epoch
    if idle and 0 < b.tick < b.last_tick and allows(timer, b.tick, waited(b, i)):
        ask(b, i, value, threshold)


@inline
def ask(b: Block, i: int, value: float, threshold: float) -> None:
    number, trace = b.updates[i].number + 1, b.trace[now(b)]
    hear(b, i, number, b.tick + b.lead, b.first + i, 0, 0)
    trace[FIRINGS] += 1
    if trace[FIRINGS] <= NAMED_FIRINGS:
        row = mail.entry(b)
        mail.address(b, row, REQUEST, b.first + i, b.first + i)
        row[EVENT], row[PAYLOAD] = FIRED, number
        row[PAYLOAD + 1], row[PAYLOAD + 2] = value, threshold


class Deadline(Memory):
    """An agent whose rule has not held fires at the end of the longest interval."""

    timer: Timer

    def __init__(self, builder: Builder) -> None:
        self.timer = Timer(builder.setup.intervals)
        builder.block.judge.add(self.enforce)

    @kernel
    def enforce(self, b: Block) -> None:
        for i in range(b.size):
            if expired(self.timer, b.tick, waited(b, i)):
                fire(self.timer, b, i, waited(b, i) * b.dt, self.timer.longest * b.dt)


class Requests(Memory):
    copies: int
    wave: bool

    def __init__(self, builder: Builder, copies: int, wave: bool, confirmed: bool) -> None:
        b, self.copies, self.wave, radio = builder.block, copies, wave, builder.setup.radio
        b.relay.add(self.forward)
        b.receivers.put(REQUEST, self.read)
        # Over a link with no delay, a second wave can reach an agent that has spoken in this tick.
        repeats = not confirmed if radio.lossy else wave and not radio.waits.all()
        if repeats:
            b.judge.add(self.repeat)

    @kernel
    def forward(self, b: Block, i: int) -> None:
        me = b.updates[i]
        if not me.waiting:
            return
        me.waiting, me.told = False, b.tick
        for outlet in range(b.first_outlet[i], b.first_outlet[i + 1]):
            for copy in range(self.copies * (b.outlets[outlet].target != me.via)):
                request = mail.draft(b)
                request[0], request[1], request[2] = me.number, me.due, me.origin
                request[3], request[4] = me.hops + 1, copy
                mail.send(b, REQUEST, outlet)

    @kernel
    def read(self, b: Block, r: int) -> None:
        row, request = b.rows[r], mail.payload(b, r)
        number, due, origin = int(request[0]), int(request[1]), int(request[2])
        hear(b, int(row[TARGET]) - b.first, number, due, origin, int(request[3]), int(row[SOURCE]))

    @kernel
    def repeat(self, b: Block) -> None:
        for i in range(b.size):
            me = b.updates[np.uintp(i)]
            since = me.due
            if self.wave:
                since = me.updated_at if me.applied == me.number else b.tick
            age = b.tick - since
            if me.number > 0 and (age <= 0 or age & (age - 1) == 0):
                _pass_on(b, i)
