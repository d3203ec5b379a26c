"""The second choice of planning: from the keys of [network] to a graph and a radio."""

import numpy as np

from ..choices import Choices
from ..controls.plants.base import Plant
from ..controls.triggers.base import TriggerRule, Wiring
from ..errors import InputError
from ..keys import MAX_TICKS, LinkKeys, Outage, Scenario
from ..network import graphs
from ..network.graphs import Graph
from ..network.radio import LINK, MAX_WAIT, Radio
from ..readers.edges import read_edges
from .capacity import choose_capacity
from .timing import time_requests


def choose_wiring(choices: Choices, plant: Plant, rule: type[TriggerRule]) -> Wiring:
    if stored := choices.context.stored:
        graph = Graph(plant.agents, stored["links"], stored["link_weights"])
    else:
        _offer_edges(choices, plant)
        graph = _graph(choices, plant.agents, rule)
    choices.keep("links", graph.links)
    choices.keep("link_weights", graph.weights)
    scenario = choices.scenario
    radio = choose_capacity(choices, _radio(scenario, graph))
    delay = int(np.ceil(waited(scenario, "delay", scenario.actuator.delay, "actuator")))
    return time_requests(choices, graph, radio, plant, rule, delay)


def _offer_edges(choices: Choices, plant: Plant) -> None:
    keys = choices.scenario.network
    chosen = keys.edges is not None or keys.directed or "topology" in keys.model_fields_set
    if (edges := plant.suited_edges()) is not None:
        choices.suited["network.edges"] = rows = edges.astype(float).tolist()
        if not chosen:
            choices.impose("network.edges", rows, "the model's neighbours")


def _graph(choices: Choices, agents: int, rule: type[TriggerRule]) -> Graph:
    scenario, keys = choices.scenario, choices.scenario.network
    if keys.edges is None:
        if keys.directed:
            raise InputError("network.directed needs network.edges, a list or a file of links.")
        name = f"The {keys.topology} graph"
        graph = graphs.named(keys.topology, agents, keys.k, keys.degree, keys.rewire, scenario.seed)
    elif isinstance(keys.edges, str):
        name, found = keys.edges, read_edges(keys, agents)
        choices.adopt(found.reading)
        graph = Graph.of(agents, found.pairs, found.weights, found.directed)
    else:
        name = "network.edges"
        graph = _listed(name, keys.edges, agents, keys.directed)
    if rule.asks:  # a request must reach everyone
        graph.require_connected(name)
    elif apart := graph.cut_off("weak"):
        choices.warnings.append(f"{name} falls into pieces, with {apart} cut off from agent 1.")
    if rule.has_estimates:
        graph.require_balanced(name)
    if keys.feedforward:
        ahead = np.arange(1, agents)
        if len(missing := ahead[~graph.has(ahead, ahead + 1)]):
            raise InputError(
                f"network.feedforward needs a link from each vehicle to the next, and there is "
                f"none from {missing[0]} to {missing[0] + 1}. Add it, or choose another topology."
            )
    return graph


def _listed(name: str, rows: list[list[float]], agents: int, directed: bool) -> Graph:
    weights: dict[tuple[float, ...], float] = {}
    for row in rows:
        shown = ", ".join(f"{value:g}" for value in row)
        if len(row) not in (2, 3) or (len(row) == 3 and not 0.0 < row[2] < 1e12):
            raise InputError(
                f"{name} has the edge ({shown}). Give two agents, or those and a weight > 0."
            )
        if not all(1 <= end <= agents and end == int(end) for end in row[:2]):
            raise InputError(
                f"{name} has the edge ({shown}), but the agents are 1 to {agents}. "
                "Count them from 1, or change model.agents."
            )
        weight = row[2] if len(row) == 3 else 1.0
        if weights.setdefault(tuple(row[:2] if directed else sorted(row[:2])), weight) != weight:
            raise InputError(f"{name} has the edge ({shown}) with another weight too. Keep one.")
    return Graph.of(agents, list(weights), list(weights.values()), directed)


def _radio(scenario: Scenario, graph: Graph) -> Radio:
    keys, links = scenario.network, np.zeros(len(graph.links), LINK)
    links["source"], links["target"], links["weight"] = *graph.links.T, graph.weights
    settings = [(keys, np.ones(len(links), bool))]
    for link in keys.links or ():
        settings.append((link, _named(graph, "network.links", link)))  # type: ignore[arg-type]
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
    outages = []
    for outage in keys.outages or ():
        if outage.end <= outage.start:
            raise InputError(f"network.outages: one ends at {outage.end:g} s, not after its start.")
        span = np.ceil([min(scenario.ticks(t), MAX_TICKS + 1) for t in (outage.start, outage.end)])
        ends = graph.links[_named(graph, "network.outages", outage)] if outage.between else [(0, 0)]
        outages += [[*pair, *span] for pair in ends]
    return Radio(links, np.array(outages, np.int64).reshape(-1, 4))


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
