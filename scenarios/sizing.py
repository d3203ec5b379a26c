"""How much a run will log and hold in memory, and the log levels and windows that follow."""

from dataclasses import replace

import numpy as np

from ..agents.build import journal_rows
from ..agents.setup import (
    DISTRIBUTED,
    LOG_ALL,
    LOG_NONE,
    LOG_REQUESTS,
    PERIODIC,
    PYTHON,
    SAMPLED_TERMS,
    Setup,
)
from ..network.messages import row_width
from .notes import Notes
from .plant import Emulated

LEVELS = {"all": LOG_ALL, "requests": LOG_REQUESTS, "none": LOG_NONE}
LOG_BUDGET = 250e6  # bytes of messages, and of states, where the user has set no level
STATES_BUDGET = 200e6
SAMPLE_INTERVAL = 0.1
TYPICAL_INTERVAL = 1.0  # seconds between updates, on the short side
MOST_LOG_FILES = 1000


def log_bytes(setup: Setup, level: int) -> float:
    """An estimate for the whole run."""
    s, links = setup.settings, len(setup.links)
    ticks, updates = s["last_tick"] + 1, s["last_tick"] * s["dt"] / TYPICAL_INTERVAL + 1
    floods = updates * (s["repeats"] * (s["lead"] + 10) if s["lossy"] else 0.5)
    requests = 0.0 if s["rule"] == PERIODIC else floods * links * 2 * 40
    if level != LOG_ALL:
        return requests * (level == LOG_REQUESTS)
    estimates = 2 * links * (64 if s["grants"] else 36) * (s["rule"] == DISTRIBUTED)
    fields = 3 * s["states"] if s["plant"] == PYTHON else 4
    readings = len(setup.couplings) * (18 + 9 * fields + 54 * s["feedforward"])
    return requests + ticks * (estimates + readings)


def state_bytes(setup: Setup, plant: Emulated, stride: float) -> float:
    names = (*plant.state_names, *plant.input_names, *plant.derived_names, *SAMPLED_TERMS)
    return (
        8.0 * len(names) * setup.agents * (setup.settings["last_tick"] / stride + 2)
        if stride
        else 0
    )


def memory_bytes(setup: Setup) -> float:
    """An estimate of the hosts' arrays together, apart from the processes that hold them."""
    s, links = setup.settings, setup.links
    row = 8 * row_width(int(3 * s["states"]) if s["plant"] == PYTHON else 4)
    steady, requests = journal_rows(setup, 1, setup.agents + 1)
    waits = np.ceil(links["latency"] + links["jitter"])
    queue = (waits + 1).sum() * (2 + s["repeats"]) * row
    journal = 4 * (steady + requests / 10) * setup.window * row
    pipeline = 8 * setup.agents * s["inputs"] * s["delay"]
    return float(1500 * setup.agents + 600 * len(links) + queue + journal + 4 * pipeline)


def choose_logs(notes: Notes, setup: Setup, plant: Emulated) -> Setup:
    """Keep the levels that the user set. Lower the others until they fit, and say so."""
    scenario = notes.scenario
    if scenario.log.messages is None:
        fitting = (n for n, level in LEVELS.items() if log_bytes(setup, level) <= LOG_BUDGET)
        name = next(fitting) if setup.agents <= MOST_LOG_FILES else "none"
        if notes.choose("log.messages", name, tell=name != "all") != "all":
            notes.remarks.append(
                f'log.messages is "{name}", because all would take '
                f"{log_bytes(setup, LOG_ALL) / 1e9:.2g} GB. "
                "`motorcade logs RUN --agent I` regenerates any agent's messages."
            )
    if scenario.log.states is None:
        intervals = (SAMPLE_INTERVAL * k * 10**p for p in range(20) for k in (1, 2, 5))
        interval = next(
            t
            for t in intervals
            if state_bytes(setup, plant, stride_of(t, scenario.tick)) <= STATES_BUDGET
        )
        notes.choose("log.states", round(interval, 9), tell=interval != SAMPLE_INTERVAL)
    stride = stride_of(scenario.log.states or 0.0, scenario.tick)
    return with_logs(setup, np.full(setup.agents, LEVELS[scenario.log.messages or "none"]), stride)


def stride_of(interval: float, tick: float) -> int:
    return min(max(1, round(interval / tick)), 2**31) if interval else 0


def with_logs(setup: Setup, levels: np.ndarray, stride: int) -> Setup:
    """The same run with a log level an agent, states each `stride` ticks, and windows to suit."""
    setup = replace(setup, log_levels=levels, settings=setup.settings | {"stride": stride})
    steady, requests = journal_rows(setup, 1, setup.agents + 1)
    interpreted = setup.model is not None or setup.trigger is not None
    work = (2e4 if interpreted else 2e7) / (
        setup.agents + len(setup.links) * setup.settings["faulty"]
    )
    samples = 2e5 * stride / setup.agents if stride else np.inf
    most = max(1, int(min(8192, 2.2e5 / max(steady, 1), 4e6 / max(requests, 1), work, samples)))
    grain = min(256, 1 << (max(most // 4, 1).bit_length() - 1))
    return replace(setup, grain=grain, window=most - most % grain)
