"""Beacons in a mixed platoon. They leave after the programs have set their commands.

A car holds what it heard last from the car that it follows now. Until it has heard that one it
takes its input for 0, and its speed from the sensor. PATH takes the car in front for a leader that
it has not heard.
"""

import numpy as np

from .....agents.block import Block
from .....agents.broadcaster import GREETING, Broadcaster
from .....agents.builder import Builder
from .....agents.world import World
from .....compiler.kernels import Floats, Ints, Ints2, Memory, kernel
from .....network import mail
from ..controllers import BEACON, last_heard
from .cars import NU, POSITION, MixedCars
from .lineup import ABSENT, PATH, Order


class MixedBeacons(Memory):
    cars: MixedCars
    air: Broadcaster
    rows: Ints
    start: Floats
    ruled: Ints  # whether each car sends by the rule of [broadcast]
    inlets: Ints2  # on which it hears the car in front, and PATH's leader; or -1
    leader_since: Ints
    path: Floats  # see controllers.py
    needed: Ints  # by outlet
    outlet_up: Ints

    def __init__(self, builder: Builder, ruled: np.ndarray, path: tuple[float, ...]) -> None:
        self._builder, b, air = builder, builder.block, Broadcaster.of(builder)
        self.cars, self.air, self.path = b.cars, air, np.array(path, float)
        self.rows = np.array([BEACON[name] for name in air.content.names])
        self.start, self.ruled = b.state[POSITION].copy(), ruled[builder.own].astype(np.int64)
        self.inlets = np.zeros((2, b.size), np.int64)
        self.leader_since, self._led = (builder.per_agent(n, 0) for n in ("leader_since", "led"))
        b.ordering.followers.append(self._arrange)
        self.cars.tune.add(self.tune)
        air.offer.add(self.offer)
        air.amend.add(self.amend)
        air.revise.add(self.cars.want)
        if (world := World.of(builder)) and len(b.ordering.lineup.moments) > 1 and not b.roaming:
            self.outlet_up = world.outlet_up
            air.offer.add(self.address)

    def _arrange(self, order: Order) -> None:
        """A car that gains a listener sends at once."""
        b, own, pairs = self._builder.block, self._builder.own, order.listening
        numbers, leader = np.arange(own.start, own.stop) + 1, order.leader[own]
        for row, senders in enumerate((order.front[own] * order.hears[own], leader)):
            self.inlets[row] = mail.inlets_of(b, mail.keys_of(senders, numbers))
        self.leader_since[leader != self._led], self._led[:] = b.tick, leader
        needed = mail.keys_of(*pairs.T)
        self.needed = 1 * np.isin(mail.keys_of(b.outlets["source"], b.outlets["target"]), needed)
        if b.tick and b.tick in b.ordering.lineup.moments:
            before = mail.keys_of(*b.ordering.lineup.listening(b.tick - 1).T)
            greeting = np.isin(numbers, pairs[~np.isin(needed, before), 0]) & (self.ruled != 0)
            self.cars.signals.beacon_due[greeting] = b.tick

    @kernel
    def address(self, b: Block) -> None:
        for k in range(len(self.needed)):
            self.air.wanted[k] = self.needed[k] & self.outlet_up[k]

    @kernel
    def offer(self, b: Block) -> None:
        air, x = self.air, b.state
        for i in range(b.size):
            for field in range(len(self.rows)):
                air.value[field, i] = x[self.rows[field], i]
            air.extras[0, i] = x[POSITION, i] - self.start[i]
            air.extras[1, i] = self.cars.speed + x[1, i]

    @kernel
    def amend(self, b: Block) -> None:
        due, cars = self.air.due, self.cars
        for i in range(b.size):
            if not self.ruled[i]:
                due[i] = 0.0
            if due[i] == 0.0 and cars.signals.beacon_due[i] == b.tick and cars.law[i] != ABSENT:
                due[i] = GREETING

    @kernel
    def tune(self, b: Block) -> None:
        cars, air, k = self.cars, self.air, self.path
        for i in range(b.size):
            inlet, far = self.inlets[0, i], self.inlets[1, i]
            known = inlet >= 0 and air.heard_tick[inlet] >= cars.since[i]
            cars.told[0, i] = air.heard[0, inlet] if known else 0.0
            if cars.law[i] == PATH and far >= 0:
                front = last_heard(air, b, inlet) if known else (0.0, cars.ahead[NU, i], 0.0)
                known = air.heard_tick[far] >= self.leader_since[i]
                leader = last_heard(air, b, far) if known else front
                pull = k[0] * front[0] + k[1] * front[1] + k[2] * leader[0] + k[3] * leader[1]
                cars.told[1, i], cars.told[2, i] = pull, k[1] * front[2] + k[3] * leader[2]
