"""Keeping the shared clock to the wall clock.

1. Each host waits for each tick itself, since a call from the driver takes longer than a tick.
2. The wall clock starts once all hosts have run the first paced tick, so nothing that the start
   costs is counted. Each host reads its own clock, and so nodes need not agree on the time.
   It also stands still for any later tick in which a user's handler is compiled.
3. No tick begins early. Late ones follow each other at once until they have caught up.
4. The driver grants a window only shortly before it is due. So at any pace a host answers soon,
   and it is the driver that sleeps.
"""

import struct
import time
from collections.abc import Callable

import numpy as np

from ...agents.builder import Builder
from ...agents.setup import Pace

WINDOW_SECONDS = 0.2  # of wall time, for which a host keeps its records back
LEAD_SECONDS = 0.2  # by which a window is granted ahead
TIME = struct.Struct("<d")
# Whether a host has compiled in a tick, and how long that tick took.
TICK_NEWS = struct.Struct("<?d")


class WallClock:
    """When each tick is due. Until it has been started, all are."""

    def __init__(self, pace: Pace) -> None:
        self.pace, self._origin = pace, -np.inf

    @property
    def started(self) -> bool:
        return self._origin > -np.inf

    def start(self, origin: float | None = None) -> None:
        self._origin = time.perf_counter() if origin is None else origin

    def put_off(self, seconds: float) -> None:
        self._origin += seconds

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
    """A host's side. `pool` gives each host's number and bytes, once all have called it."""

    def __init__(self, builder: Builder, pace: Pace) -> None:
        self._block, self._programs, self._clock = builder.block, builder.programs, WallClock(pace)
        self.pool: Callable[[bytes], list] = lambda data: [(0, data)]
        self._lateness: list[float] = []
        self._slept = 0.0

    def run(self, until: int, run: Callable[[int], None]) -> None:
        """Have `run` go up to a tick, one at a time."""
        b, clock, programs = self._block, self._clock, self._programs
        run(min(until, clock.pace.first))
        if b.tick < until and not clock.started:
            run(b.tick + 1)
            clock.start(self._common_origin())
        while b.tick < until:
            idle = time.perf_counter()
            self._lateness.append(clock.wait(b.tick))
            began, before = time.perf_counter(), programs and programs.compilations
            self._slept += began - idle
            run(b.tick + 1)
            if programs:
                self._leave_out(programs.compilations > before, time.perf_counter() - began)

    def _common_origin(self) -> float:
        """When the last host of this machine heard that all are ready. With an origin each, one
        would be late for good. A time that has yet to come is from another node's clock."""
        self.pool(b"")
        told = self.pool(TIME.pack(time.perf_counter()))
        now, times = time.perf_counter(), [TIME.unpack(data)[0] for _, data in told]
        return max(moment for moment in times if moment <= now)

    def _leave_out(self, compiled: bool, seconds: float) -> None:
        """The last tick, if any host has compiled in it."""
        told = [TICK_NEWS.unpack(data) for _, data in self.pool(TICK_NEWS.pack(compiled, seconds))]
        if any(compiled for compiled, _ in told):
            self._clock.put_off(max(seconds for _, seconds in told))

    def take(self) -> tuple[np.ndarray, float]:
        """Since the last call: how late each tick began, and the time asleep, in seconds."""
        taken = np.array(self._lateness), self._slept
        self._lateness, self._slept = [], 0.0
        return taken
