"""Users' agents as Python objects, whose handlers are called as they are written."""

from collections.abc import Sequence
from functools import cached_property
from math import floor, inf
from typing import Any

import msgpack
import numpy as np

from ...agents.builder import Builder
from ...agents.programs import Programs
from ...network.messages import FIRST_OWN
from ...ticks import times
from ..agent import Agent, Message, Weights
from . import attributes, flowing
from .classes import OwnKind, Program
from .mistakes import FAILURES, Mistake, blamed
from .outbox import Outbox, received
from .presence import Neighbourhoods, relink, write_positions


class Clock(dict[float, bool]):
    """What a block's agents know of the time. `clock[period]` is `every(period)`."""

    __slots__ = ("dt", "t", "tick")

    def show(self, tick: int, dt: float) -> None:
        self.tick, self.dt, self.t = tick, dt, float(times(tick, dt))
        self.clear()

    def __missing__(self, period: float) -> bool:
        """A multiple that falls between two ticks is met on the later one."""
        if not 0.0 < period <= inf:
            raise Mistake(f"calls every({period!r}). A period is a time in seconds, above 0.")
        ticks = period / self.dt
        passed = [floor((tick + 1e-6) / ticks) for tick in (self.tick - 1, self.tick)]
        due = self[period] = self.tick == 0 or passed[0] != passed[1]
        return due


class Context:
    """What an agent is given, and what is kept of it apart from its own attributes."""

    sent = 0  # messages that will leave on one tick
    watcher: Any = None  # for `why`: it is told of the agent's terms and messages

    def __init__(self, runner: "InterpretedPrograms", number: int, program: Program) -> None:
        self.id, self.program, self.seed = number, program, runner.builder.setup.seed
        self.clock, self.outbox = runner.clock, runner.outbox
        self.checked = runner.checked.setdefault(program.cls, {})  # see Outbox
        self.errors: dict[str, list[float]] = {}  # see flowing.py

    def link(self, neighbours: Sequence[int], weights: Sequence[float], to: Sequence[int]) -> None:
        self.neighbours, self.listeners = tuple(neighbours), tuple(to)
        self.weights, self._reached = Weights(zip(neighbours, weights, strict=True)), set(to)
        self.most = self.program.cls.most_messages + 10 * max(len(neighbours), len(to))

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.Generator(np.random.PCG64([self.id, self.seed]))

    def listener(self, to: Any) -> int:
        if isinstance(to, int | np.integer) and to in self._reached:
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


class InterpretedPrograms(Programs):
    def __init__(
        self, builder: Builder, programs: Sequence[Program | None], kinds: Sequence[OwnKind]
    ) -> None:
        """`programs` has that of each agent of the run, or None for one that has none."""
        super().__init__(builder)
        self._programs, self._kinds = programs[builder.own], dict(enumerate(kinds, FIRST_OWN))
        self.clock, self.checked = Clock(), dict[type, dict[tuple, int]]()
        self.outbox = Outbox(self.post, lambda seen: self.fields.append(seen))
        self.agents: dict[int, Agent] = {}  # by number: those that have started
        self.watchers: dict[int, Any] = {}
        self._ticking: list[Agent] = []
        self._flowing: list[Agent] = []
        self._present: dict[int, Agent] = {}
        self._links, self._appeared = Neighbourhoods(builder), -1

    def begin(self) -> None:
        self._appear()
        switched = [i for i in self._links.switched() if i + self.block.first in self._present]
        for i, links in zip(switched, self._links.of(switched), strict=True):
            relink(self._present[i + self.block.first], links)

    def locate(self) -> None:
        """For the hook of that name. An agent has a position only once it has started."""
        self._appear()
        write_positions(self._present, self.block.first, self.block.world.space.own)

    def on_tick(self) -> None:
        for watcher in self.watchers.values():
            watcher.enters("on_tick")
        try:
            for agent in self._ticking:
                agent.on_tick()
        except FAILURES as error:
            raise blamed(agent, "on_tick", error) from None
        self.outbox.flush(leaving=True)

    def on_messages(self, arrivals: np.ndarray) -> None:
        agents, kinds, watchers = self.agents, self._kinds, self.watchers
        bodies, now, unpack = self.post.bodies.data, self.clock.tick, msgpack.unpackb
        ages = times(now - arrivals[:, 1], self.clock.dt).tolist()
        try:
            for to, _, sender, _, code, at, length, age in zip(
                *arrivals.T.tolist(), ages, strict=True
            ):
                if (agent := agents.get(to)) is None:
                    continue
                message = Message()
                message.kind, names = kinds[code]
                message.sender, message.age = sender, age
                if names:
                    for name, value in zip(names, unpack(bodies[at : at + length]), strict=True):
                        setattr(message, name, value if type(value) is float else received(value))
                if watchers and to in watchers:
                    watchers[to].enters("on_message", message)
                agent.on_message(message)
        except FAILURES as error:
            raise blamed(agent, "on_message", error) from None
        self.outbox.flush(leaving=False)

    def flow(self) -> None:
        clock, weight = self.clock, flowing.weight_of(self.clock.tick)
        t, h, step, self.outbox.closed = clock.t, clock.dt, flowing.step, True
        try:
            for agent in self._flowing:
                if weight:
                    flowing.checked_step(agent, clock, weight, agent._motorcade.errors)
                else:
                    step(agent, clock, t, h)
        except FAILURES as error:
            raise blamed(agent, "rates", error) from None
        self.outbox.closed = False

    def sample(self) -> dict[str, np.ndarray]:
        return attributes.columns(
            [vars(a) if a is not None else {} for a in self._everyone(self._present)]
        )

    def pack(self) -> tuple[list[bytes], bool]:
        packer, pack, states = attributes.Packer(), msgpack.Packer().pack, []
        for agent in self._everyone(self.agents):
            if agent is None:
                states.append(b"")
                continue
            context = agent._motorcade
            own = packer.attributes(vars(agent))
            drawn = context.rng.bit_generator.state if "rng" in vars(context) else None
            states.append(pack([own, packer.plain(drawn), context.errors]))
        return states, packer.whole

    def unpack(self, states: list[bytes]) -> None:
        for agent in self._make(range(self.block.size)):
            if state := states[agent._motorcade.id - self.block.first]:
                own, drawn, agent._motorcade.errors = attributes.unpacked(state)
                vars(agent).update(own)
                if drawn:
                    agent._motorcade.rng.bit_generator.state = drawn
                self.agents[agent._motorcade.id] = agent
        self._enrol()

    def _appear(self) -> None:
        """Start those that join on this tick, and stop those that leave. Once is enough."""
        b, world = self.block, self._links.world
        if self._appeared == b.tick:
            return
        self._appeared = b.tick
        self.clock.show(b.tick, b.dt)
        if world.turnover if world else b.tick == 0:
            joining = np.flatnonzero(world.joined == b.tick).tolist() if world else range(b.size)
            for agent in self._make(joining):
                self._start(agent)
            self._enrol()

    def _everyone(self, agents: dict[int, Agent]) -> list[Agent | None]:
        first = self.block.first
        return [agents.get(number) for number in range(first, first + self.block.size)]

    def _make(self, members: Sequence[int]) -> list[Agent]:
        """Those of the members that have a program, with nothing of their own yet."""
        made, members = [], [i for i in members if self._programs[i]]
        for i, links in zip(members, self._links.of(members), strict=True):
            program, number = self._programs[i], i + self.block.first
            assert program
            made.append(agent := object.__new__(program.cls))
            before = self.agents.get(number)  # one that joins again goes on with its generator
            context = agent._motorcade = (
                before._motorcade if before else Context(self, number, program)
            )
            context.link(*links)
            context.watcher = self.watchers.get(number)
        return made

    def _start(self, agent: Agent) -> None:
        context, handler = agent._motorcade, "__init__"
        if context.watcher:
            context.watcher.enters("start")
        try:
            vars(agent).update(attributes.own_copy(context.program.settings))
            agent.__init__(**attributes.own_copy(context.program.arguments))  # type: ignore[misc]
            handler = "start"
            agent.start()
        except FAILURES as error:
            raise blamed(agent, handler, error) from None
        self.agents[context.id] = agent

    def _enrol(self) -> None:
        self._present = {n: a for n, a in sorted(self.agents.items()) if self._links.present(n)}
        self._ticking, self._flowing = (
            [agent for agent in self._present.values() if agent._motorcade.program.has(handler)]
            for handler in ("on_tick", "rates")
        )
