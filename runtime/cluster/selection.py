"""Which nodes a run uses, and what it says of a slow link between them."""

import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

from ...agents.setup import Setup
from ...errors import MotorcadeWarning, RunError
from ...scenarios.steps.sizing import memory_bytes
from ..hosts.contract import Place
from ..ray_engine import ACTOR_BYTES, room_for_actors
from .forecast import SLOW, Forecast, pace, round_trip
from .survey import Node

ACTORS_PER_CORE = 16
WORTH = 1.3  # how much faster a slow node must make a run, by a forecast that tends to flatter it


@dataclass(frozen=True)
class Selection:
    homes: list[Node]  # of each host
    trip: float  # the longest round trip from this machine to one of them
    pace: Forecast


def default_actors(agents: int, processors: int, free: float) -> int:
    """One actor per vehicle while there is room; otherwise one per core."""
    room = room_for_actors(free / 2)
    return agents if agents <= min(room, ACTORS_PER_CORE * processors) else min(processors, room)


def select(
    setup: Setup, split: Callable[[int], list[Place]], nodes: list[Node], hosts: int | None
) -> Selection:
    """A given number of `hosts` is spread over all nodes. Without one, a node behind a slow link
    is used only if it makes the run faster, or if the run needs its memory."""
    with ThreadPoolExecutor(16) as threads:
        measured = threads.map(lambda node: round_trip(node.address, node.ports[0]), nodes)
        trips = dict(zip((node.id for node in nodes), measured, strict=True))
    nodes = sorted(nodes, key=lambda node: trips[node.id] >= SLOW)  # few actors stay near

    def using(group: list[Node], count: int | None = None) -> Selection:
        some = [node for node in nodes if node in group]
        cores, free = sum(node.cores for node in some), sum(node.free for node in some)
        count = count or default_actors(setup.agents, cores, free)
        homes = spread(count, some, memory_bytes(setup))
        used = [node for node in some if node in homes]
        trip, cores = max(trips[node.id] for node in used), sum(node.cores for node in used)
        return Selection(homes, trip, pace(setup, split(count), cores, trip * (len(used) > 1)))

    everyone = using(nodes, hosts)
    if everyone.trip < SLOW:
        return everyone
    near = [node for node in nodes if trips[node.id] < SLOW]
    far = sorted((node for node in nodes if node not in near), key=lambda node: trips[node.id])
    groups = [near] if hosts else [*(near + far[:k] for k in range(len(far))), *([n] for n in far)]
    fewer = []
    for group in filter(None, groups):
        with suppress(RunError):  # the run does not fit these nodes
            fewer.append(using(group))
    chosen = everyone if hosts else min([*fewer, everyone], key=_cost)
    _tell(setup, trips, everyone, chosen, min(fewer, key=_cost, default=None))
    return chosen


def _cost(some: Selection) -> float:
    return some.pace.tick * (WORTH if some.trip >= SLOW else 1.0)


def _tell(
    setup: Setup,
    trips: dict[str, float],
    everyone: Selection,
    chosen: Selection,
    fewer: Selection | None,
) -> None:
    def named(nodes: list[Node]) -> str:
        away = {f"{n.address} ({n.name})": 1000 * trips[n.id] for n in nodes}
        return ", and ".join(f"to node {who} is {ms:.1f} ms" for who, ms in away.items())

    def takes(some: Selection) -> str:
        seconds = float(f"{some.pace.tick * setup.last_tick:.2g}")
        return f"about {seconds:,.10g} s"

    if chosen is not everyone:
        left = [node for node in everyone.homes if node not in chosen.homes]
        said = (
            f"The round trip {named([n for n in everyone.homes if trips[n.id] >= SLOW])}. The run "
            f"would take {takes(everyone)} on all nodes, so it leaves out "
            f"{', '.join(dict.fromkeys(n.address for n in left)) or 'some actors'}, and should "
            f"take {takes(chosen)}. --actors {len(everyone.homes)} uses all nodes."
        )
    else:
        superstep = chosen.pace.superstep
        how = f"once in about {superstep} ticks" if superstep > 1 else "on every tick"
        said = (
            f"The round trip {named([n for n in chosen.homes if trips[n.id] >= SLOW])}. The actors "
            f"exchange {how}, and the run should take {takes(chosen)}"
            + (f", against {takes(fewer)} on fewer nodes." if fewer else ".")
        )
    warnings.warn(said, MotorcadeWarning, stacklevel=2)


def spread(hosts: int, nodes: list[Node], memory: float) -> list[Node]:
    """Each host's node: consecutive hosts share one, in proportion to cores as far as they fit.

    `memory` is what the hosts' arrays need together.
    """
    counts, each = [0] * len(nodes), ACTOR_BYTES + memory / hosts
    for _ in range(hosts):
        roomy = [k for k, node in enumerate(nodes) if (counts[k] + 1) * each <= node.free]
        if not roomy:
            raise RunError(
                f"{hosts} actors of {each / 1e9:.2g} GB each do not fit the cluster, which has "
                f"room for {sum(counts)}. Add laptops, log less, or change --actors."
            )
        counts[min(roomy, key=lambda k: counts[k] / nodes[k].cores)] += 1
    return [node for node, count in zip(nodes, counts, strict=True) for _ in range(count)]
