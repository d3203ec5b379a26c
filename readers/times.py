"""From a trace's column of times to seconds."""

import re

import numpy as np

from .cells import CLOCK, words
from .clocks import clock_seconds
from .timestamps import as_clock, duration, has_four_fields
from .trace_table import TraceTable
from .units import COUNTS, SECONDS, TIME_UNITS, factor_in, units_in

# Times with no unit are in seconds, unless they are past any date in seconds since 1970, or many
# and far apart, as milliseconds would be; or close together, as a spreadsheet's days would be.
LATEST, MANY, FAR_APART, CLOSE = 1e11, 50, 10.0, 9e-4
HOUR, DAY = 3600.0, 86400.0


def read_times(trace: TraceTable, k: int) -> tuple[np.ndarray, str | None, str]:
    """Seconds from the first row, to the microsecond; their unit, if any; and how to say it."""
    cells, keys, unit = trace.cells(k), trace.keys, None
    if keys.step:
        times, how = trace.table.numbers(cells, "time"), f"in steps of {keys.step:g} s"
        if _stated(trace, k) and not COUNTS.search(words(trace.label(k))):
            raise trace.fault(
                f"{trace.shown(k)} has a unit, so it counts no steps. Remove leader.step to use "
                "it, or leader.time_column to space the rows evenly."
            )
        times = (times - times[0]) * keys.step
    elif duration(cells[0]) is not None:
        times, how = _durations(trace, cells), "as durations"
    elif _is_clock(cells[0], keys.time_unit):
        times, how = _clock(trace, k), "as a clock"
    else:
        times, unit = _numbers(trace, k)
        how = "as hhmmss" if unit == "hhmmss" else f"in {unit}"
    return np.round(times - times[0], 6), unit, how


def read_spans(trace: TraceTable, k: int) -> tuple[np.ndarray, str]:
    """The seconds in a column of durations, and the words for their unit."""
    cells = trace.cells(k)
    if duration(cells[0]) is not None or cells[0].count(":") == 2:
        return _durations(trace, cells), "as written"
    unit = trace.unit(k, "time_unit", TIME_UNITS) or "s"
    if unit not in SECONDS:
        raise trace.fault(f'durations cannot be in "{unit}". Remove leader.time_unit.')
    return trace.table.numbers(cells, "duration") * SECONDS[unit], f"in {unit}"


def _stated(trace: TraceTable, k: int) -> list[str]:
    return units_in(factor_in(trace.label(k), TIME_UNITS)[1], TIME_UNITS)


def _is_clock(cell: str, unit: str | None) -> bool:
    return bool(CLOCK.fullmatch(as_clock(cell, True))) and not (cell.isdigit() and unit)


def _durations(trace: TraceTable, cells: list[str]) -> np.ndarray:
    seconds = []
    for row, cell in enumerate(cells):  # Python leaves "0 days" out, so a clock may follow
        found = duration(f"0 days {cell}" if CLOCK.fullmatch(cell) else cell)
        if found is None or not np.isfinite(found):
            raise trace.table.unreadable(row, cell, "time", "written like the first")
        seconds.append(found)
    return np.array(seconds)


def _clock(trace: TraceTable, k: int) -> np.ndarray:
    cells, label, given = trace.cells(k), trace.label(k), trace.keys.time_unit
    if has_four_fields(cells[0]) and given != "s" and "dd" not in label.lower():
        raise trace.fault(
            f'the time "{cells[0]}" may end in seconds or in parts of one. Set leader.time_unit = '
            '"s" for days:hours:minutes:seconds, or write the last colon as a point.',
            0,
        )
    if not CLOCK.fullmatch(cells[0]):
        cells = [as_clock(cell, True) for cell in cells]
    first = CLOCK.fullmatch(cells[0])
    dated = bool(first and first["date"])
    if not dated and (
        dates := [c for c in trace.matching("(utc |local |gps )?(date|datum|fecha)") if c != k]
    ):
        days = trace.cells(dates[0])
        days = [re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", day) for day in days]
        if dated := bool(CLOCK.fullmatch(f"{days[0]} {cells[0]}")) and len({*days}) > 1:
            cells = [f"{day} {cell}" for day, cell in zip(days, cells, strict=True)]
    if not dated and " day" in cells[-1]:
        return _durations(trace, cells)
    stated = units_in(label, TIME_UNITS) if ":" in label else []
    times = clock_seconds(trace.table, cells, given or next(iter(stated), None))
    short = cells[0].count(":") == 1
    return _unwrapped(trace, times, [HOUR] * short + [DAY / 2] + [DAY] * (not dated))


def _unwrapped(trace: TraceTable, times: np.ndarray, periods: list[float]) -> np.ndarray:
    """Carry on where a clock starts again: where one period more makes the step a usual one."""
    steps = np.diff(times)
    usual = 10.0 * np.median(steps[steps > 0.0]) if (steps > 0.0).any() else 0.0
    for period in periods:
        wraps = (steps + period > 0.0) & (steps + period <= min(max(usual, 10.0), period / 20))
        if wraps.any():
            at = trace.table.rows[wraps.argmax() + 1][0]
            trace.reading.parts.append(f"the clock starts again on line {at}")
            times = times + period * np.append(0, np.cumsum(wraps))
    return times


def _numbers(trace: TraceTable, k: int) -> tuple[np.ndarray, str]:
    cells, given = trace.cells(k), trace.keys.time_unit
    values = trace.table.numbers(cells, "time")
    factor, label = factor_in(trace.label(k), TIME_UNITS)
    packed = re.search(r"hh ?mm ?ss", words(label))
    if given == "hhmmss" or (packed and not given) or (not given and _is_packed(trace, k, values)):
        seconds, valid = _unpacked(values)
        if not valid.all():
            row = int(valid.argmin())
            raise trace.table.unreadable(row, cells[row], "time", "hours, minutes and seconds")
        return _unwrapped(trace, seconds, [DAY]), "hhmmss"
    unit = trace.unit(k, "time_unit", TIME_UNITS, label)
    if not _stated(trace, k) and (counted := COUNTS.search(words(label))):
        raise trace.fault(
            f"the column {trace.shown(k)} is in {counted[0]}. Set leader.time_column = {k + 1}, "
            "and leader.step to the seconds that one of them takes."
        )
    step = np.quantile(np.diff(values), 0.5, method="lower") if len(values) > 1 else 1.0
    odd = 0.0 < step < CLOSE or (len(values) >= MANY and step >= FAR_APART)
    doubt = f"the times ({', '.join(cells[:3])}, ...) have no known unit, and may not be seconds"
    remedy = f"Set leader.time_unit to one of {', '.join(SECONDS)}."
    if unit is None and (odd or values[0] > LATEST or re.search(r"[(\[]", label)):
        raise trace.fault(f"{doubt}. {remedy}", 0)
    if unit is None and step >= (20.0 if len(values) >= 10 else 100.0):
        trace.warn(f"{doubt}. They are read as seconds. {remedy}", 0)
    seconds = (values - values[0]) * (SECONDS[unit or "s"] * factor)
    if values.max() * SECONDS[unit or "s"] <= DAY:
        seconds = _unwrapped(trace, seconds, [DAY])
    return seconds, unit or "s"


def _unpacked(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The seconds of times such as 101559.5 or 101559500, and which of them a clock could show."""
    if values.max() >= 1e6:
        values = values / 1000.0
    hours, minutes, seconds = values // 10000, values // 100 % 100, values % 100
    valid = (values >= 0.0) & (hours < 24) & (minutes < 60) & (seconds < 60)
    return HOUR * hours + 60 * minutes + seconds, valid


def _is_packed(trace: TraceTable, k: int, values: np.ndarray) -> bool:
    """Whether the times leap by 40 at each full minute, as those of a clock with no colons do."""
    seconds, valid = _unpacked(values)
    if len(values) < 2 or not valid.all() or values.max() >= 1e6 and (values % 1).any():
        return False
    scale = 1000.0 if values.max() >= 1e6 else 1.0
    steps, raw = np.diff(seconds), np.diff(values) / scale
    turns = np.abs(raw - steps) > 1.0
    if not turns.any():
        return scale > 1.0 and not _stated(trace, k) and trace.cells(k)[0].startswith("0")
    usual = float(np.median(steps[~turns])) if (~turns).any() else 1.0
    across = np.median(steps[turns] % DAY)
    smooth = 0.0 < across <= max(3.0 * usual, 1.0) and (usual <= 5.0 or values.max() >= 1e4)
    late = values.max() / scale >= 1e4 or bool(re.match(r"0\d{5}", trace.cells(k)[0]))
    if smooth and not _stated(trace, k) and (late or turns.sum() > 2):
        return True
    if smooth and (late or usual <= 1.0) or late and values.min() >= 1e4 and not _stated(trace, k):
        row = int(turns.argmax()) + 1
        before, now = trace.cells(k)[row - 1 : row + 1]
        trace.warn(
            f"the step from {before} to {now} is read as it stands, but the times may be a clock "
            f'with no colons. Set leader.time_unit to "hhmmss" if so, or else to '
            f'"{next(iter(_stated(trace, k)), "s")}".',
            row,
        )
    return False
