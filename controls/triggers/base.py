"""What a trigger is. A subclass with a `kind`, in any file here, is a `trigger.kind`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ...agents.norms import Norms
from ...agents.requests import Requests
from ...agents.setup import Part
from ...choices import Choices, Notes, tidy
from ...errors import InputError
from ...keys import Scenario, Section
from ...network.graphs import Graph
from ...network.messages import REQUEST, Flow
from ...network.radio import Radio
from ...usercode.model import Constants
from ..plants.base import Plant
from ..theory.bounds import Bounds, for_default_g
from ..theory.rules import Watched
from ..theory.specifications import Specification
from . import guarantees
from .guarantees import Facts, Interval, Verdict

SMALLEST_SHARE = 1e-8  # of the largest, which keeps every threshold far above the flows' grid
USUAL_SIGMA = 0.25
TYPICAL_INTERVAL = 1.0  # seconds between updates, on the short side


@dataclass(frozen=True)
class Wiring:
    """What planning has settled of the network. Durations are in ticks."""

    graph: Graph
    radio: Radio
    copies: int  # of a request
    lead: int  # from a firing to its update
    delay: int  # and from there to the plant
    crossing: int  # what a request needs to reach everyone
    wave: bool  # the lead is too short for that
    chose_wave: bool  # and the user had left it unset

    @property
    def ideal(self) -> bool:
        return not (self.radio.faulty or self.delay)


@dataclass(frozen=True)
class Goal:
    """What planning has settled of the bound, and the agents' terms at the start."""

    sigma: float
    rate: float
    fastest: float | None  # the largest rate that is known to be admissible
    specification: Specification
    iss: Constants | None  # if g is the ISS bound
    values: np.ndarray  # V_i
    nominal: np.ndarray  # g_i


class TriggerRule:
    """Making one is the last choice of planning: it settles [trigger]."""

    kind: ClassVar[str]
    Keys: ClassVar[type[Section]] = Section  # what it adds to [trigger]

    asks = True  # it sends requests; otherwise each agent knows by itself when to update
    central = False  # a coordinator decides, and no agent
    keeps_bound = True  # it promises V <= S
    follows_rate = True  # performance.rate bears on when it fires
    needs_certificate = True
    needs_exponential = False
    has_online_bound = False
    reads_g = True  # and so trigger.sigma and trigger.g bear on it
    reads_norms = False  # its kernel reads |x|^2 and |e|^2
    spends_margin = False  # it uses c_beta
    splits_threshold = False  # it uses the shares
    has_estimates = False
    tells_epochs = False  # on every tick its own messages tell of the last update
    confirms_updates = False  # under loss they repeat each update until the neighbour confirms it
    interpreted = False  # its parts run Python on every tick
    haste = 0.3  # the most that c_beta may be, times the delay of an update

    # For `why` and the report: the two sides of the rule, and the central rule that it imitates.
    sides = ("margin", "0")
    imitates = "barrier"

    def __init__(self, choices: Choices, plant: Plant, wiring: Wiring, goal: Goal) -> None:
        self.choices, self.plant, self.wiring, self.goal = choices, plant, wiring, goal
        # The margin S - V shrinks at the rate c_beta, and must outlast the delay of an update.
        tick = choices.scenario.tick
        most = self.haste / ((wiring.lead + wiring.delay) * tick + tick)
        suited = tidy(min(self.usual_c_beta, most))
        self.c_beta = choices.choose("trigger.c_beta", suited, self.spends_margin)
        self.shares = choices.keep("shares", self._shares())

    @property
    def scenario(self) -> Scenario:
        return self.choices.scenario

    @property
    def usual_c_beta(self) -> float:
        return self.plant.usual_c_beta

    @classmethod
    def choose_sigma(cls, choices: Choices) -> float:
        if (sigma := choices.choose("trigger.sigma", USUAL_SIGMA, tell=False)) >= 1.0:
            raise InputError(
                f"trigger.sigma = {sigma:g} gives up all of the decay. Keep it under 1."
            )
        return sigma

    def suited_shares(self) -> str:
        uneven = np.ptp(self.plant.weights) > 0 and not self.wiring.graph.directed
        return "weighted" if uneven else "equal"

    def _shares(self) -> np.ndarray:
        weights = self.plant.weights
        name = self.choices.choose("trigger.shares", self.suited_shares(), self.splits_threshold)
        if name == "equal":
            return np.full(len(weights), 1.0 / len(weights))
        if name == "tapered":
            weights = 1.0 / np.sqrt(np.arange(1.0, len(weights) + 1))
        shares = np.maximum(weights / weights.max(), SMALLEST_SHARE)
        return shares / shares.sum()

    def idle(self) -> Iterator[tuple[str, str, str]]:
        """A table, those of its keys that have no effect with this trigger, and why."""
        unread = "sigma g " * (not self.reads_g) + "c_beta " * (not self.spends_margin)
        reason = f"on the {self.kind} trigger"
        yield "trigger", unread + "shares" * (not self.splits_threshold), reason
        if (
            not (np.ptp(self.plant.weights) or np.ptp(self.shares))
            and self.suited_shares() == "equal"
        ):
            yield "trigger", "shares", "where the certificate weighs all agents alike"
        if not self.asks:
            yield "network", "lead repeats", f"{reason}, which sends no requests"

    # On the clock.

    def deciders(self) -> list[Part]:
        """The parts that `fire` on the hook `judge`, or `order` on the hook `coordinate`."""
        raise NotImplementedError

    def parts(self) -> list[Part]:
        c, parts = self.goal.iss, self.deciders()
        if c or self.reads_norms:
            iss = ((self.goal.sigma - 1.0) * c.c_alpha, c.c_gamma) if c else None
            parts.insert(0, partial(Norms, iss=iss))
        wave = self.wiring.wave and not self.tells_epochs
        requests = partial(
            Requests, copies=self.wiring.copies, wave=wave, confirmed=self.confirms_updates
        )
        return [*parts, *[requests] * self.asks]

    def flows(self) -> list[Flow]:
        wiring = self.wiring
        repeated = wiring.radio.lossy and not self.confirms_updates
        per_update = wiring.copies * (wiring.lead + 10 if repeated else 0.5)
        usual = 1.3 * per_update * len(wiring.graph.links) * self.scenario.tick / TYPICAL_INTERVAL
        return [Flow(REQUEST, usual, wiring.copies)] * self.asks

    def schedule(self, bound: np.ndarray) -> dict[str, np.ndarray]:
        """The columns that its parts ask a builder for."""
        return {}

    # In continuous time.

    def continuous(self) -> Watched:
        """The rule for `solve`."""
        raise NotImplementedError

    def bounds(self, g: str | None = None) -> Bounds | None:
        """For the scenario's g, or another; None without constants or an exponential bound."""
        keys, constants, sigma = self.scenario.trigger, self.plant.constants, self.goal.sigma
        if constants is None or sigma >= 1.0 or self.scenario.performance.kind == "class-k":
            return None
        if (g or keys.g) == "lie":
            constants = for_default_g(constants, sigma)
        return Bounds(constants, sigma, self.goal.rate, self.c_beta if keys.beta is None else 0.0)

    # For `check`.

    def facts(self, known: Facts, trusted: bool) -> Facts:
        """Its figures. The plant's constants are `trusted` unless sampling has refuted them."""
        facts: Facts = {}
        if trusted and (bounds := self.bounds()) and bounds.admissible:
            facts |= {"tau_d": bounds.tau_d, "tau_exp": bounds.tau_exp}
        if (loop := self.plant.linear_loop()) and self.scenario.performance.kind != "class-k":
            facts["tau_linear"] = self.linear_interval(loop)
        return facts

    def linear_interval(self, loop: Any) -> float:
        """The shortest time between updates on a LinearLoop, or that of its central form."""
        c_beta = self.c_beta * self.spends_margin
        return loop.barrier(self.goal.sigma, self.goal.rate, c_beta, self.goal.iss)

    def performance(self, facts: Facts) -> Verdict:
        """Whether V <= S is guaranteed, given that the theory applies."""
        if not self.keeps_bound:
            return False, self.no_promise
        return guarantees.enforced(self.scenario, facts)

    def fixed_interval(self) -> Interval | None:
        """A minimum time between updates that needs no theory."""
        return None

    def interval(self, facts: Facts) -> Interval:
        return guarantees.best_interval(self.scenario, self.plant, facts, waits_longer=False)

    def verdicts(self, facts: Facts) -> dict[str, Verdict]:
        """Any further claims."""
        return {}

    # For the summary's notes.

    @property
    def no_promise(self) -> str:
        return f"The {self.kind} trigger makes no promise about this bound; `barrier` does."

    def for_divergence(self) -> str:
        late = "Shorten the delays, or check" if not self.wiring.ideal else "Check"
        return f"{late} that the controller stabilises the plant." + (
            "" if self.keeps_bound else f" {self.no_promise}"
        )

    def for_haste(self) -> str | None:
        """What to do about a rate that no tick and no gain can keep up with."""
        rate, fastest = self.goal.rate, self.goal.fastest
        exponential = self.scenario.performance.kind == "exponential"
        if not (fastest and exponential and self.follows_rate):
            return None
        if rate * (1.0 - self.goal.sigma) <= fastest:  # only g is too slow, at a few states
            return None
        return (
            "The bound falls faster than V is sure to, even with a fresh input. "
            f"Set performance.rate = {tidy(fastest / 2):g}."
        )

    def for_zeno(self, notes: Notes) -> str | None:
        """What to do about updates on consecutive ticks; None if they are meant."""
        if self.scenario.disturbed:
            return f"The floor leaves little room. Raise {notes.looser}, or shorten the tick."
        if self.goal.rate <= (self.goal.fastest or 0.0) or not self.follows_rate:
            return "The rule held again within one tick. Shorten the tick."
        return self.for_haste() or (
            "The rule held again within one tick. Shorten the tick. If that only makes more "
            "updates, the bound asks too much of V, and needs a lower performance.rate."
        )
