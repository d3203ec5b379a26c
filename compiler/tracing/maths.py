"""Elementary functions for arrays of floats, with the same bits on every processor.

    maths.exp(x), maths.arctan2(y, x), ...

Each of NumPy's functions that ufuncs.py lists is here under its name. NumPy's own differ in the
last bit from one processor to another.
"""

import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .routine import Routine
from .tape import Shape, record
from .ufuncs import RULES

_BATCH = 512


@cache
def _portable(name: str) -> Callable[..., Any]:
    count, lock = getattr(np, name).nin, threading.Lock()
    given, found = np.zeros((count, _BATCH)), np.zeros(_BATCH)
    tape = record(lambda r: {"found": RULES[name](*r.read("given", count))})
    shape = Shape(tape, np.arange(_BATCH), np.empty((0, _BATCH)))
    routine = Routine([shape], range(_BATCH), {"given": given}, {"found": found})

    def function(*operands: Any) -> Any:
        arrays = np.broadcast_arrays(*operands)
        columns, result = np.reshape(arrays, (count, -1)), np.empty(arrays[0].size)
        with lock:
            for start in range(0, len(result), _BATCH):
                size = min(_BATCH, len(result) - start)
                given[:, :size] = columns[:, start : start + size]
                routine()
                result[start : start + size] = found[:size]
        return result.reshape(arrays[0].shape)[()]

    return function


def __getattr__(name: str) -> Callable[..., Any]:
    if name not in RULES or not isinstance(getattr(np, name), np.ufunc):
        raise AttributeError(f"There is no portable {name}.")
    return _portable(name)
