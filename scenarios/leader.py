"""The virtual vehicle that the leader follows.

Its input u_0 is the acceleration that a speed profile v(t) asks for, and it has the leader's own
lag T: q_0' = (u_0 - q_0) / T. Its speed is then v - T q_0, and everything has a closed form.
"""

from typing import Any

import numpy as np

MANOEUVRE_START = 10.0  # seconds of cruising before the first braking
PAUSE = 10.0  # seconds at rest, and at speed, in stop and go


class Profile:
    """Cruising at `speed`. Subclasses change what the profile asks for."""

    def __init__(self, speed: float, lag: float) -> None:
        self.speed, self.lag = speed, lag

    def asked(self, t: Any) -> tuple[Any, Any, Any, Any]:
        """The integral of v, then v, u_0 and q_0."""
        return self.speed * t, self.speed + 0.0 * t, 0.0 * t, 0.0 * t

    def reading(self, t: Any) -> np.ndarray:
        """What the leader senses: speed error, acceleration, applied input and input."""
        _, v, u, q = self.asked(t)
        return np.stack([v - self.speed - self.lag * q, q, u, u], axis=-1)

    def distance(self, t: Any) -> Any:
        covered, v, _, q = self.asked(t)
        return covered - self.lag * (v - self.lag * q - self.speed)


class Sine(Profile):
    def __init__(self, speed: float, lag: float, amplitude: float, frequency: float) -> None:
        super().__init__(speed, lag)
        self.amplitude, self.frequency = amplitude, frequency

    def asked(self, t: Any) -> tuple[Any, Any, Any, Any]:
        a, w, lag = self.amplitude, self.frequency, self.lag
        sin, cos = np.sin(w * t), np.cos(w * t)
        q = a * w * (cos + w * lag * sin - np.exp(-t / lag)) / (1.0 + (w * lag) ** 2)
        return self.speed * t + a * (1.0 - cos) / w, self.speed + a * sin, a * w * cos, q


class Piecewise(Profile):
    """Straight lines between samples, the first at t = 0. The last speed is kept."""

    def __init__(self, times: np.ndarray, speeds: np.ndarray, lag: float) -> None:
        super().__init__(float(speeds[0]), lag)
        steps = np.diff(times)
        self._times, self._speeds = times, speeds
        self._slopes = np.append(np.diff(speeds) / steps, 0.0)
        self._covered = np.append(0.0, np.cumsum(steps * (speeds[1:] + speeds[:-1]) / 2))
        reached = [0.0]
        for u, left in zip(self._slopes.tolist(), np.exp(-steps / lag).tolist(), strict=False):
            reached.append(u + (reached[-1] - u) * left)
        self._reached = np.array(reached)

    def asked(self, t: Any) -> tuple[Any, Any, Any, Any]:
        k = np.searchsorted(self._times, t + 1e-9, "right") - 1  # a tick on a sample is past it
        since, u, v = t - self._times[k], self._slopes[k], self._speeds[k]
        q = u + (self._reached[k] - u) * np.exp(-since / self.lag)
        return self._covered[k] + since * (v + u * since / 2), v + u * since, u, q


def braking(speed: float, lag: float, drop: float, rate: float, until: float) -> Piecewise:
    """Lose `drop` of speed at `rate`; then regain it and begin again, up to the time `until`."""
    ramp = drop / rate
    starts = np.arange(MANOEUVRE_START, max(until, MANOEUVRE_START + 1e-9), 2 * (ramp + PAUSE))
    times = (starts[:, None] + [0.0, ramp, ramp + PAUSE, 2 * ramp + PAUSE]).ravel()
    speeds = np.tile([speed, speed - drop, speed - drop, speed], len(starts))
    kept = len(times) if until else 2
    return Piecewise(np.append(0.0, times[:kept]), np.append(speed, speeds[:kept]), lag)
