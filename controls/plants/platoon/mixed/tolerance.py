"""A mixed platoon that is judged by its spacing errors, and whose cars update one by one."""

from typing import Any

import numpy as np

from .....agents.block import Block
from .....agents.builder import Builder
from .....agents.setup import State
from .....compiler.kernels import Floats2, Memory, kernel
from .....ticks import times
from ..road import PEAK_ERROR
from .cars import MixedCars
from .lineup import ABSENT

# Of a car's spacing error: its peak and that tick; the first tick past the tolerance, and how many.
# Of its updates: their count, the last one's tick, the shortest interval, and those of one tick.
PEAK, WORST, FIRST_OVER, TICKS_OVER, UPDATES, UPDATED, SHORTEST, CONSECUTIVE, FIGURES = range(9)


class ToleranceRecord(Memory):
    cars: MixedCars
    road: Floats2
    figures: Floats2
    tolerance: float

    def __init__(self, builder: Builder, tolerance: float) -> None:
        self.cars, self.tolerance = builder.block.cars, tolerance
        self.road = builder.changing["road"][0]
        self.figures = builder.per_agent("tolerance", rows=FIGURES)
        self.figures[[FIRST_OVER, SHORTEST]] = np.inf
        builder.block.observe.add(self.watch)
        builder.block.step.add(self.count)

    @kernel
    def watch(self, b: Block) -> None:
        own = self.figures
        for i in range(b.size):
            peak = self.road[PEAK_ERROR, i]
            if peak > own[PEAK, i]:
                own[PEAK, i], own[WORST, i] = peak, b.tick
            if self.cars.law[i] != ABSENT and min(abs(b.x[0, i]), peak) > self.tolerance:
                own[FIRST_OVER, i] = min(own[FIRST_OVER, i], b.tick)
                own[TICKS_OVER, i] += 1.0

    @kernel
    def count(self, b: Block) -> None:
        own = self.figures
        for i in range(b.size):
            if self.cars.updates[i] > own[UPDATES, i]:
                interval = b.tick - own[UPDATED, i] if own[UPDATES, i] else np.inf
                own[SHORTEST, i] = min(own[SHORTEST, i], interval)
                own[CONSECUTIVE, i] += interval == 1.0
                own[UPDATES, i], own[UPDATED, i] = self.cars.updates[i], b.tick


def summary(state: State, tolerance: float, updating: np.ndarray, tick: float) -> dict[str, Any]:
    """Updates are those of the busiest car among the `updating`. Every car's error counts."""
    own = state["tolerance"].T
    worst, first = own[PEAK].argmax(), own[FIRST_OVER].argmin()
    shortest, met = own[SHORTEST, updating].min(), not own[TICKS_OVER].any()
    violation = (
        None
        if met
        else {
            "first_time": float(times(own[FIRST_OVER, first], tick)),
            "worst_time": float(times(own[WORST, worst], tick)),
            "seconds": float(times(own[TICKS_OVER].max(), tick)),
            "first_car": int(first) + 1,
            "worst_car": int(worst) + 1,
        }
    )
    return {
        "updates": int(own[UPDATES, updating].max()),
        "min_interval": float(times(shortest, tick)) if shortest < np.inf else None,
        "consecutive_updates": int(own[CONSECUTIVE, updating].max()),
        "max_ratio": float(own[PEAK, worst] / tolerance),
        "met": met,
        "violation": violation,
        "tolerance": tolerance,
    }
