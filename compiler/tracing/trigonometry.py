"""The sine, cosine and arctangent of symbols, made as the functions of elementary.py are."""

from math import factorial, inf, nan
from typing import Any

import numpy as np

from .exact import arc, exact_sum, exponent, pair_product, pieces, polynomial, quick_sum, two_to
from .symbols import apply, where

_QUARTER = 8 * arc(1, 5) - 2 * arc(1, 239)  # of a turn, by Machin's formula
_BASE = 2.0**24
# 2 / pi in that base, after three zeros. The operation "digit" reads it.
DIGITS = [0] * 3 + [int(2 ** (24 * n) / _QUARTER) % 2**24 for n in range(1, 54)]
FAR = 5e5  # up to here, a count of quarter turns times 33 bits is exact


def sin(x: Any) -> Any:
    return where(abs(x) < 1e-20, x, apply("wave", x, 0.0))


def cos(x: Any) -> Any:
    return apply("wave", x, 1.0)


def quick_sin(x: Any) -> Any:
    """Within three units of the last place, for half the work of `sin`."""
    k = np.rint(x * float(1 / (2 * _QUARTER)))
    first, second, rest = pieces(2 * _QUARTER, 33, 33)
    r = x - k * first - k * second - k * rest
    z = r * r
    odd = polynomial(z, [(-1) ** n / factorial(2 * n + 1) for n in range(1, 11)])
    value = r + r * z * odd
    value = where(k != 2 * np.floor(0.5 * k), -value, value)
    # Near a peak it might pass 1, or miss it.
    return apply("rare_sin", (abs(x) > FAR) | (abs(value) > 1 - 1e-14), value, x)


rare_sin = sin


def wave(x: Any, quarters: Any) -> Any:
    """The sine, so many quarter turns after x."""
    k = np.rint(x * float(1 / _QUARTER))
    first, second, third, rest = pieces(_QUARTER, 33, 33, 33)
    high, low = quick_sum(x - k * first, k * -second)
    high, lower = quick_sum(high, k * -third)
    near = _sine(k + quarters, high, low + lower - k * rest)
    return apply("far_wave", abs(x) > FAR, near, x, quarters)


def far_wave(x: Any, quarters: Any) -> Any:
    """Payne and Hanek's reduction: multiply by those digits of 2 / pi that matter modulo 4."""
    size = where((abs(x) > FAR) & (abs(x) < inf), abs(x), FAR)
    shift = np.floor((exponent(size) - 52) / 24)
    whole, digits = size * two_to(-24 * shift), []
    for _ in range(4):
        above = np.floor(whole / _BASE)
        digits.append(whole - above * _BASE)
        whole = above
    known = [apply("digit", shift + (2 + n)) for n in range(11)]
    columns, carry = {}, 0.0
    for n in reversed(range(8)):
        total = sum((digit * known[n + j] for j, digit in enumerate(digits)), carry)
        carry = np.floor(total / _BASE + 0.5)
        columns[n] = total - carry * _BASE
    high, low = columns[1] / _BASE, 0.0
    for n in range(2, 8):
        high, lost = exact_sum(high, columns[n] * _BASE**-n)
        low = low + lost
    high, low = pair_product((high, low), pieces(_QUARTER, 53))
    sign = np.copysign(1.0, x)
    return where(abs(x) < inf, _sine(sign * columns[0] + quarters, sign * high, sign * low), nan)


def _sine(k: Any, r: Any, rest: Any) -> Any:
    """Of k quarter turns and r + rest, where |r| is at most an eighth of a turn."""
    z = r * r
    odd = polynomial(z, [(-1) ** n / factorial(2 * n + 1) for n in range(1, 9)])
    even = polynomial(z, [(-1) ** n / factorial(2 * n) for n in range(2, 9)])
    leading, lost = quick_sum(1.0, -0.5 * z)
    sine = r + (r * z * odd + rest * leading)
    cosine = leading + (lost + (z * z * even - r * rest))
    k = k - 4 * np.floor(0.25 * k)
    value = where(abs(k - 2) == 1, cosine, sine)
    return where(k >= 2, -value, value)


def arctan2(y: Any, x: Any) -> Any:
    """In the first octant, arctan t = arctan c + arctan((t - c) / (1 + t c)) for a c near t."""
    steep, behind = abs(y) > abs(x), np.copysign(1.0, x) < 0
    t = where(steep, abs(x), abs(y)) / where(steep, abs(y), abs(x))
    t = where(abs(x) == abs(y), x != 0, t)
    c = 0.25 * np.floor(4 * t + 0.25)
    r = (t - c) / (1 + t * c)
    high: Any = 0.0
    low: Any = 0.0
    for n, angle in enumerate([arc(1, 4), arc(1, 2), 2 * arc(1, 3), _QUARTER / 2], 1):
        first, rest = pieces(angle, 48)
        high, low = where(c == n / 4, first, high), where(c == n / 4, rest, low)
    low = r + (
        low + r * (r * r) * polynomial(r * r, [(-1) ** n / (2 * n + 1) for n in range(1, 12)])
    )
    quarters, sign = where(steep, 1.0, 2 * behind), where(steep != behind, -1.0, 1.0)
    first, rest = pieces(_QUARTER, 48)
    return np.copysign((quarters * first + sign * high) + (quarters * rest + sign * low), y)
