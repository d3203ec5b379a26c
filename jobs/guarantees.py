"""Which of the paper's guarantees a scenario has, and in plain words why or why not."""

from ..controls.theory.probing import FRESH
from ..controls.triggers.guarantees import Facts
from ..scenarios.plan import Plan


def guarantees(plan: Plan, facts: Facts) -> Facts:
    """`guaranteed_interval`, and a verdict on each claim. The claims are about continuous time."""
    if not plan.plant.input_names:
        return {"guaranteed_interval": None, "guarantees": []}
    claims, outside = plan.rule.guarantees, _outside_theory(plan, facts)
    bound = (False, outside) if outside else claims.bound(facts)
    if not outside and (outside := claims.voided_by_clocks(facts)) and bound[0]:
        bound = False, outside
    interval, reason = claims.with_clocks(
        claims.fixed_interval() or ((None, outside) if outside else claims.interval(facts))
    )
    if interval and interval < plan.scenario.tick:
        reason += " That is under the tick, so it does not rule out updates on consecutive ticks."
    verdicts = {
        claims.claim: bound,
        "Minimum time between updates": (bool(interval), reason),
        **claims.verdicts(facts),
        **(
            plan.broadcast_rule.advice.timed_verdicts(plan.network.ideal)
            if plan.broadcast_rule
            else {}
        ),
    }
    listed = [{"claim": c, "holds": holds, "reason": why} for c, (holds, why) in verdicts.items()]
    return {"guaranteed_interval": interval or None, "guarantees": listed}


def false_claims(facts: Facts) -> list[str]:
    """What sampling has shown to be wrong with the model itself, whatever the specification."""
    return [claim for claim in facts["refuted"] if claim != FRESH]


def _outside_theory(plan: Plan, facts: Facts) -> str | None:
    if refuted := false_claims(facts):
        return f"At a sampled state the model breaks {' and '.join(refuted)}. Correct it."
    if not plan.plant.certified:
        return plan.rule.guarantees.outside_theory()
    if voided := plan.plant.advice.outside_theory():
        return f"{voided} A run will tell."
    if plan.scenario.disturbed or plan.plant.disturbed:
        return "The theory has no moving reference and no disturbance. A run will tell."
    if plan.broadcast_rule:
        return "The theory has no values that go stale between broadcasts. A run will tell."
    if not plan.network.ideal or plan.network.lead:
        return "The theory has an ideal radio and no delay. A run will tell."
    return None
