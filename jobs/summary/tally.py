"""The hosts' reports, merged: the records of each window, and the running totals of the run."""

from array import array
from typing import Any

import numpy as np

from ...agents.setup import FIRINGS, MEMORY, NAMED_FIRINGS, NEWEST, SUM_A, SUM_G, SUM_V, UPDATED
from ...network.changes import in_order
from ...records.describing import WORK
from ...records.queries.states import natural, stacked
from ...records.timeline import TOLERANCE, Stretch
from ...runtime.hosts.contract import COUNTS, Report, Window
from ...scenarios.plan import Plan
from ...scenarios.steps.sizing import SAMPLE_INTERVAL, stride_of
from .channel import channel_columns

TIMELINE_SAMPLES = (2_000, 100_000)  # at least and at most, where the run has the ticks


def sample_stride(plan: Plan) -> int:
    """The ticks between the timeline's samples."""
    usual, (fewest, most) = stride_of(SAMPLE_INTERVAL, plan.scenario.tick), TIMELINE_SAMPLES
    return max(min(usual, plan.ticks // fewest), plan.ticks // most, 1)


def bound_of(plan: Plan, window: Window, trace: np.ndarray) -> np.ndarray:
    """S for each tick, from the trace of all agents."""
    if plan.scenario.performance.kind == "online":
        return np.maximum(trace[:, SUM_V] + trace[:, MEMORY], plan.specification.floor)
    return window.schedule["bound"]


class Tally:
    def __init__(self, plan: Plan, saved: dict[str, Any] | None = None) -> None:
        self._plan = plan
        self._stride = sample_stride(plan)
        self.update_ticks = array("q", saved["update_ticks"].tolist() if saved else ())
        self.totals: dict[str, Any] = saved["totals"] if saved else _nothing()
        self.last_sample = np.zeros((0, plan.plant.agents))  # [column, agent]

    @property
    def tick(self) -> int:
        """The first that is not yet counted."""
        return self.totals["tick"]

    def saved(self) -> dict[str, Any]:
        return {"totals": self.totals, "update_ticks": np.array(self.update_ticks, np.int64)}

    def add(self, window: Window, reports: list[Report]) -> Stretch:
        totals, plan = self.totals, self._plan
        ticks, trace = np.arange(window.start, window.stop), reports[0].trace
        if len(reports) > 1:
            traces = np.array([report.trace for report in reports])
            trace = traces.sum(axis=0)
            trace[:, NEWEST], trace[:, MEMORY] = (
                traces[:, :, NEWEST].max(axis=0),
                traces[0, :, MEMORY],
            )
        value, bound = trace[:, SUM_V], bound_of(plan, window, trace)
        with np.errstate(all="ignore"):
            self._watch(ticks, np.minimum(value / bound, 1e300))
        for report in reports:
            for name in COUNTS:
                totals[name] += report.counts[name]
            for name, seconds in report.seconds.items():
                totals[name] += seconds / len(reports)

        def seen(rows: np.ndarray) -> list[np.ndarray]:
            return [value[rows], bound[rows], trace[rows, SUM_G], trace[rows, SUM_A]]

        sampled, new, firings = (
            self._rows(ticks, self._stride),
            self._updates(trace),
            _named(reports),
        )
        self.update_ticks.extend(ticks[new].tolist())
        fired = firings[:, 0].astype(np.int64) - window.start
        timeline = {
            "samples": [ticks[sampled], *seen(sampled)],
            "updates": [ticks[new], trace[new, NEWEST], trace[new, UPDATED], *seen(new)[:2]],
            "firings": [firings, trace[fired, FIRINGS], *seen(fired)],
        }
        if "changes" in window.schedule:
            found = (rows for report in reports for rows in report.changes)
            timeline["changes"] = [in_order(window.schedule["changes"], *found)]
        if plan.setup.radio.shared:
            timeline["channel"] = channel_columns(plan, reports, ticks, sampled)
        totals["tick"] = window.stop
        return Stretch(
            window.start,
            window.stop - 1,
            {name: np.column_stack(columns) for name, columns in timeline.items()},
            *self._states(ticks, reports),
            [block for report in reports for block in report.logs],
            self._found(reports),
        )

    def _rows(self, ticks: np.ndarray, stride: int) -> np.ndarray:
        rows = np.arange(-ticks[0] % stride, len(ticks), stride)
        closing = ticks[-1] == self._plan.ticks and ticks[-1] % stride
        return np.append(rows, len(ticks) - 1) if closing else rows

    def _watch(self, ticks: np.ndarray, ratio: np.ndarray) -> None:
        totals, worst = self.totals, ratio.argmax()
        if ratio[worst] > totals["max_ratio"]:
            totals["max_ratio"], totals["worst_tick"] = float(ratio[worst]), int(ticks[worst])
        if len(over := ticks[ratio > 1.0 + TOLERANCE]):
            totals["first_over"] = totals["first_over"] if totals["ticks_over"] else int(over[0])
            totals["ticks_over"] += len(over)

    def _updates(self, trace: np.ndarray) -> np.ndarray:
        """The rows in which some agent is the first to apply an update."""
        totals, rows = self.totals, np.flatnonzero(trace[:, UPDATED])
        newest = np.maximum.accumulate(np.append(totals["newest"], trace[rows, NEWEST]))
        rows = rows[np.diff(newest) > 0]
        totals["newest"] = int(newest[-1])
        if self._plan.rule.flooding:  # otherwise only an absent agent misses one
            totals["late"] += int(len(rows) * self._plan.plant.agents - trace[rows, UPDATED].sum())
        return rows

    def _states(self, ticks: np.ndarray, reports: list[Report]) -> tuple[np.ndarray, np.ndarray]:
        plan, samples = self._plan, np.concatenate([report.samples for report in reports], axis=2)
        if not len(samples):
            return ticks[:0], samples
        ticks = ticks[self._rows(ticks, plan.setup.stride)] if plan.setup.stride else ticks[-1:]
        with np.errstate(all="ignore"):
            derived = plan.plant.derive(ticks * plan.scenario.tick, samples)
        self.last_sample = np.concatenate([derived[-1], samples[-1]])
        if not plan.setup.stride:  # the last tick is always sampled
            return ticks[:0], samples[:0]
        return ticks, np.concatenate([derived, samples, self._attributes(reports)], axis=1)

    def _attributes(self, reports: list[Report]) -> np.ndarray:
        """Those of users' programs. A column is added at the first sample that has a number."""
        known, firsts = self.totals.setdefault("attributes", []), dict[str, int]()
        for report in reports:
            for name in report.observed.attributes.keys() - set(known):
                if len(rows := np.flatnonzero(~np.isnan(report.observed.attributes[name]).all(1))):
                    firsts[name] = min(rows[0], firsts.get(name, rows[0]))
        known += sorted(firsts, key=lambda name: (firsts[name], natural(name)))
        blocks = [stacked(known, r.observed.attributes, r.samples) for r in reports]
        return np.concatenate(blocks, axis=2)

    def _found(self, reports: list[Report]) -> dict[str, list]:
        fields = self.totals.setdefault("fields", [])
        for report in reports:
            for code, place, shape, whole in report.observed.fields:
                if (field := [code, place, list(shape), whole]) not in fields:
                    fields.append(field)
        return {"attributes": self.totals.get("attributes", []), "fields": fields}


def _nothing() -> dict[str, Any]:
    whole = ("tick", "newest", "late", "worst_tick", "first_over", "ticks_over", "recoveries")
    return dict.fromkeys((*whole, *COUNTS), 0) | dict.fromkeys(("max_ratio", "loop", *WORK), 0.0)


def _named(reports: list[Report]) -> np.ndarray:
    """The first few firings of each tick, by agent, as one host would have kept them."""
    rows = np.vstack([report.firings for report in reports])
    if len(reports) == 1:
        return rows
    rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
    return rows[np.arange(len(rows)) - np.searchsorted(rows[:, 0], rows[:, 0]) < NAMED_FIRINGS]
