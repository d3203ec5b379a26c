"""Times written as a clock shows them, with or without the date."""

import re
from contextlib import suppress
from datetime import date

import numpy as np

from .cells import CLOCK
from .table import TextTable

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def clock_seconds(table: TextTable, cells: list[str], unit: str | None) -> np.ndarray:
    """Seconds from any origin. `unit` is that of the last field, in times that have only two."""
    seconds, first, apart = [], None, dict[str | None, int]()
    for row, cell in enumerate(cells):
        line, found = table.rows[row][0], CLOCK.fullmatch(cell)
        first = first or found
        if not (found and first) or bool(found["date"]) != bool(first["date"]):
            raise table.unreadable(row, cell, "time", "written like the first")
        fields = [float(field) for field in found["clock"].replace(",", ".").split(":")]
        if max(fields[1:]) >= 61.0:
            raise table.unreadable(row, cell, "time", "one that a clock shows")
        if len(fields) == 2:
            of_day = bool(found["date"] or found["half"]) or unit == "min"
            if not (of_day or unit == "s" or re.search("[.,]", found["clock"])):
                raise table.fault(
                    line,
                    f'the time "{cell}" may be minutes:seconds or hours:minutes. '
                    'Set leader.time_unit to "s" for the first, or "min" for the second.',
                )
            fields = [*fields, 0.0] if of_day else [0.0, *fields]
        if found["half"]:
            fields[0] = fields[0] % 12 + 12 * (found["half"].lower() == "pm")
        if found["date"] not in apart:
            try:
                before, passed = next(reversed(apart.items()), (found["date"], 0))
                apart[found["date"]] = passed + _days_between(before, found["date"])
            except ValueError:
                raise table.fault(
                    line,
                    f'the date changes to "{found["date"]}", and it is unclear by how many days. '
                    "Write the dates as 2024-05-31, or the times in seconds.",
                ) from None
        hours = 24 * apart[found["date"]] + fields[0] - _offset(found["zone"] or "")
        seconds.append(3600 * hours + 60 * fields[1] + fields[2])
    return np.array(seconds)


def _days_between(before: str | None, after: str | None) -> int:
    """Where day and month may be in either order, the one that gives the next day is meant."""
    if before == after:
        return 0
    starts, ends = _days(before or ""), _days(after or "")
    found = {(ends[order] - starts[order]).days for order in starts.keys() & ends.keys()}
    (days,) = {1} & found or found
    return days


def _days(text: str) -> dict[str, date]:
    """The date, for each order of year, month and day in which the text is one."""
    fields, found = re.findall(r"[^\W_]+", text.lower()), {}
    for order in ("ymd",) if len(fields[0]) == 4 and fields[0].isdigit() else ("dmy", "mdy"):
        with suppress(ValueError):
            year, month, day = (fields[order.index(letter)] for letter in "ymd")
            number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
            found[order] = date(int(year) + 2000 * (len(year) <= 2), number, int(day))
    return found


def _offset(zone: str) -> float:
    """Hours ahead of UTC."""
    digits = zone[1:].replace(":", "")
    if not digits.isdigit():
        return 0.0
    return (int(digits[:2]) + int(digits[2:] or 0) / 60) * (-1 if zone[0] == "-" else 1)
