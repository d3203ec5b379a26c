"""The form of every file that grows during a run: an append-only stream of msgpack objects.

    {"motorcade": kind, "format": 1, ...}                          the header
    {"block": count, "first": tick, "last": tick, "bytes": n, "check": k, "crc": c}
    ... `count` records, and further blocks
    {"end": tick, "finished": true}                                without it the file was cut

A block's map gives the size and the CRC-32 of its records, so a reader can skip or check them.
`check` guards the map's own numbers, so that damage never makes a reader skip the wrong block.
"""

import os
import time
import zlib
from pathlib import Path
from typing import Any

import msgpack

from ..disk import removed_on_failure
from .folder import FILE_FORMAT, TIMELINE

FLUSH_BYTES = 4 * 2**20
FLUSH_SECONDS = 0.5


def check_of(count: int, first: int, last: int, size: int) -> int:
    return zlib.crc32(b"%d %d %d %d" % (count, first, last, size))


class Streams:
    """Appends to any number of streams, with one file open at a time."""

    def __init__(self, folder: Path, sizes: dict[str, int] | None = None) -> None:
        """With `sizes`, go on from where the streams were that long."""
        self._folder, self.sizes = folder, dict(sizes or {})
        self._pending: dict[str, list[bytes]] = {}
        self._held, self._flushed = 0, time.monotonic()
        for name, size in self.sizes.items():
            os.truncate(folder / name, size)

    def begin(self, name: str, kind: str, **fields: Any) -> None:
        header = msgpack.packb({"motorcade": kind, "format": FILE_FORMAT, **fields})
        with removed_on_failure(self._folder / name):
            (self._folder / name).write_bytes(header)
        self.sizes[name] = len(header)

    def append(self, name: str, first: int, last: int, count: int, records: bytes) -> None:
        block = {"block": count, "first": first, "last": last, "bytes": len(records)}
        block |= {"check": check_of(*block.values()), "crc": zlib.crc32(records)}
        self._pending.setdefault(name, []).extend((msgpack.packb(block), records))
        self._held += len(records)

    def flush(self, when_due: bool = False) -> None:
        young = time.monotonic() - self._flushed < FLUSH_SECONDS
        if when_due and young and self._held < FLUSH_BYTES:
            return
        # The timeline goes last: whatever tick it has reached, the other streams have too.
        for name in sorted(self._pending, key=TIMELINE.__eq__):
            with open(self._folder / name, "ab") as file:
                self.sizes[name] += file.write(b"".join(self._pending[name]))
        self._pending, self._held, self._flushed = {}, 0, time.monotonic()

    def end(self, tick: int, finished: bool) -> None:
        """`tick` is the last that the streams cover."""
        record = msgpack.packb({"end": tick, "finished": finished})
        for name in self.sizes:
            self._pending.setdefault(name, []).append(record)
        self.flush()
