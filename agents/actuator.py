"""An update: the agent samples its input, and after the actuator's delay the plant gets it."""

from ..compiled import inline
from ..network import radio
from .block import Block
from .estimators import reset
from .rules import rebalance
from .setup import NEWEST, REGULARIZED, UPDATED


@inline
def apply_updates(b: Block) -> None:
    c, x, trace = b.c, b.x, b.trace[b.c.tick - b.c.start]
    c.busy = False
    for i in range(c.size):
        me = b.talk[i]
        # A request for a later tick still shows that the update before it was missed.
        ripe = me.number if me.due <= c.tick else me.number - 1
        if ripe > me.applied and c.tick < c.last_tick:
            me.applied, me.updated_at = ripe, c.tick
            for k in range(c.inputs):
                x[c.command + k, i] = x[c.wish + k, i]
            for k in range(c.states):
                x[c.sampled + k, i] = x[k, i]
            if c.rule == REGULARIZED:
                rebalance(b, i)
            trace[UPDATED] += 1
            trace[NEWEST] = max(trace[NEWEST], ripe)
        if me.applied > me.epoch and c.tick >= me.updated_at + c.delay:
            me.epoch = me.applied
            reset(b.terms, i)
        if me.number > me.epoch:
            c.busy = True


@inline
def drive(b: Block) -> None:
    """Pass the command through the delay, and add the disturbance, of which no agent knows."""
    c, x = b.c, b.x
    for k in range(c.inputs):
        if c.delay:
            slot = c.pipeline + (c.tick % c.delay) * c.inputs + k
            for i in range(c.size):
                x[c.applied + k, i], x[slot, i] = x[slot, i], x[c.command + k, i]
        if c.disturbance > 0.0:
            for i in range(c.size):
                chance = radio.draw(c.seed, c.first + i, k, c.tick // c.hold, radio.DISTURBANCE)
                x[c.force + k, i] = x[c.applied + k, i] + c.disturbance * (2.0 * chance - 1.0)
