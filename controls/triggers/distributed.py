"""The distributed barrier: update when a_i >= m_i c_beta S for any agent i.

a_i estimates agent i's share m_i of the sum of the W_i = g_i + (r + c_beta) V_i. In continuous time
a' = W' - rho_a L a. agents/estimators has the kernels.
"""

from typing import Any, Literal

import numpy as np
import scipy

from ...agents.estimators.base import Gains
from ...agents.setup import Part
from ...choices import Choices, tidy
from ...errors import InputError
from ...keys import NonNegative, Positive, Section
from ...network.messages import Flow
from ..theory.rules import Watched
from .base import TriggerRule
from .distributed_advice import DistributedAdvice, DistributedDefaults, DistributedGuarantees
from .estimators import Estimator, GrantsEstimator, PlainEstimator
from .offset_grid import even_out, rounder
from .quiet import QuietEstimator
from .unclocked import Unclocked

ESTIMATORS: dict[str, type[Estimator]] = {
    "plain": PlainEstimator,
    "grants": GrantsEstimator,
    "quiet": QuietEstimator,
}


class Distributed(TriggerRule):
    kind = "distributed"
    sides = ("estimate a", "threshold")
    Defaults, Advice, Guarantees = DistributedDefaults, DistributedAdvice, DistributedGuarantees
    uses = ("rate", "sigma", "g", "c_beta", "shares")
    bound_kinds = ("exponential",)
    has_estimates = True

    class Keys(Section):
        rho_a: Positive | None = None
        rho_z: Positive | None = None
        leak: NonNegative | None = None
        estimator: Literal[tuple(ESTIMATORS)] | None = None  # type: ignore[valid-type]

    def __init__(self, choices: Choices, *settled: Any) -> None:
        """docs/topics/estimators.md gives the reasons for the choices."""
        super().__init__(choices, *settled)
        if self.network.graph.directed and np.ptp(self.shares):
            raise InputError(
                'Unequal shares need an undirected graph. Set trigger.shares = "equal".'
            )
        usual = self._usual_estimator()
        self._is_consensus = ESTIMATORS[self.scenario.trigger.estimator or usual].is_consensus
        self.gains = self._choose_gain("rho_a"), self._choose_gain("rho_z")
        if choices.context.clocked and self._is_consensus:
            self._require_stable()
        name = choices.choose("trigger.estimator", usual, self.network.radio.faulty)
        self.estimator = ESTIMATORS[name](choices, self)
        self.flooding = self.estimator.flooding
        long, rate = (
            self.plant.defaults.needs_leak() or self.network.chose_wave,
            self.performance.rate,
        )
        self.leak = choices.choose("trigger.leak", 2.0 * rate * long, tell=long)
        if 0.0 < self.leak <= rate:
            raise InputError(f"trigger.leak must be 0, or above performance.rate = {rate:g}.")
        self._keep = choices.keep_number("leak_factor", np.exp(-self.leak * self.scenario.tick))

    def _choose_gain(self, name: str) -> float:
        default = 1.0 / (self.scenario.tick * (self.network.graph.degree + 1.0))
        return self._choices.choose(f"trigger.{name}", tidy(default, 3), self._is_consensus)

    def _require_stable(self) -> None:
        graph, tick, gain = self.network.graph, self.scenario.tick, max(self.gains)
        # Steps under 1 / degree are stable by Gershgorin's discs, which saves an eigenvalue.
        if gain * tick * graph.degree < 1.0:
            return
        if gain * tick >= (limit := graph.largest_step(self.shares)) * (1.0 - 1e-9):
            name = ("rho_a", "rho_z")[self.gains.index(gain)]
            raise InputError(
                f"trigger.{name} = {gain:g} is unstable for tick = {tick:g} on this graph. The "
                f"largest gain that works is {tidy(0.999 * limit / tick, 3):g}; "
                f"or shorten the tick to {tidy(0.999 * limit / gain):g}."
            )

    def _usual_estimator(self) -> str:
        """Those with gains speak on every tick, and soon fill a shared channel."""
        radio, keys = self.network.radio, self.scenario.trigger
        if not radio.faulty or self.network.graph.directed:
            return "plain"
        gains = keys.rho_a or keys.rho_z or keys.leak
        return "quiet" if radio.shared and self.c_beta and not gains else "grants"

    @property
    def estimator_name(self) -> str:
        return f"the {self.scenario.trigger.estimator} estimator"

    def parts(self, choices: Choices) -> list[Part]:
        performance, tick, keep = self.performance, self.scenario.tick, choices.keep
        signals = performance.nominal + (performance.rate + self.c_beta) * performance.values
        grid = float(self._rounder(performance.specification.start))
        offsets = keep("offsets", even_out(signals, self.shares, grid))
        given = Gains(
            shares=self.shares,
            estimates=keep("estimates", signals + offsets),
            offsets=offsets,
            step_a=self.gains[0] * tick,
            step_z=self.gains[1] * tick,
            step_cap=1.0 / (self.network.graph.degree + 1.0),
            keep=self._keep,
            directed=self.network.graph.directed,
        )
        return [self.estimator.part(given)]

    def flows(self) -> list[Flow]:
        return self.estimator.flows()

    def schedule(self, bound: np.ndarray) -> dict[str, np.ndarray]:
        threshold = (
            self.c_beta * bound + self.performance.rate * self.performance.specification.floor
        )
        return {"threshold": threshold, "rounder": self._rounder(bound)}

    def _rounder(self, bound: Any) -> Any:
        """Where the estimators leak it is 0, which rounds nothing."""
        return (
            0.0 * bound if self._keep < 1.0 else rounder(bound, self.c_beta + self.performance.rate)
        )

    def unclocked(self) -> Watched:
        if not self._is_consensus:
            raise InputError(
                f"The continuous-time solver has no messages, and {self.estimator_name} is made "
                'of them. Use `simulate`, or set trigger.estimator = "plain".'
            )
        root, diagonal = np.sqrt(self.shares), scipy.sparse.diags_array
        mixing = diagonal(root) @ self.network.graph.laplacian(self.shares) @ diagonal(1 / root)
        bound = self.performance.specification
        return Unclocked(bound, self.shares, mixing, self.c_beta, self.gains, self.leak)
