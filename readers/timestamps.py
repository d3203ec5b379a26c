"""Cells that hold more than a plain number or clock: durations, dates in words, and units."""

import re

from .cells import CLOCK, MISSING, is_value
from .units import SECONDS, SPEED_UNITS, TIME_UNITS, Spellings, unit_named

_NUMBER = r"\d+(?:[.,]\d+)?(?:e[+-]?\d+)?"
_DAYS = re.compile(r"(?:(-?\d+) days?,? \+?|(-))(\d+):(\d\d):(\d\d(?:\.\d+)?)")  # pandas, Python
_ISO = re.compile(rf"P(?:(\d+)D)?T(?:({_NUMBER})H)?(?:({_NUMBER})M)?(?:({_NUMBER})S)?")
_AMOUNT = re.compile(rf"({_NUMBER}) ?([^\W\d]+) ?")
_JAVA = re.compile(r"\w{3} (\w{3} +\d\d?) (\d\d:\d\d:\d\d(?:\.\d+)?) (?:(\S+) )?(\d{4})")
_COMPACT = re.compile(
    r"((?:19|20)\d\d)([01]\d)([0-3]\d)[T_ -]?([0-2]\d)([0-5]\d)([0-5]\d)(\.?\d+)?Z?"
)
_FOUR_FIELDS = re.compile(r"(.*?)(\d+):(\d\d):(\d\d):(\d+(?:\.\d+)?)")
_WITH_UNIT = re.compile(r"([+-]?[\d.,]+) ?([^\W\d][\w/ ]{0,11})")
RANGE = re.compile(rf"({_NUMBER}) ?(?:-|–|—|to|->|→) ?({_NUMBER})")
_BLANK = re.compile(r"|-+|[–—?.]|nat|undefined|no ?data", re.IGNORECASE)


def is_blank(cell: str) -> bool:
    return bool(_BLANK.fullmatch(cell) or MISSING.fullmatch(cell))


def is_logged_value(cell: str) -> bool:
    """Whether a cell is one that the rows of a trace may hold, and its heading would not."""
    if is_value(cell):
        return True
    if len(cell) > 60 or not re.search(r"\d", cell):
        return False
    return bool(
        duration(cell) is not None
        or RANGE.fullmatch(cell)
        or CLOCK.fullmatch(as_clock(cell))
        or _FOUR_FIELDS.fullmatch(cell)
        or with_unit(cell, SPEED_UNITS)
    )


def with_unit(cell: str, units: Spellings) -> tuple[str, str] | None:
    """The number and the unit of a cell such as "36 km/h"."""
    found = _WITH_UNIT.fullmatch(cell)
    return (found[1], unit) if found and (unit := unit_named(found[2], units)) else None


def duration(cell: str) -> float | None:
    """The seconds in "5 sec", "1m30s", "0 days 00:00:02" or "PT2S"."""
    if found := _DAYS.fullmatch(cell):
        days, minus, hours, minutes, seconds = found.groups()
        clock = 3600 * int(hours) + 60 * int(minutes) + float(seconds)
        return -clock if minus else 86400 * int(days) + clock
    if (found := _ISO.fullmatch(cell)) and any(found.groups()):
        fields = (float((field or "0").replace(",", ".")) for field in found.groups())
        return sum(s * field for s, field in zip((86400, 3600, 60, 1), fields, strict=True))
    text = cell.removeprefix("-")
    amounts = _AMOUNT.findall(text)
    if not amounts or _AMOUNT.sub("", text):
        return None
    units = [
        unit_named("min" if u == "m" and len(amounts) > 1 else u, TIME_UNITS) for _, u in amounts
    ]
    if None in units:
        return None
    scales = (SECONDS[unit or "s"] for unit in units)
    total = sum(float(n.replace(",", ".")) * s for (n, _), s in zip(amounts, scales, strict=True))
    return total if text == cell else -total


def as_clock(cell: str, days_first: bool = False) -> str:
    """Other spellings of a date and time, in one that cells.CLOCK matches.

    Four fields end in milliseconds, if the last has three digits. They begin with days, as
    MATLAB's do, only if `days_first` says so.
    """
    if found := _JAVA.fullmatch(cell):
        day, clock, zone, year = found.groups()
        offset = re.search(r"[+-][\d:]+", zone or "")
        return f"{' '.join(day.split())} {year} {clock}{offset[0] if offset else ''}"
    if found := _COMPACT.fullmatch(cell):
        *fields, rest = found.groups()
        return "{}-{}-{} {}:{}:{}".format(*fields) + (f".{rest.lstrip('.')}" if rest else "")
    if found := _FOUR_FIELDS.fullmatch(cell):
        date, first, second, third, last = found.groups()
        if len(last) == 3 and last.isdigit():
            return f"{date}{first}:{second}:{third}.{last}"
        if days_first and not date:
            return f"{24 * int(first) + int(second)}:{third}:{last}"
    cell = re.sub(r"^(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? ", "", cell)
    return re.sub(r"(?<=\d) ?(?:(?:GMT|UTC)(?=[+-])|(?:GMT|[A-Z]{1,3}[SDE]T)$)", "", cell)


def has_four_fields(cell: str) -> bool:
    return bool(_FOUR_FIELDS.fullmatch(as_clock(cell)))
