"""The formats of graph tools: GraphML, GEXF, GML, node-link JSON, Pajek, DIMACS, DOT, METIS, and
lists of neighbours."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..keys import MAX_AGENTS, Network
from .links import Links
from .markup import is_xml, walk

Row = tuple[Any, Any, float, bool]  # two nodes, the weight, and whether it goes one way
_NAME = r'(?:"[^"]*"|[\w.]+)'
_ARROW = r"^\s*\d+ ?(-[->]|<->?) ?\d|\A(\s*\w+ ?(-[->]|<->?) ?\w+\s*$){2}"


def formatted(path: Path, text: str) -> Links | None:
    """The links of a file whose start shows its format."""
    start = text[:20_000]
    readers: list[tuple[object, str, Callable[[Path, str], tuple[Any, list[Row]]]]] = [
        (is_xml(text) and "<gexf" in start, "GEXF", _gexf),
        (is_xml(text), "GraphML", _graphml),
        (re.search(r"(?m)^\s*graph\s*\[\s*(?![^\]]*=)", start), "GML", _gml),
        (re.match(r'\s*\{\s*"', start), "node-link JSON", _json),
        (re.search(r"(?im)^\s*\*(vertices|arcs|edges)", start), "Pajek", _pajek),
        (re.search(r"(?m)^p\s+\w+\s+\d+\s+\d+\s*$", start), "DIMACS", _dimacs),
        (re.search(rf"(?m)^\s*(strict )?(di)?graph\b.*\{{|{_ARROW}", start), "DOT", _dot),
    ]
    for fits, name, reader in readers:
        if fits:
            try:
                nodes, rows = reader(path, text)
                pairs, weights = [row[:2] for row in rows], [float(row[2]) for row in rows]
            except InputError:
                raise
            except Exception as error:  # networkx raises whatever a damaged file leads it into
                raise InputError(
                    f"{path} cannot be read as {name} ({str(error):.200}). Correct it, or export "
                    "the links as CSV, with the header source,target."
                ) from None
            return Links.between(f"a {name} file", nodes, pairs, weights, [row[3] for row in rows])
    return None


def _weight(attributes: dict[str, Any], default: Any = 1.0) -> Any:
    return next((v for key, v in attributes.items() if str(key).lower() == "weight"), default)


def _by_labels(labels: dict[Any, Any], rows: list[Row]) -> tuple[Any, list[Row]]:
    """A tool may count the nodes as it met them, and keep the user's own numbers as labels."""
    numbers = {str(label) for label in labels.values() if str(label).isdecimal()}
    if len(numbers) < len(labels):
        return labels, rows
    named = [(labels.get(u, u), labels.get(v, v), weight, way) for u, v, weight, way in rows]
    return labels.values(), named


def _of_networkx(graph: Any) -> tuple[Any, list[Row]]:
    default, directed = _weight(graph.graph.get("edge_default", {})), graph.is_directed()
    rows = [(u, v, _weight(d, default), directed) for u, v, d in graph.edges(data=True)]
    return _by_labels({n: d.get("name", d.get("label")) for n, d in graph.nodes(data=True)}, rows)


def _graphml(path: Path, text: str) -> tuple[Any, list[Row]]:
    import networkx as nx

    names: list[str] = []
    walk(path, text, lambda name, _: names.append(name))
    if names[0] != "graphml":
        raise ValueError(f"its root is <{names[0]}>")
    if (count := names.count("graph")) != 1:
        raise ValueError(f"it holds {count} graphs")
    text = re.sub(r"<\?xml[^>]*>", "", text, count=1)
    bare = r"<graphml(?![^>]*\sxmlns=)"
    text = re.sub(bare, '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"', text, count=1)
    return _of_networkx(nx.parse_graphml(text.strip()))


def _gexf(path: Path, text: str) -> tuple[Any, list[Row]]:
    """networkx reads only some versions, and no graph that mixes the two kinds of edge."""
    labels, rows, usual = dict[str, Any](), list[Row](), {"type": "undirected"}

    def opened(name: str, given: dict[str, str]) -> None:
        if name == "graph":
            usual["type"] = given.get("defaultedgetype", "undirected")
        elif name == "node":
            labels[given["id"]] = given.get("label")
        elif name == "edge":
            one_way = (usual | given)["type"] == "directed"
            rows.append((given["source"], given["target"], _weight(given), one_way))

    walk(path, text, opened)
    return _by_labels(labels, rows)


def _gml(_: Path, text: str) -> tuple[Any, list[Row]]:
    import networkx as nx

    graph = nx.parse_gml(text, label="id")
    labels = {node: str(label) for node, label in graph.nodes(data="label") if label is not None}
    if len({*labels.values()}) == len(graph):
        graph = nx.relabel_nodes(graph, labels)
    return _of_networkx(graph)


def _json(_: Path, text: str) -> tuple[Any, list[Row]]:
    data = json.loads(text)
    if not (links := data.get("links") or data.get("edges")):
        raise ValueError('it has no "links" or "edges"')
    nodes = [node.get("id", k) for k, node in enumerate(data.get("nodes", []))]
    one_way = bool(data.get("directed"))
    return nodes, [(link["source"], link["target"], _weight(link), one_way) for link in links]


def _numbered(count: str, rows: list[Row]) -> tuple[Any, list[Row]]:
    if int(count) > MAX_AGENTS:
        raise ValueError(f"it announces {int(count):,} nodes")
    if stray := [end for row in rows for end in row[:2] if not 1 <= end <= int(count)]:
        raise ValueError(f"a link has the node {stray[0]}, and it announces 1 to {count}")
    return range(1, int(count) + 1), rows


def _pajek(_: Path, text: str) -> tuple[Any, list[Row]]:
    """networkx reads no lists of arcs, and no file with both arcs and edges or without labels."""
    section, count, rows, row = "", "", list[Row](), 0
    labels: dict[int, str] = {}
    for at, line in enumerate(text.split("\n"), 1):
        if not (cells := line.split()) or cells[0][0] == "%":
            continue
        try:
            if cells[0][0] == "*":
                if (section := cells[0][1:].lower()) == "vertices":
                    count = count or cells[1]
            elif section == "vertices" and cells[1:]:
                labels[int(cells[0])] = cells[1].strip('"')
            elif section in ("arcs", "edges"):
                weight = float(cells[2]) if cells[2:] and not cells[2].isalpha() else 1.0
                rows.append((int(cells[0]), int(cells[1]), weight, section == "arcs"))
            elif section in ("arcslist", "edgeslist"):
                rows += [(int(cells[0]), int(end), 1.0, section == "arcslist") for end in cells[1:]]
            elif section == "matrix":
                row += 1
                rows += [(row, k, w, True) for k, w in enumerate(map(float, cells), 1) if w]
        except (ValueError, IndexError):
            raise ValueError(f'line {at} is "{line.strip():.40}"') from None
    nodes, rows = _numbered(count, rows) if count else ([], rows)
    return _by_labels({node: labels.get(node) for node in nodes}, rows)


def _dimacs(_: Path, text: str) -> tuple[Any, list[Row]]:
    lines = [line.split() for line in text.split("\n") if line.strip()]
    count = next(cells[2] for cells in lines if cells[0] == "p")
    links = (cells for cells in lines if cells[0] not in "cpn")
    rows = [(int(u), int(v), float([*w, "1"][0]), kind == "a") for kind, u, v, *w in links]
    return _numbered(count, rows)


def _dot(_: Path, text: str) -> tuple[Any, list[Row]]:
    """Plain statements of nodes and edges, without subgraphs."""
    text = re.sub(r"(?ms)/\*.*?\*/|^\s*(#|//)[^\n]*", "", text)
    body = text.partition("{")[2].rpartition("}")[0] if "{" in text else text
    body = re.sub(r"(\w+) ?<-> ?(\w+)", r"\1 -- \2", body)  # as people type them
    body = re.sub(r"(?m)^\s*(\w+) ?<- ?(\w+)\s*$", r"\2 -> \1", body)
    statement = re.compile(rf"({_NAME}(?:\s*-[->]\s*{_NAME})*)(\s*=\s*{_NAME})?\s*(\[[^\]]*\])?")
    if left := statement.sub("", body).replace(";", "").split():
        raise ValueError(f'"{left[0]:.20}" is no plain node or edge')
    nodes, rows = list[str](), list[Row]()
    for chain, setting, attributes in statement.findall(body):
        names = [name.strip('"') for name in re.findall(_NAME, chain)]
        if not setting and chain not in ("graph", "node", "edge"):
            weight = re.search(r'\bweight\s*=\s*"?([\d.e+-]+)', attributes)
            nodes += names
            pairs = zip(names, names[1:], strict=False)
            rows += [(u, v, float(weight[1]) if weight else 1.0, "->" in chain) for u, v in pairs]
    return nodes, rows


def metis(path: Path, text: str, keys: Network) -> Links | None:
    """After the numbers of agents and links, row i lists the neighbours of agent i. No mark shows
    this format, but each link stands in the rows of both its ends."""
    text = re.sub(r"(?m)^%.*\n", "", text).strip()
    head = re.match(r"(\d{1,9}) +(\d{1,9})(?: +0*(1?))? *\n", text)
    if not head or text.count("\n") != int(head[1]) or re.search(r"[^\d\s]|\d{10}", text):
        return None
    weights: dict[tuple[int, int], int] = {}
    for agent, line in enumerate(text.split("\n")[1:], 1):
        row = list(map(int, line.split()))
        listed = zip(row[::2], row[1::2], strict=False) if head[3] else ((n, 1) for n in row)
        weights |= {(agent, other): weight for other, weight in listed}
    if len(weights) != 2 * int(head[2]) or any(
        weights.get((v, u)) != weight for (u, v), weight in weights.items()
    ):
        return None
    found = Links.between("a METIS file", [], list(weights), list(weights.values()), False)
    found.layout = "neighbours"
    pairs = all(len(line.split()) == 2 for line in text.split("\n"))
    if pairs and keys.layout is None and path.suffix not in (".graph", ".metis"):
        found.warnings.append(
            f"{path} is read as METIS writes it, with the neighbours of one agent in each row. Set "
            'network.layout = "neighbours" if that is right, or "links" if each row is a link.'
        )
    return found


def neighbour_lists(path: Path, text: str) -> Links:
    """Each row is a node, and then its neighbours, as networkx's write_adjlist has it."""
    if "{" in text:
        raise InputError(f"{path} is a multiline adjacency list. Save it with write_edgelist.")
    rows = (re.findall(r"[^\s,;:]+", line.partition("#")[0]) for line in text.split("\n"))
    lists = [row for row in rows if row]
    pairs = [(row[0], other) for row in lists for other in row[1:]]
    found = Links.between(
        "lists of neighbours", [r[0] for r in lists], pairs, [1] * len(pairs), None
    )
    found.layout = "neighbours"
    return found
