"""Running a scenario: into a folder, on from a checkpoint, or in memory."""

import os
import shlex
import shutil
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, MotorcadeWarning, RunError
from ..records import arrays, folder
from ..records.result import Result
from ..records.writer import Writer, read_checkpoint
from ..runtime.engine import TIMEOUT
from ..runtime.local import LocalEngine
from ..runtime.placement import Placement, open_engine
from ..scenarios.loading import Overrides, Source, load
from ..scenarios.plan import Plan, make_plan
from ..scenarios.steps import sizing
from ..usercode.metrics import load_metrics
from .causes.diagnosis import Simulator
from .opened import Run
from .progress import progress
from .running.confirm import confirmation
from .running.drive import Diverged, Driver
from .running.footprint import disk_bytes
from .running.in_memory import run_in_memory
from .running.metrics import add_metrics, are_pending, pending, quiet_keys, require_room_for_states
from .stored.plans import resumed_plan, store
from .summary.assembly import late_warnings, totals_of

Folder = str | os.PathLike[str]


class Watcher:
    """Told how a run is getting on."""

    def planned(self, plan: Plan, path: Path, placement: Placement) -> None:
        """The run is valid and has its folder. Hosts are about to start."""

    def progress(self, tick: int) -> None:
        """The ticks up to this one are recorded."""


class _Line(Watcher, ExitStack):
    """For a call from Python."""

    def planned(self, plan: Plan, path: Path, placement: Placement) -> None:
        self._advance = self.enter_context(progress(plan.scenario.name, plan.ticks, "ticks"))

    def progress(self, tick: int) -> None:
        self._advance(tick)


def run(
    scenario: Source,
    *,
    out: Folder | None = None,
    agents: int | None = None,
    seed: int | None = None,
    set: Overrides = None,
    engine: str = "ray",
    actors: int | None = None,
    address: str | None = None,
    overwrite: bool = False,
    timeout: float = TIMEOUT,
    confirm: bool = False,
    pace: float | None = None,
) -> Run:
    """Run a built-in name, a TOML file or a dictionary, and return its opened folder.

    `set` maps dotted keys to values, as {"trigger.rho_a": 40}. `confirm` repeats the run at half
    the tick, and the summary's `confirmation` tells how far its figures moved. `pace` keeps to the
    wall clock: 1 is real time, and 2 is twice as fast.
    """
    plan = make_plan(load(scenario, set, agents, seed))
    placement = Placement(engine, actors, address, timeout, pace)
    with _Line() as line:
        finished = run_plan(plan, out, overwrite, placement, line)
    if confirm:
        confirm_run(finished, plan, placement)
    return finished


def resume(
    run: Folder,
    *,
    engine: str | None = None,
    actors: int | None = None,
    address: str | None = None,
    timeout: float | None = None,
    pace: float | None = None,
) -> Run:
    """Finish a run that was stopped. It keeps its engine unless given another, but not its pace.

    It runs any Python that the folder's scenario names, and prints the file's name first.
    """
    with _Line() as line:
        changes = {"engine": engine, "actors": actors, "address": address, "timeout": timeout}
        return resume_folder(Path(run), line, **changes, pace=pace)


def simulate(
    scenario: Source,
    *,
    agents: int | None = None,
    seed: int | None = None,
    set: Overrides = None,
    confirm: bool = False,
) -> Result:
    """Run in this process, with no folder, states or logs. The result is that of `run`."""
    plan = quiet_plan(scenario, set, agents, seed)
    _warn(plan.notes.warnings)
    with progress(plan.scenario.name, plan.ticks, "ticks") as advance:
        result = simulate_plan(plan, advance=advance, rerun=_rerun)
    _warn(late_warnings(plan, result.summary))
    if confirm:
        result.summary["confirmation"] = confirmation(plan, result, Placement("local"))
    return result


def quiet_plan(
    scenario: Source, set: Overrides = None, agents: int | None = None, seed: int | None = None
) -> Plan:
    """A plan that logs nothing but the states that its metrics may read."""
    loaded = load(scenario, set, agents, seed)
    metrics = load_metrics(loaded.metrics)
    plan = make_plan(loaded.changed(quiet_keys(metrics, loaded.log.states) | {"metrics": metrics}))
    require_room_for_states(plan)
    Placement("local").check(plan.plant.agents, sizing.memory_bytes(plan.setup))
    return plan


def simulate_plan(
    plan: Plan,
    hosts: int = 1,
    advance: Callable[[int], None] = lambda tick: None,
    rerun: Simulator | None = None,
) -> Result:
    with closing(LocalEngine(hosts)) as engine:
        return run_in_memory(plan, engine, advance, rerun)


def _rerun(plan: Plan) -> dict[str, Any]:
    return simulate_plan(plan).summary


def run_plan(
    plan: Plan, out: Folder | None, overwrite: bool, placement: Placement, watcher: Watcher
) -> Run:
    placement.check(plan.plant.agents, sizing.memory_bytes(plan.setup))
    _require_room(plan, Path(out or "runs"))
    path = folder.claim(out, plan.scenario.name, overwrite)
    with folder.locked(path), _disk(path):
        _execute(path, plan, store(path, plan, placement), None, placement, watcher)
    return Run(path)


def confirm_run(finished: Run, plan: Plan, placement: Placement) -> None:
    summary = finished.summary | {"confirmation": confirmation(plan, finished, placement)}
    with _disk(finished.path):
        folder.write_json(finished.path / folder.SUMMARY, summary)


def resume_folder(path: Path, watcher: Watcher, **changes: Any) -> Run:
    manifest = folder.read_manifest(path)
    if (path / folder.SUMMARY).exists():
        if are_pending(path):
            with folder.locked(path), _disk(path):
                _warn(add_metrics(path, resumed_plan(path).metrics))
        return Run(path)
    if (failure := folder.read_failure(path)) and failure[1]:
        raise RunError(
            f"The run in {path} diverged, and resuming it would only repeat that. {failure[0]} "
            f"Then start anew: motorcade run {shlex.quote(str(path / folder.SCENARIO))} --set ..."
        )
    with folder.locked(path), _disk(path):
        plan = resumed_plan(path)
        # The machines may not be those of the first attempt, so their number and address lapse.
        placement = replace(
            Placement(**manifest["placement"]), actors=None, address=None, pace=None
        )
        if changes["address"]:
            placement = replace(placement, engine="ray")
        placement = replace(placement, **{k: v for k, v in changes.items() if v is not None})
        placement.check(plan.plant.agents, sizing.memory_bytes(plan.setup))
        streams = [folder.TIMELINE, folder.STATES, *map(folder.log_name, _logged(plan))]
        _execute(path, plan, manifest, read_checkpoint(path, streams), placement, watcher)
    return Run(path)


def _execute(
    path: Path,
    plan: Plan,
    manifest: dict[str, Any],
    saved: dict[str, Any] | None,
    placement: Placement,
    watcher: Watcher,
) -> None:
    writer = Writer(path, saved["sizes"] if saved else None, eager=bool(placement.pace))
    if not saved:
        writer.begin(manifest, _logged(plan))
    (path / folder.FAILURE).unlink(missing_ok=True)
    driver = Driver(plan, writer, saved, watcher.progress, placement.pace)
    try:
        _warn(plan.notes.warnings)
        watcher.planned(plan, path, placement)
        with open_engine(placement, plan.plant.agents) as engine:
            driver.run(engine)
            began = time.perf_counter()
            writer.end(plan.ticks, finished=True)
            driver.tally.totals["logging"] += time.perf_counter() - began
            summary = driver.summary(engine, _rerun)
            arrays.save(path / folder.TOTALS, totals_of(plan, driver.state or {}))
            arrays.save(path / folder.FINALS, {"finals": list(driver.finals().items())})
            folder.write_json(path / folder.SUMMARY, pending(summary, plan.metrics))
            (path / folder.CHECKPOINT).unlink(missing_ok=True)
    except RunError as error:
        failure = {"error": str(error), "diverged": isinstance(error, Diverged)}
        with suppress(OSError):
            folder.write_json(path / folder.FAILURE, {"format": folder.FILE_FORMAT} | failure)
        raise
    finally:
        with suppress(OSError):  # the error that ended the run matters more
            writer.end(driver.tally.tick - 1, finished=False)
    _warn(late_warnings(plan, summary))
    if plan.metrics:
        _warn(add_metrics(path, plan.metrics))


def _logged(plan: Plan) -> list[int]:
    return (np.flatnonzero(plan.setup.log_levels) + 1).tolist()


def _warn(texts: list[str]) -> None:
    for warning in texts:
        warnings.warn(warning, MotorcadeWarning, stacklevel=3)


def _require_room(plan: Plan, out: Path) -> None:
    sizes = {name: disk_bytes(plan, name) for name in sizing.LEVELS}
    near = next(
        place for place in (out.absolute(), *out.absolute().parents) if os.path.exists(place)
    )
    needed, free = sizes[plan.scenario.log.messages or "none"], shutil.disk_usage(near).free
    if needed > free > 0:
        fitting = [f'Set log.messages = "{name}"' for name, size in sizes.items() if size <= free]
        remedy = fitting[0] if fitting else 'Set log.states = 0 and log.messages = "none"'
        raise InputError(
            f"The records would take about {needed / 1e9:.3g} GB, and {near} has "
            f"{free / 1e9:.3g} GB free. {remedy}, or give another --out."
        )


@contextmanager
def _disk(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if not (resumable := (path / folder.MANIFEST).exists()):
            with suppress(OSError):
                folder.clear(path)  # what was written so far would block the next try
        then = f"`motorcade resume {shlex.quote(str(path))}`" if resumable else "run again"
        raise RunError(
            f"Writing {error.filename or path} failed: {error.strerror}. Mend that, then {then}."
        ) from None
