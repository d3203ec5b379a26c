"""What `compare` found: a table of designs, a table of trials, and V over time."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from .. import folder
from ..describing import compared
from .designs import Design, Row
from .tables import claim, csv_bytes, of_rows, save


class Comparison:
    """`summary` is what `--json` prints. In the arrays, a figure that does not exist is NaN."""

    def __init__(
        self, name: str, tick: float, duration: float, designs: list[Design], notes: list[str]
    ) -> None:
        self._designs = designs
        self._trials = [trial for design in designs for trial in design.trials]
        self.summary: Row = {
            "format": folder.FILE_FORMAT,
            "scenario": name,
            "tick": tick,
            "duration": duration,
            "seed": self._trials[0]["seed"],
            "trials": len(designs[0].trials),
            "designs": [design.row() for design in designs],
            "notes": [*notes, *_failures(designs)],
        }

    def __repr__(self) -> str:
        return compared(self.summary)

    @property
    def table(self) -> np.ndarray:
        """A row per design."""
        return of_rows(self.summary["designs"])

    @property
    def trials(self) -> np.ndarray:
        """A row for each design and seed."""
        return of_rows(self._trials)

    def figure(self) -> Any:
        """A Matplotlib figure: V of the first trial, V / S of all, and the updates."""
        from .comparison_figure import draw

        return draw(self._designs)

    def save(self, out: str | os.PathLike[str] | None = None) -> Path:
        """Write the tables and the figure into a new or empty folder, by default under runs/."""
        from ..pictures import rendered

        files = {"table.csv": _csv(self.summary["designs"]), "trials.csv": _csv(self._trials)}
        figure = self.figure()
        for kind in ("png", "pdf"):
            files[f"comparison.{kind}"] = rendered(figure, kind)
        return save(
            claim(out, self.summary["scenario"], "compare"), files, "comparison.json", self.summary
        )


def _failures(designs: list[Design]) -> list[str]:
    notes = []
    for design in designs:
        if failed := [trial for trial in design.trials if trial["error"]]:
            notes.append(
                f"{design.name} failed in {len(failed)} of {len(design.trials)} trials, which its "
                f"figures leave out. With seed {failed[0]['seed']}: {failed[0]['error']}"
            )
    return notes


def _csv(rows: list[Row]) -> bytes:
    return csv_bytes([rows[0], *(row.values() for row in rows)], "\n")
