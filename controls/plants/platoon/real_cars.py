"""The kernels of cars that have limits, noise, beacons or another controller.

car_equations.py has what they compute. Within a tick a car continues the one in front along its
speed and acceleration. On the next it senses how far that car really went, and corrects the gap.
So the gaps add up to the positions exactly, and a car at rest does not creep.
"""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from ....agents.block import ERROR, NOMINAL, Block, V, now
from ....agents.builder import RUN, Builder, runs
from ....compiler.kernels import Floats, Floats2, Ints, Memory, inline, kernel, unpacked
from . import road
from .car_equations import (
    CERTIFICATE,
    CONSTANTS,
    PER_GAP,
    TIME_GAP,
    advanced,
    clipped,
    limits,
    terms,
    wanted,
)
from .ideal_cars import LONG_RUN
from .second_order import DelayedInput

# The rows of a car's state that the one behind senses. GAINED is how far it went in the last tick,
# less what it would have at model.speed. The last, u, may come by radio or not at all.
APPLIED, GAINED = 4, 5
PUBLIC = (1, 2, APPLIED, GAINED, 3)
FRONT_NU, FRONT_Q, FRONT_APPLIED, FRONT_GAINED, FRONT_U = range(5)
# The leader's schedule has those five of the virtual vehicle. Then come its own `outside`, the rate
# of that, and its value on the next tick.
LEADER_OUTSIDE, LEADER_SLOPE, LEADER_NEXT, LEADER_COLUMNS = range(5, 9)


@dataclass(frozen=True)
class Fleet:
    constants: np.ndarray  # a row per type of car
    types: np.ndarray
    weights: np.ndarray
    rest: np.ndarray  # each car's gap with no error
    kept: float  # 1 - sigma
    cascade: bool
    closed: bool  # the input is never held
    delayed: bool  # nor is it here, but it reaches the driveline late
    jumps: bool  # the leader's own input jumps, being neither held nor filtered
    timed_stops: bool  # a car that comes to rest does so within a step, and not at its end
    substeps: int
    measured_from: int


class RealCars(Memory):
    """The cars of a block. Equal ones in a row are stepped as vectors, and mixed ones singly.

    Their controller is another part, which fills in `outside` on the hook `listen`.
    """

    constants: Floats2
    types: Ints
    equal: Annotated[np.ndarray, RUN, 1]
    direct: int  # the first so many cars have an input that is not filtered
    weights: Floats
    kept: float
    closed: float  # 1 or 0
    timed_stops: bool
    substeps: int
    leader: Floats2
    outside: Floats2  # its value at this tick, and its rate
    assumed: Floats  # what the car in front was taken to gain in the last tick
    limited: Floats2

    def __init__(self, builder: Builder, fleet: Fleet) -> None:
        b = builder.block
        b.cars, b.desired = self, b.x[3:]
        self.constants, self.types = (
            np.array(fleet.constants),
            fleet.types[builder.own].astype("i8"),
        )
        self.equal = runs(np.arange(b.size), 0, self.types, self.types)
        self.direct = int((self.constants[self.types, PER_GAP] == 0.0).sum())
        self.weights, self.kept = fleet.weights[builder.own].copy(), fleet.kept
        self.closed, self.timed_stops = fleet.closed, fleet.timed_stops
        self.substeps = fleet.substeps
        self.leader, self.outside = (
            builder.schedule("leader", LEADER_COLUMNS),
            np.zeros((2, b.size)),
        )
        self.noisy = self.outside[:1]
        self.assumed = builder.per_agent("assumed")
        self.limited = builder.per_agent("limited", rows=len(road.LIMITS))
        b.listen.add(self.follow)
        if len(self.equal) * LONG_RUN <= b.size:
            observe, step = self.observe_equal, self.step_equal
        else:
            observe, step = self.observe_mixed, self.step_mixed
        b.observe.add(self.want, self.observe_cascade if fleet.cascade else observe)
        if fleet.jumps:
            b.step.add(self.limit_jump)
        if fleet.delayed:
            late = DelayedInput(builder)
            b.step.add(late.apply, self.count, step, late.remember, self.plan_ahead)
        else:
            b.step.add(self.count, step, self.plan_ahead)
        time_gap = self.constants[self.types, TIME_GAP]
        road.RoadRecord(builder, fleet.rest[builder.own], time_gap, fleet.measured_from)

    @staticmethod
    def of(builder: Builder) -> "RealCars":
        return builder.block.cars

    @kernel
    def follow(self, b: Block) -> None:
        for field in range(FRONT_U * (b.first == 1)):
            b.sensed[field, 0] = self.leader[now(b), field]
        delta, gained, assumed = b.x[0], b.sensed[FRONT_GAINED], self.assumed
        for i in range(np.uintp(b.size)):
            delta[i] += gained[i] - assumed[i]

    @kernel
    def want(self, b: Block) -> None:
        """The leader takes its plan, and a car whose input is not filtered works it out."""
        x, outside, plan = b.x, self.outside, self.leader[now(b)]
        if b.first == 1:
            b.sensed[FRONT_U, 0] = plan[FRONT_U]
            outside[0, 0], outside[1, 0] = plan[LEADER_OUTSIDE], plan[LEADER_SLOPE]
        front_nu = b.sensed[FRONT_NU]
        for i in range(np.uintp(self.direct)):
            car = self.constants[np.uintp(self.types[i])]
            x[3, i] = wanted(car, outside[0, i], x[0, i], front_nu[i], x[1, i], x[2, i])

    @kernel
    def observe_equal(self, b: Block) -> None:
        kept = self.kept
        for run in self.equal:
            car = unpacked(self.constants[run.index], CONSTANTS)
            for i in range(np.uintp(run.lo), np.uintp(run.hi)):
                _observe(self, b, i, car, kept, False)

    @kernel
    def observe_mixed(self, b: Block) -> None:
        for i in range(np.uintp(b.size)):
            _observe(self, b, i, self.constants[np.uintp(self.types[i])], self.kept, False)

    @kernel
    def observe_cascade(self, b: Block) -> None:
        """That certificate's weights allow only short platoons, so vectors would not pay."""
        for i in range(np.uintp(b.size)):
            _observe(self, b, i, self.constants[np.uintp(self.types[i])], self.kept, True)

    @kernel
    def count(self, b: Block) -> None:
        x, force, limited = b.x, b.effective[0], self.limited
        for i in range(np.uintp(b.size)):
            car = self.constants[np.uintp(self.types[i])]
            count_limits(limited, i, force[i], limits(car, 0, x[1, i], x[2, i]))

    @kernel
    def step_equal(self, b: Block) -> None:
        closed, h = self.closed, b.dt / self.substeps
        _begin_step(self, b)
        for k in range(self.substeps):
            t = k * b.dt / self.substeps
            for run in self.equal:
                car = unpacked(self.constants[run.index], CERTIFICATE)
                for i in range(np.uintp(run.lo), np.uintp(run.hi)):
                    _step(self, b, i, car, closed, t, h)

    @kernel
    def step_mixed(self, b: Block) -> None:
        closed, h = self.closed, b.dt / self.substeps
        _begin_step(self, b)
        for k in range(self.substeps):
            t = k * b.dt / self.substeps
            for i in range(np.uintp(b.size)):
                _step(self, b, i, self.constants[np.uintp(self.types[i])], closed, t, h)

    @kernel
    def limit_jump(self, b: Block) -> None:
        """Give the leader the mean of its limited input, which is not its mean input, limited."""
        x, plan, outside = b.x, self.leader[now(b)], self.outside
        jump = plan[LEADER_NEXT] - plan[LEADER_OUTSIDE]
        if b.first == 1 and jump != 0.0:
            bounds, before = limits(self.constants[self.types[0]], 0, x[1, 0], x[2, 0]), x[3, 0]
            rise = 0.5 * plan[LEADER_SLOPE] * b.dt
            late = min(max(rise / jump, 0.0), 1.0)  # the share of the tick after the jump
            rise += (1.0 - late) * (clipped(before, bounds) - before)
            rise += late * (clipped(before + jump, bounds) - (before + jump))
            outside[0, 0] += self.closed * rise
            outside[1, 0] = (1.0 - self.closed) * 2.0 * rise / b.dt

    @kernel
    def plan_ahead(self, b: Block) -> None:
        """A leader whose input is not filtered tells of a change of plan in its next beacon."""
        x, car = b.x, self.constants[self.types[0]]
        if b.first == 1 and self.direct:
            plan = self.leader[now(b)]
            ahead = plan[FRONT_NU] + plan[FRONT_Q] * b.dt
            x[3, 0] = wanted(car, plan[LEADER_NEXT], x[0, 0], ahead, x[1, 0], x[2, 0])


@inline
def count_limits(limited: np.ndarray, i: int, force: float, bounds: tuple[float, float]) -> None:
    least, most = bounds
    limited[0, i] += 1.0 if (force <= least) & (least < 0.0) else 0.0
    limited[1, i] += 1.0 if force >= most else 0.0
    limited[2, i] += 1.0 if (force < least) & (least == 0.0) else 0.0


@inline
def _observe(cars: RealCars, b: Block, i: int, car: Any, kept: float, cascade: bool) -> None:
    x, front, out = b.state, b.sensed, b.terms
    state, weight = (x[0, i], x[1, i], x[2, i], x[3, i]), cars.weights[i]
    ahead = front[FRONT_NU, i], front[FRONT_Q, i], front[FRONT_APPLIED, i], front[FRONT_U, i]
    value, nominal, error = terms(car, state, x[APPLIED, i], ahead, cars.outside[0, i], cascade)
    out[V, i], out[NOMINAL, i] = weight * value, 2.0 * kept * weight * nominal
    out[ERROR, i] = 2.0 * weight * error


@inline
def _begin_step(cars: RealCars, b: Block) -> None:
    gained, assumed = b.state[GAINED], cars.assumed
    for i in range(np.uintp(b.size)):
        gained[i] = assumed[i] = 0.0


@inline
def _step(cars: RealCars, b: Block, i: int, car: Any, closed: float, t: float, h: float) -> None:
    """From t after the tick, to t + h."""
    x, front, outside = b.state, b.sensed, cars.outside
    state, push = (x[0, i], x[1, i], x[2, i], x[3, i]), b.effective[0, i] - closed * x[APPLIED, i]
    ahead = front[FRONT_NU, i] + front[FRONT_Q, i] * t, front[FRONT_Q, i]
    given = outside[0, i] + outside[1, i] * t, outside[1, i]
    state, own, other = advanced(car, state, ahead, given, push, closed, cars.timed_stops, h)
    x[0, i], x[1, i], x[2, i], x[3, i] = state
    x[GAINED, i] += own
    cars.assumed[i] += other
