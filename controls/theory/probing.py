"""Trying a model's claims on random states. That can refute a claim, and cannot prove one."""

from dataclasses import dataclass, field

import numpy as np

from ...usercode.model import Constants
from .dynamics import Dynamics
from .specifications import Specification

SLACK = 1e-6  # relative; derivatives are central differences


@dataclass
class Probe:
    states: int = 0
    decay_rate: float = np.inf  # the least -V' / V just after an update
    refuted: set[str] = field(default_factory=set)


POSITIVE, SURROGATE, FRESH = "V > 0", "g >= V'", "g + h(V) < 0 just after an update"


def probe(
    plant: Dynamics,
    initial: np.ndarray,
    specification: Specification,
    sigma: float,
    count: int,
    until: float = 0.0,
) -> Probe:
    """Draw `count` states, up to 1000 times smaller than the start, and try those under S(0).

    Each is tried at a random time up to `until`.
    """
    rng, found = np.random.default_rng(0), Probe()
    size = float(np.linalg.norm(initial)) or 1.0

    def drawn(length: float, decades: float) -> np.ndarray:
        direction = rng.standard_normal(initial.shape)
        return direction * (length * 10 ** -rng.uniform(0, decades) / np.linalg.norm(direction))

    for _ in range(count):
        x = drawn(size, 3 * rng.uniform())
        e = drawn(float(np.linalg.norm(x)), 2)
        t = rng.uniform(0.0, until) if until else 0.0
        held = plant.control(x + e, t)
        value, nominal, error = plant.terms(t, x, held, e, sigma).sum(axis=1)
        if value > specification.start and initial.any():
            continue
        found.states += 1
        motion = plant.rates(t, x, held)
        drift = (_value(plant, t + 1e-5, x) - _value(plant, t - 1e-5, x)) / 2e-5 if until else 0.0
        fresh = drift + _slope(plant, t, x, plant.rates(t, x, plant.control(x, t)))
        slope = drift + _slope(plant, t, x, motion)
        g, scale = nominal + error, SLACK * (abs(fresh) + abs(slope))
        claims = {POSITIVE: value > 0.0, SURROGATE: fresh > 0.0 or g >= slope - scale}
        if value > 0.0:
            found.decay_rate = min(found.decay_rate, float(-fresh / value))
            claims[FRESH] = nominal + specification.h(value) < 0.0
        if constants := plant.constants:
            claims |= _constant_claims(constants, x, e, motion, value, slope, g, sigma)
        found.refuted |= {claim for claim, held_up in claims.items() if not held_up}
    return found


def _value(plant: Dynamics, t: float, x: np.ndarray) -> float:
    return float(plant.terms(t, x, plant.control(x, t), np.zeros_like(x), 0.0)[0].sum())


def _slope(plant: Dynamics, t: float, x: np.ndarray, motion: np.ndarray) -> float:
    """V' along a motion, whatever g the model has."""
    if not motion.any():
        return 0.0
    step = 1e-5 * np.linalg.norm(x) / np.linalg.norm(motion)
    ahead, behind = (_value(plant, t, x + h * motion) for h in (step, -step))
    return float((ahead - behind) / (2.0 * step))


def _constant_claims(
    c: Constants,
    x: np.ndarray,
    e: np.ndarray,
    motion: np.ndarray,
    value: float,
    slope: float,
    g: float,
    sigma: float,
) -> dict[str, bool]:
    size, error, speed = (float(np.linalg.norm(v)) for v in (x, e, motion))
    decay, push = c.c_alpha * size**2 * (1.0 - SLACK), c.c_gamma * error**2 * (1.0 + SLACK)
    kept = max(1.0 - sigma, SLACK)
    return {
        "c1 |x|^2 <= V": c.c1 * size**2 <= value * (1.0 + SLACK),
        "V <= c2 |x|^2": value <= c.c2 * size**2 * (1.0 + SLACK),
        "V' <= -c_alpha |x|^2 + c_gamma |e|^2": slope <= push - decay,
        "g <= (sigma - 1) c_alpha |x|^2 + c_gamma |e|^2 / (1 - sigma)": g
        <= push / kept - kept * decay,
        "|f| <= lipschitz (|x| + |e|)": speed <= c.lipschitz * (size + error) * (1.0 + SLACK),
    }
