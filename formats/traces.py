"""The trace of a run folder of format 1, read as the release that made the folder read it.

Those folders keep the file, and not its numbers. The reading may be wrong, but it made the run, so
the rules here never change, and share nothing with today's readers. They check nothing, since that
release accepted the file, and they take the units from the stored scenario.
"""

import re
from collections.abc import Callable
from datetime import date
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..keys import Leader
from .trace_tables import CLOCK, ReleasedTable, words


def _any_of(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^ /])(?<!\d\d )(?<!0 1 )(?:{pattern})(?![^ ]| 2\b)")


_METRES_PER_SECOND = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704}
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
_HOUR, _SECOND = "(?:h|hr|hour|u|t)", "(?:s|sec|second)"
_SPEED_UNIT = _any_of(
    rf"(?:m|meters?|metres?)(?:/| per | p ){_SECOND}|mps|m ?s 1|m ?s$"
    rf"|(?:km|kilometers?|kilometres?)(?:/| per | p | ?){_HOUR}|km?ph|км/ч"
    rf"|(?:mi|miles?)(?:/| per | ){_HOUR}|mph|m p h"
)
_TIME_UNIT = _any_of(
    "s|secs?|seconds?|sek|sekunden?|secondes?|segundos?|mm ss|ms|msecs?|millis|[uμ]s|usecs?|micros"
    "|ns|nsecs?|nanos|(?:milli|micro|nano) ?sec(?:ond)?s?|mins?|minute[ns]?|hh mm$|h|hrs?|hours?"
    "|d|days?"
)
_OTHER_UNIT = _any_of(
    rf"(?:ft|feet|cm|mm|km|in)(?:/| per ){_SECOND}|m/(?:h|min)|fps|knots?|kn|kts?"
    "|ds|cs|frames?|ticks?|samples?"
)
_SPEED = _any_of(
    r"\w*speeds?\d*|velocity|vel|spd|^vx?|\w*geschwindigkeit|vitesse|velocidade?|velocita|snelheid"
)
_TIME = _any_of(
    r"\w*time(?:stamp|step)?s?|^t|secs?|seconds|elapsed|clock|utc|\w*zeit|temps|tiempo|tempo|tijd"
)
_ROTATION = _any_of("rpm|rad/s|1/min")


def _is_speed(name: str) -> bool:
    text = words(name)
    unit = bool(_SPEED_UNIT.search(text)) and not text.endswith("ms")
    return (unit or bool(_SPEED.search(text))) and not _ROTATION.search(text)


def _is_time(name: str) -> bool:
    text = words(name)
    return bool(_TIME_UNIT.fullmatch(text) or _TIME.search(text)) and not _is_speed(name)


def _are_units(cells: list[str]) -> bool:
    units = (_SPEED_UNIT, _TIME_UNIT, _OTHER_UNIT)
    rest = [text for text in map(words, cells) if not any(unit.fullmatch(text) for unit in units)]
    return len(rest) < len(cells) and not any(_TIME.search(t) or _SPEED.search(t) for t in rest)


def released_trace(keys: Leader) -> tuple[np.ndarray, np.ndarray]:
    """The times in seconds from 0, and the speeds in m/s."""
    try:
        table = ReleasedTable(Path(keys.trace or "").read_bytes())
        given = (keys.time_column, keys.speed_column)
        names, labels = _header(table, {words(name) for name in given if isinstance(name, str)})
        time, speed = (
            _column(key, fits, names, labels, place)
            for key, fits, place in zip(given, (_is_time, _is_speed), table.filled, strict=False)
        )
        if CLOCK.fullmatch((times := table.column(time))[0]):
            unit = keys.time_unit or _last_field("".join(labels[time : time + 1]))
            seconds, scale = _clock_seconds(times, unit), 1.0
        else:
            seconds, scale = table.numbers(times), _SECONDS[keys.time_unit or "s"]
        speeds = table.numbers(table.column(speed)) * _METRES_PER_SECOND[keys.unit or "m/s"]
    except (OSError, ValueError, LookupError, TypeError, StopIteration):
        raise InputError(
            f"{keys.trace} is missing, or is not the trace that the run was made with. Restore it."
        ) from None
    return np.round((seconds - seconds[0]) * scale, 6), np.maximum(speeds, 0.0)


def _header(table: ReleasedTable, wanted: set[str]) -> tuple[list[str], list[str]]:
    """The columns' names, and each with the units under it. Both are empty if there is none."""
    header, below = (list[str](), list[str]()), list[list[str]]()
    for text in reversed(table.heading[-5:]):
        if not (names := table.names(text)):
            continue
        labels = [
            " ".join([name, *(row[k] for row in below if k < len(row))]).strip()
            for k, name in enumerate(names)
        ]
        if any(_is_time(n) or _is_speed(n) or words(n) in wanted for n in labels + names):
            header = names, labels
            if not _are_units(names):
                break
        if _are_units(names):
            below = [names, *below]
    return header


def _column(
    key: str | int | None,
    fits: Callable[[str], bool],
    names: list[str],
    labels: list[str],
    place: int,
) -> int:
    if isinstance(key, int) or not names:
        return key - 1 if isinstance(key, int) else place
    if key is None:
        return list(map(fits, labels)).index(True)
    text = words(key)
    matches = [key == name for name in names]
    matches += [text in map(words, pair) for pair in zip(names, labels, strict=True)]
    matches += [words(label).startswith(f"{text} ") for label in labels]
    return matches.index(True) % len(names)


def _last_field(label: str) -> str | None:
    """The unit in which a heading such as "mm:ss" says that its clock ends."""
    seconds = re.search(r"\b(s|ss|sec\w*|sek\w*|segundos?)\b", words(label))
    return ("s" if seconds else "min") if ":" in label else None


def _clock_seconds(cells: list[str], unit: str | None) -> np.ndarray:
    clocks, seconds = [next(CLOCK.finditer(cell)) for cell in cells], []
    for found in clocks:
        fields = [float(field) for field in found["clock"].replace(",", ".").split(":")]
        if len(fields) == 2:
            of_day = found["date"] or found["half"] or unit == "min"
            fields = [*fields, 0.0] if of_day else [0.0, *fields]
        if found["half"]:
            fields[0] = fields[0] % 12 + 12 * (found["half"].lower() == "pm")
        days, zone, ahead = 0, found["zone"] or "", 0.0
        if found["date"] != clocks[0]["date"]:
            now, first = (date(*map(int, re.split("[-/.]", c["date"]))) for c in (found, clocks[0]))
            days = (now - first).days
        if (digits := zone[1:].replace(":", "")).isdigit():
            ahead = (int(digits[:2]) + int(digits[2:] or 0) / 60) * (-1 if zone[0] == "-" else 1)
        seconds.append(3600 * (24 * days + fields[0] - ahead) + 60 * fields[1] + fields[2])
    return np.array(seconds)
