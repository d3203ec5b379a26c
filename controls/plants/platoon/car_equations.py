"""The equations of a car with limits and any controller. Kernels call them, and so may NumPy.

A `car` is its constants, a `state` is (delta, nu, q, u), and `limits` are the least and the most
that its driveline will deliver now. Every controller is a case of one law,

    wanted = outside + k_gap gap + k_front nu_front - k_speed nu - k_push q,

where `gap` is delta + T_v nu and `outside` holds all that comes by radio, and the sensors' noise.
With a time gap the input follows it, T_v u' = wanted - u. Without one the input is what is wanted.
"""

from typing import Any

import numpy as np

from ....compiler.kernels import inline

# The constants of a car. PER_GAP is 1 / T_v, or 0 where the input is not filtered. MOST bounds what
# is wanted. STOPPED is the nu under which the car cannot go. A 4 x 4 certificate comes last.
K_GAP, K_FRONT, K_SPEED, K_PUSH, TIME_GAP, PER_GAP, MOST = range(7)
PER_LAG, BRAKING, ACCELERATION, STOPPED = range(7, 11)
FRONT = 4  # places further on are the same four of the car in front
CERTIFICATE, CONSTANTS = 15, 31
ENDLESS = 1e300  # a limit that is not set
TINY = 1e-145  # a state under this is zero, as its square would slow the processor down

Two = tuple[Any, Any]
Four = tuple[Any, Any, Any, Any]


@inline
def limits(car: Any, offset: int, nu: Any, q: Any) -> tuple[Any, Any]:
    """Brakes hold a car at rest, and do not push it back."""
    moving = (nu > car[STOPPED + offset]) | (q > 0.0)
    return -car[BRAKING + offset] * moving, car[ACCELERATION + offset]


@inline
def clipped(value: Any, bounds: tuple[Any, Any]) -> Any:
    return np.minimum(np.maximum(value, bounds[0]), bounds[1])


@inline
def wanted(car: Any, outside: Any, gap: Any, front_nu: Any, nu: Any, q: Any) -> Any:
    pull = (outside + car[K_GAP] * gap) + (car[K_FRONT] * front_nu - car[K_SPEED] * nu)
    return clipped(pull - car[K_PUSH] * q, (-car[MOST], car[MOST]))


@inline
def terms(
    car: Any, state: Four, held: Any, front: Four, outside: Any, cascade: bool
) -> tuple[Any, Any, Any]:
    """s' P s, half its rate at zero hold error, and half of what the hold error adds to that.

    `front` is (nu, q, the applied input, u) of the car in front.
    """
    (delta, nu, q, u), (front_nu, front_q, front_held, front_u) = state, front
    gap, per_lag, per_front_lag = car[TIME_GAP], car[PER_LAG], car[PER_LAG + FRONT]
    own, ahead = limits(car, 0, nu, q), limits(car, FRONT, front_nu, front_q)
    fresh, front_fresh = clipped(u, own), clipped(front_u, ahead)
    d_delta, d_q = front_nu - nu - gap * q, (fresh - q) * per_lag
    d_u = (wanted(car, outside, delta + gap * nu, front_nu, nu, q) - u) * car[PER_GAP]
    push = (clipped(held, own) - fresh) * per_lag
    if cascade:
        s, r, e1, e2 = (delta, nu, q, u), (d_delta, q, d_q, d_u), 0.0 * push, push
    else:
        s = delta, d_delta, front_q - q - gap * d_q, nu
        d_front = (front_fresh - front_q) * per_front_lag
        r = s[1], s[2], d_front - d_q - gap * per_lag * (d_u * (fresh == u) - d_q), q
        front_push = (clipped(front_held, ahead) - front_fresh) * per_front_lag
        e1, e2 = -gap * push, front_push + (gap * per_lag - 1.0) * push
    p = _dot(car, CERTIFICATE, s), _dot(car, CERTIFICATE + 4, s)
    slope = p[0], p[1], _dot(car, CERTIFICATE + 8, s), _dot(car, CERTIFICATE + 12, s)
    return _dot(slope, 0, s), _dot(slope, 0, r), slope[1] * e1 + slope[2] * e2


@inline
def _dot(m: Any, row: int, s: Four) -> Any:
    return (m[row] * s[0] + m[row + 1] * s[1]) + (m[row + 2] * s[2] + m[row + 3] * s[3])


@inline
def _rates(car: Any, y: Four, t: float, given: Any, bounds: Any, closed: float) -> Four:
    """Of y = (the distance gained on a cruising car, nu, q, u), at t into a step."""
    gap, (front_nu, front_q), (outside, slope), force = given
    gained, nu, q, u = y[0], max(y[1], car[STOPPED]), y[2], y[3]
    gap += (front_nu + 0.5 * front_q * t) * t - gained
    pull = wanted(car, outside + slope * t, gap, front_nu + front_q * t, nu, q)
    force += closed * (u if car[PER_GAP] > 0.0 else pull)
    return nu, q, (clipped(force, bounds) - q) * car[PER_LAG], (pull - u) * car[PER_GAP]


@inline
def _along(y: Four, rates: Four, h: float) -> Four:
    return y[0] + h * rates[0], y[1] + h * rates[1], y[2] + h * rates[2], y[3] + h * rates[3]


@inline
def _flushed(value: float) -> float:
    return 0.0 if abs(value) < TINY else value


@inline
def advanced(
    car: Any,
    state: Four,
    front: Two,
    outside: Two,
    force: float,
    closed: float,
    timed_stops: bool,
    h: float,
) -> tuple[Four, float, float]:
    """One step of Runge-Kutta 4. A car that comes to rest within it stays there.

    `front` is nu and q of the car in front, and `outside` comes with its rate. If `closed` is 1,
    the input is added to the `force` on the driveline. Return the new state, and the distances that
    this car and the one in front gain on a cruising car.
    """
    delta, before, q, u = state
    y, bounds = (0.0, before, q, u), limits(car, 0, before, q)
    given = delta + car[TIME_GAP] * before, front, outside, force
    k1 = _rates(car, y, 0.0, given, bounds, closed)
    k2 = _rates(car, _along(y, k1, 0.5 * h), 0.5 * h, given, bounds, closed)
    k3 = _rates(car, _along(y, k2, 0.5 * h), 0.5 * h, given, bounds, closed)
    k4 = _rates(car, _along(y, k3, h), h, given, bounds, closed)
    own, nu, q, u = _along(y, _along(_along(k1, k4, 1.0), _along(k2, k3, 1.0), 2.0), h / 6.0)
    # The step ran on past a stop, with a q that ended there. Take back what that did to u and q.
    lost = min(nu - car[STOPPED], 0.0) if timed_stops else 0.0
    u += car[K_PUSH] * car[PER_GAP] * lost
    regained = min(lost / min(q, -TINY), h) * clipped(force + closed * u, (0.0, bounds[1]))
    q = max(q, regained * car[PER_LAG]) if nu < car[STOPPED] else q
    nu, other = max(nu, car[STOPPED]), (front[0] + 0.5 * front[1] * h) * h
    delta += (other - own) - car[TIME_GAP] * (nu - before)
    # An input that is not filtered is what the car wants before it hears anything new.
    direct = wanted(car, outside[0] + outside[1] * h, delta, front[0] + front[1] * h, nu, q)
    u = u if car[PER_GAP] > 0.0 else direct
    return (_flushed(delta), _flushed(nu), _flushed(q), _flushed(u)), own, other
