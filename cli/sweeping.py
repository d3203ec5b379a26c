"""`sweep`."""

import json
import math
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option, Typer

from ..errors import RunError
from .options import Address, Agents, AsJson, ScenarioName, Seed, Settings

if TYPE_CHECKING:
    import numpy as np

    from ..jobs.trials.grid import SweepCases

app = Typer()


@app.command()
def sweep(
    scenario: ScenarioName,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=V1,V2,...", help="A key and its values. Repeat it for a grid."),
    ] = None,
    trials: Annotated[int, Option(metavar="N", help="Seeds for each case, from --seed up.")] = 1,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder. Unset: this sweep's own under runs/.")
    ] = None,
    agents: Agents = None,
    seed: Seed = None,
    settings: Settings = None,
    engine: Annotated[
        str, Option(metavar="ray|local", help="Parallel Ray tasks, or all in this process.")
    ] = "ray",
    address: Address = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Begin again, in place of the sweep in the folder.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Run a scenario over values and seeds, into a table and a plot."""
    from ..jobs.trials.grid import make_grid, parse_vary
    from ..scenarios.loading import parse_overrides

    with redirect_stdout(sys.stderr):
        varied, fixed = parse_vary(vary), parse_overrides(settings)
        grid = make_grid(scenario, varied, trials, fixed, agents, seed)

        from ..jobs.trials.sweep import folder_of, sweep_grid
        from ..records.sweeps import PLOTS, TABLE
        from ..runtime.placement import Placement

        path, placement = folder_of(grid, out), Placement(engine, address=address)
        with _progress(grid, path, overwrite) as progress:
            found = sweep_grid(grid, path, placement, overwrite, progress)
    table = found.table
    errors = Counter(error for error in table["error"] if error)
    if as_json:
        counts = {"trials": len(table), "failed": errors.total()}
        files = {
            "folder": path,
            "csv": path / TABLE,
            "png": path / PLOTS[0],
            "pdf": path / PLOTS[1],
        }
        named = {key: str(file.absolute()) for key, file in files.items()}
        print(json.dumps(counts | named | {"rows": _rows(table)}))
    else:
        print(found)
    _complain(table, errors)


@contextmanager
def _progress(grid: "SweepCases", path: Path, overwrite: bool) -> Iterator[Callable[[int], None]]:
    from .progress import progress_bar, starting

    bar = progress_bar()

    def progress(done: int) -> None:
        if bar.task_ids:
            text = f"{done:,} of {grid.size:,} trials"
            bar.update(bar.task_ids[0], completed=done, description=text)
            return
        earlier = f" {done:,} were done before." if done else ""
        print(f"Sweeping {grid.size:,} trials into {path}.{earlier}", file=sys.stderr)
        if done < grid.size:
            bar.add_task(starting(), total=grid.size, completed=done)
            bar.start()

    try:
        try:
            yield progress
        finally:
            if bar.task_ids:
                bar.stop()
    except KeyboardInterrupt:
        without = ", without --overwrite" * overwrite
        print(f"Stopped. To go on, give the same command again{without}.", file=sys.stderr)
        raise


def _rows(table: "np.ndarray") -> list[dict[str, Any]]:
    rows = []
    for values in table.tolist():
        known = (
            None if v == "" or (type(v) is float and not math.isfinite(v)) else v for v in values
        )
        row = dict(zip(table.dtype.names or (), known, strict=True))
        rows.append(row | {"met": None} if row["error"] or row["max_ratio"] is None else row)
    return rows


def _complain(table: "np.ndarray", errors: Counter[str]) -> None:
    """The commonest warning and error. A sweep fails only if all its trials do."""
    warned = Counter(warning for warning in table["warnings"] if warning)
    for found, verb in ((warned, "had warnings"), (errors, "failed")):
        for text, _ in found.most_common(1):
            message = f"{found.total():,} of {len(table):,} trials {verb}, such as: {text}"
            if found is errors and errors.total() == len(table):
                raise RunError(message)
            print(f"Warning: {message}", file=sys.stderr)
