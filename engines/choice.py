"""Which engine a run gets, and how many actors the machine has room for."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

import psutil

from ..errors import InputError
from .actors import RayEngine
from .engine import TIMEOUT, Engine, cores
from .local import LocalEngine
from .ray_start import local_ray

ACTOR_BYTES = 200e6
ACTORS_A_CORE = 16
MOST_THREADS = 64


@dataclass(frozen=True)
class Placement:
    """What the user asked for."""

    engine: str = "ray"
    actors: int | None = None
    address: str | None = None
    timeout: float = TIMEOUT

    def check(self, agents: int, memory: float) -> None:
        """Refuse at once what cannot work. `memory` is what the hosts' arrays need."""
        if self.engine not in ("ray", "local"):
            raise InputError(f'The engine is "ray" or "local", not "{self.engine}".')
        if self.engine == "local" and self.address:
            raise InputError("--address names a Ray cluster, so it cannot go with --engine local.")
        if not 0.0 < self.timeout <= 1e6:
            raise InputError(f"--timeout {self.timeout:g}: give a positive number of seconds.")
        if self.actors is not None and not 1 <= self.actors <= agents:
            raise InputError(
                f"--actors {self.actors}: give from 1 to {agents}, the number of agents."
            )
        if self.address:
            return
        free = psutil.virtual_memory().available
        if memory > free:
            raise InputError(
                f"This run needs about {memory / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB "
                'are free. Use fewer agents or links, a shorter delay, or log.messages = "none".'
            )
        most = (
            MOST_THREADS if self.engine == "local" else max(int((free - memory) / ACTOR_BYTES), 1)
        )
        if (self.actors or 1) > most:
            raise InputError(
                f"--actors {self.actors} does not fit this machine, which has room for {most}. "
                f"Use --actors {cores()}, which is also faster, or a cluster."
            )


def suited_actors(agents: int, processors: int, free: float) -> int:
    """One actor a vehicle while there is room; otherwise one a core."""
    room = max(int(free / 2 / ACTOR_BYTES), 1)
    return agents if agents <= min(room, ACTORS_A_CORE * processors) else min(processors, room)


@contextmanager
def open_engine(placement: Placement, agents: int) -> Iterator[Engine]:
    if placement.engine == "local":
        with closing(LocalEngine(placement.actors or 1, placement.timeout)) as local:
            yield local
        return
    hosts = placement.actors or suited_actors(agents, cores(), psutil.virtual_memory().available)
    with local_ray() as ray, closing(RayEngine(ray, hosts, placement.timeout)) as engine:
        yield engine
