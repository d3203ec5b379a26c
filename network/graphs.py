"""Communication graphs on agents 1, ..., N. Nothing here builds an N x N matrix for a large N."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy  # it loads its parts on first use, so an actor never pays for them

from ..errors import InputError
from ..wording import first_few, plural
from .changes import Timetable

MAX_LINKS = 4_000_000
DENSE = 400  # up to this many agents, eigenvalues come from dense algebra


@dataclass(frozen=True)
class Graph:
    """Directed links (source, target), sorted by target; an undirected edge is two of them.

    One that changes has every link that its `timetable` ever brings up. Links by range are in
    neither, as only the run can find them.
    """

    agents: int
    links: np.ndarray
    weights: np.ndarray
    timetable: Timetable | None = None

    @classmethod
    def of(cls, agents: int, edges: Any, weights: Any = None, directed: bool = False) -> "Graph":
        """From pairs of agents. Loops and repeats are dropped."""
        pairs = np.asarray(edges, np.int64).reshape(-1, 2)
        values = np.ones(len(pairs)) if weights is None else np.asarray(weights, float)
        if not directed:
            pairs, values = np.hstack([pairs, pairs[:, ::-1]]).reshape(-1, 2), np.repeat(values, 2)
        _, kept = np.unique((pairs[:, 1] << 32) | pairs[:, 0], return_index=True)
        kept = kept[pairs[kept, 0] != pairs[kept, 1]]
        return cls(agents, pairs[kept], values[kept])

    @cached_property
    def start(self) -> "Graph":
        """The links that are up at tick 0."""
        if self.timetable is None:
            return self
        up = Graph.of(self.agents, self.timetable.links(0), directed=True).has(*self.links.T)
        return Graph(self.agents, self.links[up], self.weights[up])

    @cached_property
    def adjacency(self) -> "scipy.sparse.csr_array":
        """Row i holds the weights of the agents that i hears."""
        source, target = (self.links - 1).T.astype(np.int32)
        return scipy.sparse.csr_array((self.weights, (target, source)), shape=(self.agents,) * 2)

    @cached_property
    def directed(self) -> bool:
        return bool((self.adjacency != self.adjacency.T).nnz)

    @cached_property
    def degree(self) -> float:
        """The largest weighted degree."""
        return float(self.adjacency.sum(axis=1).max())

    def has(self, source: Any, target: Any) -> np.ndarray:
        keys = (self.links[:, 1] << 32) | self.links[:, 0]
        return np.isin((np.asarray(target) << 32) | np.asarray(source), keys)

    def cut_off(self, connection: str = "strong") -> str:
        """In words, the agents that are not in one piece with agent 1. Empty if there are none."""
        labels = scipy.sparse.csgraph.connected_components(self.adjacency, connection=connection)[1]
        apart = (np.flatnonzero(labels != labels[0]) + 1).tolist()
        return f"{plural('agent', len(apart))} {first_few(apart, 5)}" if apart else ""

    def require_connected(self, name: str) -> None:
        """Refuse a graph on which some agent's request cannot reach all the others."""
        if apart := self.cut_off("weak"):
            raise InputError(
                f"{name} is disconnected: it is not {'strongly ' * self.directed}connected, with "
                f"{apart} cut off from agent 1. Add links that join every agent."
            )
        if self.cut_off():
            _, labels = scipy.sparse.csgraph.connected_components(self.adjacency, True, "strong")
            sides = labels[self.links - 1]
            source, target = self.links[np.argmax(sides[:, 0] != sides[:, 1])]
            raise InputError(
                f"{name} has no way back: agent {source} sends to agent {target}, but no path of "
                f"links leads from {target} to {source}, so the graph is not strongly connected. "
                "This trigger needs one, because any agent's request for an update must reach all "
                "the others. Add links that lead back, or set network.directed = false to use "
                'each link both ways. trigger.kind = "periodic" needs no way back.'
            )

    @cached_property
    def uneven(self) -> np.ndarray:
        """The agents, counted from 0, whose weights in and out differ."""
        inward, outward = self.adjacency.sum(axis=1), self.adjacency.sum(axis=0)
        return np.flatnonzero(~np.isclose(inward, outward, rtol=1e-12, atol=0.0))

    def require_balanced(self, name: str) -> None:
        """Refuse a graph on which consensus does not keep the average."""
        inward, outward = self.adjacency.sum(axis=1), self.adjacency.sum(axis=0)
        if len(self.uneven):
            i = self.uneven[0]
            raise InputError(
                f"{name} is not weight-balanced: agent {i + 1} has weight {inward[i]:g} coming in "
                f"and {outward[i]:g} going out. The estimators keep the average only if the two "
                "are equal for every agent. Make them so, or set network.directed = false."
            )

    def diameter(self, lengths: np.ndarray | None = None) -> float:
        """The longest shortest path, in hops or in the links' `lengths`.

        Past a thousand agents it is an upper bound: into and out of a central agent.
        """
        source, target = (self.links - 1).T.astype(np.int32)
        values = np.ones(len(source)) if lengths is None else lengths
        matrix = scipy.sparse.csr_array((values, (source, target)), shape=(self.agents,) * 2)
        if self.agents <= 1000:
            return float(scipy.sparse.csgraph.dijkstra(matrix).max())
        one_end = scipy.sparse.csgraph.dijkstra(
            matrix, indices=scipy.sparse.csgraph.dijkstra(matrix, indices=0).argmax()
        )
        centre = np.maximum(
            one_end, scipy.sparse.csgraph.dijkstra(matrix, indices=one_end.argmax())
        ).argmin()
        return float(
            sum(scipy.sparse.csgraph.dijkstra(m, indices=centre).max() for m in (matrix, matrix.T))
        )

    def laplacian(self, shares: np.ndarray | None = None) -> "scipy.sparse.csr_array":
        """The Laplacian L. With shares m it is the estimators' own, in its symmetric form.

        That is M^-1/2 L_m M^-1/2, where L_m has the weights w_ij min(m_i, m_j).
        """
        m = np.ones(self.agents) if shares is None else shares
        source, target = (self.links - 1).T
        flows = self.weights * np.minimum(m[source], m[target])
        mixed = (flows / np.sqrt(m[source] * m[target]), (target, source))
        own = scipy.sparse.diags_array(np.bincount(target, flows, self.agents) / m)
        return (own - scipy.sparse.csr_array(mixed, shape=own.shape)).tocsr()

    def largest_step(self, shares: np.ndarray | None = None) -> float:
        """The value that rho x tick must stay under: 2 / lambda_max on an undirected graph."""
        laplacian = self.laplacian(shares)
        if not len(self.links):
            return np.inf
        if self.agents <= DENSE:
            values = np.linalg.eigvals(laplacian.toarray())
            values = values[np.argsort(np.abs(values))[1:]]
            return float((2 * values.real / np.abs(values) ** 2).min())
        if self.directed:
            return 1.0 / self.degree  # by Gershgorin's discs
        from scipy.sparse.linalg import eigsh

        start = np.cos(np.arange(self.agents) * 3.0)
        top = eigsh(laplacian, 1, which="LA", v0=start, tol=1e-3, return_eigenvectors=False)[0]
        return float(2.0 / min(1.002 * top, 2.0 * self.degree))


def _by_offsets(agents: int, offsets: Any) -> np.ndarray:
    steps = [int(step) for step in offsets if step < agents]
    if (count := 2 * sum(agents - step for step in steps)) > MAX_LINKS:
        raise InputError(
            f"This graph on {agents:,} agents has {count:,} links, and the limit is {MAX_LINKS:,}. "
            'Choose a sparser one, such as network.topology = "exponential".'
        )
    pairs = [np.arange(1, agents + 1 - step)[:, None] + [0, step] for step in steps]
    return np.concatenate([np.zeros((0, 2), np.int64), *pairs])


def named(topology: str, agents: int, k: int, degree: int, rewire: float, seed: int) -> Graph:
    """One of the built-in families. The random ones are drawn from the seed."""
    if topology == "star":
        return Graph.of(agents, [(1, j) for j in range(2, agents + 1)])
    if topology == "ring":
        return Graph.of(agents, np.vstack([_by_offsets(agents, [1]), [agents, 1]]))
    if topology in ("regular", "small_world"):
        if degree >= agents - 1:
            return named("complete", agents, k, degree, rewire, seed)
        return _random(topology, agents, degree, rewire, seed)
    offsets = {
        "line": [1],
        "nearest": range(1, min(k + 1, agents)),
        "complete": range(1, agents),
        "exponential": 2 ** np.arange(agents.bit_length()),
    }
    return Graph.of(agents, _by_offsets(agents, offsets[topology]))


def by_range(points: np.ndarray, reach: float) -> Graph:
    """Of agents with a row of coordinates each. One with NaN has no links."""
    known = np.flatnonzero(np.isfinite(points).all(axis=1))
    pairs = scipy.spatial.KDTree(points[known]).query_pairs(reach, output_type="ndarray")
    return Graph.of(len(points), known[pairs] + 1)


def densest(points: np.ndarray, reach: float) -> int:
    """The most neighbours that an agent has in that graph."""
    known = points[np.isfinite(points).all(axis=1)]
    near = scipy.spatial.KDTree(known).query_ball_point(known, reach, return_length=True)
    return int(np.max(near, initial=1)) - 1


def _random(topology: str, agents: int, degree: int, rewire: float, seed: int) -> Graph:
    import networkx as nx

    if degree * agents > MAX_LINKS:
        raise InputError(f"network.degree = {degree} gives over {MAX_LINKS:,} links. Lower it.")
    if degree % 2 and (topology == "small_world" or agents % 2):
        raise InputError(
            f"No {topology} graph of {agents} agents has network.degree = {degree}. Make it even."
        )
    for attempt in range(100):
        if topology == "regular":
            drawn = nx.random_regular_graph(degree, agents, seed=100 * seed + attempt)
        else:
            drawn = nx.watts_strogatz_graph(agents, degree, rewire, seed=100 * seed + attempt)
        if nx.is_connected(drawn):
            return Graph.of(agents, np.array(drawn.edges) + 1)
    raise InputError(f"No {topology} graph of degree {degree} was connected. Raise network.degree.")
