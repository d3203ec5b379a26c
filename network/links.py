"""TCP links between the hosts of a run.

A host listens only until its neighbours have connected. Each end proves that it holds the run's
secret, which itself never crosses the link. A frame is a msgpack uint 32, its length, and that
many bytes. Every wait has a time limit.
"""

import hmac
import os
import select
import selectors
import socket
import struct
import time
from collections.abc import Sequence

from ..errors import RunError

NONCE, PROOF = 16, 32
SMALL_FRAME = 16384  # a few of these always fit in the kernel's buffers, so sending cannot block
MAX_STRANGERS = 256  # connections that have yet to prove themselves
SPIN = 400  # tries before a host that has a core to itself goes to sleep

Frame = bytes | memoryview


class LinkError(RunError):
    """The link to the host numbered `peer` has failed."""

    def __init__(self, peer: int, cause: str) -> None:
        super().__init__(peer, cause)
        self.peer, self.cause = peer, cause


def framed(body: bytes) -> bytes:
    return b"\xce" + len(body).to_bytes(4) + body


def _proof(secret: bytes, role: bytes, nonce: bytes, caller: int, callee: int) -> bytes:
    return hmac.digest(secret, role + nonce + struct.pack(">II", caller, callee), "sha256")


class Link:
    """One end of an authenticated connection."""

    def __init__(self, sock: socket.socket, peer: int, timeout: float, limit: int) -> None:
        self.socket, self.peer, self.timeout, self.limit = sock, peer, timeout, limit
        self.spin = 0
        self._unread = b""
        # The kernel's own time limit saves the poll that Python's would add to every call.
        sock.setblocking(True)
        limit_of_time = struct.pack("ll", int(timeout), int(timeout % 1 * 1e6))
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, limit_of_time)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDTIMEO, limit_of_time)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, frame: Frame) -> None:
        try:
            self.socket.sendall(frame)
        except OSError as error:
            raise self.failure(error) from None

    def receive(self) -> bytes:
        data = self._unread or self._read(65536)
        while len(data) < 5:
            data += self._read(65536)
        size = 5 + int.from_bytes(data[1:5])
        if data[0] != 0xCE or size > self.limit:
            raise LinkError(self.peer, "sent an oversized or malformed frame")
        while len(data) < size:
            data += self._read(size - len(data))
        self._unread = data[size:]
        return data[:size]

    def read_ahead(self) -> None:
        if len(self._unread) > 4 * self.limit:
            raise LinkError(self.peer, "sent an oversized or malformed frame")
        self._unread += self._read(1 << 20)

    def _read(self, size: int) -> bytes:
        try:
            for _ in range(self.spin):
                try:
                    data = self.socket.recv(size, socket.MSG_DONTWAIT)
                    break
                except BlockingIOError:
                    continue
            else:
                data = self.socket.recv(size)
        except OSError as error:
            raise self.failure(error) from None
        if not data:
            raise LinkError(self.peer, "closed its link")
        return data

    def failure(self, error: OSError) -> LinkError:
        if isinstance(error, BlockingIOError | TimeoutError):
            return LinkError(self.peer, f"was silent for {self.timeout:g} s")
        return LinkError(self.peer, f"broke its link ({error.strerror})")


def send_all(links: Sequence[Link], frames: Sequence[Frame]) -> None:
    """Send a frame on each link, reading meanwhile so that two large frames cannot deadlock."""
    rest = {}
    for link, frame in zip(links, frames, strict=True):
        if len(frame) <= SMALL_FRAME:
            link.send(frame)
        else:
            rest[link] = memoryview(frame)
    while rest:
        poll, by_number = select.poll(), {link.socket.fileno(): link for link in links}
        for number, link in by_number.items():
            poll.register(number, select.POLLIN | (select.POLLOUT if link in rest else 0))
        ready = poll.poll(1000 * links[0].timeout)
        if not ready:
            raise next(iter(rest)).failure(TimeoutError())
        for number, events in ready:
            link = by_number[number]
            if events & ~select.POLLOUT:
                link.read_ahead()
            if events & select.POLLOUT:
                try:
                    rest[link] = rest[link][link.socket.send(rest[link], socket.MSG_DONTWAIT) :]
                except BlockingIOError:
                    continue
                except OSError as error:
                    raise link.failure(error) from None
                if not rest[link]:
                    del rest[link]


class Port:
    """Where a host waits for its neighbours. It calls those with lower numbers."""

    def __init__(self, host: str, number: int, secret: bytes, timeout: float) -> None:
        self._listener = socket.create_server((host, 0), backlog=MAX_STRANGERS)
        self._number, self._secret, self._timeout = number, secret, timeout
        self.address: tuple[str, int] = self._listener.getsockname()
        self.rejected = 0

    def connect(self, peers: dict[int, tuple[str, int]], limit: int) -> dict[int, Link]:
        """Link to every peer, for frames of at most `limit` bytes, and stop listening."""
        with self._listener:
            sockets = {p: self._call(p, peers[p]) for p in sorted(peers) if p < self._number}
            sockets |= self._answer({p for p in peers if p > self._number})
        return {p: Link(sockets[p], p, self._timeout, limit) for p in sorted(peers)}

    def close(self) -> None:
        self._listener.close()

    def _call(self, peer: int, address: tuple[str, int]) -> socket.socket:
        ours, pair = os.urandom(NONCE), (self._number, peer)
        try:
            sock = socket.create_connection(address, self._timeout, (self.address[0], 0))
            with sock.makefile("rb") as reader:
                proof = _proof(self._secret, b"call", reader.read(NONCE), *pair)
                sock.sendall(self._number.to_bytes(4) + ours + proof)
                answer = reader.read(PROOF)
        except OSError as error:
            cause = error.strerror or f"no answer in {self._timeout:g} s"
            raise LinkError(
                peer,
                f"cannot be reached at {address[0]}:{address[1]} ({cause}); "
                "a firewall may be blocking that port",
            ) from None
        if not hmac.compare_digest(answer, _proof(self._secret, b"answer", ours, *pair)):
            sock.close()
            raise LinkError(peer, "does not hold the run's secret")
        return sock

    def _answer(self, expected: set[int]) -> dict[int, socket.socket]:
        """Accept the expected callers. A stranger, silent or not, holds nobody up."""
        accepted: dict[int, socket.socket] = {}
        strangers: dict[socket.socket, tuple[bytes, bytearray]] = {}
        deadline = time.monotonic() + 1.5 * self._timeout  # a caller knows more of the cause
        self._listener.setblocking(False)

        def dismiss(sock: socket.socket) -> None:
            selector.unregister(sock)
            del strangers[sock]
            if sock not in accepted.values():
                self.rejected += 1
                sock.close()

        with selectors.DefaultSelector() as selector:
            selector.register(self._listener, selectors.EVENT_READ)
            while (missing := expected - set(accepted)) and time.monotonic() < deadline:
                ready = {key.fileobj for key, _ in selector.select(deadline - time.monotonic())}
                for sock in [sock for sock in strangers if sock in ready]:
                    if self._greet(sock, *strangers[sock], expected, accepted):
                        dismiss(sock)
                if self._listener in ready:
                    try:
                        sock, nonce = self._listener.accept()[0], os.urandom(NONCE)
                        sock.sendall(nonce)
                    except OSError:
                        continue
                    strangers[sock] = (nonce, bytearray())
                    selector.register(sock, selectors.EVENT_READ)
                    if len(strangers) > MAX_STRANGERS:
                        dismiss(next(iter(strangers)))
            for sock in list(strangers):
                dismiss(sock)
        if missing:
            raise LinkError(min(missing), f"did not connect within {self._timeout:g} s")
        return accepted

    def _greet(
        self,
        sock: socket.socket,
        nonce: bytes,
        heard: bytearray,
        expected: set[int],
        accepted: dict[int, socket.socket],
    ) -> bool:
        """Read more of a caller's greeting. Return whether it is now accepted or rejected."""
        try:
            data = sock.recv(4 + NONCE + PROOF - len(heard))
            heard += data
            if len(heard) < 4 + NONCE + PROOF:
                return not data
            peer, theirs = int.from_bytes(heard[:4]), bytes(heard[4 : 4 + NONCE])
            proof = _proof(self._secret, b"call", nonce, peer, self._number)
            if hmac.compare_digest(heard[-PROOF:], proof) and peer in expected - set(accepted):
                sock.sendall(_proof(self._secret, b"answer", theirs, peer, self._number))
                accepted[peer] = sock
        except OSError:
            pass
        return True
