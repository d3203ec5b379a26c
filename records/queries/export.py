"""A table as aligned text, JSON lines, CSV or Parquet. Each is written a batch at a time."""

import csv
import io
import json
import os
from collections.abc import Iterator
from math import isfinite
from pathlib import Path
from typing import Any, BinaryIO

from ...errors import InputError, RunError
from ...wording import inert
from .tables import Table

FORMATS = ("table", "jsonl", "csv", "parquet")
ROW_GROUP = 65_536
UNSHOWN = ("tick",)  # in aligned text, where the time says the same
SHORT = {"send_time": "sent", "arrival_time": "arrived"}
NAMED = ("arrival_time", "bytes")  # have a column in aligned text, though some rows lack them


def format_for(name: str | None, out: Path | None) -> str:
    """The format that is asked for, or else the one of the file's name."""
    suffix = out.suffix.lower().lstrip(".") if out else ""
    chosen = name.lower() if name else suffix if suffix in FORMATS else "table"
    if chosen not in FORMATS:
        raise InputError(f"--format is {name!r}. Choose from {', '.join(FORMATS)}.")
    return chosen


def write(table: Table, form: str, file: BinaryIO) -> int:
    """Return the number of rows."""
    if form == "parquet":
        return _parquet(table, file)
    count = 0
    for rows, text in {"table": _aligned, "jsonl": _jsonl, "csv": _csv}[form](table):
        file.write(text.encode(errors="backslashreplace"))
        file.flush()
        count += rows
    return count


def save(table: Table, form: str, path: Path, overwrite: bool) -> int:
    """Write a file, which appears only once it is whole."""
    if path.is_dir() or (path.exists() and not overwrite):
        remedy = "Name a file" if path.is_dir() else "Give another --out, or add --overwrite"
        raise InputError(f"{path} exists already. {remedy}.")
    special = path.exists() and not path.is_file()  # a pipe or a device must not be replaced
    draft = path if special else path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        file = draft.open("wb")
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Choose another.") from None
    try:
        with file:
            count = write(table, form, file)
        draft.replace(path)
    except OSError as error:
        raise RunError(f"Writing {path} failed: {error.strerror}.") from None
    finally:
        if not special:
            draft.unlink(missing_ok=True)
    return count


def _jsonl(table: Table) -> Iterator[tuple[int, str]]:
    """A row has only the fields of its kind. JSON has no NaN, so a diverged value is null."""
    names, encode = list(table.columns), json.JSONEncoder(allow_nan=False).encode
    for rows in table.rows():
        lines = []
        for row in rows:
            fields = {name: v for name, v in zip(names, row, strict=True) if v is not None}
            try:
                lines.append(encode(fields) + "\n")
            except ValueError:
                lines.append(encode(finite(fields)) + "\n")
        yield len(lines), "".join(lines)


def finite(value: Any) -> Any:
    """Plain data, with None for each number that JSON cannot hold."""
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value


def _csv(table: Table) -> Iterator[tuple[int, str]]:
    def text(rows: list[Any]) -> str:
        csv.writer(buffer := io.StringIO(), lineterminator="\n").writerows(rows)
        return buffer.getvalue()

    yield 0, text([map(inert, table.columns)])  # the user's model names them
    kind = list(table.columns).index("kind") if table.columns.get("kind") is str else None
    for rows in map(list, table.rows()):
        if kind is not None and any(inert(name) != name for name in {row[kind] for row in rows}):
            rows = [tuple(map(inert, row)) for row in rows]
        yield len(rows), text(rows)


def _parquet(table: Table, file: BinaryIO) -> int:
    import pyarrow as pa
    from pyarrow import parquet

    types = {int: pa.int64(), float: pa.float64(), str: pa.string()}
    schema = pa.schema([(name, types[kind]) for name, kind in table.columns.items()])
    repeated = [name for name, kind in table.columns.items() if kind is not float and name != "id"]
    count, held = 0, []
    with parquet.ParquetWriter(file, schema, use_dictionary=repeated) as writer:
        for batch in table.batches:
            held.append(pa.record_batch(list(batch), schema=schema))
            count += len(held[-1])
            if sum(map(len, held)) >= ROW_GROUP:
                writer.write_table(pa.Table.from_batches(held))
                held = []
        if held:
            writer.write_table(pa.Table.from_batches(held))
    return count


def _aligned(table: Table) -> Iterator[tuple[int, str]]:
    """Fields that only some rows have share the last column. A wider batch repeats the heading."""
    names, kinds = list(table.columns), list(table.columns.values())
    loose = [k for k, name in enumerate(names) if name in table.sparse and name not in NAMED]
    fixed = [k for k, name in enumerate(names) if k not in loose and name not in UNSHOWN]
    timed = {k for k, name in enumerate(names) if name == "time" or name in SHORT}
    heading = [_printable(SHORT.get(names[k], names[k])) for k in fixed] + ["payload" * bool(loose)]
    widths, decimals = [0] * len(fixed), 0

    def cell(k: int, value: Any) -> str:
        if value is None:
            return "-"
        if k in timed:
            return f"{value:.{decimals}f}"
        return f"{value:.6g}" if kinds[k] is float else str(value)

    for rows in map(list, table.rows()):
        moments = {f"{row[0]:.9f}".rstrip("0") for row in rows}
        decimals = max(decimals, 2, *(len(t.partition(".")[2]) for t in moments))
        lines = [
            [cell(k, row[k]) for k in fixed]
            + [" ".join(f"{names[k]}={cell(k, row[k])}" for k in loose if row[k] is not None)]
            for row in rows
        ]
        needed = [max(map(len, column)) for column in zip(heading, *lines, strict=True)]
        if any(need > width for need, width in zip(needed, widths, strict=False)):
            widths, lines = list(map(max, needed, widths)), [heading, *lines]
        sides = ("<" if kinds[k] is str else ">" for k in fixed)
        form = "".join(f"{{:{side}{w}}}  " for side, w in zip(sides, widths, strict=True)) + "{}"
        yield len(rows), "".join(_printable(form.format(*line)).rstrip() + "\n" for line in lines)


def _printable(text: str) -> str:
    return text if text.isprintable() else text.encode("unicode_escape").decode()
