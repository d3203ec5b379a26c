"""Calls between Python and machine code.

Machine code has the signature `int32 f(int64 *result, void **unused, ...)`. Its other arguments
are integers or addresses of memories. It returns 0, or anything else if it was interrupted.
"""

import ctypes
import threading
from collections.abc import Callable, Generator
from functools import update_wrapper
from types import MethodType
from typing import Any, NamedTuple, cast

from .cache import load
from .functions import F

MOST_ARGUMENTS = 4
_CALL = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 2, *[ctypes.c_int64] * MOST_ARGUMENTS)
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int32)
_raised = threading.local()


class Interrupted(Exception):
    """A kernel called `interrupt`. Its memory says why."""


class Native(NamedTuple):
    """Machine code from elsewhere, and the address that it wants as its first argument."""

    function: int
    own: int
    keeps: Any = None  # whatever must stay alive for those addresses to be valid


class Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.address = function, 0
        self.name = f"{function.__module__}:{function.__qualname__}"
        update_wrapper(self, function)

    def __get__(self, memory: Any, owner: type) -> Any:
        return self if memory is None else MethodType(self, memory)

    def __call__(self, *arguments: Any) -> int:
        if not self.address:
            load([self])
        words = [getattr(argument, "_address", argument) for argument in arguments]
        words += [0] * (MOST_ARGUMENTS - len(words))
        out = (ctypes.c_int64 * 2)()
        if _CALL(self.address)(out, ctypes.byref(out, 8), *words):
            raise vars(_raised).pop("error", Interrupted)
        return out[0]


def kernel(function: F) -> F:
    """A function, or a method of a Memory, that Python or a hook calls.

    It takes up to four memories and integers, as its annotations say. It returns an int or None.
    """
    return cast(F, Kernel(function))


def callback(function: Callable[[], object]) -> Native:
    """Python for a hook. What it raises comes out of the kernel that Python called."""

    # A generator is resumed inside its `try`. A plain function could meet Ctrl-C before that, and
    # ctypes would then swallow it and skip the call.
    def serve() -> Generator[int, None, None]:
        status = 0
        while True:
            try:
                while True:
                    yield status
                    status = 0
                    function()
            except GeneratorExit:
                raise
            except BaseException as error:
                _raised.error, status = error, -1

    server = serve()
    next(server)
    thunk = _CALLBACK(server.__next__)
    return Native(ctypes.cast(thunk, ctypes.c_void_p).value or 0, 0, thunk)
