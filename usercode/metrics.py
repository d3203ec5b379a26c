"""The user's metrics: functions that take a run's result and return a number."""

import dis
import inspect
import math
import threading
from collections.abc import Callable, Mapping
from numbers import Real
from types import FunctionType
from typing import Any

import numpy as np

from ..errors import InputError
from .exceptions import FAILURES, blame
from .imports import UNSAVED, named_object
from .programs.classes import line_of

Metrics = dict[str, Callable[[Any], Any]]

WITHOUT_STATES = ("summary", "update_times", "final_state", "final", "timeline")  # of a result
_ONE_AT_A_TIME = threading.RLock()  # trials run in threads, which a metric need not expect


def load_metrics(named: Mapping[str, Any] | None) -> Metrics:
    metrics = {}
    for name, value in (named or {}).items():
        if not name.strip():
            raise InputError('A metric has no name. Give it one, as in rms = "mine.py:rms".')
        metrics[name] = function = named_object(f"metrics.{name}", value)
        try:
            inspect.signature(function).bind("result")
        except ValueError:  # compiled functions may not tell what they take
            pass
        except TypeError:
            raise InputError(
                f"metrics.{name} must be a function of one argument, the result, such as "
                '"mine.py:rms" with def rms(result).'
            ) from None
    return metrics


def stored_metrics(named: Mapping[str, Any] | None) -> Metrics:
    """Those of a run folder. One that it could not keep fails alone, so that the run can go on."""

    def unsaved(result: Any) -> None:
        raise InputError(f'it was {UNSAVED}. Only "file.py:name" is kept in a run folder.')

    return load_metrics({n: unsaved if v == UNSAVED else v for n, v in (named or {}).items()})


def may_read_states(function: Any) -> bool:
    """False only if its code does nothing with the result but read other attributes."""
    if not isinstance(function, FunctionType) or not (code := function.__code__).co_argcount:
        return True
    result, steps = code.co_varnames[0], list(dis.get_instructions(code))
    for step, following in zip(steps, steps[1:], strict=False):
        names = step.argval if isinstance(step.argval, tuple) else (step.argval,)
        if "FAST" in step.opname and result in names:
            reads = following.opname in ("LOAD_ATTR", "LOAD_METHOD") and result not in names[:-1]
            if not (reads and following.argval in WITHOUT_STATES):
                return True
    return result in code.co_cellvars


def evaluate(name: str, function: Callable[[Any], Any], result: Any) -> float | str:
    """A metric's value as a plain number, or else what went wrong."""
    try:
        with _ONE_AT_A_TIME:
            value = function(result)
        if isinstance(value, np.ndarray | np.generic) and value.size == 1:
            value = math.nan if np.ma.is_masked(value) else value.item()
        if isinstance(value, Real) and math.isfinite(value):
            return value if isinstance(value, int) else float(value)
    except FAILURES as error:
        return str(blame(f"The metric {name}", error))
    code = getattr(inspect.unwrap(getattr(function, "func", function)), "__code__", None)
    where = f" ({line_of(code)})" if code else ""
    return f"The metric {name}{where} returned {_described(value)}, and not one finite number."


def _described(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape}"
    return "NaN" if isinstance(value, float) and math.isnan(value) else f"{value!r:.60}"
