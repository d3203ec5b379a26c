"""A trace's table with its header, and the choice of its columns."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..keys import Leader
from ..wording import first_few
from . import headings
from .cells import cell_at, counts_up, words
from .headings import DOUBTFUL, Header
from .loggers import as_table, is_single_column
from .notes import FileNotes
from .table import TextTable
from .timestamps import is_logged_value
from .units import Spellings, units_in

Evidence = Callable[[str, str], int]
EXAMPLE = "A row is a time and a speed, with units in the header: time [s],speed [km/h]"
# Programs whose files leave the units out: the names that show the program, and its columns.
_PROGRAMS = {
    "SUMO": ({"timestep_time", "vehicle_speed"}, {"timestep_time": "s", "vehicle_speed": "m/s"}),
    "NGSIM": ({"vehicle_id", "frame_id", "v_vel"}, {"global_time": "ms", "v_vel": "ft/s"}),
    "VBOX": ({"time_hhmmss"}, {"time_hhmmss": "s"}),
    "VECTO": ({"<v>"}, {"<t>": "s", "<s>": "m", "<v>": "km/h"}),
}


def _table(path: Path, stepped: bool) -> TextTable:
    text, own_lines = as_table(path)
    if is_single_column(text, stepped):
        return TextTable(
            path, re.sub(r"(?m),+$", "", text), EXAMPLE, is_logged_value, True, own_lines
        )
    try:
        return TextTable(path, text, EXAMPLE, is_logged_value, False, own_lines)
    except InputError:
        with suppress(InputError):  # the speeds may be the only numbers, beside columns of words
            table = TextTable(path, text, EXAMPLE, is_logged_value, False, own_lines, least=1)
            if len(table.filled) == 1 and (header := headings.find_header(table, [])):
                name = cell_at(header.labels, table.filled[0])
                if headings.speed_evidence(name, name) == headings.SURE:
                    return table
        raise


class TraceTable:
    """Columns are counted from 0. `keep` narrows the rows, and `reading` gathers what to tell."""

    def __init__(self, keys: Leader) -> None:
        path, self.keys = Path(keys.trace or ""), keys
        self.table = table = _table(path, bool(keys.step))
        self.reading = FileNotes(path.name)
        given = (keys.time_column, keys.speed_column, keys.distance_column, keys.vehicle_column)
        named = [name for name in given if isinstance(name, str)]
        self.header = headings.find_header(table, named)
        self._cells: dict[int, list[str]] = {}
        if self.header:  # a logger that starts again repeats its header
            again = {
                text for at, text in table.heading if self.header.line <= at < table.rows[0][0]
            }
            table.rows = [row for row in table.rows if row[1] not in again]
        else:
            self._drop_numbered_header()
        self.line = self.header.line if self.header else table.rows[0][0]
        self.names = list(self.header.names) if self.header else []
        self.labels = list(self.header.labels) if self.header else []
        lower = [name.lower() for name in self.names]
        self.program = next((p for p, (own, _) in _PROGRAMS.items() if own <= set(lower)), None)
        usual = _PROGRAMS[self.program][1] if self.program else {}
        self.usual_units = {k: usual[name] for k, name in enumerate(lower) if name in usual}

    def label(self, k: int) -> str:
        return cell_at(self.labels, k)

    def shown(self, k: int) -> str:
        return f'"{self.label(k):.40}"' if self.label(k) else f"column {k + 1}"

    def fault(self, complaint: str, row: int | None = None) -> InputError:
        """An error at a row, or else at the header."""
        return self.table.fault(self.line if row is None else self.table.rows[row][0], complaint)

    def warn(self, complaint: str, row: int | None = None) -> None:
        self.reading.warnings.append(str(self.fault(complaint, row)))

    def load(self, *columns: int | None) -> None:
        """Split the rows once for several columns."""
        if wanted := [k for k in {*columns} if k is not None and k not in self._cells]:
            cells = self.table.columns(wanted, self.names or None)
            self._cells.update(zip(wanted, cells, strict=True))

    def cells(self, k: int) -> list[str]:
        self.load(k)
        return self._cells[k]

    def keep(self, rows: np.ndarray) -> None:
        """Go on with the rows of these numbers, in this order."""
        places = rows.tolist()
        self.table.rows = [self.table.rows[k] for k in places]
        self._cells = {c: [cells[k] for k in places] for c, cells in self._cells.items()}

    def matching(self, pattern: str) -> list[int]:
        return [k for k, name in enumerate(self.names) if re.fullmatch(pattern, words(name))]

    def candidates(self, evidence: Evidence) -> tuple[int, list[int]]:
        """The best grade that any column gets, and the columns that get it."""
        grades = list(map(evidence, self.names, self.labels))
        best = max(grades, default=0)
        return best, [k for k, grade in enumerate(grades) if grade == best > 0]

    def given(self, what: str) -> int | None:
        """The column that the key `what`_column names."""
        if (name := getattr(self.keys, f"{what}_column")) is None:
            return None
        if isinstance(name, int):
            if name <= max(len(self.names), self.table.width):
                return name - 1
            raise self.ask(what, f"there is no column {name}")
        found = headings.columns_named(Header(0, self.names, self.labels), name)
        if len(found) == 1:
            return found[0]
        cause = f'{"several columns are" if found else "no column is"} called "{name}"'
        raise self.ask(what, cause, found)

    def named(self, what: str, evidence: Evidence) -> int | None:
        """The one column whose name shows that it holds `what`."""
        grade, found = self.candidates(evidence)
        if grade <= DOUBTFUL:
            return None
        if len(found) > 1:
            raise self.ask(what, f"several columns may hold the {what}", found)
        return found[0]

    def ask(
        self, what: str, cause: str, among: list[int] | None = None, more: str = ""
    ) -> InputError:
        remedy = f"a column's number, from 1 to {self.table.width}"
        if columns := among or [k for k, label in enumerate(self.labels) if label]:
            listed = first_few([f"{k + 1} {self.shown(k)}" for k in columns], 12)
            remedy = f"the name or number of one: {listed}"
        return self.fault(f"{cause}. Set leader.{what}_column to {remedy}.{more}")

    def settle(self, what: str, k: int) -> None:
        """Write a column's choice down, by its name where that is the name of no other."""
        name = cell_at(self.names, k)
        if getattr(self.keys, f"{what}_column") is None:
            unique = name and self.names.count(name) == 1
            self.reading.settled[f"leader.{what}_column"] = name if unique else k + 1

    def unit(self, k: int, key: str, known: Spellings, label: str | None = None) -> str | None:
        """The unit on which the header and the key agree; or else that of the file's program."""
        given, shown = getattr(self.keys, key), self.shown(k)
        stated = units_in(self.label(k) if label is None else label, known)
        if given and stated and given not in stated:
            raise self.fault(
                f'the column {shown} is in {stated[0]}, but leader.{key} is "{given}". '
                "Remove the key, or correct the header."
            )
        if len(stated) > 1 and not given:
            raise self.fault(
                f"the column {shown} names {' and '.join(stated)}. Set leader.{key} to one."
            )
        usual = self.usual_units.get(k)
        return given or next(iter(stated), usual if usual in known else None)

    def _drop_numbered_header(self) -> None:
        """pandas heads columns that have no names with 0, 1, ..., which looks like a row."""
        table, given = self.table, self.keys.header
        if len(table.rows) < 2:
            return
        first, *later = (table.split(text) for _, text in table.rows[:20])
        indexed = not first[0]
        numbered = counts_up(first[indexed:])
        if given is None and numbered and len(first) > 1:
            # As a row it would share its time with the next, or lack the decimals of all others.
            floats = all("." in cell for row in later for cell in row[-1:])
            whole = any(cell.endswith(".0") for row in later for cell in row)
            given = indexed or bool(re.fullmatch(r"[0.]+", later[0][0])) or (floats and whole)
            if not given:
                self.reading.warnings.append(
                    f'{table.place(table.rows[0][0])}: "{table.rows[0][1]:.20}" is read as a row, '
                    "but pandas writes such a header. Set leader.header to true if it is one, or "
                    "to false."
                )
        elif given is None and first == ["0"]:
            given = all("." in row[0] for row in later) and any(r[0][-2:] == ".0" for r in later)
        if given and (self.keys.header is None or numbered or not table.heading):
            self.reading.parts.append(f"line {table.rows.pop(0)[0]} is a header")
            self.reading.settled["leader.header"] = True
            if indexed and numbered:
                table.filled = [k for k in table.filled if k]
