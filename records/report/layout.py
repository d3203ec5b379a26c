"""Where to draw agents that have no position of their own."""

from functools import lru_cache

import numpy as np

from ...network.changes import AGENT, UP, WHAT
from ..queries.changes import history
from ..recording import Recording

MOST_LAID_OUT, MOST_EDGES = 150, 3000


def edges_ever(recording: Recording) -> np.ndarray:
    """The pairs that are linked either way at some time."""
    rows = history(recording).rows
    return np.unique(np.sort(rows[rows[:, WHAT] == UP, AGENT:]), axis=0)


def places_of(edges: np.ndarray, count: int) -> np.ndarray:
    """Where to draw each agent, within -1 and 1."""
    if count <= 2:
        return np.column_stack([np.arange(count) - (count - 1) / 2, np.zeros(count)])
    if count <= MOST_LAID_OUT and len(np.unique(edges)) == count:
        return _laid_out(tuple(map(tuple, edges.tolist())))
    angle = np.pi / 2 - 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angle), np.sin(angle)])


@lru_cache(1)
def _laid_out(edges: tuple[tuple[int, ...], ...]) -> np.ndarray:
    import networkx as nx

    laid = nx.kamada_kawai_layout(nx.Graph(edges))
    return np.array([laid[agent] for agent in sorted(laid)])
