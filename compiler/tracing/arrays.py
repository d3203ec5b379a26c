"""Arrays of symbols and numbers, which take over the NumPy calls that are made on them."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .obstacles import FLOAT, SCIPY, Untraceable
from .symbols import Symbol, where
from .ufuncs import TRIGGER_RULES

# NumPy's own loops over objects do these with Python's operators.
_ARITHMETIC = {np.add, np.subtract, np.multiply, np.divide, np.negative, np.positive, np.matmul}
_ARITHMETIC |= {getattr(np, name) for name in ("vecdot", "matvec", "vecmat")}

LARGEST = 10_000  # a larger array of floats is a table of constants, and stays as it is
REPLACED: dict[Callable, Callable] = {}  # NumPy's functions that functions.py writes anew
choose = np.frompyfunc(where, 3, 1)


def is_symbolic(value: Any) -> bool:
    """Whether a symbol is anywhere in a value."""
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(is_symbolic, value.flat))
    if isinstance(value, list | tuple):
        return any(map(is_symbolic, value))
    return type(value) is Symbol


def plain(value: Any) -> Any:
    """An array of objects that NumPy handles in its ordinary way."""
    return np.asarray(value.item() if isinstance(value, np.generic) else value, dtype=object)


def traced(value: Any, floats: bool = False) -> Any:
    """A result with its arrays of objects, and if asked those of floats, as `Traced`."""
    if isinstance(value, np.ndarray):
        if value.dtype == object:
            return value.view(Traced) if value.ndim else value[()]
        if floats and value.ndim and value.dtype == float and value.size <= LARGEST:
            return value.astype(object).view(Traced)
    elif type(value) in (list, tuple):
        return type(value)(traced(part, floats) for part in value)
    return value


def _numeric(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_numeric, value))
    return np.array(value, dtype=float) if isinstance(value, Traced) else value


@cache
def _loop(ufunc: np.ufunc) -> np.ufunc:
    if (rule := TRIGGER_RULES.get(ufunc.__name__)) is None:
        if getattr(np, ufunc.__name__, None) is not ufunc:
            raise Untraceable(SCIPY)
        raise Untraceable(f"np.{ufunc.__name__} is not compiled. Write it with other functions.")

    def element(*operands: Any) -> Any:
        return rule(*operands) if Symbol in map(type, operands) else ufunc(*operands)

    return np.frompyfunc(element, ufunc.nin, 1, identity=ufunc.identity)


def call_ufunc(_: Any, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
    out = None
    if options:
        (out,) = options.pop("out", (None,))
        if options.pop("dtype", None) not in (None, float, bool, object):
            raise Untraceable(FLOAT)
        if options.pop("where", True) is not True or method == "at":
            raise Untraceable("It applies a function to a part of an array. Use np.where.")
    if ufunc in _ARITHMETIC:
        result = traced(getattr(ufunc, method)(*map(plain, operands), **options))
    elif is_symbolic(operands):
        result = traced(getattr(_loop(ufunc), method)(*map(plain, operands), **options))
    else:
        result = traced(getattr(ufunc, method)(*_numeric(operands), **options), floats=True)
    if out is None:
        return result
    if out.dtype != object and is_symbolic(result):
        raise Untraceable("It writes into an array of plain numbers. Write a = a + b for a += b.")
    out[...] = result
    return out


def call_function(function: Callable, arguments: tuple, options: dict[str, Any]) -> Any:
    """Any NumPy function. Without a symbol it is NumPy's own, on floats."""
    if function in REPLACED and is_symbolic((arguments, *options.values())):
        return traced(REPLACED[function](*arguments, **options), floats=True)
    own = getattr(function, "_implementation", function)
    if is_symbolic((arguments, *options.values())) or function in _IN_PLACE:
        return traced(own(*arguments, **options))
    options = {name: _numeric(value) for name, value in options.items()}
    return traced(function(*_numeric(arguments), **options), floats=True)


# These write into their argument, or give a view that may be written into.
_IN_PLACE = {np.fill_diagonal, np.copyto, np.put, np.reshape, np.ravel, np.transpose, np.split}


class Traced(np.ndarray):
    """Stands for an array of floats."""

    __array_priority__ = 100.0
    __array_ufunc__ = call_ufunc

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return call_function(function, arguments, options)

    def __setitem__(self, key: Any, value: Any) -> None:
        if type(key) is Traced and key.shape == self.shape and np.ndim(value) == 0:
            key, value = ..., choose(plain(key), plain(value), plain(self))
        elif isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()  # or the array itself would become the element
        super().__setitem__(key, value)

    def astype(self, dtype: Any, *arguments: Any, **options: Any) -> Any:
        if np.dtype(dtype) in (float, object):
            return self.copy()
        if np.dtype(dtype) == bool:
            return self != 0
        return plain(self).astype(dtype, *arguments, **options)


class Known(np.ndarray):
    """One of the user's arrays of floats. A copy of it can take symbols."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array

    def copy(self, order: Any = "C") -> Any:
        return traced(np.array(self, order=order), floats=True)


def _as_array(name: str) -> Callable:
    def method(self: Symbol, *arguments: Any, **options: Any) -> Any:
        return traced(getattr(plain(self).view(Traced), name)(*arguments, **options))

    return method


def _give_manners() -> None:
    """Let a symbol act as a NumPy scalar. In a plain array of objects, np.sin calls its `sin`."""
    methods: dict[str, Any] = {name: rule for name, rule in TRIGGER_RULES.items() if name != "clip"}
    methods = {name: lambda *a, rule=rule: rule(*a) for name, rule in methods.items()}
    for name in "item astype copy sum min max clip ravel flatten reshape squeeze any all".split():  # noqa: SIM905
        methods[name] = _as_array(name)
    methods["T"] = methods["real"] = property(lambda self: self)
    methods["__array_ufunc__"] = call_ufunc
    methods["__array_function__"] = Traced.__array_function__
    for name, method in methods.items():
        setattr(Symbol, name, method)


_give_manners()
