"""What needs explaining in a run's summary, each with the setting to change."""

from typing import Any

from ..runtime.hosts.contract import State
from ..scenarios.feasibility import feasibility_warnings
from ..scenarios.plan import Plan
from ..wording import counted
from .traffic import silence_before


def explanations(plan: Plan, summary: dict[str, Any], state: State) -> list[str]:
    cause, notes = plan.plant.advice.violation_cause(plan.notes, plan.network.ideal, summary), []
    cause = plan.notes.tick_cause or cause
    if broken := summary["violation"]:
        cause = plan.notes.tick_cause or silence_before(plan, state, broken["first_time"]) or cause
        cause = " ".join(filter(None, [*_of_clocks(plan, summary), cause]))
        notes.append(
            f"V first passed S at t = {broken['first_time']:g} s, was above it for "
            f"{broken['seconds']:g} s, and reached {summary['max_ratio']:.6g} times S at "
            f"t = {broken['worst_time']:g} s. {cause or _for_violation(plan, summary)}"
        )
    count = summary["consecutive_updates"]
    if count and (remedy := plan.rule.advice.zeno_remedy(plan.notes)):
        notes.append(
            f"{counted(count, 'update')} came on the tick after another, which is how a "
            f"Zeno point shows on a clock{'' if broken else ': safe, but wasteful'}. "
            + ("The cause is the same." if cause and broken else remedy)
        )
    if (late := summary["late_updates"]) and not plan.network.wave:
        notes.append(
            f"{counted(late, 'time')} an agent heard of an update after its tick. "
            "Raise network.lead. More network.repeats make it rarer."
        )
    return notes + plan.plant.advice.explanations(plan.notes, summary)


def _of_clocks(plan: Plan, summary: dict[str, Any]) -> list[str | None]:
    first, sends = summary["violation"]["first_time"], plan.broadcast_rule
    cause = plan.rule.advice.clock_cause(summary["update_times"], first)
    return [cause, sends.advice.clock_cause() if sends else None]


def _for_violation(plan: Plan, summary: dict[str, Any]) -> str:
    scenario, late = plan.scenario, not plan.network.ideal
    if not plan.rule.keeps_bound:
        return plan.rule.advice.no_promise
    if warned := next(feasibility_warnings(plan.rule), None):
        return warned
    if scenario.driven and late:
        return (
            "The leader changes its speed faster than updates arrive. "
            f"Raise {plan.notes.floor_key}, or shorten the delays."
        )
    network = plan.network
    wait = (max(network.lead, network.crossing) + network.delay + 1) * scenario.tick
    if late and summary["violation"]["first_time"] <= 2 * wait:  # for the first two updates
        return (
            "S starts too near V to wait for the first update. Raise performance.headroom, "
            "or shorten the delays."
        )
    if late and "c_beta" not in plan.rule.uses:
        return (
            f"The {plan.rule.kind} trigger leaves no margin for an update that comes late. "
            'Set trigger.kind = "barrier".'
        )
    if late:
        return "Updates came too late. Lower trigger.c_beta, so that they are asked for sooner."
    if scenario.disturbed:
        return f"The disturbance is too strong for this floor. Raise {plan.notes.floor_key}."
    return plan.rule.advice.rate_remedy() or "Lower performance.rate, or raise performance.floor."
