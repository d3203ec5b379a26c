"""The name under which a kernel's machine code is kept: a hash of all that goes into it.

That is its bytecode, and that of each function that it calls, the value of each constant that any
of them reads, the layout of its memories, the compiler and the processor. The hash is taken from
the live objects and not from a list of files, and what it cannot describe is an error. So machine
code cannot be stale.
"""

import hashlib
import sys
from collections.abc import Iterator
from dis import get_instructions
from functools import cache
from importlib.metadata import version
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, get_type_hints

import numpy as np

from . import machine
from .functions import Inline, Primitive

LIBRARIES = ("numpy", "math")  # whose functions Numba itself implements


def fingerprint(kernel: Any) -> str:
    arguments = "".join(map(_described, signature(kernel)))
    return _hash(_toolchain() + arguments + _function(kernel.function))


def signature(kernel: Any) -> list[type]:
    """The class of each argument. A method's first is the class that defines it."""
    function = kernel.function
    hints, code = get_type_hints(function), function.__code__
    hints["self"] = function.__globals__.get(function.__qualname__.partition(".")[0])
    return [hints[name] for name in code.co_varnames[: code.co_argcount]]


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


@cache
def _toolchain() -> str:
    sources = [path.read_text("utf-8") for path in sorted(Path(__file__).parent.glob("*.py"))]
    versions = [version(name) for name in ("numba", "llvmlite", "numpy")]
    return _hash(repr((sources, versions, sys.version, machine.processor())))


def _function(function: Any) -> str:
    if function.__closure__ or function.__defaults__:
        raise TypeError(f"{function.__qualname__}: compiled code has no closures and no defaults.")
    return _hash(repr(list(_code(function.__code__, function.__globals__))))


def _code(code: CodeType, names: dict[str, Any]) -> Iterator[object]:
    yield code.co_code, code.co_names, code.co_argcount
    for constant in code.co_consts:
        yield list(_code(constant, names)) if isinstance(constant, CodeType) else constant
    value: Any = None
    for step in _loads(code):
        if step.opname == "LOAD_GLOBAL" and step.argval in names:
            value = names[step.argval]
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(value, ModuleType):
            value = None if value.__name__ in LIBRARIES else getattr(value, step.argval)
        else:
            value = None
        if value is not None:
            yield _described(value)


@cache
def _loads(code: CodeType) -> list[Any]:
    return [step for step in get_instructions(code) if step.opname != "EXTENDED_ARG"]


@cache
def _inline(function: Inline) -> str:
    return f"{function.reordered}{hasattr(function, 'py_func')}{_function(function.function)}"


def _described(value: Any) -> str:
    if isinstance(value, Inline):
        return _inline(value)
    if isinstance(value, type) and hasattr(value, "_layout"):  # a Memory
        fields = value._layout().items()
        return _hash(repr([(n, f.word, _described(f.kind), f.dtype, f.ndim) for n, f in fields]))
    if isinstance(value, type | ModuleType):
        return value.__name__
    if isinstance(value, tuple):
        return f"{getattr(value, '_fields', '')}({','.join(map(_described, value))})"
    if isinstance(value, np.ndarray):
        return repr((value.dtype, value.shape, value.tobytes()))
    if isinstance(value, int | float | str | np.generic | Primitive):
        return repr(value)
    hint = " Mark it @inline, or call it through a hook." * callable(value)
    raise TypeError(f"Compiled code cannot use {value!r}.{hint}")
