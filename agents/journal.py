"""A window's journal as log records, in an order that does not depend on the placement."""

import numpy as np

from ..compiled import entry, inline
from ..network import wire
from ..network.messages import (
    EVENT,
    FIRED,
    KIND,
    PAYLOAD,
    REQUEST,
    SENT,
    SOURCE,
    STEP,
    TARGET,
    TICK,
    WHEN,
)
from .block import Block


def firings(rows: np.ndarray) -> np.ndarray:
    return rows[np.ix_(rows[:, EVENT] == FIRED, [WHEN, SOURCE, PAYLOAD, PAYLOAD + 1, PAYLOAD + 2])]


def log_blocks(b: Block, rows: np.ndarray, grain: int) -> list[tuple[int, int, int, int, bytes]]:
    """(agent, first tick, last tick, count, records) for each agent and stretch of `grain` ticks.

    Records go by tick and round; within a round what was sent comes first, by kind and peer.
    """
    if not len(rows):
        return []
    order, stamps = np.empty((2, len(rows)), np.int64)
    if not (kept := arrange(rows, b.c["first"], np.zeros(b.c["size"] + 1, int), order, stamps)):
        return []
    out, ends = np.empty(kept * 9 * rows.shape[1], np.uint8), np.zeros(kept + 1, np.int64)
    wire.put_records(rows, order[:kept], len(b.public), out, ends[1:])
    stamps = stamps[:kept]
    agent, when = stamps >> 32, stamps & 0xFFFFFFFF
    stops = np.flatnonzero(np.diff(stamps - when + when // grain, append=-1)) + 1
    starts = np.concatenate([[0], stops[:-1]])
    spans = (agent[starts], when[starts], when[stops - 1], stops - starts)
    columns = (*spans, ends[starts], ends[stops])
    return [
        (who, first, last, count, out[lo:hi].tobytes())
        for who, first, last, count, lo, hi in zip(*(c.tolist() for c in columns), strict=True)
    ]


@inline
def _owner(rows: np.ndarray, r: int) -> int:
    return int(rows[r, SOURCE] if rows[r, EVENT] == SENT else rows[r, TARGET])


@inline
def _rank(rows: np.ndarray, r: int) -> tuple[int, int]:
    """Among the records of one agent and tick."""
    kind, inward = int(rows[r, KIND]), rows[r, EVENT] != SENT
    peer = int(rows[r, SOURCE] if inward else rows[r, TARGET])
    copy = int(rows[r, PAYLOAD + 4]) if kind == REQUEST else 0
    within = (((int(rows[r, STEP]) * 2 + inward) * 8 + kind) << 24) | peer
    return within, int(rows[r, TICK]) * 16 + copy


@entry
def arrange(
    rows: np.ndarray, first: int, places: np.ndarray, order: np.ndarray, stamps: np.ndarray
) -> int:
    """Put the messages' rows in `order`, stamped agent << 32 | tick. Return how many there are.

    The journal is in order but for the inside of a tick, which suits an insertion sort.
    """
    for r in range(len(rows)):
        if rows[r, EVENT] != FIRED:
            places[_owner(rows, r) - first + 1] += 1
        stamps[r] = 0
    for i in range(1, len(places)):
        places[i] += places[i - 1]
    for r in range(len(rows)):
        if rows[r, EVENT] == FIRED:
            continue
        agent = _owner(rows, r)
        at, stamp, rank = places[agent - first], (agent << 32) | int(rows[r, WHEN]), _rank(rows, r)
        places[agent - first] += 1
        while at and stamps[at - 1] >= stamp:
            if stamps[at - 1] == stamp and _rank(rows, order[at - 1]) <= rank:
                break
            order[at], stamps[at], at = order[at - 1], stamps[at - 1], at - 1
        order[at], stamps[at] = r, stamp
    return places[-1]
