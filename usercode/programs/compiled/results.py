"""What a traced handler leaves behind: new values for cells, messages, and shared containers."""

from collections.abc import Iterator
from functools import reduce
from typing import Any
from weakref import ref

import numpy as np

from ....compiler.tracing.arrays import owner, plain, uniform
from ....compiler.tracing.conditions import assuming, both, fail, merge, options_of, truth
from ....compiler.tracing.forks import is_same
from ....compiler.tracing.kinds import EXACT_UP_TO, types_of
from ....compiler.tracing.obstacles import Untraceable
from ....compiler.tracing.symbols import Record, Symbol
from .bodies import LIST
from .inputs import Inputs
from .layouts import (
    CELLS,
    LEAF,
    NEIGHBOURS,
    OPAQUE,
    TAGS,
    TYPES,
    WORDS,
    Form,
    Layout,
    is_word,
    size_of,
)
from .symbolic import RESIZED, Keyed


def containers(value: Any, depth: int = 0) -> Iterator[tuple[int, Any]]:
    """Those in a value that can be changed, each with its depth."""
    for _, option in options_of(value):
        option = option.value_list if isinstance(option, Keyed) else option
        if isinstance(option, np.ndarray | list | dict):
            yield depth, option
        if isinstance(option, list | tuple | dict):
            for part in option.values() if isinstance(option, dict) else option:
                yield from containers(part, depth + 1)


class Contents:
    """Of an agent's attributes."""

    def __init__(self, own: dict[str, Any]) -> None:
        self._own = dict(own)
        self._kept = [
            ((n, d), c, c.copy()) for n, value in own.items() for d, c in containers(value)
        ]

    def changed(self) -> set[tuple[str, int]]:
        """The attribute and the depth of each container that has been changed in place."""
        return {place for place, container, copy in self._kept if not is_same(container, copy)}

    def rebound(self, own: dict[str, Any]) -> bool:
        return not is_same(own, self._own)


def note_sharing(layout: Layout, before: Contents, own: dict[str, Any], record: Record) -> None:
    """Each attribute has cells of its own, so a change through one could not show in another."""
    origins: dict[int, list[int]] = {}
    for made, side in record.twins:
        origins.setdefault(id(made), []).append(id(side))
    for (a, _), (b, _), (made, _) in zip(*[iter(record.fixed)] * 3, strict=True):
        origins[id(made)] = [id(a), id(b)]
    holders: dict[int, tuple[tuple[str, int], Any]] = {}
    for name, value in own.items():
        for depth, container in containers(value):
            array = isinstance(container, np.ndarray)
            if array and not container.flags.writeable:
                layout.aliased.add((name, depth))
            handle = ref(owner(container)) if array else container
            roots = [id(handle)]
            for root in roots:
                roots += [origin for origin in origins.get(root, ()) if origin not in roots]
            for root in roots:
                if root in holders:
                    layout.aliased |= {(name, depth), holders[root][0]}
                holders[root] = (name, depth), handle
    layout.changed |= before.changed()
    if twice := sorted(layout.changed & (layout.shared | layout.aliased)):
        raise Untraceable(
            f"It changes self.{twice[0][0]} in place, and something else refers to that too. Give "
            "it a copy of its own."
        )


class Results:
    """Where the result does not fit the layout it is a fault, so that Python makes that call."""

    def __init__(self, layout: Layout, reader: Inputs) -> None:
        self._layout, self._reader, self._at = layout, reader, 0
        self.cells: dict[int, Any] = {}
        self.stream: list[Any] = []  # as machine.py reads it
        self.sends: list[list[tuple]] = []

    def attributes(self, own: dict[str, Any]) -> None:
        layout = self._layout
        for name, value in own.items():
            if layout.forms.get(name, OPAQUE) is OPAQUE:
                for condition, option in options_of(value):
                    fail(type(option) is not object and condition)  # unless it is still unset
        for name, form in layout.forms.items():
            if form is not OPAQUE:
                self._write(form, own[name], layout.spans[name].start)

    def _write(self, form: Form, value: Any, at: int) -> None:
        if form is LEAF:
            if value is not self._reader.read[at]:
                self._leaf(value, at)
            return
        for condition, option in options_of(value):
            with assuming(condition):
                parts = self._parts(form, option)
            if parts is None:
                fail(condition)
            elif form[0] == "array":
                new = zip(range(at, at + len(parts)), parts, strict=True)
                self.cells |= {k: x for k, x in new if x is not self._reader.read[k]}
                if TYPES[form[2]] is np.int64:
                    fail(both(condition, truth(np.any(abs(option) >= EXACT_UP_TO))))
            else:
                start = at
                for inner, part in parts:
                    with assuming(condition):
                        self._write(inner, part, start)
                    start += size_of(inner)

    def _parts(self, form: Form, value: Any) -> list[Any] | None:
        """An array's numbers, or the forms and values in another container; None if unfit."""
        if form[0] == "same":
            return [] if value is self._reader.value(form) else None
        if form[0] == "array":
            if not isinstance(value, np.ndarray) or value.shape != form[1]:
                return None
            numbers = list(uniform(value).flat)
            types = [(c, TAGS[kind] % 3) for c, kind in types_of(numbers[0])]
            if all(tag != form[2] % 3 for _, tag in types):
                return None
            for condition, tag in types:
                fail(tag != form[2] % 3 and condition)
            return numbers
        if form[0] is not dict:
            if isinstance(value, form[0]) and len(value) != len(form[1]):
                raise Untraceable(RESIZED)
            return list(zip(form[1], value, strict=True)) if isinstance(value, form[0]) else None
        if not isinstance(value, Keyed | dict) or len(value) != len(form[2]):
            return None
        keys, parts = tuple(value), list(zip(form[2], value.values(), strict=True))
        if form[1] is CELLS:
            return [(LEAF, key) for key in keys] + parts
        if form[1] is NEIGHBOURS:
            return parts if is_same(keys, self._reader.neighbours) else None
        return parts if isinstance(value, dict) and keys == form[1] else None

    def _leaf(self, value: Any, at: int) -> None:
        layout, number, tags = self._layout, np.nan, []
        for condition, option in options_of(value):
            if is_word(option) and option in layout.words:
                tags.append((condition, WORDS + layout.words.index(option)))
            elif type(option) is Symbol or type(option) in TAGS:
                number = merge(condition, option, np.nan)
                tags += [(both(condition, c), TAGS[kind]) for c, kind in _types(option, condition)]
            else:
                fail(condition)
        layout.possible[at] |= {tag for _, tag in tags}
        self.cells[at] = number
        if len(layout.possible[at]) > 1 and tags:
            self.cells[layout.size + at] = _chosen(tags)

    def messages(self, effects: list[tuple]) -> None:
        for mask, to, code, values in effects:
            self.sends.append([])
            body = [LIST, len(values)]
            for place, value in enumerate(values):
                with assuming(mask):
                    body += self._field(value, (code, place))
            self.stream += mask, to, code, len(body), *body

    def _field(self, value: Any, which: tuple[int, int]) -> list[Any]:
        """A tag and a value for each of msgpack's items."""
        found = [option for option in options_of(value) if _is_numeric(option[1])]
        for condition, option in options_of(value):
            fail(not _is_numeric(option) and condition)
        if len(found) != 1:
            raise Untraceable("A field of its message is no number, or differs in shape by branch.")
        array = uniform(found[0][1]) if np.ndim(found[0][1]) else plain(found[0][1])
        tags = {TAGS[kind] % 3 for x in array.flat for _, kind in _types(x, True)}
        self.sends[-1] += [(*which, array.shape, whole) for whole in {tag > 0 for tag in tags}]

        def items(part: Any) -> list[Any]:
            if isinstance(part, np.ndarray):
                return [LIST, len(part), *(item for inner in part for item in items(inner))]
            return [_chosen([(c, TAGS[kind] % 3) for c, kind in _types(part, True)]), part]

        return items(array if array.ndim else array[()])


def _is_numeric(value: Any) -> bool:
    numbers = value.flat if isinstance(value, np.ndarray) else [value]
    return bool(len(numbers)) and all(type(x) is Symbol or type(x) in TAGS for x in numbers)


def _types(number: Any, condition: Any) -> list[tuple[Any, type]]:
    """An integer that floats cannot hold is left to Python."""
    types = types_of(number)
    for test, kind in types:
        if kind in (int, np.int64):
            fail(both(both(condition, test), truth(abs(number) >= EXACT_UP_TO)))
    return types


def _chosen(tags: list[tuple[Any, int]]) -> Any:
    return reduce(lambda rest, option: merge(option[0], option[1], rest), tags[1:], tags[0][1])
