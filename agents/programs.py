"""Agents that run users' programs: their share of a tick, and what a host gets from them.

A subclass holds the agents' states and calls their handlers. Their messages are in network/post.py.
On the ticks from 0 to n - 1 of a run of n:

1. `begin`: agents that appear start, and all are told of links that have come or gone. The states
   are then sampled.
2. `on_tick`: the drafts leave, behind those from the last tick's `on_message`.
3. `on_messages`: all that is due has arrived, from this tick too if the radio is ideal.
4. `flow`: the states move on to the next tick.
"""

from dataclasses import dataclass, field

import numpy as np

from ..network import mail
from ..network.messages import BODY, KIND, PROGRAM, TARGET
from ..network.post import FIGURES, FROM, LENGTH, START, Post
from . import tick
from .builder import Builder
from .setup import State
from .world import World


@dataclass
class Observed:
    """What only running the programs can show, for one window."""

    # By column, such as "x" or "position[0]": [sample, agent], and NaN where an agent lacks it.
    attributes: dict[str, np.ndarray] = field(default_factory=dict)
    # (a kind's code, the place of a field, its shape, whether it is whole), when first sent.
    fields: list[tuple[int, int, tuple[int, ...], bool]] = field(default_factory=list)


class Programs:
    """Making one calls none of the user's code, since blocks are also built to be measured."""

    hook = "judge"  # on which all handlers but `rates` are called
    compilations = 0  # of handlers, so far

    def __init__(self, builder: Builder) -> None:
        self.builder, self.block, builder.programs = builder, builder.block, self
        self.post = Post(self.block, builder.per_agent("program_broadcasts", 0, FIGURES))
        if world := World.of(builder):
            self.post.present, self.post.up = world.present[builder.own], world.outlet_up
        self.fields: list[tuple[int, int, tuple[int, ...], bool]] = []
        self._samples: list[dict[str, np.ndarray]] = []
        getattr(self.block, self.hook).add(self._handle)
        self.block.step.add(self.flow)

    def begin(self) -> None:
        raise NotImplementedError

    def on_tick(self) -> None:
        raise NotImplementedError

    def on_messages(self, arrivals: np.ndarray) -> None:
        raise NotImplementedError

    def flow(self) -> None:
        raise NotImplementedError

    def end(self) -> None:
        """The run is over, and its results have been taken; or it was cut short."""
        raise NotImplementedError

    def sample(self) -> dict[str, np.ndarray]:
        """Each column's value for each agent."""
        raise NotImplementedError

    def pack(self) -> tuple[list[bytes], bool]:
        """Each agent's state, and whether all can go on from that."""
        raise NotImplementedError

    def unpack(self, states: list[bytes]) -> None:
        raise NotImplementedError

    def _handle(self) -> None:
        b, post, setup = self.block, self.post, self.builder.setup
        now, stride = b.tick, setup.stride
        running = now < setup.last_tick
        if running:
            self.begin()
        if stride and (now % stride == 0 or not running):
            self._samples.append(self.sample())
        if running:
            self.on_tick()
            post.dispatch()
            tick.hear(b, now)
            if post.arrived:
                self.on_messages(post.take())

    def observed(self) -> Observed:
        """Since the last call."""
        samples, self._samples, fields, self.fields = self._samples, [], self.fields, []
        absent = np.full(self.block.size, np.nan)
        names = {name: None for sample in samples for name in sample}
        return Observed({n: np.array([s.get(n, absent) for s in samples]) for n in names}, fields)

    def save(self) -> State:
        """Arrays that are joined with those of other blocks by putting them end to end."""
        post, (states, resumable) = self.post, self.pack()
        drafts = post.drafts[: post.drafted].copy()
        return {
            "program_states": np.frombuffer(b"".join(states), np.uint8),
            "program_sizes": np.array([len(state) for state in states], np.int64),
            "program_resumable": np.array([resumable], np.int64),
            "drafts": drafts,
            "draft_bodies": np.frombuffer(post.joined(drafts[:, START:]), np.uint8),
            "queue_bodies": np.frombuffer(post.bodies_of(mail.waiting(self.block)), np.uint8),
        }

    def restore(self, state: State) -> np.ndarray:
        """From that of the whole run. Return the block's queue."""
        inside, queue, drafts = self.builder.inside, state["queue"], state["drafts"]
        self.unpack(states_of(state)[self.builder.own])
        mine = inside(drafts[:, FROM])
        self.post.draft(drafts[mine], _chosen(state["draft_bodies"], drafts[:, LENGTH], mine))
        mine, lengths = inside(queue[:, TARGET]), queue[:, BODY + 1]
        lengths = np.where(queue[:, KIND] == PROGRAM, lengths, 0.0).astype(np.int64)
        self.post.make_room(int(mine.sum()))
        return self.post.attached(queue[mine], _chosen(state["queue_bodies"], lengths, mine))


def states_of(state: State) -> list[bytes]:
    data, ends = state["program_states"].tobytes(), state["program_sizes"].cumsum().tolist()
    return [data[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def resumable(state: State) -> bool:
    """Otherwise some agent holds more than plain data, and must run again from the start."""
    return bool(np.all(state.get("program_resumable", True)))


def _chosen(bodies: np.ndarray, lengths: np.ndarray, chosen: np.ndarray) -> bytes:
    return bodies[np.repeat(chosen, lengths)].tobytes()
