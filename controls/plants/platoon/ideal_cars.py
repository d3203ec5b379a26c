"""The kernels of the paper's cars, which are linear and so are stepped exactly."""

from typing import Annotated, Any

import numpy as np

from ....agents.block import ERROR, NOMINAL, Block, V, now
from ....agents.builder import RUN, Builder, runs
from ....compiler.kernels import Floats, Floats2, Ints, Memory, inline, kernel, unpacked
from ....keys import Scenario
from . import road
from .linear import LinearCars
from .second_order import PlannedSlope

# The rows of a car's state that the one behind senses: nu, q, the applied input f, and u.
PUBLIC = (1, 2, 4, 3)
# A car's coefficients: seven parameters, a 4 x 4 certificate, and a 4 x 9 step.
CERTIFICATE, STEP = 7, 23
LONG_RUN = 12  # cars per run of equal ones, on average, from which vector loops pay


def coefficients(scenario: Scenario, cars: LinearCars, certificates: np.ndarray) -> np.ndarray:
    """A row per type of car."""
    keys, (gap, lag, front_lag) = scenario.model, cars.table.T
    rest = keys.standstill + gap * keys.speed
    parameters = np.broadcast_arrays(keys.kp, keys.kd, gap, 1 / gap, 1 / lag, 1 / front_lag, rest)
    steps = cars.steps(scenario.tick).reshape(-1, 36)
    return np.hstack([np.column_stack(parameters), certificates.reshape(-1, 16), steps])


class Cars(Memory):
    """The cars of a block. Equal ones in a row are stepped as vectors, and mixed ones singly."""

    coefficients: Floats2
    types: Ints
    equal: Annotated[np.ndarray, RUN, 1]
    weights: Floats
    kept: float  # 1 - sigma
    leader: Floats2  # what it senses, for each tick of the window
    last: Floats2  # nu and u of the car in front, a tick ago

    def __init__(
        self,
        builder: Builder,
        coefficients: np.ndarray,
        types: np.ndarray,
        weights: np.ndarray,
        sigma: float,
        cascade: bool,
        measured_from: int,
        jumps: bool,
    ) -> None:
        b = builder.block
        self.coefficients, self.types = np.array(coefficients), types[builder.own].astype(np.int64)
        self.equal = runs(np.arange(b.size), 0, self.types, self.types)
        self.weights, self.kept = weights[builder.own].copy(), 1.0 - sigma
        self.leader, self.last = builder.schedule("leader", 4), builder.per_agent("last", rows=2)
        b.desired = b.x[3:]
        b.listen.add(self.follow)
        if jumps:
            PlannedSlope(builder, self.last[1])
        if len(self.equal) * LONG_RUN <= b.size:
            b.observe.add(self.observe_cascade if cascade else self.observe_string)
            b.step.add(self.step)
        else:
            b.observe.add(self.observe_mixed_cascade if cascade else self.observe_mixed_string)
            b.step.add(self.step_mixed)
        own = self.coefficients[self.types]
        road.RoadRecord(builder, rest=own[:, 6], time_gap=own[:, 2], measured_from=measured_from)

    @kernel
    def follow(self, b: Block) -> None:
        for field in range(4 * (b.first == 1)):
            b.sensed[field, 0] = self.leader[now(b), field]
        for i in range(b.size * (b.tick == 0)):
            self.last[0, i], self.last[1, i] = b.sensed[0, i], b.sensed[3, i]

    @kernel
    def observe_cascade(self, b: Block) -> None:
        _observe_equal(self, b, True)

    @kernel
    def observe_string(self, b: Block) -> None:
        _observe_equal(self, b, False)

    @kernel
    def observe_mixed_cascade(self, b: Block) -> None:
        _observe_mixed(self, b, True)

    @kernel
    def observe_mixed_string(self, b: Block) -> None:
        _observe_mixed(self, b, False)

    @kernel
    def step(self, b: Block) -> None:
        for run in self.equal:
            m = unpacked(self.coefficients[run.index, STEP:], 36)
            for i in range(np.uintp(run.lo), np.uintp(run.hi)):
                _step(self, b, i, m)

    @kernel
    def step_mixed(self, b: Block) -> None:
        for i in range(np.uintp(b.size)):
            _step(self, b, i, self.coefficients[np.uintp(self.types[i])][STEP:])


@inline
def _dot4(m: Any, row: int, a: float, b: float, c: float, d: float) -> float:
    return (m[row] * a + m[row + 1] * b) + (m[row + 2] * c + m[row + 3] * d)


@inline
def _observe_equal(cars: Cars, b: Block, cascade: bool) -> None:
    kept = cars.kept
    for run in cars.equal:
        car = unpacked(cars.coefficients[run.index], STEP)
        for i in range(np.uintp(run.lo), np.uintp(run.hi)):
            _observe(b, i, car, cars.weights[i], kept, cascade)


@inline
def _observe_mixed(cars: Cars, b: Block, cascade: bool) -> None:
    for i in range(np.uintp(b.size)):
        car = cars.coefficients[np.uintp(cars.types[i])]
        _observe(b, i, car, cars.weights[i], cars.kept, cascade)


@inline
def _observe(b: Block, i: int, car: Any, weight: float, kept: float, cascade: bool) -> None:
    x, front, terms = b.state, b.sensed, b.terms
    kp, kd, gap, per_gap, per_lag, per_front_lag = car[0], car[1], car[2], car[3], car[4], car[5]
    delta, nu, q, u, held = x[0, i], x[1, i], x[2, i], x[3, i], x[4, i]
    front_nu, front_q, front_held, front_u = front[0, i], front[1, i], front[2, i], front[3, i]
    # The derivative at zero hold error, and what the hold error adds to that of q.
    d_delta, d_q = front_nu - nu - gap * q, (u - q) * per_lag
    d_u = (kp * delta + kd * d_delta + front_u - u) * per_gap
    push = (held - u) * per_lag
    if cascade:
        s0, s1, s2, s3, r0, r1, r2, r3 = delta, nu, q, u, d_delta, q, d_q, d_u
        e1, e2 = 0.0, push
    else:  # in the coordinates (delta, delta', delta'', nu)
        s0, s1, s2, s3 = delta, d_delta, front_q - q - gap * d_q, nu
        d_front = (front_u - front_q) * per_front_lag
        r0, r1, r2, r3 = s1, s2, d_front - d_q - gap * per_lag * (d_u - d_q), q
        front_push = (front_held - front_u) * per_front_lag
        e1, e2 = -gap * push, front_push + (gap * per_lag - 1.0) * push
    p0, p1 = _dot4(car, CERTIFICATE, s0, s1, s2, s3), _dot4(car, CERTIFICATE + 4, s0, s1, s2, s3)
    p2 = _dot4(car, CERTIFICATE + 8, s0, s1, s2, s3)
    p3 = _dot4(car, CERTIFICATE + 12, s0, s1, s2, s3)
    terms[V, i] = weight * ((p0 * s0 + p1 * s1) + (p2 * s2 + p3 * s3))
    terms[NOMINAL, i] = 2.0 * kept * weight * ((p0 * r0 + p1 * r1) + (p2 * r2 + p3 * r3))
    terms[ERROR, i] = 2.0 * weight * (p1 * e1 + p2 * e2)


@inline
def _step(cars: Cars, b: Block, i: int, m: Any) -> None:
    """The exact step, with the car in front continued along its last two readings.

    The rows of `m` give delta, nu, q and u. Each has nine columns: for those four, for the force f,
    for the front car's nu and u, and for their changes.
    """
    x, last = b.x, cars.last
    delta, nu, q, u, f = x[0, i], x[1, i], x[2, i], x[3, i], b.effective[0, i]
    v, w = b.sensed[0, i], b.sensed[3, i]
    dv, dw = v - last[0, i], w - last[1, i]
    x[0, i] = _dot4(m, 0, delta, nu, q, u) + (m[4] * f + _dot4(m, 5, v, w, dv, dw))
    x[1, i] = _dot4(m, 9, delta, nu, q, u) + m[9 + 4] * f
    x[2, i] = _dot4(m, 18, delta, nu, q, u) + m[18 + 4] * f
    x[3, i] = _dot4(m, 27, delta, nu, q, u) + (m[27 + 4] * f + _dot4(m, 27 + 5, v, w, dv, dw))
    last[0, i], last[1, i] = v, w
