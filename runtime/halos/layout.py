"""Where halos lie: for each place at which two hosts meet, the agents that both compute."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...agents.builder import Builder
from ...agents.setup import Setup
from ..hosts.contract import Halo, Overlap, Place

SHALLOWEST = 4  # hops; a thinner halo saves less than it costs


def with_halos(setup: Setup, places: list[Place], depth: int) -> list[Place]:
    """Give the hosts halos of up to `depth` hops, if the run allows it. See halos/exchange.py.

    A central trigger needs every agent on every tick. A user's Python is never called with a
    halo's stale values. And no halo takes more than half of a neighbour's block.
    """
    bounds = places[0].bounds
    depth = min(depth, (bounds[1] - 1) // 2)
    if len(places) == 1 or depth < SHALLOWEST or setup.interpreted or central(setup):
        return places
    if setup.radio.changing or setup.radio.shared:  # a halo has no changes, positions or frames
        return places
    if setup.pace:  # its hosts would repeat ticks whose time has passed
        return places
    graph = _influence(setup)
    while depth >= SHALLOWEST:
        if overlaps := _overlaps(graph, places, depth):
            return [
                replace(place, halo=Halo(depth, own))
                for place, own in zip(places, overlaps, strict=True)
            ]
        depth = depth * 2 // 3
    return places


def central(setup: Setup) -> bool:
    """Whether some part needs every agent's terms on every tick."""
    return bool(Builder(replace(setup, window=1), 1, 2).gathered)


def _influence(setup: Setup) -> sparse.csr_array:
    """Joins the agents of which one hears or senses the other. Agent i has the row i."""
    links, (targets, sources) = setup.radio.links, setup.couplings[setup.couplings[:, 1] > 0].T
    one, other = np.append(links["source"], sources), np.append(links["target"], targets)
    ends, size = (one.astype(np.int32), other.astype(np.int32)), setup.agents + 1
    graph = sparse.csr_array((np.ones(len(one)), ends), (size, size))
    return (graph + graph.T).tocsr()


def _hops(graph: sparse.csr_array, sources: np.ndarray, most: int) -> np.ndarray:
    """From the nearest source to each agent, or `most` if that is less."""
    if not len(sources):
        return np.full(graph.shape[0], most)
    hops = csgraph.dijkstra(graph, unweighted=True, indices=sources, min_only=True, limit=most)
    return np.minimum(hops, most).astype(np.int64)


def _overlaps(
    graph: sparse.csr_array, places: list[Place], depth: int
) -> list[list[Overlap]] | None:
    bounds, found = places[0].bounds, [list[Overlap]() for _ in places]
    blocks = [range(bounds[k], bounds[k + 1]) for k in range(len(places))]
    for one, other in ((p.number, q) for p in places for q in p.peers if p.number < q):
        sides = _sides(graph, blocks[one], blocks[other], depth)
        for side, (host, peer) in enumerate(((one, other), (other, one))):
            if not _fit([pair[side] for pair in sides], blocks[host]):
                return None
            for mine, theirs in ((pair[side], pair[1 - side]) for pair in sides):
                if (safe := _safe(graph, blocks[host], theirs, depth)) is None:
                    return None
                found[host].append(Overlap(peer, mine, theirs, safe))
    return found


def _sides(
    graph: sparse.csr_array, one: range, other: range, depth: int
) -> list[tuple[range, range]]:
    """The agents of each block within `depth` of the other, for each place where they meet."""
    agents = np.append(np.arange(one.start, one.stop), np.arange(other.start, other.stop))
    both = graph[agents][:, agents]
    rows, columns = both.nonzero()
    border = np.unique(rows[(rows < len(one)) != (columns < len(one))])
    if not len(border):
        return []
    near = np.flatnonzero(_hops(both, border, depth) < depth)
    count, labels = csgraph.connected_components(both[near][:, near], directed=False)
    groups = [agents[near[labels == label]] for label in range(count)]
    return [(_hull(group[group < one.stop]), _hull(group[group >= one.stop])) for group in groups]


def _hull(agents: np.ndarray) -> range:
    return range(int(agents.min()), int(agents.max()) + 1)


def _fit(ranges: Sequence[range], block: range) -> bool:
    ranges = sorted(ranges, key=lambda some: some.start)
    apart = all(a.stop <= b.start for a, b in zip(ranges, ranges[1:], strict=False))
    return apart and 2 * sum(map(len, ranges)) <= len(block)


def _safe(graph: sparse.csr_array, block: range, halo: range, depth: int) -> np.ndarray | None:
    """For how many ticks each agent of a halo is right; None if that is too few at the border."""
    rows, others = graph[halo.start : halo.stop].nonzero()
    own = (others >= block.start) & (others < block.stop)
    unseen = ~own & ((others < halo.start) | (others >= halo.stop))
    inside = graph[halo.start : halo.stop][:, halo.start : halo.stop]
    safe = _hops(inside, np.unique(rows[unseen]), depth)
    return safe if safe[rows[own]].min() >= depth - 1 else None
