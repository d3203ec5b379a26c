"""A scenario in continuous time, where no tick limits the consensus gains."""

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..theory import rules
from ..theory.solver import Loop
from ..theory.specifications import Exponential
from .models import disturbed
from .plan import Plan, make_plan, make_trigger
from .schema import Scenario

GAINS = ("rho_a", "rho_z")


def unclocked_plan(scenario: Scenario) -> Plan:
    """A plan to analyse and not to run: it keeps gains that are unstable for the tick."""
    given = {name: getattr(scenario.trigger, name) for name in GAINS}
    tables = {
        "trigger": scenario.trigger.model_copy(update=dict.fromkeys(GAINS)),
        "log": scenario.log.model_copy(update={"messages": "none", "states": 0.0}),
    }
    plan = make_plan(scenario.model_copy(update=tables))
    for name, gain in given.items():
        if gain is not None:
            setattr(plan.scenario.trigger, name, gain)
            plan.notes.choices.pop(f"trigger.{name}", None)
    return plan


def make_loop(plan: Plan) -> Loop:
    scenario, settings = plan.scenario, plan.setup.settings
    keys, delay = scenario.trigger, scenario.actuator.delay + (scenario.network.lead or 0.0)
    if settings["faulty"] or scenario.actuator.disturbance:
        raise InputError(
            "The continuous-time solver has an ideal radio and no disturbance. Remove the latency, "
            "jitter, loss, outages and actuator.disturbance, or use `simulate`."
        )
    if keys.kind == "periodic" and delay >= keys.period:
        raise InputError("The solver needs an actuator.delay under trigger.period. Use `simulate`.")
    longest = (scenario.duration or 0.0) / 100
    return Loop(
        plant=plan.plant,
        rule=_rule(plan),
        specification=plan.specification,
        initial=plan.plant.initial,
        sigma=settings["sigma"],
        iss=keys.g == "iss",
        online=scenario.performance.kind == "online",
        delay=delay,
        # From rest, one long step could pass over a whole manoeuvre.
        longest_step=min(longest, 0.25) if disturbed(scenario) else longest,
        least_size=10.0 * disturbed(scenario),
    )


def _rule(plan: Plan) -> rules.Rule:
    keys, shares, bound = plan.scenario.trigger, plan.setup.shares, plan.specification
    if trigger := make_trigger(plan.scenario):
        return rules.Evaluated(trigger, bound, shares)
    assert isinstance(bound, Exponential)
    if keys.kind == "partitioned":
        return rules.Partitioned(bound, shares)
    if keys.kind == "regularized":
        return rules.Regularized(bound, shares, keys.dwell or 0.0)
    root = np.sqrt(shares)
    mixing = sparse.diags_array(root) @ plan.graph.laplacian(shares) @ sparse.diags_array(1 / root)
    gains = keys.rho_a or 0.0, keys.rho_z or 0.0
    return rules.Distributed(bound, shares, mixing, keys.c_beta or 0.0, gains, keys.leak or 0.0)
