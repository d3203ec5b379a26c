"""What a run found, whether or not it has a folder."""

from dataclasses import dataclass
from typing import Any

import numpy as np

TOLERANCE = 1e-6  # V / S may pass 1 by this much
WORK = ("computing", "messaging", "waiting", "logging")  # what wall time is split into

# The three tables of a timeline, and their columns. A row's first column is its tick.
TIMELINE = {
    "samples": ("tick", "V", "S", "g", "sum_a"),
    "updates": ("tick", "update", "agents", "V", "S"),
    "firings": ("tick", "agent", "update", "value", "threshold", "fired", "V", "S", "g", "sum_a"),
}


@dataclass
class Stretch:
    """The records of the ticks from `first` to `last`, from all hosts."""

    first: int
    last: int
    timeline: dict[str, np.ndarray]
    sample_ticks: np.ndarray
    samples: np.ndarray  # [sample, column, agent]
    logs: list[tuple[int, int, int, int, bytes]]  # (agent, first tick, last tick, count, records)


def timeline_tables(parts: list[dict[str, np.ndarray]], tick: float) -> dict[str, np.ndarray]:
    """Join the parts of a timeline into structured arrays, which also have `time`."""
    tables = {}
    for name, columns in TIMELINE.items():
        rows = np.vstack([np.zeros((0, len(columns))), *(part[name] for part in parts)])
        whole = ("tick", "update", "agent", "agents", "fired")
        dtype = [("time", "f8"), *((c, "i8" if c in whole else "f8") for c in columns)]
        table = tables[name] = np.zeros(len(rows), dtype)
        table["time"] = times(rows[:, 0], tick)
        for column, values in zip(columns, rows.T, strict=True):
            table[column] = values
    return tables


def times(ticks: Any, tick: float) -> np.ndarray:
    """Ticks in seconds, so that tick 7 of 0.01 s is 0.07 and not 0.07000000000000001."""
    rate = round(1.0 / tick)
    return (
        np.asarray(ticks) / rate
        if rate and 1.0 / rate == tick
        else np.round(np.multiply(ticks, tick), 12)
    )


class Result:
    """`summary` is what `--json` prints."""

    def __init__(self, summary: dict[str, Any], timeline: dict[str, np.ndarray]) -> None:
        self._summary, self._timeline = summary, timeline

    @property
    def summary(self) -> dict[str, Any]:
        return self._summary

    @property
    def update_times(self) -> np.ndarray:
        return np.array(self.summary["update_times"], float)

    @property
    def final_state(self) -> np.ndarray:
        """A row an agent."""
        return np.array(self.summary["final_state"], float)

    def timeline(self, table: str = "samples") -> np.ndarray:
        """V and S over time; or the "updates"; or the "firings" of the trigger."""
        return self._timeline[table]
