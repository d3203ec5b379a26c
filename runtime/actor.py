"""A host with its links, as an engine drives it. Ray makes an actor of this class."""

import os
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from ..agents.setup import Setup
from ..errors import MotorcadeError, RunError
from .halos import exchange
from .halos.exchange import HaloExchange
from .hosts import lockstep
from .hosts.contract import Place, Report, Stall, State, Window
from .hosts.host import Host
from .hosts.lockstep import Lockstep
from .links.ports import Address, LinkError, Port

T = TypeVar("T")


class Vehicles:
    """One vehicle, or several in a row. A failure is returned, so that it arrives as it is."""

    def __init__(self) -> None:
        self._links: dict[int, socket.socket] = {}
        self._port: Port | None = None
        self._end: Callable[[], None] = lambda: None
        self._failure: MotorcadeError | Stall | None = None

    def prepare(
        self,
        setup: Setup,
        place: Place,
        saved: State | None,
        address: str,
        secret: bytes,
        timeout: float,
    ) -> tuple[int, Address | None] | MotorcadeError | Stall:
        """Build the block. Return the process id, and the port on which neighbours may call."""

        def prepare() -> tuple[int, Address | None]:
            self._place, self._timeout = place, timeout
            first, end = place.bounds[place.number : place.number + 2]
            self._host = Host(setup, first, end, saved)
            self._advance: Callable[[Window], Report] = self._host.advance
            self._end = self._host.end
            if place.peers:
                self._host.link(*(exchange if place.halo else lockstep).KERNELS)
                self._port = Port(address, place.number, secret, timeout)
            return os.getpid(), self._port.address if self._port else None

        self.close()
        self._failure = None
        return self._guarded(prepare)

    def connect(self, ports: list[Address]) -> None | MotorcadeError | Stall:
        def connect() -> None:
            if self._port is None:
                return
            peers = {peer: ports[peer] for peer in self._place.peers}
            self._links = self._port.connect(peers)
            clock = HaloExchange if self._place.halo else Lockstep
            self._advance = clock(self._host, self._place, self._links, self._timeout).advance

        return self._guarded(connect)

    def advance(self, window: Window) -> Report | MotorcadeError | Stall:
        return self._guarded(lambda: self._advance(window))

    def close(self) -> None:
        """Hang up, which tells the neighbours at once."""
        for link in self._links.values():
            link.close()
        if self._port:
            self._port.close()
        self._links, self._port = {}, None
        with suppress(RunError):  # whatever cut the run short matters more
            self._end()

    def _guarded(self, call: Callable[[], T]) -> T | MotorcadeError | Stall:
        if self._failure is None:
            try:
                return call()
            except LinkError as error:
                self._failure = Stall(error.peer, error.cause, self._host.block.tick)
            except MotorcadeError as error:
                self._failure = error
            except MemoryError:
                self._failure = RunError("An actor ran out of memory. Log less, or add machines.")
            self.close()
        return self._failure
