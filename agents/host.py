"""A host steps one block of agents through the windows that the clock grants."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ..errors import RunError
from . import journal, plants, rules, state, tick
from .block import NEVER, SUMMED, Block
from .build import build
from .interpreted import UserPlant, UserRule
from .setup import OWN_CENTRAL, OWN_LOCAL, PYTHON, REGULARIZED, Report, Setup, Window

COUNTS = ("sent", "delivered", "dropped", "bytes")


class Host:
    """Agents first, ..., end - 1, at tick 0 or as a checkpoint left them."""

    def __init__(
        self, setup: Setup, first: int, end: int, saved: state.State | None = None
    ) -> None:
        self.setup = setup
        self.block: Block = build(setup, first, end)
        c = self.c = self.block.c
        self.central = bool(c["rule"] >= REGULARIZED)
        self._plant = UserPlant(self.block, setup) if c["plant"] == PYTHON else None
        self._rule = UserRule(self.block, setup) if c["rule"] in (OWN_LOCAL, OWN_CENTRAL) else None
        self.compiled = self._plant is None and self._rule is None
        self._totals = np.zeros(SUMMED)
        if saved is not None:
            state.restore(self.block, setup, saved)

    def advance(self, window: Window, run: Callable[[], dict[str, float]] | None = None) -> Report:
        """Run a window: alone, or by `run`, which returns the seconds that it spent on links."""
        began = time.perf_counter()
        with self.window(window):
            seconds = run() if run else self._run_alone()
        ran = time.perf_counter()
        report = self._report(window)
        report.seconds = seconds | {
            "computing": ran - began - sum(seconds.values()),
            "logging": time.perf_counter() - ran,
        }
        return report

    @contextmanager
    def window(self, window: Window) -> Iterator[None]:
        """Open a window for the caller to step through, and date any error of the user's code."""
        b, c = self.block, self.c
        c["tick"] = c["start"] = window.start
        c["stop"] = window.stop
        for name in (*COUNTS, "journaled", "samples_taken"):
            c[name] = 0
        b.schedule[: len(window.schedule)] = window.schedule
        b.trace[: len(window.schedule)] = 0.0
        try:
            with np.errstate(all="ignore"):
                yield
        except RunError as error:
            if type(error) is not RunError:
                raise
            raise RunError(f"At t = {c['tick'] * c['dt']:g} s: {error}") from None
        if window.stop > c["last_tick"]:
            tick.deliver(b, NEVER)  # what is still in the air arrives after the end

    def think(self) -> None:
        """From the arrival of a tick's first round to the agents' own decisions."""
        tick.listen(self.block)
        if self._plant:
            self._plant.observe()
        else:
            plants.observe(self.block)
        tick.judge(self.block)
        if self._rule and not self.central:
            self._rule.decide_locally()

    def decide_centrally(self, totals: np.ndarray) -> None:
        if self._rule:
            self._rule.decide_centrally(totals)
        else:
            rules.decide_centrally(self.block, totals)

    def finish(self) -> None:
        """From the end of a tick's flood to the next tick."""
        tick.act(self.block)
        if self.c["tick"] < self.c["last_tick"]:
            if self._plant:
                self._plant.step()
            else:
                plants.step(self.block)
        self.c["tick"] += 1

    def _run_alone(self) -> dict[str, float]:
        b, c = self.block, self.c
        if self.compiled:
            tick.run_alone(b, self._totals)
        while c["tick"] < c["stop"]:
            tick.speak(b)
            self.think()
            if self.central:
                rules.add_terms(b.terms, self._totals)
                self.decide_centrally(self._totals)
            if c["touched"]:
                tick.flood(b, NEVER)
            self.finish()
        return {}

    def _report(self, window: Window) -> Report:
        b, c = self.block, self.c
        rows = b.journal[: c["journaled"]]
        diverged = (int(c["diverged_tick"]), int(c["diverged_agent"]))
        return Report(
            trace=b.trace[: len(window.schedule)].copy(),
            samples=b.samples[: c["samples_taken"]].copy(),
            firings=journal.firings(rows),
            logs=journal.log_blocks(b, rows, self.setup.grain),
            counts={name: int(c[name]) for name in COUNTS},
            diverged=diverged if diverged[1] else None,
            state=state.export(b, self.setup) if window.checkpoint else None,
        )
