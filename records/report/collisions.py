"""The collisions of a run that has no summary yet."""

from typing import Any

import numpy as np

from ..queries.states import samples
from ..recording import Recording
from .headlines import MOST_COLLISIONS


def closed_gaps(recording: Recording) -> list[dict[str, Any]]:
    """As a summary lists them, but each at the first sample that shows it."""
    found: dict[int, dict[str, Any]] = {}
    on_road = recording.design["road"] and recording.design["stride"]
    for ticks, values in samples(recording) if on_road else ():
        gaps = values[:, recording.columns.index("gap")]
        closed = gaps <= 0
        for car in np.flatnonzero(closed.any(axis=0)).tolist():
            sample = closed[:, car].argmax()
            position = values[sample, recording.columns.index("position")]
            others = np.flatnonzero(np.isfinite(position[:car]))
            if len(others) and car not in found:
                cars = [int(others[-1]) + 1, car + 1]
                found[car] = {"time": recording.time(ticks[sample]), "cars": cars}
        if len(found) >= MOST_COLLISIONS:
            break
    return sorted(found.values(), key=lambda crash: crash["time"])[:MOST_COLLISIONS]
