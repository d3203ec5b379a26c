"""Calling the user's code: errors that name the callable and the line in it."""

import os
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..compiler.tracing.raising import CAUSES
from ..errors import RunError

FAILURES = (Exception, SystemExit)  # `sys.exit` would otherwise end the job as if it were done
NOT_THE_USERS = (os.path.dirname(__file__), os.path.dirname(os.__file__) + os.sep, "<frozen ")


class CodeFault(NamedTuple):
    """What a host, or the driver, has found wrong with the user's code during a run."""

    tick: int
    agent: int
    text: str
    rank: int = 0  # 0 is a warning. Others stop the run, and a cause ranks before its effects
    raised: int = 0  # the cause, where compiled code stands for an exception; `text` is the method

    def order(self) -> tuple[int, int, int]:
        return self.tick, self.rank, self.agent

    def __str__(self) -> str:
        if cause := CAUSES.get(self.raised):
            return cause.message(self.text, self.agent)
        return f"{self.text} gave NaN for agent {self.agent}." if self.raised else self.text


def as_vector(values: Any) -> str:
    values = np.ravel(values)
    return f"[{', '.join(f'{v:.9g}' for v in values[:6])}{', ...' * (len(values) > 6)}]"


def blame(name: str, error: BaseException, agent: int | None = None) -> RunError:
    """The error for an exception out of the callable `name`, caught by its direct caller."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if "site-packages" not in frame.filename]
    own = [frame for frame in own if not frame.filename.startswith(NOT_THE_USERS)]
    where = f" ({os.path.basename(own[-1].filename)}, line {own[-1].lineno})" if own else ""
    whom = "" if agent is None else f" for agent {agent}"
    if isinstance(error, SystemExit):
        return RunError(f"{name} called sys.exit{whom}{where}. Remove that, and set `duration`.")
    return RunError(f"{name} raised {type(error).__name__}{whom}{where}: {error}")


def odd(function: Callable[[Any], Any], value: Any) -> Any:
    """A class-K function, extended to negative values. It does not branch, so it can be traced."""
    result = function(abs(value))
    if type(value) in (float, np.float64) and np.isfinite(value) and np.isnan(result):
        raise ValueError(f"beta({abs(value):g}) is NaN")
    return result * (2 * (value >= 0) - 1)
