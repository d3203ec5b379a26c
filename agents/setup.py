"""What agents are given at the start, what the clock grants them, and what they report back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

# Plants. The platoon and the linear system are compiled; PYTHON is the user's own model.
CASCADE, STRING, LINEAR, PYTHON = range(4)

# Trigger rules. Those from REGULARIZED on need sums over all agents.
(
    PERIODIC,
    DISTRIBUTED,
    PARTITIONED,
    OWN_LOCAL,
    REGULARIZED,
    DERIVATIVE,
    FUNCTION,
    BARRIER,
    DYNAMIC,
    RELATIVE,
    OWN_CENTRAL,
) = range(11)

# How much of an agent's traffic is logged.
LOG_NONE, LOG_REQUESTS, LOG_ALL = range(3)

# Columns of a window's schedule: the bound S, the distributed trigger's threshold c_beta S, the
# constant that rounds a flow (see estimators.py), and the reference that the leader senses.
BOUND, THRESHOLD, ROUNDER, REFERENCE = range(4)
SCHEDULE_WIDTH = REFERENCE + 4

# Columns of a report's trace, a row a tick: sums over the block of V, g and the estimate a, how
# many agents fired and updated; then the highest update applied, and the dynamic trigger's eta.
SUM_V, SUM_G, SUM_A, FIRINGS, UPDATED, NEWEST, MEMORY, TRACE_WIDTH = range(8)

# What a sample holds after an agent's state and applied input.
SAMPLED_TERMS = ("V", "W", "a", "z")

# Firings of one tick that are kept by name; the rest are only counted.
NAMED_FIRINGS = 16

# A directed link of the graph. Times are in ticks.
LINK = np.dtype(
    [("source", "i8"), ("target", "i8"), ("weight", "f8")]
    + [(name, "f8") for name in ("latency", "jitter", "loss", "burst")]
)


@dataclass(frozen=True)
class Setup:
    """The constants of a run. Arrays have a row an agent unless they say otherwise."""

    settings: dict[str, float]  # the fixed fields of block.SETTINGS
    initial: np.ndarray
    initial_input: np.ndarray
    coefficients: np.ndarray  # a row for each type of agent, laid out by its plant
    types: np.ndarray  # each agent's row of `coefficients`
    weights: np.ndarray  # w_i of the certificate
    couplings: np.ndarray  # rows (target, source), sorted: whose state each agent senses
    shares: np.ndarray  # m_i
    offsets: np.ndarray  # a_i(0) - W_i(0), which sum to zero
    estimates: np.ndarray  # a_i(0)
    links: np.ndarray  # LINK, sorted by target and then source
    outages: np.ndarray  # see radio.fate
    log_levels: np.ndarray
    grain: int  # ticks in a block of a log; windows are multiples of it
    window: int  # the most ticks in a window
    model: Any = None  # the user's Model
    trigger: Any = None  # a Trigger, where the rule is not compiled
    specification: Any = None  # what that trigger needs of the bound

    @property
    def agents(self) -> int:
        return len(self.initial)


@dataclass(frozen=True)
class Place:
    """Where a host stands among the others."""

    number: int
    bounds: Sequence[int]  # host k has agents bounds[k], ..., bounds[k + 1] - 1
    peers: Sequence[int]  # the hosts that it shares a link or a coupling with
    parent: int | None  # in a spanning tree of hosts, for agreements
    children: Sequence[int]
    width: int  # the diameter of the graph of hosts


@dataclass(frozen=True)
class Window:
    """Leave to run the ticks from `start`, one for each row of the schedule."""

    start: int
    schedule: np.ndarray
    checkpoint: bool = False

    @property
    def stop(self) -> int:
        return self.start + len(self.schedule)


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
    state: dict[str, np.ndarray] | None = None  # for a checkpoint; see state.py


@dataclass(frozen=True)
class Stall:
    """A host's account of why it cannot go on: what the host numbered `peer` did, and when."""

    peer: int
    cause: str
    tick: int
