"""Trigger rules in continuous time, as the solver sees them: margins, a flow and a jump."""

from typing import NamedTuple

import numpy as np

from ...usercode.trigger import Reading, Trigger, Uncertified, evaluate, first_memory
from .specifications import Specification


class Instant(NamedTuple):
    """The loop at one time. Arrays have one row or entry per agent."""

    t: float
    elapsed: float  # since the last update
    x: np.ndarray
    e: np.ndarray
    u: np.ndarray  # the input that the last update sampled
    V: np.ndarray
    nominal: np.ndarray  # g_i at zero hold error
    error: np.ndarray  # what the hold error adds to g_i
    S: float


class Watched:
    """`memory` is a vector that is integrated beside the state. It may be empty."""

    local = True  # a margin per agent, and not one for the whole system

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

    def estimates(self, now: Instant, memory: np.ndarray) -> np.ndarray | float:
        """The rows a and z, if the rule has them."""
        return 0.0


class Evaluated(Watched):
    """A Trigger object, on each agent's terms if it is local and otherwise on their sums."""

    def __init__(
        self, trigger: Trigger, bound: Specification, shares: np.ndarray, certified: bool = True
    ) -> None:
        self._trigger, self._h, self.local = trigger, bound.h, trigger.local
        self._shares = shares.tolist() if self.local else [1.0]
        self._kind = Reading if certified else Uncertified
        self._first = np.zeros(len(self._shares))

    def start(self, now: Instant) -> np.ndarray:
        self._first = first_memory(self._trigger, self._readings(now, np.zeros(0)))
        changes = type(self._trigger).memory_rate is not Trigger.memory_rate
        return self._first.flatten() if changes else np.zeros(0)

    def margins(self, now: Instant, memory: np.ndarray) -> np.ndarray:
        return np.array([evaluate(self._trigger, r)[0] for r in self._readings(now, memory)])

    def flow(self, now: Instant, memory: np.ndarray) -> np.ndarray:
        return np.ravel([evaluate(self._trigger, r)[1] for r in self._readings(now, memory)])

    def _readings(self, now: Instant, memory: np.ndarray) -> list[Reading]:
        terms = np.array(
            [now.V, now.nominal + now.error, np.vecdot(now.x, now.x), np.vecdot(now.e, now.e)]
        )
        rows = terms.T.tolist() if self.local else [terms.sum(axis=1).tolist()]
        x, e, u = (v.reshape(len(rows), -1).copy() for v in (now.x, now.e, now.u))
        memory = (memory.reshape(self._first.shape) if len(memory) else self._first).copy()
        return [
            self._kind(
                t=now.t,
                elapsed=now.elapsed,
                V=value,
                g=g,
                S=now.S,
                h=self._h(value / share) * share,
                x_norm=size**0.5,
                e_norm=error**0.5,
                memory=memory[i] if memory.ndim > 1 else float(memory[i]),
                tick=0.0,
                agent=i + 1 if self.local else None,
                share=share,
                x=x[i],
                e=e[i],
                u=u[i],
            )
            for i, ((value, g, size, error), share) in enumerate(
                zip(rows, self._shares, strict=True)
            )
        ]
