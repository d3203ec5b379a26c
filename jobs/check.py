"""What theory says of a scenario before it is run."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ..errors import InputError, RunError
from ..scenarios.bounding import bounded_decay_rate, bounds_of, linear_loop
from ..scenarios.continuous import unclocked_plan
from ..scenarios.loading import Overrides, Source, load
from ..scenarios.plan import Plan
from ..scenarios.tuning import proven_rate
from ..theory.bounds import hold_time
from ..theory.connectivity import algebraic_connectivity
from ..theory.probing import probe
from .guarantees import Facts, false_claims, guarantees

PROBES = 600  # states times agents at which the user's model is tried


def check(
    scenario: Source, *, agents: int | None = None, seed: int | None = None, set: Overrides = None
) -> Facts:
    """The rates, bounds and guarantees of a scenario, as `motorcade check --json` prints them.

    A figure is None where it is unknown or does not apply. `guarantees` says which hold, and why.
    """
    plan = unclocked_plan(load(scenario, set, agents, seed))
    keys, constants = plan.scenario.trigger, plan.plant.constants
    with np.errstate(all="ignore"):
        facts: Facts = {
            "scenario": plan.scenario.name,
            "agents": plan.plant.agents,
            "trigger": keys.kind,
            "tick": plan.scenario.tick,
            "rate": plan.scenario.performance.rate,
            "sigma": keys.sigma,
            "c_beta": keys.c_beta,
            "rho_a": keys.rho_a,
            "rho_z": keys.rho_z,
            "constants": asdict(constants) if constants else None,
        }
        facts |= _probed(plan) | _rates(plan) | _graph(plan)
        trusted = not false_claims(facts)
        facts |= _intervals(plan, trusted) | _theorem(plan, trusted, facts)
    facts = {name: _plain(value) for name, value in facts.items()}
    # The verdicts explain a rate that is too high, which planning also warns of.
    notes = [note for note in plan.notes.warnings if "minimum time between updates" not in note]
    return facts | guarantees(plan, facts) | {"notes": notes, "choices": plan.notes.choices}


def _plain(value: Any) -> Any:
    """JSON has no infinity. An interval that is endless is left to the guarantees to explain."""
    value = value.item() if isinstance(value, np.generic) else value
    return min(value, 1e300) if isinstance(value, float) else value


def _probed(plan: Plan) -> Facts:
    plant, sigma = plan.plant, plan.setup.settings["sigma"]
    count = min(PROBES // plant.agents, 200) if plant.model else 0
    try:
        found = probe(plant, plant.initial, plan.specification, sigma, count)
    except RunError as error:
        raise InputError(f"At a random state no larger than the start: {error}") from None
    return {
        "sampled_states": found.states,
        "sampled_decay_rate": found.decay_rate if np.isfinite(found.decay_rate) else None,
        "refuted": sorted(found.refuted),
    }


def _rates(plan: Plan) -> Facts:
    """r and sigma are admissible together where r < (1 - sigma) r*."""
    scenario, plant = plan.scenario, plan.plant
    exact, best = plant.decay_rate(), proven_rate(scenario.trigger.g, plant)
    facts: Facts = {"exact_decay_rate": exact, "bounded_decay_rate": bounded_decay_rate(plant)}
    if (
        best is None
        or scenario.performance.kind == "class-k"
        or scenario.trigger.kind == "relative"
    ):
        return facts | dict.fromkeys(("largest_rate", "largest_sigma", "admissible"))
    rate, kept = scenario.performance.rate or 0.0, 1.0 - (scenario.trigger.sigma or 0.0)
    return facts | {
        "largest_rate": kept * best,
        "largest_sigma": 1.0 - rate / best if rate < best else None,
        "admissible": rate < kept * best,
    }


def _graph(plan: Plan) -> Facts:
    if plan.plant.agents == 1:
        return dict.fromkeys(("lambda2", "largest_gain"))
    distributed = plan.scenario.trigger.kind == "distributed"
    step = plan.graph.largest_step(plan.setup.shares if distributed else None)
    return {
        "lambda2": algebraic_connectivity(plan.graph.laplacian()),
        "largest_gain": step / plan.scenario.tick,
    }


def _intervals(plan: Plan, trusted: bool) -> Facts:
    """`tau_linear` is for the scenario's trigger if that is central, or else its central form."""
    scenario, constants = plan.scenario, plan.plant.constants
    keys, rate = scenario.trigger, scenario.performance.rate or 0.0
    sigma, loop = keys.sigma or 0.0, linear_loop(plan.plant)
    facts: Facts = dict.fromkeys(
        ("tau_linear", "tau_d", "tau_exp", "tau_relative", "relative_rate")
    )
    if keys.kind == "relative":
        if constants and trusted:
            facts["tau_relative"] = hold_time(constants.lipschitz, sigma)
            kept = constants.c_alpha - constants.c_gamma * sigma**2
            facts["relative_rate"] = kept / (constants.c2 if kept > 0.0 else constants.c1)
        if loop:
            facts |= {
                "tau_linear": loop.relative(sigma),
                "relative_rate": loop.relative_decay(sigma),
            }
        return facts
    if trusted and (bounds := bounds_of(scenario, plan.plant)) and bounds.admissible:
        facts |= {"tau_d": bounds.tau_d, "tau_exp": bounds.tau_exp}
    if loop and scenario.performance.kind != "class-k":
        # A dynamic trigger waits at least until g >= 0, and any beta as long as beta = 0.
        spends = keys.kind in ("barrier", "distributed") and keys.beta is None
        iss = constants if keys.g == "iss" else None
        facts["tau_linear"] = (
            loop.function(rate)
            if keys.kind == "function"
            else loop.barrier(
                sigma, rate * (keys.kind != "dynamic"), (keys.c_beta or 0.0) * spends, iss
            )
        )
    return facts


def _theorem(plan: Plan, trusted: bool, facts: Facts) -> Facts:
    """The main theorem is about the ISS form of g, so these figures are for that form."""
    names = (
        "least_c_beta",
        "sufficient_rho_a",
        "sufficient_rho_z",
        "tau_theorem",
        "tracking_error",
    )
    result: Facts = dict.fromkeys(names)
    bounds = bounds_of(plan.scenario, plan.plant, "iss") if trusted else None
    if bounds is None or plan.scenario.trigger.kind != "distributed" or not facts["lambda2"]:
        return result
    result["least_c_beta"] = bounds.least_c_beta
    if bounds.admissible and bounds.c_beta > bounds.least_c_beta and bounds.constants.gradient:
        gains = bounds.sufficient_gains(plan.plant.agents, facts["lambda2"])
        result["sufficient_rho_a"], result["sufficient_rho_z"] = gains
        result["tau_theorem"] = bounds.tau_d
        if (excess := facts["rho_z"] * facts["lambda2"] - bounds.rate) > 0.0:
            result["tracking_error"] = bounds.signal_slopes()[1] / excess
    return result
