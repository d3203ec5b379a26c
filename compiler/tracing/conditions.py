"""Conditions, which are True, False or a symbol, and values that are one of several things."""

import operator
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn
from weakref import ref

import numpy as np

from .arrays import Traced, choose, is_symbolic, owner, plain, uniform
from .kinds import BOOL, as_kinds
from .obstacles import MIXED, Untraceable
from .symbols import ACTIVE, SCALARS, Symbol, apply, where

UNSET: Any = object()  # a variable that has no value
_APART: Any = object()
Options = list[tuple[Any, Any]]  # conditions of which exactly one holds, each with its value


def truth(value: Any) -> Any:
    """What `bool` gives."""
    if type(value) is Either:
        return value.each(truth)
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if type(value) is not Symbol:
        return bool(value)
    return as_kinds(value if value.kinds <= {bool, np.bool_} else value != 0, BOOL)


def negated(a: Any) -> Any:
    return as_kinds(apply("equal", a, 0.0), BOOL) if type(a) is Symbol else not a


def both(a: Any, b: Any) -> Any:
    if type(a) is Symbol and type(b) is Symbol:
        return as_kinds(apply("logical_and", a, b), BOOL)
    return (b and a) if type(a) is Symbol else (a and b)


def one_of(a: Any, b: Any) -> Any:
    if type(a) is Symbol and type(b) is Symbol:
        return as_kinds(apply("logical_or", a, b), BOOL)
    return (b or a) if type(a) is Symbol else (a or b)


@contextmanager
def assuming(condition: Any) -> Iterator[None]:
    """What fails or is sent in here does so only where the condition holds."""
    record = ACTIVE.get()
    before, record.mask = record.mask, both(record.mask, condition)
    try:
        yield
    finally:
        record.mask = before


def fail(condition: Any, exception: str | int = "ValueError") -> None:
    """Python raises an exception where this holds."""
    ACTIVE.get().fail(condition, exception)


def merge(condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no`, for any two values."""
    if type(condition) is not Symbol or yes is no:
        return yes if yes is no or condition else no
    simple = Either not in (type(yes), type(no))
    if simple and (joined := _joined(condition, yes, no)) is not _APART:
        return joined
    sides = (condition, yes), (negated(condition), no)
    return gathered((both(c, d), value) for c, side in sides for d, value in options_of(side))


def options_of(value: Any) -> Options:
    return value.options if type(value) is Either else [(True, value)]


def gathered(options: Iterable[tuple[Any, Any]]) -> Any:
    """One value if they can be joined, and otherwise an `Either`."""
    kept: Options = []
    for condition, value in options:
        for k, (other, known) in enumerate(kept):
            if (joined := _joined(condition, value, known)) is not _APART:
                kept[k] = one_of(other, condition), joined
                break
        else:
            kept.append((condition, value))
    return kept[0][1] if len(kept) == 1 else Either(kept)


def _joined(condition: Any, a: Any, b: Any) -> Any:
    if a is b or (type(a) is type(b) and isinstance(a, (str, *SCALARS)) and a == b):
        return a
    if isinstance(a, (Symbol, *SCALARS)) and isinstance(b, (Symbol, *SCALARS)):
        return where(condition, a, b)
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray) and a.shape == b.shape and a.ndim:
        array = choose(plain(condition), uniform(a), uniform(b)).view(Traced)
        ACTIVE.get().twins += [(ref(owner(array)), ref(owner(side))) for side in (a, b)]
        return array
    if type(a) is type(b) is tuple and len(a) == len(b):
        return tuple(merge(condition, *pair) for pair in zip(a, b, strict=True))
    if type(a) is type(b) and hasattr(type(a), "key_list"):  # a dict whose keys are symbols
        keys = [*map(id, a.key_list)] == [*map(id, b.key_list)]
        return (
            type(a)(a.key_list, _joined(condition, a.value_list, b.value_list)) if keys else _APART
        )
    made: Any
    if isinstance(a, list) and isinstance(b, list) and len(a) == len(b):
        made = [merge(condition, *pair) for pair in zip(a, b, strict=True)]
    elif isinstance(a, dict) and isinstance(b, dict) and list(a) == list(b):
        made = {key: merge(condition, a[key], b[key]) for key in a}
    else:
        return _APART
    ACTIVE.get().fixed += [(container, container.copy()) for container in (a, b, made)]
    return made


class Either:
    """Values that no symbol can join, such as a number and None. Operators apply to each."""

    __array_ufunc__ = None  # so that arrays leave their operators to those below

    def __init__(self, options: Options) -> None:
        self.options = options

    def each(self, function: Callable[[Any], Any]) -> Any:
        results = []
        for condition, value in self.options:
            with assuming(condition):
                try:
                    results += [(both(condition, c), v) for c, v in options_of(function(value))]
                except TypeError:
                    if value is not None:
                        raise
                    fail(True, "TypeError")
        return gathered(results)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise Untraceable(MIXED)

    __bool__ = __array__ = __float__ = __index__ = __iter__ = __len__ = __hash__ = _refuse
    __setitem__ = __repr__ = __getattr__ = _refuse


def _in_place(function: Callable) -> Callable:
    def method(self: Either, other: Any) -> Any:
        def change(value: Any) -> Any:
            if isinstance(value, list) or (
                isinstance(value, np.ndarray) and type(value) is not Traced
            ):
                raise Untraceable(MIXED)
            if not isinstance(value, np.ndarray):
                return function(value, other)
            value[...] = choose(
                plain(ACTIVE.get().mask), plain(function(value, other)), plain(value)
            )
            return value

        return self.each(change)

    return method


def _give_operators() -> None:
    for name in "add sub mul truediv floordiv mod pow matmul".split():  # noqa: SIM905
        f = getattr(operator, name)
        setattr(Either, f"__r{name}__", lambda self, a, f=f: self.each(lambda b: f(a, b)))
        setattr(Either, f"__i{name}__", _in_place(f))
    names = "add sub mul truediv floordiv mod pow matmul lt le gt ge eq ne neg abs getitem"
    for name in names.split():
        f = getattr(operator, name)
        setattr(Either, f"__{name}__", lambda self, *b, f=f: self.each(lambda a: f(a, *b)))


_give_operators()


class Some:
    """The items of a comprehension whose `if` is known only during the run."""

    def __init__(self, pairs: Iterable[tuple[Any, Any]]) -> None:
        self.pairs = pairs  # whether the item is there, and its value

    def __iter__(self) -> Iterator[Any]:
        return (value for there, value in self.pairs if there)

    def __next__(self) -> Any:
        return next(iter(self))

    def __bool__(self) -> bool:
        return not isinstance(self.pairs, list) or any(there for there, _ in self.pairs)


def pairs_of(items: Any) -> Iterable[tuple[Any, Any]]:
    """Whether each item of anything that a loop can run over is there, and its value."""
    return items.pairs if isinstance(items, Some) else ((True, item) for item in items)


def is_unknown(value: Any) -> bool:
    return type(value) in (Either, Some) or is_symbolic(value)
