"""Whether the user's code keeps state or draws random numbers.

A method is called at trial states and ahead of the clock, and each host has a copy of its object.
So whatever it remembers is not what the user meant. Such code still runs, with a warning.
"""

import random
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from ..agents.builder import Builder
from ..compiler.tracing.obstacles import is_library
from ..errors import RunError
from .exceptions import CodeFault

MOST_VALUES = 20_000  # that are looked at
SAMPLE = 256  # agents that are tried before a run
_OURS = __name__.partition(".")[0] + "."
_DRAWS = "it draws from a global generator"


def sample_of(agents: int) -> list[int]:
    return np.linspace(0, agents - 1, min(agents, SAMPLE)).round().astype(int).tolist()


def probe(name: str, code: object, call: Callable[[], list[Any]]) -> list[str]:
    """A warning, if the same calls change something or give other results when they are repeated.

    The first round may fill a cache.
    """
    try:
        first, before, drawn = call(), _snapshot(code), random.getstate()
        second = call()
    except RunError:  # the run will report it, if it comes to that call
        return []
    sign = _change(before, _snapshot(code)) or _DRAWS * (drawn != random.getstate())
    if not sign and not np.array_equal(np.hstack(first), np.hstack(second), equal_nan=True):
        sign = "the same arguments gave two results"
    return [_warning(name, sign)] if sign else []


def watch(builder: Builder, name: str, code: object) -> None:
    """Look again after each window of a run in Python, for state that changes only later."""
    before = _snapshot(code)

    def look(ticks: np.ndarray) -> None:
        if before and (sign := _change(before, _snapshot(code))):
            builder.findings.append(CodeFault(int(ticks[0]), 0, _warning(name, sign)))
            before.clear()

    builder.closing.append(look)


def reads_attribute(code: object, name: str) -> bool:
    """Whether one of the object's methods mentions it."""
    methods = [method for kind in type(code).__mro__ for method in vars(kind).values()]
    return any(name in _names_in(m.__code__) for m in methods if isinstance(m, FunctionType))


def _warning(name: str, sign: str) -> str:
    return (
        f"{name} keeps state or draws random numbers, so the result may be wrong: {sign}. Its "
        "methods are also called before the run and at trial states, and each actor has a copy. "
        "Make what it remembers a state or a rule's `memory`, and take noise from `w`."
    )


def _change(before: dict[str, Any], after: dict[str, Any]) -> str:
    paths = (path for path in before | after if before.get(path) != after.get(path))
    path = next(paths, None)
    return "" if path is None else f"it changes `{path}`" if path else _DRAWS


def _snapshot(code: object) -> dict[str, Any]:
    """What the code can reach, by its name there, in a form that can be compared."""
    found: dict[str, Any] = {"": _summary(np.random.rand.__self__)}  # type: ignore[attr-defined]
    seen, waiting = {}, deque([("self", code)])
    while waiting and len(found) < MOST_VALUES:
        path, value = waiting.popleft()
        while path in found:  # two functions may use one name for different things
            path += "'"
        found[path] = _summary(value)
        if id(value) not in seen:
            seen[id(value)] = value
            waiting.extend(_parts(path, value))
    return found


def _summary(value: Any) -> Any:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return zlib.crc32(value.tobytes())
    if isinstance(value, int | str | bytes | None):
        return value
    if isinstance(value, float | complex | np.generic):
        return repr(value)
    if isinstance(value, np.random.Generator):
        return _summary(value.bit_generator)
    if isinstance(value, np.random.BitGenerator):
        return [_summary(part) for part in _leaves(value.state)]
    if type(value) in (np.random.RandomState, random.Random):
        state = value.getstate() if type(value) is random.Random else value.get_state(False)
        return [_summary(part) for part in _leaves(state)]
    return len(value) if isinstance(value, list | dict | set | deque) else type(value)


def _leaves(state: Any) -> list[Any]:
    if not isinstance(state, dict | tuple):
        return [state]
    parts = state.values() if isinstance(state, dict) else state
    return [leaf for part in parts for leaf in _leaves(part)]


def _parts(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list | tuple | deque):
        yield from ((f"{path}[{k}]", part) for k, part in enumerate(list(value)[:MOST_VALUES]))
    elif isinstance(value, dict):
        yield from ((f"{path}[{k!r}]", part) for k, part in list(value.items())[:MOST_VALUES])
    elif isinstance(value, partial):
        yield path, (value.func, value.args, value.keywords)
    elif isinstance(value, MethodType):
        yield path, (value.__func__, value.__self__)
    elif isinstance(value, staticmethod | classmethod | property):
        yield path, value.fget if isinstance(value, property) else value.__func__
    elif isinstance(value, FunctionType):
        yield from _variables(value)
    elif isinstance(value, type):
        for kind in value.__mro__:
            if _is_users(kind.__module__):
                yield from _attributes(kind.__name__, kind)
    elif isinstance(value, SimpleNamespace) or not is_library(type(value).__module__):
        yield from _attributes(path, value)
        yield type(value).__name__, type(value)


def _attributes(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    slots = {name: getattr(value, name, None) for name in getattr(type(value), "__slots__", ())}
    for name, part in (slots | dict(getattr(value, "__dict__", {}))).items():
        if name == "__call__" or not name.startswith("__"):
            yield f"{path}.{name}", part


def _variables(function: FunctionType) -> Iterator[tuple[str, Any]]:
    code, module = function.__code__, function.__globals__.get("__name__")
    if is_library(module):
        return
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the cell is empty
            yield name, cell.cell_contents
    yield f"{function.__name__}.__defaults__", function.__defaults__
    yield from _attributes(function.__name__, function)
    for name in sorted(_names_in(code) & function.__globals__.keys()) * _is_users(module):
        if not isinstance(value := function.__globals__[name], ModuleType):
            yield name, value


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(part) for part in code.co_consts if isinstance(part, CodeType))
    return set(code.co_names).union(*inner)


def _is_users(module: str | None) -> bool:
    return not is_library(module) and not (module or "").startswith(_OURS)
