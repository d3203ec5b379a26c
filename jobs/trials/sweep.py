"""A sweep: every combination of some keys' values, by some seeds."""

import hashlib
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ...interpreter import SHARED_SETTINGS
from ...records import folder, sweeps
from ...records.describing import swept
from ...records.sweeps import Outcome
from ...runtime.placement import Placement
from ...scenarios.loading import Overrides, Source
from ..progress import progress
from ..run import Folder
from .grid import SweepCases, Vary, label, make_grid
from .runner import Failure, Trial, run_trials


@dataclass(frozen=True)
class Sweep:
    """A finished sweep. `table` is a structured array with the rows and columns of its CSV."""

    path: Path
    table: np.ndarray
    _name: str
    _keys: list[str]
    _cases: list[list[str]]

    def __repr__(self) -> str:
        files = f"Table: {self.path / sweeps.TABLE}\nPlot:  {self.path / sweeps.PLOTS[0]}"
        return f"{swept(self.table, self._keys, self._cases)}\n{files}, and as PDF"

    def figure(self) -> Any:
        """The plot as a Matplotlib figure, in the caller's own style."""
        from matplotlib import rc_context

        from ...records.sweep_plot import STYLE, draw

        with SHARED_SETTINGS, rc_context(STYLE):
            return draw(self.table, self._keys, self._name)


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
    grid = make_grid(scenario, vary, trials, set, agents, seed)
    placement = Placement(engine, address=address)
    with progress(grid.name, grid.size, "trials") as advance:
        return sweep_grid(grid, folder_of(grid, out), placement, overwrite, advance)


def folder_of(grid: SweepCases, out: Folder | None) -> Path:
    """By default it is named after all that the sweep is, so the same command finds it again."""
    mark = hashlib.sha256(f"{__version__} {grid.identity}".encode()).hexdigest()[:10]
    return Path(f"runs/{grid.name}-sweep-{mark}" if out is None else out).expanduser()


def sweep_grid(
    grid: SweepCases,
    path: Path,
    placement: Placement,
    overwrite: bool,
    progress: Callable[[int], None] = lambda done: None,
) -> Sweep:
    """`progress` is told how many trials are done: first those found in the folder."""
    placement.check(agents=1, memory=0.0)
    manifest = {
        "scenario": grid.name,
        "vary": {key: [label(value) for value in values] for key, values in grid.vary.items()},
        "seeds": grid.seeds,
        "motorcade": __version__,
        "identity": grid.identity,
    }
    with sweeps.claimed(path, manifest, overwrite):
        outcomes = sweeps.read_journal(path, grid.size)
        progress(len(outcomes))
        if left := [number for number in range(grid.size) if number not in outcomes]:
            for name in (sweeps.TABLE, *sweeps.PLOTS):
                (path / name).unlink(missing_ok=True)
            finished = closing(_outcomes(grid, left, placement))
            with (path / sweeps.JOURNAL).open("a", buffering=1) as journal, finished as trials:
                for number, outcomes[number] in trials:
                    journal.write(sweeps.journal_line(number, outcomes[number]))
                    progress(len(outcomes))
        return _publish(grid, path, [outcomes[number] for number in range(grid.size)])


def _outcomes(
    grid: SweepCases, numbers: list[int], placement: Placement
) -> Generator[tuple[int, Outcome], None, None]:
    trials = (
        Trial(case.content, seed, files=case.files) for case, seed in map(grid.trial, numbers)
    )
    with closing(run_trials(trials, sweeps.outcome_of, placement)) as finished:
        for place, kept in finished:
            yield numbers[place], {"error": kept.message} if isinstance(kept, Failure) else kept


def _publish(grid: SweepCases, path: Path, outcomes: list[Outcome]) -> Sweep:
    """Write the table and the plot, unless they are there: the user may have worked on them."""
    keys: dict[str, list[Any]] = {}
    for k, (key, values) in enumerate(grid.vary.items()):
        numeric = all(type(value) in (int, float) for value in values)
        column = [case.values[k] if numeric else label(case.values[k]) for case in grid.cases]
        keys[key] = [value for value in column for _ in grid.seeds]
    keys["seed"] = grid.seeds * len(grid.cases)
    table = sweeps.as_array(keys, outcomes)
    if not (path / sweeps.TABLE).exists():
        folder.write_whole(path / sweeps.TABLE, sweeps.as_csv(keys, outcomes))
    if missing := [path / name for name in sweeps.PLOTS if not (path / name).exists()]:
        from ...records.sweep_plot import plot  # Matplotlib is slow to import

        files = plot(table, list(grid.vary), grid.name, [file.suffix[1:] for file in missing])
        for file, data in zip(missing, files, strict=True):
            folder.write_whole(file, data)
    cases = [list(map(label, case.values)) for case in grid.cases]
    return Sweep(path, table, grid.name, list(grid.vary), cases)
