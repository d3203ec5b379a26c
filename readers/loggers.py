"""Traces that are no plain table, each turned into one: VBOX, SUMO's XML, GPX, Parquet, and rows
in place of columns."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from .cells import is_value, number, words
from .headings import speed_evidence, time_evidence
from .markup import is_xml, walk
from .table import MAX_LINES, SEPARATORS, split, table_text
from .text import read_bytes
from .units import SPEED_UNITS, is_unit, units_in

WHAT = "speed trace"
_NGSIM = (
    "Vehicle_ID Frame_ID Total_Frames Global_Time Local_X Local_Y Global_X Global_Y v_Length "
    "v_Width v_Class v_Vel"
)


def as_table(path: Path) -> tuple[str, bool]:
    """A table's text, and whether its lines are the file's own. If not, the first is a header."""
    if read_bytes(path, WHAT, count=4) == b"PAR1":
        return _parquet(path), False
    text = table_text(path, WHAT)
    if is_xml(text):
        return _xml(path, text), False
    if re.search(r"^\[data\]\s*$", text[:100_000], re.MULTILINE | re.IGNORECASE):
        return _vbox(text), True
    if _is_bare_ngsim(cells := text[:1000].lstrip().partition("\n")[0].split()):
        extra = (f"c{k}" for k in range(13, len(cells) + 1))
        return " ".join([_NGSIM, *extra]) + "\n" + text, False
    if turned := _transposed(text):
        return turned, False
    return text, True


def is_single_column(text: str, stepped: bool) -> bool:
    """Whether each row is one number. A row such as 4,5 may be one, or a time and a speed."""
    lines = text[:20_000].split("\n")[: -1 if len(text) > 20_000 else None]
    cells = [cell for line in lines if (cell := line.strip(' \t,;"')) and cell[0] not in "#%/"]
    rows = [cell for cell in cells if re.match(r"[+-]?[\d.]", cell)]
    numbers = [cell for cell in rows if re.fullmatch(r"[+-]?[\d.]+(,\d+)?([eE][+-]?\d+)?", cell)]
    if 2 * len(numbers) <= len(rows):
        return False
    above = "".join(cells[: cells.index(numbers[0])][-1:])
    names = [name for name in re.split("[,;\t]", above) if not is_unit(name, SPEED_UNITS)]
    if len(names) > 1 or above and re.search(rf'(?m)^("")?,"?{re.escape(above)}', text[:20_000]):
        return False
    if 2 * sum("," in cell for cell in numbers) < len(numbers):
        return True
    wholes = [number(cell.partition(",")[0], ".") or 0.0 for cell in numbers]
    rising = wholes == sorted({*wholes})
    alone = speed_evidence(above, above) and not re.search(r"(?i)time|zeit", above)
    return bool(alone) and (stepped or not rising) and not any("." in cell for cell in numbers)


def _csv(rows: Iterable[Iterable[object]]) -> str:
    csv.writer(out := io.StringIO(), delimiter="\t", lineterminator="\n").writerows(rows)
    return out.getvalue()


def _is_bare_ngsim(cells: list[str]) -> bool:
    """NGSIM's text files have no header, but 18 or 24 columns and times of 2005 or 2006."""
    return len(cells) in (18, 24) and bool(re.fullmatch(r"11[1-6]\d{10}", cells[3]))


def _vbox(text: str) -> str:
    """One header in place of the sections. [header] has the units, [column names] the names."""
    lines, sections, name = text.split("\n"), dict[str, list[str]](), ""
    for at, line in enumerate(lines):  # noqa: B007
        if found := re.fullmatch(r"\[(.+)\]", line.strip()):
            if (name := found[1].lower()) == "data":
                break
        elif line.strip():
            sections.setdefault(name, []).append(line.strip())
    channels = sections.get("header", [])
    names = " ".join(sections.get("column names", [])).split() or channels
    if not names or not {"velocity", "speed"} & {words(n).partition(" ")[0] for n in names}:
        return text
    labels = [re.sub(r"\W+", "_", name) for name in names]
    for k, name in enumerate(map(words, names)):
        if name == "time":
            labels[k] += "_hhmmss"
        elif name in ("velocity", "speed"):
            said = [channel for channel in channels if words(channel).startswith(name)]
            if len(units := sections.get("channel units", [])) == len(names):
                said.append(units[k])
            stated = [unit for text in said for unit in units_in(text, SPEED_UNITS)]
            labels[k] += f"_{stated[0]}" if stated else ""
    return "\n" * at + "\n".join([" ".join(labels), *lines[at + 1 :]])


def _xml(path: Path, text: str) -> str:
    rows: list[tuple[str, str, str]] = []
    point: dict[str, str] = {}

    def opened(name: str, attributes: dict[str, str]) -> None:
        if name == "timestep":
            point["time"] = attributes.get("time", "")
        elif name == "vehicle" and "speed" in attributes:
            rows.append((point.get("time", ""), attributes.get("id", ""), attributes["speed"]))
        elif name == "trkpt":
            point.clear()

    def closed(name: str, content: str) -> None:
        if name in ("time", "speed"):
            point[name] = content
        elif name == "trkpt":
            rows.append((point.get("time", ""), "", point.get("speed", "")))

    walk(path, text, opened, closed if "<trkpt" in text else None)
    if not any(speed for _, _, speed in rows):
        raise InputError(
            f"The {WHAT} {path} is XML with no speeds that Motorcade knows. It reads SUMO's "
            "--fcd-output, and GPX whose points have a speed. Export the times and speeds as CSV."
        )
    return _csv([("time", "vehicle id", "speed (m/s)"), *rows])


def _parquet(path: Path) -> str:
    import pyarrow as pa
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(read_bytes(path, WHAT)))
        if file.metadata.num_rows > MAX_LINES:
            raise ValueError(f"it has over {MAX_LINES:,} rows")
        table = file.read()
        columns = [
            [
                None if value is None else f"{value} {kind.unit}"
                for value in data.cast("int64").to_pylist()
            ]
            if pa.types.is_duration(kind := data.type)
            else data.cast(pa.string()).to_pylist()
            for data in table.columns
        ]
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(
            f"The Parquet file {path} cannot be read: {error}. Save its times and speeds as CSV."
        ) from None
    names = [name.replace("__index_level_0__", "") for name in table.column_names]
    return _csv([names, *zip(*columns, strict=True)])


def _transposed(text: str) -> str | None:
    """A table from one row of speeds, or from rows that each begin with their name."""
    if text.count("\n") > 20:
        return None
    lines = [line for line in text.split("\n") if line.strip(" \t,;") and line[0] not in "#%"]
    for separator in SEPARATORS:
        rows = [split(line.strip(" \t,;[]"), separator) for line in lines]
        if not rows or len({*map(len, rows)}) > 1 or len(rows[0]) < 3:
            continue
        if not all(is_value(cell) for row in rows for cell in row[1:]):
            continue
        names = [row[0] for row in rows]
        if len(rows) == 1 and is_value(names[0]):
            return _csv([["speed"], *zip(rows[0])])
        timed = len(rows) == 1 or any(time_evidence(name, name) for name in names)
        if timed and any(speed_evidence(name, name) for name in names):
            return _csv(zip(*rows, strict=True))
    return None
