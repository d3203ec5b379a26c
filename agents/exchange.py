"""The loops of lockstep.py that use the links, compiled. Each returns FAILED if a link does."""

from typing import Any, NamedTuple

import numpy as np

from ..compiled import entry, inline
from ..network import transfer as links
from ..network import wire
from ..network.transfer import Wires, take, transfer
from . import frames, tick
from .block import NEVER, Block

FAILED = frames.MALFORMED
PARENT, CHILD = 1, 2
# Numba would compile a function again for a plain integer constant.
ZERO: Any = np.int64(0)
EVERY: Any = np.int64(-1)


class Border(NamedTuple):
    """A host's side of its links. Arrays have a row a link."""

    wires: Wires
    peers: np.ndarray  # see frames.pack
    roles: np.ndarray  # of each peer in the spanning tree: PARENT, CHILD or 0
    out: np.ndarray
    data: np.ndarray  # room for a frame from every link
    width: int  # the diameter of the graph of hosts


@entry
def swap(border: Border, data: np.ndarray, at: int) -> int:
    """Send the packed frames, and put one from each link at data[at:]. Return their end."""
    w, start = border.wires, 0
    for k in range(len(w.ends)):
        w.ends[k].start, w.ends[k].end, w.ends[k].wanted = start, border.peers[k, 2], True
        start = border.peers[k, 2]
    if not transfer(w, border.out):
        return FAILED
    for k in range(len(w.ends)):
        at = take(w, k, data, at)
    return at


@entry
def _least(border: Border, value: int, to: int, of: int) -> int:
    """Send a number on the links in the role `to`, and return the least of it and of those from
    the links in the role `of`. Every link has the role EVERY."""
    w, data = border.wires, border.data
    frames.put_header(border.out, 0, frames.HEADER, value, 0)
    for k in range(len(w.ends)):
        w.ends[k].start, w.ends[k].end = 0, frames.HEADER * (to < 0 or to == border.roles[k])
        w.ends[k].wanted = of < 0 or of == border.roles[k]
    if not transfer(w, border.out):
        return FAILED
    for k in range(len(w.ends)):
        if w.ends[k].wanted:
            if take(w, k, data, ZERO) < frames.HEADER or data[5] != 0x92:
                links.fail(w, k, links.MALFORMED)
                return FAILED
            value = min(value, wire.get_digits(data, 7, 4))
    return value


@inline
def _agree(border: Border, value: int) -> int:
    """The least of every host's value: up the tree, and back down."""
    if border.width == 1:  # every host is every other's neighbour
        return _least(border, value, EVERY, EVERY)
    nobody = PARENT + CHILD
    for to, of in ((nobody, CHILD), (PARENT, PARENT), (CHILD, nobody)):
        if value != FAILED:
            value = _least(border, value, to, of)
    return value


@entry
def spread(border: Border, halt: int, now: int, last: int) -> int:
    """After the exchange of tick `now`, pass halts on until all hosts know the earliest."""
    while halt != FAILED and now < min(halt, last) + border.width:
        halt, now = _least(border, halt, EVERY, EVERY), now + 1
    return halt


@entry
def sprint(b: Block, border: Border, kept: np.ndarray, ends: np.ndarray, live: bool) -> int:
    """Run a tick for each gap in `ends`, keeping its frames; or run again from the kept ones.

    Return what `tick.arrive` last did.
    """
    for k in range(len(ends) - 1):
        if live:
            ends[k + 1] = swap(border, kept, ends[k])
        if ends[k + 1] == FAILED:
            return FAILED
        found = tick.arrive(b, kept[ends[k] : ends[k + 1]])
        if found != NEVER:
            return found
        tick.leave(b, border.peers, border.out)
    return NEVER


@entry
def flood(b: Block, border: Border) -> int:
    """Flood this tick's requests through all hosts. Return whether there were any."""
    flooded = 0
    while True:
        rounds = _agree(border, tick.horizon(b))
        if rounds in (FAILED, NEVER):
            return FAILED if rounds == FAILED else flooded
        flooded = 1
        # A request that is at a border may cross in every round: do not stop to agree on each.
        for _ in range(1 if rounds else border.width):
            tick.flood(b, rounds)
            frames.pack(b, border.peers, border.out)
            end = swap(border, border.data, ZERO)
            if end == FAILED or frames.unpack(b, border.data[:end]) != NEVER:
                return FAILED
            tick.deliver(b, b.c.tick)


@entry
def march(b: Block, border: Border) -> int:
    """Run the rest of the window without running ahead: agree on every tick."""
    while b.c.tick < b.c.stop:
        end = swap(border, border.data, ZERO)
        if end == FAILED or tick.arrive(b, border.data[:end]) == FAILED:
            return FAILED
        if flood(b, border) == FAILED:
            return FAILED
        tick.leave(b, border.peers, border.out)
    return NEVER
