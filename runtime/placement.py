"""Which engine a run gets, and how many actors the machine has room for."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from numbers import Real

import psutil

from ..errors import InputError
from .cluster.engine import ClusterEngine
from .cluster.membership import membership
from .cluster.selection import default_actors
from .cluster.survey import connected
from .engine import TIMEOUT, Engine, cores
from .gateway import local_gateway
from .local import LocalEngine
from .ray_engine import RayEngine, room_for_actors
from .ray_start import require_ray

MOST_THREADS = 64


@dataclass(frozen=True)
class Placement:
    """What the user asked for."""

    engine: str = "ray"
    actors: int | None = None
    address: str | None = None
    timeout: float = TIMEOUT
    pace: float | None = None

    def expected_actors(self, agents: int) -> int:
        """On this machine it is exact. A cluster may take more, if it has more cores."""
        usual = default_actors(agents, cores(), psutil.virtual_memory().available)
        # Paced actors all wake at once, and those that wait for a core would be late.
        return self.actors or (min(usual, cores()) if self.pace else usual)

    def check(self, agents: int, memory: float) -> None:
        """Refuse at once what cannot work. `memory` is what the hosts' arrays need."""
        if self.engine not in ("ray", "local"):
            raise InputError(f'The engine is "ray" or "local", not "{self.engine}".')
        if self.engine == "local" and self.address is not None:
            raise InputError("--address names a Ray cluster, so it cannot go with --engine local.")
        if not 0.0 < self.timeout <= 1e6:
            raise InputError(f"--timeout {self.timeout:g}: give a positive number of seconds.")
        pace, number = self.pace, isinstance(self.pace, Real) and not isinstance(self.pace, bool)
        if pace is not None and not (number and 1e-6 <= pace <= 1e6):
            raise InputError(
                f"--pace {pace!r}: give a number from 1e-6 to 1e6. At 1 the run keeps to the wall "
                "clock, and 2 is twice as fast. Leave it out to run at full speed."
            )
        if self.actors is not None and not 1 <= self.actors <= agents:
            raise InputError(
                f"--actors {self.actors}: give from 1 to {agents}, the number of agents."
            )
        if self.engine == "ray":
            require_ray()
        if self.address is not None:
            membership(self.address)
            return
        free = psutil.virtual_memory().available
        if memory > free:
            raise InputError(
                f"This run needs about {memory / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB "
                'are free. Use fewer agents or links, a shorter delay, or log.messages = "none".'
            )
        most = MOST_THREADS if self.engine == "local" else room_for_actors(free - memory)
        if (self.actors or 1) > most:
            raise InputError(
                f"--actors {self.actors} does not fit this machine, which has room for {most}. "
                f"Use --actors {cores()}, which is also faster, or a cluster."
            )


@contextmanager
def open_engine(placement: Placement, agents: int) -> Iterator[Engine]:
    actors, timeout = placement.actors, placement.timeout
    with ExitStack() as stack:
        if placement.engine == "local":
            engine: Engine = LocalEngine(actors or 1, timeout)
        elif placement.address is None:
            hosts = placement.expected_actors(agents)
            engine = RayEngine(stack.enter_context(local_gateway()), hosts, timeout)
        else:
            cluster = stack.enter_context(connected(membership(placement.address)))
            engine = ClusterEngine(cluster, cluster.ready(), actors, timeout)
        yield stack.enter_context(closing(engine))
