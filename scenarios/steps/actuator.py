"""From the keys of [actuator] to its part; see agents/actuator.py."""

from functools import partial

from ...agents.actuator import Actuator
from ...agents.setup import Part
from ...choices import UnusedKeys
from ...keys import Scenario


def actuator_part(scenario: Scenario) -> Part:
    hold = max(1, round(min(scenario.ticks(scenario.actuator.hold), scenario.last_tick + 1)))
    return partial(Actuator, disturbance=scenario.actuator.disturbance, hold=hold)


def unused_actuator_keys(scenario: Scenario) -> UnusedKeys:
    if not scenario.actuator.disturbance:
        yield "actuator", "hold", "without actuator.disturbance"
