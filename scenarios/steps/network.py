"""The second choice of planning: from the keys of [network] to a radio on the plant's graph."""

from dataclasses import replace

import numpy as np

from ...choices import Choices, UnusedKeys
from ...controls.plants.base import Plant
from ...controls.plants.graph import graph_name
from ...controls.triggers.base import TriggerRule
from ...controls.triggers.settled import NetworkPlan
from ...errors import InputError
from ...keys import LinkKeys, Outage, Scenario
from ...network.graphs import Graph
from ...network.messages import BY_RADIO, INPUT, Flow
from ...network.radio import LINK, MAX_WAIT, OUTAGE, Radio
from .capacity import choose_capacity
from .channel import choose_channel
from .timing import time_requests
from .world import choose_world, refuse_impossible, unused_world_keys, with_slots

GRAPH_KEYS = "topology k degree rewire edges directed weighted"
RADIO_KEYS = "latency jitter loss burst links outages bit_rate queue overhead range medium"


def choose_network(choices: Choices, plant: Plant, rule: type[TriggerRule]) -> NetworkPlan:
    scenario, graph = choices.scenario, plant.graph
    if not choices.context.stored:
        refuse_impossible(choices, plant, rule)
        _require_links(choices, graph, rule)
        waited(scenario, "lead", scenario.network.lead or 0.0)
    radio, own_loss = _radio(scenario, with_slots(choices, plant))
    choose_medium = choose_capacity if scenario.network.medium == "links" else choose_channel
    radio, parts = choose_world(choices, plant, choose_medium(choices, radio), own_loss)
    delay = int(np.ceil(waited(scenario, "delay", scenario.actuator.delay, "actuator")))
    return replace(time_requests(choices, graph, radio, plant, rule, delay), parts=parts)


def _require_links(choices: Choices, graph: Graph, rule: type[TriggerRule]) -> None:
    keys = choices.scenario.network
    name = graph_name(keys)
    if rule.flooding:  # a request must reach everyone
        graph.require_connected(name)
    elif not keys.roaming and (apart := graph.cut_off("weak")):
        choices.warnings.append(f"{name} falls into pieces, with {apart} cut off from agent 1.")
    if rule.has_estimates:
        graph.require_balanced(name)
    if keys.feedforward:
        ahead = np.arange(1, graph.agents)
        if len(missing := ahead[~graph.has(ahead, ahead + 1)]):
            raise InputError(
                f"network.feedforward needs a link from each vehicle to the next, and there is "
                f"none from {missing[0]} to {missing[0] + 1}. Add it, or choose another topology."
            )


def _radio(scenario: Scenario, graph: Graph) -> tuple[Radio, np.ndarray]:
    """It comes with a mark for each link that has a loss of its own."""
    keys, links = scenario.network, np.zeros(len(graph.links), LINK)
    keys = keys.model_copy(update={"loss": 0.0}) if keys.loss_by_law else keys
    links["source"], links["target"], links["weight"] = *graph.links.T, graph.weights
    settings, own_loss = [(keys, np.ones(len(links), bool))], np.zeros(len(links), bool)
    for link in keys.links or ():
        settings.append((link, _named(graph, "network.links", link)))  # type: ignore[arg-type]
        own_loss |= settings[-1][1] & (link.loss is not None)
    for given, chosen in settings:
        for name in ("latency", "jitter", "loss", "burst"):
            if (value := getattr(given, name)) is not None:
                links[name][chosen] = value if name == "loss" else waited(scenario, name, value)
        if given.bit_rate is not None:
            links["rate"][chosen] = given.bit_rate * scenario.tick / 8
    bursty = links[(links["burst"] > 0.0) & (links["loss"] < 1.0)]
    shortest = np.maximum(1.0, bursty["loss"] / (1.0 - bursty["loss"]))
    if (bursty["burst"] < shortest).any():
        raise InputError(
            f"network.burst must be at least {shortest.max() * scenario.tick:.3g} s at this tick "
            "and loss. Raise it, or set it to 0 for independent losses."
        )
    return Radio(links, _outages(scenario, graph)), own_loss


def _outages(scenario: Scenario, graph: Graph) -> np.ndarray:
    rows = []
    for outage in scenario.network.outages or ():
        if outage.end <= outage.start:
            raise InputError(f"network.outages: one ends at {outage.end:g} s, not after its start.")
        span = [scenario.ticks(t) for t in (outage.start, outage.end, outage.every or 0.0)]
        if outage.every and span[2] < max(round(span[1] - span[0], 6), 1.0):
            raise InputError(
                f"network.outages: one from {outage.start:g} to {outage.end:g} s cannot come every "
                f"{outage.every:g} s. Make `every` at least as long as it lasts, and as the tick."
            )
        ends = graph.links[_named(graph, "network.outages", outage)] if outage.between else [(0, 0)]
        rows += [(*pair, *span, outage.loss) for pair in ends]
    return np.array(rows, OUTAGE)


def waited(scenario: Scenario, name: str, seconds: float, table: str = "network") -> float:
    """A delay in ticks."""
    if (ticks := scenario.ticks(seconds)) > MAX_WAIT:
        raise InputError(
            f"{table}.{name} = {seconds:g} s is over {MAX_WAIT:,} ticks. Is it in seconds?"
        )
    return ticks


def _named(graph: Graph, key: str, entry: LinkKeys | Outage) -> np.ndarray:
    pair = entry.between or []
    chosen = (graph.links == pair).all(axis=1)
    if not entry.one_way:
        chosen |= (graph.links == pair[::-1]).all(axis=1)
    if not chosen.any():
        raise InputError(f"{key} names between = {pair}, which is not a link of the graph.")
    return chosen


def network_uses_seed(scenario: Scenario, radio: Radio) -> bool:
    keys = scenario.network
    drawn = keys.edges is None and keys.topology in ("regular", "small_world")
    drawn = drawn or radio.shared or keys.loss_by_law or (radio.outages["loss"] % 1.0).any()
    return bool(drawn or radio.links["jitter"].any() or radio.links["loss"].any())


def unused_network_keys(rule: TriggerRule, flows: tuple[Flow, ...]) -> UnusedKeys:
    radio, both = rule.network.radio, f"{GRAPH_KEYS} {RADIO_KEYS}"
    if rule.plant.agents == 1:
        yield "network", f"{both} repeats", "on a single agent, which has no links"
    elif not (sent := {flow.kind for flow in flows} & BY_RADIO):
        yield "network", both, "here, since nothing crosses the radio"
    elif sent == {INPUT}:
        yield "network", GRAPH_KEYS, "here, since each car sends only to the one behind it"
    elif not (rule.flooding or radio.roaming) and _has_spare_links(rule.plant):
        yield "network", GRAPH_KEYS, "here, since the controller says who hears whom"
    silent = rule.plant.agents == 1 or not {flow.kind for flow in flows} & BY_RADIO
    yield from unused_world_keys(rule.plant, silent)
    if radio.shared:
        yield "network", "queue", "on a shared channel, whose frames expire after 0.5 s instead"
    elif not radio.limited:
        yield "network", "queue overhead", "without network.bit_rate or a shared network.medium"
    if not radio.links["loss"].any():
        yield "network", "burst", "without network.loss"


def _has_spare_links(plant: Plant) -> bool:
    """Whether the plant names who hears whom, and the graph joins others too."""
    content = plant.content()
    if content is None or content.pairs is None:
        return False
    needed, given = (np.unique(np.sort(p), axis=0) for p in (content.pairs, plant.graph.links))
    return len(given) > len(needed)
