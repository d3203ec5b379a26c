"""The barrier beside what platoons really use, on one drive, over seeds and over loss."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from ...controls.triggers.distributed import ESTIMATORS
from ...controls.triggers.per_car import TOLERANCE
from ...errors import InputError, MotorcadeWarning, RunError
from ...keys import Scenario
from ...records.trials.baselines import Baseline, Baselines, measured
from ...runtime.placement import Placement
from ...scenarios.loading import Overrides, Source, load
from ...scenarios.plan import Plan
from ..progress import progress
from ..run import quiet_plan
from .own_cars import HUMAN, is_own, names_code, own_design
from .runner import TRIALS, Failure, Trial, require_trials, run_trials

Keys = dict[str, Any]
Designs = str | type | Sequence[str | type] | None  # names, and classes of Car or "file.py:Name"

LOSSES, MOST_LOSSES = (0.0, 0.1, 0.3), 8
OF_DESIGNS = (
    *("model.controller", "network.feedforward", "broadcast.kind"),
    *("trigger.kind", "trigger.estimator"),
)


def baselines(
    scenario: Source,
    *,
    trials: int = TRIALS,
    loss: float | str | Sequence[float] | None = None,
    designs: Designs = None,
    agents: int | None = None,
    seed: int | None = None,
    set: Overrides = None,
) -> Baselines:
    """Drive a platoon with ACC, beacons, CAM, the dynamic rule, per-car and the shared barrier.

    Each design runs at each `loss`, from the seeds seed, seed + 1, ... Nothing is written until
    `save`.
    """
    lineup = BaselinesPlan(scenario, trials, loss, designs, agents, seed, set)
    with progress(lineup.name, lineup.total, "trials") as advance:
        return lineup.run(advance)


class BaselinesPlan:
    """Every design is checked at every loss before the first is run."""

    def __init__(
        self,
        scenario: Source,
        trials: int,
        loss: float | str | Sequence[float] | None,
        designs: Designs,
        agents: int | None,
        seed: int | None,
        set: Overrides,
    ) -> None:
        require_trials(trials)
        self._source, self._agents = scenario, agents
        self._set = {key.lower(): value for key, value in dict(set or {}).items()}
        own = load(scenario, set, agents, seed)
        _require_drive(own, self._set)
        if isinstance(own.model.controller, list):
            self._agents = own.model.agents or len(own.model.controller)
        if loss is not None and "network.loss" in self._set:
            raise InputError("--loss and --set network.loss are both given. Keep one.")
        self.name, self._seeds = own.name, range(own.seed, own.seed + trials)
        self._cases = list(product(_chosen(own, designs), _losses(own, loss)))
        self._plans = [self._plan(*case) for case in self._cases]
        self.total = len(self._cases) * trials

    def run(self, advance: Callable[[], None] = lambda: None) -> Baselines:
        """A trial that fails is counted, with its error. If all do, that error is raised."""
        told = Counter(text for plan in self._plans for text in plan.notes.warnings)
        for warning, count in told.items():
            if count == len(self._plans):  # the others come of a design, and not of the user
                warnings.warn(warning, MotorcadeWarning, stacklevel=3)
        wanted, rows = list(product(self._cases, self._seeds)), []
        trials = (self._trial(*case, seed) for case, seed in wanted)
        with closing(run_trials(trials, measured, Placement("local"))) as finished:
            for place, outcome in finished:
                (design, loss), seed = wanted[place]
                found = {"error": outcome.message} if isinstance(outcome, Failure) else outcome
                rows.append({"design": design.name, "loss": loss, "seed": seed} | found)
                advance()
        if all(row["error"] for row in rows):
            raise RunError(f"Every trial failed. The first: {rows[0]['error']}")
        designs = list({design.name: design for design, _ in self._cases}.values())
        return Baselines(self._plans[0].scenario, designs, rows)

    def _trial(self, design: Baseline, loss: float, seed: int) -> Trial:
        keys = self._set | design.keys | {"network.loss": loss}
        return Trial(self._source, seed, keys, self._agents)

    def _plan(self, design: Baseline, loss: float) -> Plan:
        trial = self._trial(design, loss, self._seeds[0])
        try:
            return quiet_plan(trial.scenario, trial.set, trial.agents, trial.seed)
        except InputError as error:
            cause = str(error).removeprefix("In the overrides: ")
            raise InputError(f"The design {design.name}, at a loss of {loss:g}: {cause}") from None


def _require_drive(scenario: Scenario, overrides: Keys) -> None:
    if scenario.model.kind != "platoon":
        raise InputError(
            f'The baselines are for a platoon, and model.kind is "{scenario.model.kind}". '
            "Use `compare` or `sweep`."
        )
    if not scenario.driven:
        raise InputError(
            "The baselines need a leader that drives. Set leader.trace or leader.manoeuvre, or "
            "take the scenario `brake`, `sine` or `stop-and-go`."
        )
    own = is_own(scenario.model.controller)  # the keys are then those of that design
    if taken := [key for key in OF_DESIGNS[3 * own :] if key in overrides]:
        raise InputError(f"Each design sets {taken[0]} itself. Remove it, and use --designs.")


def _losses(scenario: Scenario, given: Any) -> list[float]:
    if given is None:
        if not isinstance(loss := scenario.network.loss, float):
            raise InputError("baselines sets network.loss to numbers, not a function. Give --loss.")
        return [loss] if loss else list(LOSSES)
    listed = given.split(",") if isinstance(given, str) else given
    try:
        losses = sorted({float(loss) for loss in ([given] if isinstance(given, Real) else listed)})
    except (TypeError, ValueError):
        losses = []
    if not (0 < len(losses) <= MOST_LOSSES and all(0.0 <= loss <= 1.0 for loss in losses)):
        raise InputError(
            f"--loss {given}: give up to {MOST_LOSSES} fractions from 0 to 1, such as 0,0.1,0.3."
        )
    return losses


def _chosen(scenario: Scenario, given: Designs) -> list[Baseline]:
    known = {design.name: design for design in _designs(scenario)}
    known[HUMAN.name] = HUMAN
    if is_own(scenario.model.controller):
        own = own_design(scenario, scenario.model.controller, known.keys() - {HUMAN.name})
        known[own.name] = own
    if given is None:  # a shared bound has no theory for cars that join or leave
        fixed = not any(event.join or event.leave for event in scenario.events or ())
        return [d for d in known.values() if d.usual and (fixed or not d.shares_bound)]
    listed = given.split(",") if isinstance(given, str) else given
    names = []
    for entry in dict.fromkeys([listed] if isinstance(listed, type) else listed):
        names.append(str(entry).strip())
        if names_code(entry):
            own = own_design(scenario, entry if isinstance(entry, type) else names[-1], known)
            names[-1], known[own.name] = own.name, own
    if unknown := [name for name in names or [""] if name not in known]:
        raise InputError(f'--designs: "{unknown[0]}" is no design. Choose from {", ".join(known)}.')
    return [known[name] for name in dict.fromkeys(names)]


def _designs(scenario: Scenario) -> list[Baseline]:
    """A rule keeps the scenario's own keys of [broadcast], and the barrier those of [trigger]."""
    own = scenario.broadcast
    period = own.period or 0.1
    rate = f"{1.0 / period:.3g} Hz"
    common: Keys = {"model.controller": "ploeg", "trigger.kind": "continuous"}
    silent = common | {"network.feedforward": False}
    silent |= {f"broadcast.{key}": None for key in type(own).model_fields}

    def sent_by(rule: str) -> Keys:
        return common | {"network.feedforward": True, "broadcast.kind": rule}

    band = own.dead_band or 0.05  # as in the experiment of Dolk, Ploeg and Heemels
    tolerance = scenario.performance.tolerance or TOLERANCE
    phased = own.random_phase or own.kind != "periodic"
    beacons = sent_by("periodic") | {"broadcast.random_phase": phased}
    cam = sent_by("cam")
    if scenario.network.medium != "links" and own.kind != "cam":
        cam["broadcast.random_phase"] = True
    return [
        *_without_radio(scenario, silent),
        Baseline("beacons", f"Each car sends its input at {rate}.", beacons),
        Baseline(
            "beacons-held",
            f"Each car sends its input, and updates its driveline, at {rate}.",
            beacons | {"trigger.kind": "periodic", "trigger.period": period},
        ),
        Baseline("cam", "Each car sends its input by the ETSI rules.", cam),
        Baseline(
            "dynamic",
            "Each car sends its input by the rule of Dolk, Ploeg and Heemels.",
            sent_by("dynamic"),
        ),
        Baseline(
            "dynamic-dead-band",
            f"That rule, silent while the input is within {band:g} m/s^2 of zero.",
            sent_by("dynamic") | {"broadcast.dead_band": band},
            usual=own.dead_band is None,
        ),
        Baseline(
            "threshold",
            "Each car sends its input when that has moved by a threshold.",
            sent_by("threshold"),
            usual=own.c0 is not None or own.c1 is not None or own.kind == "threshold",
        ),
        Baseline(
            "python",
            "Each car sends its input by the rule of broadcast.source.",
            sent_by("python"),
            usual=own.source is not None,
        ),
        Baseline(
            "per-car",
            f"Each car has a barrier of its own for {tolerance:g} m, and sends when it updates.",
            silent | {"trigger.kind": "per-car"},
        ),
        *_barriers(silent, beacons, rate),
    ]


def _without_radio(scenario: Scenario, silent: Keys) -> Iterator[Baseline]:
    acc = silent | {"model.controller": "acc"}
    yield Baseline("acc", "No radio.", acc)
    wide = math.ceil(10.0 * math.sqrt(2.0 / scenario.model.kp)) / 10.0
    yield Baseline(
        "acc-wide",
        f"No radio, with the time gap of {wide:g} s that ACC needs to damp slow swings.",
        acc | {"model.time_gap": wide},
        usual=bool(wide > np.min(scenario.model.time_gap)),
    )


def _barriers(silent: Keys, beacons: Keys, rate: str) -> Iterator[Baseline]:
    """Each as in its paper, and then as a real car could run it."""
    variants: dict[str, tuple[str, Keys]] = {
        name: (f"The distributed barrier with the estimator {name}", {"trigger.estimator": name})
        for name in ESTIMATORS
    }
    variants["wave"] = (
        "The barrier with grants, and updates that travel as a wave",
        {"trigger.estimator": "grants", "network.lead": 0.0},
    )
    barrier = {"trigger.kind": "distributed"}
    for name, (meaning, keys) in variants.items():
        yield Baseline(f"barrier-{name}", f"{meaning}.", silent | barrier | keys, free_input=True)
    for name, (meaning, keys) in variants.items():
        yield Baseline(
            f"barrier-{name}+beacons",
            f"{meaning}, and inputs sent at {rate}.",
            beacons | barrier | keys,
            usual=name == "quiet",
        )
