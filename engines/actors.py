"""The Ray engine: an actor a host. Ray starts and watches them; they talk over their own links."""

import sys
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

from ..agents.actor import Vehicles
from ..agents.lockstep import warm
from ..agents.setup import Setup
from ..errors import RunError
from .engine import Engine, HostLost


class RayEngine(Engine):
    name = "ray"
    restartable = True

    def __init__(self, ray: Any, hosts: int, timeout: float) -> None:
        super().__init__(hosts, timeout)
        self._ray, self._handles = ray, list[Any]()

    def options(self) -> list[dict[str, Any]]:
        """Ray's options for each actor. A cluster chooses the nodes here, and sets `addresses`."""
        return [{}] * self.hosts

    def launch(self, setup: Setup) -> None:
        self.close()
        ship_by_value(self._ray, setup.model, setup.trigger)
        actor = self._ray.remote(num_cpus=0, enable_task_events=False)(Vehicles)
        self._handles = [actor.options(**options).remote() for options in self.options()]
        # While the actors start; each would otherwise compile for itself.
        warm(setup, linked=self.hosts > 1)

    def call(self, method: str, arguments: Sequence[tuple]) -> list[Future]:
        calls = zip(self._handles, arguments, strict=True)
        try:
            return [getattr(handle, method).remote(*own).future() for handle, own in calls]
        except TypeError as error:
            raise RunError(
                f"The model or trigger cannot be sent to the actors ({error.__cause__ or error}). "
                "Keep no open file or lock in it, or use the local engine."
            ) from None

    def result(self, call: Future) -> Any:
        error, kinds = call.exception(), self._ray.exceptions
        if isinstance(error, kinds.RayTaskError):
            return RunError(f"An actor failed: {str(error).strip().splitlines()[-1]}")
        if isinstance(error, kinds.RayError):
            return HostLost(
                "ran out of memory" if isinstance(error, kinds.OutOfMemoryError) else "died"
            )
        return call.result()

    def close(self) -> None:
        for handle in self._handles:
            self._ray.kill(handle)
        self._handles = []


def ship_by_value(ray: Any, *objects: Any) -> None:
    """Send the code of the user's own modules along with their objects: a node may lack them."""
    for owner in objects:
        for part in (type(owner), *getattr(owner, "__dict__", {}).values()):
            module = sys.modules.get(getattr(part, "__module__", None) or "")
            path = getattr(module, "__file__", None)
            installed = (
                not path or "site-packages" in path or path.startswith(sys.base_prefix + "/lib")
            )
            if module and not installed and not module.__name__.startswith("motorcade."):
                ray.cloudpickle.register_pickle_by_value(module)
