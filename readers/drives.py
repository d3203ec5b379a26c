"""From the rows of a log to one drive: one vehicle, one stretch of time, and no blank speeds."""

import re
from collections import Counter

import numpy as np

from ..wording import counted
from .cells import number
from .timestamps import is_blank
from .trace_table import TraceTable

_VEHICLE = r"vehicle|car|(?:vehicle|veh|car|track|object|agent|device|taxi) ?(?:id|no|nr|name)"
_DRIVE = r"id|name|(?:trip|run|driver|drive|session|trajectory|traj|cycle) ?(?:id|no|nr|name)?"
_NO_FIX = re.compile(r"-(1|99+)([.,]0*)?")  # what phones and loggers write for an unknown speed
SHORTEST_HOLE, LONG_HOLE = 2.0, 300.0  # seconds


def vehicle_columns(trace: TraceTable) -> list[int]:
    if (given := trace.given("vehicle")) is not None:
        return [given]
    return trace.matching(_VEHICLE) + trace.matching(_DRIVE)


def pick_vehicle(trace: TraceTable, columns: list[int], axis: int | None, speed: int) -> None:
    """Keep the rows of one vehicle. A column such as "id" counts only where times repeat."""
    wanted, given = trace.keys.vehicle, trace.keys.vehicle_column is not None
    columns = [k for k in columns if k not in (axis, speed)]
    counts = {k: Counter(name for name in trace.cells(k) if name) for k in columns}
    rows = len(trace.table.rows)
    repeats = axis is not None and len({*trace.cells(axis)}) < rows
    several = [k for k in columns if len(counts[k]) > 1 and (given or len(counts[k]) < rows)]
    if wanted is None:
        sure = trace.matching(_VEHICLE)
        if several := [k for k in several if given or repeats or k in sure]:
            raise trace.fault(
                f"the column {trace.shown(several[0])} names {len(counts[several[0]]):,} vehicles "
                f"or drives. Set leader.vehicle to one of them: {_listed(counts[several[0]])}."
            )
        if mixed := [k for k in columns if 1 < len(counts[k]) < rows]:
            _doubt_one_drive(trace, mixed[0], counts[mixed[0]])
        if columns and counts[k := columns[0]]:  # SUMO writes a row for a step with no vehicle
            pairs = zip(trace.cells(k), trace.cells(speed), strict=True)
            trace.keep(np.flatnonzero([bool(name or value) for name, value in pairs]))
        return
    if not columns:
        raise trace.ask("vehicle", "leader.vehicle is set, but no column is named as the vehicle")
    k = (several or columns)[0]
    found = [name for name in counts[k] if name == str(wanted)]
    if not isinstance(wanted, str) and (not found or isinstance(wanted, float)):
        found = [name for name in counts[k] if number(name, ".") == wanted]
    if len(found) != 1:
        cause = f"several vehicles are the number {wanted}" if found else f'there is no "{wanted}"'
        raise trace.fault(
            f"{cause} in the column {trace.shown(k)}. Set leader.vehicle to one of these, in "
            f"quotes: {_listed(Counter({name: counts[k][name] for name in found or counts[k]}))}."
        )
    trace.keep(np.flatnonzero([name == found[0] for name in trace.cells(k)]))
    trace.settle("vehicle", k)
    trace.reading.parts.append(f'vehicle "{found[0]:.40}" of {len(counts[k]):,}')


def _doubt_one_drive(trace: TraceTable, k: int, counts: Counter[str]) -> None:
    """A column "name" may as well name the phases of one drive, which do not take turns by row."""
    cells = trace.cells(k)
    turns = sum(map(str.__ne__, cells, cells[1:]))
    if trace.keys.part is None and (k not in trace.matching("name") or 2 * turns > len(cells)):
        trace.warn(
            f"the column {trace.shown(k)} may name {len(counts):,} vehicles or drives, but all "
            f"rows are driven as one. Set leader.vehicle to one of them: {_listed(counts)}; or "
            'leader.part to "all" if that is meant.'
        )


def _listed(counts: Counter[str]) -> str:
    shown = [f'"{name:.30}" ({rows:,} rows)' for name, rows in list(counts.items())[:10]]
    return ", ".join(shown) + ", ..." * (len(counts) > 10)


def bridge(trace: TraceTable, speed: int) -> np.ndarray:
    """Leave out the rows whose speed is blank, if the key allows it. Return those that stay."""
    cells = trace.cells(speed)
    blank = {cell for cell in {*cells} if not cell[-1:].isdigit() and is_blank(cell)}
    if all(map(_NO_FIX.fullmatch, negative := {cell for cell in cells if cell[:1] == "-"} - blank)):
        blank |= negative
    kept = np.flatnonzero([cell not in blank for cell in cells])
    if not blank:
        return kept
    count, row = len(cells) - len(kept), next(k for k, cell in enumerate(cells) if cell in blank)
    if not len(kept):
        raise trace.ask("speed", f"the column {trace.shown(speed)} is blank in every row")
    if not trace.keys.bridge:
        cause = f'the speed "{cells[row]}" marks a gap' if cells[row] else "the speed is missing"
        raise trace.fault(
            f"{cause}{f' ({count:,} rows have none)' * (count > 1)}. Set leader.bridge = true "
            "to join the speeds on either side by a straight line.",
            row,
        )
    inside = int(kept[-1] + 1 - kept[0]) - len(kept)
    ends = f", and {count - inside:,} at the ends left out" * (count > inside)
    trace.reading.parts.append(f"{counted(count, 'blank speed')}: {inside:,} bridged{ends}")
    trace.keep(kept)
    return kept


def one_stretch(
    trace: TraceTable, times: np.ndarray, speeds: np.ndarray, k: int | None
) -> np.ndarray:
    """The rows to drive, in rising time."""
    order = np.arange(len(times))
    steps = np.diff(times)
    # NGSIM's portal gives its rows in no order, and some apps put the newest first.
    falling = len(steps) > 1 and (steps < 0).all()
    if falling or trace.program == "NGSIM" and (steps < 0).any():
        order = np.argsort(times, kind="stable")
        trace.reading.parts.append("rows sorted by time")
    fresh = np.append(True, (np.diff(times[order]) != 0) | (np.diff(speeds[order]) != 0))
    if repeated := int((~fresh).sum()):
        trace.reading.parts.append(f"{counted(repeated, 'repeated row')} left out")
    order = order[fresh]
    steps = np.diff(times[order])
    holes = _holes(steps)
    parts = np.split(order, np.flatnonzero(holes | (steps < 0)) + 1)
    if isinstance(part := trace.keys.part, int):
        if part > len(parts):
            raise trace.fault(f"there is no part {part}. {_parts(trace, times, parts)}.")
        trace.reading.parts.append(f"part {part} of {len(parts):,}")
        order = parts[part - 1]
        steps = np.diff(times[order])
    if len(late := np.flatnonzero(steps <= 0)):
        raise trace.fault(
            _disorder(trace, times, order[late[0] : late[0] + 2], parts, k), order[late[0] + 1]
        )
    if part is None and holes.any():
        longest = int(np.argmax(steps * holes))
        more = f", the longest of {holes.sum():,} holes" * bool(holes.sum() > 1)
        trace.warn(
            f"the {in_words(steps[longest])} before this row have no speeds{more}, and the leader "
            f'drives through them. {_parts(trace, times, parts)}; or to "all" if that is meant.',
            order[longest + 1],
        )
    return order


def _holes(steps: np.ndarray) -> np.ndarray:
    """The steps that are far longer than a log's usual one. A typed profile has few short ones."""
    if len(rising := np.sort(steps[steps > 0])) < 2:
        return np.zeros(len(steps), bool)
    usual = rising[(len(rising) - 1) // 2]
    regular = np.count_nonzero((rising > usual / 1.5) & (rising < usual * 1.5))
    logged = regular >= max(3, len(rising) / 3) and (usual <= 5.0 or regular >= 20)
    return steps > max(10 * usual, SHORTEST_HOLE if logged else LONG_HOLE)


def _disorder(
    trace: TraceTable, times: np.ndarray, pair: np.ndarray, parts: list[np.ndarray], k: int | None
) -> str:
    before, now = (trace.cells(k)[row] if k is not None else times[row] for row in pair)
    vehicles = "set leader.vehicle_column to the column that tells them apart"
    if times[pair[0]] == times[pair[1]]:
        return (
            f"time stands still at {now}. If the rows are evenly spaced and the clock is too "
            "coarse, set leader.step to the seconds between them, and no leader.time_column. If "
            f"they are of several vehicles, {vehicles}. Otherwise give each row its own time."
        )
    cause = f"time runs backwards, from {before} to {now}."
    if times[pair[0]] - times[pair[1]] > 12 * 3600 and ":" in str(now):
        cause += " Past midnight, add the dates."
    if min(map(len, parts)) < 2:
        return f"{cause} Correct the row, or sort the rows if they are out of order."
    return f"{cause} The file may hold several drives. {_parts(trace, times, parts)}."


def _parts(trace: TraceTable, times: np.ndarray, parts: list[np.ndarray]) -> str:
    longest = sorted(sorted(range(len(parts)), key=lambda n: -np.ptp(times[parts[n]]))[:5])
    rows = trace.table.rows
    shown = (
        f"{n + 1} (from line {rows[parts[n][0]][0]}, {in_words(np.ptp(times[parts[n]]))})"
        for n in longest
    )
    return (
        f"Set leader.part to the stretch to drive: {', '.join(shown)}{', ...' * (len(parts) > 5)}"
    )


def in_words(seconds: float) -> str:
    return f"{round(float(seconds), 6):,.10g} s" + f" ({seconds / 60:,.0f} min)" * bool(
        seconds >= 600
    )
