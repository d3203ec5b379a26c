"""Compiled code against the user's Python, on states that a run has really visited.

On some ticks, more in a large run, one agent's inputs and outputs are copied as a routine runs.
Python is later given the same inputs. Nothing is written back, so a check changes no bit of a run.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..agents.block import Block
from ..agents.builder import Builder
from ..compiler.kernels import Hook, Memory, kernel
from ..compiler.tracing.routine import Arrays, Gathered
from ..errors import RunError
from .exceptions import CodeFault, as_vector

CHECKS = 8  # at least, and under twice as many, in a run that has the ticks
WORK = 1e6  # agents times ticks that pay for one more
GOLDEN = 0.6180339887498949  # its multiples spread evenly, and keep step with no period
CLOSE = 1e-7
# Where the two differ, Python is asked again with inputs that are off by round-off, and with other
# steps for V's derivative. A value within the range of its answers is no difference.
NUDGE, STEPS = 1e-11, (1e-5, 1e-7, 1e-9, 1e-3, 1e-7, 1e-5, 1e-6, 1e-8)

Columns = Callable[[str, int], Any]  # an agent's column of an array, by its name and slot


class Visit(NamedTuple):
    """What a routine read and wrote for one agent."""

    tick: int
    index: int  # type: ignore[assignment]  # of the agent, from 0
    inputs: dict[str, np.ndarray]  # [row, slot]
    outputs: dict[str, np.ndarray]


class SpotCheck(Memory):
    """`around` gives the calls for a hook. A window's visits go to `review`, or to the driver."""

    shift: int  # there is one check in every 2 ** shift ticks
    stride: int  # by which its place among them moves on
    due: bool
    read: Hook
    written: Hook

    def __init__(
        self,
        builder: Builder,
        agents: range,
        inputs: Arrays,
        outputs: Mapping[str, np.ndarray],
        review: Callable[[Visit], CodeFault | None] | None = None,
    ) -> None:
        setup, self._builder, self._review = builder.setup, builder, review
        self._agents, self._inputs, self._outputs = agents, dict(inputs), outputs
        checks = max(CHECKS, setup.agents * setup.last_tick / WORK)
        self.shift = max(int(setup.last_tick / checks).bit_length() - 1, 0)
        self.stride = int(GOLDEN * 2**self.shift) | 1
        self._visits: dict[int, Visit] = {}  # by tick, as a host may run one again
        self.read.add(self._read)
        self.written.add(self._written)
        self.link()
        builder.closing.append(self._close)

    def around(self, routine: Any) -> tuple[Any, ...]:
        return self.before, routine, self.after

    @kernel
    def before(self, b: Block) -> None:
        self.due = (b.tick + (b.tick >> self.shift) * self.stride) & ((1 << self.shift) - 1) == 0
        if self.due:
            self.read(b)

    @kernel
    def after(self, b: Block) -> None:
        if self.due:
            self.written(b)

    def _read(self) -> None:
        """Agents take turns with those whose state is the largest or smallest of their block."""
        b, agents = self._builder.block, self._agents
        turn = b.tick >> self.shift
        i = int(turn * GOLDEN % 1.0 * self._builder.setup.agents) + 1 - b.first
        self.due = 0 <= i < b.size
        if not self.due:
            return
        if len(agents) == 1:
            i = 0
        elif turn % 2 and len(b.x):
            row = b.x[turn // 4 % len(b.x)]
            i = int(row.argmax() if turn % 4 == 1 else row.argmin())
        inputs = {name: _columns(array, i) for name, array in self._inputs.items()}
        self._visits[b.tick] = Visit(b.tick, agents[i], inputs, {})

    def _written(self) -> None:
        visit = self._visits[self._builder.block.tick]
        for name, array in self._outputs.items():
            visit.outputs[name] = _columns(array, visit.index - self._agents.start)[:, 0]

    def _close(self, ticks: np.ndarray) -> None:
        visits, self._visits = self._visits.values(), {}
        self._builder.findings += filter(
            None, map(self._review, visits) if self._review else visits
        )


def _columns(array: np.ndarray | Gathered, i: int) -> np.ndarray:
    if isinstance(array, Gathered):
        end = array.starts[i + 1] if i + 1 < len(array.starts) else None
        return array.array[:, array.columns[array.starts[i] : end]]
    array = array[None] if array.ndim == 1 else array
    return array[:, i if array.shape[1] > 1 else 0, None].astype(float)


class Reviewer:
    """`python(visit, column, step)` gives the visit's outputs. `names` has the method of each."""

    def __init__(
        self,
        python: Callable[[Visit, Columns, float], Mapping[str, Any]],
        names: Mapping[str, str],
        dt: float,
        numbered: bool,
    ) -> None:
        self._python, self._names, self._dt, self._numbered = python, names, dt, numbered
        self._largest: dict[tuple, float] = {}  # where terms cancel, round-off is a share of this

    def __call__(self, visit: Visit) -> CodeFault | None:
        answers: list[Mapping[str, Any]] = []
        for step in STEPS:
            try:
                with np.errstate(all="ignore"):
                    answers.append(self._python(visit, _nudged(visit, len(answers)), step))
            except RunError as error:
                if not answers:
                    return self._fault(visit, f"in Python, {error}")
            if not (name := self._outside(visit, answers)):
                return None
        ours, theirs = (as_vector(values[name]) for values in (visit.outputs, answers[0]))
        whom = f" for agent {visit.index + 1}" * self._numbered
        return self._fault(visit, f"{self._names[name]} gave {ours}{whom}, and in Python {theirs}")

    def _outside(self, visit: Visit, answers: list[Mapping[str, Any]]) -> str:
        for name in answers[0]:
            given = (np.ravel(answer[name]).tolist() for answer in answers)
            rows = zip(visit.outputs[name].tolist(), *given, strict=True)
            for row, (found, *values) in enumerate(rows):
                size = abs(values[0]) if math.isfinite(values[0]) else 0.0
                largest = self._largest[name, row] = max(self._largest.get((name, row), 0.0), size)
                slack = CLOSE * (size + 0.01 * largest) + 1e-13
                numbers = [value for value in values if not math.isnan(value)]
                inside = numbers and min(numbers) - slack <= found <= max(numbers) + slack
                if not (inside or (math.isnan(found) and math.isnan(values[0]))):
                    return name
        return ""

    def _fault(self, visit: Visit, what: str) -> CodeFault | None:
        seen = np.concatenate([array.ravel() for array in visit.inputs.values()])
        if not np.abs(seen).max() < 1e50:  # the run is about to be stopped
            return None
        what = what.replace("The ", "the ", 1)
        return CodeFault(
            visit.tick,
            visit.index + 1,
            f"Compiled code differs from your Python, so the result may be wrong: at t = "
            f"{visit.tick * self._dt:g} s, {what}. Set compiled = False on the object, to run "
            "it in Python.",
        )


def _nudged(visit: Visit, attempt: int) -> Columns:
    inputs = visit.inputs
    if attempt:
        rng = np.random.default_rng(attempt)
        inputs = {k: v * (1 + NUDGE * rng.standard_normal(v.shape)) for k, v in inputs.items()}
    return lambda name, slot: inputs[name][:, slot].copy()
