"""Arrays of symbols and numbers, which take over the NumPy calls that are made on them."""

import gc
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .kinds import INTEGER, cast, common, in_python, outcome, promoted
from .listed import EXACT, VIEWS
from .obstacles import ALIAS, FLOAT, KIND, SCIPY, Untraceable
from .symbols import ACTIVE, REAL, Kinds, Symbol, is_exact, where
from .ufuncs import RULES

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


def uniform(value: Any) -> Any:
    """As `plain`, with the one type for all numbers that NumPy would give them."""
    array = plain(value)
    for x in array.flat:
        if type(x) is not float and (type(x) is not Symbol or x.kinds is not REAL):
            break
    else:
        return array
    if not is_exact():
        return array
    if len(kinds := common(array.flat)) > 1:
        return plain(promoted(ACTIVE.get(), list(array.flat))).reshape(array.shape)
    return _cast(array, kinds)


def _cast(array: np.ndarray, kinds: Kinds) -> np.ndarray:
    return plain([cast(x, kinds) for x in array.flat]).reshape(array.shape)


def owner(array: np.ndarray) -> np.ndarray:
    """The array whose memory this one shows."""
    return owner(array.base) if isinstance(array.base, np.ndarray) else array


def _require_alone(array: np.ndarray) -> None:
    """An array that a branch chose is a copy, so a change would miss the one that it came from."""
    if is_exact() and (twins := ACTIVE.get().twins):
        memory = owner(array)
        group = [pair for pair in twins if any(side() is memory for side in pair)]
        if any(a() is not None and b() is not None for a, b in group):
            gc.collect()
            if any(a() is not None and b() is not None for a, b in group):
                raise Untraceable(ALIAS)


def _require_wide(operands: Any) -> None:
    """Narrow numbers, such as float32, are as wide ones only beside NumPy's floats."""
    types = {a.dtype for a in operands if isinstance(a, np.ndarray | np.generic)}
    if any(kind not in (float, int, bool, object) for kind in types):
        symbols = (x for a in operands for x in plain(a).flat if type(x) is Symbol)
        if any(x.kinds != REAL for x in symbols) or any(kind.kind == "c" for kind in types):
            raise Untraceable(KIND)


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
    if not isinstance(value, Traced):
        return value
    return np.array(value, dtype=next(iter(common(value.flat))) if is_exact() else float)


@cache
def _element(ufunc: np.ufunc) -> Callable:
    if (rule := RULES.get(ufunc.__name__)) is None:
        if getattr(np, ufunc.__name__, None) is not ufunc:
            raise Untraceable(SCIPY)
        raise Untraceable(f"np.{ufunc.__name__} is not compiled. Write it with other functions.")

    def element(*operands: Any) -> Any:
        if Symbol not in map(type, operands):
            return ufunc(*operands)
        return ACTIVE.get().operate(ufunc, rule, *operands) if is_exact() else rule(*operands)

    return element


@cache
def _loop(ufunc: np.ufunc) -> np.ufunc:
    return np.frompyfunc(_element(ufunc), ufunc.nin, 1, identity=ufunc.identity)


def call_ufunc(_: Any, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
    alone = len(operands) == 1 and method == "__call__" and not options and ufunc not in _ARITHMETIC
    if alone and type(x := operands[0]) is Symbol and x.kinds is REAL:
        return _element(ufunc)(x)  # the usual case, which needs no arrays
    out, exact = None, is_exact()
    if options:
        (out,) = options.pop("out", (None,))
        if (dtype := options.pop("dtype", None)) not in (None, float, bool, object):
            raise Untraceable(FLOAT)
        if exact and dtype in (float, bool):
            operands = tuple(plain(a).view(Traced).astype(dtype) for a in operands)
        if options.pop("where", True) is not True or method == "at":
            raise Untraceable("It applies a function to a part of an array. Use np.where.")
    if exact:
        if any(
            isinstance(a, np.ndarray | np.generic) and a.dtype.char not in "dO" for a in operands
        ):
            _require_wide(operands)
        if ufunc in (np.add, np.multiply) and method in ("reduce", "accumulate"):  # truths count
            terms = plain(operands[0])
            operands = (_cast(terms, outcome(np.add, common(terms.flat), INTEGER)),)
    if ufunc in _ARITHMETIC:
        result = traced(getattr(ufunc, method)(*map(uniform, operands), **options))
    elif is_symbolic(operands):
        result = traced(getattr(_loop(ufunc), method)(*map(uniform, operands), **options))
    else:
        result = traced(getattr(ufunc, method)(*_numeric(operands), **options), floats=True)
    if out is None:
        return result
    if out.dtype != object and is_symbolic(result):
        raise Untraceable("It writes into an array of plain numbers. Write a = a + b for a += b.")
    if exact and common(plain(out).flat) != REAL and REAL & common(plain(result).flat):
        raise Untraceable(KIND)
    out[...] = result
    return out


def call_function(function: Callable, arguments: tuple, options: dict[str, Any]) -> Any:
    """Any NumPy function. Without a symbol it is NumPy's own, on floats."""
    symbolic, exact = is_symbolic((arguments, *options.values())), is_exact()
    own = getattr(function, "_implementation", function)
    if exact and symbolic and function not in REPLACED and function not in EXACT:
        name = f"{function.__module__}.{function.__name__}".replace("numpy", "np")
        raise Untraceable(f"{name} is not compiled. Write it with other functions.")
    if exact and function in _WRITING and arguments:
        _require_alone(arguments[0])
    if exact and function in VIEWS and arguments and type(arguments[0]) is Traced:
        symbolic = True
    if function in REPLACED and symbolic:
        return _settled(traced(REPLACED[function](*arguments, **options), floats=True))
    if symbolic or function in _IN_PLACE:
        result = _settled(traced(own(*arguments, **options)))
        return (_settled(arguments[0]), result)[1] if function in _WRITING else result
    options = {name: _numeric(value) for name, value in options.items()}
    return traced(function(*_numeric(arguments), **options), floats=True)


def _settled(value: Any) -> Any:
    """A result whose numbers have one type."""
    if type(value) is Traced and is_exact() and value.flags.writeable:
        value.view(np.ndarray)[...] = uniform(value)
    return uniform(value)[()] if type(value) is Symbol else value


_WRITING = {np.fill_diagonal, np.copyto, np.put}  # into their first argument
_IN_PLACE = _WRITING | {np.reshape, np.ravel, np.transpose, np.split}


class Traced(np.ndarray):
    """Stands for an array of floats."""

    __array_priority__ = 100.0
    __array_ufunc__ = call_ufunc

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return call_function(function, arguments, options)

    def __setitem__(self, key: Any, value: Any) -> None:
        if is_exact():
            _require_alone(self)
            value = _cast(plain(value), common(self.flat[:1]))[()]
        if type(key) is Traced and key.shape == self.shape and np.ndim(value) == 0:
            if is_exact() and common(key.flat) != {np.bool_}:
                raise Untraceable(FLOAT)
            key, value = ..., choose(plain(key), plain(value), plain(self))
        elif isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()  # or the array itself would become the element
        super().__setitem__(key, value)

    def fill(self, value: Any) -> None:
        self[...] = value

    def item(self, *index: Any) -> Any:
        return in_python(super().item(*index)) if is_exact() else super().item(*index)

    def tolist(self) -> Any:
        return plain(np.frompyfunc(in_python, 1, 1)(plain(self)) if is_exact() else self).tolist()

    def astype(self, dtype: Any, *arguments: Any, **options: Any) -> Any:
        if is_exact() and np.dtype(dtype) in (float, int, bool):
            return _cast(plain(self), frozenset({np.dtype(dtype).type})).view(Traced)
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
    methods: dict[str, Any] = {
        name: lambda *a, name=name: _loop(getattr(np, name))(*map(plain, a))
        for name in RULES.keys() - {"clip"}
    }
    for name in "item astype copy sum min max clip ravel flatten reshape squeeze any all".split():  # noqa: SIM905
        methods[name] = _as_array(name)
    methods["T"] = methods["real"] = property(lambda self: self)
    methods["__array_ufunc__"] = call_ufunc
    methods["__array_function__"] = Traced.__array_function__
    for name, method in methods.items():
        setattr(Symbol, name, method)


_give_manners()
