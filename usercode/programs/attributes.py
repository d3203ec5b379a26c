"""An agent's attributes for the records: as columns of numbers, and as plain data in msgpack.

Plain data is None, numbers, text, bytes, NumPy's arrays of numbers, and Python's own containers of
those. It comes back with the same types, and nothing in it is ever run.
"""

from collections import deque
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cache
from typing import Any

import msgpack
import numpy as np

from ...wording import entry_name

LARGEST_ARRAY = 1000  # entries, up to which one is recorded among the states
DEEPEST = 50

_SCALARS = frozenset((float, int, bool, str, bytes, type(None)))
_SMALL = _SCALARS - {int}  # which msgpack takes whatever their value
_CONTAINERS = {cls.__name__: cls for cls in (list, tuple, set, frozenset)}


def numeric(name: str, value: Any) -> Any:
    """An attribute as a number or an array of floats; None if it is not recorded as a state.

    A list is often a history that grows, so only `position` may be one.
    """
    if name[0] == "_":
        return None
    if isinstance(value, float | int | np.integer | np.floating | np.bool_):
        return value if not isinstance(value, int) or value.bit_length() < 1024 else None
    if isinstance(value, tuple) or (name == "position" and isinstance(value, list)):
        value = np.array(value) if all(isinstance(v, float | int | np.number) for v in value) else 0
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return value.astype(float)
    return None


@cache
def entries(name: str, shape: tuple[int, ...]) -> list[str]:
    return [entry_name(name, at) for at in np.ndindex(shape)]


def own_name(attribute: str, taken: Collection[str]) -> str:
    """An attribute's column, beside those that the run has anyway."""
    return f"own_{attribute}" if attribute in taken else attribute


def columns(states: Sequence[Mapping[str, Any]]) -> dict[str, np.ndarray]:
    """From each agent's attributes. An agent that lacks a column has NaN there."""
    found: dict[str, Any] = {}
    for i, state in enumerate(states):
        for name, value in state.items():
            if type(value) is float and name in found:
                found[name][i] = value
            elif (value := numeric(name, value)) is not None and np.size(value) <= LARGEST_ARRAY:
                shaped = isinstance(value, np.ndarray)
                names = entries(name, value.shape) if shaped else (name,)
                for column, number in zip(names, value.flat if shaped else (value,), strict=True):
                    if column not in found:
                        found[column] = [np.nan] * len(states)
                    found[column][i] = number
    return {name: np.array(values, float) for name, values in found.items()}


class Packer:
    """`whole` turns false once something could not be kept, or would lose a link to another."""

    def __init__(self) -> None:
        self.whole = True
        self._mutable, self._open = set[int](), set[int]()

    def attributes(self, state: Mapping[str, Any]) -> dict[str, Any]:
        self._mutable.clear()
        return {name: v if type(v) in _SMALL else self.plain(v) for name, v in state.items()}

    def plain(self, value: Any, depth: int = 0) -> Any:
        """A scalar, or a list of a type's name and its content."""
        cls = type(value)
        if cls in _SCALARS:
            return ["int", hex(value)] if cls is int and value.bit_length() > 63 else value
        if isinstance(value, np.generic) and value.dtype.kind in "biufc":
            return ["number", value.dtype.str, value.tobytes()]
        if cls is np.ndarray and value.dtype.kind in "biufc":
            self._alone(value.base if isinstance(value.base, np.ndarray) else value)
            return ["array", value.dtype.str, value.tobytes(), value.shape, np.isfortran(value)]
        if id(value) in self._open:  # it holds itself
            self.whole = False
            return None
        self._open.add(id(value))
        try:
            return self._container(value, depth)
        finally:
            self._open.remove(id(value))

    def _container(self, value: Any, depth: int) -> Any:
        cls = type(value)
        if depth < DEEPEST and cls in (dict, deque, list, tuple, set, frozenset):
            if cls is dict:
                self._alone(value)
                return ["dict", self._all(value, depth), self._all(value.values(), depth)]
            if cls in (set, frozenset):
                self.whole &= len(value) < 2 or list(value) == list(cls(list(value)))
            if cls not in (tuple, frozenset):
                self._alone(value)
            return [cls.__name__, self._all(value, depth), getattr(value, "maxlen", None)]
        self.whole = False
        return self.plain(_content(value), depth + 1) if depth < DEEPEST else None

    def _all(self, values: Iterable[Any], depth: int) -> list[Any]:
        return [v if type(v) in _SMALL else self.plain(v, depth + 1) for v in values]

    def _alone(self, value: Any) -> None:
        self.whole &= id(value) not in self._mutable
        self._mutable.add(id(value))


def _content(value: Any) -> Any:
    """What the digest can still cover of a value that is not plain, such as a defaultdict."""
    if isinstance(value, Enum):
        return value.value
    if is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name, None) for field in fields(value)}
    if isinstance(value, Mapping):
        return dict(value.items())
    return next((cls(value) for cls in (list, tuple, set) if isinstance(value, cls)), None)


def restored(plain: Any) -> Any:
    if type(plain) is not list:
        return plain
    match plain:
        case ["int", text]:
            return int(text, 16)
        case ["number", dtype, data]:
            return np.frombuffer(data, dtype)[0]
        case ["array", dtype, data, shape, fortran]:
            return np.frombuffer(data, dtype).reshape(shape).copy("F" if fortran else "C")
        case ["dict", keys, values]:
            return dict(zip(map(restored, keys), map(restored, values), strict=True))
        case ["deque", values, longest]:
            return deque(map(restored, values), longest)
    return _CONTAINERS[plain[0]](map(restored, plain[1]))


def unpacked(state: bytes) -> tuple[dict[str, Any], bytes | None, dict[str, list[float]]]:
    """A saved agent: its attributes, its generator's state, and the errors of its flow."""
    attributes, generator, errors = msgpack.unpackb(state)
    return {n: restored(value) for n, value in attributes.items()}, generator, errors


def own_copy(value: Any) -> Any:
    """Of an option, so that no two agents share what one may change."""
    if type(value) in (list, tuple, set):
        return type(value)(map(own_copy, value))
    if type(value) is dict:
        return {key: own_copy(item) for key, item in value.items()}
    return value.copy() if isinstance(value, np.ndarray) else value
