"""A finished run's metrics. They get the same result whether or not the run has a folder."""

from copy import deepcopy
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from ...errors import InputError
from ...records import folder
from ...records.queries.states import final_values, state_table
from ...records.recording import Agents, Recording
from ...records.result import Result
from ...scenarios.plan import Plan
from ...scenarios.steps.sizing import UNLOGGED, state_bytes
from ...usercode.metrics import Metrics, evaluate, may_read_states

Summary = dict[str, Any]
Arrays = dict[str, np.ndarray]

# A folder's summary has this warning from the end of the run until its metrics are there.
PENDING = "The metrics are not computed yet. If the run was stopped, `motorcade resume` does that."


class MetricResult(Result):
    """What one metric is given. Whatever it does to that harms neither the run nor the next."""

    def __init__(self, summary: Summary, timeline: Arrays, finals: Arrays, states: Recording):
        super().__init__(summary, timeline, finals)
        self._states = states

    @cached_property
    def summary(self) -> Summary:
        return deepcopy(self._summary)

    def timeline(self, table: str = "samples") -> np.ndarray:
        return super().timeline(table).copy()

    def states(
        self, agent: Agents = None, *, since: float | None = None, until: float | None = None
    ) -> np.ndarray:
        kept = self._states
        if not kept.design["stride"]:
            raise InputError("The run kept no states. Set log.states to a time above 0.")
        return state_table(kept, kept.chosen(agent), *kept.span(since, until)).array()


def quiet_keys(metrics: Metrics, interval: float | None) -> dict[str, Any]:
    """Those of a run that logs nothing but the states, each `interval`, that metrics may read."""
    needed = any(map(may_read_states, metrics.values()))
    return UNLOGGED | ({"log.states": interval} if needed else {})


def require_room_for_states(plan: Plan) -> None:
    """In memory they are there about three times: as samples, in batches and as a table."""
    needed = 3 * state_bytes(plan.setup, plan.plant, plan.setup.stride)
    if needed and needed > (free := psutil.virtual_memory().available):
        raise InputError(
            f"The states for the metrics need about {needed / 1e9:.1f} GB of memory, and "
            f"{free / 1e9:.1f} GB are free. Raise log.states, the time between samples."
        )


def with_metrics(
    metrics: Metrics, summary: Summary, timeline: Arrays, finals: Arrays, states: Recording
) -> Summary:
    """A metric that fails is None, and a warning says why."""
    values, failures = dict[str, float | None](), []
    for name, function in metrics.items():
        found = evaluate(name, function, MetricResult(summary, timeline, finals, states))
        values[name] = None if isinstance(found, str) else found
        failures += [found] if isinstance(found, str) else []
    return summary | {"metrics": values, "warnings": [*summary["warnings"], *failures]}


def metric_failures(summary: Summary) -> list[str]:
    """The warnings of the metrics that failed, which are the last."""
    failed = sum(value is None for value in summary["metrics"].values())
    return summary["warnings"][-failed:] if failed else []


def pending(summary: Summary, metrics: Metrics) -> Summary:
    """The summary that is saved first, so that a metric that hangs or crashes loses no run."""
    return summary | {"warnings": [*summary["warnings"], PENDING]} if metrics else summary


def are_pending(path: Path) -> bool:
    return PENDING in folder.read_json(path / folder.SUMMARY).get("warnings", ())


def add_metrics(path: Path, metrics: Metrics) -> list[str]:
    """Complete the summary of a finished folder. Return the warnings."""
    run = Recording(path)
    summary = run.summary | {"warnings": [w for w in run.summary["warnings"] if w != PENDING]}
    summary = with_metrics(metrics, summary, run.timeline, final_values(run), run)
    folder.write_json(path / folder.SUMMARY, summary)
    return metric_failures(summary)
