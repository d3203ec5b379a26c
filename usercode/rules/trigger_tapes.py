"""A Trigger object on a clock: its verdict on one tick, in Python or traced.

Both read the same named arrays, with a column per judge. The judges are the agents, or for a
central trigger the coordinator alone.

    tick, bound    the tick and S, in one column
    updated        the tick of the last update; for the coordinator, that of its last order
    terms          V, g at zero hold error, what the hold error adds, |x|^2 and |e|^2
    timer          only if it is `timed`: -1 where no update may come, 1 where one must, else 0
    memory         as many rows as the trigger wants
    x, sampled, u  for the coordinator, the arrays [row, agent] as one long column
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from operator import methodcaller
from typing import Any

import numpy as np

from ...compiler.tracing.arrays import choose, plain
from ...compiler.tracing.obstacles import Obstacle
from ...compiler.tracing.proxies import Mirror
from ...compiler.tracing.symbols import where
from ...compiler.tracing.tape import Recorder, Shape
from ...compiler.tracing.verification import attempt, differs, disagreement
from ...errors import RunError
from ...ticks import TickLength
from ..exceptions import odd
from ..hidden_state import probe, sample_of
from ..spot_checks import Reviewer, Visit
from ..trigger import VECTORS, Reading, Trigger, Uncertified, copied, evaluate

NO = -1.0  # the margin of a rule that does not hold
Columns = Callable[[str], Any]  # a judge's column of each array


def _lazy(kind: type[Reading]) -> type[Reading]:
    """A reading whose vectors are recorded only if the trigger reads them."""
    vectors = {v: cached_property(methodcaller("vector", v)) for v in VECTORS}
    return type("Reading", (kind,), vectors)


_LAZY = {kind: _lazy(kind) for kind in (Reading, Uncertified)}


@dataclass(frozen=True)
class Judge:
    trigger: Trigger
    bound: Any  # it has `h` and `floor`, and `decay` if that is a user's function
    shares: np.ndarray
    dt: float
    length: TickLength
    lead: int
    instant: bool  # an update reaches the plant within its tick
    certified: bool
    states: int
    inputs: int
    sparing: bool  # the field `sparing_calls` of formats/table.py
    memory: tuple[int, ...] = ()  # its shape
    timed: bool = False  # [trigger] has clocks

    @property
    def name(self) -> str:
        return type(self.trigger).__name__

    @property
    def count(self) -> int:
        return len(self.shares) if self.trigger.local else 1

    @property
    def rows(self) -> dict[str, int]:
        each, n = len(self.shares) // self.count, self.states
        vectors = {"x": n * each, "sampled": n * each, "u": self.inputs * each}
        numbers = dict.fromkeys(("tick", "bound", "updated", *["timer"] * self.timed), 1)
        return numbers | {"terms": 5, "memory": int(np.prod(self.memory))} | vectors

    @property
    def _kind(self) -> type[Reading]:
        return Reading if self.certified else Uncertified

    def _vector(self, name: str, column: Columns) -> Any:
        rows = column("sampled") - column("x") if name == "e" else column(name)
        return rows if self.trigger.local else rows.reshape(-1, len(self.shares)).T.ravel()

    def _fields(self, k: int, column: Columns, h: Callable) -> tuple[dict[str, Any], Any]:
        """Those of judge k's reading, and g at zero hold error."""
        value, nominal, error, x_norm, e_norm = column("terms").tolist()
        tick, bound, last = (column(name).item() for name in ("tick", "bound", "updated"))
        local = self.trigger.local
        share = float(self.shares[k]) if local else 1.0
        fields = {
            "t": self.length.seconds(tick),
            "elapsed": self.length.seconds(
                tick - (last if local else last + self.lead * (last > 0))
            ),
            "V": value,
            "g": nominal + error,
            "S": bound,
            "h": h(value / share) * share,
            "x_norm": x_norm**0.5,
            "e_norm": e_norm**0.5,
            "memory": column("memory") if self.memory else column("memory").item(),
            "tick": self.dt,
            "agent": k + 1 if local else None,
            "share": share,
        }
        return fields, nominal

    def reading(self, k: int, column: Columns, vectors: bool = True) -> Reading:
        named = {name: self._vector(name, column) for name in VECTORS if vectors}
        return self._kind(**self._fields(k, column, self.bound.h)[0], **named)

    def _holds(self, margin: Any, now: Reading) -> Any:
        """At rest, where the margin and V are both zero, nothing is to be done."""
        size = now.V if self.certified else now.x_norm
        return (margin > 0.0) | ((margin == 0.0) & (size != 0.0))

    def _updates(self, holds: Any, column: Columns) -> Any:
        """The clocks have the last word."""
        if not self.timed:
            return holds
        timer = column("timer").item()
        return (holds & (timer >= 0.0)) | (timer > 0.0)

    def verdict(self, k: int, column: Columns, vectors: bool = True) -> dict[str, Any]:
        """The margin if the rule holds and otherwise NO, and the memory for the next tick."""
        now = self.reading(k, column, vectors)
        margin, rate = evaluate(self.trigger, now, self.sparing)
        holds = self._holds(margin, now)
        if self.instant and self._updates(holds, column):  # no hold error in the coming tick
            fresh: dict[str, Any] = {"e": np.zeros_like(now.e)} if vectors else {}
            fresh |= {"g": column("terms").item(1), "e_norm": 0.0, "elapsed": 0.0}
            rate = evaluate(self.trigger, now._replace(**fresh), self.sparing)[1]
        return {"margins": margin if holds else NO, "ahead": now.memory + self.dt * rate}

    def _traced(self, trigger: Trigger, h: Callable, r: Recorder, k: int) -> dict[str, Any]:
        """As `verdict`, but a margin that is NaN for no reason is kept."""
        rows = self.rows

        def column(name: str) -> Any:
            return r.read(name, rows[name])

        fields, nominal = self._fields(k, column, h)

        def reading(updated: bool = False) -> Reading:
            """A new one for each call, which may change its arrays."""
            changes = {"g": nominal, "e_norm": 0.0, "elapsed": 0.0} if updated else {}
            now = copied(_LAZY[self._kind](**fields | changes))
            vars(now)["vector"] = lambda v: (
                np.zeros(rows["x"]) if updated and v == "e" else self._vector(v, column)
            )
            return now

        (margin,) = plain(trigger.margin(reading())).ravel()
        holds, rate = self._holds(margin, reading()), plain(trigger.memory_rate(reading()))
        if self.instant:
            updates = plain(self._updates(holds, column))
            rate = choose(updates, plain(trigger.memory_rate(reading(updated=True))), rate)
        if np.shape(rate) not in ((), self.memory or (1,)):
            raise ValueError("the memory and its rate differ in shape")
        broken = margin != margin
        for entry in np.ravel(rate) if self.sparing else ():
            broken = broken | (entry != entry)
        broken = broken & (abs(fields["V"] + fields["g"]) < np.inf)
        return {
            "margins": where(broken, np.nan, where(holds, margin, NO)),
            "ahead": column("memory") + self.dt * rate,
        }

    def trace(self, start: Mapping[str, np.ndarray], last_tick: int) -> list[Shape] | Obstacle:
        """`start` has the arrays at tick 0."""

        def make(mirror: Mirror) -> Any:
            bound, trigger = self.bound, mirror(self.trigger)
            if not hasattr(bound, "decay"):
                return partial(self._traced, trigger, bound.h)
            decay = mirror(bound.decay)
            return partial(self._traced, trigger, lambda value: odd(decay, value - bound.floor))

        shapes = attempt(make, self.count)
        if isinstance(shapes, Obstacle):
            return shapes
        arrays = {name: array.astype(float) for name, array in start.items()}

        def draw(rng: np.random.Generator, scale: float | None) -> None:
            for name, array in arrays.items():
                size = (np.abs(start[name]).max() or 1.0) * (scale or 0.0)
                array[:] = size * rng.standard_normal(array.shape) if scale else start[name]
            if scale:
                arrays["terms"][[0, 3, 4]] = abs(arrays["terms"][[0, 3, 4]])
                arrays["bound"][:], arrays["tick"][:] = (
                    abs(arrays["bound"]),
                    rng.integers(last_tick),
                )
                arrays["updated"][:] = np.floor(
                    arrays["tick"] * rng.uniform(size=self.count) ** 0.1
                )

        if disagreement(shapes, arrays, draw, lambda k: self.verdict(k, columns_of(arrays, k))):
            return differs(self.name)
        return shapes

    def blame(self, k: int, column: Columns, vectors: bool) -> RunError:
        """For a compiled margin that is NaN. Python may raise an error that says more."""
        self.verdict(k, column, vectors)
        whom = f" for agent {k + 1}" * self.trigger.local
        return RunError(f"{self.name}.margin is NaN{whom}.")

    def probe(self, start: Mapping[str, np.ndarray]) -> list[str]:
        """A warning, if it keeps state."""

        def call() -> list[Any]:
            verdicts = (self.verdict(k, columns_of(start, k)) for k in sample_of(self.count))
            return [value for verdict in verdicts for value in verdict.values()]

        return probe(self.name, self.trigger, call)

    def reviewer(self) -> Reviewer:
        def python(visit: Visit, column: Callable[[str, int], Any], _: float) -> dict[str, Any]:
            unread = {k: np.zeros(rows) for k, rows in self.rows.items() if k not in visit.inputs}
            return self.verdict(visit.index, lambda k: unread[k] if k in unread else column(k, 0))

        names = {"margins": f"{self.name}.margin", "ahead": f"{self.name}.memory_rate"}
        return Reviewer(python, names, self.dt, self.trigger.local)


def columns_of(arrays: Mapping[str, np.ndarray], k: int) -> Columns:
    return lambda name: arrays[name][:, k if arrays[name].shape[1] > 1 else 0].copy()
