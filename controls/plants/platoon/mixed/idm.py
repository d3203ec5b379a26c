"""A human driver: the intelligent driver model of Treiber, Hennecke and Helbing (2000).

    wanted = a (1 - (v / v_0)^delta - (s* / s)^2),    s* = s_0 + v T + v dv / (2 sqrt(a b)),

with the gap s, the speed v, and the speed dv at which it closes in. s* is never under s_0.
"""

from math import sqrt

from .....usercode.car import Car

MOST_CROWDING = 10.0  # of s* / s, which keeps the braking finite in a collision
NEARLY_FREE = 0.01  # of 1 - (v / v_0)^delta. With less, no gap holds the driver back


class IntelligentDriver(Car):
    """T and s_0 are the car's `time_gap` and `standstill`. The rest is set from [model]."""

    has_radio = False
    _v0: float
    _a: float
    _b: float
    _delta: float

    def start(self) -> None:
        self._last, self._followed = 0.0, -1

    def on_tick(self) -> None:
        v, a, b = max(self.speed, 0.0), self._a, self._b
        room = max(v * self.time_gap + v * (v - self.front_speed) / (2.0 * sqrt(a * b)), 0.0)
        desired = self.standstill + room
        crowding = desired / self.gap if desired < MOST_CROWDING * self.gap else MOST_CROWDING
        wanted = a * (1.0 - (v / self._v0) ** self._delta - crowding**2)
        # The command is held, so it is what the driver will want in the middle of the tick.
        change = wanted - self._last if self.front == self._followed else 0.0
        self.command = min(wanted + 0.5 * change, a)
        self._last, self._followed = wanted, self.front


def equilibrium_gap(linear_gap: float, speed: float, v0: float, delta: float) -> float:
    """`linear_gap` is s_0 + v T."""
    return linear_gap / sqrt(max(1.0 - (max(speed, 0.0) / v0) ** delta, NEARLY_FREE))
