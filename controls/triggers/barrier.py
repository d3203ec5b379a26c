"""The performance barrier: update when g + h(V) >= beta(S - V).

beta(s) = c_beta s, unless the user gives another function of class K-infinity.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...agents.block import Block, V, now
from ...agents.coordinator import order_if
from ...choices import Choices
from ...compiler.kernels import kernel
from ...keys import Code, Section
from ...usercode.exceptions import odd
from ...usercode.imports import named_function
from ...usercode.trigger import Reading, Trigger
from .central import Central, Decision, excess
from .guarantees import BarrierGuarantees


@dataclass(frozen=True)
class BarrierStatement(Trigger):
    c_beta: float
    beta: Callable[[float], float] | None

    def margin(self, now: Reading) -> float:
        residual = now.S - now.V
        if self.beta is None:
            return now.g + now.h - self.c_beta * residual
        return now.g + now.h - odd(self.beta, residual)


class BarrierKernel(Decision):
    c_beta: float

    @kernel
    def decide(self, b: Block) -> None:
        residual = b.bound[now(b)] - self.coordinator.totals[V]
        order_if(self.coordinator, b, excess(self), self.c_beta * residual)


class Barrier(Central):
    kind = "barrier"
    sides = ("g + r V", "c_beta (S - V)")
    uses: tuple[str, ...] = ("rate", "sigma", "g", "c_beta")
    decision = BarrierKernel
    Guarantees = BarrierGuarantees

    class Keys(Section):
        beta: Code = None

    def __init__(self, choices: Choices, *settled: Any) -> None:
        if choices.scenario.trigger.beta is not None:
            self.uses = Central.uses
        super().__init__(choices, *settled)

    @property
    def evaluated(self) -> bool:
        return super().evaluated or "c_beta" not in self.uses

    def statement(self) -> Trigger:
        beta = self.scenario.trigger.beta
        return BarrierStatement(
            self.c_beta, None if beta is None else named_function("trigger.beta", beta)
        )

    def numbers(self, choices: Choices) -> dict[str, Any]:
        return {"c_beta": self.c_beta}
