"""The user's own Broadcast, compiled where it can be traced and otherwise in Python."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...agents.block import Block
from ...agents.broadcaster import Broadcaster
from ...agents.builder import Builder
from ...agents.setup import Part
from ...choices import Choices
from ...compiler.kernels import Floats2, Hook, Memory, kernel
from ...compiler.tracing.routine import Gathered, Routine, columns_of
from ...compiler.tracing.tape import Recorder, Shape, Tape
from ...errors import InputError, RunError
from ...keys import Code, Options, Section
from ...usercode.broadcast import Broadcast
from ...usercode.compiling import choose_shapes
from ...usercode.hidden_state import reads_attribute, watch
from ...usercode.imports import named_instance
from ...usercode.models.inputs import heard_by, senders_of, sensed_by, weights_of
from ...usercode.models.tapes import gathering
from ...usercode.neighbours import CHANGING, heard_now
from ...usercode.rules.broadcast_tapes import Sender
from ...usercode.spot_checks import SpotCheck
from ..plants.events import relinks
from .advice import BroadcastAdvice
from .base import BroadcastRule

MEMORY_METHODS = ("memory_rate", "memory_after")


class UserBroadcastAdvice(BroadcastAdvice):
    zeno_remedy = "Subtract a small constant from the rule's margin, so that it has a floor."


class UserBroadcast(BroadcastRule):
    kind = "python"
    Advice = UserBroadcastAdvice

    class Keys(Section):
        source: Code = None
        options: Options = None

    def __init__(self, choices: Choices, *settled: Any) -> None:
        super().__init__(choices, *settled)
        keys, plant = self.scenario.broadcast, self.plant
        rule = named_instance("broadcast.source", keys.source, Broadcast, keys.options)
        senses = plant.couplings[: len(plant.couplings) * plant.user_written, ::-1]
        near, senders = senders_of(senses, plant.agents), senders_of(self.pairs, plant.agents)
        self.late, self.repeated = bool(len(senses)), bool(rule.repeated)
        weights = weights_of(plant.graph, list(map(set, senders)))
        self.weighs = reads_attribute(rule, "weights")
        sender = Sender(
            rule,
            self.scenario.tick,
            choices.tick_length,
            senders,
            near,
            self.content.extras,
            weights,
        )
        value, x, none = self.content.initial.T, plant.initial.T, np.zeros((1, plant.agents))
        start: Any = {"tick": np.zeros((1, 1)), "value": value, "sent": value, "sent_tick": none}
        start |= {"x": x, "u": plant.initial_input.T, "memory": none}
        start |= {
            "extras": np.zeros((len(self.content.extras), plant.agents)),
            "heard": Gathered(value, *gathering(senders)),
            "heard_tick": Gathered(none, *gathering(senders)),
            "near": Gathered(x, *gathering(near)),
        }
        if _defines(rule, "initial_memory"):
            first = _first_memory(sender, start)
            sender = replace(sender, memory=first.shape[1:])
            start["memory"] = choices.keep("broadcast_memory", first.reshape(plant.agents, -1).T)
        trace = partial(sender.trace, start, self.scenario.last_tick)
        changing = relinks(self.scenario, plant.graph)
        shapes = choose_shapes(
            choices, "broadcast rule", rule, (lambda: CHANGING) if changing else trace
        )
        choices.interpreted = shapes is None
        if not choices.context.stored:
            choices.warnings += sender.probe(start)
        self._part = partial(
            BroadcastMargins,
            sender=sender,
            shapes=shapes,
            memory=start["memory"],
            changing=changing,
            deadline=bool(self.clocks.most),
            checked=choices.context.arithmetic.sparing_calls,
        )

    def parts(self) -> list[Part]:
        return [self._part]


def _defines(rule: Broadcast, method: str) -> bool:
    return getattr(type(rule), method) is not getattr(Broadcast, method)


def _first_memory(sender: Sender, start: Any) -> np.ndarray:
    agents = range(len(sender.senders))
    rows = [sender.call("initial_memory", k, columns_of(start, k)) for k in agents]
    alike = all(row.shape == rows[0].shape for row in rows)
    if not (alike and rows[0].ndim < 2 and rows[0].size and np.isfinite(rows).all()):
        raise InputError(
            f"{type(sender.rule).__name__}.initial_memory must return a finite number, or a vector "
            "of them that has one size for all agents."
        )
    return np.array(rows)


def _test(tape: Tape, r: Recorder) -> dict[str, Any]:
    return {method: r.call(tape, method) for method in ("margin", "memory_after")}


def _remember(dt: float, tape: Tape, r: Recorder) -> dict[str, Any]:
    rate = r.call(tape, "memory_rate")
    return {"memory": r.read("memory", len(rate)) + dt * rate}


class BroadcastMargins(Memory):
    """The memory takes an Euler step per tick, at the rate that holds after the tick's messages."""

    air: Broadcaster
    memory: Floats2
    after: Floats2  # what it becomes if the agent sends
    broken: Hook  # for a margin that is NaN
    spoiled: Hook  # and for such a memory

    def __init__(
        self,
        builder: Builder,
        sender: Sender,
        shapes: list[Shape] | None,
        memory: np.ndarray,
        changing: bool,
        deadline: bool,
        checked: bool,
    ) -> None:
        b, air = builder.block, Broadcaster.of(builder)
        self._overruled = changing or deadline  # a greeting or a deadline needs no margin
        if changing:
            sender = replace(sender, hear=lambda k: heard_now(air, k + 1 - b.first))
        self._present = b.world.present if changing else np.ones(builder.setup.agents)
        self.air, self._sender, self._agents = (
            air,
            sender,
            range(builder.own.start, builder.own.stop),
        )
        self.memory = builder.per_agent("broadcast_memory", memory[:, builder.own], len(memory))
        self.after = self.memory.copy()
        arrays: Any = {"tick": b.cell("tick")[None], "x": b.x, "u": b.command}
        arrays |= {"value": air.value, "sent_tick": air.sent_tick[None], "extras": air.extras}
        arrays |= {"memory": self.memory} | heard_by(builder, sender.senders)
        if any(sender.near):
            arrays["near"] = sensed_by(builder, b.sensed[: len(b.x)])
        self._arrays = arrays
        found = {"margin": air.sides[0], "memory_after": self.after, "memory": self.memory}

        def routine(function: Any, *outputs: str) -> tuple[Any, ...]:
            derived = [shape.derive(partial(function, shape.tape)) for shape in shapes or ()]
            written = {name: found[name] for name in outputs}
            check = SpotCheck(builder, self._agents, arrays, written, sender.reviewer())
            return check.around(Routine(derived, self._agents, arrays, found).native)

        if not shapes:
            watch(builder, sender.name, sender.rule)
        test = routine(_test, "margin", "memory_after") if shapes else [self._test]
        air.test.add(*test, self.decide)
        air.on_send.add(self.reset)
        if _defines(sender.rule, "memory_rate"):
            b.act.add(*routine(partial(_remember, b.dt), "memory") if shapes else [self._remember])
        if checked and any(_defines(sender.rule, name) for name in MEMORY_METHODS):
            b.act.add(self.check_memory)
        self._b = b
        self.spoiled.add(self._explain_memory)
        self.spoiled.link()
        self.broken.add(self._explain)
        self.broken.link()

    def _test(self) -> None:
        for i, k in enumerate(self._agents):
            if not self._present[k]:
                continue
            column = columns_of(self._arrays, i)
            self.air.sides[:1, i] = self._sender.call("margin", k, column)
            if self.air.sides[0, i] > 0.0 or self._overruled:
                self.after[:, i] = self._sender.call("memory_after", k, column)

    def _remember(self) -> None:
        for i, k in enumerate(self._agents):
            if self._present[k]:
                rate = self._sender.call("memory_rate", k, columns_of(self._arrays, i))
                self.memory[:, i] += self._sender.dt * rate

    def _sound(self, broken: np.ndarray) -> Iterator[int]:
        """Where a state has diverged, the run is about to be stopped for that."""
        for i in np.flatnonzero(broken).tolist():
            now = self._sender.view(self._agents[i], columns_of(self._arrays, i))
            seen = np.hstack([now.x, now.u, now.value, *now.heard.values(), *now.near.values()])
            if np.abs(seen).max() < 1e50:
                yield i

    def _explain(self) -> None:
        for i in self._sound(np.isnan(self.air.sides[0])):
            name = type(self._sender.rule).__name__
            raise RunError(
                f"{name}.margin is NaN for agent {self._agents[i] + 1}. Return a number."
            )

    def _explain_memory(self) -> None:
        rule = self._sender.rule
        for i in self._sound(~np.isfinite(self.memory).all(axis=0)):
            reset = (
                self.air.sent_tick[i] == self._b.tick and not np.isfinite(self.after[:, i]).all()
            )
            word = "NaN" if np.isnan(self.memory[:, i]).any() else "infinite"
            raise RunError(
                f"{type(rule).__name__}.{MEMORY_METHODS[bool(reset)]} made the memory of agent "
                f"{self._agents[i] + 1} {word}. Keep it finite."
            )

    @kernel
    def check_memory(self, b: Block) -> None:
        spoiled = 0
        for k in range(len(self.memory)):
            memory = self.memory[k]
            for i in range(np.uintp(b.size)):
                spoiled += not abs(memory[i]) < np.inf
        if spoiled:
            self.spoiled(b)

    @kernel
    def decide(self, b: Block) -> None:
        margin, due, broken = self.air.sides[0], self.air.due, 0
        for i in range(np.uintp(b.size)):
            due[i] = margin[i] > 0.0
            broken += margin[i] != margin[i]
        if broken:
            self.broken(b)

    @kernel
    def reset(self, b: Block, i: int) -> None:
        for k in range(len(self.memory)):
            self.memory[k, i] = self.after[k, i]
