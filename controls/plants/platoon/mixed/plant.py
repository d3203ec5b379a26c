"""A *mixed* platoon as a Plant: its cars run programs, differ in controller, or join and leave.

No certificate covers that, so it has no V and no bound.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .....agents.broadcaster import Content
from .....agents.builder import Builder
from .....agents.setup import SAMPLED_TERMS, Part, State
from .....choices import Choices
from .....errors import InputError
from .....network.messages import SENSOR, Flow
from .....usercode.programs.compiled.cars import CompiledCars
from ...agents import programs_flow
from ...base import CarProgram, Plant
from ...common import initial_state
from ...events import presence, read_events
from ...graph import choose_graph
from .. import equipment, road, tuning
from ..car_equations import TIME_GAP
from ..common import CarsInLine
from ..controllers import BEACON, EXTRAS
from ..equipment import Equipment
from ..keys import per_car
from ..leader import choose_leader
from . import road as mixed_road
from .advice import MixedAdvice, MixedDefaults, choose_trigger
from .beacons import MixedBeacons
from .cars import PUBLIC, MixedCars, MixedFleet
from .lineup import IDM, PATH, choose_lineup
from .order import CarSensors, MixedPositions, Ordering

USUAL_PERIOD = 0.1  # of periodic beacons


class MixedPlatoon(CarsInLine):
    kind = "platoon"
    Defaults, Advice = MixedDefaults, MixedAdvice
    senses_the_present = True
    certified, exposed = False, 1

    @classmethod
    def make(cls, choices: Choices, car_program: CarProgram | None = None) -> Plant:
        return cls(choices, car_program).completed(choices)

    def __init__(self, choices: Choices, car_program: CarProgram | None = None) -> None:
        super().__init__(choices)
        count = tuning.choose_agents(choices)
        self.leader = choose_leader(choices, float(per_car(self.scenario.model, "lag")[0]))
        self.jump_times = self.leader.jump_times
        lineup, self.programs, self.own_kinds = choose_lineup(choices, car_program)
        timetable = presence(read_events(self.scenario, count), count)
        self.lineup = lineup = replace(lineup, timetable=timetable)
        self.programmed = (np.flatnonzero(lineup.kinds >= IDM) + 1).tolist()
        self.orders = [lineup.order(tick) for tick in lineup.moments]
        if not any(order.front.any() for order in self.orders):
            raise InputError("No two cars are ever present together. Change the [[events]].")
        if not car_program:
            choose_trigger(choices, lineup)
        self.all_supplied = bool(car_program) and self.scenario.model.controller == "ploeg"
        self.path = bool((lineup.kinds == PATH).any())
        self.fitted = Equipment(choices, "path" if self.path else "acc")
        self.disturbed = bool(equipment.noises(self.scenario.model))
        self._choose_radio(choices)
        self._choose_start(choices)
        sensing = [
            lineup.sensing(order, openings)
            for tick, order in zip(lineup.moments, self.orders, strict=True)
            for openings in ([], lineup.openings(tick))
        ]
        self.couplings = np.unique(np.vstack(sensing), axis=0)

    def _choose_radio(self, choices: Choices) -> None:
        """The cars have beacons if any of them, or the scenario, asks for some."""
        network, cars = self.scenario.network, np.arange(len(self.programs)) + 1
        by_hand = [bool(p and not p.cls.automatic_beacons) for p in self.programs]  # type: ignore[attr-defined]
        self._ruled = self.lineup.radio & ~np.array(by_hand)
        self.pairs = np.unique(np.vstack([order.listening for order in self.orders]), axis=0)
        ruled = self.scenario.broadcast.kind is not None
        self.beacons = bool(self.path or ruled or network.feedforward or any(by_hand))
        if self.beacons and "feedforward" in network.model_fields_set and not network.feedforward:
            raise InputError(
                "These cars send their inputs in beacons, and network.feedforward is false, which "
                "has those sensed. Set it to true."
            )
        if self.beacons and not network.feedforward:
            choices.impose("network.feedforward", True)
        if self.path:  # the line's own links between cars that are present come and go
            led = [(order.leader, cars) for order in self.orders]
            links = np.vstack([*map(np.column_stack, [(cars - 1, cars), *led])])
            equipment.link_to_leader(choices, np.unique(links[links[:, 0] > 0], axis=0))
        self.graph = choose_graph(choices, len(self.programs), None, True, self.pairs)

    def _choose_start(self, choices: Choices) -> None:
        """A human starts at their own equilibrium, unless the start is given car by car."""
        lineup, order, speed = self.lineup, self.orders[0], self.lineup.speed
        time_gap = order.time_gap
        tuning.choose_start(choices, time_gap.min())
        x = self.fitted.possible(initial_state(choices, len(time_gap), 4)).copy()
        self.settled = np.zeros_like(x)
        for i in np.flatnonzero((lineup.kinds == IDM) & order.present).tolist():
            linear = lineup.standstill + time_gap[i] * speed
            self.settled[i, 0] = lineup.desired_gap(order, i + 1, speed) - linear
            if not isinstance(self.scenario.model.initial, list):
                x[i] = self.settled[i]
        x[lineup.kinds >= IDM, 3] = x[~order.present] = 0.0
        self.initial = choices.keep("initial", x)
        gaps = lineup.standstill + time_gap * (speed + self.initial[:, 1]) + self.initial[:, 0]
        self._head_start = float(gaps[order.present.argmax()])

    def rates(self, t: float, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        raise InputError(
            "The continuous-time solver has only the paper's cars, all alike in their controller "
            "and always present. Use `simulate`."
        )

    # On the clock.

    def content(self) -> Content | None:
        if not self.beacons:
            return None
        names = tuple(BEACON) if self.path else ("u",)
        values = self.initial[:, [BEACON[name] for name in names]]
        content = Content(names, values, self.pairs, EXTRAS, True, "model.controller")
        return replace(content, pairs_on=self.lineup.listening)

    @property
    def _public(self) -> tuple[int, ...]:
        sent = self.beacons or self.all_supplied or not len(self.pairs)
        return PUBLIC[:-1] if sent else PUBLIC

    def parts(self, choices: Choices, sigma: float) -> list[Part]:
        keys = self.scenario.model
        parts: list[Part] = [partial(CarSensors, public=self._public)]
        parts += [partial(MixedCars, fleet=self._fleet()), Ordering]
        if self.disturbed:
            parts.append(equipment.noise_part(choices, [keys.gap_noise, keys.speed_noise]))
        parts.append(partial(mixed_road.MixedRecord, measured_from=self._measured_from))
        if self.beacons:
            parts.append(partial(MixedBeacons, ruled=self._ruled, path=self.fitted.path_gains()))
        if any(self.programs):
            choices.interpreted = True
            columns = {*road.STATES, *road.INPUTS, *road.DERIVED, *SAMPLED_TERMS[:2]}
            own = {"programs": self.programs, "kinds": self.own_kinds, "columns": columns}
            parts.append(partial(CompiledCars, **own))  # type: ignore[arg-type]
        return [*parts, _link]

    def _fleet(self) -> MixedFleet:
        scenario, keys, lineup = self.scenario, self.scenario.model, self.lineup
        own = self.fitted.lag, lineup.laws[0, 0, :, TIME_GAP], keys.standstill, lineup.length
        unheld, filtered = scenario.trigger.kind != "periodic", Equipment(self._choices, "acc")
        rule = scenario.broadcast  # the next step makes None into beacons on every tick
        every_tick = rule.kind == "periodic" and (rule.period or USUAL_PERIOD) == scenario.tick
        return MixedFleet(
            lineup=lineup,
            positions=self.first_positions()[:, 0],
            constants=np.array(np.broadcast_arrays(*own, keys.kp, keys.kd)),
            closed=unheld and not scenario.actuator.delay,
            delayed=unheld and scenario.actuator.delay > 0.0,
            continued=not self.path and (rule.kind is None or every_tick),
            by_radio=self.beacons,
            cruise=bool(scenario.leader.cruise),
            substeps=max(self.fitted.substeps(), filtered.substeps()),
        )

    def locator(self, choices: Choices) -> Part:
        joins = any(self.lineup.openings(tick) for tick in self.lineup.moments)
        return partial(MixedPositions, joins=joins)

    def first_positions(self) -> np.ndarray:
        return np.nan_to_num(self.derive(np.zeros(1), self.initial.T[None])[0, :1].T)

    def flows(self) -> list[Flow]:
        names = (*self.state_names, *self.input_names, "position")
        sensor = Flow(SENSOR, self.agents, named=tuple(names[row] for row in self._public))
        return [sensor, *[programs_flow(self)] * any(self.programs)]

    def schedule(self, t: np.ndarray) -> dict[str, np.ndarray]:
        position = self._head_start + self.leader.distance(t)
        return {"leader": self.fitted.schedule(self.leader, t), "leader_position": position}

    # For the records.

    def derive(self, t: np.ndarray, x: np.ndarray) -> np.ndarray:
        ticks = np.rint(t / self.scenario.tick)
        return mixed_road.derived(self.lineup, ticks, self._head_start + self.leader.distance(t), x)

    def totals(self, state: State) -> dict[str, np.ndarray]:
        return mixed_road.totals(state)

    def summary(self, state: State) -> dict[str, Any]:
        scenario, first = self.scenario, self.orders[-1].present.argmax()
        found = mixed_road.summary(scenario, state, float(state["state"][first, -1]))
        at_limits = road.seconds_at_limits(state, scenario.tick) if self.fitted.limits else None
        return found | {"voided_by": [], "seconds_at_limits": at_limits}


def _link(builder: Builder) -> None:
    b = builder.block
    b.cars.link()
    if builder.programs:
        b.observe.add(b.cars.obey)
        if air := getattr(b, "broadcaster", None):
            air.revise.add(b.cars.obey)
