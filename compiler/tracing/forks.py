"""Both sides of a branch, one after the other, with what they changed merged afterwards.

Before a branch, all that it can reach and change is copied. That is put back between the sides, so
each runs as ordinary Python. The record grows by the two sides and a `where` for each change.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from types import BuiltinMethodType, CellType, FunctionType, MethodType
from typing import Any

import numpy as np

from .arrays import uniform
from .conditions import UNSET, Either, Some, assuming, fail, merge, negated
from .obstacles import GROWS, Untraceable
from .raising import MIRRORED
from .symbols import SCALARS, Symbol
from .syntax import NESTED, names_in

EXIT, VALUE = "<exit>", "<value>"  # in a scope: None, "continue", "break" or "return"; the result
_VIEWS: tuple[type, ...] = (type({}.items()), type({}.values()))
_FIXED = {Symbol, str, type(None), range, type, *SCALARS}


class Raised(BaseException):
    """The code has reached a `raise`. It carries the cause."""


class Sealed:
    """Marks what cannot be changed, and holds nothing that can."""


class Heap:
    """The arrays, containers and objects that some values lead to, and their content."""

    def __init__(self, roots: Iterable[Any]) -> None:
        self._places: list[tuple[Any, Any]] = []  # a container, and the object whose __dict__ it is
        seen, waiting = {}, list(roots)
        while waiting:
            value = waiting.pop()
            if type(value) not in _FIXED and id(value) not in seen:
                seen[id(value)] = value
                waiting += self._enter(value)
        self._places.sort(key=lambda place: not isinstance(place[0], np.ndarray))
        self._before = self.content()

    def _enter(self, value: Any) -> Iterable[Any]:
        kind = type(value)
        if issubclass(kind, Sealed):
            return ()
        if issubclass(kind, np.ndarray):
            self._places += [(value, None)] * value.flags.writeable
            return ()
        if issubclass(kind, list | dict | set | deque):
            self._places.append((value, None))
            return value.values() if isinstance(value, dict) else value
        if issubclass(kind, (tuple, *_VIEWS)):
            return value
        if kind is Either or (kind is Some and isinstance(value.pairs, list)):
            return vars(value).values()
        if kind is FunctionType:
            ours = MIRRORED in value.__globals__ or value.__module__.endswith(".expressions")
            return _reached(value) if ours else ()
        if kind in (MethodType, BuiltinMethodType):
            return [value.__self__] if kind is MethodType or _holds(value.__self__) else ()
        if kind is partial:
            return value.func, value.args, *value.keywords.values()
        if issubclass(kind, Iterator):
            raise Untraceable("It uses an iterator in a branch. Make a list of it first.")
        if issubclass(kind, type) or not kind.__dictoffset__:
            return ()
        self._places.append((vars(value), value))
        return vars(value).values()

    def content(self) -> list[Any]:
        return [np.array(p) if isinstance(p, np.ndarray) else p.copy() for p, _ in self._places]

    def restore(self, content: list[Any] | None = None) -> None:
        for (place, _), kept in zip(self._places, content or self._before, strict=True):
            _fill(place, kept)

    def merge(self, condition: Symbol, content: list[Any]) -> None:
        """Take `content` where the condition holds, and keep what is there elsewhere."""
        now = self.content()
        for (place, whose), yes, no in zip(self._places, content, now, strict=True):
            if is_same(yes, no):
                continue
            if isinstance(place, np.ndarray) and place.dtype == object:
                merged = [*map(partial(merge, condition), yes.flat, no.flat)]
                _fill(place, uniform(merged).reshape(place.shape))
            elif isinstance(place, list | deque) and len(yes) == len(no):
                _fill(place, [*map(partial(merge, condition), yes, no)])
            elif hasattr(type(whose), "grows"):  # an object whose attributes may be set late
                sides = {key: (yes.get(key, UNSET), no.get(key, UNSET)) for key in no | yes}
                _fill(place, {key: merge(condition, *pair) for key, pair in sides.items()})
            elif isinstance(place, dict) and all(
                isinstance(getattr(type(whose), str(key), None), cached_property)
                for key in yes.keys() ^ no.keys()
            ):
                _fill(place, {key: merge(condition, yes[key], no[key]) for key in no if key in yes})
            else:
                raise Untraceable(GROWS)


def _holds(value: Any) -> bool:
    return isinstance(value, list | dict | set | deque | np.ndarray)


def _reached(function: FunctionType) -> Iterator[Any]:
    cells = function.__closure__ or ()
    yield from (cell.cell_contents for cell in cells if cell != CellType())
    scope = function.__globals__
    if EXIT in scope:  # it was made by traced code, whose locals these are
        names = set(names_in(function.__code__))
        every = (name for name in scope if not name.startswith("__"))
        yield from map(scope.get, every if NESTED in names else names)
        yield function.__defaults__


def is_same(a: Any, b: Any) -> bool:
    """Whether two containers hold the very same objects."""
    if isinstance(a, np.ndarray):
        return a.tobytes() == b.tobytes()
    if isinstance(a, dict):
        return is_same([*a, *a.values()], [*b, *b.values()])
    return len(a) == len(b) and all(x is y for x, y in zip(a, b, strict=True))


def _fill(place: Any, content: Any) -> None:
    if isinstance(place, np.ndarray):
        place.view(np.ndarray)[...] = content
    elif not is_same(place, content):
        place.clear()
        if isinstance(place, dict | set):
            place.update(content)
        else:
            (list if isinstance(place, list) else deque).extend(place, content)


def fork(
    condition: Any,
    yes: Callable[[], Any],
    no: Callable[[], Any],
    roots: Iterable[Any] | None = None,
    scope: dict[str, Any] | None = None,
) -> Any:
    """`yes() if condition else no()`. They change only `scope` and what `roots` or they lead to."""
    if type(condition) is not Symbol:
        return yes() if condition else no()
    scope = {} if scope is None else scope
    heap, variables, sides = Heap((yes, no) if roots is None else roots), dict(scope), []
    for holds, side in ((condition, yes), (negated(condition), no)):
        with assuming(holds):
            try:
                sides.append((side(), heap.content(), dict(scope)))
            except Raised as raised:
                if side is no and not sides:
                    fail(True, *raised.args)
                    raise
                fail(True, *raised.args)
        if side is yes:
            heap.restore()
            _fill(scope, variables)
    (result, content, variables), *others = sides
    if not others:
        heap.restore(content)
        _fill(scope, variables)
        return result
    heap.merge(condition, content)
    _fill(scope, _merged(condition, variables, dict(scope)))
    return merge(condition, result, others[0][0])


def _merged(condition: Symbol, yes: dict[str, Any], no: dict[str, Any]) -> dict[str, Any]:
    """The variables after a branch. Those of a side that has returned no longer matter."""
    going = [
        side for side in (yes, no) if type(side.get(EXIT)) is not str or side[EXIT] != "return"
    ]
    names = {EXIT, VALUE} if len(going) < 2 else yes.keys() | no.keys()
    merged = dict(going[0] if going else yes)
    for name in sorted(names & (yes.keys() | no.keys())):
        a, b = yes.get(name, UNSET), no.get(name, UNSET)
        if name == VALUE and (a is UNSET or b is UNSET):
            merged[name] = b if a is UNSET else a
        else:
            merged[name] = merge(condition, a, b)
    return merged
