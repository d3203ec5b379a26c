"""How the release of format 1 found the rows and numbers of a trace. See traces.py."""

import codecs
import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

CLOCK = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}"
    r"|(?:\d\d?\.? [^\W\d]{3,9}\.?|[^\W\d]{3,9}\.? \d\d?),? \d{4}),?[T\s]+)?"
    r"(?P<clock>\d+(?::\d\d?){1,2}(?:[.,]\d+)?)\s*(?P<half>[ap]m)?\s*"
    r"(?P<zone>Z|UTC|[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_MISSING = re.compile(r"[+-]?(nan|inf)|#?n/?a|#nv|null|none|#[a-z/0]+[!?]", re.IGNORECASE)
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {0xA0: " ", 0x202F: " ", 0x2009: " ", 0x200B: "", 0x2212: "-"}
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def words(name: str) -> str:
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    plain = re.sub(r"(?<=[a-z])(?=[A-Z][A-Za-z])", " ", plain).lower()
    return re.sub(r" ?/ ?", "/", " ".join(re.findall(r"[^\W_]+|/", plain)))


class ReleasedTable:
    """`heading` has the lines above the rows, and `filled` the columns of values, from 0."""

    def __init__(self, data: bytes) -> None:
        text = re.sub("\r\r?\n|\r", "\n", _decoded(data).rstrip("\x1a")).replace("\ufeff", "")
        lines = list(_lines(text.translate(_PLAIN)))
        live = [(k, line) for k, line in enumerate(lines) if not _is_comment(line)]
        picked = [line for _, line in live[:: -max(len(live) // 40, 1)]]

        def rows(separator: str) -> list[list[str]]:
            split = (_split(line, separator) for line in picked)
            return [cells for cells in split if sum(map(_is_value, cells)) >= 2]

        def fit(separator: str) -> tuple[int, int]:
            others = (cell for cells in rows(separator) for cell in cells if not _is_value(cell))
            return len(rows(separator)), -sum(map(bool, others))

        self._separator = max("\t;|, ", key=fit)
        sample = rows(self._separator)[:20]
        held = Counter(k for cells in sample for k, cell in enumerate(cells) if _is_value(cell))
        self.filled = sorted(k for k, count in held.items() if 2 * count >= len(sample))
        self._width = Counter(map(_width, sample)).most_common(1)[0][0]
        self._mark = _decimal_mark(cell for cells in sample for cell in cells)
        # The release refused a file with a damaged row, so the rows begin at the first whole one.
        split = [_split(line, self._separator) + [""] * self.filled[1] for _, line in live]
        first = next(
            n for n, cells in enumerate(split) if all(_is_value(cells[k]) for k in self.filled[:2])
        )
        self._rows = split[first:]
        self.heading = [
            re.sub(r'^\s*("?)(#+|%+|//) *', r"\1", line) if _is_comment(line) else line
            for line in lines[: live[first][0]]
        ]

    def names(self, text: str) -> list[str] | None:
        """A line of the heading as a name for each column, if it can be read so."""
        names: list[str] | None = _split(text, self._separator)
        if self._separator == " " or _width(names or []) < 2:
            gaps = (r"\t+", r"\s{2,}", ";", ",", r"\s+(?![\s(\[]|in\s)(?<!\sin\s)")
            tried = [[c.strip(' "') for c in re.split(gap, text.strip(" \t,;"))] for gap in gaps]
            names = next((c for c in [*tried, _split(text, " ")] if len(c) == self._width), None)
        first, second, *rest = [*(names or [text]), "", ""]
        found = re.fullmatch(r"(\D*\btime\b\D*?)(\b(?:speed|velocity)\b\D*)", first, re.IGNORECASE)
        if found and not second and len(rest[:-2]) + 2 >= self._width:
            return [*(part.strip(' \t"') for part in found.groups()), *rest[:-2]]
        return names

    def column(self, k: int) -> list[str]:
        return [cells[k] for cells in self._rows]

    def numbers(self, cells: list[str]) -> np.ndarray:
        mark = _decimal_mark(cells) or self._mark or ("," if "," in "".join(cells) else ".")
        if mark == ",":
            cells = [cell.replace(".", "").replace(",", ".") for cell in cells]
        return np.array([float(re.sub("[, '’]", "", cell)) for cell in cells])


def _decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    even, odd = data[:400:2], data[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and not low.count(0) > len(low) / 10:
            return data.decode(encoding, "replace")
    return data.decode(errors="surrogateescape").translate(_WESTERN)


def _lines(text: str) -> Iterator[str]:
    """Those that hold anything. A quoted cell with line breaks stays on one."""
    lines, taken = text.split("\n"), 0
    for k, line in enumerate(lines):
        if k < taken or not line.strip(' \t\f,;|"'):
            continue
        for end, later in enumerate(lines[k + 1 : k + 10] if line.count('"') % 2 else (), k + 2):
            if re.match(r'[\s"]*[-\d.:]+["\s,;|]+[-\d]', later):
                break
            if later.count('"') % 2:
                line, taken = " ".join(lines[k:end]), end
                break
        yield line


def _split(text: str, separator: str) -> list[str]:
    text = re.sub(r'\s+#(\s[^"]*)?$', "", text)
    if '"' not in text:
        return text.split() if separator == " " else [c.strip() for c in text.split(separator)]
    text = " ".join(text.split()) if separator == " " else text
    return [c.strip() for c in next(csv.reader([text], delimiter=separator, skipinitialspace=True))]


def _is_comment(text: str) -> bool:
    text = text.lstrip()
    is_cell = _MISSING.match(text.lstrip('"')) and re.match(r"[^\s,;]{3,9}[\t,;]", text)
    return bool(re.match(r'"?(#|%|//)', text)) and not is_cell


def _is_value(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in (*_NUMBERS.values(), CLOCK, _MISSING))


def _decimal_mark(cells: Iterable[str]) -> str | None:
    marks = ([m for m, number in _NUMBERS.items() if number.fullmatch(cell)] for cell in cells)
    return next((found[0] for found in marks if len(found) == 1), None)


def _width(cells: list[str]) -> int:
    return max((k + 1 for k, cell in enumerate(cells) if cell), default=0)
