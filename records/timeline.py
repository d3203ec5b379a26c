"""What a run records as it goes: V and S, its updates and its firings."""

from dataclasses import dataclass

import numpy as np

from ..network.changes import COLUMN_NAMES
from ..ticks import times

TOLERANCE = 1e-6  # V / S may pass 1 by this much

# The tables of a timeline, and their columns. A row's first column is its tick.
TIMELINE = {
    "samples": ("tick", "V", "S", "g", "sum_a"),
    "updates": ("tick", "update", "agents", "V", "S"),
    "firings": ("tick", "agent", "update", "value", "threshold", "fired", "V", "S", "g", "sum_a"),
    "changes": COLUMN_NAMES,  # only in a run that has any; see network/changes.py
    # Only on a shared channel: totals up to the tick. `busy` is in seconds, as a mean over agents.
    "channel": ("tick", "busy", "frames", "through", "collided", "expired"),
}
WHOLE = {"tick", "update", "agent", "agents", "fired", "what", "peer", *TIMELINE["channel"][2:]}


@dataclass
class Stretch:
    """The records of the ticks from `first` to `last`, from all hosts."""

    first: int
    last: int
    timeline: dict[str, np.ndarray]
    sample_ticks: np.ndarray
    samples: np.ndarray  # [sample, column, agent]
    logs: list[tuple[int, int, int, int, bytes]]  # (agent, first tick, last tick, count, records)
    found: dict[str, list]  # so far, of users' programs: their "attributes" and messages' "fields"


def timeline_tables(parts: list[dict[str, np.ndarray]], tick: float) -> dict[str, np.ndarray]:
    """Join the parts of a timeline into structured arrays, which also have `time`."""
    tables = {}
    for name, columns in TIMELINE.items():
        rows = np.vstack([np.zeros((0, len(columns))), *(p[name] for p in parts if name in p)])
        dtype = [("time", "f8"), *((c, "i8" if c in WHOLE else "f8") for c in columns)]
        table = tables[name] = np.zeros(len(rows), dtype)
        table["time"] = times(rows[:, 0], tick)
        for column, values in zip(columns, rows.T, strict=True):
            table[column] = values
    return tables
