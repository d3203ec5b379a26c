"""A finished run's summary, with what needs explaining in it."""

import hashlib
from typing import Any

import numpy as np

from ..agents import block
from ..agents.setup import DISTRIBUTED
from ..agents.state import State
from ..engines.engine import Engine
from ..records.folder import FORMAT
from ..records.result import WORK, times
from ..scenarios.models import driven
from ..scenarios.plan import Plan
from ..scenarios.platoon import Platoon
from .explanations import explanations
from .tally import Tally

MOST_COLLISIONS = 100  # that the summary lists; the rest are counted
FAINT = 0.01  # of the leader's acceleration: behind a car with less, no gain is measured


def summarise(
    plan: Plan, tally: Tally, state: State, engine: Engine, startup: float
) -> dict[str, Any]:
    scenario, totals, tick = plan.scenario, tally.totals, plan.scenario.tick
    ticks = np.array(tally.update_ticks, "<i8")
    final = np.ascontiguousarray(state["x"][:, : plan.plant.initial.shape[1]], "<f8")
    intervals = np.diff(ticks)
    violation = {
        "first_time": float(times(totals["first_over"], tick)),
        "worst_time": float(times(totals["worst_tick"], tick)),
        "seconds": float(times(totals["ticks_over"], tick)),
    }
    summary = {
        "format": FORMAT,
        "scenario": scenario.name,
        "trigger": scenario.trigger.kind,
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
        **(_driving(plan, plan.plant, state) if isinstance(plan.plant, Platoon) else {}),
        "messages": {name: totals[name] for name in ("sent", "delivered", "dropped")},
        "bytes": totals["bytes"],
        "seconds": {"startup": startup, **{name: totals[name] for name in ("loop", *WORK)}},
        "recoveries": totals["recoveries"],
        "digest": hashlib.sha256(ticks.tobytes() + (final + 0.0).tobytes()).hexdigest()[:32],
        "choices": plan.notes.choices,
        "warnings": plan.notes.warnings,
    }
    long = {"update_times": times(ticks, tick).tolist(), "final_state": final.tolist()}
    return summary | {"notes": [*explanations(plan, summary | long), *plan.notes.remarks]} | long


def totals_of(plan: Plan, state: State) -> dict[str, np.ndarray]:
    """What the whole run adds up to, for each link and each car."""
    s, links = plan.setup.settings, plan.graph.links
    sent, dropped = np.zeros((2, len(links)), np.int64)
    sent[state["requests"][:, 0]] = state["requests"][:, 1]
    inlets = np.ascontiguousarray(state["inlets"]).view(block.INLET).ravel()
    dropped[inlets["id"]] = inlets["dropped"]
    steady = (s["rule"] == DISTRIBUTED) + s["feedforward"] * (
        links[:, 1] == links[:, 0] + 1
    ).astype(int)
    totals = {
        "links": links,
        "requests": sent,
        "sent": sent + steady * (plan.ticks + 1),
        "dropped": dropped,
    }
    return totals | (_cars(plan, state) if isinstance(plan.plant, Platoon) else {})


def _cars(plan: Plan, state: State) -> dict[str, np.ndarray]:
    own = state["x"][:, -block.PLATOON_ROWS :].T
    counted = plan.ticks + 1 - plan.setup.settings["gain_from"]
    return {
        "min_gap": own[block.MIN_GAP],
        "peak_spacing_error": own[block.PEAK_ERROR],
        "rms_acceleration": np.sqrt(own[block.ENERGY] / counted),
        "clear_ticks": own[block.CLEAR_TICKS].astype(np.int64),
    }


def _driving(plan: Plan, platoon: Platoon, state: State) -> dict[str, Any]:
    """The leader's gap is to a virtual vehicle, and does not count."""
    cars, tick = _cars(plan, state), plan.scenario.tick
    clear, rms = cars["clear_ticks"], cars["rms_acceleration"]
    crashed = np.flatnonzero(clear[1:] <= plan.ticks) + 1
    crashed = crashed[np.argsort(clear[crashed], kind="stable")]
    end = platoon.derive(np.array([plan.ticks * tick]), state["x"].T[None])
    # A car that the manoeuvre has barely reached gives no gain worth the name.
    gains = [
        float(behind / ahead) if ahead > FAINT * rms[0] else None
        for ahead, behind in zip(rms[:-1], rms[1:], strict=True)
    ]
    measured = [gain for gain in gains if gain is not None and driven(plan.scenario)]
    return {
        "min_gap": float(cars["min_gap"][1:].min()),
        "peak_spacing_error": float(cars["peak_spacing_error"].max()),
        "leader_distance": float(end[0, 0, 0]),
        "collision_count": len(crashed),
        "collisions": [
            {"time": float(times(clear[i], tick)), "cars": [i, i + 1]}
            for i in crashed[:MOST_COLLISIONS].tolist()
        ],
        "string_gain": max(measured, default=None),
        "string_gains": gains if driven(plan.scenario) else None,
    }
