"""What passes between the orchestrator and a host."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...agents.programs import Observed
from ...agents.setup import State

# Columns by name, each with a row per tick: what every agent can work out from the time alone,
# such as the "bound" S, and what the leader senses. Where agents or links change, it also has the
# window's "changes"; see network/changes.py.
Schedule = dict[str, np.ndarray]

COUNTS = ("sent", "delivered", "dropped", "bytes")


@dataclass(frozen=True)
class Overlap:
    """Where a host meets the one numbered `peer`. Each also computes the other's agents here."""

    peer: int
    mine: range
    theirs: range
    safe: np.ndarray  # for each of theirs, the hops to an agent that this host does not compute


@dataclass(frozen=True)
class Halo:
    """What a host needs to exchange only once in many ticks; see halos/exchange.py."""

    depth: int  # in hops
    overlaps: Sequence[Overlap]


@dataclass(frozen=True)
class Place:
    """Where a host stands among the others."""

    number: int
    bounds: Sequence[int]  # host k has agents bounds[k], ..., bounds[k + 1] - 1
    peers: Sequence[int]  # the hosts that it shares a link or a coupling with
    parent: int | None  # in a spanning tree of hosts, for agreements
    children: Sequence[int]
    width: int  # the diameter of the graph of hosts
    halo: Halo | None = None


@dataclass(frozen=True)
class Window:
    """Leave to run the ticks from `start`, one for each row of the schedule."""

    start: int
    schedule: Schedule
    checkpoint: bool = False

    @property
    def length(self) -> int:
        return len(self.schedule["bound"])

    @property
    def stop(self) -> int:
        return self.start + self.length


@dataclass
class Report:
    """What a host did in one window."""

    trace: np.ndarray
    samples: np.ndarray  # [sample, column, agent]
    firings: np.ndarray  # rows (tick, agent, update, value, threshold)
    logs: list[tuple[int, int, int, int, bytes]]  # (agent, first tick, last tick, count, records)
    counts: dict[str, int]
    diverged: tuple[int, int] | None  # (tick, agent)
    seconds: dict[str, float] = field(default_factory=dict)
    changes: list[np.ndarray] = field(default_factory=list)  # of links by range
    channel: np.ndarray | tuple = ()  # a shared one's totals at each tick; see agents/medium.py
    lateness: np.ndarray | tuple = ()  # of each paced tick; see pacing.py
    state: State | None = None  # for a checkpoint
    saving: float = 0.0  # the seconds that it took
    findings: Sequence[tuple] = ()  # see jobs/summary/code_faults.py
    observed: Observed = field(default_factory=Observed)  # of users' programs


@dataclass(frozen=True)
class Stall:
    """A host's account of why it cannot go on: what the host numbered `peer` did, and when."""

    peer: int
    cause: str
    tick: int
