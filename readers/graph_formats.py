"""The formats of graph tools. networkx parses GraphML, GEXF, GML and node-link JSON.

Each reader first takes out what networkx would stumble over or misread. Graphs are loaded as
directed multigraphs, in which no link is merged or turned round, with the direction kept aside.
"""

import io
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ..errors import InputError
from . import dot
from .links import Links, Parsed, Row, by_labels, weight_in
from .markup import is_xml, tree
from .plain_formats import dimacs, pajek

_YES = ("true", "1", "directed")


def read_known_format(path: Path, text: str) -> Links | None:
    """The links of a file whose start shows its format."""
    start, warnings = text[:20_000], list[str]()
    readers: list[tuple[object, str, Callable[[str, list[str]], Parsed]]] = [
        (is_xml(text), "GEXF" if "<gexf" in start else "GraphML", lambda t, d: _xml(path, t, d)),
        (re.search(f"(?mi){dot.HEAD}", start), "DOT", dot.dot),
        (re.search(r"(?m)^\s*graph\s*\[", start), "GML", _gml),
        (re.match(r'\s*\{\s*"', start), "node-link JSON", _json),
        (re.search(r"(?im)^\s*\*(vertices|arcs|edges)", start), "Pajek", pajek),
        (re.search(r"(?m)^p\s+\w+\s+\d+\s+\d+\s*$", start), "DIMACS", dimacs),
        (re.search(f"(?m){dot.ARROWS}", start), "DOT", dot.dot),
    ]
    for fits, name, reader in readers:
        if fits:
            try:
                nodes, rows = reader(text, warnings)
            except InputError:
                raise
            except Exception as error:  # the libraries raise whatever a damaged file leads into
                raise InputError(
                    f"{path} cannot be read as {name} ({str(error):.200}). Correct it, or export "
                    "the links as CSV, with the header source,target."
                ) from None
            found = Links.of_rows(f"a {name} file", nodes, rows)
            found.warnings = [f"{path}: {warning}" for warning in warnings]
            found.lists_once = name != "DIMACS"
            return found
    return None


def _of_networkx(graph: Any, one_way: Callable[[Any, Any], Any], warnings: list[str]) -> Parsed:
    """`one_way` is given a link's key and attributes."""
    default, rows = weight_in(graph.graph.get("edge_default", {})), list[Row]()
    for u, v, key, given in graph.edges(keys=True, data=True):
        rows.append((u, v, weight_in(given, default), str(one_way(key, given)).lower() in _YES))
    if {row[2] for row in rows} == {1.0} and any(
        w != 1 for *_, w in graph.edges(data="value", default=1)
    ):
        warnings.append(
            'its links have a "value", which is not used. Rename it if it is the "weight".'
        )
    return by_labels({n: d.get("name", d.get("label")) for n, d in graph.nodes(data=True)}, rows)


def _xml(path: Path, text: str, warnings: list[str]) -> Parsed:
    import networkx as nx

    root = tree(path, text)
    if root.tag not in ("graphml", "gexf"):
        raise ValueError(f"its root is <{root.tag}>")
    if len(graphs := list(root.iter("graph"))) != 1:
        raise ValueError(f"it holds {len(graphs)} graphs")
    is_gexf, edges = root.tag == "gexf", list(root.iter("edge"))
    usual, own = ("defaultedgetype", "type") if is_gexf else ("edgedefault", "directed")
    directions = {
        f"e{k}": edge.attrib.pop(own, graphs[0].get(usual)) for k, edge in enumerate(edges)
    }
    for name, edge in zip(directions, edges, strict=True):
        edge.set("id", name)
    graphs[0].attrib = {usual: "directed"}
    if is_gexf:
        _simplify_gexf(root, warnings)
        graph = nx.MultiDiGraph(nx.read_gexf(io.BytesIO(ElementTree.tostring(root))))
    else:
        _simplify_graphml(root)
        graph = nx.parse_graphml(ElementTree.tostring(root), force_multigraph=True)
    return _of_networkx(graph, lambda key, given: directions[given.get("id", key)], warnings)


def _prune(root: ElementTree.Element, unwanted: Callable[[ElementTree.Element], object]) -> None:
    for parent in root.iter():
        parent[:] = [child for child in parent if not unwanted(child)]


def _simplify_graphml(root: ElementTree.Element) -> None:
    """Only names and weights stay, as text, so that no other attribute's type can matter."""
    unused = set()
    for key in root.iter("key"):
        name = key.get("attr.name", key.get("id", ""))
        if name.lower() == "weight" and key.get("for", "all") in ("edge", "all"):
            key.attrib = {"id": key.attrib["id"], "attr.name": "weight", "for": "edge"}
        elif name not in ("name", "label", "value") or key.get("yfiles.type"):
            unused.add(key.get("id"))
        key.attrib |= {"attr.name": key.get("attr.name", name), "attr.type": "string"}
    _prune(root, lambda e: e.tag in ("key", "data") and e.get("key", e.get("id")) in unused)
    _prune(root, lambda e: e.tag == "port" or e.tag == "default" and not (e.text or "").strip())
    root.attrib = {"xmlns": "http://graphml.graphdrawing.org/xmlns"}


def _simplify_gexf(root: ElementTree.Element, warnings: list[str]) -> None:
    """Only labels and weights stay, in the one version that every networkx reads."""
    declared = root.findall(".//attributes[@class='edge']/attribute")
    weights = [a for a in declared if "weight" in (a.get("id"), a.get("title", "").lower())]
    names = {"weight", *(attribute.get("id") for attribute in weights)}
    default = next((a.findtext("default") for a in weights), None)
    for edge in root.iter("edge"):
        given = {
            v.get("value") for v in edge.iter("attvalue") if v.get("for", v.get("id")) in names
        }
        if not warnings and (
            edge.find(".//spell") is not None or {"start", "end"} & {*edge.attrib}
        ):
            warnings.append("its links have times, but each is read as lasting the whole run.")
        if len(given) > 1:
            raise ValueError("a link's weight changes with time")
        weight = weight_in({"weight": edge.get("weight") or next(iter(given), default) or ""})
        edge.attrib = {k: edge.attrib[k] for k in ("id", "source", "target")}
        edge.set("weight", str(weight))
    for node in root.iter("node"):
        node.attrib = {k: node.attrib[k] for k in ("id", "label") if k in node.attrib}
    _prune(root, lambda e: e.tag not in ("graph", "nodes", "node", "edges", "edge"))
    root.attrib = {"xmlns": "http://www.gexf.net/1.2draft"}


def _gml(text: str, warnings: list[str]) -> Parsed:
    import networkx as nx

    directed = bool(re.search(r"\bdirected\s+1", re.sub(r'"[^"]*"|#.*', "", text)))
    text = re.sub(r"(?m)^\s*graph\s*\[", "graph [ directed 1 multigraph 1 ", text, count=1)
    # networkx would take 1e-3 for 1, and an attribute called e.
    text = re.sub(r'(?i)(\bweight\s+)([-+.\d][^\s\]"#]*)', r'\1"\2"', text)
    graph = nx.parse_gml(text, label="id")
    labels = {node: str(label) for node, label in graph.nodes(data="label") if label is not None}
    if len({*labels.values()}) == len(graph):
        graph = nx.relabel_nodes(graph, labels)
    return _of_networkx(graph, lambda _, given: given.get("directed", directed), warnings)


def _json(text: str, warnings: list[str]) -> Parsed:
    import networkx as nx

    data = json.loads(text)
    if not (links := data.get("links") or data.get("edges")):
        raise ValueError('it has no "links" or "edges"')
    nodes = [{"id": node.get("id", k)} for k, node in enumerate(data.get("nodes", []))]
    links = [link | {"key": k} for k, link in enumerate(links)]
    graph = nx.node_link_graph({"nodes": nodes, "edges": links}, True, True, edges="edges")
    return _of_networkx(
        graph, lambda _, given: given.get("directed", data.get("directed")), warnings
    )
