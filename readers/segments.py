"""Traces with no column of times: tables of segments, and speeds along a road."""

import re

import numpy as np

from .cells import words
from .headings import DOUBTFUL, speed_evidence, time_evidence
from .times import read_spans
from .timestamps import RANGE, is_blank
from .trace_table import TraceTable
from .units import DISTANCE_UNITS, METRES

_START = r"\b(?:start|starting|initial|begin|from|entry|v0|anfangs\w*)\b"
_END = r"\b(?:end|ending|final|to|exit|v1|endgeschw\w*)\b"
_DURATION = r"(?!total|cum).*\b(?:duration|dauer|duree|dt|delta t)\b.*"
_CUMULATIVE = r"(?:cumulative|cumul|cum|total|end)\b.*\b(?:time|duration)\b.*|t(?:ime)? end\b.*"


def segment_columns(trace: TraceTable) -> list[int]:
    """The columns of each segment's first and last speed, or one of ranges such as 0-15."""
    speeds = [k for k, name in enumerate(trace.names) if speed_evidence(name, trace.labels[k])]
    if trace.keys.speed_column is None:
        ends = [[k for k in speeds if re.search(p, words(trace.names[k]))] for p in (_START, _END)]
        if len(ends[0]) == len(ends[1]) == 1 and ends[0] != ends[1]:
            return ends[0] + ends[1]
    if not (trace.matching(_DURATION) or trace.matching(_CUMULATIVE)):
        return []
    if len(speeds) == 1 and _ends_alone(trace, speeds[0]):
        return speeds
    speeds = speeds if (given := trace.given("speed")) is None else [given]
    trace.load(*speeds)
    return [k for k in speeds if any(map(RANGE.fullmatch, trace.cells(k)))][:1]


def _ends_alone(trace: TraceTable, k: int) -> bool:
    """Whether the rows have durations, and the speed that each reaches."""
    lasting = trace.matching(_DURATION)
    timed = [c for c, name in enumerate(trace.names) if time_evidence(name, name) > DOUBTFUL]
    given = trace.given("time")
    if (
        len(lasting) != 1
        or trace.keys.step
        or (given != lasting[0] if given is not None else timed)
    ):
        return False
    if re.search(_END, words(trace.names[k])):
        return True
    ranges = any(map(RANGE.fullmatch, trace.cells(k)))
    if not ranges and re.search("[1-9]", trace.cells(lasting[0])[0]):  # from 0 it is a stopwatch
        doubt = (
            f"{trace.shown(lasting[0])} may be how long each row lasts. If the row's speed is "
            'reached at its end, call that column "end speed". If it is kept all through, give '
            'each segment a "start speed" and an "end speed".'
        )
        if given is None:
            raise trace.fault(doubt)
        trace.warn(f"it is read as the time since the start, but {doubt}")
    return False


def segments(trace: TraceTable, columns: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The times and speeds at the segments' borders. The speeds keep their unit."""
    cells = [trace.cells(k) for k in columns]
    if len(cells) == 1 and not any(map(RANGE.fullmatch, cells[0])):
        cells.insert(0, ["0", *cells[0][:-1]])
        trace.reading.parts.append("from standstill")
    elif len(cells) == 1:
        cells = _ranges(cells[0])
    first, last = (trace.table.numbers(side, "speed") for side in cells)
    if len(jumps := np.flatnonzero(first[1:] != last[:-1])):
        row = jumps[0] + 1
        raise trace.fault(
            f"this segment starts at {cells[0][row]}, but the one before ends at "
            f"{cells[1][row - 1]}. Correct one, or add a segment between them.",
            row,
        )
    lasting, ending = trace.matching(_DURATION), trace.matching(_CUMULATIVE)
    given = trace.given("time")
    found = [given] if given is not None else lasting if len(lasting) == 1 else ending or lasting
    if len(found) != 1:
        raise trace.ask(
            "time", "the rows are segments, and no one column is named as their duration", found
        )
    spans, how = read_spans(trace, k := found[0])
    if k not in lasting + ending and len(spans) > 3 and (np.diff(spans) > 0.0).all():
        raise trace.fault(
            f"{trace.shown(k)} may be how long each segment lasts, or when it ends. Call it "
            '"duration" or "end time".'
        )
    if k in ending:
        spans = _durations(trace, spans)
    if len(empty := np.flatnonzero(spans <= 0.0)):
        raise trace.fault("this segment takes no time. Correct or remove it.", empty[0])
    trace.reading.parts.append(
        f"segments whose {'ends' if k in ending else 'durations'} are {trace.shown(k)} {how}"
    )
    return np.round(np.append(0.0, np.cumsum(spans)), 6), np.append(first[0], last)


def _ranges(cells: list[str]) -> list[list[str]]:
    """The first and the last speeds. The NEDC's table leaves a speed blank where it is kept."""
    first, last = list[str](), ["0"]
    for cell in cells:
        found = RANGE.fullmatch(cell)
        start, end = found.groups() if found else [last[-1] if is_blank(cell) else cell] * 2
        first.append(start)
        last.append(end)
    return [first, last[1:]]


def _durations(trace: TraceTable, ends: np.ndarray) -> np.ndarray:
    """From the times at which the segments end."""
    if not (named := trace.matching(r"start time\b.*|t(?:ime)? start\b.*")):
        return np.diff(ends, prepend=0.0)
    starts = read_spans(trace, named[0])[0]
    if len(apart := np.flatnonzero(starts[1:] != ends[:-1])):
        raise trace.fault(
            "this segment does not start at the time when the one before ends. Correct one, or "
            "add a segment between them.",
            apart[0] + 1,
        )
    return ends - starts


def along_road(trace: TraceTable, k: int, speeds: np.ndarray) -> tuple[np.ndarray, ...]:
    """Times, speeds and their rows, such that the leader passes each place at the row's speed.

    Between two places its acceleration is constant. VECTO's <stop> adds a halt, in seconds.
    """
    if not (unit := trace.unit(k, "distance_unit", DISTANCE_UNITS)):
        raise trace.fault(
            f"{trace.shown(k)} holds distances, but does not give their unit. "
            f"Set leader.distance_unit to one of {', '.join(METRES)}."
        )
    trace.reading.settled["leader.distance_unit"] = unit
    trace.reading.parts.append(f"times worked out from the distances {trace.shown(k)} in {unit}")
    lengths = np.diff(trace.table.numbers(trace.cells(k), "distance")) * METRES[unit]
    halts = np.zeros(len(speeds))
    if stops := trace.matching(r"stop(?: s)?") * (trace.program == "VECTO"):
        halts = np.maximum(trace.table.numbers(trace.cells(stops[0]), "stop"), 0.0)
    speeds = np.where(halts > 0.0, 0.0, np.maximum(speeds, 0.0))
    means = (speeds[1:] + speeds[:-1]) / 2
    if len(stuck := np.flatnonzero((lengths <= 0.0) | (means == 0.0))):
        row = stuck[0] + 1
        cause = "the distance does not rise" if lengths[row - 1] <= 0.0 else "the speed stays at 0"
        raise trace.fault(
            f"{cause}, so the time from the row before cannot be worked out. Correct the row, or "
            "give times with leader.time_column or leader.step.",
            row,
        )
    spans = np.column_stack([np.append(0.0, lengths / means), halts]).ravel()
    kept = np.append(True, spans[1:] > 0.0)
    rows = np.repeat(np.arange(len(speeds)), 2)[kept]
    return np.round(np.cumsum(spans)[kept], 9), speeds[rows], rows
