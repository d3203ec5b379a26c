"""How several hosts keep one clock, with one exchange per tick between neighbours.

On an ideal radio every agent updates in the tick of a request, so no host may finish a tick before
it knows that nobody has fired. Asking everyone on every tick is slow. The rules:

1. Hosts run ahead, and keep a recent snapshot and the frames that they have had since.
2. A host with a request to send stops, and its frames name that tick as the *halt*. After as many
   exchanges as the graph of hosts is wide, all know the earliest halt.
3. Each then goes back to the snapshot and repeats, from the kept frames, the ticks up to the halt.
   What ran ahead of it is forgotten, log and all: only emulated time is recorded.
4. The request floods in rounds. Hosts agree on how many rounds pass before it can next cross
   between blocks, so a long block does not cost an exchange per hop.
5. A central trigger needs every agent's terms on every tick, and never runs ahead. Nor do large
   blocks on one machine, for which asking everyone costs less than the snapshots. Nor do users'
   programs, whose handlers are called once, nor a shared channel, of whose frames all must know,
   nor a paced run.
6. Where every link between blocks takes a tick or more, no host ever has to wait for a request. It
   leaves with the next tick's frame, and there are no halts.

The halt and the agreements are the clock's. They decide when a host computes, and never what.
"""

import socket
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...agents.block import NEVER, Block
from ...agents.setup import Setup
from ...compiler.kernels import Interrupted
from ..links import rings
from ..links.frames import HEADER
from ..links.transfer import Wires
from .border import CHILD, PARENT, Border
from .carrier import PIECE, Carrier
from .contract import Place, Report, Window
from .host import Host
from .state import Snapshot

HEAVY = 1500  # agents whose snapshots cost more than one hop of an agreement on one machine
KERNELS = (Border.exchange, Border.flood, Border.defer, Border.spread, Wires.transfer)


class _Lookahead:
    """A snapshot, and the frames of the ticks that have been run since."""

    def __init__(self, host: Host, ticks: int, size: int) -> None:
        self.snapshot = Snapshot(host.builder)
        self.kept, self.ends = np.empty(ticks * size, np.uint8), np.zeros(ticks + 1, np.int64)

    def use(self, border: Border) -> None:
        border.kept, border.ends, border.kept_from = self.kept, self.ends, self.snapshot.tick


class Lockstep:
    def __init__(
        self, host: Host, place: Place, sockets: dict[int, socket.socket], timeout: float
    ) -> None:
        self._host, self._place, b = host, place, host.block
        sockets = {peer: sockets[peer] for peer in place.peers}
        near = all(link.family == socket.AF_UNIX for link in sockets.values())
        shared = rings.share(sockets, timeout) if near else []
        wires = Wires(list(sockets.values()), shared, *_frame_sizes(host, place), timeout)
        border = self._border = _border(host, place, wires)
        # A snapshot costs about as much as a tick or two, and so does the call that follows it.
        usual = 2 if host.setup.interpreted else 256 if b.size < 100 else 32
        self._interval = max(place.width, min(usual, 2**26 // len(border.data)))
        heavy = near and place.bounds[1] - 1 >= HEAVY * place.width and not host.setup.interpreted
        self._deferring = delayed(host.setup, place.bounds)
        if programs := host.builder.programs:
            programs.post.carrier = Carrier(programs.post, b, wires, border.peers)
        if medium := host.builder.medium:
            medium.share_by(self._swap)
        gathers = bool(host.builder.gathered or programs or medium)
        if host.pacer:
            host.pacer.pool = self._pool
            wires.shy_until = 2**62  # a core that is offered may come back after the tick is due
        border.marching = heavy or self._deferring or gathers or bool(host.pacer)
        supersteps = 0 if border.marching else 2
        self._supersteps = [
            _Lookahead(host, self._interval, len(border.data)) for _ in range(supersteps)
        ]
        b.exchange.add(border.exchange)
        b.flood.add(border.defer if self._deferring else border.flood)
        for hook in dict.fromkeys(hook for *_, hook in host.builder.gathered):
            rows = [(mine, everyone) for mine, everyone, at in host.builder.gathered if at is hook]
            hook.add(partial(self._gather, rows))
        host.link(*KERNELS)
        border.link()

    def advance(self, window: Window) -> Report:
        return self._host.advance(window, self._run)

    def _run(self, stop: int) -> dict[str, float]:
        b, border, wires = self._host.block, self._border, self._border.wires
        wires.sending = wires.waiting = 0
        try:
            while b.tick < stop:
                if not border.marching:
                    self._run_ahead(stop)
                self._host.run(stop)
            if self._deferring:  # a window ends with every message in its target's queue
                border.exchange(b)
        except Interrupted:
            raise wires.error(self._place.peers) from None
        return {"messaging": wires.sending / 1e9, "waiting": wires.waiting / 1e9}

    def _run_ahead(self, stop: int) -> None:
        """Run to the end of the window; or, if there is a halt, get ready to repeat up to it."""
        b, border, (older, newer) = self._host.block, self._border, self._supersteps
        border.careful_from, border.kept_until, border.halt = NEVER, 0, NEVER
        try:
            while b.tick < stop:
                older, newer = newer, older
                newer.snapshot.take()
                newer.use(border)
                self._host.run(min(b.tick + self._interval, stop))
        except Interrupted:
            if border.wires.failure:
                raise
        if (halt := border.spread(min(b.tick, stop - 1), stop - 1)) != NEVER:
            superstep = newer if newer.snapshot.tick <= halt else older
            superstep.snapshot.put_back()
            superstep.use(border)
            border.careful_from, border.kept_until = halt, halt + 1

    def _gather(self, gathered: list[tuple[np.ndarray, np.ndarray]]) -> None:
        """Give every host some rows of all agents."""
        bounds = self._place.bounds
        for number, data in self._pool(np.vstack([mine for mine, _ in gathered]).tobytes()):
            lo, hi = bounds[number] - 1, bounds[number + 1] - 1
            rows = np.frombuffer(data).reshape(-1, hi - lo)
            for mine, everyone in gathered:
                everyone[:, lo:hi], rows = rows[: len(mine)], rows[len(mine) :]

    def _swap(self, data: bytes) -> list[bytes]:
        """All other hosts' bytes for this one's, in pieces of which all but the last are full."""
        heard, at, more = [b""] * (len(self._place.bounds) - 1), 0, True
        while more:
            pieces, at = self._pool(data[at : at + PIECE]), at + PIECE
            more = any(len(piece) == PIECE for _, piece in pieces)
            for number, piece in pieces:
                heard[number] += piece * (number != self._place.number)
        return [theirs for theirs in heard if theirs]

    def _pool(self, data: bytes) -> list:
        """Each host's number and bytes: up the tree, and back down."""
        blocks: list = [[self._place.number, data]]
        for theirs in self._converse(None, CHILD):
            blocks += theirs
        if self._place.parent is not None:
            self._converse(blocks, PARENT)
            blocks = self._converse(None, PARENT)[0]
        self._converse(blocks, CHILD)
        return blocks

    def _converse(self, value: list | None, role: int) -> list:
        """Send a value to the peers in a role; or, without one, return a value from each."""
        chosen = self._border.roles == role
        parcels = [value if to else None for to in chosen]
        heard = self._border.wires.converse(0, parcels, chosen & (value is None))
        return [parcel for _, parcel in heard]


def delayed(setup: Setup, bounds: Sequence[int]) -> bool:
    """Whether every link between two blocks takes a tick or more, and stays as it is meanwhile."""
    links = setup.radio.links
    one, other = (np.searchsorted(bounds, links[end], "right") for end in ("source", "target"))
    steady = not (setup.radio.changing or setup.radio.shared)
    return steady and bool(setup.radio.waits[one != other].all())


def _frame_sizes(host: Host, place: Place) -> tuple[int, int]:
    """More bytes than any honest frame to this host has, and than its own frames have together."""
    setup, builder, b = host.setup, host.builder, host.block
    sensed = ~builder.inside(setup.couplings[builder.coupling_ids, 1])
    inward = ~builder.inside(b.inlets["source"]) | b.roaming
    messages = sensed.sum() + inward.sum() * setup.per_link * 2
    gathered = sum(
        8 * everyone.size + 48 * len(place.bounds) for _, everyone, _ in builder.gathered
    )
    gathered += (PIECE + 48) * len(place.bounds) * bool(builder.medium)
    outward = 9 * b.outbox.size + (len(place.peers) + 1) * HEADER
    piece = PIECE + 2 * HEADER if builder.programs else 0
    outward += gathered + piece * len(place.peers)
    return int(1024 + 9 * messages * b.rows.shape[1] + gathered + piece), outward


def _border(host: Host, place: Place, wires: Wires) -> Border:
    border, bounds = Border(), place.bounds
    border.wires, border.width = wires, place.width
    border.transfer.add(wires.transfer)
    border.peers = np.array([[bounds[p], bounds[p + 1]] for p in place.peers], np.int64)
    roles = [PARENT if p == place.parent else CHILD * (p in place.children) for p in place.peers]
    border.roles, border.depth = np.array(roles, np.int64), _depths(host.block)
    border.inlets = np.flatnonzero(~host.builder.inside(host.block.inlets["source"]))
    border.faded = np.zeros_like(host.block.faded)
    border.data = np.empty(wires.inboxes.size, np.uint8)
    return border


def _depths(b: Block) -> np.ndarray:
    """Breadth first, backwards from the agents with a link out of the block."""
    if b.roaming:  # any agent may get one
        return np.zeros(b.size, np.int64)
    depth = [NEVER - 1] * b.size
    frontier = np.unique(b.outlets["source"][b.outlets["inlet"] < 0] - b.first).tolist()
    senders, starts = (b.inlets["source"] - b.first).tolist(), b.first_inlet.tolist()
    for i in frontier:
        depth[i] = 0
    for i in frontier:
        for sender in senders[starts[i] : starts[i + 1]]:
            if 0 <= sender < b.size and depth[sender] == NEVER - 1:
                depth[sender] = depth[i] + 1
                frontier.append(sender)
    return np.array(depth, np.int64)


def warm(setup: Setup, linked: bool) -> None:
    """Compile most of what a run's hosts will need. Each compiles the rest for itself."""
    end = 1 + (min(setup.agents, 64) + 1) // 2 if linked else 1 + setup.agents
    Host(replace(setup, window=1), 1, end).link(*KERNELS * linked)
