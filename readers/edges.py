"""Graph files: from any of their formats to the links of agents 1, ..., N."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..keys import Network
from ..wording import counted
from . import adjacency
from .edge_lists import EdgeList, roles_of
from .graph_formats import read_known_format
from .links import MAX_WEIGHT, Links, codes_of, number_agents, require_distinct, warn_of_parallel
from .notes import FileNotes
from .plain_formats import metis, neighbour_lists
from .table import table_text
from .text import read_bytes

WHAT = "graph file"


@dataclass(frozen=True)
class Edges:
    """`pairs` are rows of source and target, counted from 1."""

    pairs: np.ndarray
    weights: np.ndarray
    directed: bool
    reading: FileNotes


def read_edges(keys: Network, agents: int) -> Edges:
    """Those of a file, or of a matrix that stands in the scenario itself."""
    if isinstance(keys.edges, str):
        links = _links(path := Path(keys.edges), keys, agents)
    else:
        links = adjacency.matrix_links(
            path := Path("network.edges"), np.array(keys.edges), keys, "a matrix"
        )
    reading = FileNotes(path.name, [links.form], links.warnings, links.settled)
    if links.layout:
        reading.settled["network.layout"] = links.layout
    if not links.lines:
        of_lists = "header source_column target_column weight_column"
        reading.warn_unused(keys, of_lists + " layout" * (not links.layout), links.form)
    elif keys.weighted is False:
        reading.warn_unused(keys, "weight_column", "read without weights")
    _drop_loops(path, links, reading)
    if not len(links.ends):
        raise InputError(f"{path} has no links. Add those that join its agents.")
    if keys.weighted is False:
        links.weights = np.ones(len(links.ends))
    if len(invalid := np.flatnonzero(~((links.weights > 0.0) & (links.weights < MAX_WEIGHT)))):
        source, target = links.names(invalid[0])
        weight = links.weights[invalid[0]]
        has = "no plain number as its weight" if np.isnan(weight) else f"the weight {weight:g}"
        raise InputError(
            f"{path}: the link of {source} and {target} has {has}. "
            "Give weights between 0 and 1e12, and in a matrix 0 where there is no link. If this is "
            "a link and its weight does not matter, set network.weighted = false."
        )
    directed, why = _direction(path, links, keys, reading)
    require_distinct(path, links, directed)
    warn_of_parallel(path, links, directed, reading)
    number_agents(path, links, agents, reading)
    pairs, weights = links.ends + 1, links.weights
    if directed and links.one_way is not None and (links.one_way.any() or not keys.directed):
        both = ~links.one_way
        pairs, weights = np.vstack([pairs, pairs[both, ::-1]]), np.append(weights, weights[both])
    count = len(np.unique(codes_of(pairs, directed)))
    low, high = weights.min(), weights.max()
    weighing = "" if low == high == 1.0 else f" of weight {low:g}"
    weighing += f" to {high:g}" if high > low else ""
    reading.parts.append(
        f"{agents:,} agents, {counted(count, 'link')}{weighing}, "
        f"{'directed' if directed else 'undirected'}{why}"
    )
    reading.settled["network.directed"] = directed
    return Edges(pairs, weights, directed, reading)


def _links(path: Path, keys: Network, agents: int) -> Links:
    if read_bytes(path, WHAT, count=16).startswith(adjacency.BINARY) or path.suffix == ".npz":
        return adjacency.binary_matrix(path, read_bytes(path, WHAT), keys)
    text = table_text(path, WHAT)
    if re.match(r"\s*%+MatrixMarket", text, re.IGNORECASE):
        return adjacency.matrix_market(path, text, keys)
    if found := read_known_format(path, text) or keys.layout != "links" and metis(path, text, keys):
        return found
    # networkx heads its lists of neighbours with the time.
    listed = path.suffix == ".adjlist" or re.match(r"#.*\n# GMT .*\n# ", text)
    if keys.layout == "neighbours" or keys.layout is None and listed:
        return neighbour_lists(path, text)
    square = keys.layout != "links" and (keys.layout or keys.source_column is None)
    if square and (found := adjacency.text_matrix(path, text, keys, _names_links)):
        return found
    return EdgeList(path, text, keys, agents).links()


def _names_links(cells: list[str]) -> bool:
    """Whether a line is an edge list's header. Agents of a matrix may be called a and b."""
    roles = roles_of(cells)
    return {"source", "target"} <= roles.keys() and cells[roles["source"][0]].lower() != "a"


def _drop_loops(path: Path, links: Links, reading: FileNotes) -> None:
    """A tool's graph may have loops, which carry nothing. In a plain list one is a slip."""
    loops = links.ends[:, 0] == links.ends[:, 1]
    if not loops.any():
        return
    if links.lines and links.one_way is None:
        raise InputError(
            f"{links.place(path, first := int(loops.argmax()))}: agent "
            f"{links.nodes[links.ends[first, 0]]} is linked to itself. Correct or remove the row."
        )
    reading.parts.append(f"links from an agent to itself left out: {loops.sum():,}")
    links.keep(~loops)


def _direction(path: Path, links: Links, keys: Network, reading: FileNotes) -> tuple[bool, str]:
    """Whether the links go one way, and who says so. The key counts before the file."""
    said = None if links.one_way is None else bool(links.one_way.any())
    if "directed" in keys.model_fields_set:
        against = f", though the file says {'un' * (not said)}directed"
        return keys.directed, against * (said not in (None, keys.directed))
    if said is not None:
        return said, ", as the file says"
    returned = np.isin(codes_of(links.ends), codes_of(links.ends[:, ::-1]))
    if returned.any() and not returned.all():
        alone = int(returned.argmin())
        source, target = links.names(alone)
        reading.warnings.append(
            f"{links.place(path, alone)}: some links are listed both ways, but that from {source} "
            f"to {target} is not. All are read as going both ways. Set network.directed to true if "
            "they go one way, or to false."
        )
    return False, ""
