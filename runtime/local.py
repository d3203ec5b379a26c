"""The in-process engine: one host in the caller's thread, or several linked ones in threads."""

import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from typing import Any

from ..agents.setup import Setup
from . import limits
from .actor import Vehicles
from .engine import TIMEOUT, Engine
from .halos.layout import with_halos
from .hosts.contract import Place
from .hosts.lockstep import warm


class LocalEngine(Engine):
    name = "local"

    def __init__(self, hosts: int = 1, timeout: float = TIMEOUT, halo: int = 0) -> None:
        """With a `halo`, of so many hops, the hosts keep step as they would over a slow link."""
        super().__init__(hosts, timeout)
        self._halo = halo
        self.windows_ahead = min(hosts, 2)
        self.vehicles = [Vehicles() for _ in range(hosts)]
        self._threads = [_Thread() for _ in range(hosts if hosts > 1 else 0)]

    @property
    def actors(self) -> int:
        return 0

    def arrange(self, setup: Setup, split: Callable[[int], list[Place]]) -> list[Place]:
        return with_halos(setup, split(self.hosts), self._halo)

    def launch(self, setup: Setup) -> None:
        """The hosts need no replacing, as preparing one starts it afresh."""
        if self.hosts > 1:  # Ctrl-C could not stop a thread that compiles
            warm(setup, linked=True)

    def call(self, method: str, arguments: Sequence[tuple]) -> list[Future]:
        if not self._threads:
            done: Future = Future()
            done.set_result(getattr(self.vehicles[0], method)(*arguments[0]))
            return [done]
        hosts = zip(self._threads, self.vehicles, arguments, strict=True)
        return [thread.submit(getattr(host, method), *own) for thread, host, own in hosts]

    def close(self) -> None:
        if not self._threads:
            self.vehicles[0].close()
        hosts = zip(self._threads, self.vehicles, strict=False)
        closed = [thread.submit(host.close) for thread, host in hosts]
        for thread in self._threads:
            thread.end()
        wait(closed, min(self.timeout, limits.seconds("connection")))


class _Thread:
    """Makes calls in turn. Unlike an executor, it lets the program end while a model is stuck."""

    def __init__(self) -> None:
        self._calls = queue.SimpleQueue[Any]()
        threading.Thread(target=self._serve, daemon=True).start()

    def submit(self, function: Callable, *arguments: Any) -> Future:
        self._calls.put((call := Future[Any](), function, arguments))
        return call

    def end(self) -> None:
        self._calls.put(None)

    def _serve(self) -> None:
        for call, function, arguments in iter(self._calls.get, None):
            try:
                call.set_result(function(*arguments))
            except BaseException as error:
                call.set_exception(error)
