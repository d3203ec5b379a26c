"""Who may send when, and what collides. Every block works out the same for all agents.

1. A frame is heard, and interferes, within the range and not beyond. Without one, everywhere.
2. A frame that meets a quiet channel leaves after AIFS. One that meets a busy channel waits until
   that has been quiet for AIFS, and then for a back-off, whose count stops while it is busy again.
   A sender also draws a back-off after each of its own frames.
3. A receiver loses every frame that overlaps another which it hears, or its own. Nothing is
   acknowledged or repeated. A frame expires once it has waited for LIFETIME.
4. A message arrives with the first tick after its frame's end, and its link's latency and jitter.

Within a tick the agents' events are taken in the order of time, from a heap with an entry for each.
Hearing a frame only ever puts an event off, so an entry is checked when it comes up.
"""

from typing import Annotated, Any

import numpy as np

from ...compiler.kernels import Ints, Ints2, Memory, inline, kernel
from .. import mail, radio
from ..mail import Mailroom, record
from ..messages import (
    ABSENT,
    COLLIDED,
    EVENT,
    EXPIRED,
    FAILED,
    FAR,
    KIND,
    LOST,
    RECEIVED,
    SLOT,
    STEP,
    TARGET,
    WHEN,
)
from ..space import Space, in_range, sort_into_cells, within
from .queues import FrameQueues, draw_moments, pop
from .timing import AIFS, LIFETIME, SECOND, SENSING, SLOT_TIME, WINDOW, airtime, opening

IDLE, WAITING, SENDING = range(3)  # a station's phase. Idle, it has no frame that is ready
NO_EVENT = 2**63 - 1

# An agent's radio. It hears frames until `busy_until`, and has for `busy` in all. `receiving` is
# the sender of the last if that is unspoilt, or -1. Its back-off has `slots` left at `counts_from`.
# It has begun so many `frames`, of which the last `ends` then, and the longest had `largest` bytes.
STATION = record("phase busy_until busy receiving slots counts_from frames ends largest")
# What became of the messages for an agent. `delay` is the sum over those that came `through`.
OUTCOME = record("through delay collided expired")


class Channel(Memory):
    dt: float
    queues: FrameQueues
    stations: Annotated[np.ndarray, STATION, 1]  # of all agents
    outcomes: Annotated[np.ndarray, OUTCOME, 1]  # of the block's
    present: Ints
    failed: Ints
    ranged: bool  # there is a `space`, with a range
    space: Space
    sorted_at: int  # the tick for which it has been sorted into cells
    everyone: Ints
    delayed: bool  # some link has a latency or jitter
    settled: Ints  # by sender: the first of its messages whose fate this tick has decided, or -1

    heap: Ints2  # rows (event, agent). An event is twice its time, and one more unless it is an end
    pending: int

    @kernel
    def contend(self, b: Mailroom) -> None:
        """From the start of this tick to that of the next."""
        queues, heap = self.queues, self.heap
        close, self.pending = 2 * opening(b.tick + 1, self.dt), 0
        for a in range(len(self.stations)):
            if queues.frames[a].next >= 0:
                draw_moments(queues, a, b.tick, self.dt)
                heap[self.pending, 0], heap[self.pending, 1] = _next_event(self, a), a
                self.pending += heap[self.pending, 0] < close
        for k in range(self.pending // 2 - 1, -1, -1):
            _sink(self, k, heap[k, 0], heap[k, 1])
        while self.pending:
            a = heap[0, 1]
            if _next_event(self, a) <= heap[0, 0]:
                _act(self, b, a, heap[0, 0] >> 1)
            event = _next_event(self, a)
            if event >= close:
                self.pending -= 1
                event, a = heap[self.pending, 0], heap[self.pending, 1]
            _sink(self, 0, event, a)
        # In the order of the senders, neighbours' memory is still at hand when they are delivered.
        for a in range(len(self.settled)):
            r, self.settled[a] = self.settled[a], -1
            while r >= 0:
                following = b.following[r]
                mail.queue(b, r, int(b.rows[r, WHEN]) if self.delayed else b.tick + 1)
                r = following


@inline
def _sink(channel: Channel, k: int, event: int, a: int) -> None:
    """Put an entry into the heap, at a place or below it."""
    heap, count = channel.heap, channel.pending
    while 2 * k + 1 < count:
        child = 2 * k + 1
        child += heap[min(child + 1, count - 1), 0] < heap[child, 0]
        if heap[child, 0] >= event:
            break
        heap[k, 0], heap[k, 1], k = heap[child, 0], heap[child, 1], child
    heap[k, 0], heap[k, 1] = event, a


@inline
def _start(station: Any) -> int:
    """When its back-off ends, if it hears nothing more."""
    return station.counts_from + station.slots * SLOT_TIME


@inline
def _next_event(channel: Channel, a: int) -> int:
    station, f = channel.stations[a], channel.queues.frames[a].next
    if f < 0:
        return NO_EVENT
    if station.phase == SENDING:
        return 2 * station.ends
    ready = channel.queues.frames[f].ready
    return 1 + 2 * (ready if station.phase == IDLE else min(_start(station), ready + LIFETIME))


@inline
def _act(channel: Channel, b: Mailroom, a: int, now: int) -> None:
    station, frames = channel.stations[a], channel.queues.frames
    frame = frames[frames[a].next]
    if station.phase == SENDING:
        fate = RECEIVED
    elif channel.failed[a] or not channel.present[a]:
        fate = FAILED if channel.present[a] else ABSENT
    elif station.phase == IDLE:
        _request(channel, a, now)
        return
    elif now < frame.ready + LIFETIME:
        _transmit(channel, b, a, now)
        return
    else:
        fate = EXPIRED
    _settle(channel, b, a, fate, now)
    pop(channel.queues, a)
    behind = frames[a].next
    station.phase = WAITING if behind >= 0 and frames[behind].ready <= now else IDLE


@inline
def _back_off(channel: Channel, a: int, now: int) -> None:
    channel.stations[a].slots = int(WINDOW * radio.draw(channel.queues.streams[a], now, 0))


@inline
def _request(channel: Channel, a: int, now: int) -> None:
    """A frame is ready at an idle station, which may still be counting down from its last."""
    station = channel.stations[a]
    station.phase = WAITING
    if station.slots and _start(station) > now:
        return
    if now < station.busy_until:
        _back_off(channel, a, now)
    else:
        station.slots, station.counts_from = 0, now + AIFS


@inline
def _transmit(channel: Channel, b: Mailroom, a: int, now: int) -> None:
    stations, frames = channel.stations, channel.queues.frames
    station, frame, hearers = stations[a], frames[frames[a].next], channel.everyone
    end = now + airtime(frame.payload)
    station.phase, station.ends, station.frames = SENDING, end, station.frames + 1
    station.largest = max(station.largest, frame.payload)
    _hear(station, -1, now, end)
    _back_off(channel, a, now)
    if channel.ranged:
        if channel.sorted_at != b.tick:
            channel.sorted_at = b.tick
            sort_into_cells(channel.space, channel.present)
        hearers, r = channel.space.found[: within(channel.space, a)], frame.rows
        while r >= 0 and frame.tick < b.tick:  # its targets may have moved since it was sent
            row, r = b.rows[r], b.following[r]
            if row[EVENT] == RECEIVED and not in_range(channel.space, a, int(row[TARGET]) - 1):
                row[EVENT] = FAR if channel.present[int(row[TARGET]) - 1] else ABSENT
    for other in hearers:
        if other != a and channel.present[np.uintp(other)]:
            _hear(stations[np.uintp(other)], a, now, end)


@inline
def _hear(station: Any, sender: int, now: int, end: int) -> None:
    station.receiving = sender if station.busy_until <= now else -1
    station.busy += max(end - max(station.busy_until, now), 0)
    station.busy_until, noticed = max(station.busy_until, end), now + SENSING
    if station.phase == WAITING and _start(station) <= noticed:
        return
    if station.slots and noticed > station.counts_from:
        station.slots = max(station.slots - (noticed - station.counts_from) // SLOT_TIME, 0)
    station.counts_from = station.busy_until + AIFS


@inline
def _settle(channel: Channel, b: Mailroom, a: int, fate: int, now: int) -> None:
    """An agent's first frame has ended, or will never begin. That is its messages' fate."""
    frame = channel.queues.frames[channel.queues.frames[a].next]
    r, held = frame.rows, (now - opening(frame.tick, channel.dt)) / (channel.dt * SECOND)
    while r >= 0:
        row = b.rows[np.uintp(r)]
        target, event, due = int(row[TARGET]), int(row[EVENT]), b.tick + 1
        outcome = channel.outcomes[target - b.first]
        if fate != RECEIVED:
            event = fate if event in (RECEIVED, LOST) else event
        elif event == RECEIVED and channel.stations[target - 1].receiving != a:
            event = COLLIDED
        elif event == RECEIVED:
            outcome.through, outcome.delay = outcome.through + 1, outcome.delay + now - frame.ready
        outcome.collided += event == COLLIDED
        outcome.expired += event == EXPIRED
        if channel.delayed:
            link, serial = b.inlets[int(row[SLOT])], mail.serial_of(row, b.forms[int(row[KIND])])
            due = max(frame.tick + radio.delay(link, frame.tick, serial, held), due)
        row[EVENT], row[WHEN], row[STEP] = event, due, 0
        following = b.following[r]
        b.following[r], channel.settled[a] = channel.settled[a], r
        r = following
