"""Performance specifications: the bound S(t) that the certificate V must stay under."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import RunError
from .usercode import blame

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
        return self.floor + (self.start - self.floor) * np.exp(-self.rate * t)


@dataclass(frozen=True)
class ClassK:
    """S' = -decay(S - floor) for a class-K function, from S(0) = start up to `horizon`."""

    start: float
    decay: Callable[[float], float]
    horizon: float
    floor: float = SMALLEST_BOUND
    _logarithm: Any = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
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
        object.__setattr__(self, "_logarithm", solution.sol)

    def h(self, value: float) -> float:
        excess = value - self.floor
        return self._decay(excess) if excess >= 0.0 else -self._decay(-excess)

    def bound(self, t: Any) -> Any:
        return self.floor + np.exp(self._logarithm(t)[0])

    def _decay(self, value: float) -> float:
        try:
            return float(self.decay(value))
        except Exception as error:
            raise blame("The specification's h", error) from None


Specification = Exponential | ClassK
