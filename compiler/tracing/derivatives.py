"""The chain rule for each operation of a tape."""

from collections.abc import Callable
from math import log
from typing import Any

import numpy as np

from .symbols import where

# From the result r and the operands, the partial derivative by each operand. Operations that are
# not here, such as comparisons and rounding, are flat.
_PARTIALS: dict[str, tuple[Callable[..., Any] | None, ...]] = {
    "add": (lambda r, a, b: 1.0, lambda r, a, b: 1.0),
    "subtract": (lambda r, a, b: 1.0, lambda r, a, b: -1.0),
    "multiply": (lambda r, a, b: b, lambda r, a, b: a),
    "divide": (lambda r, a, b: 1 / b, lambda r, a, b: -r / b),
    "negative": (lambda r, a: -1.0,),
    "absolute": (lambda r, a: np.sign(a),),
    "copysign": (lambda r, a, b: np.sign(a) * np.sign(r), None),
    "fmod": (lambda r, a, b: 1.0, lambda r, a, b: np.rint((r - a) / b)),
    "sqrt": (lambda r, a: 0.5 / r,),
    "cbrt": (lambda r, a: 1 / (3 * r * r),),
    "hypot": (lambda r, a, b: where(r == 0, 0.0, a / r), lambda r, a, b: where(r == 0, 0.0, b / r)),
    "power": (lambda r, a, b: b * a ** (b - 1), lambda r, a, b: where(r == 0, 0.0, r * np.log(a))),
    "exp": (lambda r, a: r,),
    "expm1": (lambda r, a: np.exp(a),),
    "log": (lambda r, a: 1 / a,),
    "log1p": (lambda r, a: 1 / (1 + a),),
    "log2": (lambda r, a: 1 / (a * log(2)),),
    "log10": (lambda r, a: 1 / (a * log(10)),),
    "tanh": (lambda r, a: (1 - r) * (1 + r),),
    "sinh": (lambda r, a: np.cosh(a),),
    "cosh": (lambda r, a: np.sinh(a),),
    "sin": (lambda r, a: np.cos(a),),
    "cos": (lambda r, a: -np.sin(a),),
    "arctan2": (lambda r, y, x: x / (x * x + y * y), lambda r, y, x: -y / (x * x + y * y)),
}
# These are infinitely steep at zero. An operand that rests there moves nothing, so that the square
# of a norm has the slope 0 at the origin.
_STEEP = ("sqrt", "cbrt", "power", "arctan2")


def slope(operation: str, result: Any, operands: list[Any], rates: list[Any]) -> Any:
    """The rate of a result from those of its operands. None stands for a rate that is always 0."""
    if operation == "where":
        if rates[1] is None and rates[2] is None:
            return None
        return where(operands[0], *(0.0 if rate is None else rate for rate in rates[1:]))
    total = None
    for partial, rate in zip(_PARTIALS.get(operation, ()), rates, strict=False):
        if partial is not None and rate is not None:
            term = partial(result, *operands) * rate
            if operation in _STEEP:
                term = where(rate == 0, 0.0, term)
            total = term if total is None else total + term
    return total


def singular(operation: str, operands: list[Any], rates: list[Any]) -> list[Any]:
    """The conditions under which `slope` may be wrong: a moving operand is at a kink or a pole."""
    a, b = (0.0 if rate is None else rate for rate in (rates[0], rates[-1]))
    if operation in ("less", "less_equal", "equal", "not_equal"):
        same = operands[0].place == operands[1].place  # a test for NaN
        return [] if same else [(operands[0] == operands[1]) & (a != b)]
    if operation in ("sqrt", "cbrt", "power") and rates[0] is not None:
        return [(operands[0] == 0) & (a != 0)]
    return []
