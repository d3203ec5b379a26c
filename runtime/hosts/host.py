"""A host steps one block of agents through the windows that the clock grants."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ...agents import tick
from ...agents.builder import Builder
from ...agents.programs import Observed
from ...agents.setup import Setup
from ...compiler.kernels import Interrupted
from ...errors import RunError
from ...network import journal
from ...network.channel.queues import FrameQueues
from ...network.post import Post
from . import state
from .contract import COUNTS, Report, State, Window
from .pacing import Pacer

OVERFLOW = "An agent sent more messages than its buffers hold."


class Host:
    """Agents first, ..., end - 1, at tick 0 or as a checkpoint left them.

    One that does not have every agent needs someone to fill its hooks `exchange` and `flood`, and
    then to call `link`.
    """

    def __init__(self, setup: Setup, first: int, end: int, saved: State | None = None) -> None:
        self.setup, self.builder = setup, Builder(setup, first, end)
        self.block = self.builder.block
        self.pacer = Pacer(self.builder, setup.pace) if setup.pace else None
        self.block.rounds.add(tick.rounds)
        self.block.hear.add(tick.hear)
        if saved is not None:
            state.restore(self.builder, saved)
        if self.builder.whole:
            self.block.flood.add(tick.flood)
            self.link()

    def link(self, *others: Any) -> None:
        """Load the kernels, and any `others`, so that no window has to wait for one."""
        logging = [journal.Page.encode] * bool(self.block.levels.any())
        posting = [Post.gather, Post.count, Post.send, Post.admit, Post.order] * bool(
            self.builder.programs
        )
        self.block.link(tick.run, *logging, *posting, *others)
        if self.block.changing:
            self.block.world.link()
        if medium := self.builder.medium:
            medium.link(FrameQueues.list_frames, FrameQueues.add_listed)

    def open(self, window: Window) -> None:
        b = self.block
        b.tick = b.start = window.start
        for name in (*COUNTS, "journaled", "samples_taken"):
            setattr(b, name, 0)
        for name, column in self.builder.scheduled.items():
            column[: window.length] = window.schedule[name]
        b.trace[: window.length] = 0.0
        self.builder.findings = []
        self.builder.changes.clear()
        for begin in self.builder.opening:
            begin(window.schedule)

    def run(self, until: int) -> None:
        """Run the ticks of the open window up to one."""
        if self.pacer:
            self.pacer.run(until, self._run)
        else:
            self._run(until)

    def end(self) -> None:
        """Tell users' programs that the run is over. Once is enough."""
        if self.builder.programs:
            self.builder.programs.end()

    def _run(self, until: int) -> None:
        self.block.until = until
        try:
            tick.run(self.block)
        except Interrupted:
            if self.block.overflowed:
                raise RunError(OVERFLOW) from None
            raise

    def advance(
        self, window: Window, run: Callable[[int], dict[str, float] | None] | None = None
    ) -> Report:
        """Run a window: alone, or by `run`, which returns the seconds that it spent on links."""
        b, began = self.block, time.perf_counter()
        self.open(window)
        try:
            with np.errstate(all="ignore"):
                seconds = (run or self.run)(window.stop) or {}
        except RunError as error:  # date the errors of the user's code
            if type(error) is not RunError:
                raise
            raise RunError(f"At t = {b.tick * b.dt:g} s: {error}") from None
        for close in self.builder.closing:
            close(np.arange(window.start, window.stop))
        if window.stop > b.last_tick:  # what is still in the air arrives after the end
            for due in range(window.stop, window.stop + len(b.wheel)):
                tick.hear(b, due)
        ran = time.perf_counter()
        report = self._report(window)
        if self.pacer:
            report.lateness, slept = self.pacer.take()
            seconds["waiting"] = seconds.get("waiting", 0.0) + slept
        report.seconds = seconds | {
            "computing": ran - began - sum(seconds.values()),
            "logging": time.perf_counter() - ran,
        }
        if window.checkpoint:
            began = time.perf_counter()
            report.state = state.export(self.builder)
            report.saving = time.perf_counter() - began
        if window.stop > b.last_tick:
            self.end()
        return report

    def _report(self, window: Window) -> Report:
        b, programs, medium = self.block, self.builder.programs, self.builder.medium
        rows, samples = b.journal[: b.journaled], b.samples[: b.samples_taken]
        return Report(
            trace=b.trace[: window.length].copy(),
            samples=(samples if len(b.x) else samples[:, :0]).copy(),
            firings=journal.firings(rows),
            logs=journal.log_blocks(b, rows, self.setup.grain),
            counts={name: getattr(b, name) for name in COUNTS},
            diverged=(b.diverged_tick, b.diverged_agent) if b.diverged_agent else None,
            changes=list(self.builder.changes),
            channel=medium.totals[: window.length].copy() if medium else (),
            findings=self.builder.findings,
            observed=programs.observed() if programs else Observed(),
        )
