"""Warnings of keys that are set, but that the rest of the scenario leaves without effect.

Whoever reads a key says when it has none: the `Advice` of a plant or a rule, or a step of planning.
"""

from collections.abc import Iterator
from typing import Any

from ...choices import UnusedKeys
from ...controls.broadcasts.base import BroadcastRule
from ...controls.plants.graph import unused_graph_keys
from ...controls.triggers.base import TriggerRule
from ...errors import InputError
from ...keys import Scenario
from ...network.messages import Flow
from ...readers.notes import NO_EFFECT as NO_EFFECT
from ...readers.notes import without_effect
from ..schema import BROADCAST_RULES, PLANTS, TRIGGER_RULES
from ..steps.actuator import unused_actuator_keys
from ..steps.network import network_uses_seed, unused_network_keys
from ..steps.performance import keys_behind_the_rate, unused_performance_keys


def refuse_other_plants_keys(scenario: Scenario) -> None:
    """The keys of another plant, where `model.kind` is left out, surely mean that plant."""
    default = type(scenario.model).model_fields["kind"].default
    for kind, plant in PLANTS.items():
        given = _changed(scenario, "model", _lacking(PLANTS[scenario.model.kind], plant), {})
        if given and scenario.model.kind == default:
            raise InputError(
                f'{given[0]} is set, but model.kind is "{default}". Set model.kind = "{kind}".'
            )


def unused(
    given: Scenario,
    rule: TriggerRule,
    broadcast_rule: BroadcastRule | None,
    flows: tuple[Flow, ...],
    defaults: dict[str, Any],
) -> Iterator[str]:
    """A key that the user has `given` is named once, with the first reason, and not if it holds
    its default or what would have been chosen for it."""
    named = keys_behind_the_rate(given, rule)
    for table, names, reason in (
        *_of_other_kinds("model", rule.plant, PLANTS),
        *_of_other_kinds("trigger", rule, TRIGGER_RULES),
        *_of_other_kinds("broadcast", broadcast_rule, BROADCAST_RULES),
        *(broadcast_rule.advice.unused_keys() if broadcast_rule else ()),
        *rule.plant.advice.unused_keys(),
        *rule.advice.unused_keys(),
        *unused_performance_keys(given, rule, defaults),
        *_seed(rule, broadcast_rule),
        *unused_network_keys(rule, flows),
        *unused_graph_keys(given.network),
        *unused_actuator_keys(given),
    ):
        if keys := [key for key in _changed(given, table, names, defaults) if key not in named]:
            named.update(keys)
            yield without_effect(keys, reason)
    plant = rule.plant
    weighed = (plant.weighs and not plant.on_road) or (broadcast_rule and broadcast_rule.weighs)
    if not (weighed or rule.has_estimates) and (plant.graph.weights != 1.0).any():
        yield "The graph's weights have no effect, since nothing in this scenario reads them." + (
            " To use them, give the model's `control` or `dynamics` a parameter `weights`."
            * plant.user_written
        )


def _of_other_kinds(table: str, own: Any, kinds: dict[str, Any]) -> UnusedKeys:
    for kind, other in kinds.items() if own else ():
        yield table, _lacking(own, other), f'unless {table}.kind = "{kind}"'


def _seed(rule: TriggerRule, broadcast_rule: BroadcastRule | None) -> UnusedKeys:
    if not (
        rule.plant.advice.uses_seed()
        or network_uses_seed(rule.scenario, rule.network.radio)
        or rule.scenario.actuator.disturbance
        or (broadcast_rule and broadcast_rule.advice.uses_seed())
    ):
        yield "", "seed", "here, since nothing is drawn at random"


def _lacking(own: Any, other: Any) -> str:
    """The keys of another plant or rule that the scenario's own lacks."""
    return " ".join(name for name in other.Keys.model_fields if name not in own.Keys.model_fields)


def _changed(scenario: Scenario, table: str, names: str, chosen: dict[str, Any]) -> list[str]:
    fields = type(getattr(scenario, table) if table else scenario).model_fields
    defaults = {f"{table}.{name}".lstrip("."): fields[name].default for name in names.split()}
    return [k for k, v in defaults.items() if scenario.get(k) not in (v, chosen.get(k, v))]
