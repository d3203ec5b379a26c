"""The third choice of planning: the surrogate g, and the bound S from the keys of [performance].

docs/topics/estimators.md gives the reasons for the choices.
"""

from functools import partial
from typing import Any

import numpy as np

from ...choices import Choices, UnusedKeys
from ...controls.plants.base import Plant
from ...controls.theory.specifications import SMALLEST_BOUND, ClassK, Exponential, Specification
from ...controls.triggers.advice import DEFAULT_SIGMA
from ...controls.triggers.base import TriggerRule
from ...controls.triggers.settled import PerformancePlan
from ...errors import InputError
from ...keys import Scenario
from ...usercode.imports import named_function


def choose_performance(choices: Choices, plant: Plant, rule: type[TriggerRule]) -> PerformancePlan:
    sigma, g = rule.Defaults.choose_sigma(choices), choices.scenario.trigger.g
    x, u = plant.initial, plant.initial_input
    if g == "iss" and plant.constants is None:
        raise InputError(
            'trigger.g = "iss" needs ISS constants, which this model lacks. Use "lie".'
        )
    if rule.needs_certificate and not plant.certified:
        raise InputError(
            f"The {rule.kind} trigger needs a certificate V, and this model has none. Give it one, "
            'or set trigger.kind to "continuous", "relative", "periodic" or a trigger of your own.'
        )
    fastest, iss = fastest_rate(plant, g, sigma), plant.constants if g == "iss" else None
    rate = _rate(choices, plant, rule, fastest)
    values, nominal, _ = plant.terms(0.0, x, u, np.zeros_like(x), sigma)
    if not (np.isfinite([values, nominal]).all() and np.isfinite(u).all() and values.sum() >= 0):
        usual = "V must be finite and not negative at the start. Check model.initial."
        raise InputError(plant.advice.fault_at_start() or usual)
    if iss:
        nominal = (sigma - 1.0) * iss.c_alpha * (x**2).sum(axis=1)
    plant.defaults.choose_floor(choices)
    start = float(values.sum() * (1.0 + choices.scenario.performance.headroom))
    disturbed = choices.scenario.disturbed or plant.disturbed
    if disturbed and plant.certified and not choices.scenario.performance.floor:
        choices.warnings.append(
            "A bound that decays to zero cannot be met under a lasting disturbance. "
            "Set performance.floor."
        )
    bound = _specification(choices, rule, start, rate)
    return PerformancePlan(sigma, rate, fastest, bound, iss, values, nominal)


def fastest_rate(plant: Plant, g: str, sigma: float) -> float | None:
    """The largest r for which g + r V <= 0 just after any update, where it is known."""
    proven = proven_rate(g, plant)
    return None if proven is None else proven * max(1.0 - sigma, 0.0)


def proven_rate(g: str, plant: Plant) -> float | None:
    """r*, the decay rate that the surrogate `g` can count on, where it is known."""
    rate = plant.decay_rate() if g == "lie" else None
    if rate is None and (constants := plant.constants):
        rate = constants.c_alpha / constants.c2
    return rate


def _rate(choices: Choices, plant: Plant, rule: type[TriggerRule], fastest: float | None) -> float:
    keys = choices.scenario.performance
    own_decay = keys.kind == "online" or (keys.kind == "class-k" and keys.h is not None)
    if own_decay or not plant.certified:
        return choices.choose("performance.rate", 0.0, tell=False)
    rate = keys.rate
    if rate is None:
        rate = choices.choose("performance.rate", plant.defaults.rate(fastest))
    if (
        fastest is not None
        and rate > fastest
        and keys.kind == "exponential"
        and "rate" in rule.uses
    ):
        choices.warnings.append(
            f"performance.rate = {rate:g} exceeds {fastest:.3g}, which is 1 - sigma times the "
            "certificate's decay rate, so no minimum time between updates is guaranteed."
        )
    return rate


def _specification(
    choices: Choices, rule: type[TriggerRule], value: float, rate: float
) -> Specification:
    """The bound from S(0) = `value`, or from the floor if that is higher."""
    scenario, keys = choices.scenario, choices.scenario.performance
    floor, duration = max(keys.floor or 0.0, SMALLEST_BOUND), scenario.duration or 0.0
    start = float(choices.keep("start", np.array([max(value, floor)]))[0])
    if keys.kind == "online" and "online" not in rule.bound_kinds:
        raise InputError(
            'performance.kind = "online" is the bound that the dynamic trigger keeps. '
            'Set trigger.kind = "dynamic".'
        )
    if keys.kind == "class-k":
        if "class-k" not in rule.bound_kinds:
            raise InputError(
                f"The {rule.kind} trigger needs an exponential bound, and performance.kind is "
                '"class-k". Set trigger.kind = "barrier".'
            )
        if (keys.h is None) == (keys.power is None):
            raise InputError('performance.kind = "class-k" needs either performance.power or .h.')
        if keys.power is None:
            h = named_function("performance.h", keys.h)
        else:
            h = partial(_power, rate, keys.power)
        kept = choices.context.stored.get("bound_steps")
        bound = ClassK(start, h, duration + scenario.tick, floor, kept)
        choices.keep("bound_steps", bound.steps)
        return bound
    if not keys.floor and value > floor and rate * duration > np.log(start) - np.log(floor):
        choices.warnings.append(
            f"From t = {(np.log(start) - np.log(floor)) / rate:.0f} s the bound rests at "
            f"{floor:g}, near the smallest number that a computer holds."
        )
    return Exponential(start, rate, floor)


def _power(rate: float, power: float, value: float) -> float:
    return rate * value**power


def unused_performance_keys(
    given: Scenario, rule: TriggerRule, defaults: dict[str, Any]
) -> UnusedKeys:
    """`given` is the scenario as the user wrote it."""
    keys, plant, settled = given.performance, rule.plant, rule.performance
    if not plant.certified:
        per_car = type(rule).car_program
        yield "performance", "kind rate floor headroom power h", "without a certificate"
        yield "trigger", "g shares" + " c_beta" * (not per_car), "without a certificate"
    elif (1.0 + keys.headroom) * settled.values.sum() <= settled.specification.floor:
        yield "performance", "headroom", "where the bound starts at its floor"
    if not _rate_matters(rule) and settled.rate != _default_rate(
        plant, given.trigger.g, settled.sigma
    ):
        yield "performance", "rate", f"on the {rule.kind} trigger, with a bound that stays level"
    if keys.floor not in (None, defaults.get("performance.floor")):
        yield "performance", "tolerance", "beside performance.floor"
    if keys.kind == "online":
        yield "performance", "rate headroom", "on the online bound"
    if keys.kind == "class-k" and keys.h is not None:
        yield "performance", "rate", "beside performance.h"
    if keys.kind != "class-k":
        yield "performance", "power h", 'unless performance.kind = "class-k"'


def _rate_matters(rule: TriggerRule) -> bool:
    bound = rule.performance.specification
    return "rate" in rule.uses or bound.start > bound.floor


def _default_rate(plant: Plant, g: str, sigma: float) -> float | None:
    try:
        return plant.defaults.rate(fastest_rate(plant, g, sigma))
    except InputError:
        return None


def keys_behind_the_rate(scenario: Scenario, rule: TriggerRule) -> set[str]:
    """Keys that a trigger may not read, but that have moved the choice of performance.rate."""
    performance, given = rule.performance, (scenario.trigger.g, rule.performance.sigma)
    if scenario.performance.rate is not None or not (performance.rate and _rate_matters(rule)):
        return set()
    usual = {
        "trigger.g": ("lie", performance.sigma),
        "trigger.sigma": (scenario.trigger.g, DEFAULT_SIGMA),
    }
    return {
        key
        for key, other in usual.items()
        if other != given and _default_rate(rule.plant, *other) != performance.rate
    }
