"""What `baselines` found: a table of designs by loss, a table of trials, and their figure."""

import base64
import html
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...keys import Scenario
from ...wording import counted, size, wrapped
from .. import folder
from ..result import Result
from .tables import claim, csv_bytes, of_rows, save

Row = dict[str, Any]

# Each measure, its heading, and which statistic over the seeds the printed table gives.
MEASURES = {
    "messages": ("Messages", "mean"),
    "bytes": ("Bytes", "mean"),
    "updates": ("Updates", "mean"),
    "min_gap": ("Least gap (m)", "min"),
    "peak_spacing_error": ("Peak error (m)", "max"),
    "string_gain": ("String gain", "max"),
}
STATISTICS: Row = {"mean": np.mean, "min": np.min, "max": np.max}
FORMS = {"messages": ",.0f", "updates": ",.0f", "string_gain": ".3f"}

FAILINGS = {"distributed": "broke its bound V <= S", "per-car": "passed its tolerance"}
METHOD = (
    "Messages, bytes and updates are means over the seeds, and the other figures are the worst. "
    "A message counts once per link, and its bytes leave out the radio's own headers. "
    "A design that never holds its input counts an update on every tick, and cars with "
    "programs count the changes of their command: per-car in its busiest car, others on average."
)
FREE_INPUT = (
    "* As in its paper, the barrier senses the input of the car in front, at once and with no "
    "message. A real car must send that input, as the designs with beacons do. Every shared "
    "barrier also senses the acceleration and the applied input of that car."
)


@dataclass(frozen=True)
class Baseline:
    name: str
    meaning: str
    keys: dict[str, Any]  # what it sets in the scenario
    usual: bool = True  # it runs unless the user names the designs
    free_input: bool = False  # it senses the front car's input

    @property
    def shares_bound(self) -> bool:
        return bool(self.keys["trigger.kind"] == "distributed")

    @property
    def failing(self) -> str | None:
        """What a trial that is not `met` has done, if the design sets out to meet anything."""
        return FAILINGS.get(self.keys["trigger.kind"])

    @property
    def label(self) -> str:
        return self.name + " *" * self.free_input


def measured(result: Result) -> Row:
    """What is kept of a trial."""
    s = result.summary
    updates = s["ticks"] if s["trigger"] == "continuous" else s["updates"]
    if not s["updates"] and (own := [count for count in s["updates_by_agent"] if count]):
        updates = float(np.mean(own))
    found = s | {"messages": s["messages"]["sent"], "updates": updates}
    return {name: found[name] for name in (*MEASURES, "collision_count", "met")} | {"error": ""}


class Baselines:
    """`summary` is what `--json` prints. In the arrays, a figure that does not exist is NaN."""

    def __init__(self, scenario: Scenario, designs: list[Baseline], trials: list[Row]) -> None:
        blank = dict.fromkeys(("design", "loss", "seed", *MEASURES, "collision_count", "met"))
        self._labels = {design.name: design.label for design in designs}
        self._trials, cases = [blank | trial for trial in trials], dict[Any, list[Row]]()
        for trial in self._trials:
            cases.setdefault((trial["design"], trial["loss"]), []).append(trial)
        rows = [_row(case) for case in cases.values()]
        failings = {design.name: design.failing for design in designs}
        notes = [
            METHOD,
            FREE_INPUT if any(design.free_input for design in designs) else None,
            *(_broken(row, failings[row["design"]]) for row in rows),
            *map(_failure, cases.values()),
        ]
        self.summary: Row = {
            "format": folder.FILE_FORMAT,
            "scenario": scenario.name,
            "trace": scenario.leader.trace and Path(scenario.leader.trace).name,
            "agents": scenario.model.agents,
            "tick": scenario.tick,
            "duration": scenario.duration,
            "seed": trials[0]["seed"],
            "trials": len(trials) // len(cases),
            "designs": {design.name: design.meaning for design in designs},
            "rows": rows,
            "notes": [note for note in notes if note],
        }

    @property
    def table(self) -> np.ndarray:
        """A row for each design and loss, with the mean, the least and the most of each measure."""
        return of_rows(self.summary["rows"])

    @property
    def trials(self) -> np.ndarray:
        """A row for each design, loss and seed."""
        return of_rows(self._trials)

    def figure(self) -> Any:
        """A Matplotlib figure: a panel per measure, a row per design and a colour per loss."""
        from .baselines_figure import draw

        return draw(self.table, self._labels, self._title)

    def save(self, out: str | os.PathLike[str] | None = None) -> Path:
        """Write the tables and the figure into a new or empty folder, by default under runs/."""
        from ..pictures import rendered

        figure = self.figure()
        files = {f"baselines.{kind}": rendered(figure, kind) for kind in ("png", "pdf")}
        for name, rows in (("table.csv", self.summary["rows"]), ("trials.csv", self._trials)):
            files[name] = csv_bytes([rows[0], *(row.values() for row in rows)], "\n")
        files["table.tex"] = self._latex().encode()
        return save(
            claim(out, self.summary["scenario"], "baselines"), files, "baselines.json", self.summary
        )

    @property
    def _title(self) -> str:
        s = self.summary
        drive = s["scenario"] + f" on {s['trace']}" * bool(s["trace"])
        return (
            f"{drive}: {s['agents']:,} cars for {s['duration']:g} s, {counted(s['trials'], 'seed')}"
        )

    def _cells(self) -> list[list[str]]:
        """The printed table, with its headings first."""
        lines = [["Design", "Loss", *(title for title, _ in MEASURES.values()), "Crashed"]]
        for row in sorted(self.summary["rows"], key=lambda row: row["loss"]):
            shown = [_shown(name, row[f"{which}_{name}"]) for name, (_, which) in MEASURES.items()]
            crashed = f"{row['crashed']}/{row['trials'] - row['failed']}"
            lines.append([self._labels[row["design"]], f"{100 * row['loss']:g} %", *shown, crashed])
        return lines

    def __repr__(self) -> str:
        cells, lines = self._cells(), [self._title]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        for k, (name, *rest) in enumerate(cells):
            right = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
            lines += [""] * (k > 1 and rest[0] != cells[k - 1][1])
            lines.append("  ".join([name.ljust(widths[0]), *right]))
        key = (f"{name:{widths[0]}}  {text}" for name, text in self.summary["designs"].items())
        return "\n".join([*lines, "", *map(wrapped, self.summary["notes"]), "", *key])

    def _repr_html_(self) -> str:
        from ..pictures import rendered

        rows = (
            "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells)
            for k, cells in enumerate(self._cells())
            for tag in ["td" if k else "th"]
        )
        key = (f"{name}: {text}" for name, text in self.summary["designs"].items())
        picture = base64.b64encode(rendered(self.figure(), "png", dpi=100)).decode()
        return (
            f"<table><caption>{html.escape(self._title)}</caption>"
            + "".join(f"<tr>{row}</tr>" for row in rows)
            + "</table>"
            + "".join(f"<p>{html.escape(note)}</p>" for note in self.summary["notes"])
            + f"<p>{'<br>'.join(map(html.escape, key))}</p>"
            + f'<img alt="The table as a figure" src="data:image/png;base64,{picture}">'
        )

    def _latex(self) -> str:
        """The user's only words in it are the names of classes."""
        lines = (" & ".join(cells).replace("_", r"\_") for cells in self._cells())
        head, *rows = (line.replace(" %", r"\,\%") + r" \\" for line in lines)
        begin = r"\begin{tabular}{l" + "r" * (len(MEASURES) + 2) + "}"
        return "\n".join(
            [begin, r"\hline", head, r"\hline", *rows, r"\hline", r"\end{tabular}", ""]
        )


def _row(trials: list[Row]) -> Row:
    ran = [trial for trial in trials if not trial["error"]]
    row = {name: trials[0][name] for name in ("design", "loss")}
    row |= {"trials": len(trials), "failed": len(trials) - len(ran)}
    row["crashed"] = sum(trial["collision_count"] > 0 for trial in ran)
    row["met"] = sum(bool(trial["met"]) for trial in ran)
    for name in MEASURES:
        values = [trial[name] for trial in ran if trial[name] is not None]
        for which, statistic in STATISTICS.items():
            row[f"{which}_{name}"] = float(statistic(values)) if values else None
    return row


def _shown(name: str, value: float | None) -> str:
    if value is None:
        return "-"
    return size(value) if name == "bytes" else format(value, FORMS.get(name, ".2f"))


def _broken(row: Row, failing: str | None) -> str | None:
    if row["met"] == (ran := row["trials"] - row["failed"]) or not failing:
        return None
    return (
        f"{row['design']} {failing} in {ran - row['met']} of {counted(ran, 'trial')} "
        f"at a loss of {row['loss']:g}."
    )


def _failure(trials: list[Row]) -> str | None:
    if not (failed := [trial for trial in trials if trial["error"]]):
        return None
    first = failed[0]
    return (
        f"{first['design']} failed in {len(failed)} of {len(trials)} trials at a loss of "
        f"{first['loss']:g}, which its figures leave out. With seed {first['seed']}: "
        f"{first['error']}"
    )
