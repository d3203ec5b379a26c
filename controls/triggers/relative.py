"""Tabuada's relative trigger: update when |e| >= sigma |x|."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...agents.block import E_NORM, X_NORM, Block
from ...agents.coordinator import order_if
from ...choices import Choices, Notes
from ...compiler.kernels import kernel
from ...usercode.trigger import Reading, Trigger
from ..theory.bounds import hold_time
from .advice import TriggerAdvice
from .central import Central, CentralDefaults, Decision
from .guarantees import Facts, Interval, TriggerGuarantees, Verdict


@dataclass(frozen=True)
class RelativeStatement(Trigger):
    sigma: float

    def margin(self, now: Reading) -> float:
        return now.e_norm - self.sigma * now.x_norm


class RelativeKernel(Decision):
    sigma: float

    @kernel
    def decide(self, b: Block) -> None:
        totals = self.coordinator.totals
        order_if(self.coordinator, b, np.sqrt(totals[E_NORM]), self.sigma * np.sqrt(totals[X_NORM]))


class RelativeDefaults(CentralDefaults):
    @staticmethod
    def choose_sigma(choices: Choices) -> float:
        """Here it is no fraction of the decay, and may be 1 or more."""
        return choices.choose("trigger.sigma", 0.05)


class RelativeAdvice(TriggerAdvice):
    def zeno_remedy(self, notes: Notes) -> str | None:
        if not self.scenario.disturbed:
            return super().zeno_remedy(notes)
        return (
            f"The {self.rule.kind} trigger knows of no floor, so it chases the disturbance. "
            "Use `barrier`."
        )


class RelativeGuarantees(TriggerGuarantees):
    def facts(self, known: Facts, trusted: bool) -> Facts:
        sigma, c = self.performance.sigma, self.plant.constants
        facts: Facts = dict.fromkeys(("largest_rate", "largest_sigma", "admissible"))
        if c and trusted:
            kept = c.c_alpha - c.c_gamma * sigma**2
            facts["tau_relative"] = hold_time(c.lipschitz, sigma)
            facts["relative_rate"] = kept / (c.c2 if kept > 0.0 else c.c1)
        if loop := self.plant.linear_loop():
            facts["tau_linear"] = loop.relative(sigma)
            facts["relative_rate"] = loop.relative_decay(sigma)
        return facts

    def bound(self, facts: Facts) -> Verdict:
        rate = facts["relative_rate"]
        if rate is None or self.scenario.performance.kind != "exponential":
            return super().bound(facts)
        if rate >= facts["rate"]:
            return True, f"With |e| <= sigma |x|, V decays at the rate {rate:.3g} or faster."
        proved = f"only the rate {rate:.3g}" if rate > 0.0 else "no decay"
        return False, f"With |e| <= sigma |x|, {proved} can be proved. Lower trigger.sigma."

    def interval(self, facts: Facts) -> Interval:
        if not self.performance.sigma:
            return None, "With trigger.sigma = 0 the trigger always holds. Raise it."
        return super().interval(facts)


class Relative(Central):
    kind = "relative"
    Defaults = RelativeDefaults
    Advice = RelativeAdvice
    Guarantees = RelativeGuarantees
    sides = ("|e|", "sigma |x|")
    decision = RelativeKernel
    uses = ("sigma",)
    keeps_bound = needs_certificate = False
    reads_norms = True

    def numbers(self, choices: Choices) -> dict[str, Any]:
        return {"sigma": self.performance.sigma}

    def statement(self) -> Trigger:
        return RelativeStatement(self.performance.sigma)
