"""A Trigger object on the clock: for each agent if it is local, or for the coordinator.

Its margins are worked out by machine code where it could be traced, and otherwise by Python.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ...agents.block import TERMS, Block, now
from ...agents.builder import Builder
from ...agents.coordinator import Coordinator, order, order_if_overdue, waited_for_order
from ...agents.norms import Norms
from ...agents.requests import fire, waited
from ...agents.setup import MEMORY, Part
from ...agents.timer import Timer, allows, expired
from ...choices import Choices
from ...compiler.kernels import Floats, Floats2, Hook, Memory, inline, kernel
from ...compiler.tracing.routine import Routine
from ...compiler.tracing.tape import Shape
from ...usercode.compiling import choose_shapes
from ...usercode.hidden_state import watch
from ...usercode.rules.trigger_tapes import Judge, columns_of
from ...usercode.spot_checks import SpotCheck
from ...usercode.trigger import Trigger, first_memory
from .base import TriggerRule


def plan_evaluation(choices: Choices, rule: TriggerRule, trigger: Trigger, vectors: bool) -> Part:
    """`vectors` says that the trigger may read x, e and u."""
    plant, network, scenario = rule.plant, rule.network, rule.scenario
    x, u, instant = plant.initial.T, plant.initial_input.T, not network.lead + network.delay
    timing = scenario.tick, choices.tick_length, network.lead, instant
    bound, sparing = rule.performance.specification, choices.context.arithmetic.sparing_calls
    judge = Judge(trigger, bound, rule.shares, *timing, plant.certified, len(x), len(u), sparing)
    judge = replace(judge, timed=bool(rule.clocks.given))
    none = np.zeros(plant.agents)
    terms = np.array(
        [rule.performance.values, rule.performance.nominal, none, (x * x).sum(axis=0), none]
    )
    if not trigger.local:
        x, u, terms = x.reshape(-1, 1), u.reshape(-1, 1), terms.sum(axis=1, keepdims=True)
    memory = np.zeros((1, judge.count))
    start = {"tick": np.zeros((1, 1)), "bound": np.array([[bound.start]]), "terms": terms}
    start |= {"updated": memory, "memory": memory, "x": x, "sampled": x, "u": u}
    start |= {"timer": memory} if judge.timed else {}
    if type(trigger).initial_memory is not Trigger.initial_memory:
        readings = [judge.reading(k, columns_of(start, k)) for k in range(judge.count)]
        first = first_memory(trigger, readings)
        judge = replace(judge, memory=first.shape[1:])
        start["memory"] = memory = choices.keep("memory", first.reshape(judge.count, -1).T)
    trace = partial(judge.trace, start, scenario.last_tick)
    shapes = choose_shapes(choices, "trigger", trigger, trace)
    if not choices.context.stored:
        choices.warnings += judge.probe(start)
    if shapes:
        vectors = any(shape.tape.reads(name) for shape in shapes for name in ("x", "u"))
    choices.interpreted = not shapes
    return partial(Evaluation, judge=judge, shapes=shapes, memory=memory, vectors=vectors)


class Evaluation(Memory):
    coordinator: Coordinator
    timer: Timer
    timed: Floats  # what the timer says to each judge, if it has any clock; see `_timed`
    bound: Floats  # S on this tick
    margins: Floats  # negative where the rule does not hold
    memory: Floats2
    ahead: Floats2  # the memory on the next tick
    broken: Hook  # for a margin that is NaN

    def __init__(
        self,
        builder: Builder,
        judge: Judge,
        shapes: list[Shape] | None,
        memory: np.ndarray,
        vectors: bool,
    ) -> None:
        b, local, rows = builder.block, judge.trigger.local, len(memory) if judge.memory else None
        Norms(builder, None)
        arrays = {"x": b.x, "sampled": b.sampled, "u": b.command}
        if local:
            self._judges = range(builder.own.start, builder.own.stop)
            mine = memory[:, builder.own] if rows else memory[0, builder.own]
            self.memory = np.atleast_2d(builder.per_agent("memory", mine, rows))
            arrays |= {"terms": b.terms[:TERMS], "updated": b.updates["updated_at"][None]}
        else:
            self._judges, self.coordinator = range(1), Coordinator(builder, TERMS)
            self.memory = builder.common("memory", memory[:, 0])[:, None]
            wanted = vectors or builder.whole  # a spot check has them where they cost nothing
            arrays = {k: builder.gather(v).reshape(-1, 1) for k, v in arrays.items() if wanted}
            arrays["terms"] = self.coordinator.totals[:, None]
            arrays["updated"] = self.coordinator.orders["last"][None]
        self.bound, self.margins = np.zeros(1), np.zeros(len(self._judges))
        self.ahead, self._judge, self._vectors = np.zeros(self.memory.shape), judge, vectors
        arrays |= {"tick": b.cell("tick")[None], "bound": self.bound[None], "memory": self.memory}
        self.timer = Timer(builder.setup.intervals)
        if judge.timed:
            self.timed = np.zeros(len(self._judges))
            arrays["timer"] = self.timed[None]
            (b.judge if local else b.coordinate).add(self.time_each if local else self.time_all)
        self._arrays, found = arrays, {"margins": self.margins, "ahead": self.ahead}
        if shapes:
            check = SpotCheck(builder, self._judges, arrays, found, judge.reviewer())
            work = check.around(Routine(shapes, self._judges, arrays, found).native)
        else:
            work = (self._interpret,)
            watch(builder, judge.name, judge.trigger)
        if local:
            b.judge.add(self.prepare, *work, self.fire)
        else:
            b.coordinate.add(self.prepare, *work, self.order)
        self.broken.add(self._explain)
        self.broken.link()

    def _interpret(self) -> None:
        for i, k in enumerate(self._judges):
            verdict = self._judge.verdict(k, columns_of(self._arrays, i), self._vectors)
            self.margins[i], self.ahead[:, i] = verdict["margins"], verdict["ahead"]

    def _explain(self) -> None:
        i = int(np.isnan(self.margins).argmax())
        raise self._judge.blame(self._judges[i], columns_of(self._arrays, i), self._vectors)

    @kernel
    def prepare(self, b: Block) -> None:
        self.bound[0] = b.bound[now(b)]

    @kernel
    def time_each(self, b: Block) -> None:
        for i in range(b.size):
            self.timed[i] = _timed(self.timer, b.tick, waited(b, i))

    @kernel
    def time_all(self, b: Block) -> None:
        self.timed[0] = _timed(self.timer, b.tick, waited_for_order(self.coordinator, b))

    @kernel
    def fire(self, b: Block) -> None:
        for i in range(b.size):
            if self.margins[i] >= 0.0:
                fire(self.timer, b, i, self.margins[i], 0.0)
            elif not self.margins[i] < 0.0:
                self.broken(b)
            for k in range(len(self.memory)):
                self.memory[k, i] = self.ahead[k, i]

    @kernel
    def order(self, b: Block) -> None:
        b.trace[now(b), MEMORY] = self.memory[0, 0]
        if self.margins[0] >= 0.0:
            order(self.coordinator, b, self.margins[0], 0.0)
        elif self.margins[0] < 0.0:
            order_if_overdue(self.coordinator, b)
        else:
            self.broken(b)
        for k in range(len(self.memory)):
            self.memory[k, 0] = self.ahead[k, 0]


@inline
def _timed(timer: Timer, tick: int, interval: int) -> float:
    """-1 forbids an update, 0 leaves it to the rule, and 1 demands one."""
    return 1.0 if expired(timer, tick, interval) else allows(timer, tick, interval) - 1.0
