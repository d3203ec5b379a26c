"""NumPy's elementwise functions on single symbols, by NumPy's names."""

import operator
from collections.abc import Callable
from functools import partial
from math import log, pi
from typing import Any

import numpy as np

from .symbols import apply, where

# These are operations of the tape. The others below are written with them.
DIRECT = (
    "absolute sqrt floor rint copysign fmod logical_and logical_or "
    "exp expm1 log log1p log2 log10 tanh sinh cosh sin cos arctan2 cbrt hypot"
)


def _maximum(a: Any, b: Any) -> Any:
    return where((a > b) | (a != a), a, b)


def _minimum(a: Any, b: Any) -> Any:
    return where((a < b) | (a != a), a, b)


def _odd(magnitude: Any, x: Any) -> Any:
    """The sign of x on a magnitude, by a choice that keeps the slope at zero."""
    return where(x < 0, -magnitude, magnitude)


def _arcsinh(x: Any) -> Any:
    a = _odd(x, x)
    near = np.log1p(a + a * a / (1 + np.sqrt(1 + a * a)))
    return _odd(where(a > 1e9, np.log(a) + log(2), near), x)


def _arccosh(x: Any) -> Any:
    near = np.log1p(x - 1 + np.sqrt(x - 1) * np.sqrt(x + 1))
    return where(x > 1e9, np.log(x) + log(2), near)


def _arctanh(x: Any) -> Any:
    a = _odd(x, x)
    return _odd(0.5 * np.log1p(2 * a / (1 - a)), x)


def _logaddexp(a: Any, b: Any) -> Any:
    high, low = where(a > b, a, b), where(a > b, b, a)
    return where((abs(high) == np.inf) & (low == low), high, high + np.log1p(np.exp(low - high)))


RULES: dict[str, Callable[..., Any]] = {name: partial(apply, name) for name in DIRECT.split()} | {
    "power": operator.pow,
    "float_power": operator.pow,
    "remainder": operator.mod,
    "floor_divide": operator.floordiv,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "bitwise_xor": operator.xor,
    "invert": operator.invert,
    "logical_not": operator.invert,
    "logical_xor": lambda a, b: (a != 0) != (b != 0),
    "fabs": abs,
    "conjugate": lambda x: x,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1.0 / x,
    "maximum": _maximum,
    "minimum": _minimum,
    "fmax": lambda a, b: where((a > b) | (b != b), a, b),
    "fmin": lambda a, b: where((a < b) | (b != b), a, b),
    "clip": lambda x, low, high: _minimum(_maximum(x, low), high),
    "sign": lambda x: where(x != x, x, (x > 0) - (x < 0)),
    "heaviside": lambda x, middle: where(x == 0, middle, where(x != x, x, x > 0)),
    "ceil": lambda x: -np.floor(-x),
    "trunc": lambda x: np.copysign(np.floor(abs(x)), x),
    "isnan": lambda x: x != x,
    "isinf": lambda x: abs(x) == np.inf,
    "isfinite": lambda x: abs(x) < np.inf,
    "deg2rad": lambda x: x * (pi / 180),
    "radians": lambda x: x * (pi / 180),
    "rad2deg": lambda x: x * (180 / pi),
    "degrees": lambda x: x * (180 / pi),
    "exp2": lambda x: 2.0**x,
    "tan": lambda x: np.sin(x) / np.cos(x),
    "arctan": lambda x: np.arctan2(x, 1.0),
    "arcsin": lambda x: np.arctan2(x, np.sqrt((1 - x) * (1 + x))),
    "arccos": lambda x: np.arctan2(np.sqrt((1 - x) * (1 + x)), x),
    "arcsinh": _arcsinh,
    "arccosh": _arccosh,
    "arctanh": _arctanh,
    "logaddexp": _logaddexp,
}
