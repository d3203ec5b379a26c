"""The part of the logs that report.html holds: some agents' whole logs between two ticks."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...network.messages import WHEN
from ..queries.logs import Filter, kinds_of
from ..reading import Chunk
from ..recording import Recording
from .headlines import totals_of
from .packing import as_json
from .rows import LogRows

MOST_ROWS, MOST_PAYLOAD_BYTES = 760_000, 30_000_000
FEWEST_AGENTS = 12  # rather than fewer agents, it holds a shorter time


class LogExcerpt:
    """`wanted` is what it expects to have room for: around the first collision, or the start."""

    def __init__(self, recording: Recording) -> None:
        self._recording, count = recording, recording.agents
        totals, ticks = totals_of(recording), max(recording.reached, 0) + 1
        links = totals.get("links", recording.constants["links"])
        sent = totals.get("sent", np.full(len(links), float(ticks)))
        sizes = sum(np.bincount(ends, sent, count + 1)[1:] for ends in links.T)
        crashes = recording.summary.get("collisions") if recording.finished else None
        car, time = (crashes[0]["cars"][1], crashes[0]["time"]) if crashes else (1, 0.0)
        nearest = np.argsort(np.abs(np.arange(1, count + 1) - car), kind="stable")
        so_far = np.cumsum(np.asarray(sizes)[nearest])
        held = min(max(int(np.searchsorted(so_far, MOST_ROWS, "right")), FEWEST_AGENTS), count)
        length = int(ticks * min(MOST_ROWS / max(so_far[held - 1], 1), 1.0))
        first = min(max(round(time / recording.tick) - length // 2, 0), ticks - length)
        last = first + length - 1 if first + length < ticks else np.inf
        by_radio = frozenset(code for code, kind in kinds_of(recording).items() if kind.radio)
        self.wanted = Filter(sorted((nearest[:held] + 1).tolist()), by_radio, first, last)
        self.last = last  # the last tick of which it holds everything
        self.rows = LogRows.of(recording, [])

    def fill(self, stretches: Iterable[tuple[float, Iterable[Chunk]]]) -> None:
        """Each stretch has the last tick that it covers, and the blocks of all wanted agents."""
        parts, wanted = [self.rows], self.wanted
        for reached, blocks in stretches:
            rows = LogRows.of(self._recording, blocks)
            parts.append(rows.between(wanted.first, wanted.last, wanted.kinds))
            count, size = (sum(map(len, arrays)) for arrays in zip(*parts, strict=True))
            full = count > 1.2 * MOST_ROWS or size > MOST_PAYLOAD_BYTES
            if full and reached < self._recording.reached:
                self.last = min(self.last, reached)
                break
        self.rows = LogRows(*map(np.concatenate, zip(*parts, strict=True)))

    def data(self, most_bytes: int, note: str) -> dict[str, Any]:
        """It ends earlier if it must, so as to fit."""
        rows, last = self.rows.between(0, self.last), self.last
        while (size := len(as_json(table := rows.packed()))) > most_bytes:
            last = rows.heads[int(0.97 * len(rows.heads) * most_bytes / size), WHEN] - 1
            rows = rows.between(0, last)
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
