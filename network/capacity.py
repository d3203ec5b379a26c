"""Links with a bit rate: a message waits for those before it, takes its time, or finds no room.

1. Each directed link has a queue of its own, which is served in the order of sending.
2. The queue holds a number of bytes, which include what is left of the message on the air. A
   message that does not fit is dropped at once, and takes none of the link's time.
3. Any other message takes its time on the link, even if it is then lost. The link's latency and
   jitter begin when its last bit has left.

Like the rest of the radio the queue is worked out at the receiving end. One agent sends all of a
link's messages, and they keep their order between hosts, so the placement changes nothing.
"""

from collections.abc import Callable

from ..compiler.kernels import Floats, Memory, kernel
from .mail import Mailroom
from .messages import KIND, ROUND
from .wire import message_size

ROUND_OFF = 1.0 - 1e-12  # so that a message which takes exactly some ticks is not given one more


class Queues(Memory):
    """Its arrays have an entry per inlet."""

    rate: Floats  # bytes per tick, or 0 for no limit
    room: float
    overhead: float
    backlog: Floats  # the bytes in the queue just after the last message was put into it
    since: Floats  # the tick of that
    offered: Floats  # bytes in all
    accepted: Floats
    overflows: Floats  # messages that found no room
    peak: Floats  # the largest backlog

    def __init__(
        self, b: Mailroom, rate: Floats, room: int, overhead: int, kept: Callable[[str], Floats]
    ) -> None:
        """`kept` makes an array of zeros that checkpoints hold."""
        self.rate, self.room, self.overhead, b.limited = rate, room, overhead, True
        for name in ("backlog", "since", "offered", "accepted", "overflows", "peak"):
            setattr(self, name, kept(f"queue_{name}"))
        b.enqueue.add(self.enqueue)

    @kernel
    def enqueue(self, b: Mailroom, k: int) -> None:
        row, rate, b.held = b.rows[b.spare], self.rate[k], 0.0
        if rate == 0.0:
            return
        size = message_size(row, b.forms[int(row[KIND])], b.inlets[k], b.tick, int(row[ROUND]))
        length = size + self.overhead
        backlog = max(self.backlog[k] - rate * (b.tick - self.since[k]), 0.0) + length
        self.offered[k] += length
        if backlog * ROUND_OFF > self.room:
            self.overflows[k] += 1.0
            b.held = -1.0
            return
        self.backlog[k], self.since[k] = backlog, b.tick
        self.accepted[k] += length
        self.peak[k] = max(self.peak[k], backlog)
        b.held = min(backlog, self.room) / rate * ROUND_OFF
