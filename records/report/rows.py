"""Log records as arrays, taken apart at compiled speed."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import msgpack
import numpy as np

from ...compiler.kernels import Bytes, Ints, Ints2, Memory, inline, kernel
from ...network.messages import EVENT, KIND, PAYLOAD, SLOT, WHEN
from ...network.wire import HEAD, get_digits
from ..queries.logs import records_of
from ..reading import Chunk
from ..recording import Recording
from .packing import packed

# A head has the columns of network/messages.py, but these hold the bytes of message and payload.
SIZE, LENGTH = SLOT, PAYLOAD

# By msgpack's first byte of a value: the bytes that it has besides, and the values inside it.
FOLLOWING, INSIDE = np.zeros((2, 256), np.int64)
FOLLOWING[0xA0:0xC0], FOLLOWING[0xCA:0xD4] = range(32), (4, 8, 1, 2, 4, 8, 1, 2, 4, 8)
FOLLOWING[0xDC:0xDE], INSIDE[0x80:0x90], INSIDE[0x90:0xA0] = (2, 4), range(0, 32, 2), range(16)


class RecordSplitter(Memory):
    data: Bytes  # the records, and then a head's worth of zeros, so that reading may overshoot
    end: int
    following: Ints
    inside: Ints
    heads: Ints2
    payloads: Bytes  # empty if they are not wanted

    @kernel
    def split(self) -> int:
        """Fill the heads, up to the first bytes that are no record. Return how many there are."""
        data, at, filled = self.data, 0, 0
        for r in range(len(self.heads)):
            head = self.heads[r]
            if data[at] != 0x94:
                return r
            message = _get_integers(self, at + 1, head, EVENT, KIND - 1)
            payload = _get_integers(self, message + 1 + _size(self, message), head, KIND, PAYLOAD)
            at, pending = payload, _count(self, message) - HEAD
            while pending > 0 and at < self.end:
                if data[np.uintp(at)] == 0xCB:  # most are floats, and a guess beats a look-up
                    at, pending = at + 9, pending - 1
                else:
                    at, pending = at + 1 + _size(self, at), pending - 1 + _count(self, at)
            if pending or at > self.end:
                return r
            head[SIZE], head[LENGTH] = at - message, at - payload
            if len(self.payloads):
                for k in range(at - payload):
                    self.payloads[np.uintp(filled + k)] = data[np.uintp(payload + k)]
                filled += at - payload
        return len(self.heads)


@inline
def _size(splitter: RecordSplitter, at: int) -> int:
    return splitter.following[splitter.data[np.uintp(at)]]


@inline
def _count(splitter: RecordSplitter, at: int) -> int:
    marker = splitter.data[np.uintp(at)]
    if 0xDC <= marker <= 0xDD:
        return get_digits(splitter.data, at + 1, _size(splitter, at))
    return splitter.inside[marker]


@inline
def _get_integers(splitter: RecordSplitter, at: int, head: np.ndarray, first: int, end: int) -> int:
    for column in range(first, end):
        marker = splitter.data[np.uintp(at)]
        if marker < 0x80:
            head[np.uintp(column)], at = marker, at + 1
        elif marker == 0xCD:
            head[np.uintp(column)], at = get_digits(splitter.data, at + 1, 2), at + 3
        else:
            size = _size(splitter, at)
            head[np.uintp(column)], at = get_digits(splitter.data, at + 1, size), at + 1 + size
    return at


class LogRows(NamedTuple):
    heads: np.ndarray
    payloads: np.ndarray  # as the log has them, one after another

    @classmethod
    def of(cls, recording: Recording, blocks: Iterable[Chunk], payloads: bool = True) -> "LogRows":
        parts, count = list[bytes](), 0
        for block in blocks:
            whole = [] if block.sound else list(map(msgpack.packb, records_of(recording, block)))
            parts += [block.data] if block.sound else whole
            count += min(block.records, len(block.data)) if block.sound else len(whole)
        splitter = RecordSplitter()
        splitter.following, splitter.inside, splitter.end = FOLLOWING, INSIDE, sum(map(len, parts))
        splitter.data = np.frombuffer(bytearray().join([*parts, bytes(32 * PAYLOAD + 1)]), np.uint8)
        splitter.heads = np.empty((count, LENGTH + 1), np.int64)
        splitter.payloads = np.empty(splitter.end * payloads, np.uint8)
        heads = splitter.heads[: splitter.split()]
        return cls(heads, splitter.payloads[: heads[:, LENGTH].sum()])

    def between(self, first: float, last: float, kinds: Iterable[int] | None = None) -> "LogRows":
        """Those of some ticks, both included, in the order of time."""
        when, lengths = self.heads[:, WHEN], self.heads[:, LENGTH]
        kept = (first <= when) & (when <= last)
        kept &= kinds is None or np.isin(self.heads[:, KIND], list(kinds))
        order = np.flatnonzero(kept)[np.argsort(when[kept], kind="stable")]
        moves = np.repeat(lengths.cumsum()[order] - lengths[order].cumsum(), lengths[order])
        return LogRows(self.heads[order], self.payloads[moves + np.arange(len(moves))])

    def packed(self) -> dict[str, Any]:
        """Every bit of them. A message's two rows have one payload, which compression finds."""
        return {"heads": packed(self.heads.T, "i4", 1), "payloads": packed(self.payloads, "u1")}
