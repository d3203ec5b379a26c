"""The partitioned trigger: update when g_i + r V_i >= 0 for any one agent."""

from functools import partial
from typing import Any, ClassVar

import numpy as np

from ...agents.block import ERROR, NOMINAL, Block, V
from ...agents.builder import Builder
from ...agents.requests import fire
from ...agents.setup import Part
from ...agents.timer import Timer
from ...choices import Choices, Notes
from ...compiler.kernels import Floats, Memory, kernel
from ..theory.rules import Instant, Watched
from .advice import TriggerAdvice
from .base import TriggerRule
from .guarantees import Facts, Interval, TriggerGuarantees
from .settled import PerformancePlan


class UnclockedPartitioned(Watched):
    def __init__(self, performance: PerformancePlan, shares: np.ndarray) -> None:
        self._rate, self._shares = performance.rate, shares
        self._allowed = shares * performance.rate * performance.specification.floor

    def margins(self, now: Instant, memory: np.ndarray) -> np.ndarray:
        return now.nominal + now.error + self._rate * now.V - self._allowed


class Budgets(Memory):
    """Agent i fires when g_i + r V_i reaches its budget, once the dwell time is over."""

    budgets: Floats
    shares: Floats
    rate: float
    floor: float
    dwell: int
    timer: Timer

    def __init__(self, builder: Builder, shares: np.ndarray, rate: float, floor: float) -> None:
        self.budgets, self.shares = builder.per_agent("budgets"), shares[builder.own].copy()
        self.rate, self.floor, self.timer = rate, floor, Timer(builder.setup.intervals)
        builder.block.judge.add(self.decide)

    @kernel
    def decide(self, b: Block) -> None:
        for i in range(b.size):
            value = b.terms[NOMINAL, i] + b.terms[ERROR, i] + self.rate * b.terms[V, i]
            allowed = self.budgets[i] + self.shares[i] * self.rate * self.floor
            if value >= allowed and b.tick - b.updates[i].updated_at >= self.dwell:
                fire(self.timer, b, i, value, allowed)


class PartitionedAdvice(TriggerAdvice):
    imitates = "derivative"

    def zeno_remedy(self, notes: Notes) -> str | None:
        return 'One agent\'s share held on its own. Set trigger.kind = "distributed".'


class PartitionedGuarantees(TriggerGuarantees):
    def interval(self, facts: Facts) -> Interval:
        if self.plant.agents == 1:
            return super().interval(facts)
        return None, "One agent's share can hold on its own, so Zeno behaviour is to be expected."


class Partitioned(TriggerRule):
    kind = "partitioned"
    Advice: ClassVar[type[TriggerAdvice]] = PartitionedAdvice
    Guarantees = PartitionedGuarantees
    sides = ("g_i + r V_i", "budget")
    bound_kinds = ("exponential",)

    def __init__(self, choices: Choices, *settled: Any) -> None:
        if choices.scenario.performance.floor:  # all that it has to share out is what that allows
            self.uses = (*TriggerRule.uses, "shares")
        super().__init__(choices, *settled)

    def parts(self, choices: Choices) -> list[Part]:
        rate, floor = self.performance.rate, self.performance.specification.floor
        return [partial(Budgets, shares=self.shares, rate=rate, floor=floor)]

    def unclocked(self) -> Watched:
        return UnclockedPartitioned(self.performance, self.shares)
