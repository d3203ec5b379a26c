"""Where the user's code finds what an agent has sensed and heard, in the arrays of a block."""

from collections.abc import Container, Sequence
from typing import Any

import numpy as np

from ...agents.broadcaster import Broadcaster
from ...agents.builder import Builder
from ...compiler.tracing.routine import Gathered
from ...network.graphs import Graph
from .tapes import gathering


def senders_of(pairs: np.ndarray, agents: int) -> list[list[int]]:
    """For each agent, those that it hears. `pairs` has rows (sender, listener)."""
    senders: list[list[int]] = [[] for _ in range(agents)]
    for sender, listener in sorted(pairs.tolist()):
        senders[listener - 1].append(sender)
    return senders


def weights_of(graph: Graph, known: Sequence[Container[int]]) -> list[dict]:
    """For each agent, the weights of the links to it; only from those it knows, if given."""
    weights: list[dict] = [{} for _ in range(graph.agents)]
    for (source, target), weight in zip(graph.links.tolist(), graph.weights.tolist(), strict=True):
        if not known or source in known[target - 1]:
            weights[target - 1][source] = weight
    return weights


def sensed_by(builder: Builder, array: np.ndarray) -> Gathered:
    """An array with a column per coupling, as each agent reads it."""
    b, targets = builder.block, builder.setup.couplings[builder.coupling_ids, 0]
    starts = targets.searchsorted(b.first + np.arange(b.size))
    return Gathered(array, starts, np.arange(len(targets)))


def heard_by(builder: Builder, senders: Sequence[Sequence[int]]) -> dict[str, Any]:
    """The arrays `sent`, `sent_tick`, `heard` and `heard_tick`."""
    b, air, mine = builder.block, Broadcaster.of(builder), senders[builder.own]
    starts, sources = gathering(mine)
    listeners = np.repeat(b.first + np.arange(b.size), [len(row) for row in mine])
    inlets = air.inlets(sources + 1, listeners)
    return {
        "sent": air.sent,
        "sent_tick": air.sent_tick[None],
        "heard": Gathered(air.heard, starts, inlets),
        "heard_tick": Gathered(air.heard_tick[None], starts, inlets),
    }
