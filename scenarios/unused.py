"""Keys that are set, but that the rest of the scenario leaves without effect."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..controls.plants.base import Plant
from ..controls.triggers.base import USUAL_SIGMA, TriggerRule
from ..errors import InputError
from ..keys import Scenario
from ..network.messages import BY_RADIO, INPUT, Flow
from ..readers.notes import NO_EFFECT as NO_EFFECT
from ..readers.notes import without_effect
from .goal import fastest_rate
from .schema import BROADCAST_RULES, PLANTS, TRIGGER_RULES

Idle = Iterator[tuple[str, str, str]]  # a table, some of its keys, and why they are not used

GRAPH = "topology k degree rewire edges directed weighted"
RADIO = "latency jitter loss burst links outages bit_rate queue overhead"


def refuse_foreign(scenario: Scenario) -> None:
    """The keys of another plant, where `model.kind` is left out, surely mean that plant."""
    default = type(scenario.model).model_fields["kind"].default
    for kind, plant in PLANTS.items():
        given = _changed(scenario, "model", _foreign(PLANTS[scenario.model.kind], plant), {})
        if given and scenario.model.kind == default:
            raise InputError(
                f'{given[0]} is set, but model.kind is "{default}". Set model.kind = "{kind}".'
            )


def unused(
    scenario: Scenario, rule: TriggerRule, flows: tuple[Flow, ...], suited: Mapping[str, Any]
) -> Iterator[str]:
    """Warnings for the user's `scenario`. A key is named once, and not if it holds its default or
    what would have been chosen for it."""
    named = _behind_the_rate(scenario, rule)
    for table, names, reason in (*_of_parts(rule, flows), *_of_keys(scenario, suited)):
        if given := [key for key in _changed(scenario, table, names, suited) if key not in named]:
            named.update(given)
            yield without_effect(given, reason)


def _rate_matters(rule: TriggerRule) -> bool:
    bound = rule.goal.specification
    return rule.follows_rate or bound.start > bound.floor


def _suited_rate(plant: Plant, g: str, sigma: float) -> float | None:
    try:
        return plant.suited_rate(fastest_rate(plant, g, sigma))
    except InputError:
        return None


def _behind_the_rate(scenario: Scenario, rule: TriggerRule) -> set[str]:
    """Keys that a trigger may not read, but that have moved the choice of performance.rate."""
    goal, given = rule.goal, (scenario.trigger.g, rule.goal.sigma)
    if scenario.performance.rate is not None or not (goal.rate and _rate_matters(rule)):
        return set()
    usual = {"trigger.g": ("lie", goal.sigma), "trigger.sigma": (scenario.trigger.g, USUAL_SIGMA)}
    return {
        key
        for key, other in usual.items()
        if other != given and _suited_rate(rule.plant, *other) != goal.rate
    }


def _foreign(own: Any, other: Any) -> str:
    """The keys of another plant or trigger that the scenario's own lacks."""
    return " ".join(name for name in other.Keys.model_fields if name not in own.Keys.model_fields)


def _changed(scenario: Scenario, table: str, names: str, suited: Mapping[str, Any]) -> list[str]:
    fields = type(getattr(scenario, table) if table else scenario).model_fields
    defaults = {f"{table}.{name}".lstrip("."): fields[name].default for name in names.split()}
    return [k for k, v in defaults.items() if scenario.get(k) not in (v, suited.get(k, v))]


def _of_parts(rule: TriggerRule, flows: tuple[Flow, ...]) -> Idle:
    scenario, plant, goal, radio = rule.scenario, rule.plant, rule.goal, rule.wiring.radio
    for table, own, members in (("model", plant, PLANTS), ("trigger", rule, TRIGGER_RULES)):
        for kind, other in members.items():
            yield table, _foreign(own, other), f'unless {table}.kind = "{kind}"'
    if broadcast_rule := BROADCAST_RULES.get(scenario.broadcast.kind or ""):
        for kind, rival in BROADCAST_RULES.items():
            yield "broadcast", _foreign(broadcast_rule, rival), f'unless broadcast.kind = "{kind}"'
        yield from broadcast_rule.idle(scenario)
    yield from plant.idle(scenario)
    yield from rule.idle()
    if not plant.on_road:
        yield "leader", "cruise", "outside a platoon"
    if not plant.certified:
        yield "performance", "kind rate floor headroom power h", "without a certificate"
        yield "trigger", "g c_beta shares", "without a certificate"
    elif (1.0 + scenario.performance.headroom) * goal.values.sum() <= goal.specification.floor:
        yield "performance", "headroom", "where the bound starts at its floor"
    if not _rate_matters(rule) and goal.rate != _suited_rate(plant, scenario.trigger.g, goal.sigma):
        yield "performance", "rate", f"on the {rule.kind} trigger, with a bound that stays level"
    if not _is_random(rule):
        yield "", "seed", "here, since nothing is drawn at random"
    if plant.agents == 1:
        yield "trigger", "rho_a rho_z leak estimator", "on a single agent, whose estimate is exact"
        yield "network", f"{GRAPH} {RADIO} repeats", "on a single agent, which has no links"
    elif not (sent := {flow.kind for flow in flows} & BY_RADIO):
        yield "network", f"{GRAPH} {RADIO}", "here, since nothing crosses the radio"
    elif sent == {INPUT}:
        yield "network", GRAPH, "here, since each car sends only to the one behind it"
    elif not rule.asks and _has_spare_links(rule):
        yield "network", GRAPH, "here, since the controller says who hears whom"
    if not radio.limited:
        yield "network", "queue overhead", "without network.bit_rate"
    if not radio.links["loss"].any():
        yield "network", "burst", "without network.loss"


def _has_spare_links(rule: TriggerRule) -> bool:
    """Whether the plant names who hears whom, and the graph joins others too."""
    content = rule.plant.content()
    if content is None or content.pairs is None:
        return False
    needed, given = (
        np.unique(np.sort(p), axis=0) for p in (content.pairs, rule.wiring.graph.links)
    )
    return len(given) > len(needed)


def _is_random(rule: TriggerRule) -> bool:
    scenario, links = rule.scenario, rule.wiring.radio.links
    network = scenario.network
    return bool(
        scenario.model.initial is None
        or (network.edges is None and network.topology in ("regular", "small_world"))
        or links["jitter"].any()
        or links["loss"].any()
        or scenario.actuator.disturbance
        or (rule.plant.disturbed and not rule.plant.foreign)  # noise
        or scenario.broadcast.random_phase
    )


def _of_keys(scenario: Scenario, suited: Mapping[str, Any]) -> Idle:
    leader, network, bound = scenario.leader, scenario.network, scenario.performance
    if bound.floor not in (None, suited.get("performance.floor")):
        yield "performance", "tolerance", "beside performance.floor"
    if bound.kind == "online":
        yield "performance", "rate headroom", "on the online bound"
    if bound.kind == "class-k" and bound.h is not None:
        yield "performance", "rate", "beside performance.h"
    if bound.kind != "class-k":
        yield "performance", "power h", 'unless performance.kind = "class-k"'
    if leader.trace is None:
        columns = "time_column speed_column distance_column vehicle_column"
        others = "distance_unit step header bridge vehicle part"
        yield "leader", f"unit time_unit {columns} {others}", "without leader.trace"
    else:
        yield "model", "speed", "beside leader.trace, whose first speed is taken"
    if leader.manoeuvre != "sine":
        yield "leader", "start", 'unless leader.manoeuvre = "sine"'
    if not (leader.cruise and scenario.driven):
        yield "leader", "refresh", "without leader.cruise and a manoeuvre or a trace"
    if leader.manoeuvre is None:
        yield "leader", "amplitude frequency acceleration", "without leader.manoeuvre"
    else:
        idle = "acceleration" if leader.manoeuvre == "sine" else "frequency"
        yield "leader", idle, f"on the manoeuvre {leader.manoeuvre}"
    if network.edges is not None:
        yield "network", "topology k degree rewire", "beside network.edges"
    else:
        used = {"nearest": "k", "regular": "degree", "small_world": "degree rewire"}
        idle = "k degree rewire".replace(used.get(network.topology, "none"), "")
        yield "network", idle, f"on the topology {network.topology}"
    if not isinstance(network.edges, str):
        of_files = "weighted layout header source_column target_column weight_column"
        yield "network", of_files, "unless network.edges names a file"
    if not scenario.actuator.disturbance:
        yield "actuator", "hold", "without actuator.disturbance"
