"""A sweep's trials as Ray tasks. Each is given to a named node, so it is known who holds what."""

import time
import warnings
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any

from ..errors import MotorcadeWarning, RunError
from . import limits
from .cluster.survey import Node, node_of
from .cluster.versions import mismatch, versions
from .cluster.watch import Watch
from .gateway import Gateway, opened
from .ray_driver import Died, Failed

RETRIES = 2  # of a trial whose process died
QUEUED = 3  # trials per core, while they are short enough for a round trip to matter
SHORT = 2.0  # seconds


@dataclass(frozen=True)
class Unfinished:
    why: str


@dataclass
class _Task:
    place: int
    parcel: bytes
    deaths: int = 0


def run_tasks(
    ray: Gateway, parcels: Iterable[bytes], watch: Watch | None
) -> Iterator[tuple[int, Any]]:
    """Each parcel's place and result, as they end. `watch` is the cluster's, if there is one."""
    fresh = (_Task(place, parcel) for place, parcel in enumerate(parcels))
    again, held = deque[_Task](), dict[Future, tuple[_Task, Node, float]]()
    roster, depth = _Roster(ray, watch), 1
    heard, notice = time.monotonic(), limits.seconds("notice")
    while True:
        nodes, load = roster.nodes(), Counter(node.id for _, node, _ in held.values())
        while roomy := [node for node in nodes if load[node.id] < depth * node.cores]:
            if (task := again.popleft() if again else next(fresh, None)) is None:
                break
            node = min(roomy, key=lambda node: load[node.id] / node.cores)
            load[node.id] += 1
            held[ray.task(task.parcel, node.id, cores=1)] = task, node, time.monotonic()
        if not held:
            return
        for call in wait(held, 1.0, FIRST_COMPLETED).done:
            (task, node, began), heard = held.pop(call), time.monotonic()
            if isinstance(error := call.exception(), Failed):
                yield task.place, Unfinished(f"The trial could not be started: {error}.")
            elif not isinstance(error, Died):
                depth = QUEUED if heard - began < SHORT * depth else 1
                notice = max(notice, 3 * (heard - began))
                yield task.place, opened(call)
            else:
                task.deaths += watch is None or watch.answers(node.id)
                if task.deaths <= RETRIES:
                    again.append(task)
                    continue
                why = "It may have run out of memory, or the model may have crashed it."
                yield (
                    task.place,
                    Unfinished(f"The trial's process died, {task.deaths} times. {why}"),
                )
        if time.monotonic() - heard > notice:
            holders = ", ".join(sorted({node.address for _, node, _ in held.values()}))
            _warn(
                f"No trial has ended for {notice:.0f} s. Still waiting for {len(held)} on "
                f"{holders}. Ctrl-C stops the sweep, and keeps the trials that have ended."
            )
            notice *= 2


class _Roster:
    """The nodes that can take trials. It tells the user of each that goes or comes."""

    def __init__(self, ray: Gateway, watch: Watch | None) -> None:
        self._ray, self._watch = ray, watch
        self._versions = versions() if watch else {}
        entries = self._usable() if watch else ray.result(ray.nodes())
        # In a Ray that the program has started, some nodes may be meant to run nothing.
        self._nodes = {
            e["NodeID"]: node_of(e) for e in entries if e["Resources"].get("CPU", 0) >= 1
        }

    def nodes(self) -> list[Node]:
        self._ray.require_open()
        if self._watch:
            before, self._nodes = self._nodes, {e["NodeID"]: node_of(e) for e in self._usable()}
            for node in (before[gone] for gone in before.keys() - self._nodes.keys()):
                _warn(
                    f"Node {node.address} ({node.name}) is lost. The other nodes take its trials."
                )
            for node in (self._nodes[new] for new in self._nodes.keys() - before.keys()):
                _warn(f"Node {node.address} ({node.name}) now answers, and takes trials too.")
        if not self._nodes:
            raise RunError(f"No node of Ray answers and has a core for trials. {limits.GO_ON}")
        return list(self._nodes.values())

    def _usable(self) -> list[dict[str, Any]]:
        assert self._watch
        return [e for e in self._watch.usable() if not mismatch(e["Labels"], self._versions)]


def _warn(text: str) -> None:
    warnings.warn(text, MotorcadeWarning, stacklevel=3)
