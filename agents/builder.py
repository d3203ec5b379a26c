"""Where a block is built: its shared memory, and what a part needs to add its own.

Whatever changes during a run must be made by `per_agent` and its like. Checkpoints and a host's
snapshots then hold it, and it moves with its agents to any other placement.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..compiler.kernels import Hook
from ..network import mail, radio, wire
from ..network.mail import INLET, OUTLET, keys_of
from .block import TERMS, UPDATES, Block
from .setup import NAMED_FIRINGS, SAMPLED_TERMS, TRACE_WIDTH, Setup
from .tick import ROLES


class Builder:
    """Agents first, ..., end - 1 at tick 0."""

    def __init__(self, setup: Setup, first: int, end: int) -> None:
        self.setup, self.own = setup, slice(first - 1, end - 1)
        self.window = min(setup.window, setup.last_tick + 1)
        # Name -> (array, the place in the whole run of each entry of its last axis, or None).
        self.changing: dict[str, tuple[np.ndarray, np.ndarray | None]] = {}
        self.scheduled: dict[str, np.ndarray] = {}
        self.opening: list[Callable[[dict], None]] = []  # called with each window's schedule
        self.restored: list[Callable[[], None]] = []  # called once a checkpoint's arrays are back
        self.changes: list[np.ndarray] = []  # of links by range, in the open window
        self.closing: list[Callable[[np.ndarray], None]] = []  # called with each window's ticks
        self.findings: list[Any] = []  # of users' code; see jobs/summary/code_faults.py
        self.gathered: list[tuple[np.ndarray, np.ndarray, Hook]] = []
        self.on_order: Callable[[float], None] | None = None  # for `replay`; see coordinator.py
        self.programs: Any = None  # if agents run users' programs; see programs.py
        self.medium: Any = None  # if they share a channel; see medium.py

        b = self.block = Block()
        b.first, b.size, b.last_tick, b.dt = first, end - first, setup.last_tick, setup.dt
        b.lead, b.delay = setup.lead, setup.delay
        b.gain, b.limit, b.stride = setup.gain, setup.limit, setup.stride
        self.coupling_ids = np.flatnonzero(self.inside(setup.couplings[:, 0]))
        self._links()
        self._agents()
        self._buffers()
        self._parts()

    def inside(self, agents: np.ndarray) -> np.ndarray:
        return (agents > self.own.start) & (agents <= self.own.stop)

    @property
    def whole(self) -> bool:
        """Whether the block has every agent."""
        return self.block.size == self.setup.agents

    def per_agent(self, name: str, initial: Any = 0.0, rows: int | None = None) -> np.ndarray:
        """An array [agent] or [row, agent], with the type and the value of `initial`."""
        return self._changing(name, initial, rows, np.arange(self.own.start, self.own.stop))

    def per_inlet(self, name: str, initial: Any = 0.0, rows: int | None = None) -> np.ndarray:
        return self._changing(name, initial, rows, self.inlet_ids)

    def per_outlet(self, name: str, initial: Any = 0.0, rows: int | None = None) -> np.ndarray:
        return self._changing(name, initial, rows, self.outlet_ids)

    def per_coupling(self, name: str, initial: Any = 0.0, rows: int | None = None) -> np.ndarray:
        return self._changing(name, initial, rows, self.coupling_ids)

    def common(self, name: str, initial: Any) -> np.ndarray:
        """An array of which every block keeps the same copy."""
        array = np.array(initial, ndmin=1)
        self.changing[name] = array, None
        return array

    def schedule(self, name: str, *shape: int) -> np.ndarray:
        """The array with a row per tick that gets this column of each window's schedule."""
        return self.scheduled.setdefault(name, np.zeros((self.window, *shape)))

    def gather(self, mine: np.ndarray, hook: Hook | None = None) -> np.ndarray:
        """The rows of `mine` for all agents, filled in at the end of a hook; by default `judge`."""
        everyone = mine if self.whole else np.zeros((len(mine), self.setup.agents))
        self.gathered.append((mine, everyone, self.block.judge if hook is None else hook))
        return everyone

    def _changing(self, name: str, initial: Any, rows: int | None, ids: np.ndarray) -> np.ndarray:
        assert name not in self.changing, name
        array = np.full(len(ids) if rows is None else (rows, len(ids)), initial)
        self.changing[name] = array, ids
        return array

    def _parts(self) -> None:
        arrays = vars(self.block)
        for role in sorted(self.setup.parts, key=list(ROLES).index):
            unbound = set(ROLES[role])
            for part in self.setup.parts[role]:
                before = {k: v for k, v in arrays.items() if isinstance(v, np.ndarray)}
                part(self)
                rebound = {name for name, array in before.items() if arrays[name] is not array}
                assert rebound <= unbound, f"A part of the {role} rebinds {rebound - unbound}."
                unbound -= rebound

    def _links(self) -> None:
        b, setup, links = self.block, self.setup, self.setup.radio.links
        self.inlet_ids = np.flatnonzero(self.inside(links["target"]))
        ids = np.flatnonzero(self.inside(links["source"]))
        self.outlet_ids = ids[np.argsort(links["source"][ids], kind="stable")]
        inward, outward = links[self.inlet_ids], links[self.outlet_ids]

        b.inlets, b.outlets = np.zeros(len(inward), INLET), np.zeros(len(outward), OUTLET)
        for name in ("source", "target", "latency", "jitter", "loss", "burst"):
            b.inlets[name] = inward[name]
        b.inlets["ticks"] = np.ceil(inward["latency"])
        b.inlets["stream"] = radio.streams(setup.seed, inward["source"], inward["target"])
        b.inlet_keys = keys_of(inward["source"], inward["target"])
        b.sensor_keys = keys_of(*setup.couplings[self.coupling_ids].T[::-1])
        source, target = b.outlets["source"], b.outlets["target"]
        source[:], target[:] = outward["source"], outward["target"]
        b.outlets["inlet"] = places(b.inlet_keys, keys_of(source, target))
        b.outlets["back"] = places(b.inlet_keys, keys_of(target, source))
        agents = np.arange(b.first, b.first + b.size + 1)
        b.first_inlet = np.searchsorted(inward["target"], agents)
        b.first_outlet = np.searchsorted(source, agents)

        b.faulty, b.outages = setup.radio.faulty, np.array(setup.radio.outages, order="C")
        b.faded, b.dropped_on = self.per_inlet("faded", 0), self.per_inlet("dropped", 0)
        b.sent_on = self.per_outlet("sent", 0, rows=2)
        if inward["burst"].any():
            b.speak.add(mail.Fading().advance)

    def _agents(self) -> None:
        b, setup = self.block, self.setup
        x, u = setup.initial[self.own].T, setup.initial_input[self.own].T
        n, m = len(x), len(u)
        b.state = self.per_agent("state", 0.0, n + m + setup.exposed)
        b.state[: n + m] = np.vstack([x, u])
        b.x, b.sampled = b.state[:n], self.per_agent("sampled", x, n)
        # Arrays that would always be equal are one array, unless their owner in ROLES parts them.
        b.applied = b.command = b.effective = b.state[n : n + m]
        b.desired = u.copy()
        b.terms, b.a = np.zeros((TERMS, b.size)), np.zeros(b.size)
        b.z, b.bound = b.a, self.schedule("bound")
        b.updates = self.per_agent("talk", np.zeros((), UPDATES))
        b.updates["told"] = -1
        b.awake, b.waking = np.zeros((2, b.size), np.int64)
        b.trace = np.zeros((self.window, TRACE_WIDTH))
        samples = self.window // b.stride + 2 if b.stride else 1
        b.samples = np.empty((samples, n + m + len(SAMPLED_TERMS), b.size))

    def _buffers(self) -> None:
        """They are sized for the worst tick. Pages that are never touched cost no memory."""
        b, setup = self.block, self.setup
        b.forms, width = wire.forms_of(setup.flows), wire.row_width(setup.flows)
        waits = setup.radio.waits[self.inlet_ids]
        wait = int(waits.max(initial=0.0))
        queued = len(self.coupling_ids) + int((waits + 1).sum()) * setup.per_link + 2
        b.rows, b.following = np.empty((queued, width)), np.empty(queued, np.int64)
        b.wheel = np.empty(1 << wait.bit_length(), np.int64)
        mail.refill(b, b.rows[:0])
        watched = self.inside(setup.couplings[:, 1]) & ~self.inside(setup.couplings[:, 0])
        outward = (b.outlets["inlet"] < 0) | (setup.radio.roaming and not self.whole)
        # The last messages of one tick may leave with the first of the next.
        leaving = watched.sum() + outward.sum() * setup.per_link * 2
        b.outbox = np.empty((leaving, width))
        b.levels = np.array(setup.log_levels[self.own])
        each = sum(setup.journal_rows(b.first, b.first + b.size)) + NAMED_FIRINGS + 1
        b.journal = np.empty((each * (self.window + wait + 1), width))


def places(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The index of each wanted key among sorted ones, or -1."""
    found = np.searchsorted(keys, wanted)
    return np.where(np.append(keys, -1)[found] == wanted, found, -1)


# Positions lo..hi, each with a partner `shift` places on and a value from `index` on.
RUN = mail.record("lo hi shift index")


def runs(position: np.ndarray, shift: Any, index: np.ndarray, label: Any = 0) -> np.ndarray:
    """For vector loops: merge entries whose positions follow on and whose shift and label agree."""
    shift, label = (np.broadcast_to(value, position.shape) for value in (shift, label))
    begins = np.ones(len(position), bool)
    begins[1:] = (np.diff(position) != 1) | (np.diff(shift) != 0) | (np.diff(label) != 0)
    starts = np.flatnonzero(begins)
    table = np.zeros(len(starts), RUN)
    table["lo"], table["shift"], table["index"] = position[starts], shift[starts], index[starts]
    table["hi"] = table["lo"] + np.diff(starts, append=len(position))
    return table
