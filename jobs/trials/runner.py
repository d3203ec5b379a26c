"""The runner of trials: in this thread, in threads, as Ray tasks here, or on a cluster.

A trial that fails has a `Failure` as its outcome, and the others go on.
"""

import tempfile
from collections import deque
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import Generic, TypeVar

from ...errors import InputError, MotorcadeError
from ...records.result import Result
from ...runtime.cluster.membership import membership
from ...runtime.cluster.survey import COMPILE_SECONDS, connected, require_sound
from ...runtime.engine import cores
from ...runtime.gateway import local_gateway
from ...runtime.hosts.lockstep import warm
from ...runtime.placement import Placement
from ...runtime.shipping import pack
from ...runtime.tasks import Unfinished, run_tasks
from ...scenarios.loading import Overrides, Source
from ...scenarios.plan import Plan
from ..run import quiet_plan, simulate_plan

TRIALS, MOST_TRIALS = 10, 10_000  # of each design in a comparison
MOST_THREADS = 8
SHORT_TRIAL = 1e7  # agents times ticks

Kept = TypeVar("Kept")


@dataclass(frozen=True)
class Trial:
    """To run on a cluster it must hold its code as objects, and bring its files."""

    scenario: Source
    seed: int
    set: Overrides = None
    agents: int | None = None
    files: Mapping[str, tuple[str, bytes]] = field(default_factory=dict)  # key: name and content
    metrics: bool = False  # whether those of its scenario are computed


@dataclass(frozen=True)
class Failure:
    message: str
    refused: bool = False  # the scenario is not valid with this seed


def require_trials(trials: object) -> None:
    if not (isinstance(trials, Integral) and 1 <= int(trials) <= MOST_TRIALS):
        raise InputError(f"--trials {trials}: give a whole number from 1 to {MOST_TRIALS:,}.")


Finished = Generator[tuple[int, Kept | Failure], None, None]


def run_trials(
    trials: Iterable[Trial], keep: Callable[[Result], Kept], placement: Placement
) -> Finished[Kept]:
    """Each trial's place among `trials`, and its outcome: what `keep` takes of its result.

    `keep` is called where the trial ran, so only what it returns travels. The local engine gives
    the outcomes in order, and Ray gives them as they end. Close the generator to stop early.
    """
    if placement.engine == "local":
        yield from _here(trials, keep)
        return
    parcels = (pack((_task, (trial, keep))) for trial in trials)
    with ExitStack() as stack:
        if placement.address is None:
            ray, watch = stack.enter_context(local_gateway()), None
            compile_kernels(linked=False)
        else:
            cluster = stack.enter_context(connected(membership(placement.address)))
            ray, watch = cluster.ray, cluster.watch
            cluster.on_each(nodes := cluster.ready(), COMPILE_SECONDS, compile_kernels, False)
            require_sound([node for node in nodes if watch.answers(node.id)])
        for place, outcome in run_tasks(ray, parcels, watch):
            yield place, Failure(outcome.why) if isinstance(outcome, Unfinished) else outcome


def compile_kernels(linked: bool = True) -> None:
    """Fill this machine's cache, so that the processes of a job do not each compile."""
    warm(quiet_plan("paper").setup, linked)


def _suits_a_thread(plan: Plan) -> bool:
    """Compiled trials run side by side, if they are short enough for Ctrl-C to wait for."""
    compiled = not plan.setup.interpreted
    return compiled and plan.plant.agents * plan.ticks <= SHORT_TRIAL


class _Attempt(Generic[Kept]):
    """A planned trial. Planning imports the user's files, which only one thread may do at once."""

    def __init__(self, trial: Trial, keep: Callable[[Result], Kept]) -> None:
        self._keep, self._cleanup, self._copies = keep, ExitStack(), dict[str, Path]()
        for key, (name, data) in trial.files.items():
            folder = self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="motorcade-"))
            self._copies[key] = Path(folder, name)
            self._copies[key].write_bytes(data)
        self.plan: Plan | Failure
        try:
            keys = {**(trial.set or {}), **self._copies} | (
                {} if trial.metrics else {"metrics": None}
            )
            self.plan = quiet_plan(trial.scenario, keys, trial.agents, trial.seed)
        except (Exception, SystemExit) as error:
            self.plan = self._failure(error)

    def outcome(self) -> Kept | Failure:
        with self._cleanup:
            if isinstance(self.plan, Failure):
                return self.plan
            try:
                return self._keep(simulate_plan(self.plan))
            except (Exception, SystemExit) as error:
                return self._failure(error)

    def _failure(self, error: BaseException) -> Failure:
        ours = isinstance(error, MotorcadeError)
        message = str(error) if ours else f"{type(error).__name__}: {error}"
        for copy in self._copies.values():
            message = message.replace(f"{copy.parent}/", "")
        return Failure(message, refused=isinstance(error, InputError))


def _here(trials: Iterable[Trial], keep: Callable[[Result], Kept]) -> Finished[Kept]:
    """Only a few plans exist at a time. The first trial may compile, so it gets no thread."""
    threads = min(cores(), MOST_THREADS)
    begun: deque[tuple[int, Future[Kept | Failure]]] = deque()

    def all_but(left: int) -> Finished[Kept]:
        while len(begun) > left:
            place, future = begun.popleft()
            yield place, future.result()

    with ThreadPoolExecutor(threads) as pool:
        for place, trial in enumerate(trials):
            attempt = _Attempt(trial, keep)
            suited = not isinstance(attempt.plan, Failure) and _suits_a_thread(attempt.plan)
            if suited and threads > 1 and place > 0:
                begun.append((place, pool.submit(attempt.outcome)))
                yield from all_but(threads)
            else:
                yield from all_but(0)
                yield place, attempt.outcome()
            del attempt  # a large plan goes before the next is made
        yield from all_but(0)


def _task(trial: Trial, keep: Callable[[Result], Kept]) -> Kept | Failure:
    return _Attempt(trial, keep).outcome()
