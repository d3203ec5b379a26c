"""What a block does when the order of a mixed platoon changes: it aims its sensors anew, gives each
car its law, and puts those that join on the road. lineup.py has the rules.

All of it follows from the tick alone, so a block may start at any, or go back to an earlier one.
"""

from collections.abc import Callable, Sequence

import numpy as np

from .....agents.block import Block
from .....agents.builder import Builder, places
from .....agents.sensors import Sensors
from .....agents.world import World
from .....compiler.kernels import Floats2, Hook, Memory, kernel
from .....network.mail import LOG_ALL, keys_of
from .....network.messages import SENSOR
from ..real_cars import FRONT_NU
from .cars import NU, PLACE, POSITION, PUBLIC, MixedCars
from .lineup import IDM, Lineup, Order

Opening = tuple[int, list[int], int]


class CarSensors(Sensors):
    """Of all the pairs of cars that ever sense each other, only some do at any time."""

    def __init__(self, builder: Builder, public: Sequence[int]) -> None:
        self._builder, b = builder, builder.block
        b.car_sensors, self.public = self, np.array(public, np.int64)
        b.sensed = builder.per_coupling("sensed", 0.0, len(PUBLIC))
        b.speak.add(self.show)
        b.listen.add(self.gather)
        b.receivers.put(SENSOR, self.read)

    def aim(self, pairs: np.ndarray) -> None:
        """At these rows of a car and one that it senses."""
        builder, b, (target, source) = self._builder, self._builder.block, pairs.T
        slots, seen = places(b.sensor_keys, keys_of(source, target)), builder.inside(source)
        direct = seen & (slots >= 0) & (builder.setup.log_levels[target - 1] != LOG_ALL)
        self.scattered = np.array([slots[direct], source[direct] - b.first])
        self.posted = np.column_stack([source, target, slots])[seen & ~direct]


class Ordering(Memory):
    cars: MixedCars
    first: int  # the ticks for which all is set
    end: int
    arrange: Hook

    def __init__(self, builder: Builder) -> None:
        self._builder, self._block, b = builder, builder.block, builder.block
        b.ordering, self.cars, self.lineup = self, b.cars, b.cars.fleet.lineup
        self.followers: list[Callable[[Order], None]] = []  # they are told of each order
        self.openings: list[Opening] = []
        self._followed = builder.per_agent("followed", -1)
        self.arrange.add(self._arrange)
        self.cars.place.add(self._place)
        b.change.add(self.check)
        self.link()

    @kernel
    def check(self, b: Block) -> None:
        if not self.first <= b.tick < self.end:
            self.arrange(b)

    def _arrange(self) -> None:
        b, cars, lineup, own = self._block, self.cars, self.lineup, self._builder.own
        self.order = order = lineup.order(b.tick)
        self.openings, (begun, self.end) = lineup.openings(b.tick), lineup.span(b.tick)
        self.first, self.end = b.tick, b.tick + 1 if b.tick == begun else self.end
        b.car_sensors.aim(lineup.sensing(order, self.openings))
        front, numbers = order.front[own], np.arange(own.start, own.stop) + 1
        followed = np.where(order.present[own], front, -1)
        cars.since[followed != self._followed], self._followed[:] = b.tick, followed
        cars.law[:], cars.constants[:] = order.law[own], lineup.constants(order)[own]
        cars.hears[:], cars.held_ahead[:] = order.hears[own], lineup.kinds[front - 1] >= IDM
        cars.column[:] = np.where(front, places(b.sensor_keys, keys_of(front, numbers)), -1)
        cars.front_length[:] = np.append(0.0, lineup.length)[front]
        cars.signals.peers[:], cars.joining = (front, order.behind[own]), bool(self.openings)
        for follower in self.followers:
            follower(order)

    def _place(self) -> None:
        b, cars = self._block, self.cars
        for opening in self.openings:
            ahead, joining, behind = opening
            for k, car in enumerate([*joining, behind]):
                if not 0 <= (i := car - b.first) < b.size:
                    continue
                front = self._reading(car, ahead)
                rear = self._reading(car, behind)[PLACE] if behind else 0.0
                spots = spots_of(self.lineup, self.order, opening, front[PLACE], front[NU], rear)
                cars.ahead[:, i] = (front[NU], 0.0, spots[k - 1], 0.0) if k else front
                if car != behind:
                    self._start(i, spots[k], front[NU])

    def _reading(self, car: int, other: int) -> np.ndarray:
        b, cars, now = self._block, self.cars, self._block.tick - self._block.start
        if other == 0:
            return np.array([*cars.leader[now, FRONT_NU:][:2], cars.leader_position[now], 0.0])
        if other == car:
            return b.state[PUBLIC, car - b.first]
        return b.sensed[:, b.sensor_keys.searchsorted(keys_of(np.array(other), np.array(car)))]

    def _start(self, i: int, position: float, nu: float) -> None:
        """Nothing is left of an earlier stay."""
        b, changing = self._block, self._builder.changing
        b.state[:, i] = b.command[:, i] = 0.0
        b.state[1, i], b.state[POSITION, i] = nu, position
        for name in changing.keys() & {"pipeline", "input_changes", "last_command", "car_command"}:
            changing[name][0][..., i] = 0.0


def spots_of(
    lineup: Lineup, order: Order, opening: Opening, front: float, nu: float, rear: float
) -> list[float]:
    """Where the cars that join appear, from the positions of those ahead of and behind them."""
    ahead, joining, behind = opening
    lengths = np.append(0.0, lineup.length)[[ahead, *joining]]
    if behind:
        gaps = np.full(len(joining), (front - rear - lengths.sum()) / len(lengths))
    else:
        gaps = np.array([lineup.desired_gap(order, car, lineup.speed + nu) for car in joining])
    return (front - np.cumsum(lengths[:-1] + gaps)).tolist()


class MixedPositions(Memory):
    """For the radio. A car that joins has sensed nothing yet, so it is told where it will be."""

    own: Floats2
    mine: Floats2  # the block's positions and speed errors, where cars join
    world: World
    fill: Hook

    def __init__(self, builder: Builder, joins: bool) -> None:
        self._block = b = builder.block
        self.world, self.own, self.mine = b.world, b.world.space.own, np.zeros((2, b.size))
        self.own[1:], b.world.chained = 0.0, False
        b.locate.add(self.locate)
        if joins:
            self._everyone = builder.gather(self.mine, b.change)
            b.change.add(self.show)
            self.fill.add(self._fill)
            self.link()

    @kernel
    def show(self, b: Block) -> None:
        for i in range(b.size):
            self.mine[0, i], self.mine[1, i] = b.state[POSITION, i], b.x[1, i]

    @kernel
    def locate(self, b: Block) -> None:
        for i in range(b.size):
            self.own[0, i] = b.state[POSITION, i]
        if self.world.turnover:
            self.fill(b)

    def _fill(self) -> None:
        b, ordering, now = self._block, self._block.ordering, self._block.tick - self._block.start
        virtual = b.cars.leader_position[now], b.cars.leader[now, FRONT_NU]
        known = np.column_stack([virtual, self._everyone])
        for opening in ordering.openings:
            ahead, joining, behind = opening
            (front, nu), rear = known[:, ahead], known[0, behind]
            spots = spots_of(ordering.lineup, ordering.order, opening, front, nu, rear)
            for car, spot in zip(joining, spots, strict=True):
                if 0 <= car - b.first < b.size:
                    self.own[0, car - b.first] = spot
