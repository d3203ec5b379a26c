"""What the records keep of any cars in a line: gaps, collisions and string gains.

The first three states of a car are its spacing error, its speed error and its acceleration.
"""

from typing import Any

import numpy as np

from ....agents.block import Block
from ....agents.builder import Builder
from ....agents.setup import State
from ....choices import Notes
from ....compiler.kernels import Floats, Floats2, Memory, kernel
from ....keys import Scenario
from ....ticks import times
from ....wording import counted

STATES = ("spacing_error", "speed_error", "acceleration", "u")
INPUTS, DERIVED = ("applied",), ("position", "speed", "gap")

MOST_COLLISIONS = 100  # that the summary lists; the rest are counted
FAINT = 0.01  # of the leader's acceleration: behind a car with less, no gain is measured
LIMITS = ("braking", "acceleration", "rest")  # a car counts its ticks at each

MIN_GAP, PEAK_ERROR, ENERGY, CLEAR_TICKS, FIGURES = range(5)


class RoadRecord(Memory):
    """Keeps each car's smallest gap, peak error, acceleration energy and ticks before a crash."""

    figures: Floats2
    rest: Floats  # the gap with no error
    time_gap: Floats
    measured_from: int

    def __init__(
        self, builder: Builder, rest: np.ndarray, time_gap: np.ndarray, measured_from: int
    ) -> None:
        self.rest, self.time_gap, self.measured_from = rest.copy(), time_gap.copy(), measured_from
        self.figures = builder.per_agent("road", rows=FIGURES)
        self.figures[MIN_GAP] = np.inf
        builder.block.observe.add(self.watch)

    @kernel
    def watch(self, b: Block) -> None:
        x, own, rest, time_gap = b.x, self.figures, self.rest, self.time_gap
        ticks, counts = b.tick + 1.0, 1.0 if b.tick >= self.measured_from else 0.0
        for i in range(np.uintp(b.size)):
            delta, q = x[0, i], x[2, i]
            least = min(own[MIN_GAP, i], rest[i] + time_gap[i] * x[1, i] + delta)
            peak, energy = max(own[PEAK_ERROR, i], abs(delta)), own[ENERGY, i] + counts * q * q
            clear = ticks if least > 0.0 else own[CLEAR_TICKS, i]
            own[MIN_GAP, i], own[PEAK_ERROR, i] = least, peak
            own[ENERGY, i], own[CLEAR_TICKS, i] = energy, clear


def totals(state: State, measured_ticks: Any) -> dict[str, np.ndarray]:
    own = state["road"].T
    return {
        "min_gap": own[MIN_GAP],
        "peak_spacing_error": own[PEAK_ERROR],
        "rms_acceleration": np.sqrt(own[ENERGY] / measured_ticks),
        "clear_ticks": own[CLEAR_TICKS].astype(np.int64),
    }


def gains(behind: np.ndarray, ahead: np.ndarray, faint: float) -> list[float | None]:
    """A car that the manoeuvre has barely reached gives no gain worth the name."""
    pairs = zip(behind.tolist(), ahead.tolist(), strict=True)
    return [own / front if front > faint else None for own, front in pairs]


def summary(
    scenario: Scenario,
    cars: dict[str, np.ndarray],
    distance: float,
    ratios: list[float | None],
    reached: np.ndarray,
) -> dict[str, Any]:
    """The leader's gap is to a virtual vehicle, and does not count."""
    clear = cars["clear_ticks"]
    crashed = np.flatnonzero(clear[1:] <= scenario.last_tick) + 1
    crashed = crashed[np.argsort(clear[crashed], kind="stable")]
    measured = [gain for gain in ratios if gain is not None and scenario.driven]
    return {
        "min_gap": float(cars["min_gap"][1:].min()),
        "peak_spacing_error": float(cars["peak_spacing_error"].max()),
        "leader_distance": distance,
        "collision_count": len(crashed),
        "collisions": [
            {"time": float(times(clear[i], scenario.tick)), "cars": [int(reached[i]), i + 1]}
            for i in crashed[:MOST_COLLISIONS].tolist()
        ],
        "string_gain": max(measured, default=None),
        "string_gains": ratios if scenario.driven else None,
    }


def explanations(
    scenario: Scenario,
    initial: np.ndarray,
    notes: Notes,
    summary: dict[str, Any],
    cause: str | None,
) -> list[str]:
    """`cause` is what the plant knows to let gaps close."""
    told = []
    if crashes := summary["collisions"]:
        (ahead, behind), more = crashes[0]["cars"], summary["collision_count"] - 1
        told.append(
            f"Car {behind} reached car {ahead} at t = {crashes[0]['time']:g} s"
            + f", and {counted(more, 'more gap')} closed" * (more > 0)
            + f". {_for_collision(scenario, notes, summary, cause)}"
        )
    if scenario.driven and initial.any():
        told.append(
            "The spacing error and the string gain include the settling from the start. "
            'Set model.initial = "equilibrium" to see only what the leader causes.'
        )
    return told


def seconds_at_limits(state: State, tick: float) -> dict[str, list[float]]:
    return dict(zip(LIMITS, times(state["limited"].T, tick).tolist(), strict=True))


def limits_reached(summary: dict[str, Any]) -> list[str]:
    """The keys of the limits at which some car has been."""
    seconds = summary["seconds_at_limits"] or {}
    return [f"model.{name}" for name in ("braking", "acceleration") if any(seconds.get(name, ()))]


def at_limits(summary: dict[str, Any]) -> str:
    """How long cars spent at their limits, as sentences that follow another."""
    if summary["seconds_at_limits"] is None:
        return ""
    doing = {
        "braking": "at the braking limit",
        "acceleration": "at the acceleration limit",
        "rest": "held at rest by the brakes",
    }
    told = [
        f" {counted(sum(map(bool, seconds)), 'car')} spent {sum(seconds):.6g} s in all "
        f"{doing[name]}, and car {np.argmax(seconds) + 1} the longest, {max(seconds):g} s."
        for name, seconds in summary["seconds_at_limits"].items()
        if any(seconds)
    ]
    return " No car reached a limit." * (not limits_reached(summary)) + "".join(told)


def hard_braking(seconds: float, remedy: str) -> str:
    return f"It braked as hard as it can for {seconds:g} s. {remedy}, or raise its model.braking."


def _for_collision(
    scenario: Scenario, notes: Notes, summary: dict[str, Any], cause: str | None
) -> str:
    constant = scenario.model.controller == "path"
    wider = "Raise model.standstill" + " or model.time_gap" * (not constant)
    if not summary["collisions"][0]["time"]:
        return "They overlap from the start. Raise model.standstill, or change model.initial."
    if notes.collision_cause:
        return notes.collision_cause
    behind, seconds = summary["collisions"][0]["cars"][1], summary["seconds_at_limits"]
    if seconds and (braked := seconds["braking"][behind - 1]):
        return hard_braking(braked, wider)
    if cause:
        return cause
    if scenario.model.controller == "acc":
        return f'{wider}, or set model.controller = "ploeg".'
    if not summary["met"]:
        return f"{wider}, or mend the broken specification."
    if scenario.disturbed:
        return f"{wider}, or lower {notes.floor_key}."
    return f"{wider}, or start nearer to equilibrium."
