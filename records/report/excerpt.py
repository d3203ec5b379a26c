"""The part of the logs that report.html holds: some agents' whole logs between two ticks."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...network.messages import BY_RADIO, KIND, PAYLOAD, WHEN
from ..logs import Filter
from ..reading import Chunk
from ..recording import Recording
from .headlines import totals_of
from .packing import as_json
from .rows import field_counts, packed_rows, rows_of

MOST_ROWS, MOST_CELLS = 760_000, 14_000_000
FEWEST_AGENTS = 12  # rather than fewer agents, it holds a shorter time


class LogExcerpt:
    """`wanted` is what it expects to have room for: around the first collision, or the start."""

    def __init__(self, recording: Recording) -> None:
        self._recording, count = recording, recording.agents
        self._room = min(MOST_ROWS, MOST_CELLS // (PAYLOAD + int(field_counts(recording).max())))
        links, ticks = recording.constants["links"], max(recording.reached, 0) + 1
        sent = totals_of(recording).get("sent", np.full(len(links), float(ticks)))
        sent = sent if len(sent) == len(links) else np.full(len(links), sent.sum() / len(links))
        sizes = sum(np.bincount(ends, sent, count + 1)[1:] for ends in links.T)
        crashes = recording.summary.get("collisions") if recording.finished else None
        car, time = (crashes[0]["cars"][1], crashes[0]["time"]) if crashes else (1, 0.0)
        nearest = np.argsort(np.abs(np.arange(1, count + 1) - car), kind="stable")
        so_far = np.cumsum(np.asarray(sizes)[nearest])
        held = min(max(int(np.searchsorted(so_far, self._room, "right")), FEWEST_AGENTS), count)
        length = int(ticks * min(self._room / max(so_far[held - 1], 1), 1.0))
        first = min(max(round(time / recording.tick) - length // 2, 0), ticks - length)
        last = first + length - 1 if first + length < ticks else np.inf
        self.wanted = Filter(sorted((nearest[:held] + 1).tolist()), BY_RADIO, first, last)
        self.last = last  # the last tick of which it holds everything
        self.rows = rows_of(recording, [])

    def fill(self, stretches: Iterable[tuple[float, Iterable[Chunk]]]) -> None:
        """Each stretch has the last tick that it covers, and the blocks of all wanted agents."""
        parts, wanted = [self.rows], self.wanted
        for reached, blocks in stretches:
            rows = rows_of(self._recording, blocks)
            inside = (wanted.first <= rows[:, WHEN]) & (rows[:, WHEN] <= wanted.last)
            rows = rows[inside & np.isin(rows[:, KIND], list(wanted.kinds))]
            parts.append(rows[np.argsort(rows[:, WHEN], kind="stable")])
            if sum(map(len, parts)) > self._room and reached < self._recording.reached:
                self.last = min(self.last, reached)
                break
        self.rows = np.vstack(parts)

    def data(self, most_bytes: int, note: str) -> dict[str, Any]:
        """It ends earlier if it must, so as to fit."""
        rows, last = self.rows[self.rows[:, WHEN] <= self.last], self.last
        while (size := len(as_json(table := packed_rows(self._recording, rows)))) > most_bytes:
            last = np.sort(rows[:, WHEN])[int(0.97 * len(rows) * most_bytes / size)] - 1
            rows = rows[rows[:, WHEN] <= last]
        held = {"agents": self.wanted.agents, "first": self.wanted.first, "last": float(last)}
        return held | {"table": table, "note": note}

    def part(self) -> str:
        """Words for what it holds, if that is not everything."""
        recording, agents = self._recording, self.wanted.agents
        words = [f"agents {agents[0]:,} to {agents[-1]:,}"] * (len(agents) < recording.agents)
        if self.wanted.first or self.last < recording.reached:
            first, last = map(
                recording.time, (self.wanted.first, min(self.last, recording.reached))
            )
            words.append(f"t = {first:g} to {last:g} s")
        return " and ".join(words)
