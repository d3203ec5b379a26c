"""Shared memory between two hosts on one machine, so that a frame costs no system call.

Each direction of a link is a ring: a count of the bytes ever written, a count of those ever read,
and the bytes. One host writes and one reads. The memory has no name, and is handed over on the
link's Unix socket, which then only shows whether the other end is alive.
"""

import mmap
import os
import socket
from typing import Any

from numba import types
from numba.extending import intrinsic

from ..compiled import inline
from .links import LinkError

WRITTEN, READ, DATA = 0, 128, 256  # apart, so that each count has its own cache line
SIZE = 2**16

_copy = types.ExternalFunction("memcpy", types.uintp(types.uintp, types.uintp, types.uintp))


def share(sockets: dict[int, socket.socket], timeout: float) -> list[tuple[mmap.mmap, mmap.mmap]]:
    """The outward and the inward ring of each link."""
    rings = []
    try:
        for peer in sockets:
            sockets[peer].settimeout(timeout)
            with open(os.memfd_create("motorcade"), "r+b") as memory:
                memory.truncate(DATA + SIZE)
                rings.append(mmap.mmap(memory.fileno(), DATA + SIZE))
                socket.send_fds(sockets[peer], [b"\0"], [memory.fileno()])
        for peer in sockets:
            (theirs,) = socket.recv_fds(sockets[peer], 1, 1)[1]
            with open(theirs, "r+b") as memory:
                rings.append(mmap.mmap(memory.fileno(), DATA + SIZE))
    except (OSError, ValueError):
        raise LinkError(peer, "did not open its link") from None
    return list(zip(rings[: len(sockets)], rings[len(sockets) :], strict=True))


@intrinsic
def _load(_: Any, address: Any) -> Any:
    """A count, and with it all that the other host wrote before it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], arguments[0].type.as_pointer())
        return builder.load_atomic(pointer, "acquire", 8)

    return types.int64(types.int64), generate


@intrinsic
def _store(_: Any, address: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], arguments[0].type.as_pointer())
        builder.store_atomic(arguments[1], pointer, "release", 8)
        return context.get_dummy_value()

    return types.none(types.int64, types.int64), generate


@inline
def write(ring: int, data: int, size: int) -> int:
    """Like `send` on a socket that does not block: the bytes taken, or -1. These are addresses."""
    written = _load(ring + WRITTEN)
    size = min(size, SIZE - written % SIZE, SIZE - written + _load(ring + READ))
    if size <= 0:
        return -1
    _copy(ring + DATA + written % SIZE, data, size)
    _store(ring + WRITTEN, written + size)
    return size


@inline
def read(ring: int, data: int, size: int) -> int:
    """Like `recv`."""
    taken = _load(ring + READ)
    size = min(size, SIZE - taken % SIZE, _load(ring + WRITTEN) - taken)
    if size <= 0:
        return -1
    _copy(data, ring + DATA + taken % SIZE, size)
    _store(ring + READ, taken + size)
    return size
