"""Messages' bodies in msgpack, for the kernels of machine.py, whose `Machine` is `m` here."""

from typing import Any

import numpy as np

from ....compiler.kernels import inline

FLOAT, WHOLE, TRUTH, LIST = range(4)  # the tags of items. The first are those of layouts.py
FIELDS = 32  # the place in `given` of a message's first number
SPREAD = 1_000_003  # of a key's hash


@inline
def _put(m: Any, head: int, value: Any, size: int) -> None:
    out, at = m.drafts, m.filled
    out[np.uintp(at)] = head
    for k in range(size):
        out[np.uintp(at + size - k)] = (value >> 8 * k) & 255
    m.filled += 1 + size


@inline
def write_item(m: Any, tag: int, value: float) -> None:
    """An item, in msgpack's shortest form."""
    if tag == FLOAT:
        _put(m, 0xCB, np.float64(value).view(np.int64), 8)
        return
    n = int(value)
    if tag == TRUTH:
        _put(m, 0xC2 + n, 0, 0)
    elif tag == LIST:
        _put(m, 0x90 + n if n < 16 else 0xDC, n, 2 * (n >= 16))
    elif -32 <= n < 128:
        _put(m, n & 255, 0, 0)
    else:
        size = n if n > 0 else 2 * ~n
        order = int(size >= 1 << 8) + int(size >= 1 << 16) + int(size >= 1 << 32)
        _put(m, (0xCC if n > 0 else 0xD0) + order, n, 1 << order)


@inline
def _byte(m: Any, at: int) -> Any:
    return np.int64(m.bodies[np.uintp(at)])


@inline
def read_body(m: Any, code: int, at: int, length: int) -> int:
    """Put a body's numbers into `given`, and return its key; or 0, if they do not fit."""
    key, place, end = code, FIELDS, at + length
    while at < end:
        head, size, tag = _byte(m, at), 0, WHOLE
        value = head - 256 * (head >= 0xE0)
        if head == 0xCB and place < len(m.given):
            for k in range(1, 9):
                value = value << 8 | _byte(m, at + k)
            m.given[np.uintp(place)] = np.int64(value).view(np.float64)
            key, place, at = key * SPREAD + FLOAT, place + 1, at + 9
            continue
        if 0xCC <= head <= 0xD3:
            size = 1 << (head & 3)
        elif head == 0xDC or 0x90 <= head <= 0x9F:
            size, tag, value = 2 * (head == 0xDC), LIST, head & 15
        elif head == 0xC2 or head == 0xC3:
            tag, value = TRUTH, head & 1
        elif 0x80 <= head < 0xE0:
            return 0
        if size:
            value = -int(0xD0 <= head <= 0xD3 and m.bodies[at + 1] >= 128)
        for k in range(at + 1, at + 1 + size):
            value = value << 8 | _byte(m, k)
        at += 1 + size
        key = key * SPREAD + tag + (4 * value if tag == LIST else 0)
        if tag != LIST:
            huge = not -(1 << 53) < value < 1 << 53 or (head == 0xCF and value < 0)
            if place == len(m.given) or huge:
                return 0
            m.given[place] = value
            place += 1
    return key
