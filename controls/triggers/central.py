"""What the central triggers share. Each is stated twice, side by side in its file.

Its `statement` is a Trigger for any bound, which `solve` evaluates. Its `Decision` is the kernel
for an exponential bound, and gives `why` the two sides of the rule.
"""

from functools import partial
from typing import Any, ClassVar

from ...agents.block import ERROR, NOMINAL, TERMS, X_NORM, V
from ...agents.builder import Builder
from ...agents.coordinator import Coordinator
from ...agents.norms import Norms
from ...agents.setup import Part
from ...choices import Choices
from ...compiler.kernels import Memory, inline
from ...network.messages import ORDER, Flow
from ...usercode.trigger import Trigger
from ..theory.rules import Evaluated, Watched
from ..theory.specifications import Exponential
from .advice import TriggerDefaults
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


class CentralDefaults(TriggerDefaults):
    def preferred_c_beta(self) -> float:
        """In a wave S - V should last until the order has reached the farthest agent."""
        usual, network = super().preferred_c_beta(), self.network
        if not network.chose_wave:
            return usual
        lasting = self.c_beta_delay / (network.crossing * self.scenario.tick)
        return min(max(lasting, usual / 10), usual)


class Central(TriggerRule):
    Defaults: ClassVar[type[TriggerDefaults]] = CentralDefaults
    central = True
    reads_norms = False  # its kernel reads |x|^2 and |e|^2
    reads_vectors = False  # its statement may read x, e and u
    decision: ClassVar[type[Decision]]

    def statement(self) -> Trigger:
        raise NotImplementedError

    def numbers(self, choices: Choices) -> dict[str, Any]:
        return {}

    @property
    def evaluated(self) -> bool:
        """Whether the statement runs on the clock too, in place of the kernel."""
        return self.keeps_bound and not isinstance(self.performance.specification, Exponential)

    def parts(self, choices: Choices) -> list[Part]:
        bound = self.performance.specification
        if self.evaluated:
            return [plan_evaluation(choices, self, self.statement(), self.reads_vectors)]
        numbers: Any = {"rate": self.performance.rate, "floor": bound.floor} | self.numbers(choices)
        decision = partial(self.decision, rows=TERMS if self.reads_norms else X_NORM, **numbers)
        if self.reads_norms and not self.performance.iss:  # the ISS bound brings its own
            return [partial(Norms, iss=None), decision]
        return [decision]

    def flows(self) -> list[Flow]:
        return [Flow(ORDER, 0.0)] * self.central

    def unclocked(self) -> Watched:
        bound = self.performance.specification
        return Evaluated(self.statement(), bound, self.shares, self.plant.certified)
