"""The expressions of Python that branch, as functions. syntax.py writes the calls."""

from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Any

import numpy as np

from .arrays import Traced
from .conditions import (
    UNSET,
    Either,
    Some,
    both,
    fail,
    gathered,
    is_unknown,
    merge,
    negated,
    one_of,
    pairs_of,
    truth,
)
from .forks import Raised, fork
from .kinds import common
from .obstacles import KIND, Untraceable
from .raising import cause_here
from .symbols import ACTIVE, Symbol

Later = Callable[[], Any]
Pairs = Iterable[tuple[Any, Any]]


def _read(value: Any) -> Any:
    """A variable that only some branches have set."""
    if type(value) is not Either or all(v is not UNSET for _, v in value.options):
        if value is UNSET:
            raise UnboundLocalError("a variable has no value")
        return value
    fail(next(condition for condition, v in value.options if v is UNSET), "UnboundLocalError")
    return gathered(option for option in value.options if option[1] is not UNSET)


def _and(first: Any, second: Later) -> Any:
    return fork(truth(first), second, lambda: first)


def _or(first: Any, second: Later) -> Any:
    if type(first) is Either:
        return first.each(lambda value: _or(value, second))
    return fork(truth(first), lambda: first, second)


def _chain(left: Any, compare: Callable, right: Later, *rest: Any) -> Any:
    holds = compare(left, value := right())
    return _and(holds, lambda: _chain(value, *rest)) if rest else holds


def _is(a: Any, b: Any) -> Any:
    if type(b) is Either or (type(b) is Symbol and type(a) not in (Either, Symbol)):
        a, b = b, a
    if type(a) is Either:
        return a.each(lambda value: _is(value, b))
    if b is None or not (is_unknown(a) or is_unknown(b)):
        return a is b
    if type(a) is Symbol and type(b) is bool and (a.kinds == {bool} or bool not in a.kinds):
        return bool in a.kinds and a == b
    raise Untraceable("It asks whether a value that changes `is` another. Write == instead.")


def _in(item: Any, items: Any) -> Any:
    if hasattr(type(items), "holds"):
        return items.holds(item)
    if isinstance(items, np.ndarray | str) or not (is_unknown(item) or is_unknown(items)):
        return item in items
    if isinstance(items, tuple) and any(v is item for v in items):
        return True
    found = (both(there, v is item or truth(v == item)) for there, v in pairs_of(items))
    return reduce(one_of, found, False)


def among(keys: Iterable[Any], key: Any) -> list[Any]:
    """For each of some distinct keys, whether it is this one."""
    if any(same := [k is key for k in keys]):
        return same
    return [truth(k == key) for k in keys]


def look_up(tests: list[Any], values: Iterable[Any]) -> Any:
    """The value whose test holds."""
    options = [option for option in zip(tests, values, strict=True) if option[0] is not False]
    if not options:
        raise Raised(cause_here("LookupError"))
    fail(negated(reduce(one_of, tests)), "LookupError")
    return reduce(lambda rest, one: merge(one[0], one[1], rest), options[-2::-1], options[-1][1])


def put(tests: list[Any], items: Any, value: Any) -> None:
    """Set the item whose test holds."""
    fail(negated(reduce(one_of, tests, False)), "LookupError")
    for k, test in enumerate(tests):
        if test is not False:
            items[k] = merge(test, value, items[k])


def _places(items: Any, key: Any) -> list[Any] | None:
    """For an index that is known only during the run, whether it means each item of a sequence."""
    if type(key) is not Symbol or not isinstance(items, list | tuple | np.ndarray):
        return None
    if key.kinds <= {int, np.int64} or (key.kinds == {bool} and not isinstance(items, np.ndarray)):
        return [truth((key == k) | (key == k - len(items))) for k in range(len(items))]
    return None


def _item(items: Any, key: Any) -> Any:
    if type(key) is Either:
        return key.each(lambda value: _item(items, value))
    if type(key) is Symbol and isinstance(items, dict):
        return look_up(among(items.keys(), key), items.values())
    return items[key] if (tests := _places(items, key)) is None else look_up(tests, items)


class _Target:
    """The container on the left of an assignment."""

    def __init__(self, items: Any) -> None:
        self._items = items

    def __getitem__(self, key: Any) -> Any:
        return _item(self._items, key)

    def __setitem__(self, key: Any, value: Any) -> None:
        if (tests := _places(self._items, key)) is None:
            self._items[key] = value
        else:
            put(tests, self._items, value)


def _dtype(value: Any) -> Any:
    if type(value) not in (Symbol, Traced):
        return value.dtype
    kind, *others = common([value] if type(value) is Symbol else value.flat)
    if others:
        raise Untraceable(KIND)
    return np.dtype(kind)


def _when(test: Any, pairs: Callable[[], Pairs]) -> Pairs:
    if type(holds := truth(test)) is not Symbol:
        return pairs() if holds else ()
    found: list[tuple[Any, Any]] = []
    fork(holds, lambda: found.extend(pairs()), lambda: None, [pairs])
    return [(both(holds, there), value) for there, value in found]


def _for(items: Any, body: Callable[[Any], list[Pairs]]) -> Pairs:
    record = ACTIVE.get()
    mask = record.mask

    def pairs(given: Pairs) -> Iterator[tuple[Any, Any]]:
        for there, item in given:
            if record.mask is not mask:  # the item is asked for under a condition
                there = both(there, record.mask)
            yield from _when(there, lambda item=item: body(item)[0])  # type: ignore[misc]

    return pairs(pairs_of(items))


def _list(pairs: Pairs) -> Any:
    found = list(pairs)
    return Some(found) if any(there is not True for there, _ in found) else [v for _, v in found]


def _dict(items: Any) -> Any:
    keyed = ACTIVE.get().keyed
    return keyed(list(items)) if keyed and any(type(k) is Symbol for k, _ in items) else dict(items)


CALLS: dict[str, Callable] = {
    "<read>": _read,
    "<if>": lambda test, yes, no: fork(truth(test), yes, no),
    "<and>": _and,
    "<or>": _or,
    "<not>": lambda value: negated(truth(value)),
    "<chain>": _chain,
    "<is>": _is,
    "<is not>": lambda a, b: negated(_is(a, b)),
    "<in>": _in,
    "<not in>": lambda item, items: negated(_in(item, items)),
    "<item>": _item,
    "<target>": _Target,
    "<dtype>": _dtype,
    "<one>": lambda value: [(True, value)],
    "<when>": _when,
    "<for>": _for,
    "<list>": _list,
    "<dict>": _dict,
    "<lazy>": Some,
}
