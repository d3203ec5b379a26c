"""Periodic updates. Each agent goes by its own clock, and no request is sent."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from ...agents.block import Block
from ...agents.builder import Builder
from ...agents.setup import Part
from ...choices import Choices, Notes, UnusedKeys
from ...compiler.kernels import Memory, kernel
from ...errors import InputError
from ...keys import Positive, Section
from ...ticks import Rounded
from ...usercode.trigger import Reading, Trigger
from ..theory.rules import Evaluated, Watched
from .advice import TriggerAdvice
from .base import TriggerRule
from .clocks import CLOCK_KEYS, KEPT_ANYWAY
from .guarantees import Interval, TriggerGuarantees


@dataclass(frozen=True)
class PeriodicStatement(Trigger):
    period: float

    def margin(self, now: Reading) -> float:
        return now.elapsed + now.tick / 2 - self.period


class PeriodicKernel(Memory):
    period: int

    def __init__(self, builder: Builder, period: int) -> None:
        self.period = period
        builder.block.judge.add(self.decide)

    @kernel
    def decide(self, b: Block) -> None:
        if b.tick % self.period == 0 and 0 < b.tick < b.last_tick:
            b.busy = True
            for me in b.updates:
                me.number, me.due = b.tick // self.period, b.tick


class PeriodicAdvice(TriggerAdvice):
    def unused_keys(self) -> UnusedKeys:
        yield from super().unused_keys()
        if self.rule.period == self.scenario.trigger.period:
            yield "trigger", " ".join(CLOCK_KEYS), KEPT_ANYWAY

    def divergence_remedy(self) -> str:
        shorter = "trigger.period" + " or the actuator's delay" * bool(self.network.delay)
        return f"Shorten {shorter}, or check that the controller stabilises the plant."

    def zeno_remedy(self, notes: Notes) -> None:
        return None


class PeriodicGuarantees(TriggerGuarantees):
    def fixed_interval(self) -> Interval:
        return self.rule.period, f"{self.rule.period:g} s, the period."


class Periodic(TriggerRule):
    kind = "periodic"
    Advice = PeriodicAdvice
    Guarantees = PeriodicGuarantees
    uses, flooding = (), None
    keeps_bound = needs_certificate = False

    class Keys(Section):
        period: Annotated[Positive, Rounded("whole")] = 0.1

    def __init__(self, choices: Choices, *settled: Any) -> None:
        super().__init__(choices, *settled)
        self.ticks = self.clocks.period(choices, "trigger.period")
        asked = self.scenario.trigger.period
        self.period = self.clocks.seconds(self.ticks) if self.clocks.given else asked

    def parts(self, choices: Choices) -> list[Part]:
        return [partial(PeriodicKernel, period=self.ticks)]

    def unclocked(self) -> Watched:
        if self.scenario.actuator.delay + (self.scenario.network.lead or 0.0) >= self.period:
            raise InputError(
                "The solver needs an actuator.delay under trigger.period. Use `simulate`."
            )
        return Evaluated(
            PeriodicStatement(self.period), self.performance.specification, self.shares
        )
