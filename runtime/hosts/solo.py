"""One agent stepped alone, with a log in place of its neighbours, its radio and any coordinator."""

from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from ...agents import tick
from ...agents.setup import Setup
from ...network import journal, mail
from ...network.messages import (
    BY_RADIO,
    KIND,
    ORDER,
    PAYLOAD,
    RECEIVED,
    SENSOR,
    SLOT,
    SOURCE,
    STEP,
    TARGET,
    WHEN,
)
from .contract import Window
from .host import Host

WINDOW = 1024


class Solo:
    """The agent is given the constants of the run and nothing of any other agent's state."""

    def __init__(self, setup: Setup, agent: int) -> None:
        self.window = WINDOW
        unlogged = replace(setup, log_levels=0 * setup.log_levels, window=WINDOW)
        self._host = Host(unlogged, agent, agent + 1)
        self._block = b = self._host.block
        self._sent: list[np.ndarray] = []
        self._rounds: dict[int, dict[int, np.ndarray]] = {}  # by tick and round
        self._orders: dict[int, float] = {}
        b.coordinate.clear()
        b.flood.clear()
        b.exchange.add(self._exchange)
        b.flood.add(self._flood)
        self._host.link(journal.Page.encode)

    @property
    def state(self) -> list[float]:
        return self._block.x[:, 0].tolist()

    def receipts(self, records: list[Any]) -> np.ndarray:
        """The received messages among a log's records, as rows."""
        width = self._block.rows.shape[1]
        padding = [0] * width
        rows = [(r[:3] + [0] + r[3] + padding)[:width] for r in records if r[0] == RECEIVED]
        return np.array(rows, float).reshape(-1, width)

    def first_stray(self, rows: np.ndarray) -> int | None:
        """The first tick with a message that cannot have come. Compiled code checks no index."""
        b, keys, kinds = self._block, mail.keys_of(rows[:, SOURCE], rows[:, TARGET]), rows[:, KIND]
        linked = np.where(
            kinds == SENSOR, np.isin(keys, b.sensor_keys), np.isin(keys, b.inlet_keys)
        )
        possible = (linked | (kinds == ORDER)) & np.isin(
            kinds, np.flatnonzero(b.forms["length"] >= 0)
        )
        moments, counts = np.unique(rows[:, WHEN] + 1j * rows[:, STEP], return_counts=True)
        strays = [*rows[~possible, WHEN], *moments[counts >= len(b.rows)].real]
        return int(min(strays)) if strays else None

    def advance(self, window: Window, rows: np.ndarray) -> tuple[bytes, np.ndarray]:
        """Run a window on these receipts. Return the records sent, and the samples."""
        b = self._block
        self._orders = dict(rows[rows[:, KIND] == ORDER][:, [WHEN, PAYLOAD]].tolist())
        rows = rows[rows[:, KIND] != ORDER]
        rows = rows[np.lexsort((rows[:, STEP], rows[:, WHEN]))]
        rows[:, SLOT] = mail.slots_of(b, rows)
        self._rounds, at = {}, 0
        for (when, step), same in groupby(rows[:, [WHEN, STEP]].astype(int).tolist()):
            count = len(list(same))
            self._rounds.setdefault(when, {})[step], at = rows[at : at + count], at + count
        samples = self._host.advance(window).samples
        sent, self._sent = np.vstack([b.outbox[:0], *self._sent]), []
        blocks = journal.log_blocks(b, sent[np.isin(sent[:, KIND], list(BY_RADIO))], window.stop)
        return b"".join(block[-1] for block in blocks), samples

    def _exchange(self) -> None:
        self._collect()
        if (rows := self._rounds.get(self._block.tick, {}).pop(0, None)) is not None:
            mail.refill(self._block, rows)

    def _flood(self) -> None:
        b, obey = self._block, self._host.builder.on_order
        if obey and b.tick in self._orders:
            obey(self._orders[b.tick])
        for step, rows in self._rounds.get(b.tick, {}).items():
            self._pass_on()
            b.round = step
            mail.refill(b, rows)
            tick.hear(b, b.tick)
        self._pass_on()

    def _pass_on(self) -> None:
        if self._block.woken:
            tick.rounds(self._block, self._block.round + 1)
            self._collect()

    def _collect(self) -> None:
        """Every message leaves the block, so each is in the outbox."""
        b = self._block
        self._sent.append(b.outbox[: b.outgoing].copy())
        b.outgoing = 0
