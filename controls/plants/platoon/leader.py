"""The virtual vehicle that the leader follows.

Its input u_0 is the acceleration that a speed profile v(t) asks for, and it has the leader's own
lag T: q_0' = (u_0 - q_0) / T. Its speed is then v - T q_0, and everything has a closed form.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ....choices import Choices
from ....errors import InputError
from ....formats.traces import released_trace
from ....readers.traces import Trace, read_trace
from ...theory import rounding
from ..common import choose_duration

MANOEUVRE_START = 10.0  # seconds of cruising before the first braking
PAUSE = 10.0  # seconds at rest, and at speed, in stop and go
HARDEST, FASTEST = 15.0, 120.0  # m/s^2 and m/s: past these a trace's units are in doubt
MAX_STOPS = 100_000


class Profile:
    """Cruising at `speed`. Subclasses change what the profile asks for."""

    jump_times = np.zeros(0)  # of u_0, after the start

    def __init__(self, speed: float, lag: float) -> None:
        self.speed, self.lag = speed, lag

    def asked(self, t: Any) -> tuple[Any, Any, Any, Any]:
        """The integral of v, then v, u_0 and q_0."""
        return self.speed * t, self.speed + 0.0 * t, 0.0 * t, 0.0 * t

    def reading(self, t: Any) -> np.ndarray:
        """What the leader senses: speed error, acceleration, applied input and input."""
        _, v, u, q = self.asked(t)
        return np.stack([v - self.speed - self.lag * q, q, u, u], axis=-1)

    def mean_input(self, t: np.ndarray, tick: float) -> np.ndarray:
        """Over the tick that begins at each time."""
        now = self.asked(t)[1]
        return (self.asked(t + tick)[1] - now) / tick

    def distance(self, t: Any) -> Any:
        covered, v, _, q = self.asked(t)
        return covered - self.lag * (v - self.lag * q - self.speed)

    def measured_from(self, last_tick: int, tick: float) -> int:
        """The first tick that counts towards the string gain."""
        return 0

    def keep(self, choices: Choices) -> None:
        """Have the run folder keep the constants that came from the maths library."""


class Sine(Profile):
    def __init__(self, speed: float, lag: float, amplitude: float, frequency: float) -> None:
        super().__init__(speed, lag)
        self.amplitude, self.frequency = amplitude, frequency
        self._damping = 1.0 + (frequency * lag) ** 2

    def keep(self, choices: Choices) -> None:
        self._damping = choices.keep_number("leader_damping", self._damping)

    def asked(self, t: Any) -> tuple[Any, Any, Any, Any]:
        a, w, lag = self.amplitude, self.frequency, self.lag
        sin, cos = rounding.sin("sine", w * t), rounding.cos("cosine", w * t)
        q = a * w * (cos + w * lag * sin - rounding.exp("lag", -t / lag)) / self._damping
        return self.speed * t + a * (1.0 - cos) / w, self.speed + a * sin, a * w * cos, q

    def measured_from(self, last_tick: int, tick: float) -> int:
        """The whole periods that fit the run's second half."""
        period = 2 * np.pi / self.frequency / tick
        whole = last_tick / 2 // period * period
        return last_tick + 1 - round(whole) if whole else 0


class LateSine(Sine):
    """It begins after `start` seconds of cruising."""

    def __init__(
        self, speed: float, lag: float, amplitude: float, frequency: float, start: float
    ) -> None:
        super().__init__(speed, lag, amplitude, frequency)
        self.start, self.jump_times = start, np.array([start])

    def asked(self, t: Any) -> tuple[Any, Any, Any, Any]:
        since = np.maximum(t - self.start, 0.0)
        covered, v, u, q = super().asked(since)
        return self.speed * (t - since) + covered, v, u * (t + 1e-9 >= self.start), q


class Piecewise(Profile):
    """Straight lines between samples, the first at t = 0. The last speed is kept."""

    def __init__(self, times: np.ndarray, speeds: np.ndarray, lag: float) -> None:
        super().__init__(float(speeds[0]), lag)
        steps = np.diff(times)
        self._times, self._speeds, self.jump_times = times, speeds, times[1:]
        self._slopes = np.append(np.diff(speeds) / steps, 0.0)
        self._covered = np.append(0.0, np.cumsum(steps * (speeds[1:] + speeds[:-1]) / 2))
        reached = [0.0]
        for u, left in zip(self._slopes.tolist(), np.exp(-steps / lag).tolist(), strict=False):
            reached.append(u + (reached[-1] - u) * left)
        self._reached = np.array(reached)

    def keep(self, choices: Choices) -> None:
        self._reached = choices.keep("leader_accelerations", self._reached)

    def asked(self, t: Any) -> tuple[Any, Any, Any, Any]:
        k = np.searchsorted(self._times, t + 1e-9, "right") - 1  # a tick on a sample is past it
        since, u, v = t - self._times[k], self._slopes[k], self._speeds[k]
        q = u + (self._reached[k] - u) * rounding.exp("lag", -since / self.lag)
        return self._covered[k] + since * (v + u * since / 2), v + u * since, u, q


def braking(speed: float, lag: float, drop: float, rate: float, until: float) -> Piecewise:
    """Lose `drop` of speed at `rate`; then regain it and begin again, up to the time `until`."""
    ramp = drop / rate
    starts = np.arange(MANOEUVRE_START, max(until, MANOEUVRE_START + 1e-9), 2 * (ramp + PAUSE))
    times = (starts[:, None] + [0.0, ramp, ramp + PAUSE, 2 * ramp + PAUSE]).ravel()
    speeds = np.tile([speed, speed - drop, speed - drop, speed], len(starts))
    kept = len(times) if until else 2
    return Piecewise(np.append(0.0, times[:kept]), np.append(speed, speeds[:kept]), lag)


def choose_leader(choices: Choices, lag: float) -> Profile:
    """From the keys of [leader]. It settles the duration too."""
    profile = _profile(choices, lag)
    profile.keep(choices)
    return profile


def _profile(choices: Choices, lag: float) -> Profile:
    scenario, keys = choices.scenario, choices.scenario.leader
    if keys.trace and keys.manoeuvre:
        raise InputError(
            "leader.trace and leader.manoeuvre are both set. "
            "Remove one, as with --set leader.manoeuvre=unset."
        )
    if keys.trace:
        return _trace(choices, lag)
    speed, duration = scenario.model.speed, choose_duration(choices)
    if keys.manoeuvre is None:
        return Profile(speed, lag)
    amplitude = choices.choose("leader.amplitude", 1.0 if keys.manoeuvre == "sine" else speed)
    if not speed:
        raise InputError("A manoeuvre starts from model.speed, which is 0. Raise it.")
    if amplitude > speed:
        raise InputError(
            f"This manoeuvre would reverse the leader: leader.amplitude is {amplitude:g} m/s and "
            f"model.speed {speed:g}. Lower the first or raise the second."
        )
    if keys.manoeuvre == "sine":
        frequency = choices.choose("leader.frequency", 0.5)
        if frequency * scenario.tick >= np.pi:
            raise InputError(
                f"leader.frequency = {frequency:g} rad/s is too fast for tick = "
                f"{scenario.tick:g} s. Lower either."
            )
        if duration < (settled := 4 * np.pi / frequency):
            choices.warnings.append(
                f"The string gain needs two periods of the sine. Set duration above {settled:.3g}."
            )
        if not keys.start:
            return Sine(speed, lag, amplitude, frequency)
        if duration < 2.0 * keys.start:
            choices.warnings.append(
                "The string gain is measured in the second half of the run, and the sine begins at "
                f"leader.start = {keys.start:g} s. Set duration above {2.0 * keys.start:g}."
            )
        return LateSine(speed, lag, amplitude, frequency, keys.start)
    once = keys.manoeuvre == "brake"
    rate = choices.choose("leader.acceleration", 6.0 if once else 1.5)
    if amplitude / rate < scenario.tick:
        raise InputError(
            f"leader.acceleration = {rate:g} m/s^2 loses the {amplitude:g} m/s of "
            "leader.amplitude, which is model.speed if unset, within one tick. "
            "Lower it, or shorten the tick."
        )
    if duration <= MANOEUVRE_START:
        choices.warnings.append(
            f"The run ends before the leader brakes, at {MANOEUVRE_START:g} s. Raise duration."
        )
    if not once and duration > MAX_STOPS * 2 * (amplitude / rate + PAUSE):
        raise InputError(f"duration = {duration:g} s makes over {MAX_STOPS:,} stops. Shorten it.")
    return braking(speed, lag, amplitude, rate, 0.0 if once else duration)


def _trace(choices: Choices, lag: float) -> Profile:
    scenario, stored = choices.scenario, choices.context.stored
    if "trace_times" in stored:
        times, speeds = stored["trace_times"], stored["trace_speeds"]
    elif not choices.context.arithmetic.kept_trace:
        times, speeds = released_trace(scenario.leader)
    else:
        trace = read_trace(scenario.leader)
        choices.adopt(trace.reading)
        choices.choose("leader.unit", trace.unit)
        choices.choose("leader.time_unit", trace.time_unit, trace.time_unit not in (None, "s"))
        choices.warnings += _trace_warnings(trace, str(scenario.leader.trace))
        times, speeds = trace.times, np.maximum(trace.speeds, 0.0)
    choices.keep("trace_times", times)
    choices.keep("trace_speeds", speeds)
    choices.defaults["model.speed"] = float(speeds[0])
    if scenario.model.speed != speeds[0]:
        choices.impose("model.speed", float(speeds[0]))
    if (duration := choose_duration(choices, length := float(times[-1]))) < length:
        choices.warnings.append(
            f"The run ends at {duration:g} s, and the trace at {length:g} s. "
            f"Set duration = {length:.12g} to drive all of it."
        )
    if (step := float(np.median(np.diff(times)))) < 0.9 * scenario.tick:
        choices.warnings.append(
            f"The trace has a row each {step:g} s, and the leader looks at it each tick of "
            f"{scenario.tick:g} s. Thin it, or shorten the tick."
        )
    return Piecewise(times, speeds, lag)


def _trace_warnings(trace: Trace, name: str) -> Iterator[str]:
    """Warnings of what no car does."""
    speeds, at = np.maximum(trace.speeds, 0.0), f"{name}, {trace.noun}"
    slopes = np.abs(np.diff(speeds)) / np.diff(trace.times)
    if len(under := np.flatnonzero(trace.speeds < 0.0)):
        yield f"{at} {trace.lines[under[0]]}: speeds just under 0 are read as standing still."
    if speeds.max() > FASTEST:
        yield (
            f"{at} {trace.lines[speeds.argmax()]}: the leader drives at {speeds.max():.0f} m/s. "
            f"Check the row, and that speeds are in {trace.unit}."
        )
    elif slopes.max() > HARDEST:
        yield (
            f"{at} {trace.lines[slopes.argmax() + 1]}: the leader's speed changes by "
            f"{slopes.max():.3g} m/s^2, more than a car's can. Check the row and the units, or "
            "smooth the trace."
        )
