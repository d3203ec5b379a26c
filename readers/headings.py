"""A speed trace's header: where it stands, and what each of its names says of its column."""

import re
from dataclasses import dataclass

from .cells import words
from .table import TextTable
from .units import (
    COUNTS,
    DISTANCE_UNITS,
    OTHER_QUANTITIES,
    OTHER_SPEED_UNITS,
    SPEED_UNITS,
    TIME_UNITS,
    any_of,
    bracketed,
    factor_in,
    is_unit,
    units_in,
)

HEADER_DEPTH = 5  # a header stands within this many lines of the first row
# How well a name shows what its column holds. A doubtful one has the right word but may mean
# something else, as "speed limit" does. A letter counts only where no name is sure.
NO, DOUBTFUL, LETTER, SURE = range(4)

_SPEED = any_of(
    r"\w*speeds?\d*|velocity\d*|vel|spd|sog|vss|\w*geschwindigkeit|vitesse|velocidade?|velocita"
    "|snelheid"
)
_OTHER_SPEED = any_of(
    r"(?:engine|motor|fan|pump|shaft|turbine|wind|air|vert|vertical|lateral|angular|yaw)(?:speed)?"
    r"|(?:speed)?(?:limit|error|accuracy)|max|maximum|min|top|avg|average|mean|err|std|sigma|diff"
    r"|difference|delta|rel|relative|valid|quality|flag|status|unit|units|acc|accel|acceleration"
    r"|(?:motor|wind|hochst|durchschnitts)geschwindigkeit"
)
_OF_A_CAR = any_of(
    r"^vx?\d*(?: (?:x|\d+|veh|vehicle|ego|car|lead|leader|ref|gps|obd|can|act|actual|target|set"
    r"|des|meas|long|lon|wheel|soll|ist|fzg))*$"
)
_TIME = any_of(
    r"\w*time(?:stamp|step)?s?|secs?|seconds|millis|elapsed|clock|utc|epoch|\w*zeit|zeitstempel"
    "|temps|tiempo|tempo|tijd"
)
_OTHER_TIME = any_of(
    "headway|gap|collision|zone|delta|diff|step size|interval|stop|stopped|idle|remaining|delay"
    "|reaction|duration|loss|waiting|injection|lap|laptime"
)
_DISTANCE = any_of(r"distance|dist|odometer|odo|mileage|chainage|position|weg|\w*strecke|distanz")
_RATE = re.compile(r"(?:/|\bper |\bpro )(?:secs?|seconds?|distance|dist)\b")  # "g/sec" is no time
_ROTATION = any_of("rpm|rad/s|1/min")


@dataclass(frozen=True)
class Header:
    line: int
    names: list[str]
    labels: list[str]  # each name with what stands under it, such as its unit


def _stated(name: str, label: str) -> list[str]:
    """What stands where a unit would: in brackets, or under the name."""
    return [*bracketed(label), label.removeprefix(name).strip()]


def _is_other_quantity(name: str, label: str) -> bool:
    return any(OTHER_QUANTITIES.fullmatch(text) for text in _stated(name, label))


def _has_length(name: str, label: str) -> bool:
    return any(is_unit(text, DISTANCE_UNITS) for text in _stated(name, label))


def speed_evidence(name: str, label: str) -> int:
    text, units = words(label), units_in(factor_in(label, SPEED_UNITS)[1], SPEED_UNITS)
    if _ROTATION.search(text) or not units and _is_other_quantity(name, label):
        return NO
    # As in "time_ms", a camera's "fps", or a force in kN.
    unit = bool(units) and not re.search(r"(?:ms|\bfps|\bkn|\bm sec)$", text)
    if unit or _SPEED.search(text):
        other = _OTHER_SPEED.search(re.sub(r"/\w+", "", text))
        return DOUBTFUL if other or _has_length(name, label) and not unit else SURE
    if not re.match(r"vx?\d*\b", text) or _has_length(name, label):
        return NO
    if units or OTHER_SPEED_UNITS.search(text):
        return SURE
    return LETTER if _OF_A_CAR.search(text) else DOUBTFUL


def time_evidence(name: str, label: str) -> int:
    text = words(label)
    if speed_evidence(name, label) or _is_other_quantity(name, label):
        return NO
    if _TIME.search(_RATE.sub("", text)):
        return DOUBTFUL if _OTHER_TIME.search(text) else SURE
    if _has_length(name, label):
        return NO
    if re.match(r"t\b", text):
        return SURE if units_in(label, TIME_UNITS) else LETTER
    if is_unit(name, TIME_UNITS):  # s, d and h are also a distance and a height
        told = any(is_unit(unit, TIME_UNITS) for unit in _stated(name, label))
        return SURE if told else LETTER if len(words(name)) > 1 else DOUBTFUL
    return NO


def distance_evidence(name: str, label: str) -> int:
    if speed_evidence(name, label) or _is_other_quantity(name, label):
        return NO
    if _DISTANCE.search(_RATE.sub("", words(label))) or is_unit(label, DISTANCE_UNITS):
        return SURE
    return SURE if re.match(r"[sxd]\b", words(name)) and _has_length(name, label) else NO


def _is_known(name: str) -> bool:
    return any(f(name, name) for f in (time_evidence, speed_evidence, distance_evidence))


def _are_units(cells: list[str]) -> bool:
    """Whether a line has a unit by itself in some cell, and no name of a time or speed."""
    known = (*SPEED_UNITS.values(), *TIME_UNITS.values(), *DISTANCE_UNITS.values())
    rest = [
        cell
        for cell in cells
        if not OTHER_QUANTITIES.fullmatch(cell.strip("()[] "))
        and not any(unit.fullmatch(words(cell)) for unit in (*known, OTHER_SPEED_UNITS, COUNTS))
    ]
    named = any(
        re.match(r"(t|vx?)\b", t) or _TIME.search(t) or _SPEED.search(t) for t in map(words, rest)
    )
    return len(rest) < len(cells) and not named


def find_header(table: TextTable, named: list[str]) -> Header | None:
    """The line that has a known name or one of the `named` columns, with its rows of units."""
    wanted, header = {words(name) for name in named}, None
    below: list[list[str]] = []
    end = 0
    for line, text in reversed(table.heading[-HEADER_DEPTH:]):
        if not (names := _names(table, text)):
            continue
        labels = [
            " ".join([name, *(row[k] for row in below if k < len(row))]).strip()
            for k, name in enumerate(names)
        ]
        units = _are_units(names)
        if any(_is_known(n) or words(n) in wanted for n in labels + names):
            header, end = Header(line, names, labels), end or line
            if not units:
                break
        if units:
            below, end = [names, *below], end or line
    if header:
        table.end_header(end)
    return header


def columns_named(header: Header, name: str) -> list[int]:
    """The columns with exactly this name; or else those whose name begins with its words."""
    text, labels = words(name), [words(label) for label in header.labels]
    for matches in (
        [name == given for given in header.names],
        [text in (words(given), label) for given, label in zip(header.names, labels, strict=True)],
        [label.startswith(f"{text} ") for label in labels],
    ):
        if any(matches):
            break
    return [k for k, match in enumerate(matches) if match]


def _names(table: TextTable, text: str) -> list[str] | None:
    """The EPA writes two names as one, "Test Time, secs Target Speed, mph", over two columns."""
    if table.single:
        return [text.strip(' \t,;"')]
    names = table.names(text)
    first, second, *rest = [*(names or [text]), ""]
    found = re.fullmatch(r"(\D*\btime\b\D*?)(\b(?:speed|velocity)\b\D*)", first, re.IGNORECASE)
    if found and not second and len(rest[:-1]) + 2 >= table.width:
        return [*(part.strip(' \t"') for part in found.groups()), *rest[:-1]]
    return names
