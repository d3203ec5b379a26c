"""A table of trials, as an array and as CSV, and the folder of a comparison."""

import csv
import io
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...disk import removed_on_failure
from ...errors import InputError, RunError
from ...wording import inert
from .. import folder


def traffic_of(summary: Mapping[str, Any]) -> dict[str, Any]:
    """One number each for what a summary lists by agent or by link; None where it has none."""

    def known(values: Iterable[Any] | None) -> list[Any]:
        return [value for value in values or () if value is not None]

    counts = summary["broadcasts"]
    return {
        "broadcasts": counts and sum(counts),
        "min_broadcast_interval": min(known(summary["min_broadcast_intervals"]), default=None),
        "max_load": max(known(link["load"] for link in summary["links"] or ()), default=None),
        **{f"channel_{name}": value for name, value in (summary.get("channel") or {}).items()},
    }


def structured(columns: Mapping[str, np.ndarray]) -> np.ndarray:
    rows = len(next(iter(columns.values())))
    table = np.zeros(rows, [(name, values.dtype) for name, values in columns.items()])
    for name, values in columns.items():
        table[name] = values
    return table


def of_rows(rows: list[dict[str, Any]]) -> np.ndarray:
    """A structured array, in which None becomes NaN."""
    return structured(
        {name: np.array([np.nan if r[name] is None else r[name] for r in rows]) for name in rows[0]}
    )


def csv_bytes(rows: Iterable[Iterable[Any]], line_end: str) -> bytes:
    """The first row is the header. None is an empty cell, and text is never a formula."""
    writer = csv.writer(text := io.StringIO(), lineterminator=line_end)
    writer.writerows(map(inert, row) for row in rows)
    return text.getvalue().encode(errors="backslashreplace")


def claim(out: str | os.PathLike[str] | None, name: str, command: str = "compare") -> Path:
    """An empty folder for a comparison."""
    if out is not None and os.path.exists(Path(out).expanduser() / folder.MANIFEST):
        raise InputError(f"{out} holds a run. Give --out a new or empty folder.")
    path = folder.claim(out, f"{name}-{command}")
    (path / folder.LOCK).unlink()
    return path


def save(
    path: Path, files: Mapping[str, bytes], summary_name: str, summary: dict[str, Any]
) -> Path:
    try:
        with removed_on_failure(*(path / name for name in files)):
            for name, data in files.items():
                folder.write_whole(path / name, data)
            folder.write_json(path / summary_name, summary)
    except OSError as error:
        raise RunError(f"Writing to {path} failed: {error.strerror}. Give another --out.") from None
    return path
