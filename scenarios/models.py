"""From the keys of `model` and `leader` to a plant."""

import numpy as np

from ..errors import InputError
from .custom import Custom
from .files.traces import read_trace
from .leader import MANOEUVRE_START, PAUSE, Piecewise, Profile, Sine, braking
from .linear import Linear
from .notes import Notes, tidy
from .plant import Emulated
from .platoon import Platoon, per_car
from .schema import MAX_TICKS, Scenario
from .unused import report_unused

DURATION = 400.0
ROOM = 8.0  # metres: a smaller gap leaves no room for a start that is drawn at random
HARDEST, FASTEST = 15.0, 120.0  # m/s^2 and m/s: past these a trace's units are in doubt
MAX_STOPS = 100_000


def driven(scenario: Scenario) -> bool:
    """Whether the leader follows a trace or a manoeuvre."""
    return bool(scenario.leader.trace or scenario.leader.manoeuvre)


def disturbed(scenario: Scenario) -> bool:
    """Whether something keeps the state from settling, so that the bound needs a floor."""
    return driven(scenario) or scenario.actuator.disturbance > 0.0


def make_plant(notes: Notes) -> Emulated:
    scenario, keys = notes.scenario, notes.scenario.model
    report_unused(notes)
    if keys.kind == "platoon":
        return _platoon(notes)
    if driven(scenario) or scenario.network.feedforward:
        raise InputError(
            f'[leader] and network.feedforward are for platoons, and model.kind is "{keys.kind}". '
            "Remove them."
        )
    _set_duration(notes, DURATION)
    if keys.kind == "linear" and keys.agents not in (None, 1):
        raise InputError(
            f"A linear model is one plant, and model.agents is {keys.agents}. Remove it."
        )
    plant = Linear(scenario) if keys.kind == "linear" else Custom(scenario)
    notes.choose("model.agents", plant.agents, tell=False)
    return plant


def _set_duration(notes: Notes, default: float) -> float:
    scenario = notes.scenario
    duration = notes.choose("duration", default, tell=default != DURATION)
    if not 1 <= scenario.ticks(duration) <= MAX_TICKS:
        raise InputError(
            f"duration = {duration:g} s is {scenario.ticks(duration):.3g} ticks of "
            f"{scenario.tick:g} s, and a run has from 1 to {MAX_TICKS:,}. Change duration or tick."
        )
    return duration


def _platoon(notes: Notes) -> Platoon:
    scenario, keys = notes.scenario, notes.scenario.model
    rows = len(keys.initial) if isinstance(keys.initial, list) else 0
    count = notes.choose("model.agents", rows if rows > 1 else 5, tell=False)
    if count < 2:
        raise InputError("A platoon needs at least 2 vehicles. Raise model.agents.")
    leader = _leader(notes, float(per_car(keys, "lag")[0]))
    if driven(scenario) and keys.standstill + per_car(keys, "time_gap").min() * keys.speed < ROOM:
        notes.choose("model.initial", "equilibrium")
    certificate = notes.choose("model.certificate", "spacing" if disturbed(scenario) else "string")
    if certificate == "string":
        notes.choose("model.kappa", 300.0 if count <= 10 else 1000.0 if count <= 300 else 3000.0)
    plant = Platoon(scenario, leader)
    if certificate == "string" and np.ptp(plant.lag) and not plant.decay_rate():
        _rate_for_mixed_lags(notes, plant)
    if certificate == "cascade" and count > 5 and not disturbed(scenario):
        notes.warnings.append(
            f"The cascade certificate weighs the last of {count} vehicles {plant.weights[0]:.0e} "
            "times less than the leader, so V <= S says next to nothing about those behind. "
            "Run the built-in `platoon`, whose `string` certificate suits any length."
        )
    return plant


def _rate_for_mixed_lags(notes: Notes, plant: Platoon) -> None:
    """Unequal lags leave `string` no proven rate, so ask for well under that of equal ones."""
    scenario = notes.scenario
    notes.warnings.append(
        "With unequal model.lag the string certificate has no decay rate: V may rise for a moment "
        "even after an update."
    )
    if scenario.performance.rate is None and scenario.performance.kind != "online":
        alike = scenario.model.model_copy(update={"lag": float(plant.lag.max())})
        rate = Platoon(scenario.model_copy(update={"model": alike}), plant.leader).decay_rate()
        notes.choose("performance.rate", tidy(min(0.03, rate / 2)) or None, tell=rate > 0)


def _leader(notes: Notes, lag: float) -> Profile:
    scenario, keys = notes.scenario, notes.scenario.leader
    if keys.trace and keys.manoeuvre:
        raise InputError(
            "leader.trace and leader.manoeuvre are both set. "
            "Remove one, as with --set leader.manoeuvre=unset."
        )
    if keys.trace:
        return _trace(notes, lag)
    speed, duration = scenario.model.speed, _set_duration(notes, DURATION)
    if keys.manoeuvre is None:
        return Profile(speed, lag)
    amplitude = notes.choose("leader.amplitude", 1.0 if keys.manoeuvre == "sine" else speed)
    if not speed:
        raise InputError("A manoeuvre starts from model.speed, which is 0. Raise it.")
    if amplitude > speed:
        raise InputError(
            f"This manoeuvre would reverse the leader: leader.amplitude is {amplitude:g} m/s and "
            f"model.speed {speed:g}. Lower the first or raise the second."
        )
    if keys.manoeuvre == "sine":
        frequency = notes.choose("leader.frequency", 0.5)
        if frequency * scenario.tick >= np.pi:
            raise InputError(
                f"leader.frequency = {frequency:g} rad/s is too fast for tick = "
                f"{scenario.tick:g} s. Lower either."
            )
        if duration < (settled := 4 * np.pi / frequency):
            notes.warnings.append(
                f"The string gain needs two periods of the sine. Set duration above {settled:.3g}."
            )
        return Sine(speed, lag, amplitude, frequency)
    once = keys.manoeuvre == "brake"
    rate = notes.choose("leader.acceleration", 6.0 if once else 1.5)
    if amplitude / rate < scenario.tick:
        raise InputError(
            f"leader.acceleration = {rate:g} m/s^2 loses {amplitude:g} m/s within one tick. "
            "Lower it, raise model.speed or leader.amplitude, or shorten the tick."
        )
    if duration <= MANOEUVRE_START:
        notes.warnings.append(
            f"The run ends before the leader brakes, at {MANOEUVRE_START:g} s. Raise duration."
        )
    if not once and duration > MAX_STOPS * 2 * (amplitude / rate + PAUSE):
        raise InputError(f"duration = {duration:g} s makes over {MAX_STOPS:,} stops. Shorten it.")
    return braking(speed, lag, amplitude, rate, 0.0 if once else duration)


def _trace(notes: Notes, lag: float) -> Profile:
    scenario, name = notes.scenario, notes.scenario.leader.trace
    trace = read_trace(scenario.leader)
    times, speeds = trace.times, np.maximum(trace.speeds, 0.0)
    if len(under := np.flatnonzero(trace.speeds < 0.0)):
        notes.warnings.append(
            f"{name}, line {trace.lines[under[0]]}: speeds just under 0 are read as standing still."
        )
    notes.choose("leader.unit", trace.unit)
    notes.choose("leader.time_unit", trace.time_unit, tell=trace.time_unit not in (None, "s"))
    if scenario.model.speed != speeds[0]:
        notes.choices["model.speed"] = scenario.model.speed = float(speeds[0])
    if (duration := _set_duration(notes, length := float(times[-1]))) < length:
        notes.warnings.append(
            f"The run ends at {duration:g} s, and the trace at {length:g} s. "
            f"Set duration = {length:.12g} to drive all of it."
        )
    steps = np.diff(times)
    slopes = np.abs(np.diff(speeds)) / steps
    if speeds.max() > FASTEST:
        notes.warnings.append(
            f"{name}, line {trace.lines[speeds.argmax()]}: the leader drives at "
            f"{speeds.max():.0f} m/s. Check the row, and that speeds are in {trace.unit}."
        )
    elif slopes.max() > HARDEST:
        notes.warnings.append(
            f"{name}, line {trace.lines[slopes.argmax() + 1]}: the leader's speed changes by "
            f"{slopes.max():.3g} m/s^2, more than a car's can. Check the row and the units, or "
            "smooth the trace."
        )
    if (step := float(np.median(steps))) < 0.9 * scenario.tick:
        notes.warnings.append(
            f"The trace has a row each {step:g} s, and the leader looks at it each tick of "
            f"{scenario.tick:g} s. Thin it, or shorten the tick."
        )
    return Piecewise(times, speeds, lag)
