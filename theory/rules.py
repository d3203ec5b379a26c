"""Trigger rules in continuous time, as the solver sees them: margins, a flow and a jump."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .specifications import Exponential, Specification
from .triggers import Reading, Trigger, evaluate


class Instant(NamedTuple):
    """The loop at one time. Arrays have a row or an entry an agent."""

    t: float
    elapsed: float  # since the last update
    x: np.ndarray
    e: np.ndarray
    V: np.ndarray
    nominal: np.ndarray  # g_i at zero hold error
    error: np.ndarray  # what the hold error adds to g_i
    S: float


class Rule:
    """`memory` is a vector that is integrated beside the state. It may be empty."""

    local = True  # a margin an agent, and not one for the whole system

    def start(self, now: Instant) -> np.ndarray:
        """The memory at t = 0."""
        return np.zeros(0)

    def margins(self, now: Instant, memory: np.ndarray) -> np.ndarray:
        """An update is due when one of them reaches zero."""
        raise NotImplementedError

    def flow(self, now: Instant, memory: np.ndarray) -> np.ndarray:
        """The memory's derivative."""
        raise NotImplementedError

    def jump(self, now: Instant, memory: np.ndarray) -> np.ndarray:
        """The memory once an update has reached the plant."""
        return memory

    def mend(self, memory: np.ndarray) -> np.ndarray:
        """The memory, with what round-off has done to its invariants undone."""
        return memory


class Evaluated(Rule):
    """A Trigger object, on each agent's terms if it is local and otherwise on their sums."""

    def __init__(self, trigger: Trigger, specification: Specification, shares: np.ndarray) -> None:
        self._trigger, self._h, self.local = trigger, specification.h, trigger.local
        self._shares = shares.tolist() if self.local else [1.0]

    def start(self, now: Instant) -> np.ndarray:
        remembers = type(self._trigger).memory_rate is not Trigger.memory_rate
        return np.zeros(len(self._shares) * remembers)

    def margins(self, now: Instant, memory: np.ndarray) -> np.ndarray:
        return self._evaluate(now, memory)[0]

    def flow(self, now: Instant, memory: np.ndarray) -> np.ndarray:
        return self._evaluate(now, memory)[1]

    def _evaluate(self, now: Instant, memory: np.ndarray) -> np.ndarray:
        terms = np.array(
            [now.V, now.nominal + now.error, np.vecdot(now.x, now.x), np.vecdot(now.e, now.e)]
        )
        rows = terms.T.tolist() if self.local else [terms.sum(axis=1).tolist()]
        results = []
        for i, ((value, g, size, error), share) in enumerate(zip(rows, self._shares, strict=True)):
            reading = Reading(
                t=now.t,
                elapsed=now.elapsed,
                V=value,
                g=g,
                S=now.S,
                h=self._h(value / share) * share,
                x_norm=size**0.5,
                e_norm=error**0.5,
                memory=float(memory[i]) if len(memory) else 0.0,
                tick=0.0,
                agent=i + 1 if self.local else None,
                share=share,
            )
            results.append(evaluate(self._trigger, reading))
        return np.array(results).T


class Partitioned(Rule):
    """g_i + r V_i >= 0, for any one agent."""

    def __init__(self, bound: Exponential, shares: np.ndarray) -> None:
        self._rate, self._shares = bound.rate, shares
        self._allowed = shares * bound.rate * bound.floor

    def margins(self, now: Instant, memory: np.ndarray) -> np.ndarray:
        return now.nominal + now.error + self._rate * now.V - self._allowed


class Regularized(Partitioned):
    """g_i + r V_i >= b_i, once the dwell time is over. The memory holds the budgets b_i."""

    def __init__(self, bound: Exponential, shares: np.ndarray, dwell: float) -> None:
        super().__init__(bound, shares)
        self._dwell = dwell

    def start(self, now: Instant) -> np.ndarray:
        own = now.nominal + self._rate * now.V
        return own - self._shares * own.sum()

    def margins(self, now: Instant, memory: np.ndarray) -> np.ndarray:
        return np.minimum(super().margins(now, memory) - memory, now.elapsed - self._dwell)

    def flow(self, now: Instant, memory: np.ndarray) -> np.ndarray:
        return np.zeros_like(memory)

    def jump(self, now: Instant, memory: np.ndarray) -> np.ndarray:
        return self.start(now)


class Distributed(Rule):
    """a_i >= m_i c_beta S, where a' = W' - rho_a L a.

    The memory holds a - W^xe and then z - W^x, so that no signal is differentiated. `mixing` is
    the Laplacian L, or with unequal shares the matrix that takes its place.
    """

    def __init__(
        self,
        bound: Exponential,
        shares: np.ndarray,
        mixing: sparse.sparray,
        c_beta: float,
        gains: tuple[float, float],
        leak: float,
    ) -> None:
        self._bound, self._shares, self._mixing = bound, shares, mixing
        self._c_beta, self._gains, self._leak = c_beta, np.array(gains)[:, None], leak

    def _signal(self, now: Instant) -> np.ndarray:
        return now.nominal + (self._bound.rate + self._c_beta) * now.V

    def estimates(self, now: Instant, memory: np.ndarray) -> np.ndarray:
        """The rows a and z."""
        rows = self._signal(now) + memory.reshape(2, -1)
        rows[0] += now.error
        return rows

    def start(self, now: Instant) -> np.ndarray:
        signal = self._signal(now)
        return np.tile(self._shares * signal.sum() - signal, 2)

    def margins(self, now: Instant, memory: np.ndarray) -> np.ndarray:
        threshold = self._c_beta * now.S + self._bound.rate * self._bound.floor
        return self.estimates(now, memory)[0] / self._shares - threshold

    def flow(self, now: Instant, memory: np.ndarray) -> np.ndarray:
        mixed = (self._mixing @ self.estimates(now, memory).T).T
        return -(self._gains * mixed).ravel() - self._leak * memory

    def jump(self, now: Instant, memory: np.ndarray) -> np.ndarray:
        return np.tile(memory.reshape(2, -1)[1], 2)

    def mend(self, memory: np.ndarray) -> np.ndarray:
        rows = memory.reshape(2, -1)
        return (rows - self._shares * rows.sum(axis=1, keepdims=True)).ravel()
