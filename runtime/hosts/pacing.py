"""Keeping the shared clock to the wall clock.

1. Each host waits for each tick itself, since a call from the driver takes longer than a tick.
2. The wall clock starts once all hosts have run the first paced tick, so nothing that the start
   costs is counted. Each host reads its own clock, and so nodes need not agree on the time.
3. No tick begins early. Late ones follow each other at once until they have caught up.
4. The driver grants a window only shortly before it is due. So at any pace a host answers soon,
   and it is the driver that sleeps.
"""

import time
from collections.abc import Callable

import numpy as np

from ...agents.block import Block
from ...agents.setup import Pace

WINDOW_SECONDS = 0.2  # of wall time, for which a host keeps its records back
LEAD_SECONDS = 0.2  # by which a window is granted ahead


class WallClock:
    """When each tick is due. Until it has been started, all are."""

    def __init__(self, pace: Pace) -> None:
        self.pace, self._origin = pace, -np.inf

    @property
    def started(self) -> bool:
        return self._origin > -np.inf

    def start(self) -> None:
        self._origin = time.perf_counter()

    def longest_window(self, start: int) -> int:
        """The first has one tick, so that its reports can start the driver's clock."""
        return max(int(WINDOW_SECONDS / self.pace.seconds), 1) if start > self.pace.first else 1

    def wait(self, tick: int, lead: float = 0.0) -> float:
        """Sleep up to `lead` before a tick. Return the seconds by which that moment has passed."""
        due = self._origin + (tick - self.pace.first) * self.pace.seconds - lead
        while (left := due - time.perf_counter()) > 0.0:
            time.sleep(min(left, 60.0))
        return -left


class Pacer:
    """A host's side. `meet` returns once all hosts have called it."""

    def __init__(self, pace: Pace) -> None:
        self._clock = WallClock(pace)
        self.meet: Callable[[], object] = lambda: None
        self._lateness: list[float] = []
        self._slept = 0.0

    def run(self, b: Block, until: int, run: Callable[[int], None]) -> None:
        """Have `run` go up to a tick, one at a time."""
        clock = self._clock
        run(min(until, clock.pace.first))
        while b.tick < until:
            if clock.started:
                began = time.perf_counter()
                self._lateness.append(clock.wait(b.tick))
                self._slept += time.perf_counter() - began
            run(b.tick + 1)
            if not clock.started:
                self.meet()
                clock.start()

    def take(self) -> tuple[np.ndarray, float]:
        """Since the last call: how late each tick began, and the time asleep, in seconds."""
        taken = np.array(self._lateness), self._slept
        self._lateness, self._slept = [], 0.0
        return taken
