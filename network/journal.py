"""A window's journal as log records, in an order that does not depend on the placement."""

from typing import Annotated

import numpy as np

from ..compiler.kernels import Bytes, Floats2, Ints, Memory, inline, kernel
from . import wire
from .mail import Mailroom
from .messages import (
    BODY,
    EVENT,
    FIRED,
    KIND,
    MOST_KINDS,
    PAYLOAD,
    PROGRAM,
    SENT,
    SOURCE,
    STEP,
    TARGET,
    TICK,
    WHEN,
)


class Page(Memory):
    """Some rows of a journal, on their way to being records."""

    rows: Floats2
    forms: Annotated[np.ndarray, wire.FORM, 1]
    bodies: Bytes  # see post.py
    first: int
    places: Ints  # where each agent's next record goes
    order: Ints
    stamps: Ints  # agent << 32 | tick
    out: Bytes
    ends: Ints  # of each record in `out`

    @kernel
    def encode(self) -> int:
        """Sort the rows that are messages and write their records. Return how many there are."""
        count, at = _arrange(self), 0
        for k in range(count):
            at = wire.put_record(self.out, at, self.rows[self.order[k]], self.forms, self.bodies)
            self.ends[k + 1] = at
        return count


def firings(rows: np.ndarray) -> np.ndarray:
    return rows[np.ix_(rows[:, EVENT] == FIRED, [WHEN, SOURCE, PAYLOAD, PAYLOAD + 1, PAYLOAD + 2])]


def log_blocks(b: Mailroom, rows: np.ndarray, grain: int) -> list[tuple[int, int, int, int, bytes]]:
    """(agent, first tick, last tick, count, records) for each agent and stretch of `grain` ticks.

    Records go by tick and round; within a round what was sent comes first, by kind and peer.
    """
    if (rows[:, EVENT] == FIRED).all():
        return []
    page = Page()
    page.rows, page.forms, page.first = rows, b.forms, b.first
    page.places, page.ends = np.zeros(b.size + 1, np.int64), np.zeros(len(rows) + 1, np.int64)
    page.order, page.stamps = np.zeros((2, len(rows)), np.int64)
    size = 9 * rows.size
    if post := getattr(b, "post", None):
        page.bodies = post.bodies
        size += int(rows[rows[:, KIND] == PROGRAM, BODY + 1].sum())
    page.out = np.empty(size, np.uint8)
    stamps, out, ends = page.stamps[: page.encode()], page.out, page.ends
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
def _owner(row: np.ndarray) -> int:
    return int(row[SOURCE] if row[EVENT] == SENT else row[TARGET])


@inline
def _rank(page: Page, r: int) -> tuple[int, int]:
    """Among the records of one agent and tick."""
    row = page.rows[r]
    kind, inward = int(row[KIND]), row[EVENT] != SENT
    peer, form = int(row[SOURCE] if inward else row[TARGET]), page.forms[kind]
    copy = int(row[PAYLOAD + form.whole - 1]) if form.copies else 0
    within = (((int(row[STEP]) * 2 + inward) * MOST_KINDS + kind) << 24) | peer
    return within, (int(row[TICK]) << 32) | copy


@inline
def _arrange(page: Page) -> int:
    """The journal is in order but for the inside of a tick, which suits an insertion sort."""
    rows, places, order, stamps = page.rows, page.places, page.order, page.stamps
    for r in range(len(rows)):
        places[_owner(rows[r]) - page.first + 1] += rows[r, EVENT] != FIRED
    for i in range(1, len(places)):
        places[i] += places[i - 1]
    for r in range(len(rows)):
        if rows[r, EVENT] == FIRED:
            continue
        agent, rank = _owner(rows[r]), _rank(page, r)
        at, stamp = places[agent - page.first], (agent << 32) | int(rows[r, WHEN])
        places[agent - page.first] += 1
        while at and stamps[at - 1] >= stamp:
            if stamps[at - 1] == stamp:
                before = _rank(page, order[at - 1])
                if before[0] < rank[0] or (before[0] == rank[0] and before[1] <= rank[1]):
                    break
            order[at], stamps[at], at = order[at - 1], stamps[at - 1], at - 1
        order[at], stamps[at] = r, stamp
    return places[-1]
