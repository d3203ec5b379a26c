"""A host's side of its links: the compiled steps that lockstep.py hangs on the tick.

A step that cannot go on interrupts the tick: because a link has failed, or because of a halt.
"""

import numpy as np

from ...agents.block import NEVER, Block
from ...compiler.kernels import Bytes, Hook, Ints, Ints2, Memory, inline, interrupt, kernel
from ...network import wire
from ..links import frames
from ..links.transfer import MALFORMED, Wires, fail, frame_size, take

PARENT, CHILD, NOBODY, EVERY = 1, 2, 3, -1


class Border(Memory):
    wires: Wires
    transfer: Hook  # of the wires
    peers: Ints2  # for each link, its host's first agent and the one after its last
    roles: Ints  # of each peer in the spanning tree: PARENT, CHILD or 0
    width: int  # the diameter of the graph of hosts
    depth: Ints  # for each agent, the hops to one with a link out of the block
    data: Bytes  # room for a frame from every link

    kept: Bytes  # the frames since a snapshot
    ends: Ints  # of those of each tick
    kept_from: int  # the snapshot's tick
    kept_until: int  # ticks before this one are being repeated, from the kept frames
    careful_from: int  # from this tick on the host agrees with the others; before, it runs ahead
    marching: bool  # it stays careful after a tick without a request
    halt: int

    inlets: Ints  # those from other blocks
    faded: Ints  # by inlet: the state that those had a tick ago

    @kernel
    def exchange(self, b: Block) -> None:
        if b.tick >= self.kept_until and b.tick >= self.careful_from:
            _admit(self, b, self.data, 0, _swap(self, b, self.data, 0))
            return
        k = b.tick - self.kept_from
        if b.tick >= self.kept_until:
            self.ends[k + 1] = _swap(self, b, self.kept, self.ends[k])
        b.outgoing = 0
        _admit(self, b, self.kept, self.ends[k], self.ends[k + 1])

    @kernel
    def flood(self, b: Block) -> None:
        if b.tick < self.careful_from:
            if b.woken:
                self.halt = b.tick
                interrupt()
            return
        while True:
            inside = NEVER
            for k in range(b.woken):
                inside = min(inside, self.depth[b.waking[k]])
            inside = _agree(self, inside)
            if inside == NEVER:
                break
            # A request that is at a border may cross in every round: do not stop to agree on each.
            for _ in range(1 if inside else self.width):
                last = b.round + inside + 1
                b.rounds(last)
                b.round = last
                _admit(self, b, self.data, 0, _swap(self, b, self.data, 0))
                b.hear(b.tick)
        # Requests come in spells, on a slow radio or near a Zeno point: stay for the next.
        if not (b.round or self.marching):
            b.until = b.tick + 1

    @kernel
    def defer(self, b: Block) -> None:
        """The flood, where no link between blocks delivers within the tick."""
        b.rounds(NEVER)
        for k in self.inlets:
            self.faded[k] = b.faded[k]

    @kernel
    def spread(self, now: int, last: int) -> int:
        """After the exchange of tick `now`, pass halts on until all hosts know the earliest."""
        halt = self.halt
        while now < min(halt, last) + self.width:
            halt, now = _least(self, halt, EVERY, EVERY), now + 1
        return halt


@inline
def _swap(border: Border, b: Block, data: np.ndarray, at: int) -> int:
    """Send a frame on each link, and put one from each at data[at:]. Return their end."""
    w, start = border.wires, 0
    for k in range(len(w.ends)):
        end = frames.pack(b, border.peers[k, 0], border.peers[k, 1], w.out, start, NEVER)
        w.ends[k].start, w.ends[k].end, w.ends[k].wanted, start = start, end, True, end
    b.outgoing = 0
    border.transfer()
    for k in range(len(w.ends)):
        at = take(w, k, data, at)
    return at


@inline
def _admit(border: Border, b: Block, data: np.ndarray, at: int, end: int) -> None:
    """Queue the messages of a frame from each link, and stop if any of those names a halt."""
    border.halt = NEVER
    for k in range(len(border.peers)):
        size = frame_size(data[at:end])
        halt = frames.unpack(b, data[at : at + size], border.faded)
        if halt == frames.MALFORMED or (halt != NEVER and b.tick >= border.careful_from):
            fail(border.wires, k, MALFORMED)
        border.halt, at = min(border.halt, halt), at + size
    if border.halt != NEVER:
        interrupt()


@inline
def _least(border: Border, value: int, to: int, of: int) -> int:
    """Send a number on the links in the role `to`. Return the least of it and of those that come
    on the links in the role `of`."""
    w, data = border.wires, border.data
    frames.put_header(w.out, 0, frames.HEADER, value, 0)
    for k in range(len(w.ends)):
        w.ends[k].start, w.ends[k].end = 0, frames.HEADER * (to < 0 or to == border.roles[k])
        w.ends[k].wanted = of < 0 or of == border.roles[k]
    border.transfer()
    for k in range(len(w.ends)):
        if w.ends[k].wanted:
            if take(w, k, data, 0) < frames.HEADER or data[5] != 0x92:
                fail(w, k, MALFORMED)
            value = min(value, wire.get_digits(data, 7, 4))
    return value


@inline
def _agree(border: Border, value: int) -> int:
    """The least of every host's value: up the tree, and back down."""
    if border.width == 1:  # every host is every other's neighbour
        return _least(border, value, EVERY, EVERY)
    for to, of in ((NOBODY, CHILD), (PARENT, PARENT), (CHILD, NOBODY)):
        value = _least(border, value, to, of)
    return value
