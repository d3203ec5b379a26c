"""The Ray engine: Ray starts and watches an actor per host. They talk over their own links."""

import pickle
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

from ..agents.setup import Setup
from ..errors import RunError
from .actor import Vehicles
from .engine import Engine, HostLost
from .gateway import Gateway, opened
from .hosts.lockstep import warm
from .ray_driver import Died, Failed
from .shipping import pack

ACTOR_BYTES = 200e6


class RayEngine(Engine):
    name = "ray"
    restartable = True

    def __init__(self, ray: Gateway, hosts: int, timeout: float) -> None:
        super().__init__(hosts, timeout)
        self._ray, self._handles = ray, list[int]()
        ray.patience = max(ray.patience, timeout)

    def options(self) -> list[dict[str, Any]]:
        """Where each actor goes. A cluster chooses the nodes here, and sets `addresses`."""
        return [{}] * self.hosts

    def launch(self, setup: Setup) -> None:
        self.close()
        self._handles = [self._ray.actor(Vehicles, **options) for options in self.options()]
        self.compile(setup)
        self._ray.result(self._ray.ready)

    def compile(self, setup: Setup) -> None:
        """Once a machine, while the actors start: they would otherwise wait for each other."""
        warm(setup, linked=self.hosts > 1)

    def call(self, method: str, arguments: Sequence[tuple]) -> list[Future]:
        calls = zip(self._handles, arguments, strict=True)
        packed: Any = pack if method == "prepare" else pickle.dumps
        return [self._ray.call(handle, packed((method, own))) for handle, own in calls]

    def result(self, call: Future) -> Any:
        if isinstance(error := call.exception(), Failed):
            return RunError(f"An actor failed: {error}")
        return HostLost(str(error)) if isinstance(error, Died) else opened(call)

    def close(self) -> None:
        for handle in self._handles:
            self._ray.kill(handle)
        self._handles = []


def room_for_actors(free: float) -> int:
    """How many fit in `free` bytes of memory."""
    return max(int(free / ACTOR_BYTES), 1)
