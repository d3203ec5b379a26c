"""A shared channel's place in the tick, and what a host gets from it; see network/channel.

As a tick closes, the messages that it sent become frames, hosts tell each other of those, and each
works out what the channel does until the next tick. A backlog has no bound that is worth
reserving, so the block's buffers grow with it.
"""

from collections.abc import Callable

import numpy as np

from ..compiler.kernels import Hook, Ints, Ints2, Memory, kernel
from ..network import mail
from ..network.channel.access import OUTCOME, STATION, Channel
from ..network.channel.queues import COLUMNS, FrameQueues
from ..network.channel.timing import opening
from ..network.messages import EVENT
from . import tick
from .block import Block, now
from .builder import Builder
from .setup import State
from .world import World

# Columns of a block's totals up to a tick. BUSY is in whole microseconds, added up over agents.
BUSY, FRAMES, THROUGH, COLLISIONS, EXPIRIES, TOTALS = range(6)
TIDY_EVERY = 8  # ticks


class Medium(Memory):
    channel: Channel
    busy: Ints  # by agent: the time for which it has heard frames or sent them, up to this tick
    totals: Ints2  # for each tick of the window
    reserved_rows: int  # what the buffers hold without a backlog
    reserved_journal: int
    grow: Hook
    share: Hook

    def __init__(self, builder: Builder) -> None:
        self._block, setup, builder.medium = builder.block, builder.setup, self
        b, agents, world = builder.block, setup.agents, World.of(builder)
        channel = self.channel = Channel()
        channel.dt, channel.sorted_at, b.shared = setup.dt, -1, True
        channel.queues = FrameQueues(agents, setup.seed, setup.radio.overhead)
        channel.stations = builder.common("stations", np.zeros(agents, STATION))
        channel.outcomes = builder.per_agent("channel_outcomes", np.zeros((), OUTCOME))
        channel.present = world.present if world else np.ones(agents, np.int64)
        channel.failed = world.failed if world else np.zeros(agents, np.int64)
        channel.everyone, channel.heap = np.arange(agents), np.zeros((agents, 2), np.int64)
        channel.settled = np.full(agents, -1)
        channel.delayed = b.inlets["latency"].any() or b.inlets["jitter"].any()
        if world and setup.radio.range < np.inf:
            channel.ranged, channel.space = True, world.space
        self.busy = builder.per_agent("channel_busy", 0)
        self.totals = np.zeros((builder.window, TOTALS), np.int64)
        self.reserved_rows, self.reserved_journal = len(b.rows), len(b.journal)
        self.grow.add(lambda: self.make_room(0))
        b.act.add(self.add_up, self.watch_room, self.tidy)
        b.act.add(channel.queues.collect, self.tell, channel.contend)
        builder.closing.append(self._empty)

    def share_by(self, swap: Callable[[bytes], list[bytes]]) -> None:
        """For a host with neighbours. `swap` gives all other hosts' bytes for its own."""
        queues = self.channel.queues

        def share() -> None:
            for data in swap(queues.export(only_new=True).tobytes()):
                queues.adopt(np.frombuffer(data, np.int64).reshape(-1, COLUMNS))

        self.share.add(share)

    def make_room(self, count: int) -> None:
        """For the backlog, so many more messages, and whatever another tick may bring."""
        b, backlog = self._block, self._block.used + count
        mail.reserve(b, self.reserved_rows + backlog, self.reserved_journal + backlog)
        self.channel.queues.make_room(backlog)

    def save(self) -> State:
        """Every block has the same frames."""
        return {"frames": self.channel.queues.export(False)} if self._block.first == 1 else {}

    def restore(self, state: State) -> None:
        self.channel.queues.adopt(state["frames"])
        self.make_room(len(state["queue"]))

    def _empty(self, ticks: np.ndarray) -> None:
        """What still waits after the last tick is sent, or expires, with nobody moving."""
        b, queues = self._block, self.channel.queues
        if ticks[-1] == b.last_tick:
            while (queues.frames["next"][: len(queues.last)] >= 0).any():
                tick.hear(b, b.tick)
                self.channel.contend(b)
                b.tick += 1
            for due in range(b.tick, b.tick + len(b.wheel)):
                tick.hear(b, due)
            b.tick = b.last_tick + 1

    @kernel
    def add_up(self, b: Block) -> None:
        channel, totals = self.channel, self.totals[now(b)]
        time = opening(b.tick, b.dt)
        busy = frames = through = collided = expired = 0
        for i in range(b.size):
            station, outcome = channel.stations[b.first - 1 + i], channel.outcomes[i]
            self.busy[i] = station.busy - max(station.busy_until - time, 0)
            busy, frames = busy + self.busy[i] // 1000, frames + station.frames
            through, collided = through + outcome.through, collided + outcome.collided
            expired += outcome.expired
        totals[BUSY], totals[FRAMES], totals[THROUGH] = busy, frames, through
        totals[COLLISIONS], totals[EXPIRIES] = collided, expired

    @kernel
    def watch_room(self, b: Block) -> None:
        queues = self.channel.queues
        short = len(b.rows) < self.reserved_rows + b.used
        short |= len(b.journal) < self.reserved_journal + b.used
        if short or len(queues.moments) < queues.used + b.used:
            self.grow(b)

    @kernel
    def tidy(self, b: Block) -> None:
        """Frames end in no order, which scatters the free rows. In order they are far quicker."""
        if b.tick % TIDY_EVERY == 0:
            b.spare = -1
            for r in range(b.used - 1, -1, -1):
                if b.rows[r, EVENT] == mail.FREE:
                    b.following[r], b.spare = b.spare, r

    @kernel
    def tell(self, b: Block) -> None:
        self.share(b)
