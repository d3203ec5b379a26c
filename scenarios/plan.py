"""From a scenario to a plan: everything that is known of a run before its first tick.

Planning goes one way. loading.py reads the scenario. Five steps then choose what is unset: the
plant with its graph, the network, the performance bound, the trigger and the broadcasts. Each sees
what the earlier ones have settled, and changes none of it. Last the hosts' setup is built, with
logs to suit its size.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..agents.medium import Medium
from ..agents.norms import Norms
from ..agents.setup import SAMPLED_TERMS, Setup
from ..choices import Choices, Context, Notes
from ..controls.broadcasts.base import BroadcastRule
from ..controls.plants.base import Plant
from ..controls.theory.rounding import Rounding
from ..controls.theory.specifications import Specification
from ..controls.triggers.base import TriggerRule
from ..controls.triggers.settled import NetworkPlan, PerformancePlan
from ..errors import InputError, RunError
from ..keys import Scenario
from ..network.graphs import Graph
from ..usercode.metrics import Metrics, load_metrics
from .advice.feasibility import feasibility_warnings
from .advice.remedies import Remedy, is_safe
from .advice.tick import tick_warnings
from .advice.unused import refuse_other_plants_keys, unused
from .schema import PLANTS, TRIGGER_RULES
from .steps.actuator import actuator_part
from .steps.broadcasting import choose_broadcast_rule
from .steps.capacity import queues_of
from .steps.network import choose_network
from .steps.performance import choose_performance
from .steps.sizing import UNLOGGED, choose_logs
from .user_code import has_code

DIVERGED = 1e18  # times S(0): a V_i past this stops the run


@dataclass(frozen=True)
class Plan:
    scenario: Scenario  # resolved: every choice is written into it
    given: Scenario  # as the user left it
    context: Context
    notes: Notes
    constants: dict[str, np.ndarray]  # for the run folder
    plant: Plant
    network: NetworkPlan
    performance: PerformancePlan
    rule: TriggerRule
    broadcast_rule: BroadcastRule | None  # if agents broadcast
    setup: Setup
    metrics: Metrics

    @property
    def ticks(self) -> int:
        return self.setup.last_tick

    @property
    def graph(self) -> Graph:
        return self.network.graph

    @property
    def specification(self) -> Specification:
        return self.performance.specification

    @property
    def state_columns(self) -> list[str]:
        """Those of a sample, apart from the attributes of users' agents."""
        plant, terms = self.plant, SAMPLED_TERMS * bool(self.plant.state_names)
        own = (*plant.derived_names, *plant.state_names, *plant.input_names)
        return [*own, *(f"estimate_{name}" if name in own else name for name in terms)]

    @cached_property
    def rounding(self) -> Rounding:
        return Rounding(self.ticks, self.context.stored, self.context.arithmetic.kept_rounding)

    def schedule(self, start: int, stop: int) -> dict[str, np.ndarray]:
        """The columns, with the bits that the run's own machine gave them; and any changes."""
        with self.rounding.since(start):
            schedule = self.columns(start, stop)
        if timetable := self.graph.timetable:
            schedule["changes"] = timetable.between(start, stop)
        return schedule

    def columns(self, start: int, stop: int) -> dict[str, np.ndarray]:
        """What every agent can work out from the time alone, and what the leader senses."""
        t = np.arange(start, stop) * self.scenario.tick
        bound = self.specification.bound(t)
        columns = {"bound": bound} | self.plant.schedule(t) | self.rule.schedule(bound)
        return columns | (self.broadcast_rule.schedule(t) if self.broadcast_rule else {})


def make_plan(scenario: Scenario, context: Context | None = None) -> Plan:
    """Check a scenario and fill in what is unset."""
    try:
        with np.errstate(all="ignore"):
            return _plan(scenario, context or Context())
    except RunError as error:  # the user's code failed before the run began
        raise InputError(str(error)) from None


def plan_with(scenario: Scenario, remedy: Remedy) -> Plan | None:
    """One that logs and measures nothing; or None if the scenario would refuse the remedy."""
    settings = remedy.settings | UNLOGGED | {"metrics": None}
    try:
        return make_plan(scenario.changed(settings), Context(advised=False))
    except InputError:
        return None


def accepts(scenario: Scenario, rule: TriggerRule, remedy: Remedy) -> bool:
    """Planning again would call the user's code again, so that is spared where there is some."""
    return is_safe(remedy, rule) if has_code(scenario) else bool(plan_with(scenario, remedy))


def _plan(scenario: Scenario, context: Context) -> Plan:
    steps = [Choices(scenario, context)]

    def step() -> Choices:
        steps.append(steps[-1].following())
        return steps[-1]

    refuse_other_plants_keys(scenario)
    steps[0].files += scenario._files
    steps[0].remarks += scenario._remarks
    car_program = TRIGGER_RULES[scenario.trigger.kind].car_program
    plant = PLANTS[scenario.model.kind].make(step(), car_program)
    kind = TRIGGER_RULES[plant.scenario.trigger.kind]
    network = choose_network(step(), plant, kind)
    performance = choose_performance(step(), plant, kind)
    rule = kind(step(), plant, network, performance)
    broadcast_rule = choose_broadcast_rule(step(), plant)

    last = step()
    setup = _build(last, rule, broadcast_rule)
    setup = replace(setup, interpreted=any(step.interpreted for step in steps))
    setup = choose_logs(last, setup, plant)
    if context.advised and not context.stored:
        defaults = {key: value for step in steps for key, value in step.defaults.items()}
        if context.clocked:
            last.warnings += tick_warnings(last.scenario, rule, broadcast_rule, Notes.of(*steps))
        last.warnings += feasibility_warnings(rule, partial(accepts, scenario, rule))
        last.warnings += unused(scenario, rule, broadcast_rule, setup.flows, defaults)
    return Plan(
        scenario=last.scenario,
        given=scenario,
        context=context,
        notes=Notes.of(*steps),
        constants={name: array for step in steps for name, array in step.constants.items()},
        plant=plant,
        network=network,
        performance=performance,
        rule=rule,
        broadcast_rule=broadcast_rule,
        setup=setup,
        metrics=load_metrics(scenario.metrics),
    )


def _build(choices: Choices, rule: TriggerRule, broadcast_rule: BroadcastRule | None) -> Setup:
    scenario, plant = choices.scenario, rule.plant
    network, performance = rule.network, rule.performance
    parts = {
        "world": [*network.parts],
        "actuator": [actuator_part(scenario)],
        "plant": plant.parts(choices, performance.sigma),
        "trigger": [*rule.parts(choices), *rule.deadline()],
    }
    flows = rule.flows()
    if c := performance.iss:
        parts["norms"] = [partial(Norms, iss=((performance.sigma - 1.0) * c.c_alpha, c.c_gamma))]
    if rule.flooding:
        parts["requests"] = [rule.flooding.part(network)]
        flows.append(rule.flooding.flow(network, scenario.tick))
    flows += plant.flows()
    if broadcast_rule:
        parts |= broadcast_rule.parts_by_role()
        flows += broadcast_rule.flows()
    parts["radio"] = [*queues_of(scenario, network.radio, tuple(flows))]
    parts["radio"] += [Medium] * network.radio.shared
    return Setup(
        dt=scenario.tick,
        seed=scenario.seed,
        last_tick=scenario.last_tick,
        initial=plant.initial,
        initial_input=plant.initial_input,
        exposed=plant.exposed,
        couplings=plant.couplings,
        radio=network.radio,
        lead=network.lead,
        delay=network.delay,
        gain=performance.rate + rule.c_beta,
        limit=min(DIVERGED * max(performance.specification.start, plant.weights.max()), 1e290),
        parts=parts,
        flows=tuple(flows),
        intervals=rule.clocks.intervals,
        log_levels=np.zeros(plant.agents, np.int64),
    )
