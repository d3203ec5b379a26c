"""Performance specifications: the bound S(t) that the certificate V must stay under."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import RunError
from ...usercode.exceptions import FAILURES, blame
from . import rounding

# S stops here, a little above the smallest number that keeps full precision.
SMALLEST_BOUND = 1e-280


@dataclass(frozen=True)
class Exponential:
    """S' = -rate (S - floor), from S(0) = start. The paper has no floor."""

    start: float
    rate: float
    floor: float = SMALLEST_BOUND

    def h(self, value: float) -> float:
        return self.rate * (value - self.floor)

    def bound(self, t: Any) -> Any:
        return self.floor + (self.start - self.floor) * rounding.exp("bound", -self.rate * t)


@dataclass(frozen=True)
class ClassK:
    """S' = -decay(S - floor) for a class-K function, from S(0) = start up to `horizon`."""

    start: float
    decay: Callable[[float], float]
    horizon: float
    floor: float = SMALLEST_BOUND
    # The solver's steps for log(S - floor). A row has the step's start, its length, the first
    # value and the coefficients of the step's polynomial. A run folder keeps them.
    steps: Any = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.steps is not None:
            return
        from scipy.integrate import solve_ivp

        def slope(_: float, logarithm: np.ndarray) -> list[float]:
            excess = max(float(np.exp(logarithm[0])), SMALLEST_BOUND)
            return [-self._decay(excess) / excess]

        # In logarithms the relative error stays small however far S falls.
        first = np.log(max(self.start - self.floor, SMALLEST_BOUND))
        solution = solve_ivp(
            slope, (0.0, self.horizon), [first], "DOP853", dense_output=True, rtol=1e-12, atol=1e-12
        )
        if not solution.success:
            raise RunError(
                f"S' = -h(S) cannot be solved past t = {solution.t[-1]:g} s, where S reaches zero. "
                "h must be locally Lipschitz."
            )
        rows = [[p.t_old, p.h, p.y_old[0], *p.F[::-1, 0]] for p in solution.sol.interpolants]
        object.__setattr__(self, "steps", np.array(rows))

    def h(self, value: float) -> float:
        excess = value - self.floor
        return self._decay(excess) if excess >= 0.0 else -self._decay(-excess)

    def bound(self, t: Any) -> Any:
        """The polynomial is nested as that of DOP853's dense output is."""
        step = np.maximum(np.searchsorted(self.steps[:, 0], t) - 1, 0)
        start, length, first, *coefficients = self.steps[step].T
        x, rise = (t - start) / length, 0.0
        for k, coefficient in enumerate(coefficients):
            rise = (rise + coefficient) * (1 - x if k % 2 else x)
        return self.floor + rounding.exp("bound", rise + first)

    def _decay(self, value: float) -> float:
        try:
            if np.isnan(decay := float(self.decay(value))) and np.isfinite(value):
                raise ValueError(f"h({value:g}) is NaN")
            return decay
        except FAILURES as error:
            raise blame("The specification's h", error) from None


Specification = Exponential | ClassK
