"""What a trigger may add to its rule: defaults that suit it, and wording. All is optional."""

from typing import Any

import numpy as np

from ...choices import Choices, Notes, UnusedKeys, tidy
from ...errors import InputError
from ...keys import Scenario
from ..plants.base import Plant
from .settled import NetworkPlan, PerformancePlan

DEFAULT_SIGMA = 0.25


class Companion:
    """An object that stands beside a TriggerRule, and reads it."""

    def __init__(self, rule: Any) -> None:
        self.rule = rule
        self.scenario: Scenario = rule.scenario
        self.plant: Plant = rule.plant
        self.network: NetworkPlan = rule.network
        self.performance: PerformancePlan = rule.performance


class TriggerDefaults(Companion):
    """For the common keys of [trigger] that the user leaves unset."""

    c_beta_delay = 0.3  # the most that c_beta may be, times the delay of an update

    @staticmethod
    def choose_sigma(choices: Choices) -> float:
        if (sigma := choices.choose("trigger.sigma", DEFAULT_SIGMA, tell=False)) >= 1.0:
            raise InputError(
                f"trigger.sigma = {sigma:g} gives up all of the decay. Keep it under 1."
            )
        return sigma

    def c_beta(self) -> float:
        """S - V shrinks at the rate c_beta, and must outlast the delay of an update."""
        network, tick = self.network, self.scenario.tick
        most = self.c_beta_delay / ((network.lead + network.delay) * tick + tick)
        return tidy(min(self.preferred_c_beta(), most))

    def preferred_c_beta(self) -> float:
        return self.plant.defaults.c_beta

    def shares(self) -> str:
        uneven = np.ptp(self.plant.weights) > 0 and not self.network.graph.directed
        return "weighted" if uneven else "equal"


class TriggerAdvice(Companion):
    """What planning, `why` and a run's summary say of the trigger."""

    imitates = "barrier"  # the central rule that `why` and the report compare it with

    def unused_keys(self) -> UnusedKeys:
        rule, reason = self.rule, f"on the {self.rule.kind} trigger"
        unread = (key for key in ("sigma", "g", "c_beta", "shares") if key not in rule.uses)
        yield "trigger", " ".join(unread), reason
        alike = not (np.ptp(self.plant.weights) or np.ptp(rule.shares))
        if alike and rule.defaults.shares() == "equal":
            yield "trigger", "shares", "where the certificate weighs all agents alike"
        if not rule.flooding:
            yield "network", "lead repeats", f"{reason}, which sends no requests"

    @property
    def no_promise(self) -> str:
        return f"The {self.rule.kind} trigger makes no promise about this bound; `barrier` does."

    def divergence_remedy(self) -> str:
        late = "Shorten the delays, or check" if not self.network.ideal else "Check"
        return f"{late} that the controller stabilises the plant." + (
            "" if self.rule.keeps_bound else f" {self.no_promise}"
        )

    def rate_remedy(self) -> str | None:
        """What to do about a rate that no tick and no gain can keep up with."""
        rate, fastest = self.performance.rate, self.performance.fastest
        exponential = self.scenario.performance.kind == "exponential"
        if not (fastest and exponential and "rate" in self.rule.uses):
            return None
        if rate * (1.0 - self.performance.sigma) <= fastest:  # only g is too slow, at a few states
            return None
        return (
            "The bound falls faster than V is sure to, even with a fresh input. "
            f"Set performance.rate = {tidy(fastest / 2):g}."
        )

    def zeno_remedy(self, notes: Notes) -> str | None:
        """What to do about updates on consecutive ticks; None if they are meant."""
        if self.scenario.disturbed:
            return f"The floor leaves little room. Raise {notes.floor_key}, or shorten the tick."
        if (
            self.performance.rate <= (self.performance.fastest or 0.0)
            or "rate" not in self.rule.uses
        ):
            return "The rule held again within one tick. Shorten the tick."
        return self.rate_remedy() or (
            "The rule held again within one tick. Shorten the tick. If that only makes more "
            "updates, the bound asks too much of V, and needs a lower performance.rate."
        )
