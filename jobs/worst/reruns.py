"""Parts of a run again, each from the last state that was saved before it departs."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

import numpy as np

from ...agents.drops import Drops
from ...agents.programs import resumable
from ...errors import RunError
from ...runtime.hosts.contract import State, Window
from ...runtime.hosts.host import Host
from ...runtime.hosts.state import join
from ...scenarios.plan import Plan
from ...scenarios.steps.sizing import memory_bytes, with_logs
from .measures import Measure, Severity

MOST_SAVED, SAVED_BYTES = 64, 2e8


class Reruns:
    """`advance` is called after each window, and may raise to stop."""

    def __init__(self, plan: Plan, measure: Measure, advance: Callable[[], None]) -> None:
        self._plan, self._measure, self._advance = plan, measure, advance
        self._setup = with_logs(plan.setup, np.zeros(plan.plant.agents, np.int64), measure.stride)
        self._schedule = lru_cache(256)(plan.schedule)
        self._saved: dict[int, tuple[State | None, Severity]] = {0: (None, Severity())}
        states = min(MOST_SAVED, 1 + int(SAVED_BYTES / memory_bytes(self._setup)))
        self._spacing = plan.ticks // states + 1

    def whole(self) -> tuple[Severity, State]:
        """The run as it was. It saves the states from which the others start."""
        return self._run(0, self._plan.ticks, Drops(), saving=True)

    def up_to(self, last: int, drops: Drops | None = None, departs: int | None = None) -> Severity:
        """With `drops`, which see the messages that are sent from the tick `departs` on."""
        latest = last if departs is None else departs
        start = max(tick for tick in self._saved if tick <= latest)
        return self._run(start, last, drops or Drops(), saving=False)[0]

    def _run(self, start: int, last: int, drops: Drops, saving: bool) -> tuple[Severity, State]:
        (state, so_far), setup, spacing = self._saved[start], self._setup, self._spacing
        host = Host(drops.added_to(setup), 1, setup.agents + 1, state)
        try:
            while start <= last:
                mark = start - start % spacing + spacing
                stop = min(start + setup.window, mark, last + 1)
                saves = saving and stop == mark
                window = Window(start, self._schedule(start, stop), saves or stop > last)
                report = host.advance(window)
                if report.diverged:
                    raise RunError(f"The state of agent {report.diverged[1]} diverged.")
                so_far, start = self._measure.follow(so_far, window, report), stop
                state = join([report.state]) if report.state else None
                if saves and state and resumable(state):
                    self._saved[start] = state, so_far
                self._advance()
        finally:
            with suppress(RunError):
                host.end()
        assert state is not None
        return self._measure.read(so_far, state), state
