"""A Broadcast object on a clock, in Python or traced. Both read the same named arrays.

tick                               one column for all agents
value, sent, sent_tick, memory     a column per agent
x, u, extras                       likewise
heard, heard_tick, near            gathered: a column per agent that is heard, or sensed
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ...compiler.tracing.arrays import plain
from ...compiler.tracing.obstacles import Obstacle
from ...compiler.tracing.proxies import Mirror
from ...compiler.tracing.routine import Arrays, Gathered, columns_of
from ...compiler.tracing.tape import Recorder, Shape
from ...compiler.tracing.verification import attempt, differs, disagreement
from ...ticks import TickLength
from ..broadcast import Broadcast, View
from ..exceptions import FAILURES, blame
from ..hidden_state import probe, sample_of
from ..neighbours import Heard
from ..spot_checks import Columns, Reviewer, Visit

METHODS = ("margin", "memory_after", "memory_rate")


@dataclass(frozen=True)
class Sender:
    rule: Broadcast
    dt: float
    length: TickLength
    senders: Sequence[Sequence[int]]  # whom each agent hears
    near: Sequence[Sequence[int]]  # and senses
    extras: tuple[str, ...]
    weights: Sequence[dict[int, float]]  # of the links on which each hears
    memory: tuple[int, ...] = ()  # its shape
    hear: Callable[[int], Heard] | None = None  # in place of `senders`, if they change

    @property
    def name(self) -> str:
        return type(self.rule).__name__

    def view(self, k: int, column: Columns) -> View:
        tick, value, sent = column("tick", 0)[0], column("value", 0), column("sent", 0)
        senders, memory = list(enumerate(self.senders[k])), column("memory", 0)
        if self.hear:
            heard, ticks, weights = self.hear(k)
        else:
            heard, weights = (
                {j: column("heard", slot) for slot, j in senders},
                dict(self.weights[k]),
            )
            ticks = {j: column("heard_tick", slot)[0] for slot, j in senders}
        seconds = self.length.seconds
        return View(
            agent=k + 1,
            t=seconds(tick),
            tick=self.dt,
            elapsed=seconds(tick - column("sent_tick", 0)[0]),
            value=value,
            sent=sent,
            e=sent - value,
            heard=heard,
            age={j: seconds(tick - then) for j, then in ticks.items()},
            x=column("x", 0),
            u=column("u", 0),
            near={j: column("near", slot) for slot, j in enumerate(self.near[k])},
            extras=dict(zip(self.extras, column("extras", 0), strict=True)),
            memory=memory if self.memory else memory[0],
            weights=weights,
        )

    def call(self, method: str, k: int, column: Columns) -> np.ndarray:
        """In Python, with an error that names the method."""
        try:
            result = getattr(self.rule, method)(self.view(k, column))
            if result is None:
                raise TypeError("it returned None")
            result = np.asarray(result, float)
            return result if method == "initial_memory" else self._sized(method, result)
        except FAILURES as error:
            raise blame(f"{self.name}.{method}", error, k + 1) from None

    def _sized(self, method: str, result: np.ndarray) -> np.ndarray:
        size = 1 if method == "margin" else int(np.prod(self.memory))
        if result.size not in (1, size):
            raise ValueError(f"it gave {result.size} numbers, not {size}")
        return np.broadcast_to(result.ravel(), size)

    def probe(self, start: Arrays) -> list[str]:
        """A warning, if it keeps state."""
        columns = {k: columns_of(start, k) for k in sample_of(len(self.senders))}
        calls = [(method, *agent) for agent in columns.items() for method in METHODS]
        return probe(self.name, self.rule, lambda: [self.call(*call) for call in calls])

    def reviewer(self) -> Reviewer:
        def python(visit: Visit, column: Columns, _: float) -> dict[str, Any]:
            if "memory" in visit.outputs:
                rate = self.call("memory_rate", visit.index, column)
                return {"memory": column("memory", 0) + self.dt * rate}
            found = {"margin": self.call("margin", visit.index, column)}
            if visit.outputs["margin"][0] > 0.0:
                found["memory_after"] = self.call("memory_after", visit.index, column)
            return found

        names = {method.removesuffix("_rate"): f"{self.name}.{method}" for method in METHODS}
        return Reviewer(python, names, self.dt, numbered=True)

    def trace(self, start: Arrays, last_tick: int) -> list[Shape] | Obstacle:
        """Tapes with an output per method. `start` has the arrays at tick 0."""
        first = {name: a.array if isinstance(a, Gathered) else a for name, a in start.items()}
        drawn = {name: np.array(array, float) for name, array in first.items()}
        arrays = {
            name: a._replace(array=drawn[name]) if isinstance(a, Gathered) else drawn[name]
            for name, a in start.items()
        }

        def make(mirror: Mirror) -> Any:
            rule = mirror(self.rule)

            def function(r: Recorder, k: int) -> dict[str, Any]:
                read = cache(lambda name, slot: r.read(name, len(first[name]), slot))
                views = {m: self.view(k, lambda *place: read(*place).copy()) for m in METHODS}
                return {m: self._sized(m, plain(getattr(rule, m)(views[m]))) for m in METHODS}

            return function

        def draw(rng: np.random.Generator, scale: float | None) -> None:
            for name, array in drawn.items():
                size = (np.abs(first[name]).max(initial=0.0) or 1.0) * (scale or 0.0)
                array[:] = size * rng.standard_normal(array.shape) if scale else first[name]
            if scale:
                drawn["tick"][:] = tick = rng.integers(last_tick)
                for name in ("sent_tick", "heard_tick"):
                    drawn[name][:] = np.floor(tick * rng.uniform(size=drawn[name].shape) ** 0.1)

        def own(k: int) -> dict[str, Any]:
            return {method: self.call(method, k, columns_of(arrays, k)) for method in METHODS}

        if isinstance(shapes := attempt(make, len(self.senders)), Obstacle):
            return shapes
        method = disagreement(shapes, arrays, draw, own)
        return differs(f"{self.name}.{method}") if method else shapes
