"""The specification and the trigger's gains: chosen where they are unset, and checked.

docs/scaling.md gives the reasons for the choices.
"""

from functools import partial

import numpy as np

from ..errors import InputError
from ..network.graphs import Graph
from ..theory.specifications import SMALLEST_BOUND, ClassK, Exponential, Specification
from .imports import named_function
from .models import disturbed
from .notes import Notes, tidy
from .plant import Emulated
from .platoon import Platoon
from .wiring import Radio

PAPER_RATE = 0.08
SHORT_PLATOON = 20  # up to here consensus keeps up with the bound, and the estimators need no leak
SMALLEST_SHARE = 1e-8  # of the largest, which keeps every threshold far above the flows' grid


def choose_surrogate(notes: Notes, plant: Emulated) -> float:
    """Return sigma."""
    keys = notes.scenario.trigger
    relative = keys.kind == "relative"
    sigma = notes.choose("trigger.sigma", 0.05 if relative else 0.25, tell=relative)
    if sigma >= 1.0 and not relative:
        raise InputError(f"trigger.sigma = {sigma:g} gives up all of the decay. Keep it under 1.")
    if keys.g == "iss" and plant.constants is None:
        raise InputError(
            'trigger.g = "iss" needs ISS constants, which this model lacks. Use "lie".'
        )
    return sigma


def proven_rate(g: str, plant: Emulated) -> float | None:
    """r*, the decay rate that the surrogate `g` can count on, where it is known."""
    rate = plant.decay_rate() if g == "lie" else None
    if rate is None and (constants := plant.constants):
        rate = constants.c_alpha / constants.c2
    return rate


def fastest_rate(notes: Notes, plant: Emulated) -> float | None:
    """The largest r for which g + r V <= 0 just after any update."""
    keys = notes.scenario.trigger
    rate = proven_rate(keys.g, plant)
    return None if rate is None else rate * max(1.0 - (keys.sigma or 0.0), 0.0)


def choose_rate(notes: Notes, plant: Emulated) -> float:
    scenario, fastest = notes.scenario, fastest_rate(notes, plant)
    keys, platoon = scenario.performance, isinstance(plant, Platoon)
    if keys.kind == "online" or (keys.kind == "class-k" and keys.h is not None):
        return notes.choose("performance.rate", 0.0, tell=False)
    if keys.rate is None and not fastest:
        raise InputError(
            "performance.rate is unset, and no decay rate is known for this certificate. Set it"
            + (", or raise model.kappa." if platoon else ", or give the model its `constants`.")
        )
    if keys.rate is None and fastest:
        rate = min(PAPER_RATE, 0.9 * fastest) if platoon else fastest / 2
        notes.choose("performance.rate", tidy(rate))
    rate, bounded = keys.rate or 0.0, scenario.trigger.kind not in ("periodic", "relative")
    if fastest is not None and rate > fastest and keys.kind == "exponential" and bounded:
        notes.warnings.append(
            f"performance.rate = {rate:g} exceeds {fastest:.3g}, which is 1 - sigma times the "
            "certificate's decay rate, so no minimum time between updates is guaranteed."
        )
    return rate


def choose_specification(notes: Notes, plant: Emulated, value: float, rate: float) -> Specification:
    """The bound from S(0) = `value`, or from the floor if that is higher."""
    scenario, keys = notes.scenario, notes.scenario.performance
    if keys.tolerance is not None and not isinstance(plant, Platoon):
        raise InputError(
            "performance.tolerance is a platoon's spacing error. Set performance.floor."
        )
    if (
        isinstance(plant, Platoon)
        and keys.floor is None
        and (keys.tolerance or disturbed(scenario))
    ):
        notes.choose(
            "performance.floor", tidy(plant.level(notes.choose("performance.tolerance", 1.0)), 3)
        )
        if plant.certificate != "spacing" and disturbed(scenario):
            notes.warnings.append(
                f"The {plant.certificate} certificate counts a change of speed as an error and "
                "discounts the rear vehicles, so no floor keeps to performance.tolerance. "
                'Set model.certificate = "spacing".'
            )
    if disturbed(scenario) and not keys.floor:
        notes.warnings.append(
            "A bound that decays to zero cannot be met under a lasting disturbance. "
            "Set performance.floor."
        )
    floor, duration = max(keys.floor or 0.0, SMALLEST_BOUND), scenario.duration or 0.0
    start, kind = max(value, floor), scenario.trigger.kind
    if keys.kind == "online" and kind != "dynamic":
        raise InputError(
            'performance.kind = "online" is the bound of trigger.kind = "dynamic". Set it.'
        )
    if keys.kind == "class-k":
        if kind in ("distributed", "partitioned", "regularized"):
            raise InputError(
                f"The {kind} trigger needs an exponential bound, and performance.kind is "
                '"class-k". Set trigger.kind = "barrier".'
            )
        if (keys.h is None) == (keys.power is None):
            raise InputError('performance.kind = "class-k" needs either performance.power or .h.')
        if keys.power is None:
            h = named_function("performance.h", keys.h)
        else:
            h = partial(_power, rate, keys.power)
        return ClassK(start, h, duration + scenario.tick, floor)
    if not keys.floor and value > floor and rate * duration > np.log(start) - np.log(floor):
        notes.warnings.append(
            f"From t = {(np.log(start) - np.log(floor)) / rate:.0f} s the bound rests at "
            f"{floor:g}, near the smallest number that a computer holds."
        )
    return Exponential(start, rate, floor)


def _power(rate: float, power: float, value: float) -> float:
    return rate * value**power


def choose_c_beta(notes: Notes, plant: Emulated, delay: float) -> float:
    """The margin S - V shrinks at the rate c_beta, and must outlast the `delay` of an update."""
    scenario = notes.scenario
    wanted = 10.0 if isinstance(plant, Platoon) else 1.0
    used = scenario.trigger.kind in ("distributed", "barrier") and scenario.trigger.beta is None
    # The first of many agents fires before the central rule would, and so can leave it later.
    most = (0.6 if scenario.trigger.kind == "distributed" else 0.3) / (delay + scenario.tick)
    return notes.choose("trigger.c_beta", tidy(min(wanted, most)), used)


def choose_shares(notes: Notes, plant: Emulated, graph: Graph) -> np.ndarray:
    kind = notes.scenario.trigger.kind
    uneven, used = np.ptp(plant.weights) > 0, kind in ("distributed", "regularized")
    suited = "weighted" if uneven and not graph.directed else "equal"
    if notes.choose("trigger.shares", suited, used) == "equal":
        return np.full(plant.agents, 1.0 / plant.agents)
    if graph.directed and uneven and kind == "distributed":
        raise InputError('Weighted shares need an undirected graph. Set trigger.shares = "equal".')
    shares = np.maximum(plant.weights / plant.weights.max(), SMALLEST_SHARE)
    return shares / shares.sum()


def choose_estimators(notes: Notes, graph: Graph, radio: Radio, shares: np.ndarray) -> None:
    scenario, keys = notes.scenario, notes.scenario.trigger
    for name in ("rho_a", "rho_z"):
        notes.choose(f"trigger.{name}", tidy(1.0 / (scenario.tick * (graph.degree + 1.0)), 3))
    steps = {"rho_a": keys.rho_a or 0.0, "rho_z": keys.rho_z or 0.0}
    name = max(steps, key=steps.__getitem__)
    # Steps under 1 / degree are stable by Gershgorin's discs, which saves an eigenvalue.
    if steps[name] * scenario.tick * graph.degree >= 1.0:
        limit = graph.largest_step(shares)
        if steps[name] * scenario.tick >= limit * (1.0 - 1e-9):
            largest = tidy(0.999 * limit / scenario.tick, 3)
            raise InputError(
                f"trigger.{name} = {steps[name]:g} is unstable for tick = {scenario.tick:g} on "
                f"this graph. The largest gain that works is {largest:g}; "
                f"or shorten the tick to {tidy(0.999 * limit / steps[name]):g}."
            )
    safe = radio.faulty and not graph.directed
    estimator = notes.choose("trigger.estimator", "grants" if safe else "plain", radio.faulty)
    if estimator == "grants" and graph.directed:
        raise InputError('Grants need links in both directions. Set trigger.estimator = "plain".')
    if estimator == "plain" and radio.faulty:
        notes.warnings.append(
            "The plain estimators lose their sum when a message is lost or late, so V <= S is not "
            'guaranteed. trigger.estimator = "grants" keeps it, on an undirected graph.'
        )
    rate = scenario.performance.rate or 0.0
    long = scenario.model.certificate == "string" and graph.agents > SHORT_PLATOON
    leak = notes.choose("trigger.leak", 2.0 * rate * long, tell=long)
    if 0.0 < leak <= rate:
        raise InputError(f"trigger.leak must be 0, or above performance.rate = {rate:g}.")
