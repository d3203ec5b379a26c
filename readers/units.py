"""The units of speed, time and distance, and how a heading or a cell spells them."""

import re

from .cells import words

METRES_PER_SECOND = {
    "m/s": 1.0,
    "km/h": 1 / 3.6,
    "mph": 0.44704,
    "ft/s": 0.3048,
    "knots": 1852 / 3600,
    "cm/s": 0.01,
    "mm/s": 0.001,
}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}

Spellings = dict[str, re.Pattern[str]]


def any_of(pattern: str) -> re.Pattern[str]:
    """Whole words of cells.words, and not after a number: "50 km/h" is no column's unit."""
    return re.compile(rf"(?<![^ /])(?<!\d\d )(?<!0 1 )(?:{pattern})(?![^ ]| 2\b)")


_HOUR, _SECOND = "(?:h|hr|hour|u|t)", "(?:s|sec|second)"
SPEED_UNITS = {
    "m/s": any_of(rf"(?:m|meters?|metres?)(?:/| per | p ){_SECOND}|mps|m ?s 1|m ?s$|m sec"),
    "km/h": any_of(rf"(?:km|kilometers?|kilometres?)(?:/| per | p | ?){_HOUR}|km?ph|км/ч"),
    "mph": any_of(rf"(?:mi|miles?)(?:/| per | ){_HOUR}|mph|m p h"),
    "ft/s": any_of(rf"(?:ft|feet|foot)(?:/| per | p | ?){_SECOND}|ft?ps"),
    "knots": any_of("knots?|kn|kts?|knoten|noeuds"),
    "cm/s": any_of(rf"cm(?:/| per | ){_SECOND}|cmps"),
    "mm/s": any_of(rf"mm(?:/| per | ){_SECOND}|mmps"),
}
OTHER_SPEED_UNITS = any_of(
    rf"(?:km|in|px|pixels?)(?:/| per ){_SECOND}|(?:m|ft|km)/(?:h|min)|min/(?:km|mi)"
)
TIME_UNITS = {
    "s": any_of("s|secs?|seconds?|sek|sekunden?|secondes?|segundos?|mm ss"),
    "ms": any_of("ms|msecs?|millis|milli ?sec(?:ond)?s?"),
    "us": any_of("[uμ]s|usecs?|micros|micro ?sec(?:ond)?s?"),
    "ns": any_of("ns|nsecs?|nanos|nano ?sec(?:ond)?s?"),
    "min": any_of("mins?|minute[ns]?|hh mm$"),
    "h": any_of("h|hrs?|hours?"),
    "d": any_of("d|days?"),
}
COUNTS = any_of("ds|cs|frames?|ticks?|samples?")  # of time, in steps of an unknown length
DISTANCE_UNITS = {
    "m": any_of("m|meters?|metres?"),
    "km": any_of("km|kilometers?|kilometres?"),
    "ft": any_of("ft|feet"),
    "mi": any_of("mi|miles?"),
}
# The units of what else a logger records. Their case matters: V is volts, and v a speed.
OTHER_QUANTITIES = re.compile(
    r"[mk]?[VAW]|(?i:volts?|amps?|%|rpm|1/min|rad(/s)?|deg\w*(/s)?|°.?|g|n ?m|k?hz|bar|k?pa|psi"
    r"|(m|ft)/s(\^?2|²|/s)|l(/h)?|kg)"
)
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
# "Time of day" and "time (24h)" are not counted in days or hours.
_NO_UNIT = re.compile(r"\b(?:(?:of|in) (?:the )?day|day time|24 ?(?:h|hr|hours?))\b")
_FACTOR = re.compile(r"(?<![\w.])(?:0[.,](0*)1|1/1(0+)|(?:1e|10\^)-(\d)|1(0+)(?= ?[mµun]s))\W*")
_MULTIPLE = re.compile(r"(?:(?<![a-z])x|[*×/])\s?10+\b|\b10+\s?[x*×]", re.IGNORECASE)


def bracketed(label: str) -> list[str]:
    return [text.strip() for text in _BRACKETED.findall(label)]


def units_in(label: str, units: Spellings) -> list[str]:
    """The units that a heading names. One in brackets counts before the other words."""
    for text in (*map(words, bracketed(label)), _NO_UNIT.sub("", words(label))):
        if found := [unit for unit, pattern in units.items() if pattern.search(text)]:
            return found
    return []


def unit_named(text: str, units: Spellings) -> str | None:
    return next((unit for unit, pattern in units.items() if pattern.fullmatch(words(text))), None)


def is_unit(text: str, units: Spellings) -> bool:
    return unit_named(text, units) is not None


def factor_in(label: str, units: Spellings) -> tuple[float, str]:
    """A heading's factor, as in "speed (0.1 km/h)", and the heading without it."""
    for found in _FACTOR.finditer(label):
        if is_unit(re.split(r"[)\]]", label[found.end() :])[0], units):
            tenths, over, power, tens = found.groups()
            down = len(tenths) + 1 if tenths is not None else len(over or "") + int(power or 0)
            rest = label[: found.start()] + label[found.end() :]
            return 10.0 ** (len(tens or "") - down), rest
    return 1.0, label


def has_multiple(label: str) -> bool:
    """Whether a heading has a factor that may go either way, as in "km/h x 10"."""
    return bool(_MULTIPLE.search(label.replace("_", " ")))
