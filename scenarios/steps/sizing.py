"""How much a run will log and hold in memory, and the log levels and windows that follow."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...agents.setup import SAMPLED_TERMS, Setup
from ...choices import Choices
from ...controls.plants.base import Plant
from ...network.mail import LOG_ALL, LOG_NONE, LOG_REQUESTS
from ...network.messages import PROGRAM, REQUEST
from ...network.wire import row_width

LEVELS = {"all": LOG_ALL, "requests": LOG_REQUESTS, "none": LOG_NONE}
UNLOGGED = {"log.messages": "none", "log.states": 0.0}
LOG_BUDGET = 250e6  # bytes of messages, and of states, where the user has set no level
STATES_BUDGET = 200e6
SAMPLE_INTERVAL = 0.1
MOST_LOG_FILES = 1000
ATTRIBUTES = 4  # a guess at the columns that a user's agent adds to the states


def log_bytes(setup: Setup, level: int) -> float:
    """An estimate for the whole run."""
    kept = [
        f for f in setup.flows if level == LOG_ALL or (level, f.kind) == (LOG_REQUESTS, REQUEST)
    ]
    return (setup.last_tick + 1) * sum(flow.usual * flow.record_bytes for flow in kept)


def state_bytes(setup: Setup, plant: Plant, stride: float) -> float:
    names = (*plant.state_names, *plant.input_names, *plant.derived_names, *SAMPLED_TERMS)
    columns = len(names) + ATTRIBUTES * any(flow.kind == PROGRAM for flow in setup.flows)
    return 8.0 * columns * setup.agents * (setup.last_tick / stride + 2) if stride else 0


def memory_bytes(setup: Setup) -> float:
    """An estimate of the hosts' arrays together, apart from the processes that hold them."""
    row, radio = 8 * row_width(setup.flows), setup.radio
    steady, occasional = setup.journal_rows(1, setup.agents + 1)
    queue = (radio.waits + 1).sum() * setup.per_link * row
    journal = 4 * (steady + occasional / 10) * setup.window * row
    pipeline = 8 * setup.initial_input.size * setup.delay
    return float(1500 * setup.agents + 600 * len(radio.links) + queue + journal + 4 * pipeline)


def choose_logs(choices: Choices, setup: Setup, plant: Plant) -> Setup:
    """Keep the levels that the user set. Lower the others until they fit, and say so."""
    keys, tick = choices.scenario.log, choices.scenario.tick
    name, interval = keys.messages, keys.states
    if name is None:
        fitting: Any = (n for n, level in LEVELS.items() if log_bytes(setup, level) <= LOG_BUDGET)
        name = next(fitting) if setup.agents <= MOST_LOG_FILES else "none"
        if choices.choose("log.messages", name, tell=name != "all") != "all":
            choices.remarks.append(
                f'log.messages is "{name}", because all would take '
                f"{log_bytes(setup, LOG_ALL) / 1e9:.2g} GB. "
                "`motorcade logs RUN --agent I` regenerates any agent's messages."
            )
    if interval is None:
        intervals = (SAMPLE_INTERVAL * k * 10**p for p in range(20) for k in (1, 2, 5))
        default = next(
            t for t in intervals if state_bytes(setup, plant, stride_of(t, tick)) <= STATES_BUDGET
        )
        interval = choices.choose("log.states", round(default, 9), tell=default != SAMPLE_INTERVAL)
    return with_logs(setup, np.full(setup.agents, LEVELS[name]), stride_of(interval, tick))


def stride_of(interval: float, tick: float) -> int:
    return min(max(1, round(interval / tick)), 2**31) if interval else 0


def with_logs(setup: Setup, levels: np.ndarray, stride: int) -> Setup:
    """The same run with a log level per agent, states each `stride` ticks, and windows to suit."""
    setup = replace(setup, log_levels=levels, stride=stride)
    steady, requests = setup.journal_rows(1, setup.agents + 1)
    posted = len(setup.radio.links) * setup.radio.faulty
    work = (2e4 if setup.interpreted else 2e7) / (setup.agents + posted)
    samples = 2e5 * stride / setup.agents if stride else np.inf
    most = max(1, int(min(8192, 2.2e5 / max(steady, 1), 4e6 / max(requests, 1), work, samples)))
    grain = min(256, 1 << (max(most // 4, 1).bit_length() - 1))
    return replace(setup, grain=grain, window=most - most % grain)
