"""A scenario in continuous time, where no tick limits the consensus gains."""

from ..choices import Context
from ..controls.theory.solution import Loop
from ..errors import InputError
from ..keys import Scenario
from .plan import Plan, make_plan
from .steps.sizing import UNLOGGED

SAMPLES = 100_000  # of one compiled agent's equations, which take a second or two


def unclocked_plan(scenario: Scenario) -> Plan:
    """A plan to analyse and not to run: it keeps gains that are unstable for the tick."""
    return make_plan(scenario.changed(UNLOGGED), Context(clocked=False))


def make_loop(plan: Plan) -> Loop:
    scenario = plan.scenario
    if plan.broadcast_rule:
        raise InputError(
            "The continuous-time solver has no broadcasts, and this scenario has broadcast.kind = "
            f'"{plan.broadcast_rule.kind}". Use `simulate`, and shorten the tick until the '
            "result settles."
        )
    if plan.network.radio.faulty or scenario.actuator.disturbance:
        raise InputError(
            "The continuous-time solver has an ideal radio and no disturbance. Remove the latency, "
            "jitter, loss, outages, bit rate, range, events and actuator.disturbance, or use "
            "`simulate`."
        )
    longest = (scenario.duration or 0.0) / 100
    forced = scenario.disturbed or plan.plant.disturbed or plan.plant.timed
    return Loop(
        plant=plan.plant,
        rule=plan.rule.timed(),
        specification=plan.specification,
        initial=plan.plant.initial,
        sigma=plan.performance.sigma,
        certified=plan.plant.certified,
        iss=plan.performance.iss is not None,
        online=scenario.performance.kind == "online",
        delay=scenario.actuator.delay + (scenario.network.lead or 0.0),
        # From rest, one long step could pass over a whole manoeuvre.
        longest_step=min(longest, 0.25) if forced else longest,
        least_size=10.0 * scenario.disturbed,
        jump_times=plan.plant.jump_times.tolist(),
        spacing=_spacing(plan) if plan.plant.disturbed or plan.plant.timed else 0.0,
    )


def _spacing(plan: Plan) -> float:
    """Of the samples that look for pulses: a tick, or down to a tenth of it where that is quick."""
    cost = plan.plant.agents * 3.0 if plan.setup.interpreted else 1.0 + plan.plant.agents / 100
    return plan.scenario.tick / min(max(SAMPLES // (plan.ticks * cost), 1), 10)
