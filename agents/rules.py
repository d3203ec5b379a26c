"""The built-in trigger rules on a clock, for an exponential bound and a linear beta.

theory/triggers.py states the same rules for any bound and any beta, in Python.
"""

import numpy as np

from ..compiled import entry, inline, phase
from ..network.messages import EVENT, ORDER, PAYLOAD, RECEIVED
from .block import (
    BUDGET,
    E_NORM,
    ERROR,
    NOMINAL,
    PER_SHARE,
    SHARE,
    SUMMED,
    X_NORM,
    A,
    Block,
    V,
)
from .estimators import estimate
from .mail import address
from .requests import fire, may_fire
from .setup import (
    BARRIER,
    BOUND,
    DERIVATIVE,
    DISTRIBUTED,
    DYNAMIC,
    FUNCTION,
    LOG_ALL,
    MEMORY,
    PARTITIONED,
    PERIODIC,
    REGULARIZED,
    RELATIVE,
    THRESHOLD,
)


@inline
def decide_locally(b: Block) -> None:
    """Each agent evaluates the rule that needs only what it knows."""
    c, terms = b.c, b.terms
    if c.rule == DISTRIBUTED:
        threshold = b.schedule[c.tick - c.start, THRESHOLD]
        if estimate(b):
            for i in range(c.size):
                if terms[A, i] * terms[PER_SHARE, i] >= threshold and may_fire(c, b.talk[i]):
                    fire(b, i, terms[A, i], terms[SHARE, i] * threshold)
    elif c.rule in (PARTITIONED, REGULARIZED):
        for i in range(c.size):
            value = terms[NOMINAL, i] + terms[ERROR, i] + c.rate * terms[V, i]
            allowed = terms[BUDGET, i] + terms[SHARE, i] * c.rate * c.floor
            rested = c.tick - b.talk[i].updated_at >= c.dwell
            if value >= allowed and rested and may_fire(c, b.talk[i]):
                fire(b, i, value, allowed)
    elif c.rule == PERIODIC and c.tick % c.period == 0 and 0 < c.tick < c.last_tick:
        c.busy = True
        for me in b.talk:
            me.number, me.due = c.tick // c.period, c.tick


@inline
def _log_order(b: Block, i: int, value: float) -> None:
    c = b.c
    if b.layout[i].log == LOG_ALL:
        address(c, b.journal, c.journaled, ORDER, 0, c.first + i)
        row = b.journal[c.journaled]
        row[EVENT], row[PAYLOAD] = RECEIVED, value
        c.journaled += 1


@inline
def rebalance(b: Block, i: int) -> None:
    """Time regularisation: give agent i its share of the slack that the coordinator has summed."""
    own = b.terms[NOMINAL, i] + b.c.rate * b.terms[V, i]
    b.terms[BUDGET, i] = own - b.terms[SHARE, i] * b.c.total
    _log_order(b, i, b.c.total)


@entry
def order(b: Block, value: float, threshold: float) -> None:
    """The coordinator's rule holds: it tells the leader, who floods the request."""
    c = b.c
    if c.quiet <= c.tick < c.last_tick and c.tick > 0:
        c.ordered, c.quiet = c.tick, c.tick + c.lead + c.delay + 1
        if c.first == 1:
            _log_order(b, 0, value)
            fire(b, 0, value, threshold)


@phase
def add_terms(terms: np.ndarray, totals: np.ndarray) -> None:
    """The sums that a central rule needs, always in the order of the agents."""
    for row in range(SUMMED):
        total = 0.0
        for i in range(terms.shape[1]):
            total += terms[row, i]
        totals[row] = total


@phase
def decide_centrally(b: Block, totals: np.ndarray) -> None:
    c = b.c
    bound, g = b.schedule[c.tick - c.start, BOUND], totals[NOMINAL] + totals[ERROR]
    value, threshold = g + c.rate * (totals[V] - c.floor), 0.0
    if c.rule == BARRIER:
        threshold = c.c_beta * (bound - totals[V])
    elif c.rule == FUNCTION:  # V would be past S by the next tick
        value, threshold = totals[V] + c.dt * value, bound
    elif c.rule == RELATIVE:
        value, threshold = np.sqrt(totals[E_NORM]), c.sigma * np.sqrt(totals[X_NORM])
    elif c.rule == DYNAMIC:
        value, threshold = c.theta * g, c.memory
    elif c.rule != DERIVATIVE:
        c.total = totals[NOMINAL] + c.rate * totals[V]
        return
    if value >= threshold and (value != 0.0 or threshold != 0.0):  # at rest nothing is to be done
        order(b, value, threshold)
    if c.rule == DYNAMIC:
        b.trace[c.tick - c.start, MEMORY] = c.memory
        fresh = c.ordered == c.tick and c.lead + c.delay == 0
        c.memory -= c.dt * (c.decay * c.memory + (totals[NOMINAL] if fresh else g))


@entry
def request(b: Block, i: int, value: float, threshold: float) -> None:
    """A rule that is evaluated in Python holds for agent i."""
    if may_fire(b.c, b.talk[i]):
        fire(b, i, value, threshold)
