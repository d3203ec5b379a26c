"""The user's objects as tracing sees them.

`np.zeros(2)` cannot hold a symbol, and `max` branches. Patching them would reach every thread. So
a function is run as a copy with the same code, whose globals lead to stand-ins, and an object is
seen through a view whose methods are such copies. Nothing can be changed through a view, so hidden
state is found at its line, and the user's own objects stay as they were.
"""

import builtins
import random
import sys
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum
from functools import partial
from io import IOBase
from logging import Logger
from types import (
    BuiltinFunctionType,
    CellType,
    CodeType,
    FunctionType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any, NoReturn

import numpy as np

from .arrays import Known, call_function, is_symbolic, traced
from .functions import BUILTINS
from .obstacles import CHANCE, PRINT, STATE, Untraceable, is_library

_CHANCE_MODULES = ("random", "numpy.random", "time", "secrets", "datetime")
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_OPERATORS = ("__getitem__", "__iter__", "__len__", "__add__", "__mul__", "__matmul__", "__float__")
_FUNCTIONS = (MethodType, FunctionType, BuiltinFunctionType, type(np.sum))


def _refusal(advice: str) -> Any:
    def refuse(*arguments: Any, **options: Any) -> NoReturn:
        raise Untraceable(advice)

    return refuse


def _frozen(kind: type, changes: str) -> type:
    names = (*changes.split(), "pop", "clear", "__setitem__", "__delitem__")
    return type(kind.__name__, (kind,), dict.fromkeys(names, _refusal(STATE)))


_List = _frozen(list, "append appendleft extend insert remove sort reverse __iadd__ __imul__")
_Dict = _frozen(dict, "update setdefault popitem __ior__")
_Set = _frozen(set, "add discard remove update __ior__")


class _Chance:
    __getattr__ = __call__ = __next__ = __iter__ = _refusal(CHANCE)


class _Output:
    __getattr__ = _refusal(PRINT)


class _Proxy:
    """An object or a module whose attributes are mirrored as they are first read."""

    def __init__(self, real: Any, mirror: "Mirror") -> None:
        vars(self).update(_Proxy__real=real, _Proxy__mirror=mirror)

    def __getattr__(self, name: str) -> Any:
        vars(self)[name] = value = self.__mirror(getattr(self.__real, name))
        return value

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        if isinstance(self.__real, np.ufunc):  # it would not look for symbols inside a list
            arguments = tuple(traced(np.array(a, object)) if _hides(a) else a for a in arguments)
            return traced(self.__real(*arguments, **options))
        return self.__mirror(self.__real.__call__)(*arguments, **options)

    __class__ = property(lambda self: type(self.__real))
    __setattr__ = __delattr__ = _refusal(STATE)


def _hides(value: Any) -> bool:
    return type(value) in (list, tuple, np.ndarray) and is_symbolic(value)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


class Mirror:
    """Call it with an object to get what stands for it."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[Any, Any]] = {}  # the original is kept, so that its id is too
        self._variables: list[tuple[Callable[[], Any], Any]] = []
        self._builtins = (
            vars(builtins) | BUILTINS | dict.fromkeys(("print", "open"), _refusal(PRINT))
        )
        self._builtins |= {"super": self._super, "__import__": self._import}

    def __call__(self, value: Any) -> Any:
        if type(value) in (float, int, str, bool, _Proxy) or value is None:
            return value
        if id(value) not in self._seen:
            self._seen[id(value)] = value, value  # for a container that holds itself
            self._seen[id(value)] = value, self._stand_in(value)
        return self._seen[id(value)][1]

    def require_unchanged(self) -> None:
        """Refuse code that has assigned to a global or a nonlocal variable."""
        if any(read() is not value for read, value in self._variables):
            raise Untraceable(STATE.replace("something", "a global or nonlocal variable"))

    def _stand_in(self, value: Any) -> Any:
        kind = type(value)
        if kind is np.ndarray:
            if value.dtype == object:
                return value
            value = value.view(Known if value.dtype == float else np.ndarray)
            value.flags.writeable = False
            return value
        if kind in (list, deque, tuple):
            return (tuple if kind is tuple else _List)(map(self, value))
        if kind in (dict, defaultdict, OrderedDict, Counter):
            return _Dict({key: self(part) for key, part in value.items()})
        if kind is set:
            return _Set(value)
        if kind is partial:
            return partial(self(value.func), *self(value.args), **self(value.keywords))
        if isinstance(value, ModuleType):
            if value.__name__ in _CHANCE_MODULES:
                return _Chance()
            if value.__name__ == "logging":
                return _Output()
            viewed = value.__name__ in ("numpy", "numpy.linalg") or not is_library(value.__name__)
            return _Proxy(value, self) if viewed else value
        if isinstance(value, IOBase | Logger):
            return _Output()
        if isinstance(value, Iterator):
            return iter(_refusal(STATE), None)
        if isinstance(value, _GENERATORS):
            return _Chance()
        return self._callable(value) if isinstance(value, _FUNCTIONS) else self._instance(value)

    def _instance(self, value: Any) -> Any:
        kind = type(value)
        if kind in (np.ufunc, SimpleNamespace):
            return _Proxy(value, self)
        if is_library(kind.__module__) or isinstance(value, type | Enum):
            return value
        return value if any(hasattr(kind, name) for name in _OPERATORS) else _Proxy(value, self)

    def _callable(self, value: Any) -> Any:
        module, owner = value.__module__ or "", getattr(value, "__self__", None)
        if module.startswith(_CHANCE_MODULES) and is_library(module):
            return _Chance()
        if isinstance(owner, _GENERATORS):
            return _Chance()
        if type(owner) in (list, deque, dict, set):
            return getattr(self(owner), value.__name__)
        if isinstance(value, MethodType):
            return value if is_library(module) else MethodType(self(value.__func__), self(owner))
        if module.partition(".")[0] == "numpy" and isinstance(owner, ModuleType | None):
            return lambda *arguments, **options: call_function(value, arguments, options)
        if isinstance(value, FunctionType) and not is_library(value.__globals__.get("__name__")):
            return self._copy(value)
        return value

    def _copy(self, function: FunctionType) -> FunctionType:
        code, real = function.__code__, function.__globals__
        scope = {"__builtins__": self._builtins}
        scope |= {name: real.get(name) for name in ("__name__", "__package__")}  # type: ignore[misc]
        cells = tuple(CellType() for _ in code.co_freevars)
        copy = FunctionType(code, scope, function.__name__, None, cells)
        self._seen[id(function)] = function, copy
        copy.__defaults__ = self(function.__defaults__)
        copy.__kwdefaults__ = self(function.__kwdefaults__)
        for name in set(_names(code)) & real.keys():
            scope[name] = self(real[name])
            self._variables.append((partial(scope.get, name), scope[name]))
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # the cell is empty
                cell.cell_contents = self(original.cell_contents)
                read = partial(getattr, cell, "cell_contents")
                self._variables.append((read, read()))
        return copy

    def _super(self, *arguments: Any) -> Any:
        if not arguments:
            caller = sys._getframe(1)
            arguments = caller.f_locals["__class__"], caller.f_locals[caller.f_code.co_varnames[0]]
        kind, instance = arguments
        if type(instance) is _Proxy:
            return _Proxy(super(kind, instance._Proxy__real), self)
        return super(kind, instance)

    def _import(self, *arguments: Any, **options: Any) -> Any:
        return self(builtins.__import__(*arguments, **options))
