"""How hosts of many vehicles keep one clock over a slow link, with one exchange in many ticks.

Influence travels one hop per tick, apart from talk within a tick. So a host that also computes a
halo of its neighbour's agents can work out what they will send. The rules:

1. A host runs a *superstep* of ticks with a ghost of each halo in place of the link. It keeps some
   snapshots, the frames that its block said, and those that it heard.
2. Neighbours then exchange those frames. A superstep stands only if every host heard, byte for
   byte, what its neighbours said. So a halo decides how fast a run goes, and never what it
   computes.
3. Otherwise the superstep is cut after the first tick that differs. Each host that is wrong, or has
   gone further, repeats it from a snapshot with the frames that its neighbours said. They compare
   again. Each such attempt settles at least one more round of that tick.
4. A host cuts a superstep short by itself if talk from deep in its block reaches a border, as a
   request on an ideal radio does. Its neighbours stop when they see its frames.
5. The frames come with the state of the halos, from which the ghosts begin the next superstep.
"""

import math
import socket
import time

from ...agents.block import NEVER
from ...compiler.kernels import Interrupted
from ...errors import RunError
from ..hosts.contract import Place, Report, Window
from ..hosts.host import OVERFLOW, Host
from ..hosts.state import Compressed, Excerpt, Snapshots, take_in
from ..links import transfer
from ..links.transfer import Wires
from . import ghost
from .ghost import Superstep
from .side import Side
from .timing import CutRate, superstep_length

KERNELS = (*ghost.KERNELS, Wires.transfer)
GLANCE = 0.002  # seconds between looks for a neighbour that has stopped


class HaloExchange:
    def __init__(
        self, host: Host, place: Place, sockets: dict[int, socket.socket], timeout: float
    ) -> None:
        assert place.halo
        self._host, self._place = host, place
        self._superstep = superstep = Superstep()
        superstep.depth = place.halo.depth
        sides = [(overlap.peer, Side(host, overlap, superstep)) for overlap in place.halo.overlaps]
        self._sides = [side for _, side in sides]
        self._links = [[side for peer, side in sides if peer == p] for p in place.peers]
        size = sum(2 * (s.room + 8 * superstep.depth) + 1024 for s in self._sides) + 64 * len(
            sockets
        )
        inward = size + sum(Excerpt.most_bytes(side.copy.builder) for side in self._sides)
        outward = size + sum(side.excerpt.size for side in self._sides)
        self._wires = Wires([sockets[peer] for peer in place.peers], [], inward, outward, timeout)
        host.block.exchange.add(superstep.exchange)
        host.block.flood.add(superstep.flood)
        host.link(*KERNELS)
        superstep.link()
        self._snapshots = Snapshots(host.builder)
        self._cut_rate: CutRate | None = None
        self._piece = 1  # the ticks between two looks

    def advance(self, window: Window) -> Report:
        for side in self._sides:
            side.copy.open(window)
        report = self._host.advance(window, self._run)
        report.state = report.state and Compressed(report.state)
        return report

    def _run(self, stop: int) -> dict[str, float]:
        b, superstep, wires = self._host.block, self._superstep, self._wires
        wires.sending = wires.waiting = 0
        try:
            if self._cut_rate is None:  # an empty superstep brings the ghosts their state
                superstep.start, self._cut_rate = b.tick, CutRate(b.tick)
                self._settle(whole=True, cut=False)
            while b.tick < stop:
                usual = superstep_length(superstep.depth, self._cut_rate.between_cuts)
                superstep.start, supersteps = b.tick, math.ceil((stop - b.tick) / usual)
                end = b.tick + (stop - b.tick) // supersteps
                whole = self._guess(end, self._cut_rate)
                self._settle(whole, cut=b.tick < end)
                self._cut_rate.note(superstep.start, b.tick, cut=b.tick < end)
        except Interrupted:
            raise wires.error(self._place.peers) from None
        return {"messaging": wires.sending / 1e9, "waiting": wires.waiting / 1e9}

    def _guess(self, end: int, cut_rate: CutRate) -> bool:
        """Run a superstep with the ghosts. Return whether its last tick is whole."""
        b, superstep = self._host.block, self._superstep
        superstep.told = superstep.far = False
        for k, sides in enumerate(self._links):
            for side in sides:
                try:
                    take_in(side.copy.builder, side.state, b.tick)
                except (ValueError, TypeError):
                    raise self._wires.blame(k, transfer.MALFORMED) from None
        self._snapshots.forget()
        due = b.tick
        while b.tick < end and not superstep.far:
            if b.tick == due:
                self._snapshots.take()
                due = cut_rate.next_snapshot(b.tick)
            began, first = time.perf_counter(), b.tick
            if not self._step(min(b.tick + self._piece, due, end)):
                for side in self._sides:
                    side.spoil(b.tick - superstep.start)
                return False
            self._piece = max(1, int(GLANCE * (b.tick - first) / (time.perf_counter() - began)))
            end = min(end, max(self._wires.glance(), superstep.start + 1))
        return True

    def _step(self, until: int) -> bool:
        """Return false if a buffer is full, which a wrong guess may bring about."""
        try:
            self._host.run(until)
        except (Interrupted, RunError):
            blocks = [self._host.block, *(side.copy.block for side in self._sides)]
            for k, sides in enumerate(self._links):
                if self._superstep.told and any(side.ghost.malformed for side in sides):
                    raise self._wires.blame(k, transfer.MALFORMED) from None
            if not any(b.overflowed for b in blocks):
                raise
            self._host.block.tick += 1
            return False
        return True

    def _settle(self, whole: bool, cut: bool) -> None:
        """Compare and repeat until every host has the same ticks, and has heard what was said."""
        b, attempt = self._host.block, 0
        pair = len(self._place.bounds) == 3  # two hosts know all that there is to agree on
        while True:
            # A request may have every host to cross. To agree after each would take far longer.
            asking = attempt % self._place.width == 0
            # After a cut the first attempt seldom stands, so the halos' state is not yet sent.
            until, wrong, trouble = self._compare(asking and not (cut and attempt == 0))
            if asking and not pair:
                until, calm = divmod(self._agree(2 * until + (not trouble)), 2)
                trouble = not calm
            if asking and not trouble:
                if not whole:
                    raise RunError(OVERFLOW)
                return
            until = until if asking else b.tick
            if wrong < until or b.tick != until:
                whole = self._repeat(until, again=attempt > 0 or not pair)
            attempt += 1

    def _compare(self, with_state: bool) -> tuple[int, int, bool]:
        """Exchange the superstep's frames. Return the tick at which to cut it, the first tick in
        which this host heard wrongly, and whether anything is amiss on its links."""
        now, start = self._host.block.tick, self._superstep.start
        parcels = [
            [
                [*said.packed(), *heard.packed(), side.excerpt.take() if with_state else None]
                for side in sides
                for said, heard in [side.frames(now - start)]
            ]
            for sides in self._links
        ]
        until, wrong, trouble = now, NEVER, not with_state
        for k, (reached, theirs) in enumerate(self._wires.converse(now, parcels)):
            until, trouble = min(until, reached), trouble or reached != now
            try:
                for side, parcel in zip(self._links[k], theirs, strict=True):
                    here, there = side.compare(now - start, parcel)
                    if len(side.told.ends) != reached - start + 1:
                        raise ValueError
                    until = min(until, start + min(here, there) + 1)
                    wrong = min(wrong, start + here)
                    trouble |= min(here, there) != NEVER or side.state is None
            except (ValueError, TypeError, IndexError):
                raise self._wires.blame(k, transfer.MALFORMED) from None
        return until, wrong, trouble

    def _repeat(self, until: int, again: bool) -> bool:
        """Only the last tick can be wrong once more. If that is likely, keep a snapshot of it."""
        self._snapshots.put_back(until - 1)
        self._superstep.told = True
        for side in self._sides:
            side.believe(until - self._superstep.start)
        if again and self._host.block.tick < until - 1:
            self._step(until - 1)
            self._snapshots.take()
        return self._step(until)

    def _agree(self, value: int) -> int:
        """The least of every host's value: up the tree, and back down."""
        place, wires = self._place, self._wires
        below = [peer in place.children for peer in place.peers]
        above = [peer == place.parent for peer in place.peers]
        nobody = [False] * len(place.peers)
        for to, of in ((nobody, below), (above, above), (below, nobody)):
            heard = wires.converse(value, [[] if chosen else None for chosen in to], of)
            value = min([value, *(number for number, _ in heard)])
        return value
