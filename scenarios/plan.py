"""From a scenario to a plan: everything that is known of a run before its first tick.

Planning goes one way. loading.py reads the scenario. Five steps then choose what is unset: the
plant, the wiring, the goal, the trigger and the broadcasts. Each sees what the earlier ones have
settled, and changes none of it. Last the hosts' setup is built, with logs to suit its size.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..agents.actuator import Actuator
from ..agents.setup import Part, Setup
from ..choices import Choices, Context, Notes
from ..controls.broadcasts.base import BroadcastRule
from ..controls.plants.base import Plant
from ..controls.theory.rounding import Rounding
from ..controls.theory.specifications import Specification
from ..controls.triggers.base import Goal, TriggerRule, Wiring
from ..errors import InputError, RunError
from ..keys import Scenario
from ..network.graphs import Graph
from .broadcasting import choose_broadcast_rule
from .capacity import queues_of
from .feasibility import foreseen
from .goal import choose_goal
from .schema import PLANTS, TRIGGER_RULES
from .sizing import choose_logs
from .unused import refuse_foreign, unused
from .wiring import choose_wiring

DIVERGED = 1e18  # times S(0): a V_i past this stops the run


@dataclass(frozen=True)
class Plan:
    scenario: Scenario  # resolved: every choice is written into it
    context: Context
    notes: Notes
    constants: dict[str, np.ndarray]  # for the run folder
    plant: Plant
    wiring: Wiring
    goal: Goal
    rule: TriggerRule
    broadcast_rule: BroadcastRule | None  # if agents broadcast
    setup: Setup

    @property
    def ticks(self) -> int:
        return self.setup.last_tick

    @property
    def graph(self) -> Graph:
        return self.wiring.graph

    @property
    def specification(self) -> Specification:
        return self.goal.specification

    @cached_property
    def rounding(self) -> Rounding:
        return Rounding(self.ticks, self.context.stored, self.context.arithmetic.kept_rounding)

    def schedule(self, start: int, stop: int) -> dict[str, np.ndarray]:
        """The columns, with the bits that the run's own machine gave them."""
        with self.rounding.since(start):
            return self.columns(start, stop)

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


def _plan(scenario: Scenario, context: Context) -> Plan:
    of_plant = Choices(scenario, context)
    refuse_foreign(scenario)
    of_plant.files += scenario._files
    plant = PLANTS[scenario.model.kind](of_plant)
    kind = TRIGGER_RULES[of_plant.scenario.trigger.kind]
    wiring = choose_wiring(of_wiring := of_plant.following(), plant, kind)
    plant.connect(wiring.graph)
    u = of_plant.keep("initial_input", plant.control(plant.initial))
    of_plant.keep("weights", plant.weights)
    goal = choose_goal(of_goal := of_wiring.following(), plant, kind, u)
    rule = kind(of_rule := of_goal.following(), plant, wiring, goal)
    broadcast_rule = choose_broadcast_rule(
        of_broadcasts := of_rule.following(), plant, wiring.graph
    )

    setup = choose_logs(
        of_logs := of_broadcasts.following(), _build(rule, broadcast_rule, u), plant
    )
    steps = of_plant, of_wiring, of_goal, of_rule, of_broadcasts, of_logs
    constants = {name: array for step in steps for name, array in step.constants.items()}
    if not context.stored:
        suited = {key: value for step in steps for key, value in step.suited.items()}
        of_logs.warnings += foreseen(rule, u)
        of_logs.warnings += unused(scenario, rule, setup.flows, suited)
    notes = Notes.of(*steps)
    return Plan(
        of_logs.scenario,
        context,
        notes,
        constants,
        plant,
        wiring,
        goal,
        rule,
        broadcast_rule,
        setup,
    )


def _build(rule: TriggerRule, broadcast_rule: BroadcastRule | None, u: np.ndarray) -> Setup:
    scenario, plant, wiring, goal = rule.scenario, rule.plant, rule.wiring, rule.goal
    hold = max(1, round(min(scenario.ticks(scenario.actuator.hold), scenario.last_tick + 1)))
    actuator = partial(Actuator, disturbance=scenario.actuator.disturbance, hold=hold)
    parts: tuple[Part, ...] = (actuator, *plant.parts(goal.sigma), *rule.parts())
    flows = (*rule.flows(), *plant.flows(), *(broadcast_rule.flows() if broadcast_rule else ()))
    parts += queues_of(scenario, wiring.radio, flows)
    return Setup(
        dt=scenario.tick,
        seed=scenario.seed,
        last_tick=scenario.last_tick,
        initial=plant.initial,
        initial_input=u,
        exposed=plant.exposed,
        couplings=plant.couplings,
        radio=wiring.radio,
        lead=wiring.lead,
        delay=wiring.delay,
        gain=goal.rate + rule.c_beta,
        limit=min(DIVERGED * max(goal.specification.start, plant.weights.max()), 1e290),
        parts=broadcast_rule.around(parts) if broadcast_rule else parts,
        flows=flows,
        interpreted=plant.interpreted
        or rule.interpreted
        or bool(broadcast_rule and broadcast_rule.interpreted),
        log_levels=np.zeros(plant.agents, np.int64),
    )
