"""A window's journal as log records, in an order that does not depend on the placement."""

import numpy as np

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


def firings(rows: np.ndarray) -> np.ndarray:
    return rows[np.ix_(rows[:, EVENT] == FIRED, [WHEN, SOURCE, PAYLOAD, PAYLOAD + 1, PAYLOAD + 2])]


def log_blocks(rows: np.ndarray, sensed: int, grain: int) -> list[tuple[int, int, int, int, bytes]]:
    """(agent, first tick, last tick, count, records) for each agent and stretch of `grain` ticks.

    Records go by tick and round; within a round what was sent comes first, by kind and peer.
    """
    kept = np.flatnonzero(rows[:, EVENT] != FIRED)
    if not len(kept):
        return []
    head = rows[kept, :PAYLOAD].T.astype(np.int64)
    inward, request = head[EVENT] != SENT, head[KIND] == REQUEST
    agent = np.where(inward, head[TARGET], head[SOURCE])
    peer = head[SOURCE] + head[TARGET] - agent
    copy = np.where(request, rows[kept, PAYLOAD + 4], 0).astype(np.int64)
    within = (((head[STEP] * 2 + inward) * 8 + head[KIND]) << 24) | peer
    order = np.lexsort((head[TICK] * 16 + copy, within, (agent << 32) | head[WHEN]))
    agent, when = agent[order], head[WHEN][order]

    out, ends = np.empty(len(kept) * 9 * rows.shape[1], np.uint8), np.zeros(len(kept) + 1, np.int64)
    wire.put_records(rows, kept[order], sensed, out, ends[1:])
    stops = np.flatnonzero(np.diff((agent << 32) | (when // grain), append=-1)) + 1
    starts = np.concatenate([[0], stops[:-1]])
    columns = (
        agent[starts],
        when[starts],
        when[stops - 1],
        stops - starts,
        ends[starts],
        ends[stops],
    )
    return [
        (who, first, last, count, out[lo:hi].tobytes())
        for who, first, last, count, lo, hi in zip(*(c.tolist() for c in columns), strict=True)
    ]
