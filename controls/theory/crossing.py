"""Finding the first time at which a margin reaches zero, from samples in order of time."""

from collections.abc import Callable

from scipy.optimize import brentq, minimize_scalar


class Crossing:
    """A margin that rises to zero and falls back between two samples changes no sign. So each
    peak among the samples is searched as well."""

    def __init__(self, margin: Callable[[float], float]) -> None:
        self._margin = margin
        self._seen: list[tuple[float, float]] = []

    def look(self, t: float) -> float | None:
        """Take a sample at t. Return the crossing, if there has been one."""
        seen = self._seen = [*self._seen[-2:], (t, self._margin(t))]
        if seen[-1][1] >= 0.0:
            return self._root(seen[-2][0], t) if len(seen) > 1 else t
        if len(seen) == 3 and seen[0][1] < seen[1][1] > seen[2][1]:
            first, span = seen[0][0], t - seen[0][0]
            peak = minimize_scalar(
                lambda part: self._margin(first + part * span) / seen[1][1],
                bounds=(0.0, 1.0),
                method="bounded",
            )
            if peak.fun <= 0.0:
                return self._root(first, first + peak.x * span)
        return None

    def _root(self, before: float, after: float) -> float:
        return float(brentq(self._margin, before, after, xtol=1e-300, rtol=1e-15, maxiter=2000))
