"""Which of the paper's guarantees a scenario has, and in plain words why or why not."""

from typing import Any

from ..scenarios.bounding import LARGEST_LOOP
from ..scenarios.models import disturbed
from ..scenarios.plan import Plan
from ..theory.probing import FRESH

Facts = dict[str, Any]
Verdict = tuple[bool, str]
Interval = tuple[float | None, str]

NO_CONSTANTS = "Give the model its `constants`."
TOO_FAST = (
    "At a sampled state the trigger's g + h(V) is not negative even just after an update. "
    "Ask for slower decay, lower trigger.sigma, or check the controller and V."
)


def guarantees(plan: Plan, facts: Facts) -> Facts:
    """`guaranteed_interval`, and a verdict on each claim. The claims are about continuous time."""
    interval, reason = _interval(plan, facts)
    if interval and interval < plan.scenario.tick:
        reason += " That is under the tick, so it does not rule out updates on consecutive ticks."
    verdicts = {
        "V <= S": _performance(plan, facts),
        "Minimum time between updates": (bool(interval), reason),
    }
    if plan.scenario.trigger.kind == "distributed" and facts["largest_gain"]:
        verdicts["Stable gains"] = _stable(facts)
    listed = [{"claim": c, "holds": holds, "reason": why} for c, (holds, why) in verdicts.items()]
    return {"guaranteed_interval": interval or None, "guarantees": listed}


def false_claims(facts: Facts) -> list[str]:
    """What sampling has shown to be wrong with the model itself, whatever the specification."""
    return [claim for claim in facts["refuted"] if claim != FRESH]


def _outside_theory(plan: Plan, facts: Facts) -> str | None:
    settings = plan.setup.settings
    if refuted := false_claims(facts):
        return f"At a sampled state the model breaks {' and '.join(refuted)}. Correct it."
    if disturbed(plan.scenario):
        return "The theory has no moving reference and no disturbance. A run will tell."
    if settings["faulty"] or settings["delay"] or settings["lead"]:
        return "The theory has an ideal radio and no delay. A run will tell."
    return None


def _performance(plan: Plan, facts: Facts) -> Verdict:
    scenario, kind = plan.scenario, facts["trigger"]
    if reason := _outside_theory(plan, facts):
        return False, reason
    if scenario.performance.kind == "online":
        return True, "S is V + eta, and the dynamic trigger keeps eta from going negative."
    if (rate := facts["relative_rate"]) is not None and scenario.performance.kind == "exponential":
        if rate >= facts["rate"]:
            return True, f"With |e| <= sigma |x|, V decays at the rate {rate:.3g} or faster."
        proved = f"only the rate {rate:.3g}" if rate > 0.0 else "no decay"
        return False, f"With |e| <= sigma |x|, {proved} can be proved. Lower trigger.sigma."
    if kind in ("periodic", "relative", "dynamic", "python"):
        return False, f"The {kind} trigger makes no promise about this bound; `barrier` does."
    if kind == "regularized":
        safe, dwell = max(facts["tau_d"] or 0.0, facts["tau_linear"] or 0.0), scenario.trigger.dwell
        if (dwell or 0.0) > safe:
            return False, (
                f"The trigger is ignored for trigger.dwell = {dwell:g} s, and that is known to be "
                + (f"safe only up to {safe:.3g} s." if safe else "safe for no time at all.")
            )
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


def _interval(plan: Plan, facts: Facts) -> Interval:
    keys, kind = plan.scenario.trigger, facts["trigger"]
    if kind == "periodic":
        return keys.period, f"{keys.period:g} s, the period."
    if kind == "regularized" and keys.dwell:
        return keys.dwell, f"{keys.dwell:g} s, the dwell time."
    if reason := _outside_theory(plan, facts):
        return None, reason
    if kind == "python":
        return None, "Nothing is known of your own trigger. `solve` finds its Zeno points."
    if kind in ("partitioned", "regularized") and facts["agents"] > 1:
        return None, "One agent's share can hold on its own, so Zeno behaviour is to be expected."
    if kind == "distributed" and facts["agents"] > 1:
        return _distributed(plan, facts)
    barrier = kind in ("barrier", "function", "distributed")
    found = {
        "from M(tau)": facts["tau_linear"],
        "which is tau^exp": facts["tau_exp"] if barrier else None,
        "which is tau^d": facts["tau_d"],
        "from the Lipschitz constant": facts["tau_relative"],
    }
    source = max(found, key=lambda name: found[name] or 0.0)
    if (best := found[source]) and best >= 1e300:
        return best, "The trigger never fires."
    if best:
        return best, f"{best:.5g} s, {source}."
    return None, _inadmissible(facts) or _unknown(plan, facts)


def _inadmissible(facts: Facts) -> str | None:
    if facts["admissible"] is False:
        smaller = facts["largest_sigma"]
        return (
            f"r = {facts['rate']:g} is not under (1 - sigma) r* = {facts['largest_rate']:.3g}, "
            "so the trigger can hold just after an update. Lower performance.rate"
            + (f", or take trigger.sigma under {smaller:.3g}." if smaller else ".")
        )
    return TOO_FAST if FRESH in facts["refuted"] else None


def _unknown(plan: Plan, facts: Facts) -> str:
    if facts["trigger"] == "relative" and not facts["sigma"]:
        return "With trigger.sigma = 0 the trigger always holds. Raise it."
    if plan.scenario.performance.kind == "class-k":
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
    if plan.plant.model:
        return f"No bound can be computed. {NO_CONSTANTS}"
    return (
        f"No bound is computed: M(tau) needs a definite V and at most {LARGEST_LOOP} states, and "
        "this certificate gives no ISS constants at this size."
    )


def _distributed(plan: Plan, facts: Facts) -> Interval:
    """The hypotheses of the main theorem, in turn."""
    keys, least = plan.scenario.trigger, facts["least_c_beta"]
    if reason := _inadmissible(facts):
        return None, reason
    if (c := facts["constants"]) is None:
        remedy = NO_CONSTANTS if plan.plant.model else "This certificate gives none at this size."
        return None, f"The main theorem needs ISS constants. {remedy}"
    if facts["rate"] * c["c2"] >= (1.0 - facts["sigma"]) * c["c_alpha"]:
        return None, _unknown(plan, facts)
    uneven = plan.setup.shares.max() > plan.setup.shares.min()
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
            f"The main theorem needs {', '.join(missing)}. Its conditions are sufficient, and far "
            "from necessary."
        )
    return facts["tau_theorem"], f"{facts['tau_theorem']:.5g} s, by the main theorem."


def _stable(facts: Facts) -> Verdict:
    gain, limit, tick = max(facts["rho_a"], facts["rho_z"]), facts["largest_gain"], facts["tick"]
    if gain < limit * (1.0 - 1e-9):
        return True, f"rho_a and rho_z are under {limit:.4g}, the limit for a tick of {tick:g} s."
    return False, (
        f"A tick of {tick:g} s allows gains under {limit:.4g}, so `run` refuses {gain:g}. Shorten "
        f"the tick to under {tick * limit / gain:.3g} s, or use `solve`, which has no clock."
    )
