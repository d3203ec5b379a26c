"""What usercode/models/guard.py does on the clock, for the continuous-time solver."""

from typing import Any

import numpy as np

from ...agents.block import V
from ...errors import RunError
from ...usercode.exceptions import CodeFault
from ...usercode.models.calls import Methods
from ...usercode.models.guard import ROUND_OFF, faults_of, negative_warning
from ...usercode.models.stepping import BLOWN_UP
from ..theory.dynamics import Dynamics


class GuardedDynamics:
    """A user's plant that raises an error where it would give NaN. `start` is S(0)."""

    def __init__(self, plant: Dynamics, methods: Methods, start: float) -> None:
        self._plant, self._methods, self._start = plant, methods, start

    def __getattr__(self, name: str) -> Any:
        return getattr(self._plant, name)

    def control(self, x: np.ndarray, t: float = 0.0) -> np.ndarray:
        return self._checked(t, x, None, self._plant.control(x, t))

    def rates(self, t: float, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        return self._checked(t, x, u, self._plant.rates(t, x, u))

    def terms(self, t: float, x: np.ndarray, u: np.ndarray, e: Any, sigma: float) -> np.ndarray:
        terms = self._plant.terms(t, x, u, e, sigma)
        return self._checked(t, x, u, terms, terms)

    def _checked(self, t: float, x: Any, u: Any, result: Any, terms: Any = None) -> Any:
        if not np.isfinite(result).all() and np.abs(x).max() < BLOWN_UP:
            none = np.zeros((3, len(x)))
            fresh = none[0] if u is not None and terms is None else self._plant.control(x, t)
            rates = none[0] if u is None else self._plant.rates(t, x, u)
            if terms is not None and np.isfinite(fresh).all():
                rates = np.hstack([rates, self._plant.rates(t, x, fresh)])
            terms = none if terms is None else terms
            rows = enumerate(zip(x, none[0], fresh, terms[V], rates, terms[1:].T, strict=True), 1)
            faults = [fault for i, row in rows for fault in faults_of(self._methods, 0, i, *row)]
            if faults:
                raise RunError(str(min(faults, key=CodeFault.order)))
        return result

    def negative(self, time: np.ndarray, state: np.ndarray, value: np.ndarray) -> list[str]:
        """The warning for a solution's samples, if V is negative at one."""
        for k in np.flatnonzero(value < -ROUND_OFF * self._start)[:1]:
            t, x = float(time[k]), state[k]
            values = self._plant.terms(t, x, self._plant.control(x, t), 0 * x, 0.0)[V]
            return [negative_warning(self._methods, t, int(values.argmin()) + 1, values.min())]
        return []
