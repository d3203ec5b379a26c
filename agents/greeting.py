"""Broadcasts among neighbours that change.

1. An agent sends only on links that are up, and an absent one is never due.
2. An agent that gains a listener broadcasts on that tick, whatever its rule says. The listener has
   no other way to learn its value. At tick 0 all values are known.
3. A neighbour counts from the first value that is heard of it, until its link goes down.
"""

import numpy as np

from ..compiler.kernels import Floats, Floats2, Ints, Memory, kernel
from ..network.mail import keys_of
from .block import Block
from .broadcaster import GREETING, Broadcaster
from .builder import Builder
from .world import World, is_present


class Greetings(Memory):
    air: Broadcaster
    world: World
    initial: Floats2  # [agent, field], of all
    planned: Floats  # each inlet's weight
    needed: Ints  # by outlet: whether its target needs the value
    due_on: Ints  # the tick on which each agent last gained such a listener

    def __init__(self, builder: Builder) -> None:
        air, world = self.air, self.world = Broadcaster.of(builder), builder.block.world
        self.initial = np.array(air.content.initial, float, order="C")
        self.planned, self.needed, b = air.weights, air.wanted, builder.block
        if air.content.pairs is not None:
            self.planned *= np.isin(b.inlet_keys, keys_of(*air.content.pairs.T))
        air.weights = builder.per_inlet("broadcast_weights")
        air.wanted = builder.per_outlet("broadcast_wanted", 0)
        self.due_on = builder.per_agent("broadcast_greeting", -1)
        world.on_inlet.add(self.tune)
        world.on_outlet.add(self.address)
        air.on_hear.add(self.count)
        air.amend.add(self.amend)

    @kernel
    def tune(self, b: Block, k: int) -> None:
        air = self.air
        air.weights[k] = 0.0
        if b.tick == 0:
            for field in range(len(air.heard)):
                air.heard[field, k] = self.initial[b.inlets[k].source - 1, field]
        if b.tick == 0 or not self.world.inlet_up[k]:
            air.listener = b.inlets[k].target - b.first
            air.on_hear(b, k)

    @kernel
    def count(self, b: Block, k: int) -> None:
        self.air.weights[k] = self.planned[k] * self.world.inlet_up[k]

    @kernel
    def address(self, b: Block, k: int) -> None:
        up = self.world.outlet_up[k]
        self.air.wanted[k] = up and (self.needed[k] or b.roaming)
        if up and self.needed[k]:
            self.due_on[b.outlets[k].source - b.first] = b.tick

    @kernel
    def amend(self, b: Block) -> None:
        due = self.air.due
        for i in range(b.size):
            if not is_present(self.world, b, i):
                due[i] = 0.0
            elif self.due_on[i] == b.tick and due[i] == 0.0:
                due[i] = GREETING
