"""What the central triggers share. Each is stated twice, side by side in its file.

Its `statement` is a Trigger for any bound, which `solve` evaluates. Its `Decision` is the kernel
for an exponential bound, and gives `why` the two sides of the rule.
"""

from functools import partial
from typing import Any, ClassVar

from ...agents.block import ERROR, NOMINAL, TERMS, X_NORM, V
from ...agents.builder import Builder
from ...agents.coordinator import Coordinator
from ...agents.setup import Part
from ...compiler.kernels import Memory, inline
from ...network.messages import ORDER, Flow
from ...usercode.trigger import Trigger
from ..theory.rules import Evaluated, Watched
from ..theory.specifications import Exponential
from .base import TriggerRule
from .evaluation import plan_evaluation


class Decision(Memory):
    """A subclass has the kernel `decide`, and a field for each of its `numbers`."""

    coordinator: Coordinator
    rate: float
    floor: float

    def __init__(self, builder: Builder, rows: int, **numbers: Any) -> None:
        self.coordinator = Coordinator(builder, rows)
        for name, value in numbers.items():
            setattr(self, name, value)
        builder.block.coordinate.add(self.decide)


@inline
def excess(rule: Decision) -> float:
    """g + h(V), of the whole system."""
    totals = rule.coordinator.totals
    return totals[NOMINAL] + totals[ERROR] + rule.rate * (totals[V] - rule.floor)


class Central(TriggerRule):
    central = True
    reads_vectors = False  # its statement may read x, e and u
    decision: ClassVar[type[Decision]]

    @property
    def usual_c_beta(self) -> float:
        """In a wave the margin should last until the order has reached the farthest agent."""
        usual, wiring = super().usual_c_beta, self.wiring
        if not wiring.chose_wave:
            return usual
        return min(max(self.haste / (wiring.crossing * self.scenario.tick), usual / 10), usual)

    def statement(self) -> Trigger:
        raise NotImplementedError

    def numbers(self) -> dict[str, Any]:
        return {}

    @property
    def evaluated(self) -> bool:
        """Whether the statement runs on the clock too, in place of the kernel."""
        return self.keeps_bound and not isinstance(self.goal.specification, Exponential)

    def deciders(self) -> list[Part]:
        bound = self.goal.specification
        if self.evaluated:
            part, self.interpreted = plan_evaluation(self, self.statement(), self.reads_vectors)
            return [part]
        numbers: Any = {"rate": self.goal.rate, "floor": bound.floor} | self.numbers()
        return [partial(self.decision, rows=TERMS if self.reads_norms else X_NORM, **numbers)]

    def flows(self) -> list[Flow]:
        return [*super().flows(), *[Flow(ORDER, 0.0)] * self.central]

    def continuous(self) -> Watched:
        bound = self.goal.specification
        return Evaluated(self.statement(), bound, self.shares, self.plant.certified)
