"""For `why --worst`: a list of a run's drops, and a radio that delivers some of them after all.

1. Messages are ordered by their key, and those between two keys are delivered.
2. No draw changes. A message arrives when its drop would have been logged. One that found a queue
   full arrives as from the back of that queue, and holds up no other.
3. A message that had no link to take, for the range, a failed radio or an absent agent, stays
   dropped.
"""

from dataclasses import replace

import numpy as np

from ..compiler.kernels import Floats, Ints, Ints2, Memory, inline, kernel
from ..network import messages
from ..network.capacity import ROUND_OFF
from ..network.messages import COLLIDED, CUT, EVENT, EXPIRED, FULL, LOST, RECEIVED
from .block import Block
from .builder import Builder
from .setup import Setup

# Columns of the list. Those before CAUSE are the key. A user's own kind has its own code.
KIND, TARGET, SOURCE, TICK, ROUND, COPY, CAUSE, WHEN, COLUMNS = range(9)
EVERY = np.array([[0] * CAUSE, [2**62] * CAUSE])  # two keys that have all others between them


class Drops(Memory):
    """Made with two `keys` to deliver those between them, or with `room` to list the latest."""

    keys: Ints2
    entry: Ints  # of the message in hand
    listed: Ints2  # a ring
    count: int  # of all that were listed
    until: int  # the last tick whose drops count
    full_wait: Floats  # by inlet, in ticks

    def __init__(self, keys: np.ndarray | None = None, room: int = 0, until: int = -1) -> None:
        self.keys = np.ascontiguousarray(EVERY[::-1] if keys is None else keys[:, :CAUSE])
        self.entry, self.listed = np.zeros(COLUMNS, np.int64), np.empty((room, COLUMNS), np.int64)
        self.until = until

    def added_to(self, setup: Setup) -> Setup:
        """It comes before the world, which may still drop the message, and after the queues."""
        parts = dict(setup.parts)
        parts["world"] = [lambda builder: builder.block.recheck.add(self.recheck)]
        parts["world"] += setup.parts.get("world", [])
        parts["radio"] = [*setup.parts.get("radio", []), self._join_queues]
        return replace(setup, parts=parts)

    def _join_queues(self, builder: Builder) -> None:
        if (radio := builder.setup.radio).limited:
            with np.errstate(all="ignore"):
                self.full_wait = ROUND_OFF * radio.queue / radio.links["rate"][builder.inlet_ids]
            builder.block.enqueue.add(self.enqueue)

    @kernel
    def enqueue(self, b: Block, inlet: int) -> None:
        if b.held < 0.0 and _is_chosen(self, b, b.spare):
            b.held = self.full_wait[inlet]

    @kernel
    def recheck(self, b: Block, r: int) -> None:
        event = int(b.rows[r, EVENT])
        if event not in (LOST, CUT, FULL, COLLIDED, EXPIRED):
            return
        if _is_chosen(self, b, r):
            b.rows[r, EVENT] = RECEIVED
        elif b.rows[r, messages.WHEN] <= self.until:
            self.entry[CAUSE], self.entry[WHEN] = event, b.rows[r, messages.WHEN]
            for column in range(COLUMNS):
                self.listed[self.count % len(self.listed), column] = self.entry[column]
            self.count += 1


@inline
def _is_chosen(drops: Drops, b: Block, r: int) -> bool:
    """It leaves the row's key in `entry`."""
    row, key = b.rows[r], drops.entry
    kind = int(row[messages.KIND])
    form = b.forms[kind]
    key[TARGET], key[SOURCE] = row[messages.TARGET], row[messages.SOURCE]
    key[TICK], key[ROUND] = row[messages.TICK], row[messages.ROUND]
    key[KIND] = row[messages.CODE] if kind == messages.PROGRAM else kind
    key[COPY] = row[messages.PAYLOAD + form.whole - 1] if form.copies else 0
    return _in_order(drops.keys[0], key) and _in_order(key, drops.keys[1])


@inline
def _in_order(one: np.ndarray, other: np.ndarray) -> bool:
    for column in range(CAUSE):
        if one[column] != other[column]:
            return one[column] < other[column]
    return True
