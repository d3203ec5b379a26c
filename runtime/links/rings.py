"""Shared memory between two hosts on one machine, so that a frame costs no system call.

Each direction of a link is a ring: a count of the bytes ever written, a count of those ever read,
and the bytes. One host writes and one reads. The memory has no name, and is handed over on the
link's Unix socket. That then only wakes a reader that sleeps, and shows whether it is alive.
"""

import mmap
import os
import socket
import tempfile
from typing import IO

from ...compiler.kernels import external, inline, primitive
from .ports import LinkError

WRITTEN, ASLEEP, READ, DATA = 0, 64, 128, 256  # apart, so that each has its own cache line
SIZE = 2**16

_copy = external("memcpy", "uintp(uintp, uintp, uintp)")
_load, _store = primitive("acquire"), primitive("release")


def share(sockets: dict[int, socket.socket], timeout: float) -> list[tuple[mmap.mmap, mmap.mmap]]:
    """The outward and the inward ring of each link."""
    rings = []
    try:
        for peer in sockets:
            sockets[peer].settimeout(timeout)
            with _nameless() as memory:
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


def _nameless() -> IO[bytes]:
    if hasattr(os, "memfd_create"):  # many of conda's and uv's Pythons are built without it
        return open(os.memfd_create("motorcade"), "r+b")
    return tempfile.TemporaryFile(dir="/dev/shm" if os.access("/dev/shm", os.W_OK) else None)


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


@inline
def doze(ring: int) -> bool:
    """The reader asks to be woken. Return whether the ring is still empty."""
    _store(ring + ASLEEP, 1)
    return _load(ring + WRITTEN) == _load(ring + READ)


@inline
def rouse(ring: int) -> bool:
    """Take back the reader's wish to be woken. Return whether there was one."""
    asleep = _load(ring + ASLEEP) != 0
    if asleep:
        _store(ring + ASLEEP, 0)
    return asleep
