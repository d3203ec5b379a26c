"""The way of a message through a block: staged, dispatched, admitted to the queue, journaled.

The radio acts at the receiving end. A message reaches its target's block in the round in which it
is sent, and waits in the queue there until it is due; so does a dropped one, for the log's sake.
"""

from typing import Any

import numpy as np

from ..compiled import inline
from ..network import radio, wire
from ..network.messages import (
    EVENT,
    KIND,
    PAYLOAD,
    RECEIVED,
    REQUEST,
    ROUND,
    SENSOR,
    SENT,
    SLOT,
    SOURCE,
    STEP,
    TARGET,
    TICK,
    WHEN,
)
from .block import KEY_SHIFT, Block
from .setup import LOG_ALL, LOG_REQUESTS


@inline
def address(c: Any, rows: np.ndarray, r: int, kind: int, source: int, target: int) -> None:
    """Fill in everything of a row but its payload, for a message sent now."""
    rows[r, EVENT] = SENT
    rows[r, KIND], rows[r, SOURCE], rows[r, TARGET] = kind, source, target
    rows[r, WHEN] = rows[r, TICK] = c.tick
    rows[r, STEP] = rows[r, ROUND] = c.round


@inline
def stage(c: Any, staging: np.ndarray, kind: int, source: int, target: int) -> int:
    """Begin a message, and return its row for the payload."""
    address(c, staging, c.staged, kind, source, target)
    c.staged += 1
    return c.staged - 1


@inline
def copy_row(origin: np.ndarray, r: int, destination: np.ndarray, s: int) -> None:
    for column in range(origin.shape[1]):
        destination[s, column] = origin[r, column]


@inline
def log(c: Any, journal: np.ndarray, level: int, rows: np.ndarray, r: int) -> None:
    if level == LOG_ALL or (level == LOG_REQUESTS and rows[r, KIND] == REQUEST):
        copy_row(rows, r, journal, c.journaled)
        c.journaled += 1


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
def admit(b: Block, r: int) -> int:
    """Put a staged message for this block through the radio and into the queue.

    Return its slot: the coupling of a sensor reading, the inlet of any other, or -1 without one.
    """
    c, queue, q = b.c, b.queue, b.c.queued
    copy_row(b.staging, r, queue, q)
    c.queued += 1
    kind, source, target = int(queue[q, KIND]), int(queue[q, SOURCE]), int(queue[q, TARGET])
    slot = find(b.sensor_keys if kind == SENSOR else b.inlet_keys, source, target)
    event, delay = RECEIVED, 0
    if c.faulty and kind != SENSOR and slot >= 0:
        serial = kind + SENSOR * int(queue[q, PAYLOAD + 4]) if kind == REQUEST else kind
        event, delay = radio.fate(b.inlets[slot], b.outages, c.seed, c.tick, serial)
    queue[q, EVENT], queue[q, SLOT] = event, slot
    queue[q, WHEN], queue[q, STEP] = c.tick + delay, 0 if delay else c.round
    return slot


@inline
def dispatch(b: Block) -> None:
    """Send the staged messages. Those for other blocks stay staged, for the links to carry."""
    c, staging, kept = b.c, b.staging, 0
    for r in range(c.staged):
        if staging[r, KIND] != SENSOR:
            c.sent += 1
            c.bytes += wire.message_size(staging, r)
            log(c, b.journal, b.layout[int(staging[r, SOURCE]) - c.first].log, staging, r)
        if 0 <= staging[r, TARGET] - c.first < c.size:
            admit(b, r)
        else:
            copy_row(staging, r, staging, kept)
            kept += 1
    c.staged = kept
