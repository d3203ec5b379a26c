"""Frames over a host's links, compiled, so that a tick needs no Python.

A frame is a msgpack uint 32, its length, and that many bytes. Sending and receiving go on together,
so two large frames cannot deadlock, and every wait has a time limit.
"""

import select
import socket
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import types

from ..compiled import entry, inline
from . import rings
from .links import LinkError
from .wire import get_digits

PREFIX = 5
# Waking a core that has gone idle takes longer than a tick. So a host that waits keeps offering
# its core to others for this many nanoseconds, and only then sleeps.
SPIN = 2_000_000

# A link: its socket, the addresses of its rings if it has them, the bytes of `out` still to be
# sent, whether a frame is wanted from it, how many bytes its inbox holds, and whether its last poll
# showed an error.
END = np.dtype(
    [(name, "i8") for name in ("socket", "outward", "inward", "start", "end", "wanted", "held")]
    + [("broken", "i8")]
)
# The link that failed and how; nanoseconds allowed for a wait, spent sending, and spent waiting.
STATUS = np.dtype(
    [(name, "i8") for name in ("link", "failure", "timeout", "sending", "waiting", "clock")]
)
CLOSED, SILENT, MALFORMED = 1, 2, 3

_send, _recv = (
    types.ExternalFunction(name, types.intp(types.intc, types.uintp, types.uintp, types.intc))
    for name in ("send", "recv")
)
_poll = types.ExternalFunction("poll", types.intc(types.uintp, types.uintp, types.intc))
_yield = types.ExternalFunction("sched_yield", types.intc())
_clock = types.ExternalFunction("clock_gettime", types.intc(types.intc, types.uintp))
_POLL = np.dtype([("socket", "i4"), ("events", "i2"), ("found", "i2")])
_READ, _WRITE = select.POLLIN, select.POLLOUT


class Wires(NamedTuple):
    status: Any  # one STATUS record
    ends: np.ndarray
    inboxes: np.ndarray  # a row a link, as long as the longest honest frame
    polls: np.ndarray
    now: np.ndarray


def wires(sockets: Sequence[socket.socket], shared: Sequence, limit: int, timeout: float) -> Wires:
    """`shared` has the rings of all links, or of none. The caller keeps them alive."""
    status, ends = np.zeros(1, STATUS)[0], np.zeros(len(sockets), END)
    status["timeout"], status["clock"] = int(timeout * 1e9), time.CLOCK_MONOTONIC
    for end, sock in zip(ends, sockets, strict=True):
        sock.setblocking(False)
        if sock.family == socket.AF_INET:
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        end["socket"] = sock.fileno()
    for end, pair in zip(ends, shared, strict=False):
        end["outward"], end["inward"] = (np.frombuffer(ring, np.uint8).ctypes.data for ring in pair)
    inboxes = np.empty((len(sockets), limit), np.uint8)
    return Wires(status, ends, inboxes, np.zeros(len(sockets), _POLL), np.zeros(2, np.int64))


def failure(w: Wires, peers: Sequence[int]) -> LinkError:
    causes = {
        CLOSED: "closed its link",
        SILENT: f"was silent for {w.status['timeout'] / 1e9:g} s",
        MALFORMED: "sent an oversized or malformed frame",
    }
    return LinkError(peers[w.status["link"]], causes[w.status["failure"]])


@inline
def fail(w: Wires, link: int, how: int) -> bool:
    w.status.link, w.status.failure = link, how
    return False


@inline
def _nanoseconds(w: Wires) -> int:
    _clock(w.status.clock, w.now.ctypes.data)
    return w.now[0] * 1_000_000_000 + w.now[1]


@inline
def _frame_size(w: Wires, k: int) -> int:
    """Of the first frame in an inbox, as far as that is known yet."""
    return PREFIX + (get_digits(w.inboxes[k], 1, 4) if w.ends[k].held >= PREFIX else 0)


@inline
def _push(w: Wires, out: np.ndarray) -> None:
    for end in w.ends:
        if end.start < end.end:
            data, size = out[end.start :].ctypes.data, end.end - end.start
            if end.outward:
                end.start += max(rings.write(end.outward, data, size), 0)
            else:
                end.start += max(_send(end.socket, data, size, 0), 0)


@inline
def _pull(end: Any, room: np.ndarray) -> int:
    if end.inward:
        return rings.read(end.inward, room.ctypes.data, len(room))
    return _recv(end.socket, room.ctypes.data, len(room), 0)


@inline
def _sleep(w: Wires, nanoseconds: int) -> None:
    """Until a socket stirs. A ring wakes nobody, so it is looked at every millisecond."""
    ringed = w.ends[0].inward != 0
    if _poll(w.polls.ctypes.data, len(w.polls), 1 if ringed else nanoseconds // 10**6 + 1) > 0:
        for k in range(len(w.ends)):
            w.ends[k].broken = w.polls[k].found & ~(0 if ringed else _READ | _WRITE)


@entry
def transfer(w: Wires, out: np.ndarray) -> bool:
    """Send what the links have to send, until each has the frame that is wanted from it."""
    began, limit = _nanoseconds(w), w.inboxes.shape[1]
    _push(w, out)
    pushed = _nanoseconds(w)
    w.status.sending += pushed - began
    while True:
        waited_for = -1
        for k in range(len(w.ends)):
            end, got = w.ends[k], -1
            if end.wanted and end.held < _frame_size(w, k):
                got = _pull(end, w.inboxes[k, end.held :])
                end.held += max(got, 0)
            size = _frame_size(w, k)
            if end.wanted and end.held and (w.inboxes[k, 0] != 0xCE or size > limit):
                return fail(w, k, MALFORMED)
            events = _READ * (end.wanted and end.held < size) + _WRITE * (end.start < end.end)
            if events and (got == 0 or (got < 0 and end.broken)):
                return fail(w, k, CLOSED)
            w.polls[k].socket = end.socket if events else -1
            w.polls[k].events = _READ if end.inward else events
            waited_for = k if events else waited_for
        waited = _nanoseconds(w) - pushed
        if waited_for < 0:
            w.status.waiting += waited
            return True
        if waited >= w.status.timeout:
            return fail(w, waited_for, SILENT)
        if waited < SPIN:
            _yield()
        else:
            _sleep(w, w.status.timeout - waited)
        _push(w, out)


@entry
def take(w: Wires, k: int, data: np.ndarray, at: int) -> int:
    """Move the frame that link k has brought to data[at:], and return its end."""
    end, inbox, size = w.ends[k], w.inboxes[k], _frame_size(w, k)
    frame, rest = data[at:], inbox[size:]
    for j in range(np.uintp(size)):
        frame[j] = inbox[j]
    end.held, end.wanted = end.held - size, False
    for j in range(np.uintp(end.held)):
        inbox[j] = rest[j]
    return at + size
