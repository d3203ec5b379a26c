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
from functools import cache, cached_property, partial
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
from typing import Any, NoReturn

import numpy as np

from . import standins
from .arrays import Known, call_function, is_symbolic, traced
from .calls import followed
from .conditions import is_unknown
from .forks import Sealed
from .functions import BUILTINS
from .obstacles import CHANCE, PRINT, SCIPY, STATE, Untraceable, is_library
from .raising import MIRRORED
from .syntax import names_in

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
_OPERATORS = ("__getitem__", "__iter__", "__len__", "__add__", "__mul__", "__matmul__", "__float__")
_SIGNS = ("add", "sub", "mul", "truediv", "matmul", "pow")
_SPECIAL = {*_OPERATORS, "__neg__", "__abs__", "__contains__", "__bool__"}
_SPECIAL |= {f"__{side}{sign}__" for sign in _SIGNS for side in ("", "r")}
_FUNCTIONS = (MethodType, FunctionType, BuiltinFunctionType, type(np.sum))


def _refusal(advice: str) -> Any:
    def refuse(*arguments: Any, **options: Any) -> NoReturn:
        raise Untraceable(advice)

    return refuse


def _frozen(kind: type, changes: str) -> type:
    names = (*changes.split(), "pop", "clear", "__setitem__", "__delitem__")
    members: dict[str, Any] = dict.fromkeys(names, _refusal(STATE))
    return type(kind.__name__, (kind, Sealed), members | {"stands_for": kind})


_List = _frozen(list, "append appendleft extend insert remove sort reverse __iadd__ __imul__")
_Dict = _frozen(dict, "update setdefault popitem __ior__")
_Set = _frozen(set, "add discard remove update __ior__")


class _Chance(Sealed):
    __getattr__ = __call__ = __next__ = __iter__ = _refusal(CHANCE)


class _Output(Sealed):
    __getattr__ = _refusal(PRINT)


class _Proxy(Sealed):
    """An object or a module whose attributes are mirrored as they are first read."""

    def __init__(self, real: Any, mirror: "Mirror") -> None:
        vars(self).update(_Proxy__real=real, _Proxy__mirror=mirror)

    def __getattr__(self, name: str) -> Any:
        real, mirror = self.__real, self.__mirror
        if mirror.exact and name == "rvs":  # of scipy.stats
            return _Chance()
        getter = getattr(type(real), name, None)
        if mirror.exact and type(getter) is property and not is_library(type(real).__module__):
            return mirror(getter.fget)(self)
        vars(self)[name] = value = mirror(getattr(real, name))
        return value

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        if isinstance(self.__real, np.ufunc):  # it would not look for symbols inside a list
            arguments = tuple(traced(np.array(a, object)) if _hides(a) else a for a in arguments)
            return traced(self.__real(*arguments, **options))
        if isinstance(self.__real, type):
            return self.__mirror.twin(self.__real)(*arguments, **options)
        if self.__mirror.exact and is_library(type(self.__real).__module__):
            return _foreign(self.__real)(*arguments, **options)
        return self.__mirror(self.__real.__call__)(*arguments, **options)

    __class__ = property(lambda self: type(self.__real))
    __setattr__ = __delattr__ = _refusal(STATE)


def _hides(value: Any) -> bool:
    return type(value) in (list, tuple, np.ndarray) and is_symbolic(value)


@cache
def _proxy_class(kind: type) -> type:
    """For the objects of a user's class, with the operators that it has."""

    def forward(name: str) -> Callable:
        return lambda self, *given: self.__getattr__(name)(*given)

    own = {name for base in kind.__mro__[:-1] for name in vars(base)}
    return type("Proxy", (_Proxy,), {name: forward(name) for name in own & _SPECIAL})


def _real(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_real, value))
    return value._Proxy__real if issubclass(type(value), _Proxy) else value


def _foreign(function: Callable) -> Callable:
    """A library's function, of which it is not known what it does with symbols."""

    def call(*arguments: Any, **options: Any) -> Any:
        if any(map(is_unknown, (*arguments, *options.values()))):
            module = getattr(function, "__module__", None) or type(function).__module__
            name = getattr(function, "__name__", type(function).__name__)
            other = f"It calls {name}, which is not compiled. Write the formula with NumPy."
            raise Untraceable(SCIPY if module.startswith("scipy") else other)
        return call_function(function, arguments, options)

    return call


class Mirror:
    """Call it with an object to get what stands for it. `exact` is that of the `Record`."""

    def __init__(self, exact: bool = False, by_source: bool = False) -> None:
        """`by_source` runs all functions from their source, which allows any index."""
        self.exact, self._by_source = exact, by_source
        self._twins: dict[type, type] = {}
        self._seen: dict[int, tuple[Any, Any]] = {}  # the original is kept, so that its id is too
        self._variables: list[tuple[Callable[[], Any], Any]] = []
        self._builtins = (
            vars(builtins) | BUILTINS | dict.fromkeys(("print", "open"), _refusal(PRINT))
        )
        self._builtins |= {"super": self._super, "__import__": self._import}
        if exact:
            self._builtins |= standins.BUILTINS
            self._builtins["isinstance"] = standins.asking(lambda x, c: isinstance(x, _real(c)))
            self._builtins["type"] = lambda value: self(standins.BUILTINS["type"](value))

    def __call__(self, value: Any) -> Any:
        if (
            type(value) in (float, int, str, bool)
            or value is None
            or issubclass(type(value), _Proxy)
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
                found[name] = property(_refusal(STATE))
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
            if self.exact:
                return _Output() if value.__name__ in _OUTSIDE else _Proxy(value, self)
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
        if self.exact and not isinstance(value, Enum | tuple | np.ndarray | np.generic):
            if isinstance(value, type):
                if is_library(value.__module__) or issubclass(value, Enum | BaseException):
                    return standins.TYPES.get(value, value)
                return _Proxy(value, self)
            if not is_library(kind.__module__):
                return _proxy_class(value.__class__)(value, self)
            if kind.__module__.startswith("scipy.stats") or (
                callable(value) and kind is not np.poly1d
            ):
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
        if package == "math":
            return standins.of_math(value.__name__)
        if package == "builtins":
            return self._builtins.get(value.__name__, value)
        if package in _OUTSIDE and is_library(module):
            return _Output()
        if value.__name__ == "rvs":
            return _Chance()
        home = getattr(value, "__globals__", {}).get("__name__", module)
        return _foreign(value) if is_library(home) and package not in _TRANSPARENT else None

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
        kind, instance = _real(arguments[0]), arguments[1]
        if issubclass(type(instance), _Proxy) or self.exact:
            return _Proxy(super(kind, _real(instance)), self)
        return super(kind, instance)

    def _import(self, *arguments: Any, **options: Any) -> Any:
        return self(builtins.__import__(*arguments, **options))
