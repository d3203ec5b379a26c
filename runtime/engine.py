"""What every engine does: start the hosts, grant them windows, and find out who has failed."""

import os
import time
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from ..agents.setup import Setup
from ..errors import MotorcadeError, MotorcadeWarning, RunError
from . import limits
from .hosts.contract import Place, Report, Stall, State, Window
from .links.ports import LOOPBACK

TIMEOUT = 30.0


class HostLost(RunError):
    """A host died, stalled or lost a link. The run can go on from a checkpoint."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Engine:
    """A subclass says how hosts are made and called. Hosts are `hosts.actor.Vehicles`."""

    name: str
    restartable = False
    windows_ahead = 2  # hosts begin the next window while the driver writes the last
    checkpoint_seconds = 0.0  # between two checkpoints, at least

    def __init__(self, hosts: int, timeout: float) -> None:
        self.hosts, self.timeout = hosts, timeout
        self.addresses = [LOOPBACK] * hosts  # of each host's node
        self.pids: list[int] = []
        self._granted: deque[tuple[int, list[Future]]] = deque()
        self._slowest = 0.0

    @property
    def actors(self) -> int:
        return self.hosts

    @property
    def nodes(self) -> int:
        return len(set(self.addresses))

    def arrange(self, setup: Setup, split: Callable[[int], list[Place]]) -> list[Place]:
        """The place of each host. `split` shares the agents out among a number of them."""
        return split(self.hosts)

    def launch(self, setup: Setup) -> None:
        """Make fresh hosts, in place of any earlier ones."""
        raise NotImplementedError

    def call(self, method: str, arguments: Sequence[tuple]) -> list[Future]:
        """Call a method of every host, each with its own arguments."""
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError

    def start(self, setup: Setup, split: Callable[[int], list[Place]], saved: State | None) -> None:
        places = self._places = self.arrange(setup, split)
        self._dt = setup.dt
        self._granted.clear()
        self.launch(setup)
        secret, patience = os.urandom(32), max(self.timeout, TIMEOUT) + 3.0 * self.hosts
        own = zip(places, self.addresses, strict=True)
        calls = self.call("prepare", [(setup, p, saved, at, secret, self.timeout) for p, at in own])
        pids, ports = zip(*self._results(calls, None, 4 * patience, 4 * patience), strict=True)
        self.pids = list(pids)
        calls = self.call("connect", [(ports,)] * self.hosts)
        self._results(calls, None, patience + 2 * self.timeout, patience + 2 * self.timeout)

    def grant(self, window: Window) -> None:
        self._granted.append((window.start, self.call("advance", [(window,)] * self.hosts)))

    def collect(self) -> list[Report]:
        """The reports of the oldest window that is still out."""
        (tick, calls), began = self._granted.popleft(), time.monotonic()
        reports = self._results(calls, tick, 3 * self.timeout + 10 * self._slowest, self.timeout)
        self._slowest = max(self._slowest, time.monotonic() - began)
        return reports

    def _results(self, calls: list[Future], tick: int | None, first: float, rest: float) -> list:
        """Wait `first` seconds for any answer, and then `rest` for each further one."""
        pending, failed = set(calls), False
        while pending:
            if not (done := self._next_answers(calls, pending, first)):
                break
            pending -= done
            for call in done:
                if isinstance(error := self.result(call), MotorcadeError):
                    raise (
                        self._lost(calls.index(call), str(error), tick)
                        if isinstance(error, HostLost)
                        else error
                    )
                failed |= isinstance(error, Stall)
            # A host that gives up hangs up, so all but a stalled one follow at once.
            first = min(rest, 2.0 + 0.1 * self.hosts) if failed else rest
        results = [self.result(call) if call.done() else None for call in calls]
        stalls = [result for result in results if isinstance(result, Stall)]
        tick = min(stall.tick for stall in stalls) if stalls and tick is not None else tick
        if silent := [k for k, call in enumerate(calls) if not call.done()]:
            accused = [stall.peer for stall in stalls if stall.peer in silent]
            raise self._lost((accused or silent)[0], "stopped answering", tick)
        if stalls:  # hanging up is only a consequence
            stall = min(stalls, key=lambda stall: ("its link" in stall.cause, stall.tick))
            raise self._lost(stall.peer, stall.cause, tick)
        return results

    def _next_answers(self, calls: list[Future], pending: set[Future], seconds: float) -> set:
        """Those that come within `seconds`. The user hears of a wait that grows long."""
        notice = limits.seconds("notice") + 3 * self._slowest
        done = wait(pending, min(notice, seconds), FIRST_COMPLETED).done
        if done or seconds <= notice:
            return done
        late = {at for at, call in zip(self.addresses, calls, strict=True) if call in pending}
        warnings.warn(
            f"No actor on {', '.join(sorted(late))} has answered for {notice:.0f} s. Waiting for "
            f"{seconds - notice:.0f} s more.",
            MotorcadeWarning,
            stacklevel=2,
        )
        return wait(pending, seconds - notice, FIRST_COMPLETED).done

    def result(self, call: Future) -> Any:
        """What a finished call returned; HostLost, with the cause alone, if its host is gone."""
        return call.result()

    def _lost(self, host: int, cause: str, tick: int | None) -> HostLost:
        first, end = self._places[host].bounds[host : host + 2]
        who = f"agent {first}" if end == first + 1 else f"agents {first} to {end - 1}"
        when = "at the start" if tick is None else f"at tick {tick} (t = {tick * self._dt:g} s)"
        return HostLost(f"The actor of {who} on node {self.addresses[host]} {cause}, {when}.")
