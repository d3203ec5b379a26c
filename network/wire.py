"""Rows to msgpack and back, compiled. The bytes are those that `msgpack.packb` gives."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..compiler.kernels import inline
from . import radio
from .messages import (
    BODY,
    CODE,
    EVENT,
    KIND,
    KINDS,
    MOST_KINDS,
    PAYLOAD,
    PROGRAM,
    SERIAL,
    SOURCE,
    STEP,
    WHEN,
    Flow,
)

HEAD = PAYLOAD - KIND

# A kind of message as compiled code knows it: the length of its payload, or -1 if the run has no
# such kind; the integers in that; the size of all but its integers and its body; whether it has a
# body; and see Kind and radio.serial.
_FORM = ("length", "whole", "bytes", "body", "radio", "copies", "serial")
FORM = np.dtype([(name, "i8") for name in _FORM])


def forms_of(flows: Iterable[Flow]) -> np.ndarray:
    forms = np.zeros(MOST_KINDS, FORM)
    forms["length"] = -1
    for flow in flows:
        kind, length = KINDS[flow.kind], len(flow.fields)
        body = flow.kind == PROGRAM
        fixed = 1 if body else 2 + 2 * (HEAD + length >= 16) + 9 * (length - kind.whole)
        serial = radio.serial(flow.kind)
        forms[flow.kind] = length, kind.whole, fixed, body, kind.radio, kind.copies, serial
    return forms


def row_width(flows: Iterable[Flow]) -> int:
    """Columns that hold any of a run's messages, or the three numbers of a firing."""
    return PAYLOAD + max([3, *(len(flow.fields) for flow in flows)])


@inline
def integer_size(value: Any) -> Any:
    return 1 + (value >= 128) + (value >= 256) + 2 * (value >= 65536)


@inline
def message_size(row: np.ndarray, form: Any, link: Any, tick: int, step: int) -> int:
    """The bytes of the message with a row's payload, sent on a link in some tick and round."""
    size = form.bytes + integer_size(tick) + integer_size(step)
    size += integer_size(link.source) + integer_size(link.target)
    for column in range(np.uintp(PAYLOAD), np.uintp(PAYLOAD + form.whole)):
        size += integer_size(int(row[column]))
    if form.body:
        size += integer_size(int(row[CODE])) + int(row[BODY + 1])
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
def put_message(out: np.ndarray, at: int, row: np.ndarray, forms: np.ndarray) -> int:
    form = forms[int(row[KIND])]
    length, floats = HEAD + form.length, PAYLOAD + form.whole
    at = put_digits(out, at, 0x90 + length if length < 16 else 0xDC, length, 2 * (length >= 16))
    for column in range(np.uintp(KIND), np.uintp(floats)):
        at = put_integer(out, at, int(row[column]))
    for column in range(np.uintp(floats), np.uintp(KIND + length)):
        at = put_digits(out, at, 0xCB, np.float64(row[column]).view(np.int64), 8)
    return at


@inline
def _put_own(out: np.ndarray, at: int, row: np.ndarray, bodies: np.ndarray) -> int:
    """A message of a user's own kind."""
    out[at] = 0x90 + HEAD + 2
    at = put_integer(out, at + 1, int(row[CODE]))
    for column in range(SOURCE, SERIAL + 1):
        at = put_integer(out, at, int(row[column]))
    start, length = int(row[BODY]), int(row[BODY + 1])
    for k in range(length):
        out[at + k] = bodies[start + k]
    return at + length


@inline
def put_record(
    out: np.ndarray, at: int, row: np.ndarray, forms: np.ndarray, bodies: np.ndarray
) -> int:
    """A log record: [event, tick, round, message]."""
    out[at], at = 0x94, at + 1
    for column in (EVENT, WHEN, STEP):
        at = put_integer(out, at, int(row[column]))
    if row[KIND] == PROGRAM:
        return _put_own(out, at, row, bodies)
    return put_message(out, at, row, forms)


@inline
def get_digits(data: Any, at: int, count: int) -> int:
    value = 0
    for k in range(count):
        value = (value << 8) | data[at + k]
    return value


@inline
def get_message(data: Any, at: int, end: int, row: np.ndarray, forms: np.ndarray) -> int:
    """Read one message into a row. Return its end, or -1 if the bytes are not a message."""
    if at + 4 > end:
        return -1
    wide = data[at] == 0xDC
    length = get_digits(data, at + 1, 2) if wide else data[at] - 0x90
    at += 3 if wide else 1
    kind = data[at]
    if kind >= len(forms) or length < HEAD or length != HEAD + forms[kind].length:
        return -1
    for k in range(length):
        if at >= end:
            return -1
        marker = int(data[at])
        if k >= HEAD + forms[kind].whole:
            if marker != 0xCB or at + 9 > end:
                return -1
            row[KIND + k] = np.int64(get_digits(data, at + 1, 8)).view(np.float64)
            at += 9
        elif marker < 128:
            row[KIND + k] = marker
            at += 1
        elif 0xCC <= marker <= 0xCE and at + (1 << (marker - 0xCC)) < end:
            count = 1 << (marker - 0xCC)
            row[KIND + k] = get_digits(data, at + 1, count)
            at += 1 + count
        else:
            return -1
    return at
