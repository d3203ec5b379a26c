"""What the records keep of a mixed platoon. A car counts only while it is present.

Its gap and its string gain count only while it follows a real car, whichever that is.
"""

from typing import Any

import numpy as np

from .....agents.block import Block
from .....agents.builder import Builder
from .....agents.car_signals import FRONT
from .....agents.setup import State
from .....agents.world import World
from .....compiler.kernels import Floats2, Ints, Memory, kernel
from .....keys import Scenario
from .....ticks import times
from .. import road
from ..road import CLEAR_TICKS, ENERGY, FAINT, MIN_GAP, PEAK_ERROR
from .cars import PLACE, POSITION, MixedCars, Q
from .lineup import ABSENT, IDM, Lineup

# After road.py's figures: the ticks in ENERGY; the car's energy while it follows another, that
# one's, and the ticks in both; the car that it reached; its smallest gap on joining, and the tick.
MEASURED, FOLLOWING, FOLLOWED, BEHIND_ANOTHER, REACHED, CUT_IN_GAP, CUT_IN, FIGURES = range(4, 12)
STILL = 1e-9  # m/s^2: the round-off of positions moves a car less than this


class MixedRecord(Memory):
    cars: MixedCars
    figures: Floats2
    joined: Ints
    measured_from: int

    def __init__(self, builder: Builder, measured_from: int) -> None:
        self.cars, self.measured_from = builder.block.cars, measured_from
        self.figures = builder.per_agent("road", rows=FIGURES)
        self.figures[[MIN_GAP, CUT_IN_GAP]] = np.inf
        if world := World.of(builder):
            self.joined = world.joined
        builder.block.observe.add(self.watch)

    @kernel
    def watch(self, b: Block) -> None:
        cars, own, counts = self.cars, self.figures, 1.0 if b.tick >= self.measured_from else 0.0
        for i in range(b.size):
            q, front = b.x[2, i], cars.signals.peers[FRONT, i]
            if cars.law[i] != ABSENT:
                own[ENERGY, i] += counts * q * q
                own[MEASURED, i] += counts
                if front or not cars.cruise or cars.law[i] >= IDM:  # cruise control has no error
                    own[PEAK_ERROR, i] = max(own[PEAK_ERROR, i], abs(b.x[0, i]))
            if front:
                gap = cars.ahead[PLACE, i] - cars.front_length[i] - b.state[POSITION, i]
                own[FOLLOWING, i] += counts * q * q
                own[FOLLOWED, i] += counts * cars.ahead[Q, i] ** 2
                own[BEHIND_ANOTHER, i] += counts
                if own[MIN_GAP, i] > 0.0:
                    own[REACHED, i] = front
                own[MIN_GAP, i] = min(own[MIN_GAP, i], gap)
                if cars.joining and self.joined[i] == b.tick and gap < own[CUT_IN_GAP, i]:
                    own[CUT_IN_GAP, i], own[CUT_IN, i] = gap, b.tick
            if own[MIN_GAP, i] > 0.0:
                own[CLEAR_TICKS, i] = b.tick + 1.0


def totals(state: State) -> dict[str, np.ndarray]:
    """The smallest gap of a car that never followed another is infinite."""
    return road.totals(state, np.maximum(state["road"][:, MEASURED], 1.0))


def summary(scenario: Scenario, state: State, distance: float) -> dict[str, Any]:
    own, cars = state["road"].T, totals(state)
    ticks = np.maximum(own[BEHIND_ANOTHER], 1.0)
    behind, ahead = np.sqrt(own[[FOLLOWING, FOLLOWED]] / ticks)
    faint = FAINT * next((rms for rms in cars["rms_acceleration"] if rms), 0.0)
    gains = road.gains(behind[1:], ahead[1:], max(faint, STILL))
    joined = np.flatnonzero(own[CUT_IN_GAP] < np.inf).tolist()
    when, gaps = times(own[CUT_IN], scenario.tick).tolist(), own[CUT_IN_GAP].tolist()
    cut_ins = [{"car": i + 1, "time": when[i], "gap": gaps[i]} for i in joined]
    found = road.summary(scenario, cars, distance, gains, own[REACHED].astype(int))
    return found | {"cut_ins": sorted(cut_ins, key=lambda cut: cut["time"])}


def derived(lineup: Lineup, ticks: np.ndarray, virtual: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Position, speed and gap, from states [sample, column, car] and the virtual vehicle's way."""
    speed, spans = lineup.speed + x[:, 1], lineup.moments.searchsorted(ticks, "right")
    position, gap = np.full((2, *speed.shape), np.nan)
    for span in np.unique(spans):
        order = lineup.order(lineup.moments[span - 1])
        rows, cars = np.flatnonzero(spans == span)[:, None], np.flatnonzero(order.present)
        desired = lineup.standstill + order.time_gap[cars] * speed[rows, cars]
        gap[rows, cars] = desired + x[rows, 0, cars]
        ahead = np.append(0.0, lineup.length)[order.front[cars]]
        position[rows, cars] = virtual[rows] - np.cumsum(gap[rows, cars] + ahead, axis=1)
    return np.stack([position, speed, gap], axis=1)
