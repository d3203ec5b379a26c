"""Messages become frames, which wait in a queue at their sender.

1. Messages that an agent sends to several neighbours at once are one frame, as long as the longest
   of them. A kind that is `per_link` takes a frame for each.
2. Each frame is ready at a random moment within its tick. An agent's frames keep their order.
3. A message waits in its target's block, on a list that hangs on its frame. Every block knows of
   every frame, and of the messages only its own.
"""

from typing import Annotated

import numpy as np

from ...compiler.kernels import Ints, Ints2, Memory, inline, kernel
from .. import radio
from ..mail import OUTLET, Mailroom, grown, record
from ..messages import KIND, KINDS, MOST_KINDS, PAYLOAD, ROUND, SOURCE, TARGET, TICK
from ..wire import message_size
from .timing import opening

# `key` tells apart a sender's frames of one tick. `rows` is the first of its messages, and `next`
# the frame behind it; or -1. Entry a, for each agent a, is no frame but the start of its queue.
FRAME = record("tick key payload ready rows next")
# Columns of a list of frames, for other blocks and for checkpoints.
SENDER, SENT_AT, KEY, BYTES, READY, COLUMNS = range(6)


class FrameQueues(Memory):
    frames: Annotated[np.ndarray, FRAME, 1]
    used: int  # entries from here on have never been touched
    free: int  # the first of those that have, and are free again; or -1
    last: Ints  # by agent: the last frame that has its moment, or else the start of the queue
    streams: Ints  # by agent
    per_link: Ints  # by kind
    overhead: int
    moments: Ints  # of one agent's new frames
    listed: Ints2
    ends: Annotated[np.ndarray, OUTLET, 1]  # of one message. Its inlet is far away in memory

    def __init__(self, agents: int, seed: int, overhead: int) -> None:
        self.frames, self.moments = np.full(agents, -1, FRAME), np.empty(agents, np.int64)
        self.used, self.free, self.last, self.overhead = agents, -1, np.arange(agents), overhead
        self.streams = radio.streams(seed, np.zeros(agents, np.int64), np.arange(1, agents + 1))
        self.per_link = np.zeros(MOST_KINDS, np.int64)
        self.per_link[[code for code, kind in KINDS.items() if kind.per_link]] = True
        self.listed, self.ends = np.empty((0, COLUMNS), np.int64), np.zeros(1, OUTLET)

    def make_room(self, count: int) -> None:
        """For so many more frames."""
        self.frames = grown(self.frames, self.used, self.used + count)
        self.moments = grown(self.moments, 0, self.used + count)

    def export(self, only_new: bool) -> np.ndarray:
        self.listed = np.empty((self.used, COLUMNS), np.int64)
        return self.listed[: self.list_frames(only_new)].copy()

    def adopt(self, listed: np.ndarray) -> None:
        """The frames of an `export`."""
        self.make_room(len(listed))
        self.listed = np.array(listed, np.int64, order="C")
        self.add_listed()

    @kernel
    def list_frames(self, only_new: int) -> int:
        count = 0
        for a in range(len(self.last)):
            f = self.frames[self.last[a] if only_new else a].next
            while f >= 0:
                frame, row = self.frames[f], self.listed[count]
                row[SENDER], row[SENT_AT], row[KEY] = a, frame.tick, frame.key
                row[BYTES], row[READY] = frame.payload, frame.ready
                f, count = frame.next, count + 1
        return count

    @kernel
    def add_listed(self) -> None:
        for row in self.listed:
            f = _frame(self, self.last[row[SENDER]], row[SENT_AT], row[KEY], row[BYTES])
            if row[READY] >= 0:
                self.frames[f].ready, self.last[row[SENDER]] = row[READY], f

    @kernel
    def collect(self, b: Mailroom) -> None:
        """Hang the messages that are `offered` on their frames. A checkpoint's are older."""
        r, b.offered, ends = b.offered, -1, self.ends[0]
        while r >= 0:
            row = b.rows[np.uintp(r)]
            kind, tick, a = int(row[KIND]), int(row[TICK]), int(row[SOURCE]) - 1
            form, tag = b.forms[kind], int(row[TARGET]) * self.per_link[kind]
            if form.copies:
                tag = int(row[PAYLOAD + form.whole - 1])
            ends.source, ends.target = a + 1, int(row[TARGET])
            size = message_size(row, form, ends, tick, int(row[ROUND]))
            start = self.last[a] if tick == b.tick else a
            frame = self.frames[_frame(self, start, tick, kind << 32 | tag, size + self.overhead)]
            following = b.following[r]
            b.following[r], frame.rows = frame.rows, r
            r = following


@inline
def _frame(queues: FrameQueues, before: int, tick: int, key: int, payload: int) -> int:
    """Find a frame behind another, or put it in its place there."""
    frames, f = queues.frames, queues.frames[before].next
    while f >= 0 and (frames[f].tick < tick or (frames[f].tick == tick and frames[f].key < key)):
        before, f = f, frames[f].next
    if f >= 0 and frames[f].tick == tick and frames[f].key == key:
        frames[f].payload = max(frames[f].payload, payload)
        return f
    new = queues.free
    if new < 0:
        new, queues.used = queues.used, queues.used + 1
    else:
        queues.free = frames[new].next
    frame, frames[before].next = frames[new], new
    frame.tick, frame.key, frame.payload = tick, key, payload
    frame.ready, frame.rows, frame.next = -1, -1, f
    return new


@inline
def draw_moments(queues: FrameQueues, a: int, tick: int, dt: float) -> None:
    """Give an agent's new frames the moments at which they are ready."""
    frames, moments, count = queues.frames, queues.moments, 0
    f = first = frames[queues.last[a]].next
    while f >= 0:
        start, at = opening(tick, dt), count
        share = radio.draw(queues.streams[a], tick, 1 + count)
        moment = start + int(share * (opening(tick + 1, dt) - start))
        while at and moments[at - 1] > moment:
            moments[at], at = moments[at - 1], at - 1
        moments[at], count, f = moment, count + 1, frames[f].next
    for k in range(count):
        frames[first].ready, queues.last[a] = moments[k], first
        first = frames[first].next


@inline
def pop(queues: FrameQueues, a: int) -> None:
    """Take the first frame off an agent's queue."""
    frames, f = queues.frames, queues.frames[a].next
    frames[a].next = frames[f].next
    frames[f].next, queues.free = queues.free, f
    if queues.last[a] == f:
        queues.last[a] = a
