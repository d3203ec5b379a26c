"""A car's input, sent by radio on every tick to the car behind."""

import numpy as np

from ..compiler.kernels import Floats, Ints, Memory, kernel
from ..network import mail
from ..network.messages import INPUT, TARGET, TICK
from .block import Block
from .builder import Builder


class Feedforward(Memory):
    """A `row` of the state becomes the last row of what the car behind has `sensed`."""

    row: int
    outlets: Ints
    heard_tick: Floats

    def __init__(self, builder: Builder, row: int) -> None:
        b, setup, self.row = builder.block, builder.setup, row
        self.outlets = np.flatnonzero(b.outlets["target"] == b.outlets["source"] + 1)
        self.heard_tick = builder.per_agent("input_tick")
        # It is known at the start, until the first message comes.
        b.sensed[-1] = setup.initial[setup.couplings[builder.coupling_ids, 1] - 1, row]
        b.speak.add(self.speak)
        b.receivers.put(INPUT, self.read)

    @kernel
    def speak(self, b: Block) -> None:
        for outlet in self.outlets:
            mail.draft(b)[0] = b.x[self.row, b.outlets[outlet].source - b.first]
            mail.send(b, INPUT, outlet)

    @kernel
    def read(self, b: Block, r: int) -> None:
        i, tick = int(b.rows[r, TARGET]) - b.first, b.rows[r, TICK]
        if tick >= self.heard_tick[i]:
            self.heard_tick[i], b.sensed[-1, i] = tick, mail.payload(b, r)[0]
