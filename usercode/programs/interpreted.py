"""Users' agents as Python objects, whose handlers are called as they are written."""

from collections.abc import Iterable, Sequence
from typing import Any

import msgpack
import numpy as np

from ...agents.builder import Builder
from ...agents.programs import Programs
from ...interpreter import making_many
from ...network.messages import FIRST_OWN
from ...network.post import FROM, OF_KIND, SENT_AT, START, TO
from ...ticks import times
from ..agent import Agent, Message
from ..exceptions import FAILURES, CodeFault
from . import attributes, flowing, seeding
from .classes import OwnKind, Program
from .context import AgentContext, Clock
from .mistakes import blamed
from .outbox import Outbox, received
from .presence import Neighbourhoods, relink, write_positions
from .sharing import Shared


class InterpretedPrograms(Programs):
    context: type[AgentContext] = AgentContext

    def __init__(
        self, builder: Builder, programs: Sequence[Program | None], kinds: Sequence[OwnKind]
    ) -> None:
        """`programs` has that of each agent of the run, or None for one that has none."""
        super().__init__(builder)
        self._programs, coded = programs[builder.own], enumerate(kinds, FIRST_OWN)
        self._kinds = {code: (name, [*enumerate(fields)]) for code, (name, fields) in coded}
        self.clock, self.checked = Clock(), dict[type, dict[tuple, int]]()
        self.outbox = Outbox(self.post, lambda seen: self.fields.append(seen))
        self.agents: dict[int, Agent] = {}  # by number: those that have started
        self.watchers: dict[int, Any] = {}
        self._ticking: list[Agent] = []
        self._flowing: list[Agent] = []
        self._present: dict[int, Agent] = {}
        self._open: dict[int, Agent] = {}  # those whose `on_end` is yet to be called
        self._links, self._appeared = Neighbourhoods(builder), -1
        self.seeds = seeding.seed_words(builder.setup.seed, self.block.first, self.block.size)
        self._shared = Shared({program.cls for program in self._programs if program})
        builder.closing.append(self._close)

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
        ages = times(self.clock.tick - arrivals[:, SENT_AT], self.clock.dt).tolist()
        heads = arrivals[:, [TO, FROM, OF_KIND]].T.tolist()
        bodies = msgpack.Unpacker(max_buffer_size=0)
        bodies.feed(self.post.joined(arrivals[:, START:]))
        try:
            for to, sender, code, age, values in zip(*heads, ages, bodies, strict=True):
                if (agent := agents.get(to)) is None:
                    continue
                message = Message()
                message.kind, names = kinds[code]
                message.sender, message.age = sender, age
                for k, name in names:
                    value = values[k]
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

    def end(self) -> None:
        ending, self._open = self._open, {}
        self._end(ending.values())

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
            drawn = seeding.saved(context.rng) if "rng" in vars(context) else None
            states.append(pack([own, drawn, context.errors]))
        return states, packer.whole

    def unpack(self, states: list[bytes]) -> None:
        for agent in self._make(range(self.block.size)):
            if state := states[agent._motorcade.id - self.block.first]:
                own, drawn, agent._motorcade.errors = attributes.unpacked(state)
                vars(agent).update(own)
                del own  # or the last agent's lists and dicts would seem to be shared
                if drawn:
                    seeding.restore(agent._motorcade.rng, drawn)
                self.agents[agent._motorcade.id] = agent
        self._enrol()

    def _close(self, ticks: np.ndarray) -> None:
        if (last := int(ticks[-1])) == self.block.last_tick:
            warnings = [*self._shared.warnings(), *self.clock.warnings()]
            self.builder.findings += [CodeFault(last, self.block.first, w) for w in warnings]

    def _appear(self) -> None:
        """Start those that join on this tick, and stop those that leave. Once is enough."""
        b, world = self.block, self._links.world
        if self._appeared == (now := b.tick):
            return
        self._appeared = now
        self.clock.show(now, b.dt)
        if world.turnover if world else now == 0:
            joining = np.flatnonzero(world.joined == now).tolist() if world else range(b.size)
            with making_many():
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
                before._motorcade if before else self.context(self, number, program)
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
        if context.program.has("on_end"):
            self._open[context.id] = agent

    def _end(self, agents: Iterable[Agent]) -> None:
        """All are called, even if one fails."""
        failures, self.outbox.closed = [], True
        for agent in agents:
            try:
                agent.on_end()
            except FAILURES as error:
                failures.append(blamed(agent, "on_end", error))
        self.outbox.closed = False
        if failures:
            raise failures[0]

    def _enrol(self) -> None:
        self._present = {n: a for n, a in sorted(self.agents.items()) if self._links.present(n)}
        self._end([agent for n, agent in self._open.items() if n not in self._present])
        self._open = {n: a for n, a in self._present.items() if a._motorcade.program.has("on_end")}
        self._ticking, self._flowing = (
            [agent for agent in self._present.values() if agent._motorcade.program.has(handler)]
            for handler in ("on_tick", "rates")
        )
