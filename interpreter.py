"""The Python that Motorcade is a guest in: its standard library, and what its threads share."""

import gc
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

# Hold this while a block changes the import path, the filters of warnings or Matplotlib's settings.
# Two threads that each put back what they found would otherwise leave one's change behind.
SHARED_SETTINGS = threading.RLock()
_NEVER = 1 << 30


@contextmanager
def making_many() -> Iterator[None]:
    """For a block that makes many lasting objects. The collector would go through all of them again
    and again, so meanwhile it looks only at the youngest."""
    young, *older = gc.get_threshold()
    if older[0] == _NEVER:  # a caller, or another thread, will put it back
        yield
        return
    gc.set_threshold(young, _NEVER)
    try:
        yield
    finally:
        gc.set_threshold(young, *older)


@cache
def is_standard(package: str, file: str) -> bool:
    """Whether a module's file belongs to the standard library. `package` is its name's first part.

    The name alone would not do, as a user's file may be called signal.py or trace.py. Python may
    be reached through links, as Homebrew's is, so only resolved paths compare.
    """
    if package not in sys.stdlib_module_names and not package.startswith("_sysconfigdata"):
        return False
    real = Path(file).resolve()
    packed = any(part == "lib-dynload" or part.endswith(".zip") for part in real.parts)
    return packed or real.is_relative_to(Path(os.__file__).resolve().parent)
