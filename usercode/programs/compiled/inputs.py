"""An agent's attributes as symbols, which read the cells of its layout."""

from functools import reduce
from itertools import count
from math import prod
from typing import Any

from ....compiler.tracing.arrays import Traced, plain
from ....compiler.tracing.conditions import gathered, one_of, truth
from ....compiler.tracing.kinds import FLOAT, INTEGER
from ....compiler.tracing.proxies import Mirror
from ....compiler.tracing.tape import Recorder
from .layouts import CELLS, LEAF, NEIGHBOURS, TYPES, WORDS, Form, Layout
from .symbolic import Keyed, Row


class Inputs:
    """`value` must be called for the layout's forms in their order."""

    def __init__(self, r: Recorder, layout: Layout, mirror: Mirror) -> None:
        self._r, self._layout, self._mirror, self._next = r, layout, mirror, count()
        self.read: dict[int, Any] = {}  # by cell
        self.id, *self.neighbours = self._numbers(1 + layout.degree, INTEGER)
        self.weights = self._numbers(layout.degree, FLOAT)
        others = layout.listeners
        self.listeners = self.neighbours if others is None else self._numbers(others, INTEGER)

    def _numbers(self, size: int, kinds: frozenset[type]) -> list[Any]:
        cells = [next(self._next) for _ in range(size)]
        self.read |= {k: self._r.number("cells", kinds, k) for k in cells}
        return [self.read[k] for k in cells]

    def _leaf(self) -> Any:
        cell = next(self._next)
        tags, words = sorted(self._layout.possible[cell]), self._layout.words
        given = self._r.number("cells", INTEGER, self._layout.size + cell)
        tests = {tag: len(tags) == 1 or truth(given == tag) for tag in tags}
        options = [(test, words[tag - WORDS]) for tag, test in tests.items() if tag >= WORDS]
        if types := [(test, TYPES[tag]) for tag, test in tests.items() if tag < WORDS]:
            number = self._r.number("cells", frozenset(kind for _, kind in types), cell)
            number.origin = types
            options.append((reduce(one_of, (test for test, _ in types)), number))
        self.read[cell] = gathered(options)
        return self.read[cell]

    def value(self, form: Form) -> Any:
        if form is LEAF:
            return self._leaf()
        if form[0] == "array":
            numbers = self._numbers(prod(form[1]), frozenset({TYPES[form[2]]}))
            return plain(numbers).reshape(form[1]).view(Traced)
        if form[0] == "same":
            return self._mirror(form[1])
        keys = self.neighbours if form[1] is NEIGHBOURS else form[1]
        if keys is CELLS:
            keys = [self._leaf() for _ in form[2]]
        parts = [*map(self.value, form[-2])]
        if form[0] is not dict:
            return Row(parts) if form[0] is list else tuple(parts)
        return dict(zip(keys, parts, strict=True)) if type(keys) is tuple else Keyed(keys, parts)
