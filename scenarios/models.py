"""From the keys of `model` and `leader` to a plant."""

from pathlib import Path

import numpy as np

from ..errors import InputError
from .custom import Custom
from .leader import Piecewise, Profile, Sine, braking
from .linear import Linear
from .notes import Notes
from .plant import Emulated
from .platoon import Platoon, per_car
from .schema import MAX_TICKS, Scenario
from .traces import read_trace

DURATION = 400.0


def disturbed(scenario: Scenario) -> bool:
    """Whether something keeps the state from settling, so that the bound needs a floor."""
    leader = scenario.leader
    return bool(leader.trace or leader.manoeuvre or scenario.actuator.disturbance)


def make_plant(notes: Notes) -> Emulated:
    scenario = notes.scenario
    keys, leader = scenario.model, scenario.leader
    if keys.kind == "platoon":
        return _platoon(notes)
    if leader.trace or leader.manoeuvre or scenario.network.feedforward:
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
    certificate = notes.choose("model.certificate", "spacing" if disturbed(scenario) else "string")
    if certificate == "string":
        notes.choose("model.kappa", 300.0 if count <= 10 else 1000.0 if count <= 300 else 3000.0)
    plant = Platoon(scenario, leader)
    if certificate == "cascade" and count > 5:
        notes.warnings.append(
            f"The cascade certificate weighs the last of {count} vehicles {plant.weights[0]:.0e} "
            "times less than the leader, so V <= S says next to nothing about those behind. "
            "Run the built-in `platoon`, whose `string` certificate suits any length."
        )
    return plant


def _leader(notes: Notes, lag: float) -> Profile:
    scenario, keys = notes.scenario, notes.scenario.leader
    if keys.trace and keys.manoeuvre:
        raise InputError("leader.trace and leader.manoeuvre are both set. Remove one.")
    if keys.trace:
        times, speeds = read_trace(Path(keys.trace), keys.unit, keys.time_column, keys.speed_column)
        if scenario.model.speed != speeds[0]:
            notes.choices["model.speed"] = scenario.model.speed = float(speeds[0])
        duration = _set_duration(notes, length := float(times[-1] - times[0]))
        if duration < length:
            notes.warnings.append(
                f"The run ends at {duration:g} s, and the trace at {length:g} s. "
                f"Set duration = {length:g} to drive all of it."
            )
        return Piecewise(times - times[0], speeds, lag)
    speed, duration = scenario.model.speed, _set_duration(notes, DURATION)
    if keys.manoeuvre is None:
        return Profile(speed, lag)
    amplitude = notes.choose("leader.amplitude", 1.0 if keys.manoeuvre == "sine" else speed)
    if not 0.0 < amplitude <= speed:
        raise InputError(
            f"This manoeuvre would reverse the leader: leader.amplitude is {amplitude:g} m/s and "
            f"model.speed {speed:g}. Lower the first or raise the second."
        )
    if keys.manoeuvre == "sine":
        frequency = notes.choose("leader.frequency", 0.5)
        if frequency * scenario.tick >= np.pi:
            raise InputError(f"leader.frequency = {frequency:g} rad/s needs a shorter tick.")
        return Sine(speed, lag, amplitude, frequency)
    once = keys.manoeuvre == "brake"
    rate = notes.choose("leader.acceleration", 6.0 if once else 1.5)
    return braking(speed, lag, amplitude, rate, 0.0 if once else duration)
