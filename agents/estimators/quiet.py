"""The quiet estimator: an agent says nothing until it nears its share of the threshold.

Its estimate is its own signal plus an offset, which only ledger.py changes. That alone keeps the
sum of the estimates at or above the true sum. The rules here decide when load moves, and so how
many messages and updates a run takes. The *slack* of an agent is its share less its estimate.

1. An agent asks its neighbours for slack when, at its present growth, it would soon have none.
2. One that is asked gives much of the slack that it expects to have left, by taking on that load.
   If that is too little and there is time, it first passes the ask on to its other neighbours.
3. Each ask is answered once, by the tick that it names. No agent waits for one that asks it.
4. A neighbour that was silent or had too little is left alone for a while, or until an update.
5. An agent fires when its slack is gone. An update changes no offset.

The constants below were chosen by trial on the built-in scenarios. docs/topics/estimators.md has
the argument.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ...compiler.kernels import Floats, Ints, Memory, inline, kernel
from ...network.mail import record
from ..block import ERROR, NEVER, NOMINAL, Block, V, now
from ..builder import Builder
from ..requests import fire
from ..timer import Timer
from .ledger import Ledger, balance, open_mail, tell

NOTICE = 5  # an agent looks ahead for a round trip and this many ticks
NEAR = 0.03  # of its share: it asks when it expects less slack than this
SUPPLY = 100  # it asks for enough for this many more ticks of growth
CUSHION = 0.25  # and for this much of its share on top
ENOUGH = 0.5  # of what was wanted: less is a refusal
REST = 60  # ticks for which a refusal stands
MOST = 2.0  # whole thresholds: there is no use in asking for more

# Whether an agent's ask on a link awaits its answer, and the first tick for another.
ASKING = record("open rests_until")


@dataclass(frozen=True)
class Start:
    """What the agents are given. Loads are in units of the whole threshold at the start."""

    shares: np.ndarray
    signals: np.ndarray
    offsets: np.ndarray  # which sum to zero
    trips: np.ndarray  # for each link, the ticks from a note to the reply


class Quiet(Memory):
    ledger: Ledger
    asking: Annotated[np.ndarray, ASKING, 1]  # these two are by inlet
    their_share: Floats
    share: Floats
    trip: Ints  # of the agent's slowest link
    horizon: Floats  # the ticks for which it looks ahead
    first_offset: Floats
    offset: Floats  # like all loads here, in units of the whole threshold
    signal: Floats
    growth: Floats  # of the signal in the last tick, or 0 if it fell
    owing: Ints  # it has been asked, and has not yet answered
    timer: Timer
    threshold: Floats  # for each tick of the window

    def __init__(self, builder: Builder, given: Start) -> None:
        b, own = builder.block, builder.own
        self.ledger = Ledger(builder, given.trips)
        self.asking = builder.per_inlet("asking", np.zeros((), ASKING))
        self.their_share = given.shares[b.inlets["source"] - 1]
        self.share, self.first_offset = given.shares[own].copy(), given.offsets[own].copy()
        self.trip = np.full(b.size, 2)
        np.maximum.at(self.trip, b.inlets["target"] - b.first, self.ledger.trip)
        self.horizon = self.trip + float(NOTICE)
        self.offset = builder.per_agent("offset", self.first_offset)
        self.signal = builder.per_agent("signal", given.signals[own])
        self.owing = builder.per_agent("owing", 0)
        b.a, b.z, self.growth = np.zeros((3, b.size))
        self.threshold, self.timer = builder.schedule("threshold"), Timer(builder.setup.intervals)
        b.judge.add(self.judge)
        b.on_reset.add(self.reset)

    @kernel
    def judge(self, b: Block) -> None:
        terms, a, z, has_mail = b.terms, b.a, b.z, self.ledger.has_mail
        signal, growth, offset, owing = self.signal, self.growth, self.offset, self.owing
        gain, threshold, stirred = b.gain, self.threshold[now(b)], 0
        unit = 1.0 / threshold
        for i in range(np.uintp(b.size)):
            fresh = terms[NOMINAL, i] + gain * terms[V, i]
            load = (fresh + terms[ERROR, i]) * unit
            growth[i], signal[i] = max(load - signal[i], 0.0), load
            z[i] = fresh + offset[i] * threshold
            a[i] = z[i] + terms[ERROR, i]
            stirred += has_mail[i] | owing[i] | _is_near(self, i)
        for i in range(b.size if stirred else 0):
            if has_mail[i] | owing[i] | _is_near(self, i):
                _attend(self, b, i)
                z[i] = terms[NOMINAL, i] + gain * terms[V, i] + offset[i] * threshold
                a[i] = z[i] + terms[ERROR, i]
                if a[i] >= self.share[i] * threshold:
                    fire(self.timer, b, i, a[i], self.share[i] * threshold)

    @kernel
    def reset(self, b: Block, i: int) -> None:
        """The hold error is gone, here and at the neighbours, who may now have slack again."""
        self.signal[i] = (b.terms[NOMINAL, i] + b.gain * b.terms[V, i]) / self.threshold[now(b)]
        for k in range(b.first_inlet[i], b.first_inlet[i + 1]):
            self.asking[k].rests_until = 0


@inline
def _slack(quiet: Quiet, i: int) -> float:
    return quiet.share[i] - quiet.offset[i] - quiet.signal[i]


@inline
def _expected(quiet: Quiet, i: int) -> float:
    """The slack that will be left at the horizon."""
    return _slack(quiet, i) - quiet.growth[i] * quiet.horizon[i]


@inline
def _is_near(quiet: Quiet, i: int) -> bool:
    return _expected(quiet, i) < NEAR * quiet.share[i]


@inline
def _is_asked(quiet: Quiet, k: int) -> bool:
    return quiet.ledger.theirs[k].ask > quiet.ledger.mine[k].answered


@inline
def _attend(quiet: Quiet, b: Block, i: int) -> None:
    """Take in the answers, and then ask, pass an ask on, or answer."""
    ledger, trip = quiet.ledger, quiet.trip[i]
    if ledger.has_mail[i]:
        open_mail(ledger, b, i)
        quiet.offset[i] = quiet.first_offset[i] + balance(ledger, b, i)
    wanted, due, waiting, willing = 0.0, NEVER, False, 0.0
    for k in range(b.first_inlet[i], b.first_inlet[i + 1]):
        waiting |= _still_waits(quiet, b, k)
        if _is_asked(quiet, k):
            wanted, due = wanted + ledger.theirs[k].wanted, min(due, ledger.theirs[k].due)
        elif quiet.asking[k].rests_until <= b.tick:
            willing += quiet.their_share[k]
    # Three quarters on an ideal radio, and nearer to half where it is slow to get any back.
    spare = (0.5 + 0.5 / trip) * max(_expected(quiet, i), 0.0)
    short = spare < ENOUGH * wanted

    if not waiting and willing > 0.0:
        amount, by = 0.0, 0
        if _is_near(quiet, i):
            amount = quiet.growth[i] * SUPPLY + CUSHION * quiet.share[i] - _expected(quiet, i)
            by = b.tick + max(_ticks_left(quiet, i), 2 * trip)
        if short and due - b.tick >= trip:
            amount, by = amount + wanted / ENOUGH - spare, due - trip // 2
        if amount > 0.0:
            _ask(quiet, b, i, min(amount, MOST) / willing, by)
            waiting = True

    quiet.owing[i] = short and waiting and b.tick < due
    if wanted > 0.0 and not quiet.owing[i]:
        _answer(quiet, b, i, spare / wanted)


@inline
def _ticks_left(quiet: Quiet, i: int) -> int:
    """Until the slack is gone, as far as the agent looks ahead."""
    if _expected(quiet, i) >= 0.0:
        return int(quiet.horizon[i])
    return int(_slack(quiet, i) / quiet.growth[i]) if _slack(quiet, i) > 0.0 else 0


@inline
def _still_waits(quiet: Quiet, b: Block, k: int) -> bool:
    """Close the ask on a link if it has been answered or crossed, or is long overdue."""
    asking, mine, theirs = quiet.asking[k], quiet.ledger.mine[k], quiet.ledger.theirs[k]
    answered = theirs.answered == mine.ask
    overdue = b.tick > mine.due + 2 * quiet.ledger.trip[k]
    if asking.open and (answered or overdue or _is_asked(quiet, k)):
        helped = answered and theirs.given >= ENOUGH * mine.wanted
        asking.open, asking.rests_until = False, 0 if helped else b.tick + REST
    return asking.open != 0


@inline
def _ask(quiet: Quiet, b: Block, i: int, per_share: float, due: int) -> None:
    """Ask each willing neighbour, in proportion to its share."""
    for k in range(b.first_inlet[i], b.first_inlet[i + 1]):
        if not _is_asked(quiet, k) and quiet.asking[k].rests_until <= b.tick:
            mine, quiet.asking[k].open = quiet.ledger.mine[k], True
            mine.ask, mine.due, mine.wanted = b.tick + 1, due, per_share * quiet.their_share[k]
            tell(quiet.ledger, i, k, b.tick + 1)


@inline
def _answer(quiet: Quiet, b: Block, i: int, fraction: float) -> None:
    """Take on load for each neighbour that has asked, in proportion to what it wanted."""
    ledger = quiet.ledger
    for k in range(b.first_inlet[i], b.first_inlet[i + 1]):
        if _is_asked(quiet, k):
            mine, theirs = ledger.mine[k], ledger.theirs[k]
            mine.answered, mine.given = theirs.ask, fraction * theirs.wanted
            mine.taken += mine.given
            tell(ledger, i, k, b.tick + 1)
    quiet.offset[i] = quiet.first_offset[i] + balance(ledger, b, i)
