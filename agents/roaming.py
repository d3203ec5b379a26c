"""Links that follow the range: on every tick an agent's neighbours are whoever is within it.

1. Any two agents may meet, so links cannot be planned. An agent has a number of *slots* instead:
   slot k is its inlet k and its outlet k, which have the same peer.
2. A slot is planned as a link from the agent to itself, and is given to whoever comes. A link that
   the plant needs is planned as usual, and keeps its slot.
3. A slot that has gone down keeps its peer until no message can be on its way there.
4. Both ends of a link work out the same from the same positions, so no message is needed. A lone
   agent is told what the run recorded.
5. An agent's neighbours are looked for again only once others may have reached the edge of its
   range, going by the fastest. That saves time, and changes no result.
"""

import numpy as np

from ..compiler.kernels import Floats, Floats2, Hook, Ints, Ints2, Memory, inline, kernel
from ..errors import RunError
from ..network import changes, mail, radio
from ..network.mail import KEY_SHIFT, keys_of
from ..network.space import AXES, sort_into_cells, within
from .block import NEVER, Block
from .builder import Builder
from .world import World, switch

ROUND_OFF = 1e-9  # of the range, by which a search comes early


class Roaming(Memory):
    world: World
    seed: int
    peer: Ints  # by slot
    free_from: Ints  # the tick from which it may have another
    spare: Ints  # whether it may ever
    linger: int  # ticks

    before: Floats2  # the points a tick ago, and NaN for the absent
    slack: Floats  # how much further apart or closer any two may get before an agent must look
    stamps: Ints  # by agent: the latest search that found it
    searches: int
    changed: Ints  # the peers that one agent has gained or lost

    rows: Ints2  # the changes of the inlets, for the records
    count: int
    drain: Hook
    crowded: Hook
    recall: Hook

    def __init__(self, builder: Builder) -> None:
        self._block = b = builder.block
        self.world, self.seed, b.roaming = b.world, builder.setup.seed, True
        self.peer = builder.per_inlet("slot_peer", b.inlets["source"])
        self.spare = (self.peer == b.inlets["target"]).astype(np.int64)
        self.free_from = builder.per_inlet("slot_free_from", np.where(self.spare, 0, NEVER))
        self.linger = builder.setup.radio.longest_wait + 2
        self.stamps, self.changed = np.zeros((2, builder.setup.agents), np.int64)
        self.before, self.slack = np.full_like(self.world.space.points, np.inf), np.zeros(b.size)
        self.rows = np.empty((2 * len(b.inlets), changes.COLUMNS), np.int64)
        self._recorded, self._found = self.rows[:0], builder.changes
        builder.opening.append(self._open)
        builder.closing.append(lambda _: self._drain())
        builder.restored.append(self._reseat)
        self.world.relink.add(self.relink)
        self.drain.add(self._drain)
        self.crowded.add(self._refuse)
        self.recall.add(self._recall)
        self.link()

    def _open(self, schedule: dict[str, np.ndarray]) -> None:
        if "recorded" in schedule:
            self.world.alone, self._recorded = True, schedule["recorded"]

    def _recall(self) -> None:
        """Put a lone agent and its recorded neighbours at one point, and all others nowhere."""
        b, points, rows = self._block, self.world.space.points, self._recorded
        rows = rows[slice(*rows[:, changes.TICK].searchsorted([b.tick, b.tick + 1]))]
        up = rows[:, changes.WHAT] == changes.UP
        points[:, rows[:, changes.AGENT] - 1] = np.where(up, 0.0, np.nan)
        points[:, b.first - 1] = 0.0

    def _drain(self) -> None:
        self._found.append(self.rows[: self.count].copy())
        self.count = 0

    def _reseat(self) -> None:
        """Give the slots the peers that a checkpoint names."""
        b, own = self._block, self._block.inlets["target"]
        b.inlets["source"] = b.outlets["target"] = self.peer
        b.inlets["stream"] = radio.streams(self.seed, self.peer, own)
        b.inlet_keys[:] = keys_of(self.peer, own)
        b.outlets["inlet"] = mail.inlets_of(b, keys_of(own, self.peer))

    def _refuse(self) -> None:
        b, i = self._block, self.world.subject
        room = int(self.spare[b.first_inlet[i] : b.first_inlet[i + 1]].sum())
        raise RunError(
            f"Agent {b.first + i} has more neighbours than network.most_neighbours = {room}, "
            "counting any that have just gone. Raise that, which costs only memory, or lower "
            "network.range."
        )

    @kernel
    def relink(self, b: Block) -> None:
        world = self.world
        if world.alone:
            self.recall(b)
        if self.count > len(b.inlets):
            self.drain(b)
        moved, ready = _moved(self) + ROUND_OFF * world.space.range, False
        for i in range(b.size):
            self.slack[i] -= moved
            if self.slack[i] > 0.0:
                continue
            if not ready:
                ready = True
                sort_into_cells(world.space, world.present)
            for peer in self.changed[: _compare(self, b, i)]:
                _switch(self, b, i, peer)
            self.slack[i] = world.space.slack
        for k in world.switched[1, : world.outlets_switched]:
            if world.outlet_up[k]:
                b.outlets[k].inlet = mail.inlet_of(b, b.outlets[k].source, self.peer[k])


@inline
def _moved(links: Roaming) -> float:
    """The most by which any distance has changed in a tick. Infinite if someone came or went."""
    points, present, square = links.world.space.points, links.world.present, 0.0
    for axis in range(AXES):
        now, before, least, most = points[axis], links.before[axis], np.inf, -np.inf
        for a in range(np.uintp(len(present))):
            at = now[a] if present[a] else np.nan
            step = at - before[a]
            if abs(step) < np.inf:
                least, most = min(least, step), max(most, step)
            elif at == at or before[a] == before[a]:  # one of them is no NaN
                square = np.inf
            before[a] = at
        square += (most - least) * (most - least) if most > least else 0.0
    return np.sqrt(square)


@inline
def _compare(links: Roaming, b: Block, i: int) -> int:
    """List the peers that an agent has gained or lost, in rising order. Return how many."""
    world, stamps, changed, count = links.world, links.stamps, links.changed, 0
    near = world.space.found[: within(world.space, b.first - 1 + i)]
    stamp = links.searches = links.searches + 1
    for a in near:
        stamps[np.uintp(a)] = stamp
    for peer in world.targets[b.first_outlet[i] : b.first_outlet[i] + world.degree[i]]:
        if stamps[np.uintp(peer - 1)] != stamp:
            changed[count], count = peer, count + 1
        stamps[np.uintp(peer - 1)] = 0
    if world.degree[i] - count < len(near):
        for a in near:
            if stamps[a] == stamp:
                at, count = count, count + 1
                while at and changed[at - 1] > a + 1:
                    changed[at], at = changed[at - 1], at - 1
                changed[at] = a + 1
    return count


@inline
def _switch(links: Roaming, b: Block, i: int, peer: int) -> None:
    k = mail.inlet_of(b, peer, b.first + i)
    if k < 0:
        k = _seat(links, b, i, peer)
    up, row = not links.world.inlet_up[k], links.rows[links.count]
    links.free_from[k] = b.tick + links.linger if links.spare[k] and not up else NEVER
    switch(links.world, b, k, k, up)
    if up:  # whatever became of the slot before, a link starts in a fade only by chance
        b.faded[k] = radio.starts_faded(b.inlets[k], b.tick)
    row[changes.TICK], row[changes.WHAT] = b.tick, changes.UP if up else changes.DOWN
    row[changes.AGENT], row[changes.PEER] = peer, b.first + i
    links.count += 1


@inline
def _seat(links: Roaming, b: Block, i: int, peer: int) -> int:
    """Give a peer the slot that has been free for longest."""
    k, me = b.first_inlet[i], b.first + i
    for other in range(k, b.first_inlet[i + 1]):
        k = other if links.free_from[other] < links.free_from[k] else k
    if links.free_from[k] > b.tick:
        links.world.subject = i
        links.crowded(b)
    links.peer[k] = b.inlets[k].source = b.outlets[k].target = peer
    b.inlets[k].stream = radio.stream(links.seed, peer, me)
    b.inlet_keys[k] = (me << KEY_SHIFT) | peer
    return k
