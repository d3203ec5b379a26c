"""A barrier for each car of a platoon. No bound is shared, so no request is sent.

The rule is a program of the cars: platoon/mixed/barrier_car.py. This plans it, and judges the run
by the cars' true spacing errors.
"""

from dataclasses import replace
from functools import partial
from math import ceil
from typing import Any

import numpy as np

from ...agents.setup import Part, State
from ...choices import Choices
from ...errors import InputError
from ...ticks import round_tick
from ..plants.platoon.keys import per_car
from .base import TriggerRule
from .continuous import Follower
from .per_car_advice import PerCarAdvice, PerCarDefaults, PerCarGuarantees, unread_keys

TOLERANCE = 0.3  # m: with more, accelerations grow along a line in stop-and-go traffic
LONGEST_TICK = 2.0  # in lags. Not far past that, a car's steps of its own model diverge
FIRST_WAIT, LAST_WAIT = 0.03, 0.1  # seconds until an unacknowledged input is repeated


def _program(choices: Choices) -> tuple[type, list[dict[str, Any]]]:
    from ..plants.platoon.mixed.barrier_car import BarrierCar

    scenario, controllers = choices.scenario, choices.scenario.model.controller
    controllers = controllers if isinstance(controllers, list) else [controllers]
    if "ploeg" not in controllers:
        raise InputError(
            'trigger.kind = "per-car" is for cars whose model.controller is "ploeg", and none has '
            'that. Give it to some, or set trigger.kind = "continuous".'
        )
    if (tolerance := choices.choose("performance.tolerance", TOLERANCE)) > TOLERANCE:
        choices.warnings.append(
            f"performance.tolerance = {tolerance:g} m is loose for the per-car trigger. Each car "
            "passes its hold errors on, so accelerations can grow along the line, and a long one "
            f"can collide. Set it to {TOLERANCE:g}."
        )
    if all(entry == "ploeg" for entry in controllers):
        for table, names in unread_keys(scenario).items():
            fields = type(getattr(scenario, table)).model_fields
            unset = {f"{table}.{name}": fields[name].default for name in names}
            choices.scenario = choices.scenario.changed(unset)
    return BarrierCar, [{} for _ in range(scenario.model.agents or 0)]


def certificate(kp: float, kd: float, lag: float) -> np.ndarray:
    """The P of A'P + PA = -I, for a car's xi' = A xi + B eps."""
    a = np.array([[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [-kp / lag, -kd / lag, -1.0 / lag]])
    lyapunov = np.kron(a.T, np.eye(3)) + np.kron(np.eye(3), a.T)
    return np.linalg.solve(lyapunov, -np.eye(3).ravel()).reshape(3, 3)


class PerCar(TriggerRule):
    kind = "per-car"
    Defaults, Advice, Guarantees = PerCarDefaults, PerCarAdvice, PerCarGuarantees
    uses, flooding = ("c_beta",), None
    needs_certificate = False
    car_program = staticmethod(_program)
    plant: Any  # a MixedPlatoon

    def __init__(self, choices: Choices, *settled: Any) -> None:
        super().__init__(choices, *settled)
        if not self.plant.on_road:
            raise InputError(
                f'trigger.kind = "per-car" is for a platoon, and model.kind is "{self.plant.kind}".'
                ' Set trigger.kind = "distributed".'
            )
        from ..plants.platoon.mixed.barrier_car import BarrierCar

        programs = self.plant.programs
        self.cars = np.array([bool(p and p.cls is BarrierCar) for p in programs])
        self.tolerance = self.scenario.performance.tolerance or TOLERANCE
        self._require_links()
        common, bounds = self._common_settings(), self._bounds(choices)
        for i in np.flatnonzero(self.cars):
            programs[i].settings.update(common | bounds[i])

    @property
    def is_timed(self) -> bool:
        return bool(self.clocks.given)

    @property
    def lossy(self) -> bool:
        """Whether an input can be lost. Cars that only join and leave lose none that is needed."""
        keys, events = self.scenario.network, self.scenario.events or ()
        silenced = any(event.fail or event.disconnect for event in events)
        fixed = replace(self.network.radio, changing=False)
        return bool(fixed.lossy or silenced or keys.range or keys.loss_by_law)

    def _require_links(self) -> None:
        """Under a topology by range they come and go."""
        pairs = self.plant.pairs[self.cars[self.plant.pairs - 1].all(axis=1)]
        needs = {"input": pairs, "acknowledgements": pairs[: len(pairs) * self.lossy, ::-1]}
        for what, links in needs.items() if not self.network.radio.roaming else ():
            if len(missing := links[~self.network.graph.has(*links.T)]):
                raise InputError(
                    f"Under the per-car trigger car {missing[0, 0]} sends its {what} to car "
                    f"{missing[0, 1]}, and the graph has no such link. Add it, or take a line that "
                    "is not directed."
                )

    def _common_settings(self) -> dict[str, Any]:
        links, ticks = self.network.radio.links, self.scenario.ticks
        round_trip = 2 * ceil((links["latency"] + links["jitter"]).max(initial=0.0)) + 2
        first_wait = max(ceil(ticks(FIRST_WAIT)), round_trip)
        return {
            "_c_beta": self.c_beta,
            "_check": self.clocks.intervals.check,
            "_shortest": self.clocks.intervals.shortest,
            "_longest": self.clocks.most or 0,
            "_lossy": self.lossy,
            "_first_wait": first_wait,
            "_last_wait": max(ceil(ticks(LAST_WAIT)), first_wait),
            "_others": tuple((np.flatnonzero(~self.cars) + 1).tolist()),
        }

    def _bounds(self, choices: Choices) -> list[dict[str, float]]:
        """Each car's P, and the S at which V <= S just allows |e| to reach the tolerance."""
        keys = self.scenario.model
        lags, which = np.unique(per_car(keys, "lag"), return_inverse=True)
        if keys.kd <= keys.kp * (lag := lags[which[self.cars]].max()):
            raise InputError(
                f"The cruise controller is unstable: model.kd = {keys.kd:g} must exceed "
                f"model.kp x model.lag = {keys.kp * lag:g}."
            )
        if (tick := self.scenario.tick) > LONGEST_TICK * (least := lags[which[self.cars]].min()):
            raise InputError(
                f"Under the per-car trigger each car steps a model of its driveline, and tick = "
                f"{tick:g} s is too long for model.lag = {least:g} s. Set tick = "
                f"{round_tick(least / 5):g}."
            )
        P = np.array([certificate(keys.kp, keys.kd, min(each, lag)) for each in lags])
        S = self.tolerance**2 / np.linalg.inv(P)[:, 0, 0]
        rows = choices.keep("car_bounds", np.column_stack([P[:, *np.triu_indices(3)], S]))
        names = ("_p11", "_p12", "_p13", "_p22", "_p23", "_p33", "_S")
        return [dict(zip(names, row, strict=True)) for row in rows[which].tolist()]

    def parts(self, choices: Choices) -> list[Part]:
        from ..plants.platoon.mixed.tolerance import ToleranceRecord

        record = partial(ToleranceRecord, tolerance=self.tolerance)
        return [partial(Follower, certified=False), record]

    def summary(self, state: State) -> dict[str, Any]:
        from ..plants.platoon.mixed.tolerance import summary

        return summary(state, self.tolerance, self.cars, self.scenario.tick)

    def unclocked(self) -> Any:
        raise InputError(
            "The per-car trigger is a program of the cars, which runs only on a clock. Use "
            "`motorcade run --confirm`, which shows how much the tick matters."
        )
