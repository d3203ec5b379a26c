"""The frames in which a block's messages cross to the neighbouring blocks, one a round.

A frame is two msgpack objects: its length as a uint 32, then `[halt, [message, ...]]`. `halt` is
the clock's (see lockstep.py), and NEVER in a frame that has messages.
"""

import numpy as np

from ..compiled import entry, inline
from ..network import wire
from ..network.messages import TARGET, TICK
from .block import NEVER, Block
from .mail import admit

HEADER = 16
MALFORMED = -1


@inline
def put_header(out: np.ndarray, start: int, end: int, halt: int, count: int) -> None:
    wire.put_digits(out, start, 0xCE, end - start - 5, 4)
    out[start + 5] = 0x92
    wire.put_digits(out, start + 6, 0xCE, halt, 4)
    wire.put_digits(out, start + 11, 0xDD, count, 4)


@entry
def pack(b: Block, peers: np.ndarray, out: np.ndarray) -> None:
    """Write a frame for each peer, a row (first agent, end agent, end of its frame in `out`)."""
    at = 0
    for p in range(len(peers)):
        start, count = at, 0
        at += HEADER
        for r in range(b.c.staged):
            if peers[p, 0] <= b.staging[r, TARGET] < peers[p, 1]:
                at = wire.put_message(out, at, b.staging, r, len(b.public))
                count += 1
        put_header(out, start, at, NEVER, count)
        peers[p, 2] = at
    b.c.staged = 0


@entry
def unpack(b: Block, data: np.ndarray) -> int:
    """Admit the messages of a frame from each peer. Return their earliest halt, or MALFORMED."""
    c, at, halt = b.c, 0, NEVER
    c.staged, c.reading = 0, -1
    while at < len(data):
        c.reading += 1
        if at + HEADER > len(data) or data[at + 5] != 0x92 or data[at + 11] != 0xDD:
            return MALFORMED
        end = at + 5 + wire.get_digits(data, at + 1, 4)
        halt = min(halt, wire.get_digits(data, at + 7, 4))
        count = wire.get_digits(data, at + 12, 4)
        at += HEADER
        if end > len(data) or c.queued + count > len(b.queue):
            return MALFORMED
        for _ in range(count):
            at = wire.get_message(data, at, end, b.staging, 0, len(b.public))
            if at < 0 or b.staging[0, TICK] != c.tick or admit(b, 0) < 0:
                return MALFORMED
        if at != end:
            return MALFORMED
    return halt
