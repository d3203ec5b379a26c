"""For `solve`: the distributed barrier in continuous time, and any rule between two intervals."""

from typing import Any

import numpy as np

from ..theory.rules import Instant, Watched


class Unclocked(Watched):
    """The memory holds a - W^xe and then z - W^x, so that no signal is differentiated.

    `mixing` is the Laplacian L, or with unequal shares the matrix that takes its place.
    """

    def __init__(
        self,
        bound: Any,
        shares: np.ndarray,
        mixing: Any,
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


class Timed(Watched):
    """Another rule, which is ignored until `shortest` has passed and overruled at `longest`."""

    def __init__(self, rule: Watched, shortest: float, longest: float) -> None:
        self._margins, self._shortest, self._longest = rule.margins, shortest, longest
        for name in ("local", "start", "flow", "jump", "mend", "estimates"):
            setattr(self, name, getattr(rule, name))

    def margins(self, now: Instant, memory: np.ndarray) -> np.ndarray:
        margins = np.minimum(self._margins(now, memory), now.elapsed - self._shortest)
        return np.maximum(margins, now.elapsed - self._longest)
