"""A block's state, saved and put back: as a checkpoint between windows, or as a quick snapshot.

A checkpoint has the arrays that a builder knows to change, each with a first axis that runs over
agents, links or couplings, and the queue. Those of all blocks are joined into one, from which any
other block can start.
"""

import math
import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from ...agents.block import Block
from ...agents.builder import Builder
from ...agents.builder import places as positions
from ...agents.setup import Setup
from ...network import mail
from ...network.messages import EVENT, KIND, SLOT, SOURCE, TARGET
from .contract import State

PLACES = "@"  # before a name: where one block's entries belong in the whole


def _plain(array: np.ndarray) -> np.ndarray:
    """A view with an entry per row, and with records as integers."""
    return array[:, None].view(np.int64) if array.dtype.names else array.T


def layout_of(setup: Setup) -> str:
    """What a checkpoint must share with a run to be restored in it."""
    builder = Builder(replace(setup, window=1), 1, 2)
    arrays = [(name, a.dtype, _plain(a).shape[1:]) for name, (a, _) in builder.changing.items()]
    return repr([*arrays, builder.block.rows.shape[1]])


def export(builder: Builder) -> State:
    state = {"queue": mail.waiting(builder.block)}
    for name, (array, places) in builder.changing.items():
        if places is not None:
            state[name], state[PLACES + name] = _plain(array).copy(), places
        elif builder.block.first == 1:
            state[name] = _plain(array).copy()
    state |= builder.medium.save() if builder.medium else {}
    return state | (builder.programs.save() if builder.programs else {})


def _to_bytes(array: np.ndarray) -> bytes:
    """For a slow link. Integers are half of a state, and shrink to a few per cent."""
    return zlib.compress(array.tobytes(), 1) if array.dtype == np.int64 else array.tobytes()


def _from_bytes(data: bytes, dtype: np.dtype, shape: tuple[int, ...]) -> np.ndarray:
    """ValueError if the bytes are not those of such an array."""
    if dtype == np.int64:
        try:
            data = zlib.decompressobj().decompress(data, 8 * math.prod(shape) + 1)
        except zlib.error:
            raise ValueError from None
    return np.frombuffer(data, dtype).reshape(shape)


class Compressed(State):
    """A state that is pickled in fewer bytes, and unpickled as a plain one."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _expanded, ({name: (_to_bytes(a), a.dtype, a.shape) for name, a in self.items()},)


def _expanded(packed: dict[str, tuple]) -> State:
    return {name: _from_bytes(*entry) for name, entry in packed.items()}


def join(states: list[State]) -> State:
    """The state of the whole run, from those of all its blocks."""
    whole = {name: np.concatenate([s[name] for s in states if name in s]) for name in states[0]}
    for name in [name for name in whole if PLACES + name in whole]:
        whole[name][whole.pop(PLACES + name)] = whole[name].copy()
    return whole


def restore(builder: Builder, state: State) -> None:
    b = builder.block
    for name, (array, places) in builder.changing.items():
        _plain(array)[...] = state[name] if places is None else state[name][places]
    for finish in builder.restored:
        finish()
    if builder.medium:
        builder.medium.restore(state)
    if builder.programs:
        queue = builder.programs.restore(state)
    else:
        queue = state["queue"][builder.inside(state["queue"][:, TARGET])]
    queue[:, SLOT] = mail.slots_of(b, queue)
    mail.refill(b, queue)
    b.busy = True


class Excerpt:
    """The state of some agents of a block, for a neighbour that keeps a copy of them."""

    def __init__(self, builder: Builder, agents: range) -> None:
        self._block, self._agents = builder.block, agents
        copy = Builder(replace(builder.setup, window=1), agents.start, agents.stop)
        self.size = self.most_bytes(copy)
        self._parts = [
            (_plain(array), _among(places, copy.changing[name][1]))
            for name, (array, places) in builder.changing.items()
        ]

    @staticmethod
    def most_bytes(copy: Builder) -> int:
        arrays = sum(a.nbytes + a.nbytes // 64 + 32 for a, _ in copy.changing.values())
        return copy.block.rows.nbytes + arrays + 16

    def take(self) -> list[bytes]:
        rows = self._block.rows[: self._block.used]
        targets = rows[:, TARGET].copy()
        rows = rows[(targets >= self._agents.start) & (targets < self._agents.stop)]
        queue = rows[rows[:, EVENT] != mail.FREE]
        return [queue.tobytes(), *(_to_bytes(array[chosen]) for array, chosen in self._parts)]


def _among(places: np.ndarray | None, wanted: np.ndarray | None) -> np.ndarray | slice:
    """The entries of an array that belong in the `wanted` places of the whole."""
    if places is None or wanted is None:  # every block has all of it
        return slice(None)
    return np.flatnonzero(np.isin(places, wanted))


def take_in(copy: Builder, excerpt: list[bytes], tick: int) -> None:
    """Put a block into the state of an excerpt, whatever it did before. ValueError if it is not
    one of these agents."""
    b = copy.block
    for (array, _), data in zip(copy.changing.values(), excerpt[1:], strict=True):
        plain = _plain(array)
        plain[...] = _from_bytes(data, plain.dtype, plain.shape)
    queue = np.frombuffer(excerpt[0]).reshape(-1, b.rows.shape[1]).copy()
    if len(queue) >= len(b.rows) or not _is_for(b, queue):
        raise ValueError
    queue[:, SLOT] = mail.slots_of(b, queue)
    mail.refill(b, queue)
    b.awake[:] = b.woken = b.outgoing = b.journaled = b.round = 0
    b.tick, b.busy, b.overflowed = tick, True, False


def _is_for(b: Block, queue: np.ndarray) -> bool:
    """Whether these messages can be waiting for a block. Compiled code checks no index."""
    if not len(queue):
        return True
    keys, kinds = mail.keys_of(queue[:, SOURCE], queue[:, TARGET]), queue[:, KIND]
    known = np.isin(kinds, np.flatnonzero(b.forms["radio"] & (b.forms["length"] >= 0)))
    return bool(known.all() and (positions(b.inlet_keys, keys) >= 0).all())


class Snapshot:
    """What a block may change while it runs ahead of a request that it has not yet heard of."""

    def __init__(self, builder: Builder) -> None:
        self._block = b = builder.block
        live = [b._words, b.wheel, *(array for array, _ in builder.changing.values())]
        self._live = [array.reshape(-1).view(np.uint8) for array in live if array.size]
        self._saved = [np.empty_like(array) for array in self._live]
        self.tick = -1

    def take(self) -> None:
        b = self._block
        for saved, live in zip(self._saved, self._live, strict=True):
            saved[:] = live
        self._queue = b.rows[: b.used].copy(), b.following[: b.used].copy()
        self.tick = b.tick

    def put_back(self) -> None:
        b = self._block
        b.awake[:] = False
        for saved, live in zip(self._saved, self._live, strict=True):
            live[:] = saved
        b.rows[: b.used], b.following[: b.used] = self._queue
        b.trace[self.tick - b.start :] = 0.0


class Snapshots:
    """The first snapshot since they were last forgotten, and the latest few."""

    MOST = 4

    def __init__(self, builder: Builder) -> None:
        self._builder, self._kept, self._spare = builder, list[Snapshot](), list[Snapshot]()

    def take(self) -> None:
        if len(self._kept) == self.MOST:
            self._spare.append(self._kept.pop(1))
        self._kept.append(self._spare.pop() if self._spare else Snapshot(self._builder))
        self._kept[-1].take()

    def forget(self, after: int = -1) -> None:
        while self._kept and self._kept[-1].tick > after:
            self._spare.append(self._kept.pop())

    def put_back(self, tick: int) -> None:
        """Go back to this tick, or to the nearest one before it."""
        self.forget(max(tick, self._kept[0].tick))
        self._kept[-1].put_back()
