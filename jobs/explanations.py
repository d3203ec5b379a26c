"""What needs explaining in a run's summary, each with the setting to change."""

from typing import Any

import numpy as np

from ..records.wording import counted
from ..scenarios.models import disturbed, driven
from ..scenarios.plan import Plan
from ..scenarios.platoon import Platoon


def explanations(plan: Plan, summary: dict[str, Any]) -> list[str]:
    kind, cause, notes = plan.scenario.trigger.kind, _beyond_any_trigger(plan), []
    if broken := summary["violation"]:
        notes.append(
            f"V first passed S at t = {broken['first_time']:g} s, was above it for "
            f"{broken['seconds']:g} s, and reached {summary['max_ratio']:.6g} times S at "
            f"t = {broken['worst_time']:g} s. {cause or _for_violation(plan, summary)}"
        )
    if (count := summary["consecutive_updates"]) and kind != "periodic":
        notes.append(
            f"{counted(count, 'update')} came on the tick after another, which is how a "
            "Zeno point shows on a clock: safe, but wasteful. "
            + ("The cause is the same." if cause and broken else _for_zeno(plan))
        )
    if late := summary["late_updates"]:
        notes.append(
            f"{counted(late, 'time')} an agent heard of an update after its tick. "
            "Raise network.lead or network.repeats."
        )
    if crashes := summary.get("collisions"):
        (ahead, behind), more = crashes[0]["cars"], summary["collision_count"] - 1
        notes.append(
            f"Car {behind} reached car {ahead} at t = {crashes[0]['time']:g} s"
            + f", and {counted(more, 'more gap')} closed" * (more > 0)
            + f". {_for_collision(plan, summary)}"
        )
    if driven(plan.scenario) and plan.plant.initial.any():
        notes.append(
            "The spacing error and the string gain include the settling from the start. "
            'Set model.initial = "equilibrium" to see only what the leader causes.'
        )
    return notes


def _beyond_any_trigger(plan: Plan) -> str | None:
    """Why V may grow on a platoon even with an update on every tick."""
    scenario, plant = plan.scenario, plan.plant
    if not isinstance(plant, Platoon):
        return None
    if plant.certificate != "spacing" and driven(scenario):
        return (
            f"The {plant.certificate} certificate counts the leader's change of speed as an "
            'error, which no update removes. Set model.certificate = "spacing".'
        )
    otherwise_ideal = not (plan.setup.settings["faulty"] or plan.setup.settings["delay"])
    if np.ptp(plant.lag) and plant.certificate != "cascade" and otherwise_ideal:
        return (
            "Cars with unequal lags answer the same input differently, which no update prevents. "
            f"Raise {_looser(plan)}, or make model.lag more alike."
        )
    return None


def _looser(plan: Plan) -> str:
    """The key that raises the floor."""
    chosen = "performance.floor" in plan.notes.choices
    return "performance.tolerance" if chosen else "performance.floor"


def _for_violation(plan: Plan, summary: dict[str, Any]) -> str:
    scenario, settings = plan.scenario, plan.setup.settings
    kind, late = scenario.trigger.kind, settings["faulty"] or settings["delay"]
    if kind in ("periodic", "relative", "dynamic", "python"):
        return f"The {kind} trigger makes no promise about this bound; `barrier` does."
    if driven(scenario) and late:
        return (
            "The leader changes its speed faster than updates arrive. "
            f"Raise {_looser(plan)}, or shorten the delays."
        )
    landed = [*summary["update_times"], summary["duration"]][0] + 2 * scenario.actuator.delay
    if late and summary["violation"]["first_time"] <= landed + (scenario.network.lead or 0.0):
        return (
            "S starts too near V to wait for the first update. Raise performance.headroom, "
            "or shorten the delays."
        )
    if late:
        return "Updates came too late. Lower trigger.c_beta, so that they are asked for sooner."
    if disturbed(scenario):
        return f"The disturbance is too strong for this floor. Raise {_looser(plan)}."
    return "Lower performance.rate, or raise performance.floor."


def _for_zeno(plan: Plan) -> str:
    scenario, kind = plan.scenario, plan.scenario.trigger.kind
    if kind == "partitioned":
        return 'One agent\'s share held on its own. Set trigger.kind = "distributed".'
    if disturbed(scenario) and kind in ("dynamic", "relative"):
        return f"The {kind} trigger knows of no floor, so it chases the disturbance. Use `barrier`."
    if disturbed(scenario):
        return f"The floor leaves little room. Raise {_looser(plan)}, or shorten the tick."
    if kind == "distributed":
        return (
            "An estimate was still over its threshold after the reset a = z. Raise trigger.rho_a "
            "and trigger.rho_z, with a shorter tick if need be, or lower performance.rate."
        )
    return "A fresh input did not meet the rule. Lower performance.rate, or shorten the tick."


def _for_collision(plan: Plan, summary: dict[str, Any]) -> str:
    scenario, wider = plan.scenario, "Raise model.standstill or model.time_gap"
    if not summary["collisions"][0]["time"]:
        return f"They overlap from the start. {wider}, or change model.initial."
    if scenario.model.certificate == "cascade":
        return "The cascade certificate barely sees the rear cars; the built-in `platoon` does."
    if not summary["met"]:
        return f"{wider}, or mend the broken specification."
    if disturbed(scenario):
        return f"{wider}, or lower {_looser(plan)}."
    return f"{wider}, or start nearer to equilibrium."
