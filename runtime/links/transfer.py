"""Frames over a host's links, compiled, so that a tick needs no Python.

A frame is a msgpack uint 32, its length, and that many bytes. Sending and receiving go on together,
so two large frames cannot deadlock, and every wait has a time limit.
"""

import select
import socket
import struct
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any

import msgpack
import numpy as np

from ...agents.block import NEVER
from ...compiler.kernels import (
    Bytes,
    Bytes2,
    Interrupted,
    Ints,
    Memory,
    external,
    inline,
    interrupt,
    kernel,
)
from ...network.mail import record
from ...network.wire import get_digits
from . import rings
from .ports import LinkError

PREFIX = 5
_HEAD = struct.Struct(">BIBBI")  # the length, and the start of `[note, ...]`
# Waking a core that has gone idle takes longer than a tick. So a host that waits keeps offering
# its core to others for this many nanoseconds, and only then sleeps.
SPIN = 2_000_000
# A busy program that is offered the core keeps it for milliseconds, but must give it up to one that
# is woken. So a host whose offers keep taking over TAKEN nanoseconds makes none for a while. That
# pause doubles for as long as the machine stays busy.
TAKEN, SHYEST = 1_000_000, 500_000_000

# A link: its socket, the addresses of its rings if it has them, the bytes of `out` still to be
# sent, whether a frame is wanted from it, how many bytes its inbox holds, and whether its last poll
# showed an error.
END = record("socket outward inward start end wanted held broken")
CLOSED, SILENT, MALFORMED = 1, 2, 3

_send, _recv = (external(name, "intp(intc, uintp, uintp, intc)") for name in ("send", "recv"))
_poll = external("poll", "intc(uintp, uintp, intc)")
_yield = external("sched_yield", "intc()")
_clock = external("clock_gettime", "intc(intc, uintp)")
_POLL = np.dtype([("socket", "i4"), ("events", "i2"), ("found", "i2")])
_READ, _WRITE = select.POLLIN, select.POLLOUT
# On macOS the second goes on while the laptop sleeps, which would look like a silent neighbour.
_MONOTONIC = getattr(time, "CLOCK_UPTIME_RAW", time.CLOCK_MONOTONIC)


class Wires(Memory):
    ends: Annotated[np.ndarray, END, 1]
    out: Bytes
    inboxes: Bytes2  # a row per link, as long as the longest honest frame
    polls: Annotated[np.ndarray, _POLL, 1]
    now: Ints
    timeout: int  # nanoseconds allowed for a wait, spent sending, and spent waiting
    sending: int
    waiting: int
    shy_for: int  # the latest pause in offering its core, and when that ends
    shy_until: int
    failed: int  # the link that failed, and how
    failure: int

    def __init__(
        self,
        sockets: Sequence[socket.socket],
        shared: Sequence,
        inward: int,
        outward: int,
        timeout: float,
    ) -> None:
        """`shared` has the rings of all links, or of none. The sizes are those of the buffers."""
        self.ends, self.polls = np.zeros(len(sockets), END), np.zeros(len(sockets), _POLL)
        self.timeout, self.now, self._shared = int(timeout * 1e9), np.zeros(2, np.int64), shared
        self.out, self._sockets = np.empty(outward, np.uint8), sockets
        self.inboxes = np.empty((len(sockets), inward), np.uint8)
        for end, sock in zip(self.ends, sockets, strict=True):
            sock.setblocking(False)
            if sock.family == socket.AF_INET:
                with suppress(OSError):  # macOS refuses it if the link has broken already
                    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            end["socket"] = sock.fileno()
        for end, pair in zip(self.ends, shared, strict=False):
            end["outward"], end["inward"] = (np.frombuffer(r, np.uint8).ctypes.data for r in pair)

    def error(self, peers: Sequence[int]) -> LinkError:
        causes = {
            CLOSED: "closed its link",
            SILENT: f"was silent for {self.timeout / 1e9:g} s",
            MALFORMED: "sent an oversized or malformed frame",
        }
        return LinkError(peers[self.failed], causes[self.failure])

    def blame(self, link: int, how: int) -> Interrupted:
        """`fail`, for Python to raise."""
        self.failed, self.failure = link, how
        return Interrupted()

    def converse(self, note: int, parcels: Sequence, wanted: Any = True) -> list[tuple[int, Any]]:
        """For Python: send each link its parcel, unless that is None, in a frame with this note.
        Return the note and the parcel of a frame from each link that is `wanted`."""
        spans, at, heard = {id(None): (0, 0)}, 0, []
        for end, parcel in zip(self.ends, parcels, strict=True):
            if id(parcel) not in spans:  # one that goes to several links is written once
                body = msgpack.packb(parcel)
                frame = _HEAD.pack(0xCE, len(body) + _HEAD.size - PREFIX, 0x92, 0xCE, note) + body
                self.out[at : at + len(frame)] = np.frombuffer(frame, np.uint8)
                spans[id(parcel)], at = (at, at + len(frame)), at + len(frame)
            end["start"], end["end"] = spans[id(parcel)]
        self.ends["wanted"] = wanted
        self.transfer()
        for k in np.flatnonzero(self.ends["wanted"]).tolist():
            held = self.inboxes[k, : self.ends["held"][k]]
            size = PREFIX + int.from_bytes(held[1:PREFIX].tobytes())
            try:
                note, parcel = msgpack.unpackb(held[PREFIX:size].data)
                heard.append((int(note), parcel))
            except (ValueError, TypeError):
                raise self.blame(k, MALFORMED) from None
            held[:-size] = held[size:].copy()
            self.ends["held"][k] -= size
        return heard

    def glance(self) -> int:
        """The least note of the frames that have begun to come. It waits for none."""
        least, held = NEVER, self.ends["held"]
        for k, sock in enumerate(self._sockets):
            if held[k] < _HEAD.size:
                try:
                    held[k] += sock.recv_into(self.inboxes[k, held[k] : _HEAD.size].data)
                except OSError:  # nothing has come; or the link is broken, as `transfer` will find
                    continue
            if held[k] >= _HEAD.size:
                least = min(least, _HEAD.unpack_from(self.inboxes[k].data)[-1])
        return least

    @kernel
    def transfer(self) -> None:
        """Send what the links have to send, until each has the frame that is wanted from it."""
        began = _nanoseconds(self)
        _push(self)
        pushed = _nanoseconds(self)
        self.sending += pushed - began
        while True:
            waited_for, waited = _pull(self), _nanoseconds(self) - pushed
            if waited_for < 0:
                self.waiting += waited
                return
            if waited >= self.timeout:
                fail(self, waited_for, SILENT)
            if waited < SPIN and pushed >= self.shy_until:
                _offer_core(self, pushed + waited)
            else:
                _sleep(self, self.timeout - waited)
            _push(self)


@inline
def fail(w: Wires, link: int, how: int) -> None:
    w.failed, w.failure = link, how
    interrupt()


@inline
def _nanoseconds(w: Wires) -> int:
    _clock(_MONOTONIC, w.now.ctypes.data)
    return w.now[0] * 1_000_000_000 + w.now[1]


@inline
def frame_size(data: np.ndarray) -> int:
    """Of the first frame in some bytes, as far as that is known yet."""
    return PREFIX + (get_digits(data, 1, 4) if len(data) >= PREFIX else 0)


@inline
def _push(w: Wires) -> None:
    for end in w.ends:
        if end.start < end.end:
            data, size = w.out[end.start :].ctypes.data, end.end - end.start
            if end.outward:
                end.start += max(rings.write(end.outward, data, size), 0)
                if rings.rouse(end.outward):
                    _send(end.socket, data, 1, 0)
            else:
                end.start += max(_send(end.socket, data, size, 0), 0)


@inline
def _receive(end: Any, room: np.ndarray) -> int:
    if end.inward:
        return rings.read(end.inward, room.ctypes.data, len(room))
    return _recv(end.socket, room.ctypes.data, len(room), 0)


@inline
def _lacks_frame(w: Wires, k: int) -> bool:
    end = w.ends[k]
    return end.wanted != 0 and end.held < frame_size(w.inboxes[k, : end.held])


@inline
def _pull(w: Wires) -> int:
    """Read what has come. Return a link that is not done yet, or -1."""
    waited_for = -1
    for k in range(len(w.ends)):
        end, inbox, got = w.ends[k], w.inboxes[k], -1
        if _lacks_frame(w, k):
            got = _receive(end, inbox[end.held :])
            end.held += max(got, 0)
        size = frame_size(inbox[: end.held])
        if end.wanted and end.held and (inbox[0] != 0xCE or size > len(inbox)):
            fail(w, k, MALFORMED)
        events = _READ * (end.wanted and end.held < size) + _WRITE * (end.start < end.end)
        if events and (got == 0 or (got < 0 and end.broken)):
            fail(w, k, CLOSED)
        w.polls[k].socket = end.socket if events else -1
        w.polls[k].events = _READ if end.inward else events
        waited_for = k if events else waited_for
    return waited_for


@inline
def _offer_core(w: Wires, since: int) -> None:
    _yield()
    now = _nanoseconds(w)
    if now - since > TAKEN:
        again = since - w.shy_until < 4 * TAKEN
        w.shy_for = min(2 * w.shy_for + TAKEN, SHYEST) if again else 0
        w.shy_until = now + w.shy_for


@inline
def _sleep(w: Wires, nanoseconds: int) -> None:
    """Until a socket stirs."""
    if w.ends[0].inward:
        _sleep_on_rings(w)
    elif _poll(w.polls.ctypes.data, len(w.polls), nanoseconds // 10**6 + 1) > 0:
        for k in range(len(w.ends)):
            w.ends[k].broken = w.polls[k].found & ~(_READ | _WRITE)


@inline
def _sleep_on_rings(w: Wires) -> None:
    """For a millisecond at most, since nobody tells of room in a ring, and a call can be missed."""
    empty = True
    for k in range(len(w.ends)):
        if _lacks_frame(w, k):
            empty &= rings.doze(w.ends[k].inward)
    stirred = empty and _poll(w.polls.ctypes.data, len(w.polls), 1) > 0
    for k in range(len(w.ends)):
        end = w.ends[k]
        rings.rouse(end.inward)
        if stirred and w.polls[k].found:
            end.broken = _recv(end.socket, w.now.ctypes.data, w.now.nbytes, 0) <= 0


@inline
def take(w: Wires, k: int, data: np.ndarray, at: int) -> int:
    """Move the frame that link k has brought to data[at:], and return its end."""
    end, inbox, size = w.ends[k], w.inboxes[k], frame_size(w.inboxes[k])
    frame, rest = data[at:], inbox[size:]
    for j in range(np.uintp(size)):
        frame[j] = inbox[j]
    end.held, end.wanted = end.held - size, False
    for j in range(np.uintp(end.held)):
        inbox[j] = rest[j]
    return at + size
