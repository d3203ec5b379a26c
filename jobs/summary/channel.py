"""What a run's records and summary say of a shared channel, and what needs explaining."""

from typing import Any

import numpy as np

from ...agents.medium import BUSY, FRAMES
from ...network.channel.access import OUTCOME, STATION
from ...network.channel.timing import LARGEST_PAYLOAD, SECOND
from ...network.messages import ESTIMATE, GRANT, INPUT
from ...runtime.hosts.contract import Report, State
from ...scenarios.plan import Plan
from ...wording import counted

CROWDED = 0.1  # the share of messages that the channel may drop without a note
ROOMY = 0.3  # a busy share below which frames collide only because they come together


def channel_columns(
    plan: Plan, reports: list[Report], ticks: np.ndarray, rows: np.ndarray
) -> list[np.ndarray]:
    """Those of the timeline's table, for some rows of a window."""
    totals = np.sum([report.channel for report in reports], axis=0)[rows]
    return [ticks[rows], totals[:, BUSY] / (1e6 * plan.plant.agents), totals[:, FRAMES:]]


def _records(state: State) -> tuple[np.ndarray, np.ndarray]:
    pairs = (("stations", STATION), ("channel_outcomes", OUTCOME))
    stations, outcomes = (np.ascontiguousarray(state[n]).view(form)[:, 0] for n, form in pairs)
    return stations, outcomes


def channel_by_agent(plan: Plan, state: State) -> dict[str, np.ndarray]:
    """The frames are those that an agent sent, and the messages those that were meant for it."""
    stations, outcomes = _records(state)
    return {
        "channel_busy": state["channel_busy"] / (plan.ticks * plan.scenario.tick * SECOND),
        "channel_frames": stations["frames"].copy(),
        **{f"channel_{name}": outcomes[name].copy() for name in ("through", "collided", "expired")},
    }


def channel_summary(plan: Plan, state: State) -> dict[str, Any]:
    (stations, outcomes), busy = _records(state), channel_by_agent(plan, state)["channel_busy"]
    through, delay = int(outcomes["through"].sum()), sum(outcomes["delay"].tolist())
    return {
        "busy": float(busy.max()),
        "mean_busy": float(busy.mean()),
        "frames": int(stations["frames"].sum()),
        "mean_delay": delay / through / SECOND if through else None,
        "collided": int(outcomes["collided"].sum()),
        "expired": int(outcomes["expired"].sum()),
    }


def channel_notes(plan: Plan, state: State) -> list[str]:
    (stations, outcomes), channel = _records(state), channel_summary(plan, state)
    notes, dropped = [], channel["collided"] + channel["expired"]
    if channel["expired"] or dropped > CROWDED * (dropped + outcomes["through"].sum()):
        worst = (outcomes["collided"] + outcomes["expired"]).argmax()
        notes.append(
            f"The shared channel is crowded. It was busy for up to {100 * channel['busy']:.0f} % "
            f"of the time, and dropped {100 * dropped / (dropped + outcomes['through'].sum()):.0f} "
            f"% of the messages: {channel['collided']:,} collided and {channel['expired']:,} "
            f"expired, the most for agent {worst + 1}. {_remedy(plan, state, channel)}"
        )
    if (largest := stations["largest"].max()) > LARGEST_PAYLOAD:
        notes.append(
            f"Agent {stations['largest'].argmax() + 1} sent a frame of "
            f"{counted(int(largest), 'byte')}, and a real 802.11p radio takes at most "
            f"{LARGEST_PAYLOAD:,}. Split the message, or lower network.overhead."
        )
    return notes


def _remedy(plan: Plan, state: State, channel: dict[str, Any]) -> str:
    """For whatever sends the most."""
    keys, kinds = plan.scenario.broadcast, {flow.kind for flow in plan.setup.flows}
    if kinds & {ESTIMATE, GRANT} and plan.rule.c_beta and not plan.graph.directed:
        return 'These estimators speak on every tick. Set trigger.estimator = "quiet".'
    if INPUT in kinds:
        return (
            'Each car sends its input on every tick. Set broadcast.kind = "periodic" and '
            "broadcast.random_phase = true."
        )
    rule = plan.broadcast_rule and keys.kind
    in_step = rule == "cam" or (rule == "periodic" and keys.period > plan.scenario.tick)
    if in_step and not keys.random_phase:
        return "All agents send on the same ticks. Set broadcast.random_phase = true."
    if plan.rule.flooding and 2 * np.sum(state.get("broadcasts", 0)) < channel["frames"]:
        alone = "per-car" if plan.plant.on_road else "periodic"
        return f'All agents must hear of each update. With trigger.kind = "{alone}" they need not.'
    if rule == "periodic":
        return "Raise broadcast.period."
    if channel["busy"] < ROOMY:
        return "Many agents send on the same tick. Let them send at times of their own."
    return "Let the agents send less often, or shorter frames: see network.overhead."
