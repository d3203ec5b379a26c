"""Parts that keep the cars of second order in the tick where an input jumps or is delayed.

Within a tick a car continues the input of the one in front along its last two readings. Across a
jump that line is wrong by the jump's size for a whole tick, which is an error of first order. So
is holding, for a tick, an input that should be continuous. Each part here mends one such case.
"""

import numpy as np

from ....agents.block import Block, now
from ....agents.builder import Builder
from ....compiler.kernels import Floats, Floats2, Memory, kernel


class PlannedSlope(Memory):
    """An ideal leader knows its plan, and takes the line that has the input's mean over the tick.

    `last` is the input of the car in front a tick ago, from which each car draws its line.
    """

    last: Floats
    planned: Floats

    def __init__(self, builder: Builder, last: np.ndarray) -> None:
        self.last, self.planned = last, builder.schedule("leader_last")
        builder.block.listen.add(self.follow)

    @kernel
    def follow(self, b: Block) -> None:
        if b.first == 1:
            self.last[0] = self.planned[now(b)]


class LimitedSlope(Memory):
    """The input of a leader on cruise control jumps whenever its set speed is refreshed.

    The second car takes the gentler of that input's last two `slopes`, since one may span a jump.
    """

    slopes: Floats
    last: Floats

    def __init__(self, builder: Builder, slopes: np.ndarray) -> None:
        self.slopes, self.last = slopes, builder.per_agent("last_slope")
        builder.block.listen.add(self.limit)

    @kernel
    def limit(self, b: Block) -> None:
        i = 2 - b.first
        if 0 <= i < b.size:
            newer, older = self.slopes[i], self.last[i]
            self.slopes[i], self.last[i] = newer if abs(newer) < abs(older) else older, newer


class DelayedInput(Memory):
    """A continuous input that the actuator delays reaches the driveline as its mean over a tick.

    The cars call `apply` before their step, and `remember` after it.
    """

    changes: Floats2  # of the input within each of the last `delay` ticks
    held: Floats  # the force at the start of the tick

    def __init__(self, builder: Builder) -> None:
        b = builder.block
        self.changes, self.held = builder.per_agent("input_changes", rows=b.delay), np.zeros(b.size)

    @kernel
    def apply(self, b: Block) -> None:
        force, held, change = b.effective[0], self.held, self.changes[b.tick % b.delay]
        for i in range(np.uintp(b.size)):
            held[i] = force[i]
            force[i] += 0.5 * change[i]

    @kernel
    def remember(self, b: Block) -> None:
        u, command, change = b.x[3], b.command[0], self.changes[b.tick % b.delay]
        force, held = b.effective[0], self.held
        for i in range(np.uintp(b.size)):
            force[i], change[i] = held[i], u[i] - command[i]
