"""The kernels of a mixed platoon's cars. car_equations.py has what they compute.

A car keeps its own position and senses that of the one in front, so nobody moves when the order
changes. Within a tick it continues the car in front along its speed and acceleration. Whatever
depends on the order is set anew by order.py.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .....agents import car_signals as signal
from .....agents.block import Block, now
from .....agents.builder import Builder
from .....agents.car_signals import CarSignals
from .....compiler.kernels import Floats, Floats2, Hook, Ints, Memory, inline, kernel
from ..car_equations import (
    K_FRONT,
    K_GAP,
    PER_GAP,
    PER_LAG,
    TIME_GAP,
    advanced,
    clipped,
    limits,
    wanted,
)
from ..real_cars import (
    APPLIED,
    FRONT_NU,
    FRONT_Q,
    FRONT_U,
    LEADER_COLUMNS,
    LEADER_OUTSIDE,
    LEADER_SLOPE,
    count_limits,
)
from ..road import LIMITS
from ..second_order import DelayedInput
from .lineup import ABSENT, IDM, PATH, Lineup

POSITION = 5  # a row of the state
PUBLIC = (1, 2, POSITION, 3)  # those that the car behind senses. The last may come by radio
NU, Q, PLACE, U = range(4)  # and their rows once sensed


@dataclass(frozen=True)
class MixedFleet:
    lineup: Lineup
    positions: np.ndarray  # at the start
    constants: np.ndarray  # for the programs; see agents/car_signals.py
    closed: bool  # the input of a car with no program is never held
    delayed: bool  # nor is it here, but it reaches the driveline late
    continued: bool  # the front car's input is known on every tick
    by_radio: bool
    cruise: bool
    substeps: int


class MixedCars(Memory):
    signals: CarSignals
    law: Ints
    constants: Floats2
    column: Ints  # of `sensed`, with the car in front
    front_length: Floats
    hears: Floats  # 1 or 0: whether it gets the front car's input
    held_ahead: Floats  # likewise, whether that is a program's command
    since: Ints  # the tick from which it has followed that car

    ahead: Floats2  # what each car senses of the one in front
    noisy: Floats2  # the errors in that gap and that speed
    told: Floats2  # the front car's input as the car knows it, and PATH's pull with its rate
    last_told: Floats
    outside: Floats2  # see car_equations.py: its value and its rate
    place: Hook  # cars that join on this tick appear
    joining: bool
    tune: Hook  # (b): beacons fill in `told`

    leader: Floats2
    leader_position: Floats
    speed: float
    standstill: float
    closed: float
    continued: float
    by_radio: bool
    cruise: bool
    substeps: int
    limited: Floats2
    updates: Ints
    last_command: Floats

    def __init__(self, builder: Builder, fleet: MixedFleet) -> None:
        b, lineup, self.fleet = builder.block, fleet.lineup, fleet
        b.cars, b.desired = self, b.x[3:]
        b.state[POSITION] = fleet.positions[builder.own]
        if "frozen" in builder.changing:  # the world puts that back on those present at tick 0
            b.world.frozen[POSITION] = b.state[POSITION]
        b.car_signals = self.signals = CarSignals(builder, fleet.constants, lineup.speed)
        self.law, self.column = np.zeros((2, b.size), np.int64)
        self.front_length, self.hears, self.held_ahead = np.zeros((3, b.size))
        self.constants = np.zeros((b.size, lineup.laws.shape[-1]))
        self.ahead, self.told = np.zeros((4, b.size)), np.zeros((3, b.size))
        self.noisy, self.outside = np.zeros((2, 2, b.size))
        self.leader = builder.schedule("leader", LEADER_COLUMNS)
        self.leader_position = builder.schedule("leader_position")
        self.speed, self.standstill, self.substeps = lineup.speed, lineup.standstill, fleet.substeps
        self.closed, self.continued = fleet.closed, fleet.continued
        self.by_radio, self.cruise = fleet.by_radio, fleet.cruise
        self.since = builder.per_agent("front_since", 0)
        self.last_told, self.last_command = map(builder.per_agent, ("last_input", "last_command"))
        self.limited = builder.per_agent("limited", rows=len(LIMITS))
        self.updates = builder.changing["update_counts"][0]
        b.listen.add(self.look)
        b.observe.add(self.measure, self.want)
        b.on_sample.add(self.discount)
        if fleet.delayed:
            late = DelayedInput(builder)
            b.step.add(late.apply, self.step, late.remember)
        else:
            b.step.add(self.step)

    @kernel
    def look(self, b: Block) -> None:
        ahead, plan = self.ahead, self.leader[now(b)]
        for i in range(b.size):
            self.noisy[0, i] = self.noisy[1, i] = 0.0
            if self.column[i] >= 0:
                for field in range(len(ahead)):
                    ahead[field, i] = b.sensed[field, self.column[i]]
            else:
                ahead[NU, i], ahead[Q, i] = plan[FRONT_NU], plan[FRONT_Q]
                ahead[PLACE, i] = self.leader_position[now(b)]
        if self.joining:
            self.place(b)

    @kernel
    def measure(self, b: Block) -> None:
        x, ahead, sensed = b.state, self.ahead, self.signals.sensed
        for i in range(b.size):
            if self.law[i] == ABSENT:
                continue
            if self.signals.peers[signal.FRONT, i] == 0:
                self.noisy[0, i] = self.noisy[1, i] = 0.0
            gap, speed = (
                ahead[PLACE, i] - self.front_length[i] - x[POSITION, i],
                self.speed + x[1, i],
            )
            x[0, i] = gap - (self.standstill + self.constants[i, TIME_GAP] * speed)
            sensed[signal.GAP, i], sensed[signal.SPEED, i] = gap + self.noisy[0, i], speed
            sensed[signal.FRONT_SPEED, i] = self.speed + ahead[NU, i] + self.noisy[1, i]
            sensed[signal.ACCELERATION, i], sensed[signal.POSITION, i] = x[2, i], x[POSITION, i]
            self.told[0, i] = self.hears[i] * ahead[U, i]

    @kernel
    def want(self, b: Block) -> None:
        """Work out `outside`, and the input of a car that does not filter it."""
        self.tune(b)
        x, outside, signals = b.x, self.outside, self.signals
        for i in range(b.size):
            if self.law[i] == ABSENT:
                continue
            car, u, slope = self.constants[i], self.told[0, i], 0.0
            if signals.peers[signal.FRONT, i] == 0:
                plan = self.leader[now(b)]
                u, slope = plan[FRONT_U], 0.0 if self.cruise else plan[LEADER_SLOPE]
                outside[0, i], outside[1, i] = plan[LEADER_OUTSIDE], plan[LEADER_SLOPE]
            elif self.law[i] == PATH:
                outside[0, i], outside[1, i] = self.told[1, i], self.told[2, i]
            else:
                slope = (1.0 - self.held_ahead[i]) * _change(self, b, i) / b.dt
                outside[0, i], outside[1, i] = u + _missed(self, b, i), slope
            signals.sensed[signal.FRONT_INPUT, i], signals.slopes[signal.FRONT_INPUT, i] = u, slope
            outside[0, i] += car[K_GAP] * self.noisy[0, i] + car[K_FRONT] * self.noisy[1, i]
            if car[PER_GAP] == 0.0 and self.law[i] < IDM:
                gap = x[0, i] + car[TIME_GAP] * x[1, i]
                x[3, i] = wanted(car, outside[0, i], gap, self.ahead[NU, i], x[1, i], x[2, i])

    @kernel
    def obey(self, b: Block) -> None:
        """A program's command goes to the actuator, whatever the trigger."""
        for i in range(b.size):
            if IDM <= self.law[i] < ABSENT:
                b.x[3, i] = b.command[0, i] = self.outside[0, i] = self.signals.command[i]
                self.outside[1, i] = 0.0

    @kernel
    def discount(self, b: Block, i: int) -> None:
        """The trigger's update has changed nothing in a program's car."""
        self.updates[i] -= self.law[i] >= IDM

    @kernel
    def step(self, b: Block) -> None:
        x = b.state
        for i in range(b.size):
            if self.law[i] == ABSENT:
                continue
            car, force, programmed = self.constants[i], b.effective[0, i], self.law[i] >= IDM
            bounds = limits(car, 0, x[1, i], x[2, i])
            count_limits(self.limited, i, force, bounds)
            if programmed:
                self.updates[i] += x[3, i] != self.last_command[i]
                self.last_command[i] = x[3, i]
                _slopes(self, b, i, (clipped(force, bounds) - x[2, i]) * car[PER_LAG])
            self.last_told[i] = self.told[0, i]
            _advance(self, b, i, car, 0.0 if programmed else self.closed)


@inline
def _change(cars: MixedCars, b: Block, i: int) -> float:
    """Of the front car's input since the last tick, where each tick's is known."""
    return cars.continued * (b.tick > cars.since[i]) * (cars.told[0, i] - cars.last_told[i])


@inline
def _missed(cars: MixedCars, b: Block, i: int) -> float:
    """A command is sensed a tick after it was set. What integrates it makes up for that tick."""
    return cars.held_ahead[i] * (not cars.by_radio) * _change(cars, b, i)


@inline
def _slopes(cars: MixedCars, b: Block, i: int, jerk: float) -> None:
    """For a program's `rates`."""
    cars.signals.sensed[signal.FRONT_INPUT, i] += _missed(cars, b, i)
    slopes, nu = cars.signals.slopes, b.x[1, i]
    slopes[signal.GAP, i], slopes[signal.POSITION, i] = cars.ahead[NU, i] - nu, cars.speed + nu
    slopes[signal.SPEED, i], slopes[signal.FRONT_SPEED, i] = b.x[2, i], cars.ahead[Q, i]
    slopes[signal.ACCELERATION, i] = jerk


@inline
def _advance(cars: MixedCars, b: Block, i: int, car: Any, closed: float) -> None:
    x, ahead, outside, h = b.state, cars.ahead, cars.outside, b.dt / cars.substeps
    state, push = (x[0, i], x[1, i], x[2, i], x[3, i]), b.effective[0, i] - closed * x[APPLIED, i]
    driven = cars.speed * b.dt
    for k in range(cars.substeps):
        front = ahead[NU, i] + ahead[Q, i] * k * h, ahead[Q, i]
        given = outside[0, i] + outside[1, i] * k * h, outside[1, i]
        state, gained, _ = advanced(car, state, front, given, push, closed, True, h)
        driven += gained
    x[0, i], x[1, i], x[2, i], x[3, i] = state
    x[POSITION, i] += driven
