"""Tables of numbers as people save them: the one reader behind speed traces and edge lists.

The rows in the body of a file show its separator, and which columns hold values. What stands above
the first row of values is the heading. Every later line is a row, unless it is empty or a comment:
a row that cannot be read is refused, and never skipped.
"""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..errors import InputError
from .cells import MISSING, decimal_mark, is_value, number, possible_marks
from .text import read_text

MAX_LINES = 2_500_000
MAX_LINE_LENGTH = 100_000
MAX_HEADING = 1000  # lines
SAMPLE = 40  # rows that show the layout
SEPARATORS = ("\t", ";", "|", ",", " ")

_COMMENT = re.compile(r'"?(#+|%+|//)')
_RULE = re.compile(r"\W*[-=]{3}\W*")
_PLAIN = {0xA0: " ", 0x202F: " ", 0x2009: " ", 0x200B: "", 0x2212: "-"}

Line = tuple[int, str]  # its number, from 1, and its text


def table_text(path: Path, what: str) -> str:
    text = read_text(path, what)
    if (count := text.count("\n")) > MAX_LINES:
        raise InputError(
            f"The {what} {path} has {count:,} lines, and the limit is {MAX_LINES:,}. "
            "Keep only the part that the run needs."
        )
    if "```" in text:  # the fence around a table that was copied from a page
        text = re.sub(r"(?m)^```\w*$", "", text)
    return text if text.isascii() else text.translate(_PLAIN)


class TextTable:
    """`heading` and `rows` are lines; `filled` lists the columns of values, counted from 0."""

    def __init__(
        self,
        path: Path,
        text: str,
        example: str,
        is_value: Callable[[str], bool] = is_value,
        single: bool = False,
        own_lines: bool = True,
        least: int = 2,
    ) -> None:
        """`example` says what a row should be, for a file that has none. A row has at `least` so
        many values, unless the table is a `single` column. A text that was made from another format
        has a header, and then its records."""
        self.path, self.single, self._is_value = path, single, is_value
        self.noun = "line" if own_lines else "record"
        self._least = least = 1 if single else least
        lines = [(n - (not own_lines), line) for n, line in self._lines(text)]
        self._written = lines
        self._blanks = [
            n
            for n, line in enumerate(text.split("\n") if single else (), own_lines)
            if line == '""' or line[:1] == "#" and MISSING.fullmatch(line)
        ]
        live = [line for line in lines if not _is_comment(line[1])]
        if not live:
            raise InputError(f"{path} is empty, or has only comments. {example}")
        picked = live[:: -max(len(live) // SAMPLE, 1)]
        self.separator = ";" if single else max(SEPARATORS, key=lambda s: self._fit(picked, s))
        sample = [cells for _, t in picked if sum(map(is_value, cells := self.split(t))) >= least]
        del sample[SAMPLE // 2 :]  # a long heading may have numbers too, so the later rows decide
        held = Counter(k for cells in sample for k, cell in enumerate(cells) if is_value(cell))
        self.filled = sorted(k for k, count in held.items() if 2 * count >= len(sample))
        first = self._first_row(live) if len(self.filled) >= least else None
        if first is None:
            at, shown = live[min(len(live) // 2, MAX_HEADING)]
            raise self.fault(at, f'"{shown.strip():.60}" is not a row of two numbers. {example}')
        self._above, self.rows = live[:first], live[first:]
        self.heading = [(n, _uncommented(t)) for n, t in lines if n < self.rows[0][0]]
        self.width = Counter(map(_width, sample)).most_common(1)[0][0]
        self._mark = decimal_mark(cell for cells in sample for cell in cells)

    def fault(self, line: int, complaint: str) -> InputError:
        return InputError(f"{self.place(line)}: {complaint}")

    def place(self, line: int) -> str:
        return f"{self.path}, {self.noun} {line}" if line else str(self.path)

    def restore_empty_rows(self) -> None:
        """Where only its place gives a row's time, an empty one counts, unless all are spaced."""
        # pandas writes "" for a blank, and a spreadsheet #N/A, at either end too.
        header = max((n for n, _ in self._above if n < self.rows[0][0]), default=0)
        marked = [n for n, _ in self.rows] + [n for n in self._blanks if n > header]
        first, last = min(marked), max(marked)
        # A comment is no row, unless it is one that was struck out, or a spreadsheet's #N/A.
        written = {n for n, _ in self.rows} | {
            n for n, t in self._written if not (is_value(t) or is_value(_uncommented(t).strip()))
        }
        empty = [(n, "") for n in range(first, last + 1) if n not in written]
        spaced = [n for n, _ in empty] == list(range(first + 1, last, 2)) and len(empty) > 1
        if self.separator != " " and not spaced:
            self.rows = sorted(self.rows + empty)

    def end_header(self, line: int) -> None:
        """The header ends on this line, so all that follows it is rows, but for an underline."""
        self.rows[:0] = [(n, t) for n, t in self._above if n > line and not _RULE.fullmatch(t)]

    def split(self, text: str) -> list[str]:
        return split(text, self.separator)

    def names(self, text: str) -> list[str] | None:
        """A line of the heading as a name for each column, if it can be read so."""
        cells, row = self.split(text), self.rows[0][1]
        if len(cells) == self.width - 1 and text[0] == row[0] == '"' and row.count('"') == 2:
            return ["", *cells]  # R's write.table gives the rows' own names no header
        if self.separator != " " and _width(cells) > 1:
            return cells
        # Typed headings often have other separators than the rows, and spaces in their names.
        for between in (r"\t+", r"\s{2,}", ";", ",", r"\s+(?![\s(\[]|in\s)(?<!\sin\s)"):
            cells = [cell.strip(' "') for cell in re.split(between, text.strip(" \t,;"))]
            if len(cells) == self.width:
                return cells
        return cells if len(cells := split(text, " ")) == self.width else None

    def columns(self, wanted: list[int], names: list[str] | None) -> list[list[str]]:
        """The cells of some columns, from rows that all fit the heading."""
        most, columns = len(names) if names else self.width, [list[str]() for _ in wanted]
        exact, last = self.separator == " ", max(wanted)
        for at, text in self.rows:
            cells = self.split(text)
            # A cell too many or, between spaces, too few may have moved the others.
            if len(cells) != most and (
                any(map(possible_marks, cells[most:])) or exact and len(cells) < most
            ):
                remedy = "Give every row the same columns, or start the line with #."
                if self.separator == "," and len(cells) > most:
                    remedy += " Decimal commas need semicolons between the columns."
                raise self.fault(
                    at,
                    f'"{text.strip():.60}" has {_width(cells)} cell{"s" * (_width(cells) != 1)}, '
                    f"and {'the header has' if names else 'other rows have'} {most}. {remedy}",
                )
            cells += [""] * (last + 1 - len(cells))
            for column, k in zip(columns, wanted, strict=True):
                column.append(cells[k])
        return columns

    def numbers(self, cells: list[str], what: str) -> np.ndarray:
        """A column's values. `what` names one of them in errors."""
        mark = decimal_mark(cells) or self._mark
        if mark != "," and not re.search(r"[^\d.e+-]", "".join(cells), re.ASCII):
            with suppress(ValueError):  # the usual case, and much the quickest
                if np.isfinite(values := np.array(cells, float)).all():
                    return values
        if mark is None and (row := next((k for k, c in enumerate(cells) if "," in c), -1)) >= 0:
            if self.separator != ";" and possible_marks(cells[row]):
                raise self.fault(
                    self.rows[row][0],
                    f'the comma in the {what} "{cells[row]}" may mark decimals or thousands. '
                    "Save the file with decimal points, and without thousands separators.",
                )
            mark = ","
        values = np.array([number(cell, mark or ".") for cell in cells], float)
        if len(bad := np.flatnonzero(~np.isfinite(values))):
            raise self.unreadable(bad[0], cells[bad[0]], what, "a finite number")
        return values

    def unreadable(self, row: int, cell: str, what: str, wanted: str) -> InputError:
        cause = f'the {what} "{cell:.40}" is not {wanted}' if cell else f"the {what} is missing"
        if len(possible_marks(cell)) == 1 and ("," in cell or "." in cell):
            cause += " with the decimal mark of the other rows"
        return self.fault(
            self.rows[row][0], f"{cause}. Correct it, or start the line with # to leave it out."
        )

    def _lines(self, text: str) -> Iterator[Line]:
        """The lines that hold anything. A quoted cell with line breaks stays on one."""
        lines, taken = text.split("\n"), 0
        for k, line in enumerate(lines):
            if k < taken or not line.strip(' \t\f,;|"'):
                continue
            if len(line) > MAX_LINE_LENGTH:
                raise self.fault(
                    k + 1, f"it has {len(line):,} characters. Write one row of the table a line."
                )
            if '"' in line and line.count('"') % 2:
                for end, later in enumerate(lines[k + 1 : k + 10], k + 2):
                    if re.match(r'[\s"]*[-\d.:]+["\s,;|]+[-\d]', later):  # a row, so a stray quote
                        break
                    if later.count('"') % 2:
                        line, taken = " ".join(lines[k:end]), end
                        break
            yield k + 1, line

    def _first_row(self, live: list[Line]) -> int | None:
        """Rows begin at the first that has values, or at any damaged ones just above it."""
        start = 0
        for k, (_, text) in enumerate(live[:MAX_HEADING]):
            cells = self.split(text)
            held = [column < len(cells) and self._is_value(cells[column]) for column in self.filled]
            if all(held[:2]):
                return start
            if re.match(r"\s*\d", text) and not re.search(r"[^\W\d]{3}", text):
                continue
            # Between spaces a title falls into words, of which one may well be a number.
            if not any(held) or (
                self.separator == " " and not held[0] and _width(cells) > len(held)
            ):
                start = k + 1
        return start if start < MAX_HEADING // 2 < len(live) // 2 else None  # a long blank start

    def _fit(self, lines: list[Line], separator: str) -> tuple[int, int]:
        """How well a separator splits some lines: into rows of values, with little else in them."""
        rows = [[self._is_value(c) for c in split(text, separator) if c] for _, text in lines]
        rows = [held for held in rows if sum(held) >= self._least]
        return len(rows), -sum(held.count(False) for held in rows)


def split(text: str, separator: str) -> list[str]:
    if "#" in text:
        text = re.sub(r'\s+#(\s[^"]*)?$', "", text)
    if '"' not in text:
        return text.split() if separator == " " else [c.strip() for c in text.split(separator)]
    text = " ".join(text.split()) if separator == " " else text
    return [c.strip() for c in next(csv.reader([text], delimiter=separator, skipinitialspace=True))]


def _is_comment(text: str) -> bool:
    """A spreadsheet's #N/A is a cell, though it looks like one."""
    text = text.lstrip()
    if not _COMMENT.match(text):
        return False
    return not (MISSING.match(text.lstrip('"')) and re.match(r"[^\s,;]{3,9}[\t,;]", text))


def _uncommented(text: str) -> str:
    return re.sub(r'^\s*("?)(#+|%+|//) *', r"\1", text) if _is_comment(text) else text


def _width(cells: list[str]) -> int:
    return max((k + 1 for k, cell in enumerate(cells) if cell), default=0)
