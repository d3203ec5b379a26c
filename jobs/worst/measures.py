"""What counts as a run's worst moment, and how bad that is in any run of the scenario."""

from dataclasses import dataclass, replace

import numpy as np

from ...agents.absence import present_in
from ...agents.setup import SUM_V
from ...errors import InputError
from ...records.queries.states import final_values
from ...records.recording import Recording
from ...records.timeline import TOLERANCE
from ...runtime.hosts.contract import Report, State, Window
from ...scenarios.plan import Plan
from ...usercode.programs.outcome import Outcome
from ..summary.tally import bound_of


@dataclass(frozen=True)
class Severity:
    """A measure from the start of a run up to some tick."""

    value: float = -np.inf
    agents: tuple[int, ...] = ()
    collision: int | None = None  # the tick of the first


class Measure:
    """A subclass `follows` the windows, or `reads` the state after the last."""

    name: str
    sign = 1.0  # negative if less is worse
    tick: int | None = None  # of the moment; unset, the first at which the run's peak is reached
    note = ""
    stride = 0  # between the samples that it needs

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def follow(self, so_far: Severity, window: Window, report: Report) -> Severity:
        return so_far

    def read(self, so_far: Severity, state: State) -> Severity:
        return so_far


class FirstCollision(Measure):
    """The smallest gap of the car that ran into another. It goes on below zero."""

    name, sign = "collision", -1.0

    def __init__(self, plan: Plan, time: float, cars: list[int]) -> None:
        self._plan, self._cars, self.tick = plan, tuple(cars), round(time / plan.scenario.tick)

    def read(self, so_far: Severity, state: State) -> Severity:
        cars = self._plan.plant.totals(state)
        return Severity(float(cars["min_gap"][self._cars[1] - 1]), self._cars, _collision(cars))


class SpacingError(Measure):
    name = "peak_spacing_error"

    def read(self, so_far: Severity, state: State) -> Severity:
        cars = self._plan.plant.totals(state)
        return replace(_largest(cars["peak_spacing_error"]), collision=_collision(cars))


class Ratio(Measure):
    """Of V to S. A peak at the start is by design, and so the fall from it is left out."""

    name = "max_ratio"

    def __init__(self, plan: Plan, recording: Recording) -> None:
        self._plan, self._first, samples = plan, 0, recording.timeline["samples"]
        with np.errstate(all="ignore"):
            ratio = samples["V"] / samples["S"]
        rises = np.flatnonzero(np.diff(ratio) > 0.0)
        if len(rises) and ratio[0] >= recording.summary["max_ratio"] * (1.0 - TOLERANCE):
            self._first = int(samples["tick"][rises[0]])
            self.note = (
                f"V/S is highest at the start, at {ratio[0]:.4g}, and falls until t = "
                f"{recording.time(self._first):g} s. Its peak is taken from then on."
            )

    def follow(self, so_far: Severity, window: Window, report: Report) -> Severity:
        with np.errstate(all="ignore"):
            ratio = report.trace[:, SUM_V] / bound_of(self._plan, window, report.trace)
        counted = ratio[max(self._first - window.start, 0) :]
        return Severity(float(np.fmax.reduce(counted, initial=so_far.value)))


class OwnError(Measure):
    """The largest size of any entry of the attribute `error`, in the samples of the states."""

    name = "peak_error"

    def __init__(self, plan: Plan) -> None:
        self._plan, self.stride = plan, plan.setup.stride or 1

    def follow(self, so_far: Severity, window: Window, report: Report) -> Severity:
        for column, values in report.observed.attributes.items():
            if column.partition("[")[0] == "error":
                found = _largest(np.fmax.reduce(np.abs(values), initial=0.0))
                so_far = found if found.value > so_far.value else so_far
        return so_far


class Disagreement(Measure):
    """|x - mean x| at the end. Its peak is at the start, where no message has a part in it."""

    name = "disagreement"

    def __init__(self, plan: Plan) -> None:
        self._plan, self.tick = plan, plan.ticks

    def read(self, so_far: Severity, state: State) -> Severity:
        if "program_states" not in state:
            return Severity(self._plan.plant.summary(state)["disagreement"])
        x = Outcome(state).finals().get("x", np.full(self._plan.plant.agents, np.nan))
        x = x.reshape(len(x), -1)
        x = x[~np.isnan(x).any(axis=1) & present_in(state)]
        return Severity(float(np.linalg.norm(x - x.mean(axis=0))) if len(x) else np.nan)


def choose_measure(recording: Recording, plan: Plan) -> Measure:
    summary = recording.summary
    if summary.get("collisions"):
        first = summary["collisions"][0]
        return FirstCollision(plan, first["time"], first["cars"])
    # Cars that only settle have their peak error at the start, where no message has a part in it.
    if "peak_spacing_error" in summary and (plan.scenario.driven or not plan.plant.certified):
        return SpacingError(plan)
    if plan.plant.certified:
        return Ratio(plan, recording)
    own = {} if plan.plant.state_names else final_values(recording)
    if "error" in own:
        return OwnError(plan)
    if "disagreement" in summary or "x" in own:
        return Disagreement(plan)
    remedy = "Give the model a certificate, for V/S."
    if not plan.plant.state_names:
        remedy = (
            "Give its agents an attribute `error`, whose peak is then taken, or `x`, for their "
            "disagreement at the end."
        )
    raise InputError(f"The run in {recording.path} has no measure of a worst moment. {remedy}")


def _largest(by_agent: np.ndarray) -> Severity:
    return Severity(float(by_agent.max()), (int(by_agent.argmax()) + 1,))


def _collision(cars: dict[str, np.ndarray]) -> int | None:
    """The leader's gap is to a virtual vehicle, and does not count."""
    ticks = cars["clear_ticks"][1:][cars["min_gap"][1:] <= 0.0]
    return int(ticks.min()) if len(ticks) else None
