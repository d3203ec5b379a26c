"""What the elementary functions are made of: constants, polynomials and exact sums."""

from collections.abc import Sequence
from fractions import Fraction
from math import frexp
from typing import Any

from .symbols import apply

Pair = tuple[Any, Any]  # a number, and the much smaller rest of it
_BITS = 1400
_WHOLE = 2.0**52  # from here on, a float's lowest bits are its value as an integer


def arc(p: int, q: int, sign: int = -1) -> Fraction:
    """arctan(p / q) to well over a thousand bits, or with sign = 1, artanh(p / q)."""
    total, term, k = 0, (p << _BITS) // q, 0
    while term:
        total += sign**k * (term // (2 * k + 1))
        term, k = term * p * p // (q * q), k + 1
    return Fraction(total, 1 << _BITS)


def pieces(value: Fraction, *bits: int) -> list[float]:
    """Floats with so many leading bits each, and then one more, that add up to a value."""
    found = []
    for count in bits:
        unit = Fraction(2) ** (frexp(value)[1] - count)
        found.append(float(round(value / unit) * unit))
        value -= Fraction(found[-1])
    return [*found, float(value)]


def polynomial(x: Any, coefficients: Sequence[Any]) -> Any:
    """From the constant term up, by Estrin's scheme, whose products can run side by side."""
    while len(coefficients) > 1:
        pairs = [coefficients[k : k + 2] for k in range(0, len(coefficients), 2)]
        coefficients, x = [p[0] + p[1] * x if len(p) == 2 else p[0] for p in pairs], x * x
    return coefficients[0]


def quick_sum(large: Any, small: Any) -> Pair:
    total = large + small
    return total, small - (total - large)


def exact_sum(a: Any, b: Any) -> Pair:
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def exact_product(a: Any, b: Any) -> Pair:
    """Dekker's product, from halves of 26 bits."""
    (a1, a2), (b1, b2), product = _halves(a), _halves(b), a * b
    return product, a1 * b1 - product + a1 * b2 + a2 * b1 + a2 * b2


def pair_product(a: Sequence[Any], b: Sequence[Any]) -> Pair:
    high, low = exact_product(a[0], b[0])
    return high, low + (a[0] * b[1] + a[1] * b[0])


def _halves(x: Any) -> Pair:
    spread = x * (2.0**27 + 1)
    high = spread - (spread - x)
    return high, x - high


def two_to(k: Any) -> Any:
    """2^k, for a whole k from -1022 to 1023."""
    return apply("bits_up", k + (_WHOLE + 1023))


def exponent(x: Any) -> Any:
    """The whole part of log2 x, for a positive x of full precision."""
    return apply("bits_or", apply("bits_down", x), _WHOLE) - (_WHOLE + 1023)
