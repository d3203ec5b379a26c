"""Reading the streams that stream.py writes, whatever has happened to them since.

The rules that it keeps:

1. A block is given only if it passes its checksums. After damage, reading goes on at the next one.
2. Of a block in which the file ends, the records that are whole are given.
3. Whatever is left out is reported, with the file and the times.
4. No file stays open between two blocks, so any number of streams can be read side by side.
"""

import os
import warnings
import zlib
from collections.abc import Iterator
from contextlib import suppress
from math import inf
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import msgpack

from ..errors import MotorcadeWarning
from .folder import MANIFEST, require_known
from .stream import check_of

MARKS = (b"\x86\xa5block", b"\x82\xa3end")  # how a block's map and the end record begin
LONGEST_MAP, LONGEST_HEADER, CHUNK = 96, 2**20, 2**16
MOST_WARNINGS = 8
BAD_DATA = (ValueError, TypeError, KeyError, IndexError, msgpack.UnpackException)


class Chunk(NamedTuple):
    first: int
    last: int
    records: int
    data: bytes
    sound: bool = True  # it has passed its checksum

    def decoded(self) -> list[Any]:
        """Its records; of a block that is not sound, those up to the first that cannot be read."""
        reader, found = msgpack.Unpacker(max_buffer_size=len(self.data) + 1), []
        reader.feed(self.data)
        try:
            found.extend(reader)
        except BAD_DATA:
            return found
        return found


class Faults:
    """The warnings of one job. A thousand logs that were cut at once do not give a thousand."""

    def __init__(self, silent: bool = False) -> None:
        self.silent = silent  # whoever asks shows what is `told`
        self.told: list[str] = []
        self.files: set[Path] = set()

    def add(self, fault: str) -> None:
        if fault not in self.told and len(self.told) <= MOST_WARNINGS:
            self.told.append(fault)
            more = "More files are cut or damaged, and are read as far as they can be."
            text = fault if len(self.told) <= MOST_WARNINGS else more
            if not self.silent:
                warnings.warn(text, MotorcadeWarning, stacklevel=2)


class Stream:
    """A place in one stream. Each call of `blocks` goes on from where the last one stopped."""

    def __init__(self, path: Path, tick: float, faults: Faults | None, place: int = 0) -> None:
        self.path, self._tick, self._faults = path, tick, faults
        self.reached = -1  # the last tick that has been passed
        self.ended = False
        self._at = place

    @property
    def place(self) -> int:
        """The offset in the file from which another Stream would go on alike."""
        return self._at

    def blocks(
        self,
        first: float = 0,
        last: float = inf,
        growing: float | None = None,
        unsound: bool = False,
    ) -> Iterator[Chunk]:
        """Those that overlap the ticks from `first` to `last`.

        A live stream is read up to the tick `growing`, and its open end is no fault. With
        `unsound`, blocks that fail their checksum are given too.
        """
        while not self.ended:
            try:
                with self.path.open("rb") as file:
                    block = self._next(file, first, last, growing, unsound)
            except OSError as error:
                if growing is None:
                    self.fault(f"cannot be read ({error.strerror})")
                return
            if block is None:
                return
            yield block

    def fault(self, what: str) -> None:
        if self._faults:
            self._faults.files.add(self.path)
            self._faults.add(f"{self.path} {what}.")

    def damaged(self, first: float, last: float) -> None:
        until = "on" if last == inf else f"to {last * self._tick:.10g} s"
        since = f"{min(first, last) * self._tick:.10g}{' s' * (last == inf)}"
        self.fault(f"is damaged: its records from t = {since} {until} cannot be relied on")

    def _next(
        self, file: BinaryIO, first: float, last: float, growing: float | None, unsound: bool
    ) -> Chunk | None:
        size = os.fstat(file.fileno()).st_size
        if self._at == 0 and not self._read_header(file, size, growing is not None):
            return None
        while True:
            head, start = _map_at(file, self._at)
            if head is None:
                if growing is not None or not self._resynchronise(file, size):
                    return None
            elif "end" in head:
                self.reached, self.ended = max(self.reached, head["end"]), True
                if start < size:
                    self.fault("has bytes after its end record, which are left out")
                return None
            elif head["first"] > last:
                self.ended = True
                return None
            elif growing is not None and (head["first"] > growing or start + head["bytes"] > size):
                return None
            elif block := self._pass(file, head, start, size, first, unsound):
                return block
            elif self.ended:
                return None

    def _read_header(self, file: BinaryIO, size: int, growing: bool) -> bool:
        header, end = _object_at(file, 0, LONGEST_HEADER)
        if isinstance(header, dict) and isinstance(header.get("format"), int):
            require_known(header["format"], self.path)
            self._at = end
            if header.get("tick") != self._tick:
                self.fault(f"and {MANIFEST} disagree on the tick, so one of them is damaged")
        elif growing:
            return False
        else:
            self._at = _search(file, 0)[1]
            self.fault("has a damaged header" if self._at < size else "has no record that is whole")
            self.ended = self._at == size
        return not self.ended

    def _pass(
        self,
        file: BinaryIO,
        head: dict[str, int],
        start: int,
        size: int,
        first: float,
        unsound: bool,
    ) -> Chunk | None:
        """Move past a block, and return it if it is wanted."""
        span, stop, data = (head["first"], head["last"], head["block"]), start + head["bytes"], None
        if span[1] >= first:
            file.seek(start)
            data = file.read(min(stop, size) - start)
        if stop > size and _search(file, start)[0] is None:
            self._cut(span[0] - 1)
            return Chunk(*span, data, False) if data else None
        self.reached = span[1]
        if data is not None and zlib.crc32(data) == head["crc"]:
            self._at = stop
            return Chunk(*span, data)
        if data is None and stop <= size and (stop == size or _marked(file, stop)):
            self._at = stop
            return None
        # Bytes may have gone or come, so the next block need not be where this one says.
        following, self._at = _search(file, start)
        if data is not None or self._at != stop:
            self.damaged(span[0], max(span[1], _before(following)) if self._at > stop else span[1])
        return Chunk(*span, data, False) if data and unsound else None

    def _resynchronise(self, file: BinaryIO, size: int) -> bool:
        following, at = _search(file, self._at)
        if following is None and size - self._at < LONGEST_MAP:
            self._cut(self.reached)
            return False
        self.damaged(self.reached + 1, _before(following))
        self._at, self.ended = at, following is None
        return not self.ended

    def _cut(self, reached: int) -> None:
        self.reached, self.ended = max(self.reached, reached), True
        since = (self.reached + 1) * self._tick
        self.fault(f"is cut short: records from t = {since:.10g} s on may be missing")


def place_before(path: Path, tick: int, margin: int) -> int:
    """Where a block begins that lies about `margin` bytes before a tick, found by bisection."""
    with suppress(OSError), path.open("rb") as file:
        low, high = 0, os.fstat(file.fileno()).st_size
        while high - low > CHUNK // 4:
            head, at = _search(file, middle := (low + high) // 2)
            low, high = (at, high) if head and head.get("first", inf) <= tick else (low, middle)
        return _search(file, low - margin)[1] if low > margin else 0
    return 0


def _before(head: dict[str, int] | None) -> float:
    """The last tick that may lie before a map."""
    return inf if head is None else head["end"] if "end" in head else head["first"] - 1


def _object_at(file: BinaryIO, at: int, longest: int) -> tuple[Any, int]:
    file.seek(at)
    reader = msgpack.Unpacker(file, read_size=min(longest, 1024), max_buffer_size=longest)
    try:
        return reader.unpack(), at + reader.tell()
    except BAD_DATA:
        return None, at


def _map_at(file: BinaryIO, at: int) -> tuple[dict[str, int] | None, int]:
    """The block's map or the end record at a place, if it is intact, and where it ends."""
    head, end = _object_at(file, at, LONGEST_MAP)
    try:
        if "end" in head:
            intact = isinstance(head["end"], int) and isinstance(head["finished"], bool)
        else:
            numbers = head["block"], head["first"], head["last"], head["bytes"]
            intact = check_of(*numbers) == head["check"] and "crc" in head and min(numbers) >= 0
    except BAD_DATA:
        intact = False
    return head if intact else None, end


def _marked(file: BinaryIO, at: int) -> bool:
    file.seek(at)
    begun = file.read(len(MARKS[0]))
    return any(begun[: len(mark)] == mark[: len(begun)] for mark in MARKS)


def _search(file: BinaryIO, at: int) -> tuple[dict[str, int] | None, int]:
    """The first intact map from a place on, and where it begins; or None and the file's size."""
    while True:
        file.seek(at)
        data = file.read(CHUNK + len(MARKS[0]))
        found = min((k for mark in MARKS if (k := data.find(mark)) >= 0), default=None)
        if found is None:
            if len(data) <= CHUNK:
                return None, at + len(data)
            at += CHUNK
        elif head := _map_at(file, at + found)[0]:
            return head, at + found
        else:
            at += found + 1
