"""A block's programs, each agent compiled if it can be and otherwise in Python."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import msgpack
import numpy as np

from ....agents.builder import Builder
from ....compiler.tracing.obstacles import Obstacle
from ....compiler.tracing.raising import CAUSES, OFFSET
from ....interpreter import making_many
from ....network.post import OF_KIND, START, TO
from ....ticks import times
from ...agent import Agent
from ...exceptions import CodeFault
from .. import flowing
from ..classes import OwnKind, Program
from ..interpreted import InterpretedPrograms
from ..outbox import Outbox, received
from ..presence import write_positions
from ..ways import Execution
from . import machine
from .checks import Checker
from .handlers import Occasion, at_handler
from .machine import DONE, IN_PYTHON, Machine
from .rows import Rows
from .symbolic import TracedContext

FEW_CALLS = 20  # that Python may make for a compiled agent, and more for each link and 100 ticks
_NARROW = "It keeps numbers of a narrow type, or integers past 2**53. Use floats."
_TOO_OFTEN = (
    "Its attributes change their form or size so often that Python is quicker. Give each its "
    "final form in `start`."
)


class CompiledPrograms(InterpretedPrograms):
    def __init__(
        self, builder: Builder, programs: Sequence[Program | None], kinds: Sequence[OwnKind]
    ) -> None:
        super().__init__(builder, programs, kinds)
        self.machine = m = Machine(self.block.size)
        self.rows = Rows(m, self.block.first, self.block.dt, self.traced_context)
        self.outbox = Outbox(m, lambda seen: self.fields.append(seen))  # type: ignore[arg-type]
        self._checker = Checker(m, self.rows)
        self._calls = builder.per_agent("python_calls", 0)  # or IN_PYTHON, once that is for good
        self._rowless: dict[int, Agent] | None = None  # of those that are present
        self._flows = False  # some agent has `rates`
        self._told: set[type] = set()
        builder.closing.append(self._tell_executions)

    def traced_context(self, *given: Any) -> TracedContext:
        return TracedContext(*given)

    def begin(self) -> None:
        self._appear()
        if switched := self._links.switched():
            numbers = (i + self.block.first for i in switched)
            agents = [self._present[number] for number in numbers if number in self._present]
            for agent in agents:
                self.rows.release(agent)
            super().begin()
            self._admit(agents)
        clock = self.clock
        self.machine.given[: machine.SENDER] = clock.tick, clock.t, clock.dt, clock.t

    def locate(self) -> None:
        self._appear()
        own, first = self.block.world.space.own, self.block.first
        if not self.rows.locate(own, len(self._present)):
            self.rows.show_all()
            write_positions(self._present, first, own)

    def on_tick(self) -> None:
        self.outbox.flush(leaving=False)  # what `start` and `on_link` sent comes first
        self._run(self.machine.on_tick, "on_tick")
        self._sort_out()
        super().on_tick()
        self._hand_over()

    def on_messages(self, arrivals: np.ndarray) -> None:
        if self.rows.count:
            m, count = self.machine, len(arrivals)
            m.arrivals, m.bodies = arrivals, self.post.bodies
            m.handled, m.waiting = np.zeros(count, np.int64), count
            self._run(m.on_messages, "on_message")
            arrivals = arrivals[m.handled == 0] if m.waiting else arrivals[:0]
        if len(arrivals):
            super().on_messages(arrivals)
        self._hand_over()

    def flow(self) -> None:
        if self._flows:
            self._run(self.machine.flow, "rates", flowing.weight_of(self.clock.tick))
            self._sort_out()
            if self._flowing:
                super().flow()

    def sample(self) -> dict[str, np.ndarray]:
        columns = self.rows.sample()
        if self._sort_out():
            with self._those_in_python():
                for name, values in super().sample().items():
                    columns[name] = np.where(np.isnan(values), columns.get(name, np.nan), values)
        return columns

    def observed(self) -> Any:
        self.fields += self.rows.fields()
        return super().observed()

    def pack(self) -> tuple[list[bytes], bool]:
        with making_many():
            self.rows.show_all()
            return super().pack()

    def end(self) -> None:
        if self._open:
            self.rows.show_all()
        super().end()

    def _enrol(self) -> None:
        for number, agent in self._present.items():
            if not self._links.present(number):
                self.rows.release(agent)
        super()._enrol()
        self._rowless, self._flows = None, bool(self._flowing)
        self._admit([agent for agent in self._present.values() if not self.rows.has(agent)])

    def _admit(self, agents: Sequence[Any]) -> None:
        calls, first = self._calls, self.block.first
        fit = [a for a in agents if a.compiled and calls[a._motorcade.id - first] != IN_PYTHON]
        for agent in self.rows.admit(fit):
            self._give_up(agent, Obstacle(_NARROW))

    def _sort_out(self) -> dict[int, Agent]:
        """Leave to Python's loops the agents that have no row, and return those."""
        if self._rowless is None:
            self._rowless = {n: a for n, a in self._present.items() if not self.rows.has(a)}
            self._ticking, self._flowing = (
                [agent for agent in self._rowless.values() if agent._motorcade.program.has(name)]
                for name in ("on_tick", "rates")
            )
        return self._rowless

    @contextmanager
    def _those_in_python(self) -> Iterator[None]:
        """As if no others were present."""
        present, self._present = self._present, self._sort_out()
        try:
            yield
        finally:
            self._present = present

    def _hand_over(self) -> None:
        if drafted := (m := self.machine).drafted:
            self.post.draft(m.heads[:drafted], m.drafts[: m.filled].tobytes())
            m.drafted = m.filled = 0

    def _run(self, kernel: Callable[..., int], handler: str, *more: int) -> None:
        """Call a kernel, and do for it what it cannot."""
        m, k, b = self.machine, 0, self.block
        while self.rows.count:
            k = kernel(b, k, *more)
            if (need := m.need) == DONE:
                return
            arrival = m.arrivals[k : k + 1] if handler == "on_message" else None
            agent = self.agents[b.first + k if arrival is None else int(arrival[0, TO])]
            python = partial(self._in_python, handler, agent, arrival)
            if need == machine.ROOM:
                self.rows.make_room()
            elif need == machine.AGES:
                m.ages = times(np.arange(4 * len(m.ages)), b.dt)
            elif need == machine.CHECK:  # `why` watches the Python of every call
                if not self._checker.during(agent, partial(self._dry, python), bool(self.watchers)):
                    self._warn(agent, f"gets other values from {handler} at t = {self.clock.t:g} s")
            elif need == machine.MISSING and m.key:
                self._compile(agent, self._occasion(handler, arrival), python)
            elif self._replace(agent, handler, python):
                if arrival is not None:
                    m.handled[k], m.waiting = 1, m.waiting - 1
                k += 1

    def _in_python(self, handler: str, agent: Any, arrival: np.ndarray | None) -> None:
        """One call, on the agent's object."""
        kept = self._ticking, self._flowing, self.outbox
        self._ticking = self._flowing = [agent]
        self.outbox = agent._motorcade.outbox
        try:
            if arrival is not None:
                super().on_messages(arrival)
            else:
                super().flow() if handler == "rates" else super().on_tick()
        finally:
            self._ticking, self._flowing, self.outbox = kept

    def _replace(self, agent: Any, handler: str, python: Callable[[], None]) -> bool:
        """Let Python make a call that compiled code cannot. False if it takes over for good."""
        context, m = agent._motorcade, self.machine
        i, layout = context.id - self.block.first, self.rows.layout_of(agent)
        self._calls[i] += 1
        if self._calls[i] > FEW_CALLS + 2 * layout.degree + self.clock.tick // 100:
            cause = CAUSES.get(int(m.sent[0] - OFFSET)) if m.key else None
            place = (cause.file, cause.line, cause.source) if cause else ()
            self._give_up(
                agent, at_handler(Obstacle(_TOO_OFTEN, *place), layout, Occasion(handler))
            )
            return False
        self.rows.release(agent)
        python()
        context.sent *= handler != "on_tick"
        self._admit([agent])
        return True

    def _occasion(self, handler: str, arrival: np.ndarray | None) -> Occasion:
        if arrival is None:
            return Occasion(handler)
        kind, names = self._kinds[int(arrival[0, OF_KIND])]
        values = map(received, msgpack.unpackb(self.post.joined(arrival[:, START:])))
        types = [(np.shape(v), v.dtype.type if np.ndim(v) else type(v)) for v in values]
        return Occasion(handler, kind, tuple((name, types[k]) for k, name in names))

    def _dry(self, python: Callable[[], None]) -> None:
        """Make a call for a check. The checker undoes what it does to the agent."""
        python()

    def _compile(self, agent: Any, occasion: Occasion, python: Callable[[], None]) -> None:
        layout, context = self.rows.layout_of(agent), agent._motorcade
        watcher, context.watcher, watchers, self.watchers = context.watcher, None, self.watchers, {}
        earlier, self.compilations = set(layout.aliased), self.compilations + 1
        trusted = partial(self._checker.before, agent, partial(self._dry, python))
        obstacle = self.rows.compile(layout, occasion, trusted)
        context.watcher, self.watchers = watcher, watchers
        if obstacle:
            for name, _ in sorted(earlier & layout.changed)[:1]:
                self._warn(agent, f"lets self.{name} share an array or list, and changes that")
            self._give_up(agent, obstacle)

    def _warn(self, agent: Any, what: str) -> None:
        name, number = type(agent).__name__, agent._motorcade.id
        text = (
            f"Compiled {name} differs from your Python, so the result may be wrong: agent {number} "
            f"{what}. Set compiled = False in the class."
        )
        self.builder.findings.append(CodeFault(self.block.tick, number, text))

    def _give_up(self, agent: Any, obstacle: Obstacle) -> None:
        """The agent goes on in Python."""
        context, cls = agent._motorcade, type(agent)
        self.rows.release(agent)
        self.outbox.counts(context)
        self._calls[context.id - self.block.first] = IN_PYTHON
        self._rowless = None
        if cls not in self._told:
            self._told.add(cls)
            note = f"{cls.__name__} runs in Python, not as machine code. {obstacle}"
            self.builder.findings.append(Execution(self.block.tick, cls.__name__, "", note))

    def _tell_executions(self, ticks: np.ndarray) -> None:
        if int(ticks[-1]) == self.block.last_tick:
            calls, first = self._calls.tolist(), self.block.first
            found = {(type(a), calls[n - first] != IN_PYTHON) for n, a in self.agents.items()}
            for cls, compiled in found:
                mode = "compiled" if compiled and cls.compiled else "python"
                self.builder.findings.append(Execution(self.block.last_tick, cls.__name__, mode))
