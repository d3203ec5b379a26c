"""Rows to msgpack and back, compiled. The bytes are those that `msgpack.packb` gives."""

from typing import Any

import numpy as np

from ..compiled import entry, inline
from .messages import (
    EVENT,
    INTEGERS,
    KIND,
    LENGTHS,
    ORDER,
    PAYLOAD,
    SENSOR,
    STEP,
    WHEN,
)

HEAD = PAYLOAD - KIND


@inline
def payload_length(kind: int, sensed: int) -> int:
    return sensed if kind == SENSOR else LENGTHS[kind]


@inline
def integer_size(value: int) -> int:
    return 1 if value < 128 else 2 if value < 256 else 3 if value < 65536 else 5


@inline
def message_size(rows: np.ndarray, r: int) -> int:
    """Bytes of a radio message."""
    kind = int(rows[r, KIND])
    size = 1 + 9 * (LENGTHS[kind] - INTEGERS[kind])
    for column in range(KIND, PAYLOAD + INTEGERS[kind]):
        size += integer_size(int(rows[r, column]))
    return size


@inline
def put_digits(out: np.ndarray, at: int, marker: int, value: Any, count: int) -> int:
    """Write a marker and `count` big-endian bytes. Like every writer here, return the end."""
    here = np.uintp(at)  # unsigned, so that the bytes are stored together
    out[here] = marker
    for k in range(count):
        out[here + np.uintp(k + 1)] = (value >> (8 * (count - 1 - k))) & 0xFF
    return at + 1 + count


@inline
def put_integer(out: np.ndarray, at: int, value: int) -> int:
    if value < 128:
        return put_digits(out, at, value, value, 0)
    if value < 256:
        return put_digits(out, at, 0xCC, value, 1)
    if value < 65536:
        return put_digits(out, at, 0xCD, value, 2)
    return put_digits(out, at, 0xCE, value, 4)


@inline
def put_message(out: np.ndarray, at: int, rows: np.ndarray, r: int, sensed: int) -> int:
    kind = int(rows[r, KIND])
    length = HEAD + payload_length(kind, sensed)
    at = put_digits(out, at, 0x90 + length if length < 16 else 0xDC, length, 2 * (length >= 16))
    floats = PAYLOAD + INTEGERS[kind]
    for column in range(np.uintp(KIND), np.uintp(floats)):
        at = put_integer(out, at, int(rows[r, column]))
    for column in range(np.uintp(floats), np.uintp(KIND + length)):
        at = put_digits(out, at, 0xCB, np.float64(rows[r, column]).view(np.int64), 8)
    return at


@inline
def get_digits(data: Any, at: int, count: int) -> int:
    value = 0
    for k in range(count):
        value = (value << 8) | data[at + k]
    return value


@inline
def get_message(data: Any, at: int, end: int, rows: np.ndarray, r: int, sensed: int) -> int:
    """Read one message into a row. Return its end, or -1 if the bytes are not a message."""
    if at + 4 > end:
        return -1
    wide = data[at] == 0xDC
    length = get_digits(data, at + 1, 2) if wide else data[at] - 0x90
    at += 3 if wide else 1
    kind = data[at]
    if kind >= ORDER or length != HEAD + payload_length(kind, sensed):
        return -1
    for k in range(length):
        if at >= end:
            return -1
        marker = int(data[at])
        if k >= HEAD + INTEGERS[kind]:
            if marker != 0xCB or at + 9 > end:
                return -1
            rows[r, KIND + k] = np.int64(get_digits(data, at + 1, 8)).view(np.float64)
            at += 9
        elif marker < 128:
            rows[r, KIND + k] = marker
            at += 1
        elif 0xCC <= marker <= 0xCE and at + (1 << (marker - 0xCC)) < end:
            count = 1 << (marker - 0xCC)
            rows[r, KIND + k] = get_digits(data, at + 1, count)
            at += 1 + count
        else:
            return -1
    return at


@entry
def put_records(
    rows: np.ndarray, order: np.ndarray, sensed: int, out: np.ndarray, ends: np.ndarray
) -> None:
    """Write rows as log records, [event, tick, round, message], and note where each ends."""
    at = 0
    for k in range(len(order)):
        r = order[k]
        out[at] = 0x94
        at = put_integer(out, at + 1, int(rows[r, EVENT]))
        at = put_integer(out, at, int(rows[r, WHEN]))
        at = put_integer(out, at, int(rows[r, STEP]))
        at = put_message(out, at, rows, r, sensed)
        ends[k] = at
