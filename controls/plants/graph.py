"""The graph on which a plant's agents talk, from the keys of [network]."""

import numpy as np

from ...choices import Choices, UnusedKeys
from ...errors import InputError
from ...keys import Network
from ...network import graphs
from ...network.changes import Timetable
from ...network.graphs import Graph
from ...readers.adjacency import is_matrix
from ...readers.edges import read_edges
from .events import read_events, timetable_of


def choose_graph(
    choices: Choices,
    agents: int,
    default_edges: np.ndarray | None = None,
    road: bool = False,
    needed: np.ndarray | None = None,
) -> Graph:
    """The `default_edges` are taken where the user has chosen no graph. The `needed` links are
    planned even where links follow the range."""
    if stored := choices.context.stored:
        timetable = Timetable(agents, stored["changes"]) if "changes" in stored else None
        graph = Graph(agents, stored["links"], stored["link_weights"], timetable)
    else:
        if default_edges is not None:
            _offer(choices, default_edges)
        graph = _graph(choices, agents, road, needed)
        scenario, keys = choices.scenario, choices.scenario.network
        if scenario.events or keys.range or keys.loss_by_law:
            events = read_events(scenario, agents)
            graph = timetable_of(events, graph, keys, road)
    if graph.timetable:
        choices.keep("changes", graph.timetable.rows)
    choices.keep("links", graph.links)
    choices.keep("link_weights", graph.weights)
    return graph


def graph_name(keys: Network) -> str:
    """What an error calls it."""
    if keys.edges is None:
        return f"The {keys.topology} graph"
    return keys.edges if isinstance(keys.edges, str) else "network.edges"


def unused_graph_keys(keys: Network) -> UnusedKeys:
    if keys.edges is not None:
        yield "network", "topology k degree rewire", "beside network.edges"
    else:
        used = {"nearest": "k", "regular": "degree", "small_world": "degree rewire"}
        others = "k degree rewire".replace(used.get(keys.topology, "none"), "")
        yield "network", others, f"on the topology {keys.topology}"
    if not (isinstance(keys.edges, str) or is_matrix(keys)):
        of_files = "weighted layout header source_column target_column weight_column"
        yield "network", of_files, "unless network.edges names a file"


def _offer(choices: Choices, edges: np.ndarray) -> None:
    keys = choices.scenario.network
    choices.defaults["network.edges"] = rows = edges.astype(float).tolist()
    if not (keys.edges is not None or keys.directed or "topology" in keys.model_fields_set):
        choices.impose("network.edges", rows, "the model's neighbours")


def _graph(choices: Choices, agents: int, road: bool, needed: np.ndarray | None) -> Graph:
    scenario, keys = choices.scenario, choices.scenario.network
    if keys.edges is None:
        if keys.directed:
            raise InputError("network.directed needs network.edges, a list or a file of links.")
        if keys.roaming:
            return _kept_in_range(choices, agents, road, needed)
        return graphs.named(keys.topology, agents, keys.k, keys.degree, keys.rewire, scenario.seed)
    if isinstance(keys.edges, str) or is_matrix(keys):
        found = read_edges(keys, agents)
        choices.adopt(found.reading)
        return Graph.of(agents, found.pairs, found.weights, found.directed)
    return _listed(graph_name(keys), keys.edges, agents, keys.directed)


def _kept_in_range(choices: Choices, agents: int, road: bool, needed: np.ndarray | None) -> Graph:
    """The links that are planned though they follow the range: those with settings of their own,
    and those on which a car's controller listens."""
    keys, cars = choices.scenario.network, np.arange(2, agents + 1)
    if keys.range is None:
        raise InputError('network.topology = "range" needs network.range, in metres. Set it.')
    pairs = [entry.between for entry in (*(keys.links or ()), *(keys.outages or ()))]
    pairs = [pair for pair in pairs if pair and max(pair) <= agents]
    if road:
        pairs += np.column_stack([cars - 1, cars]).tolist()
    return Graph.of(agents, pairs + ([] if needed is None else needed.tolist()))


def _listed(name: str, rows: list[list[float]], agents: int, directed: bool) -> Graph:
    if set(map(len, rows)) == {2}:  # a model's neighbours may be very many
        pairs = np.array(rows)
        if ((pairs >= 1) & (pairs <= agents) & (pairs == np.floor(pairs))).all():
            return Graph.of(agents, pairs, None, directed)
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
