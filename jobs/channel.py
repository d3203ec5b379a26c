"""What a run's records and summary say of a shared channel, and what needs explaining."""

from typing import Any

import numpy as np

from ..agents.medium import BUSY, FRAMES
from ..network.channel.access import OUTCOME, STATION
from ..network.channel.timing import SECOND
from ..runtime.hosts.contract import Report, State
from ..scenarios.plan import Plan

CROWDED = 0.1  # the share of messages that the channel may drop without a note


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
    return []
