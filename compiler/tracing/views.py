"""What stands for one of the user's containers, objects or libraries while code is traced."""

from collections.abc import Callable
from functools import cache
from typing import Any, NoReturn

import numpy as np

from .arrays import call_function, is_symbolic, traced
from .conditions import is_unknown
from .forks import Sealed
from .obstacles import CHANCE, PRINT, SCIPY, STATE, Untraceable, is_library

OPERATORS = ("__getitem__", "__iter__", "__len__", "__add__", "__mul__", "__matmul__", "__float__")
_SIGNS = ("add", "sub", "mul", "truediv", "matmul", "pow")
_SPECIAL = {*OPERATORS, "__neg__", "__abs__", "__contains__", "__bool__"}
_SPECIAL |= {f"__{side}{sign}__" for sign in _SIGNS for side in ("", "r")}


def refusal(advice: str) -> Any:
    def refuse(*arguments: Any, **options: Any) -> NoReturn:
        raise Untraceable(advice)

    return refuse


def _frozen(kind: type, changes: str) -> type:
    names = (*changes.split(), "pop", "clear", "__setitem__", "__delitem__")
    members: dict[str, Any] = dict.fromkeys(names, refusal(STATE))
    return type(kind.__name__, (kind, Sealed), members | {"stands_for": kind})


FrozenList = _frozen(list, "append appendleft extend insert remove sort reverse __iadd__ __imul__")
FrozenDict = _frozen(dict, "update setdefault popitem __ior__")
FrozenSet = _frozen(set, "add discard remove update __ior__")


class Chance(Sealed):
    __getattr__ = __call__ = __next__ = __iter__ = refusal(CHANCE)


class Output(Sealed):
    __getattr__ = refusal(PRINT)


class Proxy(Sealed):
    """An object or a module whose attributes are mirrored as they are first read."""

    def __init__(self, real: Any, mirror: Any) -> None:
        vars(self).update(_Proxy__real=real, _Proxy__mirror=mirror)

    def __getattr__(self, name: str) -> Any:
        real, mirror = self.__real, self.__mirror
        if mirror.exact and name == "rvs":  # of scipy.stats
            return Chance()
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
            return library_call(self.__real)(*arguments, **options)
        return self.__mirror(self.__real.__call__)(*arguments, **options)

    __class__ = property(lambda self: type(self.__real))
    __setattr__ = __delattr__ = refusal(STATE)


def _hides(value: Any) -> bool:
    return type(value) in (list, tuple, np.ndarray) and is_symbolic(value)


@cache
def proxy_class(kind: type) -> type:
    """For the objects of a user's class, with the operators that it has."""

    def forward(name: str) -> Callable:
        return lambda self, *given: self.__getattr__(name)(*given)

    own = {name for base in kind.__mro__[:-1] for name in vars(base)}
    return type("Proxy", (Proxy,), {name: forward(name) for name in own & _SPECIAL})


def real_of(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(real_of, value))
    return value._Proxy__real if issubclass(type(value), Proxy) else value


def library_call(function: Callable) -> Callable:
    """A library's function, of which it is not known what it does with symbols."""

    def call(*arguments: Any, **options: Any) -> Any:
        if any(map(is_unknown, (*arguments, *options.values()))):
            module = getattr(function, "__module__", None) or type(function).__module__
            name = getattr(function, "__name__", type(function).__name__)
            other = f"It calls {name}, which is not compiled. Write the formula with NumPy."
            raise Untraceable(SCIPY if module.startswith("scipy") else other)
        return call_function(function, arguments, options)

    return call
