"""Speed traces: from a file to the times and speeds of one drive.

loggers.py makes a table of any format, and trace_table.py finds its header. columns.py chooses
columns by their names. times.py or segments.py gives the seconds, and drives.py picks the rows.
"""

from dataclasses import dataclass

import numpy as np

from ..keys import Leader
from . import columns, drives, segments
from .cells import words
from .notes import FileNotes
from .times import read_times
from .timestamps import with_unit
from .trace_table import TraceTable
from .units import (
    METRES_PER_SECOND,
    OTHER_SPEED_UNITS,
    SPEED_UNITS,
    factor_in,
    has_multiple,
    units_in,
)

SLOWEST, FASTEST = -0.25, 1000.0  # m/s: a sensor at rest may dip under 0, but no further


@dataclass(frozen=True)
class Trace:
    """At least two rising times in seconds from 0, the speeds in m/s, and where each stood."""

    times: np.ndarray
    speeds: np.ndarray
    lines: list[int]
    unit: str
    time_unit: str | None  # None for times that are no plain numbers
    reading: FileNotes
    noun: str  # what `lines` count


def read_trace(keys: Leader) -> Trace:
    trace, time_unit = TraceTable(keys), None
    told = trace.reading.parts
    if ends := segments.segment_columns(trace):
        times, speeds = segments.segments(trace, ends)
        scale, unit = _speed_unit(trace, ends, trace.label(ends[0]))
        speeds, rows = speeds * scale, np.append(0, np.arange(len(speeds) - 1))
        of_logs = "step bridge part vehicle vehicle_column distance_column distance_unit"
        trace.reading.warn_unused(keys, of_logs, "a table of segments")
    else:
        speed = columns.speed_column(trace)
        what, axis = columns.axis_column(trace, speed)
        if what == "step":
            trace.table.restore_empty_rows()
        vehicles = drives.vehicle_columns(trace)
        trace.load(axis, speed, *vehicles)
        drives.pick_vehicle(trace, vehicles, axis, speed)
        places = drives.bridge(trace, speed)
        speeds, unit = _speeds(trace, speed)
        if axis is None:
            times = np.round(places * (keys.step or 0.0), 6)
            told.insert(0, f"a row every {keys.step:g} s")
        elif what == "time":
            times, time_unit, how = read_times(trace, axis)
            told.insert(0, f"time from {trace.shown(axis)} {how}")
        if what == "distance" and axis is not None:
            times, speeds, rows = segments.along_road(trace, axis, speeds)
            trace.reading.warn_unused(keys, "time_unit part", "read by distance")
        else:
            idle = "distance_unit" + " time_unit" * bool(keys.step)
            trace.reading.warn_unused(keys, idle, "read by step" if keys.step else "read by time")
            rows = drives.one_stretch(trace, times, speeds, axis)
            times, speeds = np.round(times[rows] - times[rows[0]], 6), speeds[rows]
    if len(times) < 2:
        raise trace.fault("this is the only row. A trace needs at least two.", rows[0])
    if len(invalid := np.flatnonzero((speeds < SLOWEST) | (speeds > FASTEST))):
        row = rows[invalid[0]]
        cell = trace.cells(ends[-1] if ends else speed)[row]
        raise trace.table.unreadable(row, cell, "speed", f"between 0 and {FASTEST:g} m/s")
    if not np.isfinite(times[-1]) or times[-1] > 1e12:
        raise trace.fault("this time is past any run's end. Check it, and its unit.", rows[-1])
    metres = np.trapezoid(np.maximum(speeds, 0.0), times)
    told.append(f"{len(np.unique(rows)):,} rows, {drives.in_words(times[-1])}, {metres:,.1f} m")
    lines = [trace.table.rows[row][0] for row in rows.tolist()]
    return Trace(times, speeds, lines, unit, time_unit, trace.reading, trace.table.noun)


def _speeds(trace: TraceTable, k: int) -> tuple[np.ndarray, str]:
    """In m/s, with the unit that they had. That may stand in each cell, or in a column of units."""
    cells, label = trace.cells(k), trace.label(k)
    if first := with_unit(cells[0], SPEED_UNITS):
        split = (with_unit(cell, SPEED_UNITS) for cell in cells)
        cells = [s[0] if s and s[1] == first[1] else c for s, c in zip(split, cells, strict=True)]
        label += f" {first[1]}"
    elif (beside := trace.matching("(speed )?units?")) and not units_in(label, SPEED_UNITS):
        if len(stated := {*trace.cells(beside[0])}) > 1:
            raise trace.fault(f"{trace.shown(beside[0])} names several units. Convert them to one.")
        label += f" {stated.pop()}"
    speeds = trace.table.numbers(cells, "speed")
    if len(speeds) > 1 and speeds.max() <= 0.0 and np.median(speeds) < -1.0:  # as in highD
        trace.reading.parts.append("the speeds are all negative, and their sign is dropped")
        speeds = np.abs(speeds)
    scale, unit = _speed_unit(trace, [k], label)
    return speeds * scale, unit


def _speed_unit(trace: TraceTable, ends: list[int], label: str) -> tuple[float, str]:
    """What turns the speeds into m/s, and their unit."""
    factor, label = factor_in(label, SPEED_UNITS)
    label = " ".join([label, *map(trace.label, ends[1:])])
    shown, known = " and ".join(map(trace.shown, ends)), ", ".join(METRES_PER_SECOND)
    if has_multiple(label):
        raise trace.fault(
            f"the column {shown} has a factor, which may multiply or divide. Write it into the "
            'header as what one count is worth, as in "speed (0.1 km/h)".'
        )
    if not units_in(label, SPEED_UNITS) and (other := OTHER_SPEED_UNITS.search(words(label))):
        raise trace.fault(
            f"the column {shown} is in {other[0]}, which Motorcade does not read. "
            f"Convert it to one of {known}."
        )
    if not (unit := trace.unit(ends[0], "unit", SPEED_UNITS, label)):
        cause = f"the column {shown}" if label.strip() else "no header names the speed, so the file"
        raise trace.fault(
            f"{cause} does not give the unit of speed. Set leader.unit to one of {known}."
        )
    usual = not trace.keys.unit and not units_in(label, SPEED_UNITS)
    how = f"{factor:g} " * (factor != 1.0) + unit + f", as {trace.program} writes it" * usual
    trace.reading.parts.insert(0, f"speed from {shown} in {how}")
    return METRES_PER_SECOND[unit] * factor, unit
