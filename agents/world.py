"""Who is present, whose radio works and which links are up, in a run in which those change.

1. Every agent, and every link that events can make, is there from the start. It is only switched.
2. A tick's changes come with its window, and are made before anything else. Every block knows who
   is present and who has failed, and of the links only its own.
3. An absent agent's state stands still, and is not recorded.
4. A message is dropped if, when it is sent, an end is absent or has failed, its link is down, or
   its ends are out of range. It is also dropped if, when it arrives, an end is absent, its link is
   down, or the receiver has failed. So nobody hears from an agent that is no neighbour.
"""

import numpy as np

from ..compiler.kernels import Floats2, Hook, Ints, Ints2, Memory, inline, kernel
from ..errors import RunError
from ..network import messages
from ..network.changes import AGENT, DOWN, FAIL, JOIN, LEAVE, PEER, TICK, UP, WHAT
from ..network.mail import keys_of
from ..network.messages import ABSENT, CUT, EVENT, FAILED, FAR, RECEIVED, SLOT
from ..network.space import AXES, Space, in_range
from .block import Block
from .builder import Builder, places
from .recorder import sampled


class World(Memory):
    """The first part of its block. The others find it with `of`."""

    present: Ints  # for all agents of the run
    failed: Ints
    joined: Ints  # the tick on which each of the block's agents last did
    turnover: bool  # one of them has joined or left on this tick
    inlet_up: Ints
    outlet_up: Ints
    degree: Ints  # of agent i: how many of its outlets are up
    targets: Ints  # theirs, in rising order from first_outlet[i] on

    on_join: Hook  # (b, i), once the links that events make are up
    on_leave: Hook
    on_inlet: Hook  # (b, inlet): it has gone up or down on this tick. An agent's come by peer
    on_outlet: Hook
    relink: Hook  # (b): links by range are switched, once all positions are known
    subject: int  # for Python on those hooks: the agent, the inlet or the outlet

    located: bool  # there is a `space`
    space: Space
    alone: bool  # the block is replayed, and knows of no other agent's position
    chained: bool  # cars give their distance behind the one in front, and not their position
    given: Floats2  # what all agents gave
    unreached: Ints2  # [2, agent]: the messages to it from too far, and the tick of the first
    lost: Hook  # for an agent without a position

    changes: Ints2  # of the window. A link's row has its outlet and inlet here, or -1
    switched: Ints2  # the inlets, and the outlets, that have been on this tick
    inlets_switched: int
    outlets_switched: int
    frozen: Floats2

    def __init__(self, builder: Builder, absences: bool, chained: bool) -> None:
        self._block = b = builder.block
        radio, nobody = builder.setup.radio, np.zeros(builder.setup.agents, np.int64)
        b.world, b.changing = self, True
        self.present = builder.common("present", nobody)
        self.failed = builder.common("failed", nobody)
        self.joined, self.degree = builder.per_agent("joined", -1), builder.per_agent("degree", 0)
        self.inlet_up = builder.per_inlet("inlet_up", 0)
        self.outlet_up = builder.per_outlet("outlet_up", 0)
        self.targets = builder.per_outlet("targets", 0)
        self.switched = np.zeros((2, max(len(b.inlets), len(b.outlets))), np.int64)
        builder.opening.append(self._open)
        b.change.add(self.change)
        b.screen.add(self.screen)
        b.recheck.add(self.recheck)
        if absences:
            self.frozen = builder.per_agent("frozen", b.state, len(b.state))
            b.change.add(self.freeze)
            b.coordinate.add(self.discount)
            b.act.add(self.blank)
        if radio.located:
            own = np.full((AXES, b.size), np.nan)
            self.given, self.located, self.chained = builder.gather(own, b.locate), True, chained
            self.space = Space(own, np.full_like(self.given, np.nan), radio.range)
            self.unreached = builder.per_agent("out_of_range", 0, rows=2)
            self.lost.add(self._refuse)
            b.connect.add(self.place)
        b.connect.add(self.connect)

    @staticmethod
    def of(builder: Builder) -> "World | None":
        """None in a run in which nothing changes."""
        return builder.block.world if builder.block.changing else None

    def _open(self, schedule: dict[str, np.ndarray]) -> None:
        b, rows = self._block, schedule["changes"]
        self.changes = rows = rows[np.lexsort((rows[:, PEER], rows[:, AGENT], rows[:, TICK]))]
        links = rows[:, WHAT] >= UP
        source, target = rows[links, AGENT], rows[links, PEER]
        if links.any():
            outlet_keys = keys_of(b.outlets["target"], b.outlets["source"])
            rows[links, AGENT] = places(outlet_keys, keys_of(target, source))
            rows[links, PEER] = places(b.inlet_keys, keys_of(source, target))

    def _refuse(self) -> None:
        raise RunError(
            f"Agent {self.subject} has no finite position, which network.range needs. Give it a "
            "`position` from its start, or remove network.range."
        )

    @kernel
    def change(self, b: Block) -> None:
        self.inlets_switched, self.outlets_switched, self.turnover = 0, 0, False
        rows = self.changes[_first_row(self.changes, b.tick) : _first_row(self.changes, b.tick + 1)]
        for r in range(len(rows)):
            what, agent, peer = rows[r, WHAT], rows[r, AGENT], rows[r, PEER]
            if what <= LEAVE:
                self.present[agent - 1] = what == JOIN
            elif what < UP:
                self.failed[agent - 1] = what == FAIL
            else:
                switch(self, b, peer, agent, what != DOWN)
        for r in range(len(rows)):
            i = self.subject = rows[r, AGENT] - b.first
            if rows[r, WHAT] == JOIN and 0 <= i < b.size:
                self.joined[i], self.turnover = b.tick, True
                _keep(self, b, i, False)
                self.on_join(b, i)
            elif rows[r, WHAT] == LEAVE and 0 <= i < b.size:
                self.turnover = True
                self.on_leave(b, i)
                _keep(self, b, i, True)

    @kernel
    def place(self, b: Block) -> None:
        points, behind = self.space.points, 0.0
        for a in range(len(self.present) * (not self.alone)):
            for axis in range(AXES):
                points[axis, a] = self.given[axis, a]
            if self.chained and self.present[a]:
                points[0, a] = behind = behind - self.given[0, a]
            known = np.isfinite(points[0, a] + points[1, a] + points[2, a])
            if self.present[a] and not known and self.space.range < np.inf:
                self.subject = a + 1
                self.lost(b)

    @kernel
    def connect(self, b: Block) -> None:
        self.relink(b)
        for k in self.switched[0, : self.inlets_switched]:
            self.subject = k
            self.on_inlet(b, k)
        for k in self.switched[1, : self.outlets_switched]:
            self.subject = k
            self.on_outlet(b, k)

    @kernel
    def screen(self, b: Block, k: int) -> None:
        source, target = b.inlets[k].source - 1, b.inlets[k].target - 1
        b.verdict = _verdict(self, b, k, self.failed[source] | self.failed[target])
        limited = self.located and self.space.range < np.inf
        if b.verdict == RECEIVED and limited and not in_range(self.space, source, target):
            b.verdict = FAR
            i = target + 1 - b.first
            self.unreached[0, i] += 1
            self.unreached[1, i] = b.tick if self.unreached[0, i] == 1 else self.unreached[1, i]

    @kernel
    def recheck(self, b: Block, r: int) -> None:
        row = b.rows[r]
        if row[EVENT] == RECEIVED and row[messages.TICK] < row[messages.WHEN]:
            k = int(row[SLOT])
            row[EVENT] = _verdict(self, b, k, self.failed[b.inlets[k].target - 1])

    @kernel
    def freeze(self, b: Block) -> None:
        for i in range(b.size):
            if not is_present(self, b, i):
                _keep(self, b, i, False)

    @kernel
    def discount(self, b: Block) -> None:
        for i in range(b.size):
            for term in range(len(b.terms) * (not is_present(self, b, i))):
                b.terms[term, i] = 0.0

    @kernel
    def blank(self, b: Block) -> None:
        if sampled(b):
            sample = b.samples[b.samples_taken - 1]
            for i in range(b.size):
                for column in range(len(sample) * (not is_present(self, b, i))):
                    sample[column, i] = np.nan


@inline
def is_present(world: World, b: Block, i: int) -> bool:
    return world.present[b.first - 1 + i] != 0


@inline
def switch(world: World, b: Block, inlet: int, outlet: int, up: bool) -> None:
    """Bring an inlet and an outlet up, or take them down. Either may be -1, for none."""
    if inlet >= 0:
        world.inlet_up[inlet], world.switched[0, world.inlets_switched] = up, inlet
        world.inlets_switched += 1
    if outlet < 0:
        return
    world.outlet_up[outlet], world.switched[1, world.outlets_switched] = up, outlet
    world.outlets_switched += 1
    i, target = b.outlets[outlet].source - b.first, b.outlets[outlet].target
    targets, at = world.targets[b.first_outlet[i] :], world.degree[i]
    if up:
        while at and targets[at - 1] > target:
            targets[at], at = targets[at - 1], at - 1
        targets[at] = target
    else:
        for k in range(at - 1):
            if targets[k] >= target:
                targets[k] = targets[k + 1]
    world.degree[i] += 1 if up else -1


@inline
def _verdict(world: World, b: Block, k: int, failed: int) -> int:
    if not (world.present[b.inlets[k].source - 1] and world.present[b.inlets[k].target - 1]):
        return ABSENT
    if failed:
        return FAILED
    return RECEIVED if world.inlet_up[k] else FAR if b.roaming else CUT


@inline
def _keep(world: World, b: Block, i: int, leaving: bool) -> None:
    """Put an agent's state aside as it leaves; or put that back, whatever the plant has done."""
    for row in range(len(world.frozen)):
        if leaving:
            world.frozen[row, i] = b.state[row, i]
        b.state[row, i] = world.frozen[row, i]


@inline
def _first_row(rows: np.ndarray, tick: int) -> int:
    """Of a tick or a later one."""
    lo, hi = 0, len(rows)
    while lo < hi:
        middle = (lo + hi) >> 1
        lo, hi = (middle + 1, hi) if rows[middle, TICK] < tick else (lo, middle)
    return lo
