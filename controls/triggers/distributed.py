"""The distributed barrier: update when a_i >= m_i c_beta S for any agent i.

a_i estimates agent i's share m_i of the sum of the W_i = g_i + (r + c_beta) V_i. In continuous time
a' = W' - rho_a L a. agents/estimators has the kernels.
"""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import scipy

from ...agents.estimators.base import Gains
from ...agents.setup import Part
from ...choices import Choices, Notes, tidy
from ...errors import InputError
from ...keys import NonNegative, Positive, Section
from ...network.messages import Flow
from ..theory.rules import Watched
from . import guarantees
from .base import TriggerRule
from .estimators import Estimator, GrantsEstimator, PlainEstimator
from .guarantees import Facts, Interval, Verdict
from .offset_grid import even_out, rounder
from .quiet import QuietEstimator
from .unclocked import Unclocked

MANY = 100  # past this many agents, some one is always far from the average

ESTIMATORS: dict[str, type[Estimator]] = {
    "plain": PlainEstimator,
    "grants": GrantsEstimator,
    "quiet": QuietEstimator,
}


class Distributed(TriggerRule):
    kind = "distributed"
    sides = ("estimate a", "threshold")
    needs_exponential = splits_threshold = has_estimates = spends_margin = True
    haste = 0.6  # the first of many agents fires before the central rule would

    class Keys(Section):
        rho_a: Positive | None = None
        rho_z: Positive | None = None
        leak: NonNegative | None = None
        estimator: Literal[tuple(ESTIMATORS)] | None = None  # type: ignore[valid-type]

    def __init__(self, choices: Choices, *settled: Any) -> None:
        """docs/topics/estimators.md gives the reasons for the choices."""
        super().__init__(choices, *settled)
        if self.wiring.graph.directed and np.ptp(self.shares):
            raise InputError(
                'Unequal shares need an undirected graph. Set trigger.shares = "equal".'
            )
        self.is_consensus = ESTIMATORS[self.scenario.trigger.estimator or "plain"].is_consensus
        self.gains = self._choose_gain("rho_a"), self._choose_gain("rho_z")
        if choices.context.clocked and self.is_consensus:
            self._require_stable()
        self.estimator = self._choose_estimator()
        self.confirms_updates = self.estimator.confirms_updates
        long, rate = self.plant.needs_leak() or self.wiring.chose_wave, self.goal.rate
        self.leak = choices.choose("trigger.leak", 2.0 * rate * long, tell=long)
        if 0.0 < self.leak <= rate:
            raise InputError(f"trigger.leak must be 0, or above performance.rate = {rate:g}.")
        self._keep = choices.keep_number("leak_factor", np.exp(-self.leak * self.scenario.tick))

    @property
    def usual_c_beta(self) -> float:
        """A higher one lets V_i outweigh g_i, whose swings slow consensus cannot even out."""
        slow = self.wiring.chose_wave or (self.plant.agents > MANY and self.plant.needs_leak())
        return super().usual_c_beta * (2.5 if slow else 1.0)

    @property
    def tells_epochs(self) -> bool:  # type: ignore[override]
        return self.estimator.tells_epochs

    def suited_shares(self) -> str:
        """A manoeuvre loads the front cars most, and a slow radio cannot spread that load."""
        suited, wiring = super().suited_shares(), self.wiring
        fading = self.scenario.driven and wiring.chose_wave and not wiring.graph.directed
        return "tapered" if fading and suited == "equal" else suited

    def _choose_gain(self, name: str) -> float:
        suited = 1.0 / (self.scenario.tick * (self.wiring.graph.degree + 1.0))
        return self.choices.choose(f"trigger.{name}", tidy(suited, 3), self.is_consensus)

    def _require_stable(self) -> None:
        graph, tick, gain = self.wiring.graph, self.scenario.tick, max(self.gains)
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

    def _choose_estimator(self) -> Estimator:
        faulty, directed = self.wiring.radio.faulty, self.wiring.graph.directed
        suited = "grants" if faulty and not directed else "plain"
        return ESTIMATORS[self.choices.choose("trigger.estimator", suited, faulty)](self)

    def idle(self) -> Iterator[tuple[str, str, str]]:
        yield from super().idle()
        if not self.is_consensus:
            yield "trigger", "rho_a rho_z leak", f"on {self._named}"

    @property
    def _named(self) -> str:
        return f"the {self.scenario.trigger.estimator} estimator"

    def deciders(self) -> list[Part]:
        goal, tick, keep = self.goal, self.scenario.tick, self.choices.keep
        signals = goal.nominal + (goal.rate + self.c_beta) * goal.values
        grid = float(self._rounder(goal.specification.start))
        offsets = keep("offsets", even_out(signals, self.shares, grid))
        given = Gains(
            shares=self.shares,
            estimates=keep("estimates", signals + offsets),
            offsets=offsets,
            step_a=self.gains[0] * tick,
            step_z=self.gains[1] * tick,
            step_cap=1.0 / (self.wiring.graph.degree + 1.0),
            keep=self._keep,
            directed=self.wiring.graph.directed,
        )
        return [self.estimator.part(given)]

    def flows(self) -> list[Flow]:
        return [*self.estimator.flows(), *super().flows()]

    def schedule(self, bound: np.ndarray) -> dict[str, np.ndarray]:
        threshold = self.c_beta * bound + self.goal.rate * self.goal.specification.floor
        return {"threshold": threshold, "rounder": self._rounder(bound)}

    def _rounder(self, bound: Any) -> Any:
        """Where the estimators leak it is 0, which rounds nothing."""
        return 0.0 * bound if self._keep < 1.0 else rounder(bound, self.c_beta + self.goal.rate)

    def continuous(self) -> Watched:
        if not self.is_consensus:
            raise InputError(
                f"The continuous-time solver has no messages, and {self._named} is made of them. "
                'Use `simulate`, or set trigger.estimator = "plain".'
            )
        root, diagonal = np.sqrt(self.shares), scipy.sparse.diags_array
        mixing = diagonal(root) @ self.wiring.graph.laplacian(self.shares) @ diagonal(1 / root)
        bound = self.goal.specification
        return Unclocked(bound, self.shares, mixing, self.c_beta, self.gains, self.leak)

    def facts(self, known: Facts, trusted: bool) -> Facts:
        """The main theorem is about the ISS form of g, so its figures are for that form."""
        facts, bounds = super().facts(known, trusted), self.bounds("iss") if trusted else None
        if not self.is_consensus:
            return facts | dict.fromkeys(("rho_a", "rho_z", "largest_gain"))
        if bounds is None or not known["lambda2"]:
            return facts
        facts["least_c_beta"] = bounds.least_c_beta
        if bounds.admissible and bounds.c_beta > bounds.least_c_beta and bounds.constants.gradient:
            gains = bounds.sufficient_gains(self.plant.agents, known["lambda2"])
            facts["sufficient_rho_a"], facts["sufficient_rho_z"] = gains
            facts["tau_theorem"] = bounds.tau_d
            if (excess := self.gains[1] * known["lambda2"] - bounds.rate) > 0.0:
                facts["tracking_error"] = bounds.signal_slopes()[1] / excess
        return facts

    def interval(self, facts: Facts) -> Interval:
        """The hypotheses of the main theorem, in turn."""
        if self.plant.agents == 1:
            return guarantees.best_interval(self.scenario, self.plant, facts, waits_longer=True)
        keys, least = self.scenario.trigger, facts["least_c_beta"]
        if reason := guarantees.inadmissible(facts):
            return None, reason
        if not self.is_consensus:
            return None, f"The main theorem is about the paper's estimators, not {self._named}."
        if (c := facts["constants"]) is None:
            remedy = (
                guarantees.NO_CONSTANTS
                if self.plant.foreign
                else "This certificate gives none at this size."
            )
            return None, f"The main theorem needs ISS constants. {remedy}"
        if facts["rate"] * c["c2"] >= (1.0 - facts["sigma"]) * c["c_alpha"]:
            return None, guarantees.unknown(self.scenario, self.plant, facts)
        uneven = self.shares.max() > self.shares.min()
        gains = {name: facts[f"sufficient_{name}"] for name in ("rho_a", "rho_z")}
        needs = {
            "`gradient` among the constants": c["gradient"] is None,
            f"trigger.c_beta over {least:.3g}": facts["c_beta"] <= least,
            'trigger.g = "iss"': keys.g != "iss",
            'trigger.shares = "equal"': uneven,
            "trigger.leak = 0": keys.leak,
        } | {
            f"trigger.{name} over {gain:.4g}": facts[name] <= gain
            for name, gain in gains.items()
            if gain
        }
        if missing := [need for need, lacking in needs.items() if lacking]:
            return None, (
                f"The main theorem needs {', '.join(missing)}. Its conditions are sufficient, and "
                "far from necessary."
            )
        return facts["tau_theorem"], f"{facts['tau_theorem']:.5g} s, by the main theorem."

    def verdicts(self, facts: Facts) -> dict[str, Verdict]:
        stable = {"Stable gains": _stable(facts)} if facts["largest_gain"] else {}
        return stable | self.estimator.verdicts()

    def for_zeno(self, notes: Notes) -> str | None:
        if self.scenario.disturbed:
            return super().for_zeno(notes)
        if haste := self.for_haste():
            return haste
        if self.wiring.wave:
            return (
                "On this radio an agent can fire again before its neighbours have taken load from "
                "it. A shorter network.latency and less network.loss make that rarer."
            )
        if not self.is_consensus:
            return (
                "An estimate was still over its threshold after an update, and slack did not "
                "reach it in time. Shorten the tick."
            )
        return (
            "An estimate was still over its threshold after the reset a = z. Raise trigger.rho_a "
            "and trigger.rho_z by a large factor, and shorten the tick by the same."
        )


def _stable(facts: Facts) -> Verdict:
    gain, limit, tick = max(facts["rho_a"], facts["rho_z"]), facts["largest_gain"], facts["tick"]
    if gain < limit * (1.0 - 1e-9):
        return True, f"rho_a and rho_z are under {limit:.4g}, the limit for a tick of {tick:g} s."
    return False, (
        f"A tick of {tick:g} s allows gains under {limit:.4g}, so `run` refuses {gain:g}. Shorten "
        f"the tick to under {tick * limit / gain:.3g} s, or use `solve`, which has no clock."
    )
