"""The functions that a kernel may call."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import update_wrapper
from typing import Any, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])


class Inline:
    def __init__(self, function: Callable[..., Any], reordered: bool = False) -> None:
        self.function, self.reordered = function, reordered
        update_wrapper(self, function)
        # Without its run time Numba lets no function return a view, so it must paste that one in.
        if function.__annotations__.get("return") is np.ndarray:
            self.py_func, self.targetoptions = function, {"inline": "always"}

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


@dataclass(frozen=True)
class Primitive:
    """A function of primitives.py; or, with a signature, of the C library."""

    name: str
    signature: str | None = None


def inline(function: F) -> F:
    """A function that is compiled into the kernels that call it. Python may call it too."""
    return cast(F, Inline(function))


def reordered(function: F) -> F:
    """An inline sum that may be taken in any order. For the records only, never for a decision."""
    return cast(F, Inline(function, reordered=True))


def primitive(name: str) -> Any:
    return Primitive(name)


def external(name: str, signature: str) -> Any:
    """A function of the C library, with a signature as Numba writes it: "intc(intc, uintp)"."""
    return Primitive(name, signature)
