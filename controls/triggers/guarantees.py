"""The arguments that several triggers' guarantees share, in plain words."""

from typing import Any

from ...keys import Scenario
from ..plants.base import LARGEST_LOOP, Plant
from ..theory.probing import FRESH

Facts = dict[str, Any]
Verdict = tuple[bool, str]
Interval = tuple[float | None, str]

NO_CONSTANTS = "Give the model its `constants`."
TOO_FAST = (
    "At a sampled state the trigger's g + h(V) is not negative even just after an update. "
    "Ask for slower decay, lower trigger.sigma, or check the controller and V."
)


def enforced(scenario: Scenario, facts: Facts) -> Verdict:
    """V <= S, for a trigger that enforces it."""
    exact = facts["exact_decay_rate"]
    if exact is not None and facts["rate"] > exact and scenario.performance.kind == "exponential":
        return False, (
            f"Even with no hold error V can decay as slowly as {exact:.3g}, and "
            f"r = {facts['rate']:g} asks for more. Lower performance.rate."
        )
    sampled = facts["sampled_decay_rate"]
    if FRESH in facts["refuted"] or (sampled is not None and sampled <= 0.0):
        return False, TOO_FAST
    return True, "The trigger enforces it, for as long as it meets no Zeno point."


def best_interval(scenario: Scenario, plant: Plant, facts: Facts, waits_longer: bool) -> Interval:
    """The longest that is proved. A trigger that `waits_longer` than the barrier has tau^exp."""
    found = {
        "from M(tau)": facts["tau_linear"],
        "which is tau^exp": facts["tau_exp"] if waits_longer else None,
        "which is tau^d": facts["tau_d"],
        "from the Lipschitz constant": facts["tau_relative"],
    }
    source = max(found, key=lambda name: found[name] or 0.0)
    if (best := found[source]) and best >= 1e300:
        return best, "The trigger never fires."
    if best:
        return best, f"{best:.5g} s, {source}."
    return None, inadmissible(facts) or unknown(scenario, plant, facts)


def inadmissible(facts: Facts) -> str | None:
    if facts["admissible"] is False:
        smaller = facts["largest_sigma"]
        return (
            f"r = {facts['rate']:g} is not under (1 - sigma) r* = {facts['largest_rate']:.3g}, "
            "so the trigger can hold just after an update. Lower performance.rate"
            + (f", or take trigger.sigma under {smaller:.3g}." if smaller else ".")
        )
    return TOO_FAST if FRESH in facts["refuted"] else None


def unknown(scenario: Scenario, plant: Plant, facts: Facts) -> str:
    if scenario.performance.kind == "class-k":
        return (
            "For a class-K bound the paper proves that there is one where F, kappa, gamma and the "
            "inverse of alpha are locally Lipschitz, but gives no figure that can be checked here."
        )
    if c := facts["constants"]:
        limit = (1.0 - facts["sigma"]) * c["c_alpha"] / c["c2"]
        if facts["rate"] >= limit:
            return (
                f"The constants prove one only for r under (1 - sigma) c_alpha / c2 = {limit:.3g}."
            )
    if plant.foreign:
        return f"No bound can be computed. {NO_CONSTANTS}"
    return (
        f"No bound is computed: M(tau) needs a definite V and at most {LARGEST_LOOP} states, and "
        "this certificate gives no ISS constants at this size."
    )
