"""Time regularisation: update when g_i + r V_i >= b_i for any agent, once the dwell time is over.

At each update a coordinator adds up the slack, and shares it out as the budgets b_i.
"""

from functools import partial
from typing import Annotated, Any

import numpy as np

from ...agents.block import ERROR, NOMINAL, Block, V
from ...agents.builder import Builder
from ...agents.coordinator import Coordinator, log_order
from ...agents.setup import Part
from ...choices import Choices, tidy
from ...compiler.kernels import kernel
from ...keys import NonNegative, Section
from ...network.messages import ORDER, Flow
from ...ticks import Rounded
from ..theory.rules import Instant, Watched
from . import partitioned
from .advice import TriggerAdvice
from .guarantees import Facts, Interval, Verdict
from .offset_grid import even_out, rounder
from .settled import PerformancePlan


class UnclockedRegularized(partitioned.UnclockedPartitioned):
    """The memory holds the budgets b_i."""

    def __init__(self, performance: PerformancePlan, shares: np.ndarray, dwell: float) -> None:
        super().__init__(performance, shares)
        self._dwell = dwell

    def start(self, now: Instant) -> np.ndarray:
        own = now.nominal + self._rate * now.V
        return own - self._shares * own.sum()

    def margins(self, now: Instant, memory: np.ndarray) -> np.ndarray:
        return np.minimum(super().margins(now, memory) - memory, now.elapsed - self._dwell)

    def flow(self, now: Instant, memory: np.ndarray) -> np.ndarray:
        return np.zeros_like(memory)

    def jump(self, now: Instant, memory: np.ndarray) -> np.ndarray:
        return self.start(now)


class Rebalanced(partitioned.Budgets):
    coordinator: Coordinator
    slack: float

    def __init__(self, builder: Builder, budgets: np.ndarray, dwell: int, **others: Any) -> None:
        super().__init__(builder, **others)
        self.budgets[:], self.dwell = budgets[builder.own], dwell
        self.coordinator = Coordinator(builder, ERROR)
        builder.block.coordinate.add(self.add_up)
        builder.block.on_sample.add(self.rebalance)
        builder.on_order = partial(setattr, self, "slack")

    @kernel
    def add_up(self, b: Block) -> None:
        self.slack = self.coordinator.totals[NOMINAL] + self.rate * self.coordinator.totals[V]

    @kernel
    def rebalance(self, b: Block, i: int) -> None:
        own = b.terms[NOMINAL, i] + self.rate * b.terms[V, i]
        self.budgets[i] = own - self.shares[i] * self.slack
        log_order(b, i, self.slack)


class RegularizedAdvice(TriggerAdvice):
    imitates = "derivative"


class RegularizedGuarantees(partitioned.PartitionedGuarantees):
    def safe_wait(self, facts: Facts) -> float:
        return max(facts["tau_d"] or 0.0, facts["tau_linear"] or 0.0)

    def bound(self, facts: Facts) -> Verdict:
        if self.rule.dwell <= (safe := self.safe_wait(facts)):
            return super().bound(facts)
        return False, (
            f"The trigger is ignored for trigger.dwell = {self.rule.dwell:g} s, and that is known "
            "to be " + (f"safe only up to {safe:.3g} s." if safe else "safe for no time at all.")
        )

    def fixed_interval(self) -> Interval | None:
        return (
            (self.rule.dwell, f"{self.rule.dwell:g} s, the dwell time.")
            if self.rule.dwell
            else None
        )


class Regularized(partitioned.Partitioned):
    kind = "regularized"
    Advice = RegularizedAdvice
    Guarantees = RegularizedGuarantees
    uses = ("rate", "sigma", "g", "shares")

    class Keys(Section):
        dwell: Annotated[NonNegative | None, Rounded("up")] = None

    def __init__(self, choices: Choices, *settled: Any) -> None:
        super().__init__(choices, *settled)
        bounds = self.bounds()
        safe = tidy(bounds.tau_d, 3) if bounds and bounds.admissible else 0.0
        usual = 0.0 if self.scenario.trigger.min_interval else max(self.scenario.tick, safe)
        self.dwell = choices.choose("trigger.dwell", usual, tell=usual > 0.0)
        self._ticks = int(np.ceil(min(self.scenario.ticks(self.dwell), 2**31)))
        cause = f"trigger.dwell = {self.dwell:g} s"
        self.clocks.require_room(self._ticks + self.network.lead, cause)

    def parts(self, choices: Choices) -> list[Part]:
        performance, bound = self.performance, self.performance.specification
        leaks = bool(self.scenario.trigger.leak)  # it has only ever turned the grid off
        grid = 0.0 if leaks else float(rounder(bound.start, self.c_beta + performance.rate))
        offsets = even_out(
            performance.nominal + performance.rate * performance.values, self.shares, grid
        )
        budgets = -choices.keep("offsets", offsets)
        numbers: Any = {"shares": self.shares, "rate": performance.rate, "floor": bound.floor}
        return [partial(Rebalanced, budgets=budgets, dwell=self._ticks, **numbers)]

    def flows(self) -> list[Flow]:
        return [Flow(ORDER, 0.0)]

    def unclocked(self) -> Watched:
        return UnclockedRegularized(self.performance, self.shares, self.dwell)
