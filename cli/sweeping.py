"""`sweep` and `plot`."""

import json
import math
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from ..errors import InputError, RunError
from .options import Address, Agents, AsJson, ScenarioName, Seed, Settings

if TYPE_CHECKING:
    import numpy as np

    from ..jobs.trials.cases import SweepCases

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
    plotted: Annotated[
        str | None,
        Option("--plot", metavar="X,Y", help="Also plot Y against X, such as updates,min_gap."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run a scenario over values and seeds, into tables with intervals, and plots."""
    from ..jobs.trials.cases import make_cases, parse_vary
    from ..scenarios.loading import parse_overrides

    with redirect_stdout(sys.stderr):
        varied, fixed = parse_vary(vary), parse_overrides(settings)
        planned = make_cases(scenario, varied, trials, fixed, agents, seed)
        axes = _axes(plotted, planned) if plotted else None

        from ..jobs.trials.sweep import folder_of, run_sweep
        from ..records.sweeps.journal import CASES, PLOTS, TABLE, TRADEOFF
        from ..runtime.placement import Placement

        path, placement = folder_of(planned, out), Placement(engine, address=address)
        with _progress(planned, path, overwrite) as progress:
            found = run_sweep(planned, path, placement, overwrite, progress)
    table = found.table
    errors = Counter(error for error in table["error"] if error)
    if as_json:
        counts = {"trials": len(table), "failed": errors.total()}
        files = {
            "folder": path,
            "csv": path / TABLE,
            "cases_csv": path / CASES,
            "png": path / PLOTS[0],
            "pdf": path / PLOTS[1],
        }
        files |= {"tradeoff": path / TRADEOFF} if axes else {}
        named = {key: str(file.absolute()) for key, file in files.items()}
        print(json.dumps(counts | named | {"rows": _trials(table), "cases": _rows(found.cases)}))
    else:
        print(found)
    _complain(table, errors)
    if axes:
        from ..jobs.trials.plot import plot

        plot(found, *axes, out=path / TRADEOFF)
        print(
            f"{axes[1]} against {axes[0]}: {path / TRADEOFF}", file=sys.stderr if as_json else None
        )


@app.command("plot")
def plot_sweeps(
    folders: Annotated[list[Path], Argument(metavar="SWEEP...", help="Finished sweeps' folders.")],
    x: Annotated[str, Option("--x", metavar="NAME", help="A column or a varied key: the cost.")],
    y: Annotated[str, Option("--y", metavar="NAME", help="Another, such as a metric: the error.")],
    out: Annotated[Path, Option(metavar="FILE", help="A PDF, PNG or SVG.")] = Path("tradeoff.pdf"),
    label: Annotated[
        list[str] | None, Option(metavar="TEXT", help="For each sweep, its name in the legend.")
    ] = None,
    xlabel: Annotated[str | None, Option(metavar="TEXT", help="Such as 'Messages'.")] = None,
    ylabel: Annotated[str | None, Option(metavar="TEXT", help="Such as 'Error (m)'.")] = None,
    log: Annotated[str, Option(metavar="auto|x|y|xy|none", help="Logarithmic axes.")] = "auto",
) -> None:
    """Plot an error against a cost for several sweeps, with 95 % confidence intervals."""
    from ..jobs.trials.plot import plot

    if label and not len(label) == len({*label}) == len(folders):
        raise InputError(
            f"Give a different --label for each of the {len(folders)} sweeps, or none."
        )
    sweeps = dict(zip(label, folders, strict=True)) if label else folders
    plot(sweeps, x, y, out=out, xlabel=xlabel, ylabel=ylabel, log=log)
    print(f"Plot: {out}")


def _axes(text: str, planned: "SweepCases") -> tuple[str, str]:
    """Those of --plot, checked before any trial."""
    from ..records.sweeps.journal import NUMBERS
    from ..records.sweeps.tables import column_of, metric_columns

    x, comma, y = (part.strip() for part in text.partition(","))
    if not comma:
        raise InputError(f"--plot {text}: write X,Y, such as --plot updates,min_gap.")
    keys, texts = planned.manifest["vary"], planned.manifest["texts"]
    metrics = metric_columns(planned.manifest["metrics"], keys).values()
    known = [*metrics, "met", *NUMBERS, *(key for key in keys if key not in texts)]
    return column_of(x, known, "The sweep"), column_of(y, known, "The sweep")


@contextmanager
def _progress(
    planned: "SweepCases", path: Path, overwrite: bool
) -> Iterator[Callable[[int], None]]:
    from .progress import progress_bar, starting

    bar = progress_bar()

    def progress(done: int) -> None:
        if bar.task_ids:
            text = f"{done:,} of {planned.size:,} trials"
            bar.update(bar.task_ids[0], completed=done, description=text)
            return
        earlier = f" {done:,} were done before." if done else ""
        print(f"Sweeping {planned.size:,} trials into {path}.{earlier}", file=sys.stderr)
        if done < planned.size:
            bar.add_task(starting(), total=planned.size, completed=done)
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
        rows.append(dict(zip(table.dtype.names or (), known, strict=True)))
    return rows


def _trials(table: "np.ndarray") -> list[dict[str, Any]]:
    rows = _rows(table)
    return [r | {"met": None} if r["error"] or r["max_ratio"] is None else r for r in rows]


def _complain(table: "np.ndarray", errors: Counter[str]) -> None:
    """The commonest warning and error. A sweep fails only if all its trials do."""
    warned = Counter(warning for warning in table["warnings"] if warning)
    for found, verb in ((warned, "had warnings"), (errors, "failed")):
        for text, _ in found.most_common(1):
            message = f"{found.total():,} of {len(table):,} trials {verb}, such as: {text}"
            if found is errors and errors.total() == len(table):
                raise RunError(message)
            print(f"Warning: {message}", file=sys.stderr)
