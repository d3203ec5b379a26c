"""What a run shows on standard error while it goes: its choices, and a progress bar."""

import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from ..compiler.kernels import is_compiled
from ..jobs.run import Watcher
from ..jobs.running.footprint import disk_bytes, process_bytes
from ..runtime.placement import Placement
from ..scenarios.plan import Plan
from ..wording import chosen, size


def progress_bar() -> Progress:
    """A bar on standard error. Off a terminal it prints only its last state."""
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        refresh_per_second=4,
        redirect_stdout=False,
    )


def starting() -> str:
    """What a bar says until there is progress to show."""
    return "Starting" if is_compiled() else "Compiling, once: a few seconds"


class _Bar(Watcher):
    def __init__(self, started: Callable[[Path], None] | None) -> None:
        self.bar, self._started = progress_bar(), started
        self.path: Path | None = None

    def planned(self, plan: Plan, path: Path, placement: Placement) -> None:
        self.path, self._tick = path, plan.scenario.tick
        if plan.notes.choices:
            print(chosen(plan.notes.choices), file=sys.stderr)
        print(
            f"Writing about {size(disk_bytes(plan))} to {path}; "
            f"the run needs about {size(process_bytes(plan, placement))} of memory.",
            file=sys.stderr,
        )
        if self._started:
            self._started(path)
        self._task = self.bar.add_task(starting(), total=None, start=False)
        self._total = plan.ticks
        self.bar.start()

    def progress(self, tick: int) -> None:
        self.bar.start_task(self._task)
        text = f"t = {tick * self._tick:.0f} of {self._total * self._tick:g} s"
        self.bar.update(self._task, completed=tick, total=self._total, description=text)


@contextmanager
def watching(started: Callable[[Path], None] | None = None) -> Iterator[Watcher]:
    """`started` is given the run's folder. What the user's model prints goes to standard error."""
    watcher = _Bar(started)
    try:
        with redirect_stdout(sys.stderr):
            yield watcher
    except KeyboardInterrupt:
        if watcher.path:
            watcher.bar.stop()
            print(
                f"Stopped. To go on: motorcade resume {shlex.quote(str(watcher.path))}",
                file=sys.stderr,
            )
        raise
    finally:
        if watcher.bar.live.is_started:
            watcher.bar.stop()
