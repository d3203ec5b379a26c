"""The functions of `math`, for symbols."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from .conditions import (
    fail,
    is_unknown,
    truth,
)
from .kinds import BOOL, FLOAT, as_kinds
from .obstacles import Untraceable
from .standins import as_real, over_either, to_whole


def _real(function: Callable, raises: bool = True) -> Callable:
    """A function of `math` raises where NumPy's makes NaN or an infinity of other numbers."""

    def call(*given: Any) -> Any:
        numbers = [*map(as_real, given)]
        result = function(*numbers)
        if raises:
            finite = reduce(operator.and_, map(np.isfinite, numbers))
            known = reduce(operator.and_, (x == x for x in numbers))
            fail((result != result) & known)
            fail(
                np.isinf(result) & finite, "OverflowError" if function in _GROWING else "ValueError"
            )
        return as_kinds(result, FLOAT)

    return call


def _wave(function: Callable) -> Callable:
    def call(x: Any) -> Any:
        fail(np.isinf(x := as_real(x)))
        return as_kinds(function(x), FLOAT)

    return call


def _test(function: Callable) -> Callable:
    return lambda x: as_kinds(function(as_real(x)), BOOL)


def _isclose(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> Any:
    a, b = as_real(a), as_real(b)
    room = np.maximum(rel_tol * np.maximum(abs(a), abs(b)), abs_tol)
    return truth((a == b) | np.isfinite(a) & np.isfinite(b) & (abs(a - b) <= room))


_GROWING = (np.exp, np.expm1, np.exp2, np.sinh, np.cosh, np.pow)
_RAISING = "sqrt exp expm1 exp2 log1p log2 log10 sinh cosh asin acos acosh atanh pow fmod"
_TOTAL = "tanh atan atan2 asinh cbrt fabs copysign degrees radians"
_log = _real(np.log)
_hypot = _real(lambda *given: reduce(np.hypot, given, np.float64(0.0)), False)
_MATH: dict[str, Callable] = {
    **{name: _real(getattr(np, name)) for name in _RAISING.split()},
    **{name: _real(getattr(np, name), False) for name in _TOTAL.split()},
    **{name: _wave(getattr(np, name)) for name in ("sin", "cos", "tan")},
    **{name: to_whole(getattr(np, name)) for name in ("floor", "ceil", "trunc")},
    **{name: _test(getattr(np, name)) for name in ("isnan", "isinf", "isfinite")},
    "log": lambda x, *base: reduce(
        operator.truediv, (_in_math("log", _log)(v) for v in (x, *base))
    ),
    "hypot": _hypot,
    "dist": lambda p, q: _in_math("hypot", _hypot)(*(a - b for a, b in zip(p, q, strict=True))),
    "isclose": _isclose,
    "prod": math.prod,
}


def _in_math(name: str, symbolic: Callable | None) -> Callable:
    def call(*given: Any, **options: Any) -> Any:
        if not any(map(is_unknown, given)):
            return getattr(math, name)(*given, **options)
        if symbolic is None:
            raise Untraceable(f"math.{name} is not compiled. Write it with other functions.")
        return symbolic(*given, **options)

    return over_either(call)


def of_math(name: str) -> Callable:
    return _in_math(name, _MATH.get(name))
