"""Finished sweeps on one plot."""

import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from ...errors import InputError, MotorcadeWarning
from ...records import folder
from ...records.pictures import rendered
from ...records.sweeps import tradeoff
from ...records.sweeps.axes import styled, title_of
from ...records.sweeps.journal import read_finished
from ...records.sweeps.tables import SweepTables

Folder = str | PathLike[str]
FORMATS = ("pdf", "png", "svg")


def plot(
    sweeps: Folder | Iterable[Folder] | Mapping[str, Folder],
    x: str,
    y: str,
    *,
    out: Folder | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    log: str = "auto",
) -> Any:
    """The means of `y` against those of `x`, with 95 % intervals, as a Matplotlib figure.

    Each is a column or a varied key. `sweeps` are finished sweeps or their folders: one, a list,
    or a dictionary whose keys are their names in the legend. `out` is a file to save it in.
    """
    if log not in tradeoff.LOG_CHOICES:
        raise InputError(f"--log {log}: choose from {', '.join(tradeoff.LOG_CHOICES)}.")
    file = None if out is None else Path(out).expanduser()
    if file and file.suffix[1:].lower() not in FORMATS:
        raise InputError(f"--out {out}: give a file that ends in .pdf, .png or .svg.")
    tables = {
        name: SweepTables(*read_finished(Path(path).expanduser()))
        for name, path in _named(sweeps).items()
    }
    curves = tradeoff.curves_of(tables, x, y)
    titles = [xlabel or title_of(x), ylabel or title_of(y)]
    with styled():
        figure = tradeoff.tradeoff(curves, titles, log)
        try:
            if file:
                file.parent.mkdir(parents=True, exist_ok=True)
                folder.write_whole(file, rendered(figure, file.suffix[1:].lower(), 300))
        except OSError as error:
            raise InputError(f"{out} cannot be written ({error.strerror}). Give another.") from None
    for caveat in tradeoff.caveats(curves):
        warnings.warn(caveat, MotorcadeWarning, stacklevel=2)
    return figure


def _named(sweeps: Any) -> dict[str, Folder]:
    """A sweep without a name has its folder's."""
    if isinstance(sweeps, Mapping):
        named = {str(name): path for name, path in sweeps.items()}
    else:
        paths = [sweeps] if isinstance(sweeps, str | PathLike) else list(sweeps)
        named = {Path(path).absolute().name: path for path in paths}
        named = named if len(named) == len(paths) else {str(Path(path)): path for path in paths}
    if not named:
        raise InputError("There is no sweep to plot. Give one or more.")
    return named
