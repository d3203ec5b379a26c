"""The memory of a block: consecutive agents, as arrays with a column or a record an agent.

A link whose two ends are in the block, on an ideal radio, with neither end logged, is *direct*:
the receiver reads the value that the sender would have put in the message. Every other link is
*posted*, and carries real rows. Both feed the same sums in the same order, so the choice changes
no bit of the result.
"""

from typing import Any, NamedTuple

import numpy as np


def _record(integers: str, floats: str = "") -> np.dtype:
    return np.dtype([(n, "i8") for n in integers.split()] + [(n, "f8") for n in floats.split()])


SETTINGS = _record(
    # Fixed. Durations are in ticks.
    "plant rule seed last_tick states inputs stride period dwell lead repeats delay hold "
    "iss grants directed faulty lossy bursty feedforward gain_from "
    # Fixed for the block: its first agent, and rows of `x`.
    "first size applied wish command force sampled pipeline own direct_links direct_bytes "
    # The clock, how full the buffers are, and which peer's frame was read last.
    "tick round start stop staged queued journaled touched samples_taken reading "
    # Whether an agent has an update to apply; the coordinator's last order and next chance.
    "busy ordered quiet "
    # For the report.
    "sent delivered dropped bytes diverged_tick diverged_agent",
    "dt sigma rate floor c_beta step_a step_z step_cap keep decay theta c_alpha c_gamma "
    "disturbance limit memory total",
)

# Rows of `terms`. g_i = NOMINAL + ERROR, at zero hold error and from it. a_i = W_i + OFFSET_A.
V, NOMINAL, ERROR, X_NORM, E_NORM = range(5)
A, Z, OFFSET_A, OFFSET_Z, BUDGET, SHARE, PER_SHARE, WEIGHT, TERMS = range(5, 14)
SUMMED = A  # the rows before this one are what a central trigger adds up

# The platoon's own rows of `x`, from `own`: the last reading of the car in front, then statistics.
LAST_SPEED, LAST_INPUT, MIN_GAP, PEAK_ERROR, ENERGY, CLEAR_TICKS, PLATOON_ROWS = range(7)

# An agent's part in updates; see requests.py.
TALK = _record("number due origin hops via applied epoch updated_at told waiting")

# A posted link, kept by its target. `heard_*` is the newest message; see estimators.py.
INLET = _record(
    "id source target faded dropped input_tick fresh heard_tick heard_epoch heard_acknowledged "
    "heard_grant_tick heard_grant_epoch settled grant_tick grant_epoch offered_at",
    "latency jitter loss burst weight per_share heard_a heard_z heard_grant_a heard_grant_z "
    "grant_a grant_z",
)

# A message that an agent sends on every tick. `slot` is its inlet from the same neighbour.
POST = _record("kind source target slot", "weight")

# Agents lo..hi each hear the agent `shift` places on, by the links from `index`; or, where
# `posted`, the one agent lo hears inlet `index`. For sensors, lo..hi are columns of `sensed`.
RUN = _record("lo hi shift index posted")

# Fields of `Block.layout`'s rows, a row an agent: its links in `targets`, the hops to the block's
# edge, and its log level.
LAYOUT = _record("lo hi depth log")


class Block(NamedTuple):
    c: Any  # one SETTINGS record
    x: np.ndarray  # the state, then the rows that `c` names
    terms: np.ndarray
    sensed: np.ndarray  # [field, coupling]
    talk: np.ndarray
    inlets: np.ndarray
    queue: np.ndarray  # messages on their way to this block
    staging: np.ndarray  # messages just written or just read
    journal: np.ndarray
    touched: np.ndarray  # agents with a request to pass on
    layout: np.ndarray
    targets: np.ndarray  # rows (target, requests sent) for each link out
    posts: np.ndarray
    link_runs: np.ndarray
    link_weights: np.ndarray
    sensor_runs: np.ndarray
    type_runs: np.ndarray
    coefficients: np.ndarray
    public: np.ndarray  # the rows of `x` that make a sensor reading
    inlet_keys: np.ndarray
    sensor_keys: np.ndarray
    outages: np.ndarray
    schedule: np.ndarray
    trace: np.ndarray
    samples: np.ndarray


KEY_SHIFT = 32  # a link's key is target << KEY_SHIFT | source
NEVER = 2**31 - 1  # a tick or a distance that is not reached
