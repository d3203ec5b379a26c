"""The function trigger: update when V >= S. On a clock it fires on the last tick before that."""

from typing import Any

from ...agents.block import Block, V, now
from ...agents.coordinator import order_if
from ...compiler.kernels import kernel
from ...usercode.trigger import Reading, Trigger
from .central import Central, Decision, excess
from .guarantees import BarrierGuarantees


class FunctionStatement(Trigger):
    def margin(self, now: Reading) -> float:
        return now.V + now.tick * (now.g + now.h) - now.S


class FunctionKernel(Decision):
    @kernel
    def decide(self, b: Block) -> None:
        ahead = self.coordinator.totals[V] + b.dt * excess(self)
        order_if(self.coordinator, b, ahead, b.bound[now(b)])


class FunctionGuarantees(BarrierGuarantees):
    def linear_interval(self, loop: Any) -> float:
        return loop.function(self.performance.rate)


class Function(Central):
    kind = "function"
    Guarantees = FunctionGuarantees
    sides = ("V a tick on", "S")
    decision = FunctionKernel

    def statement(self) -> Trigger:
        return FunctionStatement()
