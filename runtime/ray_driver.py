"""Ray's side of a gateway: it takes orders, makes Ray's calls, and sends back what comes of them.

An order is (number, method of RayDriver, arguments), and an answer is (number, result or error).
What the hosts are given and return passes through as parcels of bytes, which only they open. So
this side imports none of Motorcade's numerics and none of the user's code.
"""

import os
import pickle
import queue
import shutil
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import closing, suppress
from functools import partial
from typing import Any

from ..errors import MotorcadeError, RunError
from .cleanup import end_group
from .ray_start import cluster_ray, configure, gist, never_by_itself, own_ray
from .worker import import_quickly

READY = 0  # the number of the answer that says whether Ray has started


class Failed(Exception):
    """The call raised an error, whose last line this is."""


class Died(Exception):
    """The process that had the call, or its node, is gone. It says how."""


class Pipe:
    """One end of a socket pair. Sending never blocks, and Ctrl-C cannot cut a message in two."""

    def __init__(self, end: socket.socket) -> None:
        self._end, self._outbox = end, queue.SimpleQueue[Any]()
        end.setblocking(True)  # whatever default timeout the program has set
        self.send, self.closed = self._outbox.put, False
        threading.Thread(target=self._write, daemon=True).start()

    def __iter__(self) -> Iterator[Any]:
        with suppress(OSError, EOFError, pickle.UnpicklingError), self._end.makefile("rb") as inbox:
            while True:
                yield pickle.load(inbox)

    def close(self) -> None:
        self.closed = True
        with suppress(OSError):
            self._end.shutdown(socket.SHUT_RDWR)
        self.send(None)

    def _write(self) -> None:
        with self._end:
            while (message := self._outbox.get()) is not None:
                with suppress(OSError):
                    self._end.sendall(pickle.dumps(message), getattr(socket, "MSG_NOSIGNAL", 0))


class ActorHandle:
    """An actor that holds an object, and calls its methods."""

    def __init__(self, parcel: bytes) -> None:
        self._held = pickle.loads(parcel)()

    def call(self, parcel: bytes) -> bytes:
        method, arguments = pickle.loads(parcel)
        return pickle.dumps(getattr(self._held, method)(*arguments), pickle.HIGHEST_PROTOCOL)


def _task(parcel: bytes) -> bytes:
    import cloudpickle

    function, arguments = pickle.loads(parcel)
    return cloudpickle.dumps(function(*arguments))


class RayDriver:
    """Actors and tasks are known by the number of the order that made them."""

    def __init__(self, ray: Any, line: Pipe) -> None:
        self._ray, self._line = ray, line
        self._task = ray.remote(max_retries=0, enable_task_events=False)(_task)
        self._classes: dict[str, Any] = {}
        self._actors: dict[int, Any] = {}
        self._tasks: dict[int, Any] = {}
        # A job inside one of the program's own tasks would wait for the core that it holds.
        self._nested = ray._private.worker.global_worker.mode == ray.WORKER_MODE
        line.send((READY, None))

    def obey(self, number: int, method: str, arguments: tuple) -> None:
        try:
            getattr(self, method)(number, *arguments)
        except Exception as error:
            self._line.send((number, RunError(f"Ray has failed: {gist(error)}.")))

    def end_all(self) -> None:
        with suppress(Exception):
            for number in [*self._actors, *self._tasks]:
                self.end(READY, number)

    def actor(self, number: int, name: str, parcel: bytes, node: str | None) -> None:
        if name not in self._classes:  # process lists show the name
            remote = self._ray.remote(num_cpus=0, enable_task_events=False)
            self._classes[name] = remote(type(name, (ActorHandle,), {}))
        self._actors[number] = self._classes[name].options(**self._on(node)).remote(parcel)

    def call(self, number: int, actor: int, parcel: bytes) -> None:
        self._answer_later(number, self._actors[actor].call.remote(parcel))

    def task(self, number: int, parcel: bytes, node: str | None, cores: int) -> None:
        task = self._task.options(num_cpus=0 if self._nested else cores, **self._on(node))
        self._tasks[number] = task.remote(parcel)
        self._answer_later(number, self._tasks[number])

    def end(self, _: int, number: int) -> None:
        if (actor := self._actors.pop(number, None)) is not None:
            self._ray.kill(actor)
        if (task := self._tasks.pop(number, None)) is not None:
            self._ray.cancel(task, force=True)

    def nodes(self, number: int) -> None:
        self._line.send((number, [entry for entry in self._ray.nodes() if entry["Alive"]]))

    def _on(self, node: str | None) -> dict[str, Any]:
        strategy = self._ray.util.scheduling_strategies.NodeAffinitySchedulingStrategy
        return {"scheduling_strategy": strategy(node, soft=False)} if node else {}

    def _answer_later(self, number: int, call: Any) -> None:
        call.future().add_done_callback(partial(self._answer, number))

    def _answer(self, number: int, call: Future) -> None:
        self._tasks.pop(number, None)
        error, kinds = call.exception(), self._ray.exceptions
        if error is None:
            answer = call.result()
        elif isinstance(error, kinds.RayTaskError):
            answer = Failed(gist(error))
        else:
            answer = Died(
                "ran out of memory" if isinstance(error, kinds.OutOfMemoryError) else "died"
            )
        self._line.send((number, answer))


def serve_here(ray: Any, end: socket.socket) -> None:
    """In a thread of a program that has started Ray itself, and may shut it down at any time."""
    line, worker = Pipe(end), ray._private.worker
    node = worker.global_worker.node
    no_shutdown = worker._connect_or_shutdown_lock  # a call in the midst of one ends the process

    def has_ended() -> bool:
        return not ray.is_initialized() or worker.global_worker.node is not node

    with closing(line), never_by_itself():
        _watch(lambda: has_ended() or line.closed, then=line.close)
        driver = RayDriver(ray, line)
        for order in line:
            with no_shutdown:
                if has_ended():
                    return
                driver.obey(*order)
        with no_shutdown:
            if not has_ended():
                driver.end_all()


def _watch(condition: Callable[[], object], then: Callable[[], None]) -> None:
    def watch() -> None:
        while not condition():
            time.sleep(0.2)
        then()

    threading.Thread(target=watch, daemon=True).start()


def _serve_alone(end: socket.socket, folder: str) -> None:
    """As a process that leads a group. That ends with its line, even if Ray is stuck."""
    line, orders = Pipe(end), queue.SimpleQueue[Any]()

    def leave() -> None:
        end_group(os.getpid())
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)

    def listen() -> None:
        for order in line:
            orders.put(order)
        leave()

    threading.Thread(target=listen, daemon=True).start()
    configure()
    with suppress(Exception):  # starting Ray will say what is wrong
        import_quickly()
    sys.argv[0], cluster = orders.get()  # Ray lets its workers import from the program's folder
    try:
        ray = cluster_ray(*cluster) if cluster else own_ray(folder)
    except MotorcadeError as error:
        line.send((READY, error))
        threading.Event().wait()  # the caller now ends the line, and with it this process
    _watch(ray._private.worker.global_worker.node.dead_processes, then=leave)
    driver = RayDriver(ray, line)
    while True:
        driver.obey(*orders.get())


def main() -> None:
    _serve_alone(socket.socket(fileno=int(sys.argv[1])), sys.argv[2])
