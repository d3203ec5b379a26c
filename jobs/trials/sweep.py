"""A sweep: every combination of some keys' values, by some seeds."""

import hashlib
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ...records import folder
from ...records.sweeps import journal as sweeps
from ...records.sweeps.journal import Outcome
from ...records.sweeps.tables import SweepTables
from ...records.sweeps.text import swept
from ...runtime.placement import Placement
from ...scenarios.loading import Overrides, Source
from ..progress import progress
from ..run import Folder
from .cases import SweepCases, Vary, make_cases
from .runner import Failure, Trial, run_trials


class Sweep:
    """A finished sweep, whose folder is `path`."""

    def __init__(self, path: Path, tables: SweepTables) -> None:
        self.path, self._tables = path, tables

    def __fspath__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        tables = f"Table: {self.path / sweeps.TABLE}, and by case in {sweeps.CASES}"
        return f"{swept(self._tables)}\n{tables}\nPlot:  {self.path / sweeps.PLOTS[0]}, and as PDF"

    @property
    def table(self) -> np.ndarray:
        """A structured array with a row for each trial."""
        return self._tables.trials

    @property
    def cases(self) -> np.ndarray:
        """A row for each case, with every figure's mean and 95 % confidence interval."""
        return self._tables.cases

    def figure(self) -> Any:
        """The overview as a Matplotlib figure, in the caller's own style."""
        from ...records.sweeps.axes import styled  # Matplotlib is slow to import
        from ...records.sweeps.plot import overview

        with styled():
            return overview(self._tables)


def open_sweep(path: Folder) -> Sweep:
    """Open the folder of a finished sweep. That runs nothing."""
    place = Path(path).expanduser()
    return Sweep(place, SweepTables(*sweeps.read_finished(place)))


def sweep(
    scenario: Source,
    vary: Vary,
    *,
    trials: int = 1,
    out: Folder | None = None,
    agents: int | None = None,
    seed: int | None = None,
    set: Overrides = None,
    engine: str = "ray",
    address: str | None = None,
    overwrite: bool = False,
) -> Sweep:
    """Run each combination of the values in `vary`, as {"network.loss": [0, 0.1]}, on some seeds.

    The seeds count up from the scenario's. The same call goes on with a sweep that was stopped.
    """
    planned = make_cases(scenario, vary, trials, set, agents, seed)
    placement = Placement(engine, address=address)
    with progress(planned.name, planned.size, "trials") as advance:
        return run_sweep(planned, folder_of(planned, out), placement, overwrite, advance)


def folder_of(planned: SweepCases, out: Folder | None) -> Path:
    """By default it is named after all that the sweep is, so the same command finds it again."""
    mark = hashlib.sha256(f"{__version__} {planned.manifest['identity']}".encode()).hexdigest()[:10]
    return Path(f"runs/{planned.name}-sweep-{mark}" if out is None else out).expanduser()


def run_sweep(
    planned: SweepCases,
    path: Path,
    placement: Placement,
    overwrite: bool,
    progress: Callable[[int], None] = lambda done: None,
) -> Sweep:
    """`progress` is told how many trials are done: first those found in the folder."""
    placement.check(agents=1, memory=0.0)
    with sweeps.claimed(path, planned.manifest, overwrite):
        outcomes = sweeps.read_journal(path, planned.size)
        progress(len(outcomes))
        if left := [number for number in range(planned.size) if number not in outcomes]:
            for name in (sweeps.TABLE, sweeps.CASES, *sweeps.PLOTS, sweeps.TRADEOFF):
                (path / name).unlink(missing_ok=True)
            finished = closing(_outcomes(planned, left, placement))
            with sweeps.open_journal(path) as journal, finished as trials:
                for number, outcomes[number] in trials:
                    journal.write(sweeps.journal_line(number, outcomes[number]))
                    progress(len(outcomes))
        tables = SweepTables(planned.manifest, [outcomes[n] for n in range(planned.size)])
        _publish(path, tables)
    return Sweep(path, tables)


def _outcomes(
    planned: SweepCases, numbers: list[int], placement: Placement
) -> Generator[tuple[int, Outcome], None, None]:
    trials = (
        Trial(case.content, seed, files=case.files, metrics=True)
        for case, seed in map(planned.trial, numbers)
    )
    with closing(run_trials(trials, sweeps.outcome_of, placement)) as finished:
        for place, kept in finished:
            yield numbers[place], {"error": kept.message} if isinstance(kept, Failure) else kept


def _publish(path: Path, tables: SweepTables) -> None:
    """Write the tables and the plot, unless they are there: the user may have worked on them."""
    for name, content in ((sweeps.TABLE, tables.trials_csv), (sweeps.CASES, tables.cases_csv)):
        if not (path / name).exists():
            folder.write_whole(path / name, content())
    if missing := [path / name for name in sweeps.PLOTS if not (path / name).exists()]:
        _draw(tables, missing)


def _draw(tables: SweepTables, files: list[Path]) -> None:
    from ...records.pictures import rendered
    from ...records.sweeps.axes import styled
    from ...records.sweeps.plot import overview

    with styled({"font.size": 9}):
        figure = overview(tables)
        for file in files:
            folder.write_whole(file, rendered(figure, file.suffix[1:]))
