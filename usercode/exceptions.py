"""Calling the user's code: errors that name the callable and the line in it."""

import os
import traceback
from collections.abc import Callable
from typing import Any

from ..errors import RunError


def blame(name: str, error: Exception, agent: int | None = None) -> RunError:
    """The error for an exception out of the callable `name`, caught by its direct caller."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if "site-packages" not in frame.filename]
    own = [frame for frame in own if not frame.filename.startswith(os.path.dirname(__file__))]
    where = f" ({os.path.basename(own[-1].filename)}, line {own[-1].lineno})" if own else ""
    whom = "" if agent is None else f" for agent {agent}"
    return RunError(f"{name} raised {type(error).__name__}{whom}{where}: {error}")


def odd(function: Callable[[Any], Any], value: Any) -> Any:
    """A class-K function, extended to negative values. It does not branch, so it can be traced."""
    return function(abs(value)) * (2 * (value >= 0) - 1)
