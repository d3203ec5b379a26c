"""Making the links between the hosts of a run.

A host listens only until its neighbours have connected. Each end proves that it holds the run's
secret, which itself never crosses the link. Every wait has a time limit.

Links are TCP. A run that stays on one Linux machine uses Unix sockets, on which its hosts can hand
each other memory: see rings.py. Their names are abstract, so no file is left behind.
"""

import hmac
import os
import selectors
import socket
import struct
import sys
import time

from ...errors import RunError

Address = tuple[str, int] | bytes

LOOPBACK = "127.0.0.1"
NONCE, PROOF = 16, 32
MAX_STRANGERS = 256  # connections that have yet to prove themselves


class LinkError(RunError):
    """The link to the host numbered `peer` has failed."""

    def __init__(self, peer: int, cause: str) -> None:
        super().__init__(peer, cause)
        self.peer, self.cause = peer, cause


def _proof(secret: bytes, role: bytes, nonce: bytes, caller: int, callee: int) -> bytes:
    return hmac.digest(secret, role + nonce + struct.pack(">II", caller, callee), "sha256")


def _receive(sock: socket.socket, size: int) -> bytes:
    """No byte more, and fewer only if the other end hangs up."""
    data = b""
    while len(data) < size and (more := sock.recv(size - len(data))):
        data += more
    return data


class Port:
    """Where a host waits for its neighbours. It calls those with lower numbers."""

    def __init__(self, host: str, number: int, secret: bytes, timeout: float) -> None:
        local = host == LOOPBACK and sys.platform == "linux"
        self._listener = socket.socket(socket.AF_UNIX if local else socket.AF_INET)
        self._listener.bind(f"\0motorcade-{os.urandom(8).hex()}" if local else (host, 0))
        self._listener.listen(MAX_STRANGERS)
        self._number, self._secret, self._timeout = number, secret, timeout
        self.address: Address = self._listener.getsockname()
        self.rejected = 0

    def connect(self, peers: dict[int, Address]) -> dict[int, socket.socket]:
        """Link to every peer, and stop listening."""
        with self._listener:
            sockets = {p: self._call(p, peers[p]) for p in sorted(peers) if p < self._number}
            sockets |= self._answer({p for p in peers if p > self._number})
        return sockets

    def close(self) -> None:
        self._listener.close()

    def _call(self, peer: int, address: Address) -> socket.socket:
        ours, pair = os.urandom(NONCE), (self._number, peer)
        sock = socket.socket(self._listener.family)
        try:
            sock.settimeout(self._timeout)
            if isinstance(self.address, tuple):
                sock.bind((self.address[0], 0))
            sock.connect(address)
            proof = _proof(self._secret, b"call", _receive(sock, NONCE), *pair)
            sock.sendall(self._number.to_bytes(4) + ours + proof)
            answer = _receive(sock, PROOF)
        except OSError as error:
            sock.close()
            cause = error.strerror or f"no answer in {self._timeout:g} s"
            if not isinstance(address, tuple):
                raise LinkError(peer, f"cannot be reached ({cause})") from None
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
