"""What `check` can promise of a trigger, in plain words. A trigger's file says where it differs."""

from typing import Any

from ..plants.base import LARGEST_LOOP
from ..theory.probing import FRESH
from .advice import Companion

Facts = dict[str, Any]
Verdict = tuple[bool, str]
Interval = tuple[float | None, str]

NO_CONSTANTS = "Give the model its `constants`."
TOO_FAST = (
    "At a sampled state the trigger's g + h(V) is not negative even just after an update. "
    "Ask for slower decay, lower trigger.sigma, or check the controller and V."
)


class TriggerGuarantees(Companion):
    """Those of a trigger that enforces V <= S, and fires no sooner than the derivative trigger."""

    claim = "V <= S"
    waits_longer = False  # it fires no sooner than the barrier, and so has tau^exp

    def facts(self, known: Facts, trusted: bool) -> Facts:
        """Its figures. The plant's constants are `trusted` unless sampling has refuted them."""
        facts: Facts = {}
        if trusted and (bounds := self.rule.bounds()) and bounds.admissible:
            facts |= {"tau_d": bounds.tau_d, "tau_exp": bounds.tau_exp}
        if (loop := self.plant.linear_loop()) and self.scenario.performance.kind != "class-k":
            facts["tau_linear"] = self.linear_interval(loop)
        return facts

    def linear_interval(self, loop: Any) -> float:
        """The shortest time between updates on a LinearLoop, or that of its central form."""
        c_beta = self.rule.c_beta * ("c_beta" in self.rule.uses)
        return loop.barrier(
            self.performance.sigma, self.performance.rate, c_beta, self.performance.iss
        )

    def outside_theory(self) -> str | None:
        """Why its theory does not apply, where the plant has no certificate."""
        return "The model has no certificate, and the theory needs one."

    def bound(self, facts: Facts) -> Verdict:
        """Whether V <= S is guaranteed, given that the theory applies."""
        if not self.rule.keeps_bound:
            return False, self.rule.advice.no_promise
        exact = facts["exact_decay_rate"]
        if (
            exact is not None
            and facts["rate"] > exact
            and self.scenario.performance.kind == "exponential"
        ):
            return False, (
                f"Even with no hold error V can decay as slowly as {exact:.3g}, and "
                f"r = {facts['rate']:g} asks for more. Lower performance.rate."
            )
        sampled = facts["sampled_decay_rate"]
        if FRESH in facts["refuted"] or (sampled is not None and sampled <= 0.0):
            return False, TOO_FAST
        return True, "The trigger enforces it, for as long as it meets no Zeno point."

    def fixed_interval(self) -> Interval | None:
        """A minimum time between updates that needs no theory."""
        return None

    def interval(self, facts: Facts) -> Interval:
        """The longest minimum time between updates that is proved."""
        found = {
            "from M(tau)": facts["tau_linear"],
            "which is tau^exp": facts["tau_exp"] if self.waits_longer else None,
            "which is tau^d": facts["tau_d"],
            "from the Lipschitz constant": facts["tau_relative"],
        }
        source = max(found, key=lambda name: found[name] or 0.0)
        if (best := found[source]) and best >= 1e300:
            return best, "The trigger never fires."
        if best:
            return best, f"{best:.5g} s, {source}."
        return None, inadmissible(facts) or self._unknown(facts)

    def safe_wait(self, facts: Facts) -> float:
        """For how long after an update the trigger can be ignored without harm."""
        return self.interval(facts)[0] or 0.0

    def voided_by_clocks(self, facts: Facts) -> str | None:
        """Why the trigger's clocks take away what it would guarantee. An early update does not."""
        clocks, keys = self.rule.clocks, self.scenario.trigger
        if not (self.rule.is_timed and clocks.delaying):
            return None
        if clocks.intervals.check > 1:
            return (
                "The theory watches the trigger at all times, and trigger.check_every = "
                f"{keys.check_every:g} s makes an update up to that late. A run will tell."
            )
        if (keys.min_interval or 0.0) <= (safe := self.safe_wait(facts)):
            return None
        return (
            f"The trigger is ignored for trigger.min_interval = {keys.min_interval:g} s, and that "
            "is known to be " + (f"safe only up to {safe:.3g} s." if safe else "safe for no time.")
        )

    def with_clocks(self, proved: Interval) -> Interval:
        """The minimum time between updates, once the clocks have had their say."""
        clocks, interval = self.rule.clocks, proved[0] or 0.0
        if not self.rule.is_timed:
            return proved
        if clocks.delaying and (least := clocks.seconds(clocks.least)) >= interval:
            return least, f"{least:g} s, by {' and '.join(clocks.delaying)}."
        if clocks.most and (most := clocks.seconds(clocks.most)) < interval:
            return most, f"{most:g} s, as trigger.max_interval comes before the trigger can hold."
        return proved

    def verdicts(self, facts: Facts) -> dict[str, Verdict]:
        """Any further claims."""
        return {}

    def _unknown(self, facts: Facts) -> str:
        if self.scenario.performance.kind == "class-k":
            return (
                "For a class-K bound the paper proves that there is one where F, kappa, gamma and "
                "the inverse of alpha are locally Lipschitz, but gives no figure that can be "
                "checked here."
            )
        if c := facts["constants"]:
            limit = (1.0 - facts["sigma"]) * c["c_alpha"] / c["c2"]
            if facts["rate"] >= limit:
                return (
                    "The constants prove one only for r under (1 - sigma) c_alpha / c2 = "
                    f"{limit:.3g}."
                )
        if self.plant.user_written:
            return f"No bound can be computed. {NO_CONSTANTS}"
        return (
            f"No bound is computed: M(tau) needs a definite V and at most {LARGEST_LOOP} states, "
            "and this certificate gives no ISS constants at this size."
        )


class BarrierGuarantees(TriggerGuarantees):
    waits_longer = True


def inadmissible(facts: Facts) -> str | None:
    if facts["admissible"] is False:
        smaller = facts["largest_sigma"]
        return (
            f"r = {facts['rate']:g} is not under (1 - sigma) r* = {facts['largest_rate']:.3g}, "
            "so the trigger can hold just after an update. Lower performance.rate"
            + (f", or take trigger.sigma under {smaller:.3g}." if smaller else ".")
        )
    return TOO_FAST if FRESH in facts["refuted"] else None
