"""Agents that decide alone when to send a value, and keep the last that they heard from others.

1. Everyone knows the values at tick 0, and nothing is sent then or at the last tick.
2. On any other tick the plant offers each agent's current value, and the rule is tested on it. An
   agent whose rule holds sends the value to those who need it, at most once per tick.
3. A listener keeps the value that was sent last, even if an older one arrives after it.
4. Usually the test opens the tick, before the sensors are read, so the controllers of that tick
   have what it sent. A *late* test comes after the hook `observe`, for a value or a rule that needs
   this tick's readings. Its messages take a round, and the plant then revises its input.
5. A late test may be *repeated*: whoever hears something within the tick is tested again, until
   nobody sends.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..compiler.kernels import Floats, Floats2, Hook, Ints, Memory, inline, kernel
from ..network import mail
from ..network.mail import keys_of
from ..network.messages import BROADCAST, SLOT, TARGET, TICK
from ..network.post import unheard
from .block import NEVER, Block, wake
from .builder import Builder, places

GREETING = -1.0  # in `due`: the agent sends for a new listener, and not by its rule


@dataclass(frozen=True)
class Content:
    """What a plant's agents broadcast."""

    names: tuple[str, ...]  # of the floats in a message
    initial: np.ndarray  # their values at the start, with a row per agent
    pairs: np.ndarray | None = None  # rows (sender, listener); None for every link of the graph
    extras: tuple[str, ...] = ()  # further quantities that a rule may read, which are not sent
    late: bool = False  # the value or the extras need this tick's sensors or messages
    needed_by: str = "this model"  # what needs the pairs, for the error where a link is missing
    is_state: bool = False  # the value is x itself, so that the plant need not fill it in
    pairs_on: Callable[[int], np.ndarray] | None = None  # those of a tick, if not all are needed


class Broadcaster(Memory):
    """The first part of its block. The plant's and the rule's parts find it with `of`."""

    value: Floats2  # [field, agent], which the plant fills in
    extras: Floats2  # [quantity, agent], likewise
    sent: Floats2  # [field, agent]: the value that each agent sent last
    sent_tick: Floats  # and when. Ticks are floats here, so that traced code can read them
    heard: Floats2  # [field, inlet]
    heard_tick: Floats  # by inlet: the tick at which that value was sent
    weights: Floats  # by inlet: the link's; or 0, while its source is no neighbour or is unheard

    due: Floats  # the rule fills it in: not zero for an agent that is to send
    sides: Floats2  # [2, agent]: and the two sides of its comparison, for `why`
    watched: bool  # `why` is looking. Otherwise a rule may leave out the sides
    reason: Floats2  # [4, agent]: the sides when it last sent, when it sent before, and `due`

    offer: Hook  # (b): the plant fills in `value` and `extras`, once per tick
    test: Hook  # (b): the rule fills in `due` and `sides`. It may be repeated, so it keeps no state
    amend: Hook  # (b): where neighbours change, greeting.py then has the last word on `due`
    on_send: Hook  # (b, i): `sent` is new, and `sent_tick` is still that of the message before
    on_hear: Hook  # (b, inlet): `heard` is new, or gone. A round's inlets have no fixed order
    listener: int  # during `on_hear`, the agent whose inlet that is
    revise: Hook  # (b): after a late test's messages, the plant works out `desired` again

    wanted: Ints  # by outlet: whether its target needs the value
    senders: Ints  # those that are due
    repeated: bool
    counts_start: bool  # `shortest` includes the ticks from the start to the first broadcast
    logs_unheard: bool
    tested: int  # the round of the last test

    count: Ints  # of each agent's broadcasts
    shortest: Ints  # the ticks between two of them
    consecutive: Ints  # how many came on the tick after another
    first_consecutive: Ints  # and the tick of the first such

    def __init__(
        self,
        builder: Builder,
        content: Content,
        late: bool,
        repeated: bool,
        logs_unheard: bool,
        counts_start: bool,
    ) -> None:
        self.logs_unheard, self.counts_start = logs_unheard, counts_start
        self._block = b = builder.block
        b.broadcaster, self.content, self.repeated = self, content, repeated
        own, fields = content.initial[builder.own].T, len(content.names)
        self.value = b.x if content.is_state else np.array(own, order="C")
        self.extras = np.zeros((len(content.extras), b.size))
        self.sent = builder.per_agent("broadcast_sent", own, fields)
        self.sent_tick = builder.per_agent("broadcast_tick")
        known = content.initial[b.inlets["source"] - 1].T
        self.heard = builder.per_inlet("broadcast_heard", known, fields)
        self.heard_tick = builder.per_inlet("broadcast_heard_tick")
        self.weights = builder.setup.radio.links["weight"][builder.inlet_ids]
        self.due, self.sides = np.zeros(b.size), np.zeros((2, b.size))
        self.reason, self.senders = np.zeros((4, b.size)), np.zeros(b.size, np.int64)
        self.count = builder.per_agent("broadcasts", 0)
        self.shortest = builder.per_agent("broadcast_shortest", NEVER)
        self.consecutive = builder.per_agent("broadcast_hurried", 0)
        self.first_consecutive = builder.per_agent("broadcast_first_hurried", 0)
        outlets = keys_of(b.outlets["source"], b.outlets["target"])
        wanted = outlets if content.pairs is None else keys_of(*content.pairs.T)
        self.wanted = np.isin(outlets, wanted).astype(np.int64)
        b.receivers.put(BROADCAST, self.read)
        if late:
            b.judge.add(self.consider)
            b.relay.add(self.answer)
            b.act.add(self.settle)
        else:
            b.speak.add(self.speak)

    @staticmethod
    def of(builder: Builder) -> "Broadcaster":
        return builder.block.broadcaster

    def extra(self, name: str) -> np.ndarray:
        """A row of `extras`."""
        return self.extras[self.content.extras.index(name)]

    def known_to(self, i: int) -> dict[int, int]:
        """The inlet of each neighbour of which the block's agent i has a value, in rising order."""
        lo, hi = self._block.first_inlet[i : i + 2]
        inlets = lo + np.flatnonzero(self.weights[lo:hi])
        senders = self._block.inlets["source"][inlets]
        return dict(sorted(zip(senders.tolist(), inlets.tolist(), strict=True)))

    def inlets(self, senders: np.ndarray, listeners: np.ndarray) -> np.ndarray:
        """The inlet on which each of the block's listeners hears a sender, or -1."""
        return places(self._block.inlet_keys, keys_of(*np.broadcast_arrays(senders, listeners)))

    @kernel
    def speak(self, b: Block) -> None:
        if _test(self, b):
            for k in range(_list_due(self)):
                _send(self, b, self.senders[k])

    @kernel
    def consider(self, b: Block) -> None:
        self.tested = 1
        if _test(self, b):
            for k in range(_list_due(self)):
                wake(b, self.senders[k])

    @kernel
    def answer(self, b: Block, i: int) -> None:
        if self.sent_tick[i] == b.tick or b.tick == b.last_tick:
            return
        if self.repeated and self.tested != b.round:
            self.tested = b.round
            self.test(b)
            self.amend(b)
        if self.due[i] != 0.0:
            _send(self, b, i)

    @kernel
    def settle(self, b: Block) -> None:
        self.revise(b)

    @kernel
    def read(self, b: Block, r: int) -> None:
        row, value = b.rows[r], mail.payload(b, r)
        inlet = int(row[SLOT])
        if row[TICK] > self.heard_tick[inlet]:
            self.heard_tick[inlet] = row[TICK]
            for field in range(len(self.heard)):
                self.heard[field, inlet] = value[field]
            self.listener = int(row[TARGET]) - b.first
            self.on_hear(b, inlet)
            if self.repeated and b.round:
                wake(b, self.listener)


@inline
def _test(air: Broadcaster, b: Block) -> bool:
    """Return whether agents may send on this tick."""
    air.offer(b)
    air.test(b)
    air.amend(b)
    return 0 < b.tick < b.last_tick


@inline
def _list_due(air: Broadcaster) -> int:
    """Return how many there are. Most ticks have few, so it passes over eight agents at a time."""
    due, senders, count = air.due, air.senders, 0
    for lo in range(0, len(due), 8):
        if lo + 8 <= len(due):
            some = False
            for k in range(8):
                some |= due[np.uintp(lo + k)] != 0.0
            if not some:
                continue
        for i in range(lo, min(lo + 8, len(due))):
            senders[np.uintp(count)] = i
            count += due[np.uintp(i)] != 0.0
    return count


@inline
def _send(air: Broadcaster, b: Block, i: int) -> None:
    for field in range(len(air.sent)):
        air.sent[field, i] = air.value[field, i]
    if air.watched:
        air.reason[0, i], air.reason[1, i] = air.sides[0, i], air.sides[1, i]
        air.reason[2, i], air.reason[3, i] = air.sent_tick[i], air.due[i]
    air.on_send(b, i)
    if air.count[i] or (air.counts_start and air.due[i] != GREETING):
        interval = b.tick - int(air.sent_tick[i])
        air.shortest[i] = min(air.shortest[i], interval)
        if interval == 1 and air.count[i] and air.due[i] != GREETING:
            air.first_consecutive[i] = air.first_consecutive[i] or b.tick
            air.consecutive[i] += 1
    air.count[i] += 1
    air.sent_tick[i] = b.tick
    before = b.sent
    for outlet in range(b.first_outlet[i], b.first_outlet[i + 1]):
        if air.wanted[outlet]:
            _fill(air, b, i)
            mail.send(b, BROADCAST, outlet)
    if b.sent == before and air.logs_unheard:
        _fill(air, b, i)
        unheard(b, BROADCAST, b.first + i)


@inline
def _fill(air: Broadcaster, b: Block, i: int) -> None:
    draft = mail.draft(b)
    for field in range(len(air.sent)):
        draft[field] = air.sent[field, i]
