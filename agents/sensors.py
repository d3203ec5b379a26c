"""An agent senses the states that its plant is coupled to. A reading is never lost or late.

Within a block, and where it is not logged, a reading is copied in place of being sent as a message.
That changes no bit of the result.
"""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from ..compiler.kernels import Ints, Ints2, Memory, kernel
from ..network import mail
from ..network.mail import LOG_ALL, keys_of
from ..network.messages import SENSOR, SLOT
from .block import Block
from .builder import RUN, Builder, places, runs

SHORT_RUN = 4


class Sensors(Memory):
    """Puts the `public` rows of each neighbour's `state` into the first rows of `sensed`."""

    public: Ints
    direct: Annotated[np.ndarray, RUN, 1]  # columns of `sensed`, and how far on their sources are
    scattered: Ints2  # the rows (column, source), where runs would be too short to pay
    posted: Ints2  # rows (source, target, slot)

    def __init__(self, builder: Builder, public: Sequence[int], fields: int | None = None) -> None:
        b, setup = builder.block, builder.setup
        self.public = np.array(public, np.int64)
        b.sensed = builder.per_coupling("sensed", 0.0, fields or len(public))
        target, source = setup.couplings.T
        direct = builder.inside(source) & builder.inside(target)
        direct &= setup.log_levels[target - 1] != LOG_ALL
        columns = np.flatnonzero(direct[builder.coupling_ids])
        self.direct = runs(columns, source[direct] - b.first - columns, columns)
        look = self.look
        if len(columns) > SHORT_RUN and SHORT_RUN * len(self.direct) > len(columns):
            self.scattered, look = np.array([columns, source[direct] - b.first]), self.gather
        target, source = setup.couplings[builder.inside(source) & ~direct].T
        slots = places(b.sensor_keys, keys_of(source, target))
        self.posted = np.column_stack([source, target, slots])
        if len(self.posted):
            b.speak.add(self.show)
        if len(columns):
            b.listen.add(look)
        if len(columns) < len(builder.coupling_ids):
            b.receivers.put(SENSOR, self.read)

    @kernel
    def show(self, b: Block) -> None:
        for k in range(len(self.posted)):
            source, reading = self.posted[k, 0], mail.draft(b)
            for field in range(len(self.public)):
                reading[field] = b.state[self.public[field], source - b.first]
            mail.address(b, b.rows[b.spare], SENSOR, source, self.posted[k, 1])
            mail.route(b, SENSOR, self.posted[k, 2])

    @kernel
    def read(self, b: Block, r: int) -> None:
        reading, column = mail.payload(b, r), int(b.rows[r, SLOT])
        for field in range(len(self.public)):
            b.sensed[field, column] = reading[field]

    @kernel
    def look(self, b: Block) -> None:
        for run in self.direct:
            lo, origin = np.uintp(run.lo), np.uintp(run.lo + run.shift)
            for field in range(len(self.public)):
                reading, state = b.sensed[field], b.state[self.public[field]]
                for k in range(np.uintp(run.hi - run.lo)):
                    reading[lo + k] = state[origin + k]

    @kernel
    def gather(self, b: Block) -> None:
        columns, sources = self.scattered[0], self.scattered[1]
        for field in range(len(self.public)):
            reading, state = b.sensed[field], b.state[self.public[field]]
            for k in range(np.uintp(len(columns))):
                reading[np.uintp(columns[k])] = state[np.uintp(sources[k])]
