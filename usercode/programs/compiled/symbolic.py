"""An agent's links, clock and containers, as traced code sees them."""

from collections.abc import Iterator
from functools import reduce
from math import inf
from typing import Any, NoReturn

import numpy as np

from ....compiler.tracing.arrays import uniform
from ....compiler.tracing.conditions import both, fail, merge, negated, one_of, truth
from ....compiler.tracing.expressions import among, look_up, put
from ....compiler.tracing.forks import Raised, Sealed
from ....compiler.tracing.kinds import as_kinds
from ....compiler.tracing.obstacles import Untraceable
from ....compiler.tracing.symbols import ACTIVE, REAL, Symbol
from ..classes import Program

RESIZED = "It changes the size of a list or a dict. Make all its entries in `start`."
DRAWS = "It draws random numbers, which compiled handlers cannot. Draw them in `start` if you can."


def _resize(*arguments: Any, **options: Any) -> NoReturn:
    raise Untraceable(RESIZED)


class Row(list):
    """One of an agent's lists."""

    stands_for = list
    append = extend = insert = remove = pop = __delitem__ = __iadd__ = __imul__ = _resize

    def index(self, item: Any) -> Any:  # type: ignore[override]
        return _index(self, item)


class Numbers(tuple):
    """Those of an agent's neighbours or listeners."""

    stands_for = tuple

    def index(self, item: Any) -> Any:  # type: ignore[override]
        return _index(self, item)


def _index(items: Any, item: Any) -> Any:
    return look_up(among(items, item), range(len(items)))


class Keyed:
    """One of an agent's dicts, whose keys are integers that are known only during the run."""

    stands_for, key_list = dict, tuple[Any, ...]()

    def __init__(self, keys: Any, values: Any) -> None:
        self.key_list, self.value_list = tuple(keys), values if type(values) is list else [*values]

    def keys(self) -> Any:
        return self.key_list

    def values(self) -> Any:
        return tuple(self.value_list)

    def items(self) -> Any:
        return tuple(zip(self.key_list, self.value_list, strict=True))

    def copy(self) -> "Keyed":
        return Keyed(self.key_list, self.value_list.copy())

    def holds(self, key: Any) -> Any:
        return reduce(one_of, among(self.key_list, key), False)

    def get(self, key: Any, default: Any = None) -> Any:
        for found, value in zip(among(self.key_list, key), self.value_list, strict=True):
            default = merge(found, value, default)
        return default

    def __getitem__(self, key: Any) -> Any:
        return look_up(among(self.key_list, key), self.value_list)

    def __setitem__(self, key: Any, value: Any) -> None:
        """A new key is left to Python."""
        put(among(self.key_list, key), self.value_list, value)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.key_list)

    def __len__(self) -> int:
        return len(self.key_list)

    pop = popitem = clear = setdefault = __delitem__ = _resize


class TracedWeights(Keyed, Sealed):
    def __iter__(self) -> Iterator[Any]:
        return iter(self.value_list)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return uniform(self.value_list)

    __setitem__ = _resize


class TracedContext(Sealed):
    """In place of context.py's, and also of its clock and its outbox."""

    flowing = False  # in `rates`

    def __init__(self, program: Program, dt: float, tick: Any, t: Any) -> None:
        self.program, self.dt, self.tick, self.t = program, dt, tick, t
        self.clock = self.outbox = self

    def members(self) -> dict[str, Any]:
        """What replaces members of the agent's class."""
        return {}

    def keyed(self, items: list[tuple[Any, Any]]) -> Keyed:
        """For a dict comprehension whose keys are symbols."""
        keys = {id(key) for key, _ in items}
        known = (self.neighbours, self.listeners)
        if len(keys) < len(items) or not any(keys <= {*map(id, numbers)} for numbers in known):
            raise Untraceable("It makes a dict whose keys change. Let those be its neighbours.")
        return Keyed(*zip(*items, strict=True))

    def link(self, number: Any, neighbours: Any, weights: Any, listeners: Any) -> None:
        self.id, self.neighbours, self.listeners = number, Numbers(neighbours), Numbers(listeners)
        self.weights = TracedWeights(neighbours, weights)

    @property
    def rng(self) -> NoReturn:
        raise Untraceable(DRAWS)

    def __getitem__(self, period: Any) -> Any:
        """`every`."""
        fail(negated(both(truth(period > 0.0), truth(period <= inf))))
        ticks, tick = as_kinds(period, REAL) / self.dt, as_kinds(self.tick, REAL)
        before, now = (np.floor((k + 1e-6) / ticks) for k in (tick - 1, tick))
        return truth((tick == 0) | (before != now))

    def due(self, terms: dict[str, Any]) -> Any:
        found = False
        for value, threshold in terms.values():
            exceeds = truth(value > threshold)
            fail(negated(one_of(exceeds, truth(value <= threshold))))
            found = one_of(found, exceeds)
        return found

    def listener(self, to: Any) -> Any:
        if type(to) is not int and not (type(to) is Symbol and to.kinds <= {int, np.int64}):
            raise Untraceable("It sends to a number that may not be an integer. Use int().")
        fail(negated(reduce(one_of, among(self.listeners, to), False)))
        return to

    def add(self, context: Any, to: Any, kind: Any, fields: dict[str, Any]) -> None:
        """A mistake is left to Python, which tells it."""
        code, names = self.program.kinds.get(kind, (0, None))
        if names is None or fields.keys() != set(names):
            raise Raised(0)
        values = [fields[name] for name in names]
        values = [
            uniform(v).copy() if isinstance(v, np.ndarray | list | tuple) else v for v in values
        ]
        record = ACTIVE.get()
        record.effects.append((record.mask, to, code, values))
