"""What stands behind an agent's `t`, `neighbours`, `rng`, `every` and `due`."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from math import floor, inf
from typing import Any

import numpy as np

from ...ticks import times
from ..agent import Weights
from .classes import Program
from .mistakes import Mistake
from .seeding import generator

WHOLE = (int, np.integer)
FEW = 8  # listeners, among which looking through all is as quick as a set


class Clock(dict[float, bool]):
    """What a block's agents know of the time. `clock[period]` is `every(period)`."""

    __slots__ = ("began", "dt", "shortest", "t", "tick")

    def __init__(self) -> None:
        self.shortest = inf  # of the periods that were asked for

    def show(self, tick: int, dt: float) -> None:
        self.tick, self.dt, self.t = tick, dt, float(times(tick, dt))
        self.began = self.t  # `t` moves on within `rates`
        self.clear()

    def __missing__(self, period: float) -> bool:
        """A multiple that falls between two ticks is met on the later one."""
        if not 0.0 < period <= inf:
            raise Mistake(f"calls every({period!r}). A period is a time in seconds, above 0.")
        ticks, self.shortest = period / self.dt, min(self.shortest, period)
        passed = [floor((tick + 1e-6) / ticks) for tick in (self.tick - 1, self.tick)]
        due = self[period] = self.tick == 0 or passed[0] != passed[1]
        return due

    def warnings(self) -> Iterator[str]:
        if self.shortest < (1.0 - 1e-6) * self.dt:
            yield (
                f"every({self.shortest:g}) is true only once in each tick of {self.dt:g} s. Set "
                f"tick = {self.shortest:g} to keep that period."
            )


class AgentContext:
    """What an agent is given, and what is kept of it apart from its own attributes."""

    sent = 0  # messages that will leave on one tick
    watcher: Any = None  # for `why`: it is told of the agent's terms and messages

    def __init__(self, runner: Any, number: int, program: Program) -> None:
        self.id, self.program, self._runner = number, program, runner
        self.clock, self.outbox = runner.clock, runner.outbox
        self.checked = runner.checked.setdefault(program.cls, {})  # see Outbox
        self.errors: dict[str, list[float]] = {}  # see flowing.py

    def link(self, neighbours: Sequence[int], weights: Sequence[float], to: Sequence[int]) -> None:
        self.neighbours, self.listeners = tuple(neighbours), tuple(to)
        self.weights = Weights(zip(neighbours, weights, strict=True))
        self._reached = set(to) if len(to) > FEW else self.listeners
        self.most = self.program.cls.most_messages + 10 * max(len(neighbours), len(to))

    @cached_property
    def rng(self) -> np.random.Generator:
        return generator(self._runner.seeds[self.id - self._runner.block.first])

    def listener(self, to: Any) -> int:
        if isinstance(to, WHOLE) and to in self._reached:
            return int(to)
        some = ", ".join(map(str, self.listeners[:12])) + ", ..." * (len(self.listeners) > 12)
        what = "is no neighbour"
        if isinstance(to, int) and to in self.neighbours:
            what = "it hears on a link that is one-way"
        raise Mistake(f"sends to {to!r}, which {what}. It can send to: {some or 'nobody'}.")

    def due(self, terms: dict[str, Any]) -> bool:
        found = False
        for name, term in terms.items():
            try:
                value, threshold = term
                if value > threshold:
                    found = True
                elif not value <= threshold:
                    raise Mistake(f"calls due({name}=({value}, {threshold})), which has a NaN.")
            except (TypeError, ValueError):
                raise Mistake(
                    f"calls due({name}={repr(term)[:60]}). A term is a pair of numbers: its value "
                    "and its threshold."
                ) from None
        if self.watcher:
            self.watcher.tests(terms)
        return found
