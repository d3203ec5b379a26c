"""The driver's loop: take each window's reports to the records, checkpoint, and recover.

A run is deterministic. So after a failure the hosts start again from the last checkpoint and
repeat the ticks that are already recorded, whose reports are dropped: none is missing, none twice.
"""

import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from ...agents.programs import resumable
from ...agents.setup import Pace
from ...errors import MotorcadeWarning, RunError
from ...orchestrator import Orchestrator
from ...records.timeline import Stretch
from ...runtime.engine import Engine, HostLost
from ...runtime.hosts.contract import Report, State
from ...runtime.hosts.state import join, layout_of
from ...scenarios.plan import Plan
from ..causes.diagnosis import Simulator
from ..causes.explanations import divergence_cause
from ..summary.assembly import finals_of, summarise
from ..summary.code_faults import note_faults
from ..summary.lateness import Lateness
from ..summary.tally import Tally

CHECKPOINT_SECONDS = 1.0
CHECKPOINT_SHARE = 0.01  # of the wall time, at most
ATTEMPTS = 3  # recoveries in a row that get no further


class Diverged(RunError):
    """The run would end so again, wherever it was taken up."""


class Sink(Protocol):
    def write(self, stretch: Stretch) -> None: ...

    def checkpoint(self, content: dict[str, Any]) -> None: ...


class Driver:
    """`saved` is a checkpoint's content. `progress` is told each new tick that is recorded."""

    def __init__(
        self,
        plan: Plan,
        sink: Sink,
        saved: dict[str, Any] | None = None,
        progress: Callable[[int], None] = lambda tick: None,
        pace: float | None = None,
    ) -> None:
        self._plan, self._sink, self._progress = plan, sink, progress
        self.tally = Tally(plan, saved)
        # A state that another release has laid out is reached again from tick 0.
        usable = saved and saved.get("layout") == layout_of(plan.setup)
        self.state: State | None = saved["state"] if saved and usable else None
        self._state_tick = self.tally.tick if usable else 0
        self._checkpoint_at = float("inf")
        self._began = self._counted = time.perf_counter()
        self._startup: float | None = None
        self._layout = ""
        self._lateness = Lateness(pace, plan.scenario.tick) if pace else None

    def run(self, engine: Engine) -> None:
        plan, failures, failed_at = self._plan, 0, -1
        orchestrator = Orchestrator(plan.graph, plan.setup, plan.schedule, engine)
        while True:
            try:
                self._attempt(orchestrator)
                return
            except HostLost as lost:
                failures = failures + 1 if self.tally.tick == failed_at else 1
                failed_at = self.tally.tick
                if failures > ATTEMPTS or not engine.restartable:
                    raise RunError(f"{lost} The run could not recover.") from None
                self.tally.totals["recoveries"] += 1
                since = self._state_tick * plan.scenario.tick
                warnings.warn(
                    f"{lost} Going on from t = {since:g} s.", MotorcadeWarning, stacklevel=2
                )

    def summary(self, engine: Engine, rerun: Simulator | None = None) -> dict[str, Any]:
        assert self.state is not None
        self._count_time()
        startup, paced = self._startup or 0.0, self._lateness.summary() if self._lateness else None
        return summarise(self._plan, self.tally, self.state, engine, startup, rerun, paced)

    def finals(self) -> dict[str, Any]:
        return finals_of(self._plan, self.tally, self.state or {})

    def _attempt(self, orchestrator: Orchestrator) -> None:
        tally, plan, lateness = self.tally, self._plan, self._lateness
        orchestrator.start(
            self.state, Pace(lateness.tick_seconds, tally.tick) if lateness else None
        )
        if self._startup is None:
            self._counted = time.perf_counter()
            self._startup = self._counted - self._began
        for _ in orchestrator.clock(self._state_tick, tally.tick):
            pass
        self._checkpoint_at = time.perf_counter() + CHECKPOINT_SECONDS
        self._progress(max(tally.tick - 1, 0))
        for window, reports in orchestrator.clock(tally.tick, plan.ticks + 1, self._checkpoint_due):
            with _uninterrupted():
                began = time.perf_counter()
                self._sink.write(tally.add(window, reports))
                tally.totals["logging"] += (time.perf_counter() - began) * (len(reports) == 1)
            if lateness:
                lateness.add(reports)
            if fault := note_faults(plan, window, reports, tally.totals):
                raise Diverged(fault)
            _require_bounded(plan, reports)
            if window.checkpoint:
                self._checkpoint(reports)
            self._progress(window.stop - 1)

    def _checkpoint_due(self) -> bool:
        due = time.perf_counter() >= self._checkpoint_at
        if due:
            self._checkpoint_at = float("inf")
        return due

    def _checkpoint(self, reports: list[Report]) -> None:
        state = join([report.state for report in reports if report.state])
        self.state, self._state_tick = state, self.tally.tick
        if self.tally.tick <= self._plan.ticks:
            layout = self._layout = self._layout or layout_of(self._plan.setup)
            if not resumable(state):  # the records up to here are kept, and the run is repeated
                self.state, self._state_tick, state, layout = None, 0, {}, ""
            self._count_time()
            with _uninterrupted():
                self._sink.checkpoint(self.tally.saved() | {"state": state, "layout": layout})
            now = time.perf_counter()
            cost = now - self._counted + max(report.saving for report in reports)
            self._checkpoint_at = now + max(CHECKPOINT_SECONDS, cost / CHECKPOINT_SHARE)

    def _count_time(self) -> None:
        before, self._counted = self._counted, time.perf_counter()
        self.tally.totals["loop"] += self._counted - before


def _require_bounded(plan: Plan, reports: list[Report]) -> None:
    if diverged := [report.diverged for report in reports if report.diverged]:
        tick, agent = min(diverged)
        cause = divergence_cause(plan, tick * plan.scenario.tick) if plan.context.advised else ""
        raise Diverged(
            f"The state of agent {agent} diverged at t = {tick * plan.scenario.tick:g} s (tick "
            f"{tick}). {cause}"
        )


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until a record is whole."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    held: list[Any] = []
    signal.signal(signal.SIGINT, lambda *arguments: held.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if held:
        handler(*held[0])
