"""The platoon as a Plant. It chooses between the kernels of ideal cars and those of real ones."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from ....agents.broadcaster import Content
from ....agents.feedforward import Feedforward
from ....agents.sensors import Sensors
from ....agents.setup import Part, State
from ....choices import Choices
from ....errors import InputError
from ....network.messages import INPUT, SENSOR, Flow
from ....usercode.model import Constants
from ....wording import listed
from ...theory.intervals import LinearLoop
from ..base import LARGEST_LOOP, CarProgram, Plant
from ..common import initial_state, keep_coefficients
from ..graph import choose_graph
from . import advice, car_equations, equipment, ideal_cars, real_cars, road, tuning
from .certificate import Certificate
from .common import CarsInLine
from .equipment import Equipment
from .keys import choose_controllers, per_car
from .leader import choose_leader
from .linear import LinearCars, ahead
from .positions import CarPositions


class Platoon(CarsInLine):
    kind = "platoon"
    Defaults, Advice = tuning.PlatoonDefaults, advice.PlatoonAdvice

    @classmethod
    def make(cls, choices: Choices, car_program: CarProgram | None = None) -> Plant:
        if choose_controllers(choices, car_program):
            from .mixed.plant import MixedPlatoon

            return MixedPlatoon.make(choices, car_program)
        return super().make(choices)

    def __init__(self, choices: Choices) -> None:
        super().__init__(choices)
        count = tuning.choose_agents(choices)
        equipment.choose_radio(choices)
        lag = float(per_car(self.scenario.model, "lag")[0])
        self.leader = choose_leader(choices, lag)
        keys = self.scenario.model
        shortest = 0.0 if keys.controller == "path" else per_car(keys, "time_gap").min()
        tuning.choose_start(choices, shortest)
        self._restless = tuning.choose_certificate(choices, count)

        self._keys = self.scenario.model
        fitted = self.fitted = Equipment(choices, self._keys.controller)
        fitted.require_stable(fitted.lag.max())
        self.departures = fitted.departures
        self._ideal = not (fitted.departures or self.scenario.trigger.kind == "continuous")
        self._second_order = choices.context.arithmetic.second_order_cars
        self.jump_times = self.leader.jump_times
        self._jumps = len(self.jump_times) > 0 and self._second_order
        self.disturbed = bool(equipment.noises(self._keys))
        self.exposed = 0 if self._ideal else 1
        self.initial = choices.keep("initial", fitted.possible(initial_state(choices, count, 4)))
        self.couplings = np.arange(1, count + 1)[:, None] + [0, -1]

        self._cars = LinearCars(fitted.kp, fitted.kd, fitted.time_gap, fitted.lag)
        self.certificate = Certificate(choices, self._cars)
        self.weights = self.certificate.weights
        tuning.warn_of_certificate(choices, self.certificate)
        self.graph = choose_graph(choices, count, None, True, equipment.listening(self.scenario))

    # The equations.

    def rates(self, t: float, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        if keys := self.fitted.departures:
            raise InputError(
                f"The continuous-time solver has only the paper's cars, and this scenario sets "
                f"{listed(keys)}. Use `simulate`."
            )
        return self._cars.fresh_rates(x, self._virtual(t)[0]) + self._cars.push(x, u[:, 0])

    def terms(
        self, t: float, x: np.ndarray, u: np.ndarray, e: np.ndarray, sigma: float
    ) -> np.ndarray:
        if self.fitted.departures:
            return self._real_terms(t, x, u[:, 0], sigma)
        (state, motion), coordinates = self._virtual(t), self.certificate.coordinates
        s = coordinates(x, state)
        fresh = coordinates(self._cars.fresh_rates(x, state), motion)
        error = coordinates(self._cars.push(x, u[:, 0]), np.zeros(4))
        parts = np.array([s, 2.0 * (1.0 - sigma) * fresh, 2.0 * error])
        return np.vecdot(self.certificate.slope(s), parts)

    def _virtual(self, t: float) -> tuple[np.ndarray, np.ndarray]:
        """The virtual vehicle's state, and as much of its derivative as the leader senses."""
        nu, q, _, u = self.leader.reading(np.float64(t))
        return np.array([0.0, nu, q, u]), np.array([0.0, q, (u - q) / self._cars.lag[0], 0.0])

    def _real_terms(self, t: float, x: np.ndarray, held: np.ndarray, sigma: float) -> np.ndarray:
        """As if nothing were noisy, and every beacon fresh."""
        virtual, cascade = self.leader.reading(np.float64(t)), self.certificate.kind == "cascade"
        front: Any = ahead(virtual, np.column_stack([x[:, 1:3], held, x[:, 3]])).T
        outside = np.append(virtual[3], front[3, 1:] * (self._keys.controller != "acc"))
        state: Any = x.T
        found = car_equations.terms(self._car_constants.T, state, held, front, outside, cascade)
        return self._counted * np.array(found) * np.array([[1.0], [2.0 * (1.0 - sigma)], [2.0]])

    @cached_property
    def _car_constants(self) -> np.ndarray:
        return self.fitted.constants(self.certificate.P[self._cars.types])

    @property
    def _counted(self) -> np.ndarray:
        """The weights. A leader on cruise control follows nobody, and so has no error."""
        return np.append(0.0, self.weights[1:]) if self.fitted.cruise else self.weights

    # What is known of its certificate, which is nothing under a controller other than Ploeg's.

    @property
    def _ploeg(self) -> bool:
        return bool(self._keys.controller == "ploeg")

    @property
    def constants(self) -> Constants | None:
        return self.certificate.constants if self._ploeg else None

    def decay_rate(self) -> float | None:
        return self.certificate.decay_rate if self._ploeg else None

    def bounded_decay_rate(self) -> float | None:
        if self._ploeg and self.certificate.kind == "cascade":
            return self.certificate.cascade_rate()
        return super().bounded_decay_rate()

    def linear_loop(self) -> LinearLoop | None:
        if (
            self.initial.size > LARGEST_LOOP
            or self.certificate.kind == "spacing"
            or self.departures
        ):
            return None
        return LinearLoop(*(matrix.toarray() for matrix in self.matrices()))

    def matrices(self) -> tuple[Any, ...]:
        return self.certificate.matrices()

    # On the clock.

    def content(self) -> Content | None:
        return self.fitted.content(self.initial)

    def parts(self, choices: Choices, sigma: float) -> list[Part]:
        if self._ideal:
            return self._ideal_parts(choices, sigma)
        return self.fitted.parts(choices, self._fleet(choices, sigma))

    def locator(self, choices: Choices) -> Part:
        time_gap, lengths = self._cars.time_gap, np.append(0.0, self.fitted.length[:-1])
        rest = lengths + self._keys.standstill + time_gap * self._keys.speed
        return partial(CarPositions, rest=rest, time_gap=time_gap)

    def first_positions(self) -> np.ndarray:
        return self.derive(np.zeros(1), self.initial.T[None])[0, :1].T

    def _ideal_parts(self, choices: Choices, sigma: float) -> list[Part]:
        coefficients = ideal_cars.coefficients(self.scenario, self._cars, self.certificate.P)
        cars = partial(
            ideal_cars.Cars,
            coefficients=keep_coefficients(choices, coefficients),
            types=self._cars.types,
            weights=self.weights,
            sigma=sigma,
            cascade=self.certificate.kind == "cascade",
            measured_from=self._measured_from,
            jumps=self._jumps,
        )
        public = ideal_cars.PUBLIC
        if not self.scenario.network.feedforward:
            return [partial(Sensors, public=public), cars]
        return [partial(Sensors, public=public[:3], fields=4), partial(Feedforward, row=3), cars]

    def _fleet(self, choices: Choices, sigma: float) -> real_cars.Fleet:
        cars = self._car_constants
        changes = np.append(True, (cars[1:] != cars[:-1]).any(axis=1))
        fitted, unheld = self.fitted, self.scenario.trigger.kind == "continuous"
        return real_cars.Fleet(
            constants=keep_coefficients(choices, cars[changes]),
            types=np.cumsum(changes) - 1,
            weights=self._counted,
            rest=self._keys.standstill + self._cars.time_gap * self._keys.speed,
            kept=1.0 - sigma,
            cascade=self.certificate.kind == "cascade",
            closed=self.continuous,
            delayed=unheld and not self.continuous and self._second_order,
            jumps=self._jumps and unheld and fitted.path and not fitted.cruise,
            timed_stops=self._second_order,
            substeps=fitted.substeps(),
            measured_from=self._measured_from,
        )

    def flows(self) -> list[Flow]:
        names, fitted = (*self.state_names, *self.input_names, "gained"), self.fitted
        public = ideal_cars.PUBLIC if self._ideal else real_cars.PUBLIC
        sensed = tuple(names[row] for row in (public if fitted.senses_input else public[:-1]))
        every_tick = self.scenario.network.feedforward and not fitted.beacons
        return [Flow(SENSOR, self.agents, named=sensed), *[Flow(INPUT, self.agents)] * every_tick]

    def schedule(self, t: np.ndarray) -> dict[str, np.ndarray]:
        if not self._ideal:
            return {"leader": self.fitted.schedule(self.leader, t)}
        columns = {"leader": self.leader.reading(t)}
        if self._jumps:
            u, mean = columns["leader"][:, 3], self.leader.mean_input(t, self.scenario.tick)
            columns["leader_last"] = u - 2.0 * (mean - u)
        return columns

    # For the records.

    def derive(self, t: np.ndarray, x: np.ndarray) -> np.ndarray:
        """A position is that of the front bumper, and the leader starts at 0."""
        keys = self._keys
        speed = keys.speed + x[:, 1]
        gap = keys.standstill + self._cars.time_gap * speed + x[:, 0]
        delta, nu = self.initial[0, :2]
        head_start = keys.standstill + self._cars.time_gap[0] * (keys.speed + nu) + delta
        position = (head_start + self.leader.distance(t))[:, None] - np.cumsum(gap, axis=1)
        position[:, 1:] -= np.cumsum(self.fitted.length[:-1])
        return np.stack([position, speed, gap], axis=1)

    def totals(self, state: State) -> dict[str, np.ndarray]:
        totals = road.totals(state, self.scenario.last_tick + 1 - self._measured_from)
        if self.fitted.cruise:
            totals["peak_spacing_error"] = np.append(0.0, totals["peak_spacing_error"][1:])
        return totals

    def summary(self, state: State) -> dict[str, Any]:
        end = np.array([self.scenario.last_tick * self.scenario.tick])
        distance = float(self.derive(end, state["state"].T[None])[0, 0, 0])
        at_limits = (
            road.seconds_at_limits(state, self.scenario.tick) if self.fitted.limits else None
        )
        beyond = {"voided_by": self.fitted.departures, "seconds_at_limits": at_limits}
        cars = self.totals(state)
        rms = cars["rms_acceleration"]
        gains = road.gains(rms[1:], rms[:-1], road.FAINT * rms[0])
        return road.summary(self.scenario, cars, distance, gains, np.arange(self.agents)) | beyond
