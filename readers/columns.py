"""Which columns of a trace hold its speeds, and its times or distances."""

import re

import numpy as np

from .cells import words
from .headings import DOUBTFUL, LETTER, distance_evidence, speed_evidence, time_evidence
from .sheet import Sheet
from .stamps import with_unit
from .units import SPEED_UNITS, is_unit, units_in

_STEP = " If the rows are evenly spaced, set leader.step to the seconds between them."


def speed_column(sheet: Sheet) -> int:
    if (k := _channel(sheet)) is not None:
        return k
    if (k := sheet.given("speed")) is None:
        k = _speed_column(sheet)
        sheet.settle("speed", k)
    return k


def _speed_column(sheet: Sheet) -> int:
    filled = sheet.table.filled
    if not sheet.header:
        if len(filled) > 2:
            cause = f"the rows have {sheet.table.width} columns, and no header names the speed"
            raise sheet.ask("speed", cause, more=" leader.time_column does the same for the time.")
        return filled[-1]
    if usual := [k for k, unit in sheet.usual_units.items() if unit in SPEED_UNITS]:
        return usual[0]
    grade, found = sheet.candidates(speed_evidence)
    if grade == LETTER and sheet.matching("i|current( .*)?|amps?") and "V" in sheet.names:
        raise sheet.ask("speed", 'beside a current, the column "V" may hold volts')
    if (k := sheet.named("speed", speed_evidence)) is not None:
        if grade == LETTER and sheet.names[k].startswith("V"):
            _doubt_speed(sheet, k, "it may hold volts")
        elif re.search(r"x\b", words(sheet.names[k])) and sheet.matching(r"v(el)? ?y\b.*"):
            _doubt_speed(sheet, k, "it is only one component of the velocity")
        return k
    first = sheet.table.split(sheet.table.rows[-1][1])
    if len(told := [k for k, cell in enumerate(first) if with_unit(cell, SPEED_UNITS)]) == 1:
        return told[0]
    if len(found) == 1:
        _doubt_speed(sheet, found[0], "its name may mean something else")
        return found[0]
    raise sheet.ask("speed", "no column is named as the speed")


def _doubt_speed(sheet: Sheet, k: int, doubt: str) -> None:
    sheet.warn(
        f"{sheet.shown(k)} is driven as the speed, though {doubt}. "
        f"Set leader.speed_column = {k + 1} if that is right, or name another column."
    )


def _channel(sheet: Sheet) -> int | None:
    """OBD apps may log one reading per row, with its name. Keep the rows of the speed."""
    channel = sheet.matching("pid|channel|signal|parameter|sensor|variable|name")
    value, units = sheet.matching("value"), sheet.matching("units?")
    if not channel or not value or sheet.candidates(speed_evidence)[0]:
        return None
    sheet.load(channel[0], value[0], *units)
    names = sheet.cells(channel[0])
    stated = dict(zip(names, sheet.cells(units[0]) if units else [""] * len(names), strict=True))
    if (given := sheet.keys.speed_column) is None:
        found = [n for n, unit in stated.items() if speed_evidence(n, f"{n} {unit}") > DOUBTFUL]
    else:
        found = [name for name in stated if words(name) == words(str(given))]
    if len(found) != 1:
        if len(stated) == 1 and given is not None:
            return None
        listed = ", ".join(f'"{name:.40}"' for name in (found or list(stated))[:12])
        raise sheet.fault(
            f"each row holds one reading, and {'several' if found else 'none'} of them may be the "
            f"speed. Set leader.speed_column to the name of one: {listed}."
        )
    sheet.keep(np.flatnonzero(np.array(names) == found[0]))
    if units and len({*sheet.cells(units[0])}) > 1:
        raise sheet.fault(f'"{found[0]}" changes its unit. Keep the rows of one unit.')
    sheet.labels[value[0]] = f"{found[0]} {stated[found[0]]}".strip()
    sheet.reading.settled["leader.speed_column"] = found[0]
    return value[0]


def axis_column(sheet: Sheet, speed: int) -> tuple[str, int | None]:
    """What orders the rows: "time" or "distance" with its column, or "step" with none."""
    keys = sheet.keys
    if keys.distance_column is not None and (keys.time_column is not None or keys.step):
        raise sheet.fault(
            "leader.distance_column is for a trace with no times. Remove it, or else "
            "leader.time_column and leader.step."
        )
    for what in ("time", "distance"):
        if (k := sheet.given(what)) is not None:
            break
    else:
        if keys.step:
            return "step", None
        what, k = _axis_column(sheet, speed)
        sheet.settle(what, k)
    if k == speed:
        raise sheet.fault(
            f"column {k + 1} cannot be both {what} and speed. "
            f"Set leader.{what}_column and leader.speed_column to different ones."
        )
    return what, k


def _axis_column(sheet: Sheet, speed: int) -> tuple[str, int]:
    table = sheet.table
    if table.filled == [speed]:
        raise sheet.fault(
            "the file has speeds, but no times. Set leader.step to the seconds between its rows."
        )
    if not sheet.header:
        if len(table.filled) > 2:
            cause = f"the rows have {table.width} columns, and no header names the time"
            raise sheet.ask("time", cause, more=_STEP)
        _doubt_unknown_names(sheet)
        return "time", table.filled[0]
    for what, unit in (("time", "s"), ("time", "ms"), ("distance", "m")):
        if usual := [k for k, own in sheet.usual_units.items() if own == unit]:
            return what, usual[0]
    if (k := sheet.named("time", time_evidence)) is not None:
        return "time", k
    if len(found := sheet.candidates(time_evidence)[1]) == 1:
        return "time", _doubtful_time(sheet, found[0], speed)
    last = table.split(table.rows[-1][1])
    if len(clocks := [k for k in table.filled if ":" in "".join(last[k : k + 1])]) == 1:
        return "time", clocks[0]  # such as pandas' index, which has no name
    if not found and (k := sheet.named("distance", distance_evidence)) is not None:
        return "distance", k
    more = f"{_STEP} If a column holds distances, set leader.distance_column."
    if frames := sheet.matching("frames?( id| number)?"):
        more = (
            f' To count frames, set it to "{sheet.names[frames[0]]}", and leader.step to the '
            "seconds that a frame takes."
        )
    raise sheet.ask("time", "no column is named as the time", more=more)


def _doubtful_time(sheet: Sheet, k: int, speed: int) -> int:
    name, number = words(sheet.names[k]), k + 1
    if len(name) == 1:
        # In a header of units alone s is seconds, and so it is where the key says so.
        if is_unit(sheet.label(speed), SPEED_UNITS) or sheet.keys.time_unit == name:
            return k
        if name != "s" or words(sheet.names[speed]).partition(" ")[0] == "v":
            raise sheet.fault(
                f"the column {sheet.shown(k)} may hold times or distances. Set leader.time_column "
                f"= {number}, or leader.distance_column = {number} with leader.distance_unit."
            )
    other = f", or leader.distance_column = {number} for distances" * (len(name) == 1)
    sheet.warn(
        f"{sheet.shown(k)} is read as the time, though its name may mean something else. "
        f"Set leader.time_column = {number} if that is right{other}."
    )
    return k


def _doubt_unknown_names(sheet: Sheet) -> None:
    """Two columns are the time and the speed, but names that say neither may mean otherwise."""
    table = sheet.table
    if table.heading and table.separator != " " and sheet.keys.speed_column is None:
        names = [name for name in table.split(table.heading[-1][1]) if name]
        if len(names) == 2 and not units_in(names[1], SPEED_UNITS):
            sheet.warn(
                f'"{names[0]:.30}" is read as the time and "{names[1]:.30}" as the speed, only '
                "because of their order. Set leader.time_column and leader.speed_column to say so."
            )
