"""A finished run's summary, with what needs explaining in it."""

import hashlib
from itertools import chain
from typing import Any

import numpy as np

from ...agents.absence import keep_leavers, present_in
from ...records.describing import WORK
from ...records.queries.states import ESTIMATES
from ...runtime.engine import Engine
from ...runtime.hosts.contract import State
from ...scenarios.advice.tick import SHORT_RUN, late_tick_warnings
from ...scenarios.plan import Plan
from ...ticks import times
from ...usercode.programs.attributes import own_name
from ...usercode.programs.outcome import Outcome, not_finite_texts, program_warnings
from ...usercode.programs.ways import with_executions
from ..causes.diagnosis import Simulator
from ..causes.explanations import explanations
from .channel import channel_by_agent
from .code_faults import with_faults
from .lateness import pace_warnings
from .tally import Tally
from .traffic import first_out_of_range, traffic, traffic_notes


def summarise(
    plan: Plan,
    tally: Tally,
    state: State,
    engine: Engine,
    startup: float,
    rerun: Simulator | None,
    pace: dict[str, Any] | None,
) -> dict[str, Any]:
    scenario, totals, tick = plan.scenario, tally.totals, plan.scenario.tick
    ticks = np.array(tally.update_ticks, "<i8")
    final = np.ascontiguousarray(state["state"][:, : plan.plant.initial.shape[1]], "<f8")
    intervals, outcome = np.diff(ticks), Outcome(state)
    digested = ticks.tobytes() + (final + 0.0).tobytes() + outcome.digest()
    violation = {
        "first_time": float(times(totals["first_over"], tick)),
        "worst_time": float(times(totals["worst_tick"], tick)),
        "seconds": float(times(totals["ticks_over"], tick)),
    }
    summary = {
        "format": plan.context.format,
        "scenario": scenario.name,
        "trigger": scenario.trigger.kind if plan.plant.input_names else "none",
        "seed": scenario.seed,
        "engine": engine.name,
        "agents": plan.plant.agents,
        "actors": engine.actors,
        "nodes": engine.nodes,
        "ticks": plan.ticks,
        "tick": tick,
        "duration": float(times(plan.ticks, tick)),
        "updates": len(ticks),
        "min_interval": float(times(intervals.min(), tick)) if len(intervals) else None,
        "consecutive_updates": int((intervals == 1).sum()),
        "late_updates": totals["late"],
        # Hosts add up V in their own order, which shows in its last digits.
        "max_ratio": float(f"{totals['max_ratio']:.12g}"),
        "met": not totals["ticks_over"],
        "violation": violation if totals["ticks_over"] else None,
        **plan.plant.summary(state),
        **outcome.summary(),
        "messages": {name: totals[name] for name in ("sent", "delivered", "dropped")},
        "bytes": totals["bytes"],
        "metrics": {},
        "seconds": {"startup": startup, **{name: totals[name] for name in ("loop", *WORK)}},
        **({"pace": pace} if pace else {}),
        "recoveries": totals["recoveries"],
        "digest": hashlib.sha256(digested).hexdigest()[:32],
        "files": plan.notes.files,
        "choices": plan.notes.choices,
        "warnings": plan.notes.warnings,
    }
    if not plan.plant.certified:
        summary |= dict.fromkeys(("max_ratio", "met", "violation")) | plan.rule.summary(state)
    late = plan.plant.advice.warnings(summary), program_warnings(summary), pace_warnings(summary)
    summary["warnings"] = [*chain(plan.notes.warnings, *late)]
    summary["warnings"] += _of_late_modes(plan, summary, final)
    long = {"update_times": times(ticks, tick).tolist(), "final_state": final.tolist()}
    long |= {"updates_by_agent": state["update_counts"].tolist()} | traffic(plan, state)
    long["absent"] = (np.flatnonzero(~present_in(state)) + 1).tolist()
    far = {"first_out_of_range": first_out_of_range(plan, state)}
    notes = [*explanations(plan, summary | long | far, rerun), *traffic_notes(plan, state)]
    notes += not_finite_texts(summary, "infinite")
    summary = with_faults(summary, totals) | {"notes": [*notes, *plan.notes.remarks]}
    return with_executions(summary, totals) | long


def late_warnings(plan: Plan, summary: dict[str, Any]) -> list[str]:
    """Those that only the finished run can give."""
    return summary["warnings"][len(plan.notes.warnings) :]


def _of_late_modes(plan: Plan, summary: dict[str, Any], final: np.ndarray) -> list[str]:
    """Only a compiled model is probed, since its methods are known to have no side effect."""
    found = summary.get("integration")
    if not found or found["tick"] or plan.notes.tick_remedy or plan.setup.interpreted:
        return []
    easy = found["steps"] == 1 and plan.ticks < SHORT_RUN
    return [] if easy or plan.graph.timetable else late_tick_warnings(plan.rule, final)


def finals_of(plan: Plan, tally: Tally, state: State) -> dict[str, np.ndarray]:
    """The last value of each column of the states, and of each attribute of users' agents."""
    names = plan.state_columns[: None if plan.rule.has_estimates else -ESTIMATES]
    last, plant = tally.last_sample.copy(), plan.plant
    own = len(plant.state_names) + len(plant.input_names)
    keep_leavers(last[len(plant.derived_names) :][:own], state)
    attributes = {own_name(n, names): values for n, values in Outcome(state).finals().items()}
    return attributes | dict(zip(names, last, strict=False))


def totals_of(plan: Plan, state: State) -> dict[str, np.ndarray]:
    """What the whole run adds up to, for each link and each agent."""
    (sent, requests), planned = state["sent"].T, plan.network.radio.links
    ends = np.column_stack([planned["source"], planned["target"]])
    links = {"links": ends, "requests": requests, "sent": sent}
    links |= {"broadcasts": state["broadcasts"]} if plan.broadcast_rule else {}
    links |= channel_by_agent(plan, state) if plan.network.radio.shared else {}
    return links | {"dropped": state["dropped"]} | plan.plant.totals(state)
