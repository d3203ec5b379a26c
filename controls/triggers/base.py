"""What a trigger is. A subclass with a `kind`, in any file here, is a `trigger.kind`."""

from typing import Any, ClassVar

import numpy as np

from ...agents.requests import Deadline
from ...agents.setup import Part, State
from ...choices import Choices
from ...errors import InputError
from ...keys import Scenario, Section
from ...network.messages import Flow
from ..plants.base import CarProgram, Plant
from ..theory.bounds import Bounds, for_default_g
from ..theory.rules import Watched
from .advice import TriggerAdvice, TriggerDefaults
from .clocks import Clocks
from .flooding import Flooding
from .guarantees import TriggerGuarantees
from .settled import NetworkPlan, PerformancePlan
from .unclocked import Timed

SMALLEST_SHARE = 1e-8  # of the largest, which keeps every threshold far above the flows' grid


class TriggerRule:
    """Making one is a step of planning: it settles [trigger]. A subclass has `parts`."""

    kind: ClassVar[str]
    Keys: ClassVar[type[Section]] = Section  # what it adds to [trigger]
    Defaults: ClassVar[type[TriggerDefaults]] = TriggerDefaults
    Advice: ClassVar[type[TriggerAdvice]] = TriggerAdvice
    Guarantees: ClassVar[type[TriggerGuarantees]] = TriggerGuarantees

    sides = ("margin", "0")  # the two sides of the rule, as `why` and the report name them
    # Which of performance.rate, trigger.sigma, .g, .c_beta and .shares bear on when it fires.
    uses: tuple[str, ...] = ("rate", "sigma", "g")
    bound_kinds: tuple[str, ...] = ("exponential", "class-k")  # each performance.kind that it takes
    flooding: Flooding | None = Flooding()  # None if each agent knows by itself when to update
    keeps_bound = True  # it promises V <= S
    needs_certificate = True
    central = False  # a coordinator decides, and no agent
    has_estimates = False
    car_program: CarProgram | None = None  # it takes the place of Ploeg's controller

    def __init__(
        self, choices: Choices, plant: Plant, network: NetworkPlan, performance: PerformancePlan
    ) -> None:
        self._choices = choices
        self.plant, self.network, self.performance = plant, network, performance
        defaults = self.defaults
        self.c_beta = choices.choose("trigger.c_beta", defaults.c_beta(), "c_beta" in self.uses)
        shares = choices.choose("trigger.shares", defaults.shares(), "shares" in self.uses)
        self.shares = choices.keep("shares", _shares(shares, plant.weights))
        self.clocks = Clocks(choices, "trigger")
        if self.flooding and (ticks := network.lead + network.delay):
            wait = self.clocks.seconds(ticks)
            self.clocks.require_room(ticks + 1, f"the {wait:g} s from a request to the actuator")

    @property
    def scenario(self) -> Scenario:
        """As far as it is settled after this step."""
        return self._choices.scenario

    @property
    def defaults(self) -> TriggerDefaults:
        return self.Defaults(self)

    @property
    def advice(self) -> TriggerAdvice:
        return self.Advice(self)

    @property
    def guarantees(self) -> TriggerGuarantees:
        return self.Guarantees(self)

    @property
    def is_timed(self) -> bool:
        """Whether its clocks come between its rule and its updates. A period absorbs them."""
        return bool(self.flooding and self.clocks.given)

    # On the clock.

    def parts(self, choices: Choices) -> list[Part]:
        """They `fire` on the hook `judge`, or `order` on the hook `coordinate`."""
        raise NotImplementedError

    def deadline(self) -> list[Part]:
        """The part that keeps trigger.max_interval among agents. A coordinator does so itself."""
        return [Deadline] if self.clocks.most and self.flooding and not self.central else []

    def flows(self) -> list[Flow]:
        """Its messages, without the requests."""
        return []

    def schedule(self, bound: np.ndarray) -> dict[str, np.ndarray]:
        """The columns that its parts ask a builder for."""
        return {}

    def summary(self, state: State) -> dict[str, Any]:
        """The figures of a run that it gives itself, in place of those of a shared bound."""
        return {}

    # In continuous time.

    def unclocked(self) -> Watched:
        """The rule for `solve`."""
        raise InputError(f"The {self.kind} trigger exists only on a clock. Use `simulate`.")

    def timed(self) -> Watched:
        """That rule within its least and longest interval."""
        rule, keys = self.unclocked(), self.scenario.trigger
        if not self.is_timed:
            return rule
        if keys.check_every:
            raise InputError(
                "`solve` watches the trigger at all times, and trigger.check_every puts it on a "
                "clock. Use `simulate`, which keeps that clock exactly, or remove the key."
            )
        return Timed(rule, keys.min_interval or 0.0, keys.max_interval or np.inf)

    def bounds(self, g: str | None = None) -> Bounds | None:
        """For the scenario's g, or another; None without constants or an exponential bound."""
        keys, constants, sigma = self.scenario.trigger, self.plant.constants, self.performance.sigma
        if constants is None or sigma >= 1.0 or self.scenario.performance.kind == "class-k":
            return None
        if (g or keys.g) == "lie":
            constants = for_default_g(constants, sigma)
        return Bounds(
            constants, sigma, self.performance.rate, self.c_beta if keys.beta is None else 0.0
        )


def _shares(name: str, weights: np.ndarray) -> np.ndarray:
    if name == "equal":
        return np.full(len(weights), 1.0 / len(weights))
    if name == "tapered":
        weights = 1.0 / np.sqrt(np.arange(1.0, len(weights) + 1))
    shares = np.maximum(weights / weights.max(), SMALLEST_SHARE)
    return shares / shares.sum()
