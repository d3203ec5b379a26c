"""An agent's attributes as a row of cells, and back.

A row has the value of each number, then a tag for each with its type, and then for each attribute
the two figures of its flow's error. The first numbers are the agent's own, its neighbours', their
weights and its listeners'. A *form* says what the others make up:

    LEAF                            a number, or with the tag of a word None or a text
    ("array", shape, tag, shared)
    (list or tuple, forms, shared)
    (dict, keys, forms, shared)     keys are texts; or NEIGHBOURS; or CELLS, before the values
    ("same", value)                 a function or a class
    OPAQUE                          anything else, which stays in the agent's object

A container is `shared` if something else refers to it too.
"""

import sys
from collections.abc import Iterator
from enum import Enum
from itertools import islice
from math import prod
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ....compiler.tracing.kinds import EXACT_UP_TO
from ....compiler.tracing.syntax import codes_in
from .. import attributes
from ..classes import Program

TYPES: tuple[type, ...] = (float, int, bool, np.float64, np.int64, np.bool_)  # by tag
TAGS = {kind: tag for tag, kind in enumerate(TYPES)}
ARRAYS = {np.dtype(kind): TAGS[kind] for kind in TYPES[3:]}
FLOATS, INTEGERS = {TAGS[float], TAGS[np.float64]}, {TAGS[int], TAGS[np.int64]}
WORDS = len(TYPES)  # the tag of the first word
LEAF, OPAQUE, NEIGHBOURS, CELLS = ("leaf",), ("opaque",), "neighbours", "cells"
DEEPEST = 4
Form = tuple[Any, ...]


class Unfit(Exception):
    """A value that no cells can hold."""


def words_of(program: Program) -> list[Any]:
    """What a cell may hold in place of a number: None, and the texts that the class names."""
    found: list[Any] = []
    for member in (value for base in program.cls.__mro__[:-1] for value in vars(base).values()):
        found.append(member)
        if isinstance(member, FunctionType):
            for code in codes_in(member.__code__):
                found += [*code.co_consts, *map(member.__globals__.get, code.co_names)]
    groups = (v if type(v) is tuple or isinstance(v, type(Enum)) else [v] for v in found)
    words = (word for group in groups for word in group if is_word(word))
    return [*dict.fromkeys([None, *words])]


def is_word(value: Any) -> bool:
    return value is None or type(value) is str or isinstance(value, Enum)


def _references(container: dict | list | tuple) -> list[int]:
    return [*map(sys.getrefcount, container.values() if type(container) is dict else container)]


_ALONE = _references([[]])[0]


class Flattened:
    """One agent: the `key` of its layout, and its cells' values and tags."""

    def __init__(self, agent: Any, words: dict[Any, int]) -> None:
        context, self._words = agent._motorcade, words
        self._neighbours = heard = context.neighbours
        reached = () if context.listeners == heard else context.listeners
        self.values: list[Any] = [context.id, *heard, *context.weights.values(), *reached]
        self.tags = [1] * (1 + len(heard)) + [0] * len(heard) + [1] * len(reached)
        own, forms = vars(agent), []
        for count, name in zip(_references(own), own, strict=True):
            before = len(self.tags)
            try:
                forms.append(self._add(own[name], count > _ALONE, 0))
            except Unfit:
                del self.values[before:], self.tags[before:]
                forms.append(OPAQUE)
        listeners = None if context.listeners == heard else len(reached)
        self.key = type(agent), len(heard), listeners, tuple(own), tuple(forms)

    def _add(self, value: Any, shared: bool, depth: int) -> Form:
        kind = type(value)
        if (tag := TAGS.get(kind)) is not None and not (
            tag in INTEGERS and abs(value) >= EXACT_UP_TO
        ):
            self.values.append(value)
            self.tags.append(tag)
            return LEAF
        if is_word(value) and value in self._words:
            self.values.append(np.nan)
            self.tags.append(self._words[value])
            return LEAF
        if (
            kind is np.ndarray
            and value.dtype in ARRAYS
            and 0 < value.size <= attributes.LARGEST_ARRAY
        ):
            tag = ARRAYS[value.dtype]
            if not value.ndim or (tag in INTEGERS and abs(value).max() >= EXACT_UP_TO):
                raise Unfit
            self.values += value.ravel().tolist()
            self.tags += [tag] * value.size
            return "array", value.shape, tag, shared or _is_view(value)
        if kind in (list, tuple, dict) and depth < DEEPEST:
            return self._container(value, shared, depth + 1)
        plain = (
            kind is FunctionType and not value.__closure__ and "<locals>" not in value.__qualname__
        )
        if plain or isinstance(value, type | ModuleType | np.ufunc):
            return "same", value
        if kind is BuiltinFunctionType and isinstance(value.__self__, ModuleType):
            return "same", value
        raise Unfit

    def _container(self, value: Any, shared: bool, depth: int) -> Form:
        counts, head = _references(value), (type(value),)
        if type(value) is dict:
            keys: Any = tuple(value)
            if all(type(key) is int for key in keys) and keys == self._neighbours:
                keys = NEIGHBOURS
            elif all(type(key) in (int, np.int64) for key in keys):
                for key in keys:
                    self._add(key, False, depth)
                keys = CELLS
            elif not all(type(key) is str and key in self._words for key in keys):
                raise Unfit
            head, value = (dict, keys), value.values()  # type: ignore[assignment]
        parts = zip(value, counts, strict=True)
        forms = tuple([self._add(part, shared or count > _ALONE, depth) for part, count in parts])
        return *head, forms, shared and head != (tuple,)


def _is_view(array: np.ndarray) -> bool:
    """Of memory that more than this array refers to."""
    return array.base is not None and sys.getrefcount(array.base) > 2


def size_of(form: Form) -> int:
    if form is LEAF or form[0] == "array":
        return 1 if form is LEAF else prod(form[1])
    if form[0] not in (list, tuple, dict):
        return 0
    return sum(map(size_of, form[-2])) + len(form[-2]) * (form[1] is CELLS)


def shared_depths(form: Form, depth: int = 0) -> set[int]:
    parts = form[-2] if form[0] in (list, tuple, dict) else ()
    own = {depth} if len(form) > 2 and form[-1] else set()
    return own.union(*(shared_depths(part, depth + 1) for part in parts))


class Layout:
    """What the agents have in common whose attributes have the same forms."""

    def __init__(self, key: tuple, program: Program, tags: dict[Any, int]) -> None:
        _, self.degree, self.listeners, names, forms = key
        self.program, self.tags, self.words = program, tags, list(tags)
        self.forms: dict[str, Form] = dict(zip(names, forms, strict=True))
        self.spans: dict[str, range] = {}
        self.size = self.first = 1 + 2 * self.degree + (self.listeners or 0)
        for name, form in self.forms.items():
            self.spans[name] = range(self.size, self.size + size_of(form))
            self.size = self.spans[name].stop
        self.width = 2 * self.size + 2 * len(names)
        self.possible: list[set[int]] = [set() for _ in range(self.size)]  # the tags of each cell
        self.opaque = [name for name, form in self.forms.items() if form is OPAQUE]
        # Containers, by their attribute and their depth in it.
        self.shared = {(name, d) for name, form in self.forms.items() for d in shared_depths(form)}
        self.sharing = {name for name, _ in self.shared}
        self.aliased: set[tuple[str, int]] = set()  # a handler puts them in two places
        self.changed: set[tuple[str, int]] = set()  # a handler changes them in place
        self.columns = dict(self._columns())

    def _columns(self) -> Iterator[tuple[str, int]]:
        """As `attributes.numeric` chooses them."""
        for name, form in self.forms.items():
            span = self.spans[name]
            listed = form[0] is tuple or (form[0] is list and name == "position")
            if name[0] != "_" and form is LEAF:
                yield name, span[0]
            elif name[0] != "_" and (form[0] == "array" or (listed and {*form[1]} == {LEAF})):
                shape = (len(span),) if listed else form[1]
                yield from zip(attributes.entries(name, shape), span, strict=True)

    def errors_of(self, name: str) -> int:
        """The first of the two cells that hold an attribute's figures of flowing.py."""
        return 2 * (self.size + list(self.forms).index(name))

    def row(self, flat: Flattened, errors: dict[str, list[float]]) -> list[Any]:
        row = flat.values + flat.tags
        for name in self.forms:
            row += errors.get(name, (0.0, -1.0))
        return row

    def restore(self, agent: Any, row: list[float]) -> None:
        """Give an agent's object the attributes in its row."""
        context, own, size = agent._motorcade, vars(agent), self.size
        values, at = row[self.first : size], 2 * size
        for k, tag in enumerate(row[size + self.first : at]):
            if tag:
                tag = int(tag)
                values[k] = TYPES[tag](values[k]) if tag < WORDS else self.words[tag - WORDS]
        cells = iter(values)
        for name, form in self.forms.items():
            if form is LEAF:
                own[name] = next(cells)
            elif form is not OPAQUE:
                value = self._built(form, cells, context.neighbours)
                own[name] = _kept(form, value, own[name]) if name in self.sharing else value
            if row[at + 1] >= 0.0:
                context.errors[name] = row[at : at + 2]
            at += 2

    def _built(self, form: Form, cells: Iterator[Any], heard: tuple) -> Any:
        if form[0] == "array":
            return np.array([*islice(cells, prod(form[1]))], TYPES[form[2]]).reshape(form[1])
        if form[0] == "same":
            return form[1]
        keys = heard if form[1] is NEIGHBOURS else form[1]
        if keys is CELLS:
            keys = [*islice(cells, len(form[2]))]
        parts = [next(cells) if p is LEAF else self._built(p, cells, heard) for p in form[-2]]
        return dict(zip(keys, parts, strict=True)) if form[0] is dict else form[0](parts)


def _kept(form: Form, new: Any, old: Any) -> Any:
    """The new value, with the old one's shared containers where those still have its content."""
    if len(form) < 3 or type(new) is not type(old):
        return new
    if form[-1] and attributes.Packer().plain(new) == attributes.Packer().plain(old):
        return old
    if form[0] == "array" or len(new) != len(old):
        return new
    if form[0] is dict:
        return dict(zip(new, map(_kept, form[2], new.values(), old.values()), strict=True))
    return form[0](map(_kept, form[1], new, old))
