"""The distributed barrier's defaults, wording and guarantees."""

from ...choices import Notes, UnusedKeys
from .advice import TriggerAdvice, TriggerDefaults
from .guarantees import NO_CONSTANTS, BarrierGuarantees, Facts, Interval, Verdict, inadmissible

MANY = 100  # past this many agents, some one is always far from the average


class DistributedDefaults(TriggerDefaults):
    c_beta_delay = 0.6  # the first of many agents fires before the central rule would

    def preferred_c_beta(self) -> float:
        """A higher one lets V_i outweigh g_i, whose swings slow consensus cannot even out."""
        many = self.plant.agents > MANY and self.plant.defaults.needs_leak()
        return super().preferred_c_beta() * (2.5 if self.network.chose_wave or many else 1.0)

    def shares(self) -> str:
        """A manoeuvre loads the front cars most, and a slow radio cannot spread that load."""
        usual, network = super().shares(), self.network
        fading = self.scenario.driven and network.chose_wave and not network.graph.directed
        return "tapered" if fading and usual == "equal" else usual


class DistributedAdvice(TriggerAdvice):
    def unused_keys(self) -> UnusedKeys:
        yield from super().unused_keys()
        if not self.rule.estimator.is_consensus:
            yield "trigger", "rho_a rho_z leak", f"on {self.rule.estimator_name}"
        if self.plant.agents == 1:
            exact = "on a single agent, whose estimate is exact"
            yield "trigger", "rho_a rho_z leak estimator", exact

    def zeno_remedy(self, notes: Notes) -> str | None:
        if self.scenario.disturbed:
            return super().zeno_remedy(notes)
        if remedy := self.rate_remedy():
            return remedy
        if self.network.wave:
            remedy = "A shorter network.latency and less network.loss make that rarer."
            if self.network.radio.shared:
                remedy = "On a shared channel each hop takes at least a tick, and frames collide."
            return (
                "On this radio an agent can fire again before its neighbours have taken load from "
                f"it. {remedy}"
            )
        if not self.rule.estimator.is_consensus:
            return (
                "An estimate was still over its threshold after an update, and slack did not "
                "reach it in time. Shorten the tick."
            )
        return (
            "An estimate was still over its threshold after the reset a = z. Raise trigger.rho_a "
            "and trigger.rho_z by a large factor, and shorten the tick by the same."
        )


class DistributedGuarantees(BarrierGuarantees):
    def facts(self, known: Facts, trusted: bool) -> Facts:
        """The main theorem is about the ISS form of g, so its figures are for that form."""
        facts, bounds = super().facts(known, trusted), self.rule.bounds("iss") if trusted else None
        if not self.rule.estimator.is_consensus:
            return facts | dict.fromkeys(("rho_a", "rho_z", "largest_gain"))
        if bounds is None or not known["lambda2"]:
            return facts
        facts["least_c_beta"] = bounds.least_c_beta
        if bounds.admissible and bounds.c_beta > bounds.least_c_beta and bounds.constants.gradient:
            gains = bounds.sufficient_gains(self.plant.agents, known["lambda2"])
            facts["sufficient_rho_a"], facts["sufficient_rho_z"] = gains
            facts["tau_theorem"] = bounds.tau_d
            if (excess := self.rule.gains[1] * known["lambda2"] - bounds.rate) > 0.0:
                facts["tracking_error"] = bounds.signal_slopes()[1] / excess
        return facts

    def interval(self, facts: Facts) -> Interval:
        """The hypotheses of the main theorem, in turn."""
        if self.plant.agents == 1:
            return super().interval(facts)
        keys, least = self.scenario.trigger, facts["least_c_beta"]
        if reason := inadmissible(facts):
            return None, reason
        if not self.rule.estimator.is_consensus:
            return (
                None,
                "The main theorem is about the paper's estimators, "
                f"not {self.rule.estimator_name}.",
            )
        if (c := facts["constants"]) is None:
            remedy = (
                NO_CONSTANTS
                if self.plant.user_written
                else "This certificate gives none at this size."
            )
            return None, f"The main theorem needs ISS constants. {remedy}"
        if facts["rate"] * c["c2"] >= (1.0 - facts["sigma"]) * c["c_alpha"]:
            return None, self._unknown(facts)
        uneven = self.rule.shares.max() > self.rule.shares.min()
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
        return stable | self.rule.estimator.verdicts()


def _stable(facts: Facts) -> Verdict:
    gain, limit, tick = max(facts["rho_a"], facts["rho_z"]), facts["largest_gain"], facts["tick"]
    if gain < limit * (1.0 - 1e-9):
        return True, f"rho_a and rho_z are under {limit:.4g}, the limit for a tick of {tick:g} s."
    return False, (
        f"A tick of {tick:g} s allows gains under {limit:.4g}, so `run` refuses {gain:g}. Shorten "
        f"the tick to under {tick * limit / gain:.3g} s, or use `solve`, which has no clock."
    )
