"""Several trigger designs on the same starts, as in the paper's table and figure."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from itertools import product
from typing import Any

import numpy as np

from ...errors import InputError, MotorcadeWarning, RunError
from ...records.result import Result
from ...records.trials.comparison import Comparison
from ...records.trials.designs import Design, measured
from ...runtime.placement import Placement
from ...scenarios.advice.unused import NO_EFFECT
from ...scenarios.loading import Overrides, Source, parse_value
from ...scenarios.plan import Plan
from ..progress import progress
from ..run import quiet_plan
from .published import published
from .runner import TRIALS, Failure, Trial, require_trials, run_trials

CENTRAL = ("derivative", "barrier", "dynamic", "dynamic:decay=0.05")
PER_CAR = (
    "per-car has no shared V: its V/S is the largest spacing error over its tolerance, and its "
    "updates are the busiest car's. It sends the input that other triggers sense for free, unless "
    "network.feedforward is set. `baselines` compares like with like."
)


def compare(
    scenario: Source,
    *,
    trials: int = TRIALS,
    triggers: str | Sequence[str] | None = None,
    agents: int | None = None,
    seed: int | None = None,
    set: Overrides = None,
) -> Comparison:
    """Simulate each design from the seeds seed, seed + 1, ... Nothing is written until `save`.

    A design is a trigger's kind, with any of its keys after colons: "dynamic:decay=0.05". A key
    of another table is written in full: "continuous:broadcast.kind=periodic". The default is the
    paper's designs and the scenario's own; or, without a certificate, its own and a periodic one.
    """
    contest = ComparisonPlan(scenario, trials, triggers, agents, seed, set)
    with progress(contest.name, contest.total, "trials") as advance:
        return contest.run(advance)


def _kept(result: Result) -> tuple[Any, list[str]]:
    return measured(result), result.summary["warnings"]


class ComparisonPlan:
    """Every design is checked before the first is run."""

    def __init__(
        self,
        scenario: Source,
        trials: int,
        triggers: str | Sequence[str] | None,
        agents: int | None,
        seed: int | None,
        set: Overrides,
    ) -> None:
        require_trials(trials)
        self._source, self._agents, self._set = scenario, agents, dict(set or {})
        own = quiet_plan(scenario, set, agents, seed)
        self.name, first, self._notes = own.scenario.name, own.scenario.seed, list[str]()
        self._plans = {name: self._plan(name, first) for name in _designs(own, triggers)}
        if trials > 1 and _alike(own, quiet_plan(scenario, set, agents, first + 1)):
            trials = 1
            self._notes.append("Nothing in this scenario is random, so each design was run once.")
        if any(plan.rule.car_program for plan in self._plans.values()):
            self._notes.append(PER_CAR)
        self._seeds = range(first, first + trials)
        self.total = len(self._plans) * trials

    def run(self, advance: Callable[[], None] = lambda: None) -> Comparison:
        """A trial that fails is counted, with its error. If all do, that error is raised."""
        told = Counter(text for plan in self._plans.values() for text in plan.notes.warnings)
        for warning, count in told.items():
            if NO_EFFECT not in warning or count == len(self._plans):  # another design may use it
                warnings.warn(warning, MotorcadeWarning, stacklevel=3)
        designs = [
            Design(name, published(plan.scenario), plan.plant.certified)
            for name, plan in self._plans.items()
        ]
        late: dict[str, str] = {}  # the first of each kind that only a finished trial gives
        pairs = list(product(designs, self._seeds))
        trials = (self._trial(design.name, seed) for design, seed in pairs)
        with closing(run_trials(trials, _kept, Placement("local"))) as finished:
            for place, outcome in finished:
                design, seed = pairs[place]
                if not isinstance(outcome, Failure):
                    design.add(seed, *outcome[0])
                    for text in set(outcome[1]) - told.keys():
                        late.setdefault(text[:20], f"{design.name}, seed {seed}: {text}")
                elif outcome.refused:
                    raise _refusal(design.name, outcome.message)
                else:
                    design.add_failure(seed, outcome.message)
                advance()
        for warning in late.values():
            warnings.warn(warning, MotorcadeWarning, stacklevel=3)
        if not any(design.curves for design in designs):
            raise RunError(f"Every trial failed. The first: {designs[0].trials[0]['error']}")
        scenario = self._plans[designs[-1].name].scenario
        return Comparison(self.name, scenario.tick, scenario.duration or 0.0, designs, self._notes)

    def _trial(self, design: str, seed: int) -> Trial:
        kind, *settings = re.split(r":(?=[\w.]+=)", design)
        keys: dict[str, Any] = {"trigger.kind": kind}
        for setting in settings:
            key, _, value = setting.partition("=")
            keys[key if "." in key else f"trigger.{key}"] = parse_value(value)
        return Trial(self._source, seed, self._set | keys, self._agents)

    def _plan(self, design: str, seed: int) -> Plan:
        trial = self._trial(design, seed)
        try:
            return quiet_plan(trial.scenario, trial.set, trial.agents, seed)
        except InputError as error:
            raise _refusal(design, str(error)) from None


def _refusal(design: str, cause: str) -> InputError:
    return InputError(f"The design {design}: {cause.removeprefix('In the overrides: ')}")


def _designs(own: Plan, triggers: str | Sequence[str] | None) -> list[str]:
    if triggers is None:
        bound, kind = own.scenario.performance.kind, own.scenario.trigger.kind
        if not own.plant.certified and own.broadcast_rule:
            rules = dict.fromkeys((own.broadcast_rule.kind, "periodic"))
            return [f"{kind}:broadcast.kind={rule}" for rule in rules]
        if not own.plant.certified:
            return list(dict.fromkeys((kind, "periodic")))
        names = [name for name in CENTRAL if bound != "online" or name.startswith("dynamic")]
        networked = own.plant.agents > 1 and bound == "exponential"
        return list(dict.fromkeys([*names, *["distributed"] * networked, kind]))
    given = triggers.split(",") if isinstance(triggers, str) else triggers
    if not all(isinstance(name, str) for name in given):
        raise InputError('Name each trigger. For your own, set trigger.source and name "python".')
    if not (names := list(dict.fromkeys(name.strip() for name in given if name.strip()))):
        raise InputError("--triggers names no design. Write, say, --triggers barrier,derivative.")
    return names


def _alike(one: Plan, other: Plan) -> bool:
    """Whether plans that differ only in their seed give the same run."""
    return (
        not (one.network.radio.faulty or one.scenario.actuator.disturbance or one.plant.disturbed)
        and not (one.broadcast_rule and one.scenario.broadcast.random_phase)
        and np.array_equal(one.plant.initial, other.plant.initial)
        and np.array_equal(one.graph.links, other.graph.links)
    )
