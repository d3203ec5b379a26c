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
5. A central trigger needs every agent's terms on every tick, and never runs ahead. Nor do large
   blocks on one machine, for which asking everyone costs less than the snapshots.

The halt and the agreements are the clock's. They decide when a host computes, and never what.
"""

import socket
from dataclasses import replace

import msgpack
import numpy as np

from ..compiled import specialised
from ..network import rings, wire
from ..network import transfer as links
from . import exchange, frames, journal, rules, tick
from .block import NEVER, SUMMED, Block
from .exchange import CHILD, FAILED, PARENT, Border
from .host import Host
from .setup import REGULARIZED, Place, Report, Setup, Window
from .state import Snapshot

HEAVY = 1500  # agents whose snapshots cost more than one hop of an agreement on one machine

_warmed: set[bool] = set()  # every run has the same kernels, with links or without


class _Leg:
    """A snapshot, and the frames of the ticks that have been run since."""

    def __init__(self, b: Block, ticks: int, size: int) -> None:
        self.snapshot = Snapshot(b)
        self.kept, self.ends = np.empty(ticks * size, np.uint8), np.zeros(ticks + 1, np.int64)


class Lockstep:
    def __init__(
        self, host: Host, place: Place, sockets: dict[int, socket.socket], timeout: float
    ) -> None:
        self._host, self._place, b = host, place, host.block
        sockets = {peer: sockets[peer] for peer in place.peers}
        near = all(link.family == socket.AF_UNIX for link in sockets.values())
        self._rings = rings.share(sockets, timeout) if near else []
        self._border = _border(host, place, list(sockets.values()), self._rings, timeout)
        # A snapshot costs about as much as a tick or two, and so does the call that follows it.
        usual = (256 if b.c["size"] < 100 else 32) if host.compiled else 2
        self._interval = max(place.width, min(usual, 2**26 // len(self._border.data)))
        heavy = near and place.bounds[1] - 1 >= HEAVY * place.width
        self._marching = heavy and host.compiled and not host.central
        legs = 0 if host.central or self._marching else 2
        self._legs = [_Leg(b, self._interval, len(self._border.data)) for _ in range(legs)]
        kinds = (b, self._border, self._border.data, np.zeros(1, np.int64), True)
        self._sprint = specialised(exchange.sprint, *kinds) if host.compiled else self._walk

    def advance(self, window: Window) -> Report:
        return self._host.advance(window, self._run)

    def _run(self) -> dict[str, float]:
        host, c, border = self._host, self._host.c, self._border
        status, careful = border.wires.status, host.central
        status["sending"] = status["waiting"] = 0
        while c["tick"] < c["stop"]:
            tick.speak(host.block)
            frames.pack(host.block, border.peers, border.out)
            if self._marching:
                self._checked(exchange.march(host.block, border))
                break
            if careful:
                self._think(border.data[: self._checked(exchange.swap(border, border.data, 0))])
            elif not self._run_ahead():
                break
            # Requests come in spells, on a slow radio or near a Zeno point: stay for the next.
            careful = self._agree_and_finish() or host.central
        return {"messaging": status["sending"] / 1e9, "waiting": status["waiting"] / 1e9}

    def _run_ahead(self) -> bool:
        """Run to the end of the window, or return True with the first halt's tick thought over."""
        b, c, border = self._host.block, self._host.c, self._border
        (older, newer), stop, found = self._legs, int(c["stop"]), NEVER
        while found == NEVER and (now := int(c["tick"])) < stop:
            older, newer = newer, older
            newer.snapshot.take(now)
            found = self._checked(
                self._sprint(b, border, newer.kept, newer.ends[: stop - now + 1], True)
            )
        stopped_at = min(int(c["tick"]), stop - 1)
        halt = self._checked(exchange.spread(border, found, stopped_at, stop - 1))
        if halt != NEVER and not halt == found == stopped_at:
            leg = newer if newer.snapshot.tick <= halt else older
            leg.snapshot.put_back()
            count = halt - leg.snapshot.tick
            self._sprint(b, border, leg.kept, leg.ends[: count + 1], False)
            self._think(leg.kept[leg.ends[count] : leg.ends[count + 1]])
        return halt != NEVER

    def _walk(
        self, b: Block, border: Border, kept: np.ndarray, ends: np.ndarray, live: bool
    ) -> int:
        """`exchange.sprint` for a block that runs Python."""
        host, c = self._host, self._host.c
        for k in range(len(ends) - 1):
            if live:
                ends[k + 1] = self._checked(exchange.swap(border, kept, int(ends[k])))
            if (halt := frames.unpack(b, kept[ends[k] : ends[k + 1]])) != NEVER:
                return halt
            host.think()
            if c["touched"]:
                return int(c["tick"])
            host.finish()
            if c["tick"] < c["stop"]:
                tick.speak(b)
                frames.pack(b, border.peers, border.out)
        return NEVER

    def _think(self, data: np.ndarray) -> None:
        if frames.unpack(self._host.block, data) != NEVER:
            self._checked(FAILED)
        self._host.think()

    def _agree_and_finish(self) -> bool:
        """Take the tick from the agents' decisions to its end. Return whether it had a request."""
        host, c, possible = self._host, self._host.c, True
        if host.central:
            host.decide_centrally(self._totals())
            possible = c["ordered"] == c["tick"] or c["faulty"] or c["rule"] == REGULARIZED
        flooded = possible and self._checked(exchange.flood(host.block, self._border))
        host.finish()
        return bool(flooded)

    def _totals(self) -> np.ndarray:
        """The sums over all agents. The terms go up the tree, and its root adds them in order."""
        blocks: list[list] = [[self._place.number, self._host.block.terms[:SUMMED].tobytes()]]
        for theirs in self._converse(None, CHILD):
            blocks += theirs
        if self._place.parent is None:
            parts = [np.frombuffer(data).reshape(SUMMED, -1) for _, data in sorted(blocks)]
            rules.add_terms(np.concatenate(parts, axis=1), totals := np.zeros(SUMMED))
        else:
            self._converse(blocks, PARENT)
            totals = np.array(self._converse(None, PARENT)[0])
        self._converse(totals.tolist(), CHILD)
        return totals

    def _converse(self, value: list | None, role: int) -> list:
        """Send a value to the peers in a role; or, without one, return a value from each."""
        border, w = self._border, self._border.wires
        chosen, body = border.roles == role, msgpack.packb(value)
        if not chosen.any():
            return []
        out = np.frombuffer(bytearray(b"\xce" + len(body).to_bytes(4) + body), np.uint8)
        w.ends["start"], w.ends["end"] = 0, chosen * len(out) * (value is not None)
        w.ends["wanted"], values = chosen & (value is None), []
        self._checked(0 if links.transfer(w, out) else FAILED)
        for k in np.flatnonzero(w.ends["wanted"]).tolist():
            try:
                values.append(
                    msgpack.unpackb(border.data[links.PREFIX : links.take(w, k, border.data, 0)])
                )
            except ValueError:
                self._host.c["reading"] = k
                self._checked(FAILED)
        return values

    def _checked(self, result: int) -> int:
        if result != FAILED:
            return result
        status = self._border.wires.status
        if not status["failure"]:  # the frame came whole, and what it held was wrong
            status["link"], status["failure"] = self._host.c["reading"], links.MALFORMED
        raise links.failure(self._border.wires, self._place.peers)


def _border(
    host: Host, place: Place, sockets: list[socket.socket], shared: list, timeout: float
) -> Border:
    setup, b, bounds = host.setup, host.block, place.bounds
    first, end = bounds[place.number : place.number + 2]
    ends = np.vstack(
        [setup.couplings, np.column_stack([setup.links["target"], setup.links["source"]])]
    )
    inside = (ends >= first) & (ends < end)
    messages = (inside[:, 0] & ~inside[:, 1]).sum() * (2 + setup.settings["repeats"])
    # More bytes than any honest frame has.
    limit = int(1024 + 9 * messages * b.queue.shape[1] + host.central * 64 * setup.agents)
    roles = [PARENT if p == place.parent else CHILD * (p in place.children) for p in place.peers]
    return Border(
        wires=links.wires(sockets, shared, limit, timeout),
        peers=np.array([[bounds[p], bounds[p + 1], 0] for p in place.peers], np.int64).reshape(
            -1, 3
        ),
        roles=np.array(roles, np.int64),
        out=np.empty(b.staging.size * 9 + (len(sockets) + 1) * frames.HEADER, np.uint8),
        data=np.empty(limit * len(sockets), np.uint8),
        width=place.width,
    )


def warm(setup: Setup, linked: bool) -> None:
    """Compile the kernels, or load them from the cache on disk, so that no window waits for one."""
    if linked in _warmed:
        return
    host = Host(replace(setup, window=1), 1, 2)
    b, numbers, data = host.block, np.zeros(1, np.int64), np.zeros(1, np.uint8)
    kernels: list[tuple] = [
        (tick.run_alone, b, np.zeros(SUMMED)),
        (rules.request, b, 0, 0.0, 0.0),
        (journal.arrange, b.journal, 0, numbers, numbers, numbers),
        (wire.put_records, b.journal, numbers, 0, data, numbers),
    ]
    if linked:
        border = _border(host, Place(0, [1, 2], [], None, [], 0), [], [], 1.0)
        kernels += [
            (exchange.sprint, b, border, data, numbers, True),
            (exchange.flood, b, border),
            (exchange.march, b, border),
            (exchange.spread, border, 0, 0, 0),
        ]
    for kernel, *arguments in kernels:
        specialised(kernel, *arguments)
    _warmed.add(linked)
