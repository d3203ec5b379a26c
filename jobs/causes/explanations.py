"""What needs explaining in a run's summary, each with its cause and the setting to change.

A failure is laid first at what diagnosis.py finds and at the tick, then at what the plant knows of
itself, and only then at the trigger.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...choices import tidy
from ...scenarios.advice.feasibility import hazards
from ...scenarios.advice.remedies import Remedy
from ...scenarios.plan import Plan
from ...scenarios.user_code import has_code
from ...wording import counted, listed
from .diagnosis import Diagnosis, Simulator, Summary, Symptom
from .suspects import suspects
from .tolerance_notes import tolerance_notes

APART = 0.05  # of the disagreement at the start: agents that end with more have not agreed
BARRIER = Remedy({"trigger.kind": "barrier"})


def explanations(plan: Plan, summary: Summary, rerun: Simulator | None) -> list[str]:
    if not plan.context.advised:
        return []
    diagnosis = Diagnosis(plan, summary, rerun)
    of_bound = tolerance_notes if "tolerance" in summary else _of_bound
    notes = [*of_bound(plan, summary, diagnosis), *_of_late_updates(plan, summary)]
    if "disagreement" in summary:
        notes += _of_disagreement(plan, summary, diagnosis)
    known = replace(plan.notes, collision_cause=_collision_cause(plan, summary, diagnosis))
    return notes + plan.plant.advice.explanations(known, summary)


def divergence_cause(plan: Plan, time: float) -> str:
    """A run that diverges has no figures to compare, so it is not run again."""
    own, remedy = plan.plant.advice.divergence_cause(), plan.rule.advice.divergence_remedy()
    diagnosis = Diagnosis(plan, {})
    if not diagnosis.accepts(BARRIER):
        remedy = remedy.removesuffix(f" {plan.rule.advice.no_promise}")
    found = diagnosis.likely(time, plan.plant.agents, rival=bool(own))
    return _joined(own + remedy if own or not plan.notes.tick_remedy else "", found)


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def _of_bound(plan: Plan, summary: Summary, diagnosis: Diagnosis) -> Iterator[str]:
    cause = ""
    if broken := summary["violation"]:
        failure = Symptom(broken["worst_time"], _excess, _bound_outcome, plan.plant.agents)
        own = plan.plant.advice.violation_cause(plan.notes, plan.network.ideal, summary)
        outside = diagnosis.cause(failure, rival=bool(own) or _is_slow(plan))
        cause, cure = outside or own or "", ""
        cut = any(one.cuts and one.name in outside for one in diagnosis.suspects(failure))
        if not (cut or str(plan.notes.tick_remedy) in outside or cause == own):
            others = (
                c for c in _cures(plan, summary, bool(outside)) if str(c[1])[1:] not in outside
            )
            cure = diagnosis.first_cure(failure, others)
        yield (
            f"V first passed S at t = {broken['first_time']:g} s, was above it for "
            f"{broken['seconds']:g} s, and reached {summary['max_ratio']:.6g} times S at "
            f"t = {broken['worst_time']:g} s. {_joined(cause, cure) or _last_resort(plan)}"
        )
    count = summary["consecutive_updates"]
    if count and (remedy := plan.rule.advice.zeno_remedy(plan.notes)):
        if cuts := _cuts_during(plan, summary, _hurried(plan, summary)):
            remedy = f"They came during {cuts}."
        yield (
            f"{counted(count, 'update')} came on the tick after another, which is how a "
            f"Zeno point shows on a clock{'' if broken else ': safe, but wasteful'}. "
            + ("The cause is the same." if cause else remedy)
        )


def _holds_blindly(plan: Plan) -> bool:
    """Whether the trigger holds the input with no regard to the bound."""
    return not plan.rule.keeps_bound and plan.rule.kind != "continuous"


def _is_slow(plan: Plan) -> bool:
    """Whether a periodic trigger holds the input for longer than any delay."""
    delays = (plan.network.delay + plan.network.radio.waits.max(initial=0.0)) * plan.scenario.tick
    return plan.rule.kind == "periodic" and plan.scenario.trigger.period > delays


def _excess(summary: Summary) -> float:
    return summary["max_ratio"] - 1.0 if summary["violation"] else 0.0


def _bound_outcome(summary: Summary) -> str:
    return f"V reaches {summary['max_ratio']:.4g} times S" if _excess(summary) else "V <= S holds"


def _cures(plan: Plan, summary: Summary, explained: bool) -> Iterator[tuple[str, Remedy]]:
    """Changes to the design that may keep the bound, each after the reason for it."""
    rule, scenario, network = plan.rule, plan.scenario, plan.network
    if not rule.keeps_bound:
        if _holds_blindly(plan):
            yield f"The {rule.kind} trigger makes no promise about this bound.", BARRIER
        return
    for hazard in () if has_code(scenario) else hazards(rule):
        yield from ((hazard.text, remedy) for remedy in hazard.remedies)
    room = 2.0 * summary["max_ratio"]
    if not network.ideal:
        wait = (max(network.lead, network.crossing) + network.delay + 1) * scenario.tick
        if summary["violation"]["first_time"] <= 2 * wait:  # for the first two updates
            headroom = tidy(room * (1.0 + scenario.performance.headroom) - 1.0)
            reason = "S starts too near V to wait for the first update."
            yield reason, Remedy({"performance.headroom": min(headroom, 1e6)})
        if "c_beta" not in rule.uses:
            yield f"The {rule.kind} trigger leaves no margin for an update that is late.", BARRIER
        elif rule.c_beta:
            reason = "Updates can be asked for sooner."
            yield from (
                (reason, Remedy({"trigger.c_beta": tidy(rule.c_beta / k)})) for k in (4, 32)
            )
    if explained:
        return
    if scenario.disturbed and (floor := scenario.get(key := plan.notes.floor_key)):
        reason = "The floor leaves too little room for what disturbs the plant."
        yield from ((reason, Remedy({key: tidy(floor * room * k)})) for k in (1, 8))
    if not rule.advice.rate_remedy():
        yield "V rose past S within a tick.", Remedy({"tick": scenario.tick / 10})


def _last_resort(plan: Plan) -> str:
    if _holds_blindly(plan):
        return f"The {plan.rule.kind} trigger makes no promise about this bound."
    if plan.scenario.disturbed:
        return f"The disturbance is too strong for this floor. Raise {plan.notes.floor_key}."
    return plan.rule.advice.rate_remedy() or "Lower performance.rate, or raise performance.floor."


def _hurried(plan: Plan, summary: Summary) -> np.ndarray:
    times = np.array(summary["update_times"])
    return times[1:][np.diff(times) < 1.5 * plan.scenario.tick]


def _cuts_during(plan: Plan, summary: Summary, times: np.ndarray) -> str | None:
    """The names of the cuts in which some of these updates, or their requests, fell."""
    lead = plan.network.lead * plan.scenario.tick
    names = [
        suspect.name
        for suspect in suspects(plan, summary["duration"], plan.plant.agents, summary)
        if suspect.cuts and ((suspect.start <= times) & (times <= suspect.end + lead)).any()
    ]
    return listed(names) if names else None


def _of_late_updates(plan: Plan, summary: Summary) -> Iterator[str]:
    if (late := summary["late_updates"]) and not plan.network.wave:
        remedy = "Raise network.lead. More network.repeats make it rarer."
        if cuts := _cuts_during(plan, summary, np.array(summary["update_times"])):
            remedy = f"Requests were lost to {cuts}."
        yield f"{counted(late, 'time')} an agent heard of an update after its tick. {remedy}"


def _collision_cause(plan: Plan, summary: Summary, diagnosis: Diagnosis) -> str | None:
    if not (crashes := summary.get("collisions")) or not crashes[0]["time"]:
        return None
    # Cars look ahead. Only requests, or a user's own messages, make those behind matter.
    shared = plan.rule.flooding or plan.setup.interpreted or plan.graph.timetable
    cars = crashes[0]["cars"]
    last = plan.plant.agents if shared else max(cars)
    failure = Symptom(
        crashes[0]["time"],
        lambda other: float(any(crash["cars"] == cars for crash in other["collisions"])),
        lambda other: "that gap stays open" if other["collisions"] else "no gap closes",
        last,
    )
    return diagnosis.cause(failure, rival=bool(summary["met"]) or _is_slow(plan))


def _of_disagreement(plan: Plan, summary: Summary, diagnosis: Diagnosis) -> Iterator[str]:
    initial, end = plan.plant.initial, summary["disagreement"]
    start = float(np.linalg.norm(initial - initial.mean(axis=0)))
    if not end > APART * start > 0.0:
        return
    failure = Symptom(
        summary["duration"],
        lambda other: other["disagreement"] * (other["disagreement"] > APART * start),
        lambda other: f"the disagreement ends at {other['disagreement']:.3g}",
        plan.plant.agents,
    )
    grew = end > 1.001 * start
    cause = diagnosis.cause(failure, rival=not grew)
    if cause or grew:  # otherwise they are only slow, or the run is short
        usual = "Broadcast more often, or shorten the tick."
        if plan.scenario.disturbed:
            usual = "The disturbance drives the agents apart. Lower actuator.disturbance."
        elif (plan.graph.weights < 0.0).any():
            usual = "Links with negative weights drive the agents apart."
        yield (
            f"The disagreement |x - mean x| {'grew' if grew else 'fell only'} from {start:.3g} to "
            f"{end:.3g}. {cause or usual}"
        )
