"""Between seconds and ticks, and how a key declares what the clock does to it.

A key that is marked, as in `delay: Annotated[NonNegative, Rounded("up")]`, gets a warning when it
is rounded by much, and has its say in the tick that the warning names. One that is marked `DRAWN`
or `CHANCE` makes `--confirm` say that two ticks cannot be compared. scenarios/advice/marked.py
finds them.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np

# These mark a key that makes random draws which go by the tick's number.
DRAWN, CHANCE = "drawn", "chance"
CERTAIN = {DRAWN: (None, 0, "links"), CHANCE: (None, 0, 1)}  # the values at which it makes none


def in_ticks(seconds: float, tick: float) -> float:
    """Without the round-off that would make 0.07 s more than 7 ticks of 0.01 s."""
    return round(seconds / tick, 6)


class TickLength(NamedTuple):
    """A tick as a fraction, so that 11 of 0.03 s are the user's 0.33 and not a bit less."""

    numerator: float
    denominator: float = 1.0

    @classmethod
    @cache
    def of(cls, tick: float, exact: bool = True) -> "TickLength":
        ratio = Fraction(tick).limit_denominator(10**9)
        usable = exact and float(ratio) == tick
        return cls(float(ratio.numerator), float(ratio.denominator)) if usable else cls(tick)

    def seconds(self, ticks: Any) -> Any:
        """Of a number, an array or a traced symbol."""
        return ticks * self.numerator / self.denominator


def times(ticks: Any, tick: float) -> np.ndarray:
    """Ticks in seconds, so that tick 7 of 0.01 s is 0.07 and not 0.07000000000000001."""
    return TickLength.of(tick).seconds(np.asarray(ticks))


def snapped(seconds: Any, now: Any) -> Any:
    """A time that is at hand only in seconds, without the round-off that it has from `now`."""
    decimal = (seconds * 1e9 + 0.5) // 1.0 / 1e9
    return seconds + (decimal - seconds) * (abs(decimal - seconds) <= 1e-15 * now)


@dataclass(frozen=True)
class Rounded:
    """Marks a time in seconds, and says `how` it becomes ticks. The rest name keys of its table.

    up       to the next whole tick
    down     to the last
    nearest  to the nearest, and at least one
    least    it is kept on average, if it is at least a tick
    whole    anything but a whole number of ticks is refused
    """

    how: Literal["up", "down", "nearest", "least", "whole"]
    since: str | None = None  # both are moments, and what counts is the time between them
    spread: str | None = None  # a random share of that is added first, and the mean counts
    draws: tuple[str, ...] = ()  # it is the time between their random draws, and idle without them

    def lengths(self, seconds: float, other: float, tick: float) -> tuple[float, float]:
        """The time that was asked for, and what it becomes. `other` is `since` or `spread`."""
        ticks, more = in_ticks(seconds, tick), in_ticks(other, tick)
        if self.since:
            return seconds - other, (math.ceil(ticks) - math.ceil(more)) * tick
        if more:
            return seconds + other / 2, (_area(ticks + more) - _area(ticks)) / more * tick
        if self.how in ("up", "down"):
            return seconds, (math.ceil if self.how == "up" else math.floor)(ticks) * tick
        return seconds, max(ticks if self.how == "least" else round(ticks), 1) * tick


def _area(ticks: float) -> float:
    """The integral of the ceiling from 0."""
    whole = math.floor(ticks)
    return (whole + 1) * (ticks - whole / 2)


def round_tick(seconds: float) -> float:
    """Rounded down to 1, 2 or 5 times a power of ten."""
    mantissa, exponent = f"{max(seconds, 1e-9):.6e}".split("e")
    return float(f"{max(k for k in (1, 2, 5) if k <= float(mantissa))}e{exponent}")
