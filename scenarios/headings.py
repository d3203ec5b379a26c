"""What a speed trace's heading says: which columns hold time and speed, and in what units."""

import re
from dataclasses import dataclass

from .cells import words
from .table import Table

HEADER_DEPTH = 5  # a header stands within this many lines of the first row


def _any_of(pattern: str) -> re.Pattern[str]:
    """Whole words of cells.words, and not after a number: "50 km/h" is no column's unit."""
    return re.compile(rf"(?<![^ /])(?<!\d\d )(?:{pattern})(?![^ ]| 2\b)")


_HOUR, _SECOND = "(?:h|hr|hour|u|t)", "(?:s|sec|second)"
SPEED_UNITS = {
    "m/s": _any_of(rf"(?:m|meters?|metres?)(?:/| per | p ){_SECOND}|mps|m ?s 1|m ?s$"),
    "km/h": _any_of(rf"(?:km|kilometers?|kilometres?)(?:/| per | p | ?){_HOUR}|km?ph|км/ч"),
    "mph": _any_of(rf"(?:mi|miles?)(?:/| per | ){_HOUR}|mph|m p h"),
}
OTHER_SPEED_UNITS = _any_of(
    rf"(?:ft|feet|cm|mm|km|in)(?:/| per ){_SECOND}|m/(?:h|min)|fps|knots?|kn|kts?"
)
TIME_UNITS = {
    "s": _any_of("s|secs?|seconds?|sek|sekunden?|secondes?|segundos?|mm ss"),
    "ms": _any_of("ms|msecs?|millis|milli ?sec(?:ond)?s?"),
    "us": _any_of("[uμ]s|usecs?|micros|micro ?sec(?:ond)?s?"),
    "ns": _any_of("ns|nsecs?|nanos|nano ?sec(?:ond)?s?"),
    "min": _any_of("mins?|minute[ns]?|hh mm$"),
    "h": _any_of("h|hrs?|hours?"),
}
OTHER_TIME_UNITS = _any_of("d|days?|ds|cs|frames?|ticks?|samples?")

_SPEED = _any_of(
    r"\w*speeds?\d*|velocity|vel|spd|^vx?|\w*geschwindigkeit|vitesse|velocidade?|velocita|snelheid"
)
_TIME = _any_of(
    r"\w*time(?:stamp|step)?s?|^t|secs?|seconds|elapsed|clock|utc|\w*zeit|temps|tiempo|tempo|tijd"
)
_ROTATION = _any_of("rpm|rad/s|1/min")


def units_in(name: str, units: dict[str, re.Pattern[str]]) -> list[str]:
    return [unit for unit, pattern in units.items() if pattern.search(words(name))]


def is_speed(name: str) -> bool:
    text = words(name)
    if _TIME.search(text):  # "time_ms" is not in m/s
        return bool(_SPEED.search(text)) and "/" in text
    unit = bool(units_in(name, SPEED_UNITS)) and not text.endswith("ms")
    return (unit or bool(_SPEED.search(text))) and not _ROTATION.search(text)


def is_time(name: str) -> bool:
    text = words(name)
    bare = any(pattern.fullmatch(text) for pattern in TIME_UNITS.values())
    return (bare or bool(_TIME.search(text))) and not is_speed(name)


@dataclass(frozen=True)
class Header:
    line: int
    names: list[str]
    labels: list[str]  # each name with what stands under it, such as its unit


def find_header(table: Table, named: list[str]) -> Header | None:
    """The line that names a time, a speed or one of the `named` columns, with its rows of units."""
    wanted, header = {words(name) for name in named}, None
    below: list[list[str]] = []
    for line, text in reversed(table.heading[-HEADER_DEPTH:]):
        names = table.names(text) or _run_together(text, table.width)
        if names is None:
            continue
        labels = [
            " ".join([name, *(row[k] for row in below if k < len(row))]).strip()
            for k, name in enumerate(names)
        ]
        units = all(map(_is_unit, names))
        if any(is_time(n) or is_speed(n) or words(n) in wanted for n in labels + names):
            header = Header(line, names, labels)
            if not units:
                break
        if units:
            below.insert(0, names)
    return header


def _is_unit(cell: str) -> bool:
    """Whether a cell can belong to a row of units."""
    text = words(cell)
    known = (*SPEED_UNITS.values(), *TIME_UNITS.values(), OTHER_SPEED_UNITS)
    if any(pattern.fullmatch(text) for pattern in known):
        return True
    return not (_TIME.search(text) or _SPEED.search(text)) and len(text.split(" ")) <= 3


def _run_together(text: str, width: int) -> list[str] | None:
    """Two names with no separator, as in the EPA's "Test Time, secs Target Speed, mph"."""
    found = re.fullmatch(r"(\D*\btime\b\D*?)(\b(?:speed|velocity)\b\D*)", text, re.IGNORECASE)
    return [part.strip(' \t"') for part in found.groups()] if found and width == 2 else None
