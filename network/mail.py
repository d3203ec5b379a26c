"""The way of a message through a block of agents: composed, sent, queued, delivered and journaled.

The rules that it keeps:

1. The radio acts at the receiving end. A message reaches its target's block in the round in which
   it is sent, and waits there until it is due. So does a dropped one, for the log's sake.
2. The messages of a round are delivered in no fixed order. So a receiver keeps what it is given,
   and whatever is added up is added later, in the order of the inlets.
3. The queue is a wheel with a slot for each tick ahead, so a message costs the same at any latency.
4. On a shared channel a message is first `offered`, and joins the wheel once its frame has ended.
"""

from typing import Annotated, Any

import numpy as np

from ..compiler.kernels import Floats2, Hook, Ints, Ints2, Memory, inline, interrupt, kernel
from . import radio
from .messages import (
    EVENT,
    KIND,
    PAYLOAD,
    RECEIVED,
    REQUEST,
    ROUND,
    SENT,
    SLOT,
    SOURCE,
    STEP,
    TARGET,
    TICK,
    WHEN,
)
from .wire import FORM, message_size


def record(integers: str, floats: str = "") -> np.dtype:
    return np.dtype([(n, "i8") for n in integers.split()] + [(n, "f8") for n in floats.split()])


# How much of an agent's traffic is logged.
LOG_NONE, LOG_REQUESTS, LOG_ALL = range(3)

# A link into the block. `ticks` is its latency, rounded up.
INLET = record("source target stream ticks", "latency jitter loss burst")
# A link out of one of the block's agents. `inlet` is the same link's place among the inlets, and
# `back` that of the link in the other direction; -1 where there is none.
OUTLET = record("source target inlet back")

KEY_SHIFT = 32  # a link's key is target << KEY_SHIFT | source
FREE = SENT  # the event of a row that is not in the queue
UNDECIDED = -1  # the arrival of one that waits for a shared channel


class Mailroom(Memory):
    first: int  # the block has the agents first, ..., first + size - 1
    size: int
    tick: int
    round: int

    forms: Annotated[np.ndarray, FORM, 1]  # of each kind of message
    receivers: Hook  # for each kind, what reads rows[r] for its target: (b, r)
    inlets: Annotated[np.ndarray, INLET, 1]  # sorted by target and then source
    outlets: Annotated[np.ndarray, OUTLET, 1]  # sorted by source and then target
    first_inlet: Ints  # agent i has the inlets from first_inlet[i] up to first_inlet[i + 1]
    first_outlet: Ints
    inlet_keys: Ints
    sensor_keys: Ints
    faulty: bool
    faded: Ints  # by inlet
    outages: Annotated[np.ndarray, radio.OUTAGE, 1]
    limited: bool  # links have a bit rate
    enqueue: Hook  # then this puts the spare row on an inlet, (b, inlet), and sets `held`
    held: float
    shared: bool  # all links are one channel; see agents/medium.py
    offered: int  # then this is the first row that it has yet to take, or -1
    changing: bool  # agents or links change, or distance matters; see agents/world.py
    screen: Hook  # then this gives the `verdict` on a message for an inlet, (b, inlet)
    verdict: int
    recheck: Hook  # and this may change the fate of a row that is due, if late or dropped, (b, r)
    roaming: bool  # inlets and outlets change their peers, and so are not sorted by those

    rows: Floats2  # the messages on their way to this block
    following: Ints  # the next row in a slot of the wheel, or among the free rows; or -1
    wheel: Ints  # the first row that is due at each tick, modulo its length, a power of two
    spare: int  # the row for the next message
    used: int  # rows from here on have never been touched
    outbox: Floats2  # the messages for other blocks
    outgoing: int

    levels: Ints  # of each agent's log
    journal: Floats2
    journaled: int
    overflowed: bool  # a part sent more than its flows declare
    sent_on: Ints2  # by outlet: all messages, and the requests among them
    dropped_on: Ints  # by inlet
    sent: int
    delivered: int
    dropped: int
    bytes: int


@inline
def address(b: Mailroom, row: np.ndarray, kind: int, source: int, target: int) -> None:
    """Fill in everything of a row but its payload, for a message sent now."""
    row[EVENT], row[KIND], row[SOURCE], row[TARGET] = SENT, kind, source, target
    row[WHEN] = row[TICK] = b.tick
    row[STEP] = row[ROUND] = b.round


@inline
def draft(b: Mailroom) -> np.ndarray:
    """The payload of the next message, for the caller to fill in before `send`."""
    return b.rows[np.uintp(b.spare)][PAYLOAD:]


@inline
def payload(b: Mailroom, r: int) -> np.ndarray:
    return b.rows[np.uintp(r)][PAYLOAD:]


@inline
def send(b: Mailroom, kind: int, outlet: int) -> None:
    """Send the draft by radio."""
    out, k = np.uintp(outlet), np.uintp(kind)
    link, row = b.outlets[out], b.rows[np.uintp(b.spare)]
    size = message_size(row, b.forms[k], link, b.tick, b.round)
    b.sent, b.bytes = b.sent + 1, b.bytes + size
    b.sent_on[0, out] += 1
    if kind == REQUEST:
        b.sent_on[1, out] += 1
    address(b, row, kind, link.source, link.target)
    log(b, link.source, kind, row)
    route(b, kind, link.inlet)


@inline
def route(b: Mailroom, kind: int, slot: int) -> None:
    """Queue the spare row; or, if the block has no slot for it, leave it for another block."""
    if slot >= 0:
        admit(b, kind, slot)
    else:
        _require_room(b, b.outgoing < len(b.outbox))
        copy(b.rows[b.spare], b.outbox[b.outgoing])
        b.outgoing += 1


@inline
def admit(b: Mailroom, kind: int, slot: int) -> None:
    """Put the spare row through the radio and into the queue.

    Its slot is the coupling of a sensor reading, and the inlet of any other message.
    """
    r, form, event, delay = np.uintp(b.spare), b.forms[np.uintp(kind)], RECEIVED, 0
    row = b.rows[r]
    if b.faulty and form.radio:
        serial, k = serial_of(row, form), np.uintp(slot)
        if b.limited:
            b.enqueue(b, slot)
        if b.changing:
            b.screen(b, slot)
        event, delay = radio.fate(b.inlets[k], b.faded[k], b.outages, b.tick, serial, b.held)
        if b.changing and b.verdict != RECEIVED:
            event = b.verdict
    row[EVENT], row[SLOT] = event, slot
    row[WHEN], row[STEP] = b.tick + delay, 0 if delay else b.round
    spare = b.following[r]
    if b.shared and form.radio:
        row[WHEN], b.following[r], b.offered = UNDECIDED, b.offered, b.spare
    else:
        queue(b, b.spare, b.tick + delay)
    if spare < 0:
        _require_room(b, b.used < len(b.rows))
        spare, b.following[b.used], b.used = b.used, -1, b.used + 1
        b.rows[spare, EVENT] = FREE
    b.spare = spare


@inline
def serial_of(row: np.ndarray, form: Any) -> int:
    """What tells a message's draws from those of any other on its link and tick."""
    return form.serial + (4 * int(row[PAYLOAD + form.whole - 1]) if form.copies else 0)


@inline
def queue(b: Mailroom, r: int, tick: int) -> None:
    due = np.uintp(tick & (len(b.wheel) - 1))
    b.following[np.uintp(r)], b.wheel[due] = b.wheel[due], r


@inline
def deliver(b: Mailroom, tick: int) -> None:
    """Hand over the messages that are due at a tick. A receiver sends nothing itself."""
    due, following = np.uintp(tick & (len(b.wheel) - 1)), b.following
    r, b.wheel[due] = b.wheel[due], -1
    while r >= 0:
        k = np.uintp(r)
        row = b.rows[k]
        kind = int(row[KIND])
        if row[EVENT] != RECEIVED or (b.changing and row[TICK] < row[WHEN]):
            b.recheck(b, r)
        log(b, int(row[TARGET]), kind, row)
        if row[EVENT] == RECEIVED:
            b.delivered += b.forms[np.uintp(kind)].radio
            b.receivers.only(kind, b, r)
        else:
            b.dropped += 1
            b.dropped_on[np.uintp(row[SLOT])] += 1
        row[EVENT] = FREE
        b.spare, r, following[k] = r, following[k], b.spare


@inline
def copy(row: np.ndarray, to: np.ndarray) -> None:
    for column in range(np.uintp(len(row))):
        to[column] = row[column]


@inline
def log(b: Mailroom, agent: int, kind: int, row: np.ndarray) -> None:
    level = b.levels[np.uintp(agent - b.first)]
    if level == LOG_ALL or (level == LOG_REQUESTS and kind == REQUEST):
        copy(row, entry(b))


@inline
def entry(b: Mailroom) -> np.ndarray:
    """A new row of the journal."""
    _require_room(b, b.journaled < len(b.journal))
    b.journaled += 1
    return b.journal[np.uintp(b.journaled - 1)]


@inline
def _require_room(b: Mailroom, enough: bool) -> None:
    if not enough:
        b.overflowed = True
        interrupt()


@inline
def find(keys: np.ndarray, source: int, target: int) -> int:
    """The index of a link among sorted keys, or -1."""
    key, lo, hi = (target << KEY_SHIFT) | source, 0, len(keys)
    while lo < hi:
        middle = (lo + hi) >> 1
        if keys[middle] < key:
            lo = middle + 1
        else:
            hi = middle
    return lo if lo < len(keys) and keys[lo] == key else -1


@inline
def inlet_of(b: Mailroom, source: int, target: int) -> int:
    """The block's inlet for a link, or -1."""
    if not b.roaming:
        return find(b.inlet_keys, source, target)
    key, i = (target << KEY_SHIFT) | source, target - b.first
    if 0 <= i < b.size and source != target:
        for k in range(b.first_inlet[i], b.first_inlet[i + 1]):
            if b.inlet_keys[k] == key:
                return k
    return -1


class Fading(Memory):
    """For a radio whose losses come in bursts."""

    @kernel
    def advance(self, b: Mailroom) -> None:
        for k in range(len(b.inlets)):
            b.faded[k] = radio.fades(b.inlets[k], b.faded[k], b.tick)


def waiting(b: Mailroom) -> np.ndarray:
    """The rows of the messages in the queue."""
    return b.rows[: b.used][b.rows[: b.used, EVENT] != FREE]


def keys_of(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    return (target.astype(np.int64) << KEY_SHIFT) | source.astype(np.int64)


def inlets_of(b: Mailroom, keys: np.ndarray) -> np.ndarray:
    """`inlet_of` for the keys of many links."""
    order = np.append(np.argsort(b.inlet_keys, kind="stable"), -1)
    found = order[b.inlet_keys.searchsorted(keys, sorter=order[:-1])]
    return np.where(np.append(b.inlet_keys, -1)[found] == keys, found, -1)


def slots_of(b: Mailroom, rows: np.ndarray) -> np.ndarray:
    """The block's slot for the sender of each message."""
    keys, by_radio = (
        keys_of(rows[:, SOURCE], rows[:, TARGET]),
        b.forms["radio"][rows[:, KIND].astype(int)],
    )
    inlets = inlets_of(b, keys) if b.roaming else b.inlet_keys.searchsorted(keys)
    return np.where(by_radio, inlets, b.sensor_keys.searchsorted(keys))


def refill(b: Mailroom, rows: np.ndarray) -> None:
    """Make the queue hold these messages, whose fate, arrival and slot are already known."""
    count = len(rows)
    b.rows[:count], b.wheel[:], b.following[count] = rows, -1, -1
    b.spare, b.used, b.rows[count, EVENT] = count, count + 1, FREE
    offered, slots = -1, len(b.wheel)
    for r, when in enumerate(rows[:, WHEN].astype(int).tolist()):
        if when == UNDECIDED:
            b.following[r], offered = offered, r
        else:
            b.following[r], b.wheel[when % slots] = b.wheel[when % slots], r
    b.offered = offered


def reserve(b: Mailroom, queued: int, journaled: int) -> None:
    """Let the queue and the journal hold so many rows."""
    if len(b.rows) < queued:
        b.rows, b.following = (grown(a, b.used, queued) for a in (b.rows, b.following))
    if len(b.journal) < journaled:
        b.journal = grown(b.journal, b.journaled, journaled)


def grown(array: np.ndarray, used: int, needed: int) -> np.ndarray:
    if needed <= len(array):
        return array
    larger = np.empty((2 * needed, *array.shape[1:]), array.dtype)
    larger[:used] = array[:used]
    return larger
