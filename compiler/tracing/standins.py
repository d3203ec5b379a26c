"""Python's built-in functions, for symbols."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .arrays import Traced, is_symbolic
from .conditions import (
    UNSET,
    Either,
    Some,
    assuming,
    both,
    fail,
    merge,
    negated,
    one_of,
    pairs_of,
    truth,
)
from .forks import Raised
from .kinds import FLOAT, INTEGER, as_kinds
from .obstacles import KIND, Untraceable
from .raising import cause_here
from .symbols import REAL, Symbol


def over_either(function: Callable) -> Callable:
    def call(*given: Any, **options: Any) -> Any:
        for k, value in enumerate(given):
            if type(value) is Either:
                return value.each(lambda v, k=k: call(*given[:k], v, *given[k + 1 :], **options))  # type: ignore[misc]
        return function(*given, **options)

    return call


def as_real(value: Any) -> Any:
    """As one of NumPy's floats, which never raise."""
    if type(value) is Traced:
        float(np.zeros(value.shape))  # which this NumPy may refuse
        value = value.item()
    return as_kinds(value, REAL)


def to_whole(rounding: Callable) -> Callable:
    def convert(value: Any) -> Any:
        if type(value) is Symbol and not value.kinds & (FLOAT | REAL):
            return as_kinds(value, INTEGER)
        fail(np.isinf(value := as_real(value)), "OverflowError")
        fail(value != value)
        return as_kinds(rounding(value) + 0.0, INTEGER)

    return convert


class _Converter(type):
    """Of the classes that stand for float, int and bool."""

    real: type
    convert: Callable

    def __call__(cls, *given: Any, **options: Any) -> Any:
        def call(*given: Any) -> Any:
            unknown = is_symbolic(given) or (given and type(given[0]) is Some)
            return cls.convert(*given) if unknown else cls.real(*given, **options)

        return over_either(call)(*given)

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, cls.real)

    def __eq__(cls, other: object) -> bool:
        return other is cls or other == cls.real

    def __hash__(cls) -> int:
        return hash(cls.real)


def _converter(real: type, convert: Callable) -> type:
    members = {"real": real, "convert": staticmethod(convert), "dtype": np.dtype(real)}
    return _Converter(real.__name__, (), members)


TYPES = {
    float: _converter(float, lambda value: as_kinds(as_real(value), FLOAT)),
    int: _converter(int, to_whole(np.trunc)),
    bool: _converter(bool, truth),
    np.float64: _converter(
        np.float64, lambda x: np.asarray(x, dtype=object).view(Traced).astype(float)[()]
    ),
}


def asking(question: Callable) -> Callable:
    """For a question about a value's type, which is put to real values in a symbol's place."""

    def ask(value: Any, *more: Any) -> Any:
        if type(value) is Symbol:
            answer, *others = {question(kind(1), *more) for kind in value.kinds}
            if others:
                raise Untraceable(KIND)
            return answer
        if getattr(type(value), "stands_for", None) is dict:
            return question({}, *more)
        return question(np.zeros(value.shape) if type(value) is Traced else value, *more)

    return over_either(ask)


def _type(value: Any) -> Any:
    kind = np.ndarray if isinstance(value, np.ndarray) else value.__class__
    return TYPES.get(kind, getattr(kind, "stands_for", kind))


def _getattr(value: Any, name: str, *default: Any) -> Any:
    if type(value) in (Symbol, Traced):
        raise Untraceable(KIND)
    return getattr(value, name, *default)


def _round(value: Any, digits: Any = None) -> Any:
    if type(value) is not Symbol:
        return round(value, digits)
    if digits is None:
        return to_whole(np.rint)(value)
    if value.kinds != REAL:
        raise Untraceable("It rounds a Python float to some digits. Use np.round.")
    return np.round(np.asarray(value, object).view(Traced), digits)


def _extreme(beats: Callable) -> Callable:
    """Python's max or min, which keeps the first value until a later one beats it."""

    def extreme(*values: Any, key: Any = None, default: Any = UNSET) -> Any:
        best, top, found = UNSET, UNSET, False
        for there, item in pairs_of(values[0] if len(values) == 1 else values):
            with assuming(there):
                size = item if key is None else key(item)
            if best is UNSET:
                best, top = item, size
            else:
                with assuming(both(there, found)):
                    takes = both(there, one_of(negated(found), truth(beats(size, top))))
                best = merge(takes, item, best)
                top = best if key is None else merge(takes, size, top)
            found = one_of(found, there)
        if default is not UNSET:
            return merge(found, best, default)
        if found is False:
            raise Raised(cause_here("ValueError"))
        fail(negated(found))
        return best

    return extreme


def _sum(items: Any, start: Any = 0) -> Any:
    for there, item in pairs_of(items):
        start = merge(there, start + item, start)
    return start


def _any(items: Any, wanted: Callable = truth) -> Any:
    found, pairs = False, iter(pairs_of(items))
    while found is not True:
        with assuming(negated(found)):  # Python computes no item after the first that is true
            if (pair := next(pairs, None)) is None:
                break
            found = one_of(found, both(pair[0], wanted(pair[1])))
    return found


def _len(items: Any) -> Any:
    if isinstance(items, Some) and isinstance(items.pairs, list):
        return _sum(there for there, _ in items.pairs)
    return len(items)


BUILTINS: dict[str, Any] = {kind.__name__: TYPES[kind] for kind in (float, int, bool)} | {
    "type": asking(_type),
    "hasattr": asking(hasattr),
    "getattr": _getattr,
    "round": over_either(_round),
    "divmod": lambda a, b: (a // b, a % b),
    "max": _extreme(operator.gt),
    "min": _extreme(operator.lt),
    "sum": over_either(_sum),
    "any": _any,
    "all": lambda items: negated(_any(items, lambda item: negated(truth(item)))),
    "len": over_either(_len),
}
