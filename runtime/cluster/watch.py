"""Keeping an eye on a cluster during a job, since Ray takes minutes to miss a silent node.

A thread tries every node's port again and again. Whatever a silent node was asked is given up.
Without the head or this machine's own node, every order of the job ends in an error that says so.
"""

import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from ...errors import RunError
from .. import limits
from ..gateway import Gateway
from .addresses import obstacle, parse
from .membership import Membership


class Watch:
    def __init__(self, ray: Gateway, member: Membership) -> None:
        self._ray, self._member, self._over = ray, member, threading.Event()
        self._entries: dict[str, dict[str, Any]] = {}  # Ray's, for every node that has been seen
        self._listed: set[str] = set()  # those that Ray takes to be alive
        self._silent: dict[str, float] = {}  # seconds, for each node
        self._lost: set[str] = set()
        threading.Thread(target=self._keep_watch, daemon=True).start()

    def close(self) -> None:
        self._over.set()

    def usable(self) -> list[dict[str, Any]]:
        """Ray's entries for the nodes that answer. One may join, or come back, at any time."""
        if not self._entries:
            self._take(self._ray.result(self._ray.nodes()))
        return [self._entries[node] for node in self._listed - self._lost]

    def answers(self, node: str) -> bool:
        """Try a node now. If it does not answer, it is lost until it does."""
        if node in {entry["NodeID"] for entry in self.usable()} and self._obstacle(node):
            self._lose(node)
        return node not in self._lost

    def _take(self, entries: list[dict[str, Any]]) -> None:
        self._entries = self._entries | {entry["NodeID"]: entry for entry in entries}
        listed, self._listed = self._listed, {entry["NodeID"] for entry in entries}
        for node in listed - self._listed:
            self._lose(node)

    def _obstacle(self, node: str) -> str | None:
        return obstacle(
            self._entries[node]["NodeManagerAddress"], self._entries[node]["NodeManagerPort"]
        )

    def _lose(self, node: str) -> None:
        is_here = self._entries[node]["NodeManagerAddress"] == self._member.address
        if "node:__internal_head__" in self._entries[node]["Resources"]:
            cause, member = self._obstacle(node) or "it has stopped", self._member
            self._ray.abort(
                explain_end(member)
                if member.leading and "refused" in cause
                else _head_end(member, cause)
            )
        elif is_here and _ends_soon(self._member):  # or else it was an earlier node of this machine
            self._ray.abort(own_end(self._member))
        self._lost = self._lost | {node}
        self._ray.abandon(node)

    def _keep_watch(self) -> None:
        listing: Future = self._ray.nodes()
        pause, before = min(1.0, self._ray.patience / 10), time.monotonic()
        with ThreadPoolExecutor(64) as threads:
            while not self._over.wait(pause):
                if not self._member.keeper():
                    return self._ray.abort(own_end(self._member))
                if listing.done():
                    if listing.exception():
                        return None
                    self._take(listing.result())
                    listing = self._ray.nodes()
                nodes = list(self._listed)
                obstacles = list(threads.map(self._obstacle, nodes))
                # If this laptop was itself asleep meanwhile, that time is held against nobody.
                passed = min(time.monotonic() - before, pause + limits.seconds("connection"))
                before = time.monotonic()
                for node, found in zip(nodes, obstacles, strict=True):
                    self._silent[node] = self._silent.get(node, 0.0) + passed if found else 0.0
                    if not found:
                        self._lost = self._lost - {node}
                    elif self._silent[node] >= self._ray.patience:
                        self._lose(node)
        return None


def own_end(member: Membership) -> RunError:
    again = "Start the cluster again" if member.leading else "Join the cluster again"
    return RunError(
        f"This machine's node, {member.address}, has ended, and the job with it. {again}, or "
        f"leave out --address. {limits.GO_ON}"
    )


def explain_end(member: Membership) -> RunError:
    """Why Ray's driver has exited. It does when it loses its node or the head."""
    if not member.leading and (cause := obstacle(*parse(member.head))):
        return _head_end(member, cause)
    if _ends_soon(member):
        return own_end(member)
    return RunError(f"The process that connects this job to Ray has died. {limits.GO_ON}")


def _ends_soon(member: Membership) -> bool:
    """A node's keeper outlives its failed processes by a moment."""
    deadline = time.monotonic() + limits.seconds("connection")
    while member.keeper() and time.monotonic() < deadline:
        time.sleep(0.1)
    return not member.keeper()


def _head_end(member: Membership, cause: str) -> RunError:
    return RunError(
        f"The head at {member.head} cannot be reached ({cause}). Check that it is awake, and that "
        f"both laptops are on the network. {limits.GO_ON}"
    )
