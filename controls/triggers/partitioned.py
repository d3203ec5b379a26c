"""The partitioned trigger: update when g_i + r V_i >= 0 for any one agent."""

from functools import partial

import numpy as np

from ...agents.block import ERROR, NOMINAL, Block, V
from ...agents.builder import Builder
from ...agents.requests import fire
from ...agents.setup import Part
from ...choices import Notes
from ...compiler.kernels import Floats, Memory, kernel
from ..theory.rules import Instant, Watched
from .base import Goal, TriggerRule
from .guarantees import Facts, Interval


class UnclockedPartitioned(Watched):
    def __init__(self, goal: Goal, shares: np.ndarray) -> None:
        self._rate, self._shares = goal.rate, shares
        self._allowed = shares * goal.rate * goal.specification.floor

    def margins(self, now: Instant, memory: np.ndarray) -> np.ndarray:
        return now.nominal + now.error + self._rate * now.V - self._allowed


class Budgets(Memory):
    """Agent i fires when g_i + r V_i reaches its budget, once the dwell time is over."""

    budgets: Floats
    shares: Floats
    rate: float
    floor: float
    dwell: int

    def __init__(self, builder: Builder, shares: np.ndarray, rate: float, floor: float) -> None:
        self.budgets, self.shares = builder.per_agent("budgets"), shares[builder.own].copy()
        self.rate, self.floor = rate, floor
        builder.block.judge.add(self.decide)

    @kernel
    def decide(self, b: Block) -> None:
        for i in range(b.size):
            value = b.terms[NOMINAL, i] + b.terms[ERROR, i] + self.rate * b.terms[V, i]
            allowed = self.budgets[i] + self.shares[i] * self.rate * self.floor
            if value >= allowed and b.tick - b.updates[i].updated_at >= self.dwell:
                fire(b, i, value, allowed)


class Partitioned(TriggerRule):
    kind = "partitioned"
    sides = ("g_i + r V_i", "budget")
    imitates = "derivative"
    needs_exponential = True

    @property
    def splits_threshold(self) -> bool:  # type: ignore[override]
        """All that it has to split is what a floor allows."""
        return bool(self.scenario.performance.floor)

    def deciders(self) -> list[Part]:
        rate, floor = self.goal.rate, self.goal.specification.floor
        return [partial(Budgets, shares=self.shares, rate=rate, floor=floor)]

    def continuous(self) -> Watched:
        return UnclockedPartitioned(self.goal, self.shares)

    def interval(self, facts: Facts) -> Interval:
        if self.plant.agents == 1:
            return super().interval(facts)
        return None, "One agent's share can hold on its own, so Zeno behaviour is to be expected."

    def for_zeno(self, notes: Notes) -> str | None:
        return 'One agent\'s share held on its own. Set trigger.kind = "distributed".'
