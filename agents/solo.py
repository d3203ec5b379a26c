"""One agent stepped alone, with a log in place of its neighbours, its radio and any coordinator."""

from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from ..network.messages import (
    KIND,
    ORDER,
    PAYLOAD,
    RECEIVED,
    SENSOR,
    SLOT,
    STEP,
    WHEN,
)
from . import journal, rules, state, tick
from .host import Host
from .setup import REGULARIZED, Setup, Window

WINDOW = 1024


class Solo:
    """The agent is given the constants of the run and nothing of any other agent's state."""

    def __init__(self, setup: Setup, agent: int) -> None:
        self.window = WINDOW
        unlogged = replace(setup, log_levels=0 * setup.log_levels, window=WINDOW)
        self._host = Host(unlogged, agent, agent + 1)
        self._sent: list[np.ndarray] = []

    @property
    def state(self) -> list[float]:
        return self._host.block.x[: self._host.c["states"], 0].tolist()

    def receipts(self, records: list[Any]) -> np.ndarray:
        """The received messages among a log's records, as rows."""
        width = self._host.block.queue.shape[1]
        padding = [0] * width
        rows = [(r[:3] + [0] + r[3] + padding)[:width] for r in records if r[0] == RECEIVED]
        return np.array(rows, float).reshape(-1, width)

    def first_stray(self, rows: np.ndarray) -> int | None:
        """The first tick with a message that cannot have come. Compiled code checks no index."""
        b, keys = self._host.block, state.link_keys(rows)
        linked = np.where(
            rows[:, KIND] == SENSOR, np.isin(keys, b.sensor_keys), np.isin(keys, b.inlet_keys)
        )
        possible = np.where(rows[:, KIND] == ORDER, self._host.central, linked)
        ticks, counts = np.unique(rows[:, WHEN], return_counts=True)
        strays = [*rows[~possible, WHEN], *ticks[counts > len(b.queue)]]
        return int(min(strays)) if strays else None

    def advance(
        self, start: int, schedule: np.ndarray, rows: np.ndarray
    ) -> tuple[bytes, np.ndarray]:
        """Run a tick for each row of the schedule. Return the records sent, and the samples."""
        host, b, window = self._host, self._host.block, Window(start, schedule)
        orders = dict(rows[rows[:, KIND] == ORDER][:, [WHEN, PAYLOAD]].tolist())
        rows = rows[rows[:, KIND] != ORDER]
        rows = rows[np.lexsort((rows[:, STEP], rows[:, WHEN]))]
        rows[:, SLOT] = state.slots(b, rows)
        rounds: dict[int, dict[int, np.ndarray]] = {}
        at = 0
        for (when, step), same in groupby(rows[:, [WHEN, STEP]].astype(int).tolist()):
            count = len(list(same))
            rounds.setdefault(when, {})[step], at = rows[at : at + count], at + count
        with host.window(window):
            for now in range(start, window.stop):
                self._tick(now, rounds.get(now, {}), orders.get(now))
        sent, self._sent = np.vstack([b.staging[:0], *self._sent]), []
        blocks = journal.log_blocks(b, sent[sent[:, KIND] != SENSOR], window.stop)
        return b"".join(block[-1] for block in blocks), b.samples[: b.c["samples_taken"]].copy()

    def _tick(self, now: int, rounds: dict[int, np.ndarray], order: float | None) -> None:
        host, b, c = self._host, self._host.block, self._host.c
        tick.speak(b)
        self._collect()
        if 0 in rounds:
            self._queue(rounds.pop(0))
        host.think()
        if order is not None and c["rule"] == REGULARIZED:
            c["total"] = order
        elif order is not None:
            rules.order(b, order, 0.0)
        for step, rows in rounds.items():
            self._pass_on()
            c["round"] = step
            self._queue(rows)
            tick.deliver(b, now)
        self._pass_on()
        host.finish()

    def _queue(self, rows: np.ndarray) -> None:
        self._host.block.queue[: len(rows)] = rows
        self._host.c["queued"] = len(rows)

    def _pass_on(self) -> None:
        if self._host.c["touched"]:
            tick.flood(self._host.block, 0)
            self._collect()

    def _collect(self) -> None:
        """Every message leaves the block, so each stays staged."""
        b = self._host.block
        self._sent.append(b.staging[: b.c["staged"]].copy())
        b.c["staged"] = 0
