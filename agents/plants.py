"""The compiled plants: a car of the platoon, and a linear system.

`observe` writes an agent's V_i and g_i, and `step` moves its state one tick on. The coefficients
are laid out by scenarios/platoon.py and scenarios/linear.py, which state the equations.
"""

from typing import Any

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from ..compiled import inline, phase
from .block import (
    CLEAR_TICKS,
    ENERGY,
    ERROR,
    LAST_INPUT,
    LAST_SPEED,
    MIN_GAP,
    NOMINAL,
    PEAK_ERROR,
    WEIGHT,
    Block,
    V,
)
from .setup import CASCADE, LINEAR

# A car's coefficients: seven parameters, a 4 x 4 certificate, and a 4 x 9 step.
PARAMETERS, CERTIFICATE, STEP = 0, 7, 23


@inline
def _dot4(m: Any, row: int, a: float, b: float, c: float, d: float) -> float:
    return (m[row] * a + m[row + 1] * b) + (m[row + 2] * c + m[row + 3] * d)


@inline
def _observe_cars(b: Block, run: Any, cascade: bool) -> None:
    x, front, terms, kept = b.x, b.sensed, b.terms, 1.0 - b.c.sigma
    car = b.coefficients[run.index]
    kp, kd, gap, per_gap, per_lag, per_front_lag, _ = to_fixed_tuple(car[PARAMETERS:], 7)
    p = to_fixed_tuple(car[CERTIFICATE:], 16)
    for i in range(np.uintp(run.lo), np.uintp(run.hi)):
        delta, nu, q, u, weight = x[0, i], x[1, i], x[2, i], x[3, i], terms[WEIGHT, i]
        # The derivative at zero hold error, and what the hold error adds to that of q.
        d_delta, d_q = front[0, i] - nu - gap * q, (u - q) * per_lag
        d_u = (kp * delta + kd * d_delta + front[3, i] - u) * per_gap
        push = (x[4, i] - u) * per_lag
        if cascade:
            s0, s1, s2, s3, r0, r1, r2, r3 = delta, nu, q, u, d_delta, q, d_q, d_u
            e1, e2 = 0.0, push
        else:  # in the coordinates (delta, delta', delta'', nu)
            s0, s1, s2, s3 = delta, d_delta, front[1, i] - q - gap * d_q, nu
            d_front = (front[3, i] - front[1, i]) * per_front_lag
            r0, r1, r2, r3 = s1, s2, d_front - d_q - gap * per_lag * (d_u - d_q), q
            front_push = (front[2, i] - front[3, i]) * per_front_lag
            e1, e2 = -gap * push, front_push + (gap * per_lag - 1.0) * push
        p0, p1 = _dot4(p, 0, s0, s1, s2, s3), _dot4(p, 4, s0, s1, s2, s3)
        p2, p3 = _dot4(p, 8, s0, s1, s2, s3), _dot4(p, 12, s0, s1, s2, s3)
        terms[V, i] = weight * ((p0 * s0 + p1 * s1) + (p2 * s2 + p3 * s3))
        terms[NOMINAL, i] = 2.0 * kept * weight * ((p0 * r0 + p1 * r1) + (p2 * r2 + p3 * r3))
        terms[ERROR, i] = 2.0 * weight * (p1 * e1 + p2 * e2)


@inline
def _watch_cars(b: Block, run: Any) -> None:
    """Keep each car's smallest gap, peak error, acceleration energy and ticks before a crash."""
    x, own, tick = b.x, b.x[b.c.own :], float(b.c.tick)
    gap, rest = b.coefficients[run.index, 2], b.coefficients[run.index, 6]
    counted = 1.0 if b.c.tick >= b.c.gain_from else 0.0
    for i in range(np.uintp(run.lo), np.uintp(run.hi)):
        delta, q = x[0, i], x[2, i]
        least = min(own[MIN_GAP, i], rest + gap * x[1, i] + delta)
        peak, energy = max(own[PEAK_ERROR, i], abs(delta)), own[ENERGY, i] + counted * q * q
        clear = tick + 1.0 if least > 0.0 else own[CLEAR_TICKS, i]
        own[MIN_GAP, i], own[PEAK_ERROR, i] = least, peak
        own[ENERGY, i], own[CLEAR_TICKS, i] = energy, clear


@inline
def _step_cars(b: Block, run: Any) -> None:
    """The exact step, with the car in front continued along its last two readings."""
    x, front, own, force = b.x, b.sensed, b.x[b.c.own :], b.x[b.c.force]
    m = to_fixed_tuple(b.coefficients[run.index, STEP:], 36)
    for i in range(np.uintp(run.lo), np.uintp(run.hi)):
        d, n, q, u, f, v, w = x[0, i], x[1, i], x[2, i], x[3, i], force[i], front[0, i], front[3, i]
        dv, dw = v - own[LAST_SPEED, i], w - own[LAST_INPUT, i]
        x[0, i] = _dot4(m, 0, d, n, q, u) + (m[4] * f + _dot4(m, 5, v, w, dv, dw))
        x[1, i] = _dot4(m, 9, d, n, q, u) + m[13] * f
        x[2, i] = _dot4(m, 18, d, n, q, u) + m[22] * f
        x[3, i] = _dot4(m, 27, d, n, q, u) + (m[31] * f + _dot4(m, 32, v, w, dv, dw))
        own[LAST_SPEED, i], own[LAST_INPUT, i] = v, w


@inline
def _product(matrix: np.ndarray, start: int, x: np.ndarray, row: int, length: int) -> float:
    total = 0.0
    for k in range(length):
        total += matrix[start + k] * x[row + k, 0]
    return total


@inline
def _observe_linear(b: Block) -> None:
    """The coefficients are K, P, -Q, 2 (P B)^T, then the step's matrices for x and for u."""
    c, x, matrices = b.c, b.x, b.coefficients[0]
    n, m = c.states, c.inputs
    value = nominal = error = 0.0
    for k in range(n):
        value += x[k, 0] * _product(matrices, (m + k) * n, x, 0, n)
        nominal += x[k, 0] * _product(matrices, (m + n + k) * n, x, 0, n)
    for k in range(m):
        x[c.wish + k, 0] = _product(matrices, k * n, x, 0, n)
        held = x[c.applied + k, 0] - x[c.wish + k, 0]
        error += held * _product(matrices, (m + 2 * n + k) * n, x, 0, n)
    b.terms[V, 0], b.terms[NOMINAL, 0], b.terms[ERROR, 0] = value, (1.0 - c.sigma) * nominal, error


@inline
def _step_linear(b: Block) -> None:
    c, x, matrices = b.c, b.x, b.coefficients[0]
    n, m = c.states, c.inputs
    start = 2 * (m + n) * n
    for k in range(n):
        free = _product(matrices, start + k * n, x, 0, n)
        x[c.own + k, 0] = free + _product(matrices, start + n * n + k * m, x, c.force, m)
    for k in range(n):
        x[k, 0] = x[c.own + k, 0]


@phase
def observe(b: Block) -> None:
    if b.c.plant == LINEAR:
        _observe_linear(b)
        return
    for run in b.type_runs:
        if b.c.plant == CASCADE:  # a constant argument gives each certificate its own loop
            _observe_cars(b, run, True)
        else:
            _observe_cars(b, run, False)
        _watch_cars(b, run)
    if b.c.tick == 0:
        own = b.x[b.c.own :]
        for i in range(b.c.size):
            own[LAST_SPEED, i], own[LAST_INPUT, i] = b.sensed[0, i], b.sensed[3, i]


@phase
def step(b: Block) -> None:
    if b.c.plant == LINEAR:
        _step_linear(b)
        return
    for run in b.type_runs:
        _step_cars(b, run)
