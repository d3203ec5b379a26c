"""The Ray engine on a cluster: consecutive actors share a node, and a lost node is left out."""

import warnings
from collections.abc import Callable
from typing import Any

from ...agents.setup import Setup
from ...errors import MotorcadeWarning, RunError
from ...scenarios.steps.sizing import memory_bytes
from ..hosts.contract import Place
from ..hosts.lockstep import warm
from ..ray_engine import RayEngine
from .forecast import SLOW
from .selection import select
from .survey import COMPILE_SECONDS, Cluster, Node, require_sound

WINDOWS_AHEAD = 5
# Bytes of the hosts' memory per second between checkpoints. One host's state is a tenth of its
# memory, so they take about a twentieth of a link of 100 Mbit/s.
CHECKPOINT_RATE = 10e6


class ClusterEngine(RayEngine):
    def __init__(
        self, cluster: Cluster, nodes: list[Node], hosts: int | None, timeout: float
    ) -> None:
        """Without a number of `hosts`, the engine chooses that and the nodes to suit the run."""
        super().__init__(cluster.ray, hosts or 1, timeout)
        self._cluster, self._nodes, self._asked = cluster, nodes, hosts
        self._homes: list[Node] = []  # of each host

    def arrange(self, setup: Setup, split: Callable[[int], list[Place]]) -> list[Place]:
        if self._homes:
            self._nodes = self._remaining()
        chosen = select(setup, split, self._nodes, self._asked)
        self._homes, self.hosts = chosen.homes, len(chosen.homes)
        self.addresses = [node.address for node in self._homes]
        if chosen.trip >= SLOW:  # reports and checkpoints cross the link while the hosts go on
            self.windows_ahead = WINDOWS_AHEAD
            self.checkpoint_seconds = memory_bytes(setup) / CHECKPOINT_RATE
        return chosen.pace.places

    def options(self) -> list[dict[str, Any]]:
        return [node.options(self._ray) for node in self._homes]

    def compile(self, setup: Setup) -> None:
        used = [node for node in self._nodes if node in self._homes]
        self._cluster.on_each(used, COMPILE_SECONDS, warm, setup, self.hosts > 1)
        require_sound(used)

    def _remaining(self) -> list[Node]:
        """The nodes to go on with after a failure. One that has joined since is welcome."""
        self._ray.require_open()
        try:
            self._cluster.require_contact()
            self.close()
            nodes = self._cluster.survey()
            require_sound(nodes[:1])
        except RunError as error:
            raise RunError(f"{error} `motorcade resume` goes on with the run.") from None
        sound = [node for node in nodes if not node.problem]
        for node in self._nodes:
            if all(node.id != other.id for other in sound):
                warnings.warn(
                    f"Node {node.address} ({node.name}) is lost. The other nodes take its agents.",
                    MotorcadeWarning,
                    stacklevel=2,
                )
        return sound
