"""A block's programs, each agent compiled if it can be and otherwise in Python."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import msgpack
import numpy as np

from ....agents.builder import Builder
from ....compiler.tracing.obstacles import Obstacle
from ....compiler.tracing.raising import CAUSES, OFFSET
from ....network.post import LENGTH, OF_KIND, SENT_AT, START, TO
from ....ticks import times
from ...exceptions import CodeFault
from .. import flowing
from ..classes import OwnKind, Program
from ..interpreted import InterpretedPrograms
from ..outbox import Outbox, received
from ..presence import write_positions
from ..ways import Way
from . import checks, machine
from .handlers import Occasion, at_handler
from .machine import DONE, IN_PYTHON, Machine
from .rows import Rows
from .symbolic import TracedContext

LONGEST_GAP = 500_000  # calls of a handler between two checks
FEW_CALLS = 20  # that Python may make for a compiled agent, and more for each link and 100 ticks
_TOO_OFTEN = (
    "Its attributes change their form or size so often that Python is quicker. Give each its "
    "final form in `start`."
)


class CompiledPrograms(InterpretedPrograms):
    traced_context: Callable[..., TracedContext] = TracedContext

    def __init__(
        self, builder: Builder, programs: Sequence[Program | None], kinds: Sequence[OwnKind]
    ) -> None:
        super().__init__(builder, programs, kinds)
        self.machine = Machine(self.block.size)
        self.rows = Rows(self.machine, self.block.first, self.block.dt, self.traced_context)
        self.outbox = Outbox(self.machine, lambda seen: self.fields.append(seen))  # type: ignore[arg-type]
        self._calls = builder.per_agent("python_calls", 0)  # or IN_PYTHON, once that is for good
        self._unsorted = False
        self._told: set[type] = set()
        builder.closing.append(self._tell_ways)

    def begin(self) -> None:
        self._appear()
        switched = [i + self.block.first for i in self._links.switched()]
        agents = [self._present[number] for number in switched if number in self._present]
        for agent in agents:
            self.rows.release(agent)
        super().begin()
        self._admit(agents)
        self.machine.given[: machine.SENDER] = self.clock.tick, self.clock.t, self.clock.dt

    def locate(self) -> None:
        self._appear()
        own, first = self.block.world.space.own, self.block.first
        if not self.rows.locate(own, len(self._present)):
            for agent in self._present.values():
                self.rows.show(agent)
            write_positions(self._present, first, own)

    def on_tick(self) -> None:
        self.outbox.flush(leaving=False)  # what `start` and `on_link` sent comes first
        self._run(self.machine.on_tick, "on_tick")
        self._sort_out()
        super().on_tick()
        self._hand_over()

    def on_messages(self, arrivals: np.ndarray) -> None:
        if self.rows.count:
            m, oldest = self.machine, self.clock.tick - int(arrivals[:, SENT_AT].min())
            m.arrivals, m.bodies, m.handled = (
                arrivals,
                self.post.bodies,
                np.zeros(len(arrivals), int),
            )
            if oldest >= len(vars(m).get("ages", ())):
                m.ages = times(np.arange(2 * oldest + 1), self.clock.dt)
            self._run(m.on_messages, "on_message")
            arrivals = arrivals[:0] if m.handled.all() else arrivals[m.handled == 0]
        if len(arrivals):
            super().on_messages(arrivals)
        self._hand_over()

    def flow(self) -> None:
        weight = flowing.weight_of(self.clock.tick)
        self._run(lambda b, first: self.machine.flow(b, first, weight), "rates")
        self._sort_out()
        super().flow()

    def sample(self) -> dict[str, np.ndarray]:
        columns = self.rows.sample()
        if self.rows.count < len(self._present):
            present = self._present
            self._present = {n: a for n, a in present.items() if not self.rows.has(a)}
            for name, values in super().sample().items():
                columns[name] = np.where(np.isnan(values), columns.get(name, np.nan), values)
            self._present = present
        return columns

    def observed(self) -> Any:
        self.fields += self.rows.fields()
        return super().observed()

    def pack(self) -> tuple[list[bytes], bool]:
        for agent in self._present.values():
            self.rows.show(agent)
        return super().pack()

    def _enrol(self) -> None:
        for number, agent in self._present.items():
            if not self._links.present(number):
                self.rows.release(agent)
        super()._enrol()
        self._unsorted = True
        self._admit([agent for agent in self._present.values() if not self.rows.has(agent)])

    def _admit(self, agents: Sequence[Any]) -> None:
        first = self.block.first
        fit = [
            a for a in agents if a.compiled and self._calls[a._motorcade.id - first] != IN_PYTHON
        ]
        for agent in self.rows.admit(fit):
            self._give_up(
                agent, Obstacle("It keeps numbers of a narrow type. Use floats and ints.")
            )

    def _sort_out(self) -> None:
        """Leave to Python's loops the agents that have no row."""
        if self._unsorted:
            agents = [agent for agent in self._present.values() if not self.rows.has(agent)]
            self._ticking, self._flowing = (
                [agent for agent in agents if agent._motorcade.program.has(handler)]
                for handler in ("on_tick", "rates")
            )
            self._unsorted = False

    def _hand_over(self) -> None:
        if (m := self.machine).drafted:
            self.post.draft(m.heads[: m.drafted], m.drafts[: m.filled].tobytes())
            m.drafted = m.filled = 0

    def _run(self, kernel: Callable[..., int], handler: str) -> None:
        """Call a kernel, and do for it what it cannot."""
        m, k, b = self.machine, 0, self.block
        while self.rows.count:
            k = kernel(b, k)
            if (need := m.need) == DONE:
                return
            arrival = m.arrivals[k : k + 1] if handler == "on_message" else None
            agent = self.agents[b.first + k if arrival is None else int(arrival[0, TO])]
            python = partial(self._in_python, handler, agent, arrival)
            if need == machine.ROOM:
                self.rows.make_room()
            elif need == machine.CHECK:
                self._check(agent, handler, python)
            elif need == machine.MISSING and m.key:
                self._compile(agent, self._event(handler, arrival), python)
            elif self._replace(agent, handler, python):
                if arrival is not None:
                    m.handled[k] = 1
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

    def _event(self, handler: str, arrival: np.ndarray | None) -> Occasion:
        if arrival is None:
            return Occasion(handler)
        kind, names = self._kinds[int(arrival[0, OF_KIND])]
        values = map(received, msgpack.unpackb(self.post.joined(arrival[:, START : LENGTH + 1])))
        types = [(np.shape(v), v.dtype.type if np.ndim(v) else type(v)) for v in values]
        return Occasion(handler, kind, tuple((name, types[k]) for k, name in names))

    def _compile(self, agent: Any, event: Occasion, python: Callable[[], None]) -> None:
        layout, context, rng = (
            self.rows.layout_of(agent),
            agent._motorcade,
            np.random.default_rng(0),
        )

        def trusted() -> bool:
            row = self.rows.row(agent)
            trials = [row, *(checks.varied(layout, row, rng) for _ in range(checks.TRIALS))]
            return all(checks.agrees(self.machine, layout, agent, row, python) for row in trials)

        watcher, context.watcher, watchers, self.watchers = context.watcher, None, self.watchers, {}
        had_aliases = bool(layout.aliased)
        obstacle = self.rows.compile(layout, event, trusted)
        context.watcher, self.watchers = watcher, watchers
        if obstacle:
            if had_aliases and (twice := layout.aliased & layout.changed):
                self._warn(
                    agent,
                    f"lets self.{min(twice)} share an array or list, and changes it in place",
                )
            self._give_up(agent, obstacle)

    def _check(self, agent: Any, handler: str, python: Callable[[], None]) -> None:
        """For `why`, which watches the Python, every call is checked."""
        m, rows, context = self.machine, self.rows, agent._motorcade
        entry = m.entries[m.entry]
        context.sent = int(m.agents[context.id - self.block.first]["sent"])
        if entry["address"] and not checks.agrees(
            m, rows.layout_of(agent), agent, rows.row(agent), python
        ):
            self._warn(
                agent,
                f"has an {handler} that gives other values in Python, at t = {self.clock.t:g} s",
            )
        context.sent = 0
        gap = rows.gaps[m.entry] = min(3 * rows.gaps.get(m.entry, 1) + 1, LONGEST_GAP + 9)
        entry["countdown"] = 1 if self.watchers else gap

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
        self._unsorted = True
        if cls not in self._told:
            self._told.add(cls)
            note = f"{cls.__name__} runs in Python, not as machine code. {obstacle}"
            self.builder.findings.append(Way(self.block.tick, cls.__name__, "", note))

    def _tell_ways(self, ticks: np.ndarray) -> None:
        if int(ticks[-1]) == self.block.last_tick:
            calls, first = self._calls.tolist(), self.block.first
            found = {(type(a), calls[n - first] != IN_PYTHON) for n, a in self.agents.items()}
            for cls, compiled in found:
                way = "compiled" if compiled and cls.compiled else "python"
                self.builder.findings.append(Way(self.block.last_tick, cls.__name__, way))
