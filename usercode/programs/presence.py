"""What users' agents are told of their links, and what they tell of their positions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...agents.builder import Builder
from ...agents.world import World
from ...errors import RunError
from ...network.space import AXES
from ..exceptions import FAILURES
from .mistakes import blamed

Links = tuple[list[int], list[float], list[int]]  # whom one hears, their weights, who hears it


class Neighbourhoods:
    """Those of a block's agents, which count from 0 here."""

    def __init__(self, builder: Builder) -> None:
        self._block, self.world = builder.block, World.of(builder)
        self._weights = builder.setup.radio.links["weight"][builder.inlet_ids]

    def present(self, number: int) -> bool:
        return not self.world or bool(self.world.present[number - 1])

    def of(self, agents: Sequence[int]) -> list[Links]:
        b, world, found = self._block, self.world, list[Links]()
        if not agents:
            return found
        sources, targets = b.inlets["source"], b.outlets["target"]
        if not world:  # no link changes, so all are asked for at once
            heard, weights, reached = sources.tolist(), self._weights.tolist(), targets.tolist()
            ins, outs = b.first_inlet.tolist(), b.first_outlet.tolist()
            spans = ((slice(ins[i], ins[i + 1]), slice(outs[i], outs[i + 1])) for i in agents)
            return [(heard[inlets], weights[inlets], reached[outlets]) for inlets, outlets in spans]
        for i in agents:
            inlets, first = slice(*b.first_inlet[i : i + 2]), b.first_outlet[i]
            up = inlets.start + np.flatnonzero(world.inlet_up[inlets])
            up = up[sources[up].argsort()]
            reached = world.targets[first : first + world.degree[i]].tolist()
            found.append((sources[up].tolist(), self._weights[up].tolist(), reached))
        return found

    def switched(self) -> list[int]:
        """The agents of which a link has gone up or down on this tick."""
        b, world = self._block, self.world
        if not world or not (world.inlets_switched or world.outlets_switched):
            return []
        targets = b.inlets["target"][world.switched[0, : world.inlets_switched]]
        sources = b.outlets["source"][world.switched[1, : world.outlets_switched]]
        return (np.union1d(targets, sources) - b.first).tolist()


def relink(agent: Any, links: Links) -> None:
    """Give an agent its new links, and then tell it of each peer that has come or gone."""
    context = agent._motorcade
    heard, reached = set(context.neighbours), set(context.listeners)
    context.link(*links)
    news = {peer: peer not in reached for peer in reached.symmetric_difference(links[2])}
    news |= {peer: peer not in heard for peer in heard.symmetric_difference(links[0])}
    try:
        for peer in sorted(news):
            if context.watcher:
                context.watcher.enters("on_link", link={"peer": peer, "up": news[peer]})
            agent.on_link(peer, news[peer])
    except FAILURES as error:
        raise blamed(agent, "on_link", error) from None


def write_positions(agents: Mapping[int, Any], first: int, own: np.ndarray) -> None:
    """Into the columns of `own`. An agent without the attribute gets NaN."""
    given = [getattr(agent, "position", None) for agent in agents.values()]
    try:  # usually all are alike
        points = np.array(given).reshape(len(given), -1)
        alike = points.dtype.kind in "iuf" and 1 <= points.shape[1] <= AXES
    except ValueError:
        alike = False
    if not alike:
        points = np.array([*map(_point, agents.values(), given)]).reshape(-1, AXES)
    own[:] = 0.0
    own[: points.shape[1], np.fromiter(agents, np.int64) - first] = points.T


def _point(agent: Any, position: Any) -> np.ndarray:
    try:
        point = np.array(np.nan if position is None else position).ravel()
    except ValueError:
        point = np.zeros(0)
    if point.dtype.kind not in "iuf" or not 1 <= len(point) <= AXES:
        raise RunError(
            f"{type(agent).__name__}.position of agent {agent._motorcade.id} is "
            f"{repr(position)[:60]}. Set it to one, two or three numbers."
        )
    return np.append(point, np.zeros(AXES - len(point)))
