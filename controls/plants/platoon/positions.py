"""Where the cars are, for the radio: each says how far it is behind the one in front."""

import numpy as np

from ....agents.block import Block
from ....agents.builder import Builder
from ....compiler.kernels import Floats, Floats2, Memory, kernel


class CarPositions(Memory):
    own: Floats2
    rest: Floats  # that distance with no error
    time_gap: Floats

    def __init__(self, builder: Builder, rest: np.ndarray, time_gap: np.ndarray) -> None:
        self.own = builder.block.world.space.own
        self.rest, self.time_gap = rest[builder.own].copy(), time_gap[builder.own].copy()
        self.own[1:] = 0.0
        builder.block.locate.add(self.locate)

    @kernel
    def locate(self, b: Block) -> None:
        for i in range(np.uintp(b.size)):
            self.own[0, i] = self.rest[i] + self.time_gap[i] * b.x[1, i] + b.x[0, i]
