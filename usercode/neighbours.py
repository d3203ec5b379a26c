"""What users' models and rules hear where neighbours change. They then run in Python."""

import numpy as np

from ..agents.broadcaster import Broadcaster
from ..compiler.tracing.obstacles import Obstacle
from ..network.graphs import Graph, by_range

CHANGING = Obstacle(
    "Those in `heard` change during the run, and compiled code has a fixed set of them. A "
    "motorcade.Agent compiles with neighbours that change."
)


def first_pairs(
    graph: Graph, pairs: np.ndarray | None, points: np.ndarray | None, reach: float
) -> np.ndarray:
    """Rows (sender, listener) at tick 0: of `pairs` if given, or by range among any `points`.

    A listener that is absent gets all that it may ever hear, so that its methods can be tried.
    """
    assert graph.timetable
    present = graph.timetable.present(0)
    if points is None:
        pairs = graph.links if pairs is None else pairs
        up = graph.start.has(*pairs.T)
    else:
        pairs = by_range(points, reach).links
        up = present[pairs[:, 0] - 1]
    return pairs[up | ~present[pairs[:, 1] - 1]]


def heard_now(air: Broadcaster, i: int) -> tuple[dict[int, np.ndarray], dict[int, float]]:
    """The last value of each neighbour that agent i of a block has heard, and the tick of each."""
    inlets = air.known_to(i).items()
    return {j: air.heard[:, k].copy() for j, k in inlets}, {j: air.heard_tick[k] for j, k in inlets}
