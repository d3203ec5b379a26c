"""One agent stepped alone, with a log in place of its neighbours, its radio and any coordinator."""

from dataclasses import replace
from itertools import groupby
from typing import Any

import msgpack
import numpy as np

from ...agents import tick
from ...agents.setup import Setup
from ...network import journal, mail
from ...network.messages import (
    BODY,
    BY_RADIO,
    EVENT,
    FIRST_OWN,
    KIND,
    ORDER,
    PAYLOAD,
    PROGRAM,
    RECEIVED,
    SENSOR,
    SENT,
    SLOT,
    SOURCE,
    STEP,
    TARGET,
    WHEN,
)
from .contract import Report, State, Window
from .host import Host
from .state import export

WINDOW = 1024


class Solo:
    """The agent is given the constants of the run and nothing of any other agent's state."""

    def __init__(self, setup: Setup, agent: int) -> None:
        self.agent, self.window = agent, WINDOW
        logged = replace(setup, log_levels=np.full(setup.agents, mail.LOG_ALL), window=WINDOW)
        self._host = Host(logged, agent, agent + 1)
        self.programs = self._host.builder.programs
        self._block = b = self._host.block
        self._bodies: list[bytes] = []  # of the receipts, whose rows give a place in this list
        self._rounds: dict[int, dict[int, np.ndarray]] = {}  # by tick and round
        self._orders: dict[int, float] = {}
        b.coordinate.clear()
        b.flood.clear()
        b.exchange.add(self._exchange)
        b.flood.add(self._flood)
        self._host.link(journal.Page.encode)

    @property
    def state(self) -> State:
        return export(self._host.builder)

    def receipts(self, records: list[Any]) -> np.ndarray:
        """The received messages among a log's records, as rows."""
        width = self._block.rows.shape[1]
        padding, self._bodies = [0] * width, []
        received = (r for r in records if r[0] == RECEIVED)
        rows = [(r[:3] + [0] + self._flat(r[3]) + padding)[:width] for r in received]
        return np.array(rows, float).reshape(-1, width)

    def _flat(self, message: list[Any]) -> list[Any]:
        if message[0] < FIRST_OWN:
            return message
        self._bodies.append(body := msgpack.packb(message[6]))
        return [PROGRAM, *message[1:6], message[0], len(self._bodies) - 1, len(body)]

    def first_stray(self, rows: np.ndarray) -> int | None:
        """The first tick with a message that cannot have come. Compiled code checks no index."""
        b, keys, kinds = self._block, mail.keys_of(rows[:, SOURCE], rows[:, TARGET]), rows[:, KIND]
        linked = np.where(
            kinds == SENSOR, np.isin(keys, b.sensor_keys), np.isin(keys, b.inlet_keys)
        )
        linked |= b.roaming  # `_carried` leaves out those that no link carries then
        possible = (linked | (kinds == ORDER)) & np.isin(
            kinds, np.flatnonzero(b.forms["length"] >= 0)
        )
        sized = rows[kinds != PROGRAM]  # the others get room as they come
        moments, counts = np.unique(sized[:, WHEN] + 1j * sized[:, STEP], return_counts=True)
        if medium := self._host.builder.medium:  # a backlog may arrive all at once
            medium.make_room(len(rows))
        strays = [*rows[~possible, WHEN], *moments[counts >= len(b.rows)].real]
        return int(min(strays)) if strays else None

    def advance(self, window: Window, rows: np.ndarray) -> tuple[bytes, Report]:
        """Run a window on these receipts. Return the records sent, and the report."""
        b = self._block
        self._orders = dict(rows[rows[:, KIND] == ORDER][:, [WHEN, PAYLOAD]].tolist())
        rows = rows[rows[:, KIND] != ORDER]
        rows = rows[np.lexsort((rows[:, STEP], rows[:, WHEN]))]
        rows[:, SLOT] = mail.slots_of(b, rows)
        self._rounds, at = {}, 0
        for (when, step), same in groupby(rows[:, [WHEN, STEP]].astype(int).tolist()):
            count = len(list(same))
            self._rounds.setdefault(when, {})[step], at = rows[at : at + count], at + count
        report = self._host.advance(window)
        rows = b.journal[: b.journaled]
        sent = rows[(rows[:, EVENT] == SENT) & np.isin(rows[:, KIND], list(BY_RADIO))]
        return b"".join(block[-1] for block in journal.log_blocks(b, sent, window.stop)), report

    def _exchange(self) -> None:
        b = self._block
        b.outgoing = 0
        if (rows := self._rounds.get(b.tick, {}).pop(0, None)) is None:
            return
        rows = self._carried(rows)
        if self.programs:
            places = rows[rows[:, KIND] == PROGRAM, BODY].astype(int).tolist()
            self.programs.post.make_room(len(rows))
            rows = self.programs.post.attached(rows, b"".join(self._bodies[k] for k in places))
        mail.refill(b, rows)

    def _flood(self) -> None:
        b, obey = self._block, self._host.builder.on_order
        if obey and b.tick in self._orders:
            obey(self._orders[b.tick])
        for step, rows in self._rounds.get(b.tick, {}).items():
            self._pass_on()
            b.round = step
            mail.refill(b, self._carried(rows))
            tick.hear(b, b.tick)
        self._pass_on()

    def _carried(self, rows: np.ndarray) -> np.ndarray:
        """Links by range have their slots only once their tick has come."""
        if self._block.roaming:
            rows[:, SLOT] = mail.slots_of(self._block, rows)
            rows = rows[rows[:, SLOT] >= 0]
        return rows

    def _pass_on(self) -> None:
        if self._block.woken:
            tick.rounds(self._block, self._block.round + 1)
            self._block.outgoing = 0
