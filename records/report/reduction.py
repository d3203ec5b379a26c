"""The states of a run in one pass, reduced to what a picture can show."""

from dataclasses import dataclass

import numpy as np

from ..queries.states import samples
from ..recording import Recording

MOST_LINES, MOST_ROWS = 6, 400
MOST_SAMPLES = 4000  # and fewer where there are many agents
MOST_CELLS = 600_000


@dataclass
class ReducedStates:
    """Each dictionary has an array for each column of the states, with one row per sample."""

    ticks: np.ndarray
    agents: np.ndarray  # the few that get a line of their own
    lines: dict[str, np.ndarray]  # [sample, one of those]
    low: dict[str, np.ndarray]  # over all agents
    high: dict[str, np.ndarray]
    field: np.ndarray  # [sample, group of agents]: the value farthest from zero


def reduced_states(recording: Recording, field: str) -> ReducedStates | None:
    """Estimates come divided by each agent's share, so that all have one threshold."""
    stride, count, names = recording.design["stride"], recording.agents, recording.columns
    if not stride or field not in names:
        return None
    shown = np.unique(np.linspace(0, count - 1, MOST_LINES).round().astype(int))
    groups = np.unique(np.linspace(0, count, MOST_ROWS, endpoint=False).astype(int))
    most = min(MOST_SAMPLES, MOST_CELLS // len(groups))
    step = stride * max(1, -(-recording.reached // (stride * most)))
    parts = []
    for ticks, values in samples(recording):
        kept = (ticks % step == 0) | (ticks == recording.ticks)
        values = np.where(np.abs(values[kept]) < 1e300, values[kept], np.nan)
        if recording.design["estimates"]:
            values[:, len(recording.manifest["columns"]) - 2] /= recording.constants["shares"]
        others = values.copy()
        if recording.design["road"] and count > 1:  # the leader's is to a virtual vehicle
            others[:, names.index("gap"), 0] = others[:, names.index("gap"), 1]
        picture = values[:, names.index(field)]
        low, high = (pick.reduceat(picture, groups, axis=1) for pick in (np.fmin, np.fmax))
        extremes = (pick.reduce(others, axis=2) for pick in (np.fmin, np.fmax))  # of those present
        farthest = np.where(high >= -low, high, low)
        parts.append((ticks[kept], values[:, :, shown], *extremes, farthest))
    if sum(len(part[0]) for part in parts) < 2:
        return None
    ticks, *columns, picture = map(np.concatenate, zip(*parts, strict=True))
    lines, least, largest = ({n: array[:, k] for k, n in enumerate(names)} for array in columns)
    return ReducedStates(ticks, shown + 1, lines, least, largest, picture)
