"""The trace of a run folder of format 1, read as the release that made the folder read it.

Those folders keep the file, and not its numbers. The reading may be wrong, but it made the run, so
the words and rules here never change. It checks nothing, since that release accepted the file, and
it takes the units from the stored scenario.
"""

import re
from pathlib import Path

import numpy as np

from ..keys import Leader
from ..readers.cells import CLOCK, words
from ..readers.clocks import clock_seconds
from ..readers.headings import Vocabulary, called, find_header
from ..readers.table import TextTable, table_text
from ..readers.units import METRES_PER_SECOND, SECONDS, any_of

_HOUR, _SECOND = "(?:h|hr|hour|u|t)", "(?:s|sec|second)"
_SPEED_UNIT = any_of(
    rf"(?:m|meters?|metres?)(?:/| per | p ){_SECOND}|mps|m ?s 1|m ?s$"
    rf"|(?:km|kilometers?|kilometres?)(?:/| per | p | ?){_HOUR}|km?ph|км/ч"
    rf"|(?:mi|miles?)(?:/| per | ){_HOUR}|mph|m p h"
)
_TIME_UNIT = any_of(
    "s|secs?|seconds?|sek|sekunden?|secondes?|segundos?|mm ss|ms|msecs?|millis|[uμ]s|usecs?|micros"
    "|ns|nsecs?|nanos|(?:milli|micro|nano) ?sec(?:ond)?s?|mins?|minute[ns]?|hh mm$|h|hrs?|hours?"
    "|d|days?"
)
_OTHER_UNIT = any_of(
    rf"(?:ft|feet|cm|mm|km|in)(?:/| per ){_SECOND}|m/(?:h|min)|fps|knots?|kn|kts?"
    "|ds|cs|frames?|ticks?|samples?"
)
_SPEED = any_of(
    r"\w*speeds?\d*|velocity|vel|spd|^vx?|\w*geschwindigkeit|vitesse|velocidade?|velocita|snelheid"
)
_TIME = any_of(
    r"\w*time(?:stamp|step)?s?|^t|secs?|seconds|elapsed|clock|utc|\w*zeit|temps|tiempo|tempo|tijd"
)
_ROTATION = any_of("rpm|rad/s|1/min")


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
    path = Path(keys.trace or "")
    table = TextTable(path, table_text(path, "speed trace"), "Restore the run folder's own copy.")
    given = (keys.time_column, keys.speed_column)
    known = Vocabulary(lambda name: _is_time(name) or _is_speed(name), _are_units)
    header = find_header(table, [name for name in given if isinstance(name, str)], known)
    columns = []
    for key, fits, place in zip(given, (_is_time, _is_speed), table.filled, strict=False):
        if isinstance(key, int):
            place = key - 1
        elif header:
            found = called(header, key) if key else np.flatnonzero(list(map(fits, header.labels)))
            if not len(found):
                raise table.fault(header.line, "this is not the header that the run was made with.")
            place = int(found[0])
        columns.append(place)
    times, speeds = table.columns(columns, header.names if header else None)
    if CLOCK.fullmatch(times[0]):
        label = "".join(header.labels[columns[0] :][:1]) if header else ""
        seconds, scale = clock_seconds(table, times, keys.time_unit or _last_field(label)), 1.0
    else:
        seconds, scale = table.numbers(times, "time"), SECONDS[keys.time_unit or "s"]
    in_metres = table.numbers(speeds, "speed") * METRES_PER_SECOND[keys.unit or "m/s"]
    return np.round((seconds - seconds[0]) * scale, 6), np.maximum(in_metres, 0.0)


def _last_field(label: str) -> str | None:
    """The unit in which a heading such as "mm:ss" says that its clock ends."""
    seconds = re.search(r"\b(s|ss|sec\w*|sek\w*|segundos?)\b", words(label))
    return ("s" if seconds else "min") if ":" in label else None
