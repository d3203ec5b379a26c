"""A block's state, saved and put back: as a checkpoint between windows, or as a quick snapshot.

A checkpoint is a dictionary of arrays whose first axis runs over agents, links, couplings or
queued messages. Those of all blocks are joined into one, from which any other block can start.
"""

import numpy as np

from ..network.messages import KIND, SENSOR, SLOT, SOURCE, TARGET
from .block import KEY_SHIFT, Block
from .build import outward_links
from .setup import Setup

State = dict[str, np.ndarray]

# Every block keeps the same copy of these.
COORDINATOR = ("memory", "ordered", "quiet")


def export(b: Block, setup: Setup) -> State:
    c = b.c
    ids = outward_links(setup, c["first"], c["first"] + c["size"])
    return {
        "x": b.x.T.copy(),
        "terms": b.terms.T.copy(),
        "talk": b.talk.view(np.int64).reshape(len(b.talk), -1).copy(),
        "sensed": b.sensed.T.copy(),
        "inlets": b.inlets.view(np.int64).reshape(-1, b.inlets.itemsize // 8).copy(),
        "queue": b.queue[: c["queued"]].copy(),
        "requests": np.column_stack([ids, b.targets[:, 1]]),
        "coordinator": np.array([[c[name] for name in COORDINATOR]], float),
    }


def join(states: list[State]) -> State:
    return {name: np.concatenate([state[name] for state in states]) for name in states[0]}


def restore(b: Block, setup: Setup, state: State) -> None:
    c = b.c
    first, end = c["first"], c["first"] + c["size"]
    own = slice(first - 1, end - 1)
    b.x[:], b.terms[:] = state["x"][own].T, state["terms"][own].T
    b.talk[:] = np.ascontiguousarray(state["talk"][own]).view(b.talk.dtype).ravel()
    lo, hi = np.searchsorted(setup.couplings[:, 0], [first, end])
    b.sensed[:] = state["sensed"][lo:hi].T

    # A link that is posted in only one of two placements is ideal, and keeps nothing overnight.
    saved = np.ascontiguousarray(state["inlets"]).view(b.inlets.dtype).ravel()
    _, here, there = np.intersect1d(b.inlets["id"], saved["id"], return_indices=True)
    b.inlets[here] = saved[there]
    requests = np.zeros(len(setup.links), np.int64)
    requests[state["requests"][:, 0]] = state["requests"][:, 1]
    b.targets[:, 1] = requests[outward_links(setup, first, end)]

    queue = state["queue"]
    c["queued"] = 0
    enqueue(b, queue[(queue[:, TARGET] >= first) & (queue[:, TARGET] < end)])
    for name, value in zip(COORDINATOR, state["coordinator"][0], strict=True):
        c[name] = value
    c["busy"] = True


def link_keys(rows: np.ndarray) -> np.ndarray:
    return (rows[:, TARGET].astype(np.int64) << KEY_SHIFT) | rows[:, SOURCE].astype(np.int64)


def slots(b: Block, rows: np.ndarray) -> np.ndarray:
    """The block's slot for the sender of each message."""
    keys, sensor = link_keys(rows), rows[:, KIND] == SENSOR
    return np.where(sensor, b.sensor_keys.searchsorted(keys), b.inlet_keys.searchsorted(keys))


def enqueue(b: Block, rows: np.ndarray) -> None:
    """Queue messages whose fate and arrival are already known."""
    queued = b.queue[b.c["queued"] : b.c["queued"] + len(rows)]
    queued[:] = rows
    queued[:, SLOT] = slots(b, rows)
    b.c["queued"] += len(rows)


class Snapshot:
    """What a block may change while it runs ahead of a request that it has not yet heard of."""

    def __init__(self, b: Block) -> None:
        self._block = b
        self._live = [b.c.base, b.x, b.terms, b.sensed, b.talk, b.inlets]
        self._live = [array.reshape(-1).view(np.uint8) for array in self._live]
        self._saved = [np.empty_like(array) for array in self._live]
        self._queue = b.queue[:0]
        self.tick = -1

    def take(self, tick: int) -> None:
        for saved, live in zip(self._saved, self._live, strict=True):
            saved[:] = live
        self._queue = self._block.queue[: self._block.c["queued"]].copy()
        self.tick = tick

    def put_back(self) -> None:
        b = self._block
        for saved, live in zip(self._saved, self._live, strict=True):
            live[:] = saved
        b.queue[: len(self._queue)] = self._queue
        b.trace[self.tick - b.c["start"] :] = 0.0
