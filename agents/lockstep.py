"""How several hosts keep one clock, with one exchange a tick between neighbours.

On an ideal radio every agent updates in the tick of a request, so no host may finish a tick before
it knows that nobody has fired. Asking everyone on every tick is slow. The rules:

1. Hosts run ahead, and keep a recent snapshot and the frames that they have had since.
2. A host with a request to send stops, and its frames name that tick as the *halt*. After as many
   exchanges as the graph of hosts is wide, all know the earliest halt.
3. Each then goes back to the snapshot and repeats, from the kept frames, the ticks up to the halt.
   What ran ahead of it is forgotten, log and all: only emulated time is recorded.
4. The request floods in rounds. Hosts agree on how many rounds pass before it can next cross
   between blocks, so a long block does not cost an exchange a hop.
5. A central trigger needs every agent's terms on every tick, and never runs ahead.

The halt and the agreements are the clock's. They decide when a host computes, and never what.
"""

import time
from collections.abc import Callable, Sequence
from typing import Any

import msgpack
import numpy as np

from ..compiled import specialised
from ..network.links import Frame, Link, LinkError, framed, send_all
from . import frames, rules, tick
from .block import NEVER, SUMMED
from .host import Host
from .setup import REGULARIZED, Place, Report, Setup, Window
from .state import Snapshot

SNAPSHOT_TICKS = 32


def frame_limit(setup: Setup) -> int:
    """More bytes than any honest frame has."""
    count = len(setup.links) * (2 + setup.settings["repeats"]) + len(setup.couplings)
    return int(1024 + (count + setup.agents) * (128 + 27 * setup.settings["states"]))


class Lockstep:
    def __init__(self, host: Host, place: Place, links: dict[int, Link]) -> None:
        self._host, self._place, self._links = host, place, [links[p] for p in place.peers]
        self._parent = None if place.parent is None else links[place.parent]
        self._children = [links[child] for child in place.children]
        bounds, b = place.bounds, host.block
        self._peers = np.array([[bounds[p], bounds[p + 1], 0] for p in place.peers], np.int64)
        self._out = np.empty(b.staging.size * 9 + len(place.peers) * frames.HEADER, np.uint8)
        self._view = self._out.data
        self._hop: Callable[..., int] = (
            specialised(tick.hop, b, b"", self._peers, self._out) if host.compiled else host.hop
        )
        self._snapshots = [] if host.central else [Snapshot(b), Snapshot(b)]
        self._interval = max(place.width, SNAPSHOT_TICKS if host.compiled else 2)
        self._messaging = self._waiting = 0.0

    def advance(self, window: Window) -> Report:
        return self._host.advance(window, self._run)

    def _run(self) -> dict[str, float]:
        host, c = self._host, self._host.c
        self._messaging = self._waiting = 0.0
        careful = host.central
        while c["tick"] < c["stop"]:
            tick.speak(host.block)
            frames.pack(host.block, self._peers, self._out)
            if careful:
                self._unpack(self._exchange(self._packed()))
                host.think()
            elif not self._run_ahead():
                break
            # Requests come in spells, on a slow radio or near a Zeno point: stay for the next.
            careful = self._agree_and_finish() or host.central
        return {"messaging": self._messaging, "waiting": self._waiting}

    def _run_ahead(self) -> bool:
        """Run to the end of the window, or return True with the first halt's tick thought over."""
        b, hop, peers, out = self._host.block, self._hop, self._peers, self._out
        now, last = int(b.c["tick"]), int(b.c["stop"]) - 1
        older, newer = self._snapshots
        newer.take(now)
        history: dict[int, bytes] = {}
        while True:
            data = history[now] = b"".join(received := self._exchange(self._packed()))
            found = hop(b, data, peers, out)
            if found != NEVER or now == last:
                break
            now += 1
            if now - newer.tick == self._interval:
                history = {k: history[k] for k in range(newer.tick, now)}
                older, newer = newer, older
                newer.take(now)
        if found == frames.MALFORMED:
            raise self._malformed(received)
        halt, stopped_at = found, now
        while now < min(halt, last) + self._place.width:
            now += 1
            received = self._exchange([frames.halt_frame(halt)] * len(self._links))
            halt = min(halt, *map(frames.halt_of, received))
        if halt == NEVER:
            return False
        if not halt == found == stopped_at:
            snapshot = newer if newer.tick <= halt else older
            snapshot.put_back()
            for k in range(snapshot.tick, halt):
                hop(b, history[k], peers, out)
            self._unpack([history[halt]])
            self._host.think()
        return True

    def _agree_and_finish(self) -> bool:
        """Take the tick from the agents' decisions to its end. Return whether it had a request."""
        host, b, c = self._host, self._host.block, self._host.c
        possible, flooded = True, False
        if host.central:
            host.decide_centrally(self._totals())
            possible = c["ordered"] == c["tick"] or c["faulty"] or c["rule"] == REGULARIZED
        while possible and (rounds := self._agree(tick.horizon(b), min)) != NEVER:
            flooded = True
            tick.flood(b, rounds)
            frames.pack(b, self._peers, self._out)
            self._unpack(self._exchange(self._packed()))
            tick.deliver(b, int(c["tick"]))
        host.finish()
        return flooded

    def _totals(self) -> np.ndarray:
        """The sums over all agents, which one host takes in their order."""

        def total(blocks: list[list]) -> list[float]:
            parts = [np.frombuffer(data).reshape(SUMMED, -1) for _, data in sorted(blocks)]
            totals = np.zeros(SUMMED)
            rules.add_terms(np.concatenate(parts, axis=1), totals)
            return totals.tolist()

        own = [[self._place.number, self._host.block.terms[:SUMMED].tobytes()]]
        return np.array(self._agree(own, list.__add__, total))

    def _agree(self, value: Any, merge: Callable, conclude: Callable = lambda same: same) -> Any:
        """Merge every host's value up the tree, and hand the conclusion back down."""
        began = time.perf_counter()
        for child in self._children:
            value = merge(value, self._decoded(child))
        if self._parent is None:
            value = conclude(value)
        else:
            self._parent.send(framed(msgpack.packb(value)))
            value = self._decoded(self._parent)
        for child in self._children:
            child.send(framed(msgpack.packb(value)))
        self._waiting += time.perf_counter() - began
        return value

    @staticmethod
    def _decoded(link: Link) -> Any:
        try:
            return msgpack.unpackb(link.receive()[5:])
        except ValueError:
            raise LinkError(link.peer, "sent a malformed frame") from None

    def _packed(self) -> list[memoryview]:
        start, packed = 0, []
        for _, _, end in self._peers.tolist():
            packed.append(self._view[start:end])
            start = end
        return packed

    def _exchange(self, outgoing: Sequence[Frame]) -> list[bytes]:
        began = time.perf_counter()
        send_all(self._links, outgoing)
        sent = time.perf_counter()
        received = [link.receive() for link in self._links]
        self._messaging += sent - began
        self._waiting += time.perf_counter() - sent
        return received

    def _unpack(self, received: list[bytes]) -> None:
        if frames.unpack(self._host.block, b"".join(received)) != NEVER:
            raise self._malformed(received)

    def _malformed(self, received: list[bytes]) -> LinkError:
        b = self._host.block
        for link, frame in zip(self._links, received, strict=False):
            b.c["queued"] = 0
            if frames.unpack(b, frame) == frames.MALFORMED:
                return LinkError(link.peer, "sent a malformed frame")
        return LinkError(self._links[0].peer, "or another neighbour sent a frame out of turn")
