"""An update: the agent samples its input, and after the actuator's delay the plant gets it."""

import numpy as np

from ..compiler.kernels import Floats2, Ints, Ints2, Memory, kernel
from ..network import radio
from .block import Block, now
from .builder import Builder
from .setup import NEWEST, UPDATED


class Actuator(Memory):
    counts: Ints  # of each agent's updates
    pipeline: Floats2  # the commands of the last `delay` ticks
    disturbance: float  # the most that is added to an input, of which no agent knows
    hold: int  # ticks between its draws
    streams: Ints2
    present: Ints  # where agents may be absent

    def __init__(self, builder: Builder, disturbance: float, hold: int) -> None:
        b, inputs = builder.block, len(builder.block.applied)
        self.counts = builder.per_agent("update_counts", 0)
        b.act.add(self.update)
        if b.changing:
            self.present = b.world.present[builder.own]
        if b.delay:
            b.command = builder.per_agent("command", b.applied, inputs)
            waiting = np.tile(b.applied, (b.delay, 1))
            self.pipeline = builder.per_agent("pipeline", waiting, len(waiting))
            b.act.add(self.lag)
        if disturbance:
            b.effective, self.disturbance, self.hold = b.applied.copy(), disturbance, hold
            agents, each = np.arange(b.first, b.first + b.size), np.arange(inputs)[:, None]
            self.streams = radio.streams(builder.setup.seed, agents, each)
            b.act.add(self.disturb)

    @kernel
    def update(self, b: Block) -> None:
        if not b.busy:
            return
        b.busy, trace = False, b.trace[now(b)]
        for i in range(b.size):
            me = b.updates[i]
            # A request for a later tick still shows that the update before it was missed.
            ripe = me.number if me.due <= b.tick else me.number - 1
            if b.changing and not self.present[i]:
                me.applied = ripe
            if ripe > me.applied and b.tick < b.last_tick:
                me.applied, me.updated_at = ripe, b.tick
                for k in range(len(b.desired)):
                    b.command[k, i] = b.desired[k, i]
                for k in range(len(b.x)):
                    b.sampled[k, i] = b.x[k, i]
                b.on_sample(b, i)
                self.counts[i] += 1
                trace[UPDATED] += 1
                trace[NEWEST] = max(trace[NEWEST], float(ripe))
            if me.applied > me.epoch and b.tick >= me.updated_at + b.delay:
                me.epoch = me.applied
                b.on_reset(b, i)
            if me.number > me.epoch:
                b.busy = True

    @kernel
    def lag(self, b: Block) -> None:
        for k in range(len(b.applied)):
            oldest = self.pipeline[(b.tick % b.delay) * len(b.applied) + k]
            for i in range(b.size):
                b.applied[k, i], oldest[i] = oldest[i], b.command[k, i]

    @kernel
    def disturb(self, b: Block) -> None:
        for k in range(len(b.applied)):
            for i in range(b.size):
                chance = radio.draw(self.streams[k, i], b.tick // self.hold, radio.DISTURBANCE)
                b.effective[k, i] = b.applied[k, i] + self.disturbance * (2.0 * chance - 1.0)
