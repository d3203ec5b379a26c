"""A query's answer: named columns that come a batch at a time, so that none is held whole."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

Batch = Sequence[Any]  # a tuple or an array for each column; None marks a field that a row lacks


@dataclass
class Table:
    columns: dict[str, type]  # int, float or str
    batches: Iterable[Batch]
    sparse: frozenset[str] = frozenset()  # the columns that some rows lack

    def rows(self) -> Iterator[Iterator[tuple]]:
        """Each batch as rows of plain Python values."""
        for batch in self.batches:
            yield zip(*(c.tolist() if isinstance(c, np.ndarray) else c for c in batch), strict=True)

    def array(self) -> np.ndarray:
        """A structured array. A number that a row lacks is NaN, and a text is empty."""
        kinds = {
            name: float if kind is int and name in self.sparse else kind
            for name, kind in self.columns.items()
        }
        parts: dict[str, list] = {name: [np.zeros(0, kind)] for name, kind in kinds.items()}
        for batch in self.batches:
            for (name, kind), values in zip(kinds.items(), batch, strict=True):
                if kind is str and name in self.sparse:
                    values = [value or "" for value in values]
                parts[name].append(np.array(values, kind))
        types = [(name, np.result_type(*{p.dtype for p in parts[name]})) for name in parts]
        table = np.empty(sum(map(len, parts["time"])), types)
        for name in kinds:
            table[name] = np.concatenate(parts.pop(name))
        return table
