"""Running the trials of a sweep: in this process, or as Ray tasks here or on a cluster."""

import tempfile
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from ..agents.lockstep import warm
from ..engines.choice import Placement
from ..engines.cluster.addresses import PATIENCE
from ..engines.cluster.membership import membership
from ..engines.cluster.survey import COMPILE_SECONDS, connected, require_sound
from ..engines.ray_start import gist, local_ray
from ..engines.shipping import by_value
from ..errors import MotorcadeError
from ..records.sweeps import Outcome, outcome_of
from .grid import Case, Grid
from .run import quiet_plan, simulate_plan

RETRIES = 2  # of a trial whose process died, or whose node was lost
QUEUED = 4  # tasks a core

Finished = Generator[tuple[int, Outcome], None, None]


def run_trials(grid: Grid, numbers: Iterable[int], placement: Placement) -> Finished:
    """Each trial's number and outcome, in the order in which they end."""
    if placement.engine == "local":
        for number in numbers:
            yield number, attempt(*grid.trial(number))
    elif placement.address is None:
        with local_ray() as ray:
            compile_kernels(linked=False)
            yield from _tasks(ray, grid, iter(numbers), lambda: None)
    else:
        with connected(membership(placement.address)) as cluster:
            cluster.on_each(nodes := cluster.ready(), COMPILE_SECONDS, compile_kernels, False)
            require_sound(nodes)
            yield from _tasks(cluster.ray, grid, iter(numbers), cluster.require_contact)


def compile_kernels(linked: bool = True) -> None:
    """Fill this machine's cache, so that the processes of a job do not each compile."""
    warm(quiet_plan("paper").setup, linked)


def attempt(case: Case, seed: int) -> Outcome:
    """One trial. Its files are written out, as this may not be the machine that has them."""
    with tempfile.TemporaryDirectory(prefix="motorcade-") as folder:
        copies = {}
        for (table, key), data in case.files.items():
            copy = copies[f"{table}.{key}"] = Path(folder, key, Path(case.content[table][key]).name)
            copy.parent.mkdir()
            copy.write_bytes(data)
        try:
            return outcome_of(simulate_plan(quiet_plan(case.content, copies, seed=seed)).summary)
        except MotorcadeError as error:
            message = str(error)
        except (Exception, SystemExit) as error:
            message = f"{type(error).__name__}: {error}"
    for copy in copies.values():
        message = message.replace(f"{copy.parent}/", "")
    return {"error": message}


def _tasks(ray: Any, grid: Grid, numbers: Iterator[int], check: Callable[[], None]) -> Finished:
    """`check` is called now and then, and raises if the sweep cannot go on."""
    task = ray.remote(max_retries=RETRIES, enable_task_events=False)(attempt)
    room = QUEUED * max(int(ray.cluster_resources().get("CPU", 1)), 2)
    pending: dict[Any, int] = {}
    checked = time.monotonic()
    try:
        while True:
            if time.monotonic() - checked > PATIENCE:
                check()
                checked = time.monotonic()
            if len(pending) <= room // 2:
                with by_value(ray):
                    for number in islice(numbers, room - len(pending)):
                        pending[task.remote(*grid.trial(number))] = number
            if not pending:
                return
            for call in ray.wait(list(pending), timeout=1.0)[0]:
                try:
                    outcome = ray.get(call)
                except ray.exceptions.RayTaskError as error:
                    outcome = {"error": f"The trial could not be started: {gist(error)}."}
                except ray.exceptions.RayError:
                    check()
                    outcome = {
                        "error": f"The trial's process died, {RETRIES + 1} times. "
                        "It may have run out of memory, or the model may have crashed it."
                    }
                yield pending.pop(call), outcome
    finally:
        for call in pending:
            with suppress(Exception):  # the error that ended the sweep matters more
                ray.cancel(call, force=True)
