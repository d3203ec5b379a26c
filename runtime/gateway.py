"""The way to Ray. Its driver is a process of its own, and the caller never imports it.

Ray's driver changes the environment and the signal handlers of its process, allows one connection
in it, blocks without end on a silent node, and exits the process when its node ends. Behind a
gateway none of that reaches the caller. Each job has its own, so jobs may overlap.

Only a program that has started Ray itself is served by a thread. ray_driver.py is the other side.
"""

import itertools
import os
import pickle
import shutil
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager
from typing import Any

from ..errors import InputError, MotorcadeError, RunError
from . import limits
from .cleanup import end_group
from .ray_driver import READY, Died, Pipe, serve_here
from .ray_start import has_ray, require_ray, running_ray, short_folder

DRIVER = f"from {__package__}.ray_driver import main; main()"

_spare: list[tuple[ExitStack, Pipe]] = []  # a driver that has had a head start


def _local_end() -> RunError:
    return RunError(
        "Ray has ended on this machine: it was shut down, or one of its processes was killed. "
        f"{limits.GO_ON} With --engine local they need no Ray."
    )


class Gateway:
    """Orders return at once. A future ends in a result, `Failed`, `Died` or a MotorcadeError.

    A parcel is what `shipping.pack` makes. A node is Ray's id for it, or None for any.
    """

    def __init__(self, line: Pipe, explain_end: Callable[[], RunError]) -> None:
        self.patience = limits.seconds("silence")  # for which a node may be silent
        self._line, self._explain_end = line, explain_end
        self._numbers, self._lock = itertools.count(READY + 1), threading.Lock()
        self._open: dict[int, tuple[Future, str | None]] = {READY: (Future(), None)}
        self.ready = self._open[READY][0]
        self._homes: dict[int, str | None] = {}  # of the actors
        self._error: MotorcadeError | None = None
        self.listener = threading.Thread(target=self._listen, daemon=True)
        self.listener.start()

    def actor(self, kind: type, node: str | None = None) -> int:
        number = self._order("actor", kind.__name__, pickle.dumps(kind), node)
        self._homes[number] = node
        return number

    def call(self, actor: int, parcel: bytes) -> Future:
        """The parcel holds the name of a method, and its arguments."""
        return self._ask(self._homes[actor], "call", actor, parcel)

    def task(self, parcel: bytes, node: str | None = None, cores: int = 0) -> Future:
        """The parcel holds a function and its arguments."""
        return self._ask(node, "task", parcel, node, cores)

    def kill(self, actor: int) -> None:
        self._order("end", actor)

    def nodes(self) -> Future:
        """Ray's entries for the nodes that it takes to be alive."""
        return self._ask(None, "nodes")

    def abandon(self, node: str) -> None:
        """Stop waiting for whatever a node has been asked."""
        with self._lock:
            numbers = [number for number, (_, at) in self._open.items() if at == node]
        for number in numbers:
            self._order("end", number)
            self._settle(number, Died("stopped answering"))

    def abort(self, error: MotorcadeError) -> None:
        """Answer every order with an error, from now on."""
        with self._lock:
            self._error = self._error or error
            numbers = list(self._open)
        for number in numbers:
            self._settle(number, self._error)

    def require_open(self) -> None:
        if self._error:
            raise self._error

    def result(self, call: Future) -> Any:
        """Of an order that Ray should answer at once."""
        if wait([call], seconds := limits.seconds("answer")).not_done:
            raise RunError(f"Ray has not answered for {seconds:g} s. {limits.GO_ON}")
        return opened(call)

    def _order(self, method: str, *arguments: Any) -> int:
        self._line.send((number := next(self._numbers), method, arguments))
        return number

    def _ask(self, node: str | None, method: str, *arguments: Any) -> Future:
        call: Future = Future()
        with self._lock:
            if self._error:
                call.set_exception(self._error)
            else:
                self._open[self._order(method, *arguments)] = call, node
        return call

    def _listen(self) -> None:
        for number, answer in self._line:
            if isinstance(answer, MotorcadeError):
                self.abort(answer)
            self._settle(number, answer)
        self.abort(self._error or self._explain_end())

    def _settle(self, number: int, answer: Any) -> None:
        with self._lock:
            call, _ = self._open.pop(number, (None, None))
        if call and isinstance(answer, Exception):
            call.set_exception(answer)
        elif call:
            call.set_result(answer)


def opened(call: Future) -> Any:
    """What a finished order returned."""
    answer = call.result()
    return pickle.loads(answer) if isinstance(answer, bytes) else answer


@contextmanager
def local_gateway() -> Iterator[Gateway]:
    """To a Ray on loopback that ends with the block; or to the one that this program has."""
    with open_gateway(None, _local_end) as gateway:
        yield gateway


@contextmanager
def open_gateway(
    cluster: tuple[str, str, str] | None, explain_end: Callable[[], RunError]
) -> Iterator[Gateway]:
    """`cluster` is the head, the token and this node's address. Ray starts in the background."""
    require_ray()
    ray = running_ray()
    node = ray and ray._private.worker.global_worker.node  # asking publicly could start a Ray
    if node and cluster and (other := node.gcs_address) != cluster[0]:
        raise InputError(
            f"This program is connected to another Ray, at {other}. Call ray.shutdown() first."
        )
    with ExitStack() as stack:
        if ray:
            ours, theirs = socket.socketpair()
            server = threading.Thread(target=serve_here, args=(ray, theirs), daemon=True)
            server.start()
            stack.callback(server.join, limits.seconds("connection"))
            stack.callback((line := Pipe(ours)).close)
        else:
            if _spare:
                early, line = _spare.pop()
                stack.enter_context(early)
            else:
                line = stack.enter_context(_driver())
            line.send((sys.argv[0] if sys.argv else "", cluster))
        gateway = Gateway(line, explain_end)
        stack.callback(gateway.abort, RunError("The job has ended."))
        yield gateway


@contextmanager
def head_start() -> Iterator[None]:
    """Let a driver import Ray while a command plans its job. It starts nothing until it is used."""
    with ExitStack() as early:
        if has_ray():
            early.callback(_spare.clear)
            _spare.append((early, early.enter_context(_driver())))
        yield


@contextmanager
def _driver() -> Iterator[Pipe]:
    """The driver leads a process group, which has all that Ray starts for it and gets no Ctrl-C.

    A session would do too, but Linux schedules each apart, and `nice` would then have no effect.
    """
    folder = short_folder()
    ours, end = socket.socketpair()
    line = Pipe(ours)
    try:
        with end:
            driver = subprocess.Popen(
                [sys.executable, "-P", "-c", DRIVER, str(end.fileno()), folder],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[end.fileno()],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                process_group=0,
            )
        try:
            yield line
        finally:
            end_group(driver.pid)
            driver.wait()
    finally:
        line.close()
        shutil.rmtree(folder, ignore_errors=True)
