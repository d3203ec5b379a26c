"""Exponentials, logarithms and powers of symbols, from operations that IEEE 754 rounds exactly.

Each reduces its argument to a short interval and sums a Taylor series there. No function branches,
so all run on vectors. Errors are about one unit in the last place, and up to three for expm1, tanh
and sinh.
"""

from fractions import Fraction
from math import factorial, inf, nan, sqrt
from typing import Any

import numpy as np

from .exact import (
    Pair,
    arc,
    exact_product,
    exact_sum,
    exponent,
    pair_product,
    pieces,
    polynomial,
    quick_sum,
    two_to,
)
from .symbols import where

_LN2 = 2 * arc(1, 3, 1)
_LN10 = 3 * _LN2 + 2 * arc(1, 9, 1)
LN2_HIGH, LN2_LOW = pieces(_LN2, 40)  # the first times an exponent is exact


def _within(x: Any, low: float, high: float) -> Any:
    x = where(x < low, low, x)
    return where(x > high, high, x)


def _reduced(x: Any, rest: Any = None) -> Pair:
    """k and p with exp(x + rest) = 2^k (1 + p)."""
    k = np.rint(x * float(1 / _LN2))
    high, low = x - k * LN2_HIGH, k * -LN2_LOW if rest is None else rest - k * LN2_LOW
    r = high + low
    return k, high + (low + r * r * polynomial(r, [1 / factorial(n) for n in range(2, 14)]))


def _scaled(x: Any, k: Any) -> Any:
    half = np.floor(0.5 * k)
    return x * two_to(half) * two_to(k - half)


def exp(x: Any, rest: Any = None, doublings: int = 0) -> Any:
    k, p = _reduced(_within(x, -750.0, 750.0), rest)
    return _scaled(1 + p, k + doublings if doublings else k)


def expm1(x: Any) -> Any:
    k, p = _reduced(_within(x, -50.0, 710.0))
    half = two_to(k - 1)
    return where(abs(x) < 1e-20, x, 2 * (half * p + (half - 0.5)))


def tanh(x: Any) -> Any:
    k, p = _reduced(2 * where(abs(x) > 20, 20.0, abs(x)))
    scale = two_to(k)
    return np.copysign((scale * p + (scale - 1)) / (scale * p + (scale + 1)), x)


def sinh(x: Any) -> Any:
    grown = np.expm1(abs(x))
    near = 0.5 * (grown + grown / (grown + 1))
    return np.copysign(where(abs(x) > 20, exp(abs(x), doublings=-1), near), x)


def cosh(x: Any) -> Any:
    half = exp(abs(x), doublings=-1)
    return half + 0.25 / half


def _split(x: Any) -> Pair:
    """k and f with x = 2^k (1 + f), where 1 + f is within a factor of sqrt 2 from 1."""
    tiny, huge = x < 1e-300, x > 1e300
    x = x * where(tiny, 2.0**100, where(huge, 2.0**-100, 1.0))
    k = exponent(x * sqrt(2))
    return k + where(tiny, -100.0, where(huge, 100.0, 0.0)), x * two_to(-k) - 1


def _at_edges(x: Any, logarithm: Any) -> Any:
    return where(x > 0, where(x == inf, inf, logarithm), where(x == 0, -inf, nan))


def log(x: Any, rest: Any = 0.0) -> Any:
    """log(1 + f) = 2 artanh s with s = f / (2 + f), and 2 s = f - s f."""
    k, f = _split(x)
    s = f / (2 + f)
    series = s * s * polynomial(s * s, [2 / n for n in range(3, 23, 2)])
    square = 0.5 * f * f
    small = s * (square + series) + (k * LN2_LOW + rest)
    return _at_edges(x, k * LN2_HIGH + (f - (square - small)))


def log1p(x: Any) -> Any:
    high, low = exact_sum(1.0, x)
    return where(abs(x) < 1e-20, x, log(high, low / high))


def _long_log(x: Any) -> Pair:
    """To about 65 bits."""
    k, f = _split(x)
    below, below_rest = quick_sum(2.0, f)
    s = f / below
    back, back_rest = exact_product(s, below)
    ratio = s, (f - back - back_rest - s * below_rest) / below
    cube = pair_product(pair_product(ratio, ratio), ratio)
    third = pair_product(cube, pieces(Fraction(2, 3), 53))
    series = cube[0] * (s * s) * polynomial(s * s, [2 / n for n in range(5, 29, 2)])
    high, low = quick_sum(2 * s, third[0])
    high, lower = exact_sum(k * LN2_HIGH, high)
    return quick_sum(high, lower + (low + (2 * ratio[1] + third[1] + k * LN2_LOW + series)))


def _in_base(x: Any, base: Fraction) -> Any:
    high, low = pair_product(_long_log(x), pieces(1 / base, 53))
    return _at_edges(x, high + low)


def log2(x: Any) -> Any:
    return _in_base(x, _LN2)


def log10(x: Any) -> Any:
    return _in_base(x, _LN10)


def power(x: Any, y: Any) -> Any:
    high, low = _long_log(abs(x))
    high, low = pair_product((_at_edges(abs(x), high), low), (y, 0.0))
    size = where(abs(x) == 1, where(y == y, 1.0, y), exp(high, where(abs(high) < 750, low, 0.0)))
    whole = np.floor(y) == y
    signed = where(whole & (np.floor(0.5 * y) != 0.5 * y), np.copysign(size, x), size)
    return where((y == 0) | (x == 1), 1.0, where((x < 0) & (x > -inf) & ~whole, nan, signed))


def cbrt(x: Any) -> Any:
    root = exp(*pair_product(_long_log(abs(x)), pieces(Fraction(1, 3), 53)))
    return where((abs(x) > 0) & (abs(x) < inf), np.copysign(root, x), x)


def hypot(x: Any, y: Any) -> Any:
    size = abs(x) + abs(y)
    scale = where(size > 1e150, 2.0**-600, where(size < 1e-140, 2.0**600, 1.0))
    length = np.sqrt((x * scale) ** 2 + (y * scale) ** 2) / scale
    return where((abs(x) == inf) | (abs(y) == inf), inf, length)
