"""What a summary says of each agent's broadcasts and of each link, and what needs explaining."""

from typing import Any

import numpy as np

from ...agents.block import NEVER
from ...network.post import CONSECUTIVE, COUNT, SHORTEST
from ...runtime.hosts.contract import State
from ...scenarios.plan import Plan
from ...ticks import times
from ...wording import and_more, counted, plural
from .channel import channel_notes, channel_summary

MOST_LINKS = 10_000  # that are listed, unless they have a bit rate
MOST_NAMED = 5


def traffic(plan: Plan, state: State) -> dict[str, Any]:
    found: dict[str, Any] = dict.fromkeys(
        ("broadcasts", "min_broadcast_intervals", "consecutive_broadcasts", "links")
    )
    own = state.get("program_broadcasts")
    if plan.broadcast_rule or (own is not None and (own.any() or not plan.rule.car_program)):
        counts, shortest, consecutive = _broadcasts(state)
        found["broadcasts"] = counts.tolist()
        found["min_broadcast_intervals"] = _known(
            times(shortest, plan.scenario.tick), shortest < NEVER
        )
        found["consecutive_broadcasts"] = consecutive.tolist()
    radio = plan.network.radio
    found["channel"] = channel_summary(plan, state) if radio.shared else None
    if not radio.roaming and (radio.limited or len(plan.graph.links) <= MOST_LINKS):
        found["links"] = _links(plan, state)
    return found


def _broadcasts(state: State) -> tuple[Any, Any, Any]:
    """By agent, of its rule and its program: the count, the least interval, the consecutive."""
    counts, consecutive = state.get("broadcasts", 0), state.get("broadcast_hurried", 0)
    shortest = state.get("broadcast_shortest", NEVER)
    if "program_broadcasts" not in state:
        return counts, shortest, consecutive
    own = state["program_broadcasts"].T
    shortest = np.minimum(shortest, np.where(own[SHORTEST], own[SHORTEST], NEVER))
    return counts + own[COUNT], shortest, consecutive + own[CONSECUTIVE]


def _known(values: np.ndarray, known: np.ndarray) -> list[Any]:
    return [value if sure else None for value, sure in zip(values.tolist(), known, strict=True)]


def _links(plan: Plan, state: State) -> list[dict[str, Any]]:
    """By source and then target."""
    links = plan.network.radio.links
    columns = {
        "source": links["source"].tolist(),
        "target": links["target"].tolist(),
        "sent": state["sent"][:, 0].tolist(),
        "dropped": state["dropped"].tolist(),
    }
    if plan.network.radio.limited:
        columns["overflows"] = state["queue_overflows"].astype(int).tolist()
        limited = links["rate"] > 0.0
        columns |= {name: _known(values, limited) for name, values in _loads(plan, state).items()}
    else:
        columns["overflows"] = [0] * len(links)
        columns |= {name: [None] * len(links) for name in ("load", "offered_load", "longest_wait")}
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return [rows[k] for k in np.argsort(links["source"], kind="stable")]


def _loads(plan: Plan, state: State) -> dict[str, np.ndarray]:
    """What is still in a queue at the end is no part of its link's load."""
    rate = plan.network.radio.links["rate"]
    rate = np.where(rate > 0.0, rate, np.inf)
    with np.errstate(invalid="ignore"):
        left = np.fmax(state["queue_backlog"] - rate * (plan.ticks - state["queue_since"]), 0.0)
    return {
        "load": np.minimum((state["queue_accepted"] - left) / (rate * plan.ticks), 1.0),
        "offered_load": state["queue_offered"] / (rate * plan.ticks),
        "longest_wait": state["queue_peak"] / rate * plan.scenario.tick,
    }


def first_out_of_range(plan: Plan, state: State) -> float:
    """When a message was first dropped for that; infinity if none was."""
    count, first = state.get("out_of_range", np.zeros((0, 2))).T
    return float(first[count > 0].min()) * plan.scenario.tick if count.any() else np.inf


def traffic_notes(plan: Plan, state: State) -> list[str]:
    notes = channel_notes(plan, state) if plan.network.radio.shared else []
    if (
        plan.broadcast_rule
        and state["broadcast_hurried"].any()
        and (remedy := plan.broadcast_rule.advice.zeno_remedy)
    ):
        notes.append(f"{_consecutive(plan, state)} {remedy}")
    if "out_of_range" in state and (far := state["out_of_range"][:, 0]).any():
        notes.append(
            f"network.range dropped {counted(int(far.sum()), 'message')} on links whose ends were "
            f"too far apart. The most were for agent {far.argmax() + 1}."
        )
    overflows = int(state["queue_overflows"].sum()) if plan.network.radio.limited else 0
    if overflows and plan.network.radio.roaming:
        notes.append(
            f"Full queues dropped {counted(overflows, 'message')}. Raise network.bit_rate or "
            "network.queue, or send less."
        )
    elif overflows:
        offered = _loads(plan, state)["offered_load"]
        worst = state["queue_overflows"].argmax()
        source, target = plan.graph.links[worst]
        remedy = "Raise network.bit_rate, or send less."
        if offered[worst] < 1.0:
            remedy = "Its messages came in bursts, so raise network.queue."
        notes.append(
            f"Full queues dropped {counted(overflows, 'message')}. The link from {source} to "
            f"{target} dropped the most, and was offered {offered[worst]:.3g} times what it can "
            f"carry. {remedy}"
        )
    return notes


def _consecutive(plan: Plan, state: State) -> str:
    """Those that did so first are named."""
    counts, firsts = state["broadcast_hurried"], state["broadcast_first_hurried"]
    agents = np.flatnonzero(counts)
    first, *others = agents[np.argsort(firsts[agents], kind="stable")].tolist()
    text = (
        f"Agent {first + 1} broadcast on consecutive ticks {counted(int(counts[first]), 'time')}, "
        f"first at t = {float(times(firsts[first], plan.scenario.tick)):.10g} s."
    )
    if others:
        named = and_more([i + 1 for i in others], MOST_NAMED)
        text += f" So did {plural('agent', len(others))} {named}."
    return f"{text} That is how a Zeno point shows on a clock, and the counts depend on the tick."
