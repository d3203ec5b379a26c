"""An index of one log by time."""

import threading
from collections.abc import Iterator
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from ...network.messages import EVENT, KIND, SENT, SOURCE, TARGET
from ...records.reading import Chunk, Faults, Stream, place_before
from ...records.recording import Recording
from ...records.report.rows import LogRows

Part = dict[str, Any]

PART_BYTES, MOST_PARTS = 48_000, 2000
MARGIN_BYTES = 100_000  # on each side of a tick, while the whole log has not been counted


class LogIndex:
    """A log in parts, each with its ticks and its counts by kind, peer and event.

    From these the page gets a true count under any filter, and asks only for the rows in view.
    """

    def __init__(self, recording: Recording, path: Path) -> None:
        self._recording, self._path = recording, path
        self.faults = Faults(silent=True)
        self._stream = Stream(path, recording.tick, self.faults)
        self._parts: list[Part] = []
        self._lock = threading.Lock()

    @property
    def uncounted_bytes(self) -> int:
        return 0 if self._stream.ended else self._size() - self._stream.place

    def extend(self, growing: int | None, most_bytes: float = inf) -> bool:
        """Count on: to the end, or in a live log to the tick `growing`. Say if it got there."""
        with self._lock:
            if len(self._parts) > 2 * MOST_PARTS:  # a live log has gained many small ones
                self._stream, self._parts = (
                    Stream(self._path, self._recording.tick, self.faults),
                    [],
                )
            stop, least = self._stream.place + most_bytes, self._size() // MOST_PARTS
            for part in self._counted(self._stream, growing, max(least, PART_BYTES)):
                self._parts.append(part)
                if self._stream.place > stop:
                    return False
            return True

    def whole(self) -> dict[str, Any]:
        """For the page: all that has been counted."""
        return {"parts": list(self._parts), "faults": list(self.faults.told)}

    def around(self, tick: int, growing: int | None) -> dict[str, Any]:
        """For the page: a few parts about a tick, which take no longer in a longer log."""
        start, parts, last = place_before(self._path, tick, MARGIN_BYTES), [], None
        stream, stop = Stream(self._path, self._recording.tick, self.faults, start), inf
        for part in self._counted(stream, growing, PART_BYTES):
            parts.append(part)
            if part["last"] >= tick:
                stop = min(stop, stream.place + MARGIN_BYTES)
            if stream.place >= stop:
                last = part["last"]
                break
        first = min(parts[0]["first"], tick) if start and parts else 0
        counted = self._stream.place / max(self._size(), 1)
        return self.whole() | {"parts": parts, "first": first, "last": last, "counted": counted}

    def rows(self, first: int, last: int) -> LogRows:
        """Between two ticks, both included."""
        stream = Stream(self._path, self._recording.tick, None, place_before(self._path, first, 0))
        return LogRows.of(self._recording, stream.blocks(first, last)).between(first, last)

    def _size(self) -> int:
        return self._path.stat().st_size if self._path.is_file() else 0

    def _counted(self, stream: Stream, growing: int | None, least: int) -> Iterator[Part]:
        for blocks in _groups(stream, growing, least):
            rows = LogRows.of(self._recording, blocks, payloads=False).heads
            if all(b.sound for b in blocks) and len(rows) < sum(b.records for b in blocks):
                stream.damaged(blocks[0].first, blocks[-1].last)
            yield {"first": blocks[0].first, "last": blocks[-1].last, "counts": _counts(rows)}


def _groups(stream: Stream, growing: int | None, least: int) -> Iterator[list[Chunk]]:
    """Blocks that follow on, with `least` bytes or more in all but the last group."""
    place, blocks = stream.place, []
    for block in stream.blocks(0, inf, growing):
        blocks.append(block)
        if stream.place - place >= least:
            yield blocks
            place, blocks = stream.place, []
    if blocks:
        yield blocks


def _counts(rows: np.ndarray) -> list[int]:
    """Kind, peer, event and count, for one such combination after another."""
    peer = np.where(rows[:, EVENT] == SENT, rows[:, TARGET], rows[:, SOURCE])
    keys, counts = np.unique(peer << 24 | rows[:, KIND] << 8 | rows[:, EVENT], return_counts=True)
    return np.column_stack([keys >> 8 & 0xFFFF, keys >> 24, keys & 0xFF, counts]).ravel().tolist()
