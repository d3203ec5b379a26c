"""Girard's dynamic trigger: update when theta g >= eta, where eta' = -decay eta - g.

Under a floor, g is first lessened by decay (floor - V). Then V + eta stays under the floor once it
is there, and a disturbance that the floor allows for is not chased.
"""

from dataclasses import dataclass
from math import expm1
from typing import Any

from ...agents.block import ERROR, NOMINAL, Block, V, now
from ...agents.builder import Builder
from ...agents.coordinator import order_if
from ...agents.setup import MEMORY
from ...choices import Choices
from ...compiler.kernels import Floats, kernel
from ...keys import NonNegative, Section
from ...usercode.trigger import Reading, Trigger
from .central import Central, Decision
from .guarantees import Facts, TriggerGuarantees, Verdict

EULER = 0.1  # the largest decay x tick for which eta takes Euler's step, and not the exact one


@dataclass(frozen=True)
class DynamicStatement(Trigger):
    decay: float
    theta: float
    floor: float

    def margin(self, now: Reading) -> float:
        return self.theta * self._g(now) - now.memory

    def memory_rate(self, now: Reading) -> float:
        return -self.decay * now.memory - self._g(now)

    def _g(self, now: Reading) -> float:
        return now.g - self.decay * max(self.floor - now.V, 0.0)


class DynamicKernel(Decision):
    decay: float
    theta: float
    step: float
    eta: Floats

    def __init__(self, builder: Builder, **numbers: Any) -> None:
        super().__init__(builder, eta=builder.common("eta", 0.0), **numbers)

    @kernel
    def decide(self, b: Block) -> None:
        totals, eta = self.coordinator.totals, self.eta[0]
        room = self.decay * max(self.floor - totals[V], 0.0)
        g = totals[NOMINAL] + totals[ERROR] - room
        order_if(self.coordinator, b, self.theta * g, eta)
        b.trace[now(b), MEMORY] = eta
        fresh = self.coordinator.orders[0].last == b.tick and b.lead + b.delay == 0
        self.eta[0] = eta - self.step * (
            self.decay * eta + (totals[NOMINAL] - room if fresh else g)
        )


class DynamicGuarantees(TriggerGuarantees):
    def linear_interval(self, loop: Any) -> float:
        """It waits at least until g >= 0."""
        return loop.barrier(self.performance.sigma, 0.0, 0.0, self.performance.iss)

    def bound(self, facts: Facts) -> Verdict:
        if self.scenario.performance.kind == "online":
            return True, "S is V + eta, and the dynamic trigger keeps eta from going negative."
        return super().bound(facts)


class Dynamic(Central):
    kind = "dynamic"
    Guarantees = DynamicGuarantees
    sides = ("theta g", "eta")
    decision = DynamicKernel
    uses = ("sigma", "g")
    bound_kinds = (*Central.bound_kinds, "online")
    keeps_bound = False

    class Keys(Section):
        decay: NonNegative = 1.0
        theta: NonNegative = 1.0

    def numbers(self, choices: Choices) -> dict[str, Any]:
        """On a clock, theta must look as far ahead as the next update that could come.

        With less, eta steps below zero, and the rule then holds on every tick until it recovers.
        """
        decay, theta = self.scenario.trigger.decay, self.scenario.trigger.theta
        tick = self.scenario.tick
        if not choices.context.arithmetic.guarded_eta:
            return {"decay": decay, "theta": theta, "step": tick, "floor": 0.0}
        step = tick if decay * tick <= EULER else -expm1(-decay * tick) / decay
        step = choices.keep_number("eta_step", step)
        ahead = (self.network.lead + self.network.delay) * tick + step / max(1 - decay * step, 1e-9)
        return {"decay": decay, "theta": max(theta, ahead), "step": step}

    def statement(self) -> Trigger:
        keys = self.scenario.trigger
        return DynamicStatement(keys.decay, keys.theta, self.performance.specification.floor)
