"""What keeps code from being traced: the user's line, and how to write it instead."""

import linecache
import os
import sys
import traceback
from typing import NamedTuple

from ...interpreter import is_standard

BRANCH = (
    "What it calls or builds there decides by a value that changes during the run. Write the "
    "decision with `if`, or with np.where(condition, a, b)."
)
FLOAT = (
    "It needs a fixed number where the value changes during the run, as a range, a slice and an "
    "array of integers do. Write it with `if`, and with arrays of floats."
)
PATHS = (
    "It has too many branches to try each combination, and {}. Put it in a file as a plain "
    "function, where any number of branches compile."
)
KIND = "Its result depends on the exact type of a number. Make the operands floats."
MIXED = "Its branches give values of different kinds or shapes. Let them give the same."
GROWS = (
    "A branch changes the size of a list or a dict, or an array that cannot hold every number. "
    "Keep the size fixed, or write a comprehension with `if`."
)
ALIAS = "It changes a container that a branch has chosen from several. Change a copy instead."
LOOP = "It loops for a number of turns that changes during the run. Use `for` with `break`."
HANDLER = "It handles exceptions, which compiled code cannot. Test for the case with `if`."
RAISES = "It raises an exception."
SCIPY = "It calls SciPy. Write the formula with NumPy, or compute the result once in __init__."
STATE = "It changes something that outlives the call. Let the result depend on the arguments only."
CHANCE = "It reads random numbers or a clock. Let the result depend on the arguments only."
LARGE = (
    "It takes too many operations to compile. If those are on large matrices, NumPy is as quick."
)
PRINT = "It prints, logs, makes text or uses a file, which compiled code cannot. Remove the call."

_PACKAGE = __name__.rpartition(".")[0]
_LIBRARIES = frozenset({"numpy", "scipy", "numba", "pandas", "control"})


class Untraceable(BaseException):
    """Carries the advice. It is no Exception, so that the user's handlers let it pass."""

    place: tuple[str, int] | None = None  # the file and the line, if no traceback leads there


class Obstacle(NamedTuple):
    advice: str
    file: str = ""
    line: int = 0
    source: str = ""

    def __str__(self) -> str:
        if not self.file:
            return self.advice
        quoted = f" (`{self.source}`)" if self.source else ""
        return (
            f"The cause is {os.path.basename(self.file)}, line {self.line}{quoted}. {self.advice}"
        )


def is_library(module: str | None) -> bool:
    """Whether the module of this name belongs to Python, to a numerical library or to tracing."""
    top = (module or "").partition(".")[0]
    if top in sys.stdlib_module_names:  # unless a file of the user's has taken the name
        file = getattr(sys.modules.get(top), "__file__", None)
        return top in sys.modules and (file is None or is_standard(top, file))
    return top in _LIBRARIES or (module or "").startswith(_PACKAGE)


def diagnose(error: BaseException) -> Obstacle:
    """The obstacle behind an exception out of traced code."""
    frames = list(traceback.walk_tb(error.__traceback__))
    modules = [frame.f_globals.get("__name__") or "" for frame, _ in frames]
    if any(module.startswith("scipy") for module in modules):
        advice = SCIPY
    elif isinstance(error, Untraceable):
        advice = str(error)
    else:
        advice = (
            f"On symbolic numbers it raises {type(error).__name__} ({str(error).rstrip('.')}). "
            "Write it with arithmetic and NumPy's elementary functions."
        )
    if isinstance(error, Untraceable) and error.place:
        return Obstacle(advice, *error.place, linecache.getline(*error.place).strip())
    own = [k for k, module in enumerate(modules) if not is_library(module)]
    outside = [k for k in own if not modules[k].startswith(_PACKAGE.partition(".")[0] + ".")]
    if not own:
        return Obstacle(advice)
    place = traceback.extract_tb(error.__traceback__)[(outside or own)[-1]]
    return Obstacle(advice, place.filename, place.lineno or 0, place.line or "")
