"""The orchestrator: the graph, the placement of agents on hosts, and the shared clock.

The rules that it keeps:

1. Time is an integer tick. Hosts advance only through the windows that the clock grants.
2. A host has consecutive agents, so neighbouring vehicles share a host and then a node.
3. Hosts are linked only where the graph, or a sensor, joins two of their agents. Where links follow
   the range, any two may.
4. The graph's timetable says when agents and links come and go, and hosts learn of each change
   only with the window in which it falls. They report the links that follow the range.
5. It takes no part in a trigger's decision, and the length of a window changes no result.
6. A paced run keeps to the wall clock by the rules in runtime/hosts/pacing.py.
"""

import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .agents.setup import Pace, Setup
from .network.graphs import Graph
from .runtime.engine import Engine
from .runtime.hosts import pacing
from .runtime.hosts.contract import Place, Report, Schedule, State, Window

WINDOW_SECONDS = 0.25  # of wall time: long enough to hide a round trip, short enough for Ctrl-C


class Orchestrator:
    def __init__(
        self,
        graph: Graph,
        setup: Setup,
        schedule: Callable[[int, int], Schedule],
        engine: Engine,
    ) -> None:
        self.graph, self.engine = graph, engine
        self._setup, self._schedule = setup, schedule

    def start(self, saved: State | None = None, pace: Pace | None = None) -> None:
        """Put every agent on its host, at tick 0 or in a saved state."""
        setup = self._setup = replace(self._setup, pace=pace)
        self.engine.start(
            setup, partial(place, self.graph, setup.couplings, roaming=setup.radio.roaming), saved
        )

    def clock(
        self, start: int, stop: int, checkpoint_due: Callable[[], bool] = lambda: False
    ) -> Iterator[tuple[Window, list[Report]]]:
        """Run ticks start, ..., stop - 1. The last window brings a checkpoint, as others may."""
        grain, length = self._setup.grain, self._setup.grain
        granted: deque[Window] = deque()
        pace = self._setup.pace
        wall = pacing.WallClock(pace) if pace and start >= pace.first else None
        began = saved = time.perf_counter()
        while start < stop or granted:
            while start < stop and len(granted) < self.engine.windows_ahead:
                end = min(start + length, stop)
                if wall:
                    if granted and wall.pace.seconds > pacing.WINDOW_SECONDS:
                        break  # the last window's reports must not wait for this one's time
                    wall.wait(start, pacing.LEAD_SECONDS)
                    end = min(end, start + wall.longest_window(start))
                due = began - saved >= self.engine.checkpoint_seconds and checkpoint_due()
                saved = began if due else saved
                window = Window(start, self._schedule(start, end), end == stop or due)
                self.engine.grant(window)
                granted.append(window)
                start = end
            window, reports = granted.popleft(), self.engine.collect()
            if wall and not wall.started:
                wall.start()
            yield window, reports
            now = time.perf_counter()
            suited = window.length * min(WINDOW_SECONDS / (now - began), 4.0)
            length, began = min(max(int(suited) // grain, 1) * grain, self._setup.window), now


def place(graph: Graph, couplings: np.ndarray, hosts: int, roaming: bool = False) -> list[Place]:
    """Split the agents evenly, and work out which hosts must talk."""
    bounds = [1 + graph.agents * k // hosts for k in range(hosts + 1)]
    pairs = np.vstack([graph.links, couplings[couplings[:, 1] > 0]])
    if roaming:
        pairs = np.array(list(combinations(bounds[:-1], 2)), np.int64).reshape(-1, 2)
    one, other = (np.searchsorted(bounds, pairs, "right") - 1).astype(np.int32).T
    apart = one != other
    joined = sparse.csr_array((np.ones(apart.sum()), (one[apart], other[apart])), (hosts, hosts))
    # Pieces of a graph that share nothing still share the clock.
    heads = np.unique(csgraph.connected_components(joined, False)[1], return_index=True)[1]
    joined += sparse.csr_array((np.ones(len(heads) - 1), (heads[:-1], heads[1:])), joined.shape)
    joined = (joined + joined.T).tocsr()
    distances, parents = csgraph.shortest_path(joined, unweighted=True, return_predecessors=True)
    parent = parents[distances.max(axis=1).argmin()].tolist()  # a tree from the most central host
    return [
        Place(
            number=k,
            bounds=bounds,
            peers=sorted(joined.indices[joined.indptr[k] : joined.indptr[k + 1]].tolist()),
            parent=parent[k] if parent[k] >= 0 else None,
            children=[child for child in range(hosts) if parent[child] == k],
            width=int(distances.max()),
        )
        for k in range(hosts)
    ]
