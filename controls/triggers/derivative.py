"""The derivative trigger: update when g + h(V) >= 0, so that V itself always falls fast enough."""

from ...agents.block import Block
from ...agents.coordinator import order_if
from ...compiler.kernels import kernel
from ...usercode.trigger import Reading, Trigger
from .central import Central, Decision, excess


class DerivativeStatement(Trigger):
    def margin(self, now: Reading) -> float:
        return now.g + now.h


class DerivativeKernel(Decision):
    @kernel
    def decide(self, b: Block) -> None:
        order_if(self.coordinator, b, excess(self), 0.0)


class Derivative(Central):
    kind = "derivative"
    sides = ("g + r V", "0")
    decision = DerivativeKernel

    def statement(self) -> Trigger:
        return DerivativeStatement()
