"""Log records as rows of numbers, decoded at compiled speed, and an index of one log by time."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from math import inf
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from ...compiler.kernels import Bytes, Floats2, Memory, inline, kernel
from ...network.messages import (
    EVENT,
    KIND,
    KINDS,
    PAYLOAD,
    SENT,
    SLOT,
    SOURCE,
    TARGET,
    WHEN,
)
from ...network.wire import get_digits
from ..logs import payload_names, records_of
from ..reading import Chunk, Faults, Stream
from ..recording import Recording
from .packing import packed

SIZE = SLOT  # the column that a log has no use for holds the message's bytes
PART_BYTES, MOST_PARTS = 48_000, 2000


class RecordDecoder(Memory):
    data: Bytes
    rows: Floats2  # fields for which they have no column are skipped

    @kernel
    def decode(self) -> int:
        """Fill the rows, up to the first bytes that are no record. Return how many there are."""
        data, at = self.data, 0
        for r in range(len(self.rows)):
            row = self.rows[r]
            if at >= len(data) or data[at] != 0x94:
                return r
            at = _get_numbers(data, at + 1, row, EVENT, 3)
            if at < 0 or at + 3 > len(data):
                return r
            start, wide = at, data[at] == 0xDC
            length = get_digits(data, at + 1, 2) if wide else int(data[at]) - 0x90
            at = _get_numbers(data, at + (3 if wide else 1), row, KIND, length)
            if at < 0 or length < PAYLOAD - KIND:
                return r
            row[SIZE] = at - start
        return len(self.rows)


@inline
def _get_numbers(data: np.ndarray, at: int, row: np.ndarray, first: int, count: int) -> int:
    """Return their end, or -1."""
    for column in range(first, first + count):
        if at >= len(data):
            return -1
        marker = int(data[np.uintp(at)])
        size = 0 if marker < 128 else 8 if marker == 0xCB else 1 << ((marker - 0xCC) & 3)
        if at + size >= len(data) or not (marker < 128 or 0xCB <= marker <= 0xCE):
            return -1
        if column < len(row):
            bits = get_digits(data, at + 1, size) if size else marker
            row[np.uintp(column)] = np.int64(bits).view(np.float64) if size == 8 else float(bits)
        at += 1 + size
    return at


def field_counts(recording: Recording) -> np.ndarray:
    """By kind. It is 0 also for one that the run does not have."""
    counts = np.zeros(max(KINDS) + 1, int)
    counts[list(KINDS)] = [len(payload_names(recording, kind)) for kind in KINDS]
    return counts


def rows_of(recording: Recording, blocks: Iterable[Chunk], fields: bool = True) -> np.ndarray:
    """The columns are those of network/messages.py."""
    parts, count = list[bytes](), 0
    for block in blocks:
        whole = [] if block.sound else list(map(msgpack.packb, records_of(recording, block)))
        parts += [block.data] if block.sound else whole
        count += min(block.records, len(block.data)) if block.sound else len(whole)
    decoder = RecordDecoder()
    decoder.data = np.frombuffer(bytearray().join(parts), np.uint8)
    decoder.rows = np.zeros((count, PAYLOAD + (field_counts(recording).max() if fields else 0)))
    return decoder.rows[: decoder.decode()]


def packed_rows(recording: Recording, rows: np.ndarray) -> dict[str, Any]:
    """Every bit of them. A message's two rows have the same fields, which compression finds."""
    counts = field_counts(recording).take(rows[:, KIND].astype(int), mode="clip")
    fields = rows[:, PAYLOAD:][np.arange(rows.shape[1] - PAYLOAD) < counts[:, None]]
    heads = [packed(column, "i4", 1) for column in rows[:, :PAYLOAD].T]
    return {"heads": heads, "fields": packed(fields, "f8")}


class LogIndex:
    """A log in parts, each with its ticks and its counts by kind, peer and event.

    From these the page gets a true count under any filter, and asks only for the rows in view.
    """

    def __init__(self, recording: Recording, path: Path) -> None:
        self._recording, self._path = recording, path
        self.faults = Faults(silent=True)
        self.stream = Stream(path, recording.tick, self.faults)
        self.parts: list[dict[str, Any]] = []
        self._places: list[int] = []

    def extend(self, growing: int | None) -> None:
        """Take in the whole log, or a live one up to the tick `growing`."""
        for place, blocks in self._groups(growing):
            rows = rows_of(self._recording, blocks, fields=False)
            if all(b.sound for b in blocks) and len(rows) < sum(b.records for b in blocks):
                self.stream.damaged(blocks[0].first, blocks[-1].last)
            span = {"first": blocks[0].first, "last": blocks[-1].last}
            self._places.append(place)
            self.parts.append(span | {"counts": _counts(rows)})

    def rows(self, first: int, last: int) -> np.ndarray:
        """Between two ticks, both included."""
        part = bisect_right(self.parts, first, key=lambda part: part["first"]) - 1
        place = self._places[part] if part > 0 else 0
        stream = Stream(self._path, self._recording.tick, None, place)
        rows = rows_of(self._recording, stream.blocks(first, last))
        return rows[(first <= rows[:, WHEN]) & (rows[:, WHEN] <= last)]

    def _groups(self, growing: int | None) -> Iterator[tuple[int, list[Chunk]]]:
        size = self._path.stat().st_size if self._path.is_file() else 0
        place, blocks, least = self.stream.place, [], max(PART_BYTES, size // MOST_PARTS)
        for block in self.stream.blocks(0, inf, growing):
            blocks.append(block)
            if self.stream.place - place >= least:
                yield place, blocks
                place, blocks = self.stream.place, []
        if blocks:
            yield place, blocks


def _counts(rows: np.ndarray) -> list[int]:
    """Kind, peer, event and count, for one such combination after another."""
    peer = np.where(rows[:, EVENT] == SENT, rows[:, TARGET], rows[:, SOURCE])
    keys = ((peer * 256 + rows[:, KIND]) * 256 + rows[:, EVENT]).astype(np.int64)
    keys, counts = np.unique(keys, return_counts=True)
    return np.column_stack([keys >> 8 & 255, keys >> 16, keys & 255, counts]).ravel().tolist()
