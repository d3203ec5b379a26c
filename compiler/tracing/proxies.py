"""The user's objects as tracing sees them.

`np.zeros(2)` cannot hold a symbol, and `max` branches. Patching them would reach every thread. So
a function is run as a copy with the same code, whose globals lead to stand-ins, and an object is
seen through a view whose methods are such copies. Nothing can be changed through a view, so hidden
state is found at its line, and the user's own objects stay as they were.
"""

import builtins
import operator
import random
import sys
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum
from functools import cached_property, partial
from io import IOBase
from logging import Logger
from types import (
    BuiltinFunctionType,
    CellType,
    FunctionType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

import numpy as np

from . import standins
from .arrays import Known, call_function
from .calls import followed
from .functions import BUILTINS
from .math_functions import of_math
from .obstacles import PRINT, STATE, Untraceable, is_library
from .raising import MIRRORED
from .syntax import names_in
from .views import (
    OPERATORS,
    Chance,
    FrozenDict,
    FrozenList,
    FrozenSet,
    Output,
    Proxy,
    library_call,
    proxy_class,
    real_of,
    refusal,
)

_CHANCE_MODULES = ("random", "numpy.random", "time", "secrets", "datetime")
# Of the other libraries, a function may be called only with numbers that are known.
_TRANSPARENT = {
    "numpy",
    "builtins",
    "operator",
    "_operator",
    "itertools",
    "functools",
    "_functools",
}
_TRANSPARENT |= {"copy", "collections", "dataclasses", "typing", "numbers", "types"}
_OUTSIDE = {
    "os",
    "posix",
    "sys",
    "io",
    "_io",
    "uuid",
    "socket",
    "subprocess",
    "warnings",
    "pathlib",
}
_BASES = (
    f"{__name__.partition('.')[0]}.usercode."  # the modules of the classes that users derive from
)
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_FUNCTIONS = (MethodType, FunctionType, BuiltinFunctionType, type(np.sum))


class Mirror:
    """Call it with an object to get what stands for it. `exact` is that of the `Record`."""

    def __init__(self, exact: bool = False, by_source: bool = False) -> None:
        """`by_source` runs all functions from their source, which allows any index."""
        self.exact, self._by_source = exact, by_source
        self._twins: dict[type, type] = {}
        self._seen: dict[int, tuple[Any, Any]] = {}  # the original is kept, so that its id is too
        self._variables: list[tuple[Callable[[], Any], Any]] = []
        self._builtins = (
            vars(builtins) | BUILTINS | dict.fromkeys(("print", "open"), refusal(PRINT))
        )
        self._builtins |= {"super": self._super, "__import__": self._import}
        if exact:
            self._builtins |= standins.BUILTINS
            self._builtins["isinstance"] = standins.asking(lambda x, c: isinstance(x, real_of(c)))
            self._builtins["type"] = lambda value: self(standins.BUILTINS["type"](value))

    def __call__(self, value: Any) -> Any:
        if (
            type(value) in (float, int, str, bool)
            or value is None
            or issubclass(type(value), Proxy)
        ):
            return value
        if id(value) not in self._seen:
            self._seen[id(value)] = value, value  # for a container that holds itself
            self._seen[id(value)] = value, self._stand_in(value)
        return self._seen[id(value)][1]

    def require_unchanged(self) -> None:
        """Refuse code that has assigned to a global or a nonlocal variable."""
        if any(read() is not value for read, value in self._variables):
            raise Untraceable(STATE.replace("something", "a global or nonlocal variable"))

    def twin(self, kind: type) -> type:
        """A subclass of one of the user's classes, whose methods are mirrored."""
        if kind not in self._twins:
            members: dict[str, Any] = {"stands_for": kind, "__slots__": ()}
            for base in reversed(kind.__mro__):
                if not (is_library(base.__module__) or base.__module__.startswith(_BASES)):
                    members |= self._members(base)
            self._twins[kind] = type(kind.__name__, (kind,), members)
        return self._twins[kind]

    def _members(self, base: type) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, member in vars(base).items():
            if type(member) is property:
                found[name] = property(self(member.fget), self(member.fset))
            elif type(member) is staticmethod:
                found[name] = staticmethod(self(member.__func__))
            elif type(member) is classmethod:
                found[name] = staticmethod(partial(self(member.__func__), self(base)))
            elif type(member) is FunctionType:
                found |= {name: self(member)} if member.__module__ == base.__module__ else {}
            elif type(member) is cached_property:
                found[name] = property(refusal(STATE))
            elif not name.startswith("__") and not hasattr(type(member), "__get__"):
                mirrored = self(member)
                found[name] = staticmethod(mirrored) if callable(mirrored) else mirrored
        return found

    def _stand_in(self, value: Any) -> Any:
        kind = type(value)
        if kind is np.ndarray:
            if value.dtype == object:
                return value
            value = value.view(Known if value.dtype == float else np.ndarray)
            value.flags.writeable = False
            return value
        if kind in (list, deque, tuple):
            return (tuple if kind is tuple else FrozenList)(map(self, value))
        if kind in (dict, defaultdict, OrderedDict, Counter):
            return FrozenDict({key: self(part) for key, part in value.items()})
        if kind is set:
            return FrozenSet(value)
        if kind is partial:
            return partial(self(value.func), *self(value.args), **self(value.keywords))
        if isinstance(value, ModuleType):
            if value.__name__ in _CHANCE_MODULES:
                return Chance()
            if value.__name__ == "logging":
                return Output()
            if self.exact:
                return Output() if value.__name__ in _OUTSIDE else Proxy(value, self)
            viewed = value.__name__ in ("numpy", "numpy.linalg") or not is_library(value.__name__)
            return Proxy(value, self) if viewed else value
        if isinstance(value, IOBase | Logger):
            return Output()
        if isinstance(value, Iterator):
            return iter(refusal(STATE), None)
        if isinstance(value, _GENERATORS):
            return Chance()
        return self._callable(value) if isinstance(value, _FUNCTIONS) else self._instance(value)

    def _instance(self, value: Any) -> Any:
        kind = type(value)
        if kind in (np.ufunc, SimpleNamespace):
            return Proxy(value, self)
        if self.exact and not isinstance(value, Enum | tuple | np.ndarray | np.generic):
            if isinstance(value, type):
                if is_library(value.__module__) or issubclass(value, Enum | BaseException):
                    return standins.TYPES.get(value, value)
                return Proxy(value, self)
            if not is_library(kind.__module__):
                return proxy_class(value.__class__)(value, self)
            if kind.__module__.startswith("scipy.stats") or (
                callable(value) and kind is not np.poly1d
            ):
                return Proxy(value, self)
        if is_library(kind.__module__) or isinstance(value, type | Enum):
            return value
        return value if any(hasattr(kind, name) for name in OPERATORS) else Proxy(value, self)

    def _callable(self, value: Any) -> Any:
        module, owner = value.__module__ or "", getattr(value, "__self__", None)
        if module.startswith(_CHANCE_MODULES) and is_library(module):
            return Chance()
        if isinstance(owner, _GENERATORS):
            return Chance()
        if type(owner) in (list, deque, dict, set):
            return getattr(self(owner), value.__name__)
        if self.exact and (special := self._special(value, module)):
            return special
        if isinstance(value, MethodType):
            if is_library(module):
                return value
            made = hasattr(type(owner), "stands_for")  # by traced code, which may change it
            return MethodType(self(value.__func__), owner if made else self(owner))
        if module.partition(".")[0] == "numpy" and isinstance(owner, ModuleType | None):
            return lambda *arguments, **options: call_function(value, arguments, options)
        if isinstance(value, FunctionType) and not is_library(value.__globals__.get("__name__")):
            return self._copy(value)
        return value

    def _special(self, value: Any, module: str) -> Any:
        """For a function of a library that must not get a symbol as it is."""
        package = module.partition(".")[0]
        if value is np.isscalar:
            return standins.asking(value)
        if value in (operator.is_, operator.is_not):
            return library_call(value)
        if package == "math":
            return of_math(value.__name__)
        if package == "builtins":
            return self._builtins.get(value.__name__, value)
        if package in _OUTSIDE and is_library(module):
            return Output()
        if value.__name__ == "rvs":
            return Chance()
        home = getattr(value, "__globals__", {}).get("__name__", module)
        return library_call(value) if is_library(home) and package not in _TRANSPARENT else None

    def _copy(self, function: FunctionType) -> Callable:
        code, real = function.__code__, function.__globals__
        scope = {"__builtins__": self._builtins, MIRRORED: {}}
        scope |= {name: real.get(name) for name in ("__name__", "__package__")}  # type: ignore[misc]
        cells = tuple(CellType() for _ in code.co_freevars)
        copy = FunctionType(code, scope, function.__name__, None, cells)
        made = followed(copy, self._by_source) if self.exact else copy
        self._seen[id(function)] = function, made
        copy.__defaults__ = self(function.__defaults__)
        copy.__kwdefaults__ = self(function.__kwdefaults__)
        for name in set(names_in(code)) & real.keys():
            scope[name] = self(real[name])
            self._variables.append((partial(scope.get, name), scope[name]))
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # the cell is empty
                cell.cell_contents = self(original.cell_contents)
                read = partial(getattr, cell, "cell_contents")
                self._variables.append((read, read()))
        return made

    def _super(self, *arguments: Any) -> Any:
        if not arguments:
            caller = sys._getframe(1)
            arguments = caller.f_locals["__class__"], caller.f_locals[caller.f_code.co_varnames[0]]
        kind, instance = real_of(arguments[0]), arguments[1]
        if issubclass(type(instance), Proxy) or self.exact:
            return Proxy(super(kind, real_of(instance)), self)
        return super(kind, instance)

    def _import(self, *arguments: Any, **options: Any) -> Any:
        return self(builtins.__import__(*arguments, **options))
