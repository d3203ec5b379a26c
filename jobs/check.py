"""What theory says of a scenario before it is run."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ..controls.plants.events import relinks
from ..controls.theory.connectivity import algebraic_connectivity
from ..controls.theory.probing import probe
from ..controls.triggers.guarantees import Facts
from ..errors import InputError, RunError
from ..scenarios.advice.tick import tick_warnings
from ..scenarios.continuous import unclocked_plan
from ..scenarios.loading import Overrides, Source, load
from ..scenarios.plan import Plan
from ..scenarios.steps.performance import proven_rate
from .guarantees import false_claims, guarantees

# The figures that a trigger may give. Every answer has them all.
OF_TRIGGERS = (
    *("tau_linear", "tau_d", "tau_exp", "tau_relative", "relative_rate", "least_c_beta"),
    *("sufficient_rho_a", "sufficient_rho_z", "tau_theorem", "tracking_error"),
)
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
            "trigger": keys.kind if plan.plant.input_names else "none",
            "tick": plan.scenario.tick,
            "rate": plan.scenario.performance.rate,
            "sigma": keys.sigma,
            "c_beta": keys.c_beta,
            "rho_a": keys.rho_a,
            "rho_z": keys.rho_z,
            "constants": asdict(constants) if constants else None,
        }
        facts |= _probed(plan) | _rates(plan) | _graph(plan)
        facts |= dict.fromkeys(OF_TRIGGERS) | plan.rule.guarantees.facts(
            facts, not false_claims(facts)
        )
        of_tick = tick_warnings(plan.scenario, plan.rule, plan.broadcast_rule, plan.notes)
    facts = {name: _plain(value) for name, value in facts.items()}
    # The verdicts explain a rate that is too high, which planning also warns of.
    notes = [note for note in plan.notes.warnings if "minimum time between updates" not in note]
    notes += of_tick + plan.notes.remarks
    if not plan.plant.input_names:
        notes.append(
            "The scenario is valid, and so are the classes' messages and handlers. Theory says "
            "nothing of what a program will do, and no handler was called. A run will tell."
        )
    facts["files"] = plan.notes.files
    return facts | guarantees(plan, facts) | {"notes": notes, "choices": plan.notes.choices}


def _plain(value: Any) -> Any:
    """JSON has no infinity. An interval that is endless is left to the guarantees to explain."""
    value = value.item() if isinstance(value, np.generic) else value
    return min(value, 1e300) if isinstance(value, float) else value


def _probed(plan: Plan) -> Facts:
    plant, sigma = plan.plant, plan.performance.sigma
    tried = plant.user_written and plant.certified and not plant.disturbed
    count, until = min(PROBES // plant.agents, 200) * tried, plan.scenario.duration or 0.0
    try:
        found = probe(plant, plant.initial, plan.specification, sigma, count, until * plant.timed)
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
    facts: Facts = {"exact_decay_rate": exact, "bounded_decay_rate": plant.bounded_decay_rate()}
    if best is None or scenario.performance.kind == "class-k":
        return facts | dict.fromkeys(("largest_rate", "largest_sigma", "admissible"))
    rate, kept = scenario.performance.rate or 0.0, 1.0 - (scenario.trigger.sigma or 0.0)
    return facts | {
        "largest_rate": kept * best,
        "largest_sigma": 1.0 - rate / best if rate < best else None,
        "admissible": rate < kept * best,
    }


def _graph(plan: Plan) -> Facts:
    changing = relinks(plan.scenario, plan.graph)
    if plan.plant.agents == 1 or changing or plan.graph.cut_off() or len(plan.graph.uneven):
        return dict.fromkeys(("lambda2", "largest_gain"))
    step = plan.graph.largest_step(plan.rule.shares if plan.rule.has_estimates else None)
    return {
        "lambda2": algebraic_connectivity(plan.graph.laplacian()),
        "largest_gain": step / plan.scenario.tick,
    }
