"""What users' models and rules hear where neighbours change. They then run in Python."""

from typing import NamedTuple

import numpy as np

from ..agents.broadcaster import Broadcaster
from ..compiler.tracing.obstacles import Obstacle
from ..network.graphs import Graph

CHANGING = Obstacle("Those in `heard` change during the run, and compiled code has a fixed set.")


class Heard(NamedTuple):
    """By each neighbour of which an agent has a value."""

    values: dict[int, np.ndarray]
    ticks: dict[int, float]  # of their sending
    weights: dict[int, float]


def heard_now(air: Broadcaster, i: int) -> Heard:
    """For agent i of a block."""
    inlets = air.known_to(i).items()
    return Heard(
        {j: air.heard[:, k].copy() for j, k in inlets},
        {j: float(air.heard_tick[k]) for j, k in inlets},
        {j: float(air.weights[k]) for j, k in inlets},
    )


def first_graph(graph: Graph, in_range: Graph | None) -> Graph:
    """The links at tick 0, which may be among those `in_range`.

    An absent agent gets all links to it, so that its methods can be tried before the run.
    """
    assert graph.timetable
    present, possible = graph.timetable.present(0), in_range or graph
    source, target = possible.links.T
    kept = (present[source - 1] if in_range else graph.start.has(source, target)) | ~present[
        target - 1
    ]
    return Graph(graph.agents, possible.links[kept], possible.weights[kept])
