"""The nodes of a cluster, and what would keep each from working.

Ray waits without end for a node that it cannot reach. So before any work every node tries the
ports of every other, each step has a time limit, and watch.py keeps trying them during the work.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import psutil

from ...errors import MotorcadeWarning, RunError
from .. import limits
from ..gateway import Gateway, open_gateway, opened
from ..ray_driver import Died, Failed
from ..shipping import pack
from .addresses import obstacle, parse, reach_head
from .membership import Membership
from .versions import mismatch, versions
from .watch import Watch, explain_end, own_end

COMPILE_SECONDS = limits.seconds("compile")
FIREWALL = (
    "It may be asleep, off the network or ended, and then the head drops it within a minute or "
    "two. If not, a firewall is blocking it: let the nodes reach each other on every TCP port."
)


@dataclass
class Node:
    id: str
    address: str
    name: str
    head: bool
    cores: int
    ports: tuple[int, ...]
    free: float = 0.0  # bytes of memory
    problem: str | None = None

    def blame(self, what: str) -> None:
        self.problem = self.problem or f"Node {self.address} ({self.name}) {what}"

    def options(self, _: Gateway) -> dict[str, Any]:
        """A gateway's options for a task or an actor that is to run here."""
        return {"node": self.id}


class Cluster:
    """A cluster that this process is connected to."""

    def __init__(self, ray: Gateway, member: Membership, watch: Watch) -> None:
        self.ray, self.member, self.watch = ray, member, watch

    def require_contact(self) -> None:
        """Without the head, or this machine's own node, nothing can go on."""
        self.ray.require_open()
        if not self.member.keeper():
            raise own_end(self.member)
        reach_head(*parse(self.member.head))

    def survey(self) -> list[Node]:
        """The nodes that Ray takes to be alive, the head first, each with its problem if any."""
        self.require_contact()
        nodes = [node_of(entry) for entry in self.ray.result(self.ray.nodes())]
        nodes.sort(key=lambda node: (not node.head, node.address))
        if not (nodes and nodes[0].head):
            raise RunError(f"The head at {self.member.head} has stopped. Start the cluster again.")
        self._note(nodes, self.member.address, _obstacles(nodes))
        reached, ours = _sound(nodes), versions()
        for node, found in self.on_each(reached, limits.seconds("answer"), _examine, reached):
            theirs, node.free, obstacles = found
            if difference := mismatch(theirs, ours):
                node.blame(difference)
            self._note(reached, node.address, obstacles)
        return nodes

    def ready(self) -> list[Node]:
        """The nodes to work with, if they are sound.

        The head lists a node for a while after it has ended or gone to sleep. That one is left out.
        """
        nodes = self.survey()
        for node in [node for node in nodes if node.problem and not self.watch.answers(node.id)]:
            self.ray.require_open()  # it is not, without the head or this machine's own node
            warnings.warn(f"{node.problem} The job leaves it out.", MotorcadeWarning, stacklevel=2)
            nodes.remove(node)
        return require_sound(nodes)

    def on_each(
        self, nodes: list[Node], seconds: float, function: Callable, *arguments: Any
    ) -> list[tuple[Node, Any]]:
        """Call a function once on every node. One that gives no result gets a problem instead."""
        parcel, began, results = pack((function, arguments)), time.monotonic(), []
        calls = [self.ray.task(parcel, node.id) for node in nodes]
        if (
            wait(calls, notice := min(limits.seconds("notice"), seconds)).not_done
            and notice < seconds
        ):
            late = [
                node.address for node, call in zip(nodes, calls, strict=True) if not call.done()
            ]
            said = f"Still waiting for {', '.join(late)}, for {seconds:g} s at most."
            warnings.warn(said, MotorcadeWarning, stacklevel=2)
            wait(calls, began + seconds - time.monotonic())
        for node, call in zip(nodes, calls, strict=True):
            if not call.done():
                node.blame(f"did not answer within {seconds:g} s. {FIREWALL}")
            elif isinstance(error := call.exception(), Failed):
                node.blame(f"failed: {error}. Install there what this machine has.")
            elif isinstance(error, Died):
                node.blame("was lost, or a process on it died.")
            else:
                results.append((node, opened(call)))
        return results

    def _note(self, nodes: list[Node], caller: str, obstacles: list[str | None]) -> None:
        for node, found in zip(nodes, obstacles, strict=True):
            if found:
                node.blame(f"cannot be reached from node {caller} {found}. {FIREWALL}")


@contextmanager
def connected(member: Membership) -> Iterator[Cluster]:
    cluster = member.head, member.token, member.address
    with (
        open_gateway(cluster, partial(explain_end, member)) as ray,
        closing(Watch(ray, member)) as watch,
    ):
        yield Cluster(ray, member, watch)


def require_sound(nodes: list[Node]) -> list[Node]:
    if problems := [node.problem for node in nodes if node.problem]:
        raise RunError("\n".join(problems))
    return nodes


def _sound(nodes: list[Node]) -> list[Node]:
    return [node for node in nodes if not node.problem]


def node_of(entry: dict[str, Any]) -> Node:
    return Node(
        id=entry["NodeID"],
        address=entry["NodeManagerAddress"],
        name=entry["NodeManagerHostname"],
        head="node:__internal_head__" in entry["Resources"],
        cores=max(int(entry["Resources"].get("CPU", 1)), 1),
        ports=(entry["NodeManagerPort"], entry["ObjectManagerPort"]),
    )


def _examine(nodes: list[Node]) -> tuple[dict[str, str], float, list[str | None]]:
    return versions(), psutil.virtual_memory().available, _obstacles(nodes)


def _obstacles(nodes: list[Node]) -> list[str | None]:
    """For each node, the first of its ports that cannot be reached from here, and why."""

    def first(node: Node) -> str | None:
        for port in node.ports:
            if cause := obstacle(node.address, port):
                return f"at port {port} ({cause})"
        return None

    with ThreadPoolExecutor(64) as threads:
        return list(threads.map(first, nodes))
