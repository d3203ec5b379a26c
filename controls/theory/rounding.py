"""exp, sin and cos for a run's schedule, which come out the same wherever its folder is opened.

Maths libraries differ in the last bit. A new run uses this machine's, and its folder keeps by how
many last bits each value differs from that of compiler/tracing/maths.py, which is the same
everywhere. That takes about a tenth of a byte per value. A longer run uses the portable functions
themselves.

Each function takes the name under which the differences are kept. The first call with a name in a
schedule must have an argument per tick, and later ones are portable. Outside a schedule, and for a
folder of format 1, the functions are NumPy's.
"""

import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import partial
from typing import Any

import numpy as np

LONG = 1_000_000  # ticks
PREFIX = "rounding_"  # of the arrays in a folder
STRETCH = 2**16  # ticks that are compared at once

Evaluate = Callable[[str, str, Any], Any]  # of a function's name, the value's name, and arguments


def _numpy(function: str, _: str, x: Any) -> Any:
    return getattr(np, function)(x)


def _portable(function: str, _: str, x: Any) -> Any:
    from ...compiler.tracing import maths

    return getattr(maths, function)(x)


_evaluate = ContextVar[Evaluate]("evaluate", default=_numpy)


def exp(name: str, x: Any) -> Any:
    return _evaluate.get()("exp", name, x)


def sin(name: str, x: Any) -> Any:
    return _evaluate.get()("sin", name, x)


def cos(name: str, x: Any) -> Any:
    return _evaluate.get()("cos", name, x)


@contextmanager
def _using(evaluate: Evaluate) -> Iterator[None]:
    """For one schedule."""
    seen: set[str] = set()

    def once(function: str, name: str, x: Any) -> Any:
        chosen = _portable if name in seen else evaluate
        seen.add(name)
        return chosen(function, name, x)

    token = _evaluate.set(once)
    try:
        yield
    finally:
        _evaluate.reset(token)


class Rounding:
    """That of one run. `stored` is its folder's constants, if it has been stored."""

    def __init__(self, last_tick: int, stored: Mapping[str, np.ndarray], kept: bool) -> None:
        self._ticks, self._portable, self._kept = last_tick + 1, last_tick > LONG, kept
        self._differences = {
            name.removeprefix(PREFIX): _expanded(array, self._ticks)
            for name, array in stored.items()
            if name.startswith(PREFIX)
        }

    def since(self, start: int) -> AbstractContextManager[None]:
        """A context in which to work out a schedule that begins at this tick."""
        if not self._kept:
            return nullcontext()
        return _using(_portable if self._portable else partial(self._corrected, start))

    def constants(self, schedule: Callable[[int, int], object]) -> dict[str, np.ndarray]:
        """What the folder of a new run keeps. `schedule` is called for all of its ticks."""
        found: dict[str, list[np.ndarray]] = {}

        def compare(function: str, name: str, x: Any) -> Any:
            ours, anywhere = _numpy(function, name, x), _portable(function, name, x)
            found.setdefault(name, []).append(ours.view(np.int64) - anywhere.view(np.int64))
            return ours

        for start in range(0, 0 if self._portable else self._ticks, STRETCH):
            with _using(compare):
                schedule(start, min(start + STRETCH, self._ticks))
        return {PREFIX + name: _compressed(np.concatenate(parts)) for name, parts in found.items()}

    def _corrected(self, start: int, function: str, name: str, x: Any) -> Any:
        if name not in self._differences:
            return _numpy(function, name, x)
        values = _portable(function, name, x)
        differences = self._differences[name][start : start + len(values)]
        values.view(np.int64)[: len(differences)] += differences
        return values


def _compressed(differences: np.ndarray) -> np.ndarray:
    """A zlib stream of a byte per tick, or of eight if one is too few, padded to whole integers."""
    narrow = differences.astype(np.int8)
    data = zlib.compress(
        (narrow if (narrow == differences).all() else differences.astype("<i8")).tobytes()
    )
    return np.frombuffer(data + bytes(-len(data) % 8), "<i8")


def _expanded(array: np.ndarray, ticks: int) -> np.ndarray:
    data = zlib.decompressobj().decompress(array.tobytes(), 8 * (LONG + 1))
    return np.frombuffer(data, "<i8" if len(data) == 8 * ticks else np.int8)
