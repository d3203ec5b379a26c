"""A host's copy of some of a neighbour's agents: the compiled steps that halos/exchange.py hangs on
the tick.

A ghost is a block of its own, whose counts, trace and journal nobody reads. It talks with the
host's block in the frames that a link would carry, and both directions are kept. A frame's header
has its round, and a round without messages has no frame.
"""

import numpy as np

from ...agents import tick
from ...agents.block import NEVER, Block
from ...compiler.kernels import Bytes, Hook, Ints, Memory, inline, interrupt, kernel
from ...network.messages import SOURCE, TARGET
from ...network.wire import get_digits
from ..links import frames
from ..links.transfer import frame_size


class Superstep(Memory):
    """The ticks between two exchanges."""

    start: int
    depth: int  # of the halos
    told: bool  # the neighbours' own frames are played, and the ghosts rest
    next: int  # the next round in which something comes from outside the block
    far: bool  # a message has left the block whose cause no neighbour can have seen
    # Each holds the method of that name of every ghost.
    begin: Hook
    cross: Hook
    finish: Hook

    @kernel
    def exchange(self, b: Block) -> None:
        self.begin(b)
        _cross(self, b)

    @kernel
    def flood(self, b: Block) -> None:
        while b.woken or self.next != NEVER:
            if b.woken:
                b.rounds(b.round + 1)
            else:
                b.round = self.next
            if b.outgoing and b.round > self.depth - (b.tick - self.start) and not self.told:
                self.far, b.until = True, b.tick + 1
            if b.outgoing or b.round == self.next:
                _cross(self, b)
            b.hear(b.tick)
        self.finish(b)


@inline
def _cross(superstep: Superstep, b: Block) -> None:
    superstep.next = NEVER
    superstep.cross(b)
    b.outgoing = 0


class Ghost(Memory):
    superstep: Superstep
    block: Block
    safe: Ints  # for each of its agents, the ticks of a superstep for which it is right
    said: Bytes  # the frames from the host's block to these agents
    heard: Bytes  # and those from them
    said_ends: Ints  # tick k of the superstep has the frames from ends[k] up to ends[k + 1]
    heard_ends: Ints
    at: int  # the next frame to play
    malformed: bool

    @kernel
    def begin(self, b: Block) -> None:
        k = b.tick - self.superstep.start
        self.said_ends[k + 1], self.at = self.said_ends[k], self.heard_ends[k]
        if not self.superstep.told:
            self.heard_ends[k + 1] = self.at
            self.block.speak(self.block)

    @kernel
    def cross(self, b: Block) -> None:
        """One round: frames pass both ways, and the ghost takes in its own."""
        superstep, copy, k = self.superstep, self.block, b.tick - self.superstep.start
        start = self.said_ends[k + 1]
        self.said_ends[k + 1] = _write(b, copy, self.said, start)
        if not superstep.told:
            if copy.woken:
                copy.rounds(b.round)
            copy.round = b.round
            self.heard_ends[k + 1], copy.outgoing = _write(copy, b, self.heard, self.at), 0
            if start < self.said_ends[k + 1]:
                frames.unpack(copy, self.said[start : self.said_ends[k + 1]], copy.faded)
            if b.round:
                copy.hear(copy.tick)
            else:
                tick.consider(copy)
                _hush(copy, self.safe, k)
            if copy.woken:
                superstep.next = b.round + 1
        while self.at < self.heard_ends[k + 1]:
            rest = self.heard[self.at : self.heard_ends[k + 1]]
            due = get_digits(rest, 7, 4) if len(rest) > frames.HEADER else -1
            if due > b.round:
                superstep.next = min(superstep.next, due)
                break
            size = frame_size(rest)
            if due < b.round or size > len(rest) or frames.unpack(b, rest[:size], b.faded) != due:
                self.malformed = True
                interrupt()
            self.at += size

    @kernel
    def finish(self, b: Block) -> None:
        if not self.superstep.told:
            tick.conclude(self.block)


@inline
def _write(b: Block, to: Block, out: np.ndarray, at: int) -> int:
    """Put the frame from one block to another at out[at:], and return its end."""
    if not b.outgoing:
        return at
    if at + frames.HEADER + 9 * b.outgoing * b.outbox.shape[1] > len(out):
        b.overflowed = True
        interrupt()
    if b.round:
        _sort(b.outbox[: b.outgoing])
    end = frames.pack(b, to.first, to.first + to.size, out, at, b.round)
    return end if end > at + frames.HEADER else at


@inline
def _sort(rows: np.ndarray) -> None:
    """By link. Agents wake in an order that depends on their block, which must not show."""
    for r in range(1, len(rows)):
        while r and (rows[r - 1, SOURCE], rows[r - 1, TARGET]) > (rows[r, SOURCE], rows[r, TARGET]):
            for column in range(rows.shape[1]):
                rows[r - 1, column], rows[r, column] = rows[r, column], rows[r - 1, column]
            r -= 1


@inline
def _hush(copy: Block, safe: np.ndarray, age: int) -> None:
    """An agent that has gone stale starts no talk, which would outrun its staleness."""
    woken, copy.woken = copy.woken, 0
    for i in copy.waking[:woken]:
        copy.awake[i] = safe[i] > age
        copy.waking[copy.woken] = i
        copy.woken += copy.awake[i]


KERNELS = (Superstep.exchange, Superstep.flood, Ghost.begin, Ghost.cross, Ghost.finish)
