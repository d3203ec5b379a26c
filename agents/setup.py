"""What agents are given at the start, and the columns of what they report."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..network.mail import LOG_ALL
from ..network.messages import BROADCAST, KINDS, REQUEST, Flow
from ..network.radio import Radio
from .timer import FREE, Intervals

# Columns of a report's trace, a row per tick: sums over the block of V, g and the estimate a, how
# many agents fired and updated; then the highest update applied, and the dynamic trigger's eta.
SUM_V, SUM_G, SUM_A, FIRINGS, UPDATED, NEWEST, MEMORY, TRACE_WIDTH = range(8)

# What a sample holds after an agent's state and applied input.
SAMPLED_TERMS = ("V", "W", "a", "z")

# Firings of one tick that are kept by name; the rest are only counted.
NAMED_FIRINGS = 16

# Given a builder.Builder, it adds a plant's or a trigger's share to that block. It travels to the
# hosts, so it is usually a `partial` of a Memory's class.
Part = Callable[[Any], object]

State = dict[str, np.ndarray]  # a builder's changing arrays by name, with a row per agent or link


@dataclass(frozen=True)
class Pace:
    """From the tick `first` on, each takes so many `seconds` of wall time."""

    seconds: float
    first: int


@dataclass(frozen=True)
class Setup:
    """The constants of a run. Arrays have a row per agent, and durations are in ticks."""

    dt: float
    seed: int
    last_tick: int
    initial: np.ndarray
    initial_input: np.ndarray
    exposed: int  # rows of a block's `state` after x and the input
    couplings: np.ndarray  # rows (target, source), sorted: whose state each agent senses
    radio: Radio
    lead: int
    delay: int
    gain: float  # see Block
    limit: float
    parts: dict[str, list[Part]]  # by their role in tick.ROLES
    flows: tuple[Flow, ...]

    log_levels: np.ndarray
    intervals: Intervals = FREE  # between updates
    interpreted: bool = False  # some part runs Python on every tick
    stride: int = 0  # between samples of the states; 0 for none
    grain: int = 1  # ticks in a block of a log; windows are multiples of it, unless paced
    window: int = 1  # the most ticks in a window
    pace: Pace | None = None  # see runtime/hosts/pacing.py

    @property
    def agents(self) -> int:
        return len(self.initial)

    @property
    def per_link(self) -> int:
        """The most messages on one link in one tick."""
        return sum(flow.most for flow in self.flows if KINDS[flow.kind].radio)

    def journal_rows(self, first: int, end: int) -> tuple[int, int]:
        """The most log records that some agents make in a tick: on any tick, and now and then."""
        levels, links = np.zeros(self.agents + 1, np.int64), self.radio.links
        levels[first:end] = self.log_levels[first - 1 : end - 1]
        ends = levels[np.concatenate([links["source"], links["target"]])]
        each = 1 + any(flow.kind == BROADCAST for flow in self.flows)  # an order; an unheard one
        sensed = (levels[self.couplings[:, 0]] == LOG_ALL).sum()
        rows = [sensed + each * (levels == LOG_ALL).sum(), 0]
        for flow in self.flows:
            logged = ends > 0 if flow.kind == REQUEST else ends == LOG_ALL
            rows[not KINDS[flow.kind].steady] += logged.sum() * flow.most * KINDS[flow.kind].radio
        return int(rows[0]), int(rows[1])
