"""A sweep's two tables: a row for each trial, and a row for each case with its intervals."""

import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError
from ..trials.intervals import Interval, mean_interval, share_interval
from ..trials.tables import csv_bytes, structured
from .journal import COLUMNS, NUMBERS, TEXTS, Outcome

SUFFIXES = ("", "_low", "_high", "_n")  # of a figure's columns by case, as in an Interval


def metric_columns(metrics: Iterable[str], keys: Iterable[str]) -> dict[str, str]:
    """Each metric's column. It has the prefix "metrics." where its name is taken."""
    taken = {*keys, "seed", "trials", "failed", *(c + end for c in COLUMNS for end in SUFFIXES)}
    columns = {}
    for name in metrics:
        column = name
        while any(column + end in taken for end in SUFFIXES):
            column = f"metrics.{column}"
        columns[name] = column
        taken |= {column + end for end in SUFFIXES}
    return columns


def column_of(name: str, known: list[str], sweep: str) -> str:
    """A metric is found with or without its prefix, unless that would mean another column."""
    for column in (name, f"metrics.{name}", str(name).removeprefix("metrics.")):
        if column in known and (column == name or column not in COLUMNS):
            return column
    near = "".join(f" Did you mean {one}?" for one in get_close_matches(str(name), known, 1))
    raise InputError(f"{sweep} has no {name} to plot.{near} It has {', '.join(known)}.")


class SweepTables:
    """`outcomes` are in the order of the cases, and within each in that of the seeds."""

    def __init__(self, manifest: dict[str, Any], outcomes: list[Outcome]) -> None:
        self.name: str = manifest["scenario"]
        self.seeds: list[int] = manifest["seeds"]
        self.vary: dict[str, list[str]] = manifest["vary"]
        self.keys = list(vary := self.vary)
        self.labels: list[tuple[str, ...]] = list(itertools.product(*vary.values()))  # by case
        texts = manifest.get("texts", ())
        values = (vary[key] if key in texts else _numbers(vary[key]) for key in vary)
        self._values = list(itertools.product(*values))
        columns = self._columns = metric_columns(manifest.get("metrics", ()), vary)
        self.metrics = list(columns.values())
        self._outcomes = [
            one | {columns[n]: v for n, v in one.get("metrics", {}).items() if n in columns}
            if columns
            else one
            for one in outcomes
        ]
        self.shares = {"met", *filter(self._is_share, self.metrics)}

    def _is_share(self, column: str) -> bool:
        return {type(one.get(column)) for one in self._outcomes} - {type(None)} == {bool}

    def _column(self, name: str, missing: Any = None) -> list[Any]:
        return [missing if (value := one.get(name)) is None else value for one in self._outcomes]

    def _of_keys(self, repeats: int) -> dict[str, np.ndarray]:
        columns = zip(self.keys, zip(*self._values, strict=True), strict=True)
        return {key: np.repeat(values, repeats) for key, values in columns}

    @cached_property
    def trials(self) -> np.ndarray:
        """A number that is missing is NaN."""
        columns = self._of_keys(len(self.seeds)) | {"seed": np.tile(self.seeds, len(self.labels))}
        met = [one.get("met", False if "error" in one else None) for one in self._outcomes]
        if None in met:  # there is no certificate, so a trial that failed has broken no bound
            met = self._column("met")
        columns["met"] = np.array(met, object if None in met else bool)
        columns |= {name: np.array(self._column(name, math.nan), float) for name in NUMBERS}
        columns |= {name: np.array(self._column(name, ""), object) for name in TEXTS}
        columns |= {name: np.array(self._column(name, math.nan), float) for name in self.metrics}
        return structured(columns)

    @cached_property
    def cases(self) -> np.ndarray:
        """Means are over the trials that have a value. One that failed counts as not `met`."""
        by_case = self.trials.reshape(len(self.labels), -1)
        failed = by_case["error"] != ""
        columns = self._of_keys(1)
        columns |= {"trials": np.full(len(failed), len(self.seeds)), "failed": failed.sum(axis=1)}
        for name in ("met", *NUMBERS, *self.metrics):
            values = by_case[name].astype(float)
            if name == "met":
                values[failed & np.isfinite(values).any(axis=1, keepdims=True)] = 0.0
            interval = share_interval if name in self.shares else mean_interval
            for end, column in zip(SUFFIXES, zip(*map(interval, values), strict=True), strict=True):
                columns[name + end] = np.array(column)
        return structured(columns)

    def has(self, name: str) -> bool:
        return bool(self.cases[f"{name}_n"].any())

    def is_numeric(self, key: str) -> bool:
        return self.cases[key].dtype.kind in "iuf"

    def interval(self, name: str, case: int) -> Interval:
        """A varied key is known exactly."""
        row = self.cases[case]
        if name in self.keys:
            return Interval(row[name], row[name], row[name], row["trials"])
        return Interval(*(row[name + end] for end in SUFFIXES))

    def metric_failures(self) -> Iterator[str]:
        for name, column in self._columns.items():
            failed = [one for one in self._outcomes if one.get("metrics", {}).get(name, 0) is None]
            if failed:
                pattern = rf"The metric {re.escape(name)} .*?(?= The metric |$)"
                why = re.search(pattern, str(failed[0].get("warnings")), re.DOTALL)
                count = f"{len(failed):,} of {len(self._outcomes):,} trials"
                yield f"{column} has no value in {count}" + (f", such as: {why[0]}" if why else ".")

    def trials_csv(self) -> bytes:
        names = (*COLUMNS, *self.metrics)
        pairs = zip(itertools.product(self._values, self.seeds), self._outcomes, strict=True)
        rows = ((*values, seed, *map(one.get, names)) for (values, seed), one in pairs)
        return _csv((*self.keys, "seed", *names), rows)

    def cases_csv(self) -> bytes:
        pairs = zip(self._values, self.cases.tolist(), strict=True)
        rows = ((*values, *row[len(values) :]) for values, row in pairs)
        return _csv(self.cases.dtype.names or (), rows)


def _numbers(labels: list[str]) -> list[Any]:
    """The numbers that labels stand for, if all of them do."""
    with suppress(ValueError, RecursionError):
        values = list(map(json.loads, labels))
        if all(type(value) in (int, float) for value in values):
            return values
    return labels


def _csv(header: Iterable[str], rows: Iterable[Iterable[Any]]) -> bytes:
    return csv_bytes((map(_cell, row) for row in itertools.chain([header], rows)), "\r\n")


def _cell(value: Any) -> Any:
    """What is missing is an empty cell."""
    if isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, float) and math.isnan(value):
        return None
    return " ".join(value.split()) if isinstance(value, str) else value
