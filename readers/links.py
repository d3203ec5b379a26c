"""The links that a graph file holds, whatever its format, and how its nodes become agents."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .notes import FileNotes

MAX_WEIGHT = 1e12

Row = tuple[Any, Any, float, bool]  # two nodes, the weight, and whether it goes one way
Parsed = tuple[Any, list[Row]]  # the nodes in the file's order, and the links


@dataclass
class Links:
    """`ends` are rows of two places in `nodes`, which are in the order of the agents."""

    form: str  # how they were found, for the line that says so
    nodes: list[Any]
    ends: np.ndarray
    weights: np.ndarray
    one_way: np.ndarray | None = None  # for each link, if the file says
    warnings: list[str] = field(default_factory=list)
    settled: dict[str, Any] = field(default_factory=dict)
    lines: list[int] | None = None  # only an edge list has them
    layout: str | None = None  # that of network.layout, where the format leaves a choice
    lists_once: bool = False  # the format lists a two-way link from only one of its ends

    @classmethod
    def between(cls, form: str, nodes: Any, pairs: Any, weights: Any) -> "Links":
        """From the names of each link's ends. Whole numbers are sorted, and other names are not."""
        names = dict.fromkeys(map(str, [*nodes, *(end for pair in pairs for end in pair)]))
        numbers = [int(name) for name in names if name.isdecimal() and len(name) < 19]
        numbered = len({*numbers}) == len(names)
        order = sorted(names, key=int) if numbered else list(names)
        place = {name: k for k, name in enumerate(order)}
        ends = np.array([(place[str(u)], place[str(v)]) for u, v in pairs], np.int64).reshape(-1, 2)
        return cls(form, sorted(numbers) if numbered else order, ends, np.array(weights, float))

    @classmethod
    def of_rows(cls, form: str, nodes: Any, rows: list[Row]) -> "Links":
        found = cls.between(form, nodes, [row[:2] for row in rows], [row[2] for row in rows])
        found.one_way = np.array([row[3] for row in rows], bool)
        return found

    def place(self, path: Path, link: int) -> str:
        return f"{path}, line {self.lines[link]}" if self.lines else str(path)

    def names(self, link: int) -> list[Any]:
        """Of its source and its target."""
        return [self.nodes[end] for end in self.ends[link]]

    def keep(self, chosen: np.ndarray) -> None:
        self.ends, self.weights = self.ends[chosen], self.weights[chosen]
        self.one_way = None if self.one_way is None else self.one_way[chosen]
        self.lines = self.lines and np.array(self.lines)[chosen].tolist()


def codes_of(pairs: np.ndarray, ordered: bool = True) -> np.ndarray:
    """One number for each pair of nodes."""
    pairs = pairs if ordered else np.sort(pairs, axis=1)
    return (pairs[:, 0] << 32) | pairs[:, 1]


def weight_in(attributes: Mapping[Any, Any], default: float = 1.0) -> float:
    """NaN if it is no number, which is refused unless the weights are ignored."""
    given = next((v for key, v in attributes.items() if str(key).lower() == "weight"), "")
    if isinstance(given, str):  # Fortran writes 1.5D+02
        given = re.sub(r"(?<=[\d.])[dD]", "e", given.strip()) or default
    try:
        return float(given)
    except (TypeError, ValueError):
        return np.nan


def by_labels(labels: dict[Any, Any], rows: list[Row]) -> Parsed:
    """A tool may count the nodes as it met them, and keep the user's own numbers as labels."""
    numbers = {str(label) for label in labels.values() if str(label).isdecimal()}
    if len(numbers) < len(labels):
        return labels, rows
    named = [(labels.get(u, u), labels.get(v, v), weight, way) for u, v, weight, way in rows]
    return labels.values(), named


def edges_of(graph: Any) -> tuple[list[list[float]], bool]:
    """A networkx graph's rows (source, target, weight) and whether it is directed.

    Its nodes become agents 1, 2, ... in their sorted order. Parallel links add up, as in networkx.
    """
    try:
        numerals = all(isinstance(node, str) and node.isdecimal() for node in graph)
        nodes = sorted(graph, key=int if numerals else None)  # "10" comes after "9"
    except TypeError:
        nodes = list(graph)
    number, total = {node: k for k, node in enumerate(nodes, 1)}, dict[tuple[int, int], float]()
    default = weight_in(graph.graph.get("edge_default", {}))
    for u, v, given in graph.edges(data=True):
        if not 0.0 < (weight := weight_in(given, default)) < MAX_WEIGHT:
            raise InputError(
                f"network.edges: the link of {u!r} and {v!r} has {given}. Give it a weight "
                "between 0 and 1e12, or remove it."
            )
        total[number[u], number[v]] = total.get((number[u], number[v]), 0.0) + weight
    return [[*ends, weight] for ends, weight in total.items()], graph.is_directed()


def number_agents(path: Path, links: Links, agents: int, reading: FileNotes) -> None:
    """Refuse another number of nodes than the run has agents, and say who is who."""
    nodes, count = links.nodes, len(links.nodes)
    numbered = isinstance(nodes[0], int)
    if count != agents:
        span = f", from {nodes[0]} to {nodes[-1]}" * numbered
        last = int(links.ends.max(axis=1).argmax())
        unused = ""
        if numbered and nodes[-1] - nodes[0] >= count:
            unused = f" No link has {nodes[int(np.argmax(np.diff(nodes) > 1))] + 1}."
        raise InputError(
            f"{links.place(path, last)}: the file has {count:,} agents{span}, but the run has "
            f"{agents:,}.{unused} Correct the file, or set model.agents = {count}."
        )
    if numbered and nodes[0] == 0 and nodes[-1] == count - 1:
        reading.warnings.append(
            f"{path} counts agents from 0, so its 0 is agent 1, the leader, and so on."
        )
    elif not numbered or nodes[0] != 1 or nodes[-1] != count:
        shown = ", ".join(f'"{str(name):.30}" is agent {k}' for k, name in enumerate(nodes[:3], 1))
        order = "rising order" if numbered else "the order in which it first names them"
        reading.warnings.append(
            f"{path} does not number its agents from 1 to {count:,}, so they are taken in {order}: "
            f"{shown}{', and so on' * (count > 3)}. Agent 1 is the leader."
        )


def require_distinct(path: Path, links: Links, directed: bool) -> None:
    """A link may be listed again, as from its other end, but not with another weight."""
    weights = links.weights
    if not np.ptp(weights):
        return
    codes = codes_of(links.ends, directed)
    _, firsts, groups = np.unique(codes, return_index=True, return_inverse=True)
    if len(clashes := np.flatnonzero(weights != weights[firsts[groups]])):
        row, earlier = clashes[0], firsts[groups[clashes[0]]]
        source, target = links.names(row)
        where = f"on line {links.lines[earlier]}" if links.lines else "elsewhere"
        turned = links.ends[row, 0] != links.ends[earlier, 0]
        remedy = "network.directed = true" if turned else "network.weighted = false"
        raise InputError(
            f"{links.place(path, row)}: the link of {source} and {target} has the weight "
            f"{weights[row]:g}, and {where} it has {weights[earlier]:g}. "
            f"Remove one, or set {remedy}."
        )


def warn_of_parallel(path: Path, links: Links, directed: bool, notes: FileNotes) -> None:
    """The same link from its other end is no second one, except where a format lists each once."""
    unordered = (
        links.lists_once and not directed and links.one_way is not None and not links.one_way.any()
    )
    codes = codes_of(links.ends, not unordered)
    repeats = np.setdiff1d(np.arange(len(codes)), np.unique(codes, return_index=True)[1])
    if len(repeats):
        source, target = links.names(repeats[0])
        notes.warnings.append(
            f"{links.place(path, repeats[0])}: the link of {source} and {target} is listed again "
            f"({len(repeats):,} repeated in all). Parallel links are merged, and count once. If "
            "they should add up, list each once, with the sum as its weight."
        )
