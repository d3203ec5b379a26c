"""The decorators for code that Numba compiles.

Compiled code allocates nothing and never reorders arithmetic, so a loop gives the same bits for
one agent as for a thousand, whatever the processor's vector width.
"""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Without Numba's run time, passing an array costs no reference counting.
_COMMON = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def inline(function: F) -> F:
    """Compile a function that only compiled code calls, into each of its callers."""
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_COMMON)(function))


def reordered(function: F) -> F:
    """Compile a sum that may be taken in any order. For the records only, never for a decision."""
    return cast(F, numba.njit(fastmath={"reassoc"}, no_cpython_wrapper=True, **_COMMON)(function))


def entry(function: F, forceinline: bool = False) -> F:
    """Compile a function that Python calls, and keep the machine code on disk."""
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache_folder())
    try:
        options = {"cache": True, "nogil": True, "forceinline": forceinline}
        return cast(F, numba.njit(**options, **_COMMON)(function))
    finally:
        numba.config.CACHE_DIR = before


def phase(function: F) -> F:
    """An entry that is also compiled into its callers: passing a block costs more than a tick."""
    return entry(function, forceinline=True)


def specialised(function: Any, *arguments: object) -> Callable[..., Any]:
    """An entry's machine code for arguments like these, which is called without a type check."""
    return function.compile(tuple(map(numba.typeof, arguments)))


def is_compiled() -> bool:
    """Whether the cache on disk has machine code for these sources."""
    return any(_cache_folder().glob("*/*.nbc"))


@cache
def _cache_folder() -> Path:
    """A folder named after the compiled sources.

    Numba notices a change to a function's own file, but not to the files of those that it calls.
    """
    root = Path(__file__).parent
    digest = hashlib.sha256()
    for path in [
        Path(__file__),
        *sorted(root.glob("agents/*.py")),
        *sorted(root.glob("network/*.py")),
    ]:
        text = path.read_bytes()
        if b"compiled import" in text or path.name in ("block.py", "messages.py"):
            digest.update(text)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(home, "motorcade", digest.hexdigest()[:16])
