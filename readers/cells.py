"""The ways in which a table's cells spell numbers and times."""

import re
import unicodedata
from collections.abc import Iterable

CLOCK = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}"
    r"|(?:\d\d?\.? [^\W\d]{3,9}\.?|[^\W\d]{3,9}\.? \d\d?),? \d{4}),?[T\s]+)?"
    r"(?P<clock>\d+(?::\d\d?){1,2}(?:[.,]\d+)?)\s*(?P<half>[ap]m)?\s*"
    r"(?P<zone>Z|UTC|[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
# What programs write for a number that is missing. It marks a row as data, which is then refused.
MISSING = re.compile(r"[+-]?(nan|inf)|#?n/?a|#nv|null|none|#[a-z/0]+[!?]", re.IGNORECASE)


def _spelling(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+"
    return re.compile(
        rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


def possible_marks(cell: str) -> set[str]:
    """The decimal marks with which a cell is a number: both, for 12 and for 1,234."""
    return {mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(cell)}


def is_value(cell: str) -> bool:
    return bool(possible_marks(cell) or CLOCK.fullmatch(cell) or MISSING.fullmatch(cell))


def cell_at(cells: list[str], k: int) -> str:
    """Blank, where the row is too short."""
    return cells[k] if k < len(cells) else ""


def counts_up(cells: list[str], first: int = 0) -> bool:
    """Whether they are 0, 1, 2, ..., as pandas names columns and rows."""
    return cells == [str(first + k) for k in range(len(cells))]


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first cell that can be read in only one way."""
    marked = (possible_marks(cell) for cell in cells if "," in cell or "." in cell)
    return next((marks.pop() for marks in marked if len(marks) == 1), None)


def number(cell: str, mark: str) -> float | None:
    """A cell's value, given its decimal mark. The other mark and spaces may group thousands."""
    if not _SPELLINGS[mark].fullmatch(cell):
        return None
    if mark == ",":
        cell = cell.replace(".", "").replace(",", ".")
    return float(cell.replace(",", "").replace(" ", "").replace("'", "").replace("’", ""))


def words(name: str) -> str:
    """A heading as plain lower-case words: "cycMps" is "cyc mps", "v_[km/h]" is "v km/h"."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    plain = re.sub(r"(?<=[a-z])(?=[A-Z][A-Za-z])", " ", plain).lower()
    return re.sub(r" ?/ ?", "/", " ".join(re.findall(r"[^\W_]+|/", plain)))
