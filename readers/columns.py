"""Which columns of a trace hold its speeds, and its times or distances."""

import re

import numpy as np

from .cells import cell_at, words
from .headings import DOUBTFUL, LETTER, distance_evidence, speed_evidence, time_evidence
from .timestamps import with_unit
from .trace_table import TraceTable
from .units import SPEED_UNITS, is_unit, units_in

_STEP = " If the rows are evenly spaced, set leader.step to the seconds between them."


def speed_column(trace: TraceTable) -> int:
    if (k := _channel(trace)) is not None:
        return k
    if (k := trace.given("speed")) is None:
        k = _speed_column(trace)
        trace.settle("speed", k)
    return k


def _speed_column(trace: TraceTable) -> int:
    filled = trace.table.filled
    if not trace.header:
        if len(filled) > 2:
            cause = f"the rows have {trace.table.width} columns, and no header names the speed"
            raise trace.ask("speed", cause, more=" leader.time_column does the same for the time.")
        return filled[-1]
    if usual := [k for k, unit in trace.usual_units.items() if unit in SPEED_UNITS]:
        return usual[0]
    grade, found = trace.candidates(speed_evidence)
    if grade == LETTER and trace.matching("i|current( .*)?|amps?") and "V" in trace.names:
        raise trace.ask("speed", 'beside a current, the column "V" may hold volts')
    if (k := trace.named("speed", speed_evidence)) is not None:
        if grade == LETTER and trace.names[k].startswith("V"):
            _warn_of_speed(trace, k, "it may hold volts")
        elif re.search(r"x\b", words(trace.names[k])) and trace.matching(r"v(el)? ?y\b.*"):
            _warn_of_speed(trace, k, "it is only one component of the velocity")
        return k
    first = trace.table.split(trace.table.rows[-1][1])
    if len(told := [k for k, cell in enumerate(first) if with_unit(cell, SPEED_UNITS)]) == 1:
        return told[0]
    if len(found) == 1:
        _warn_of_speed(trace, found[0], "its name may mean something else")
        return found[0]
    raise trace.ask("speed", "no column is named as the speed")


def _warn_of_speed(trace: TraceTable, k: int, doubt: str) -> None:
    trace.warn(
        f"{trace.shown(k)} is driven as the speed, though {doubt}. "
        f"Set leader.speed_column = {k + 1} if that is right, or name another column."
    )


def _channel(trace: TraceTable) -> int | None:
    """OBD apps may log one reading per row, with its name. Keep the rows of the speed."""
    channel = trace.matching("pid|channel|signal|parameter|sensor|variable|name")
    value, units = trace.matching("value"), trace.matching("units?")
    if not channel or not value or trace.candidates(speed_evidence)[0]:
        return None
    trace.load(channel[0], value[0], *units)
    names = trace.cells(channel[0])
    stated = dict(zip(names, trace.cells(units[0]) if units else [""] * len(names), strict=True))
    if (given := trace.keys.speed_column) is None:
        found = [n for n, unit in stated.items() if speed_evidence(n, f"{n} {unit}") > DOUBTFUL]
    else:
        found = [name for name in stated if words(name) == words(str(given))]
    if len(found) != 1:
        if len(stated) == 1 and given is not None:
            return None
        listed = ", ".join(f'"{name:.40}"' for name in (found or list(stated))[:12])
        raise trace.fault(
            f"each row holds one reading, and {'several' if found else 'none'} of them may be the "
            f"speed. Set leader.speed_column to the name of one: {listed}."
        )
    trace.keep(np.flatnonzero(np.array(names) == found[0]))
    if units and len({*trace.cells(units[0])}) > 1:
        raise trace.fault(f'"{found[0]}" changes its unit. Keep the rows of one unit.')
    trace.labels[value[0]] = f"{found[0]} {stated[found[0]]}".strip()
    trace.reading.settled["leader.speed_column"] = found[0]
    return value[0]


def axis_column(trace: TraceTable, speed: int) -> tuple[str, int | None]:
    """What orders the rows: "time" or "distance" with its column, or "step" with none."""
    keys = trace.keys
    if keys.distance_column is not None and (keys.time_column is not None or keys.step):
        raise trace.fault(
            "leader.distance_column is for a trace with no times. Remove it, or else "
            "leader.time_column and leader.step."
        )
    for what in ("time", "distance"):
        if (k := trace.given(what)) is not None:
            break
    else:
        if keys.step:
            return "step", None
        what, k = _axis_column(trace, speed)
        trace.settle(what, k)
    if k == speed:
        raise trace.fault(
            f"column {k + 1} cannot be both {what} and speed. "
            f"Set leader.{what}_column and leader.speed_column to different ones."
        )
    return what, k


def _axis_column(trace: TraceTable, speed: int) -> tuple[str, int]:
    table = trace.table
    if table.filled == [speed]:
        raise trace.fault(
            "the file has speeds, but no times. Set leader.step to the seconds between its rows."
        )
    if not trace.header:
        if len(table.filled) > 2:
            cause = f"the rows have {table.width} columns, and no header names the time"
            raise trace.ask("time", cause, more=_STEP)
        _warn_of_unknown_names(trace)
        return "time", table.filled[0]
    for what, unit in (("time", "s"), ("time", "ms"), ("distance", "m")):
        if usual := [k for k, own in trace.usual_units.items() if own == unit]:
            return what, usual[0]
    if (k := trace.named("time", time_evidence)) is not None:
        return "time", k
    if len(found := trace.candidates(time_evidence)[1]) == 1:
        return "time", _doubtful_time(trace, found[0], speed)
    last = table.split(table.rows[-1][1])
    if len(clocks := [k for k in table.filled if ":" in cell_at(last, k)]) == 1:
        return "time", clocks[0]  # such as pandas' index, which has no name
    if not found and (k := trace.named("distance", distance_evidence)) is not None:
        return "distance", k
    more = f"{_STEP} If a column holds distances, set leader.distance_column."
    if frames := trace.matching("frames?( id| number)?"):
        more = (
            f' To count frames, set it to "{trace.names[frames[0]]}", and leader.step to the '
            "seconds that a frame takes."
        )
    raise trace.ask("time", "no column is named as the time", more=more)


def _doubtful_time(trace: TraceTable, k: int, speed: int) -> int:
    name, number = words(trace.names[k]), k + 1
    if len(name) == 1:
        # In a header of units alone s is seconds, and so it is where the key says so.
        if is_unit(trace.label(speed), SPEED_UNITS) or trace.keys.time_unit == name:
            return k
        if name != "s" or words(trace.names[speed]).partition(" ")[0] == "v":
            raise trace.fault(
                f"the column {trace.shown(k)} may hold times or distances. Set leader.time_column "
                f"= {number}, or leader.distance_column = {number} with leader.distance_unit."
            )
    other = f", or leader.distance_column = {number} for distances" * (len(name) == 1)
    trace.warn(
        f"{trace.shown(k)} is read as the time, though its name may mean something else. "
        f"Set leader.time_column = {number} if that is right{other}."
    )
    return k


def _warn_of_unknown_names(trace: TraceTable) -> None:
    """Two columns are the time and the speed, but names that say neither may mean otherwise."""
    table = trace.table
    if table.heading and table.separator != " " and trace.keys.speed_column is None:
        names = [name for name in table.split(table.heading[-1][1]) if name]
        if len(names) == 2 and not units_in(names[1], SPEED_UNITS):
            trace.warn(
                f'"{names[0]:.30}" is read as the time and "{names[1]:.30}" as the speed, only '
                "because of their order. Set leader.time_column and leader.speed_column to say so."
            )
