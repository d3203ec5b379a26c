"""Tracing a model once for each group of agents that it treats alike, and not for every agent.

A method gets the numbers of a whole group in place of an agent's own or a neighbour's. It may
compute with them, compare them, and look neighbours up. Where the group's agents would get
different answers, the group is split and traced again. So the tapes are those that tracing each
agent would give, which is what happens if there are too many groups.
"""

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...compiler.tracing.obstacles import Obstacle, Untraceable
from ...compiler.tracing.proxies import Mirror
from ...compiler.tracing.tape import Shape
from ...compiler.tracing.verification import attempt

MOST_GROUPS = 48


class Group:
    """Agents, counted from 0, with equally many neighbours and senders."""

    def __init__(self, agents: np.ndarray, others: dict[str, np.ndarray]) -> None:
        self.agents, self._others = agents, others  # by parameter, their numbers [agent, slot]
        self.first = int(agents[0])
        self.parts: list[Group] = []

    def common(self, values: np.ndarray) -> Any:
        """The answer, if it is the same for all."""
        if (values == values[0]).all():
            return values[0].item()
        if len(answers := np.unique(values)) <= MOST_GROUPS:
            self.parts = [
                Group(self.agents[chosen], {k: v[chosen] for k, v in self._others.items()})
                for chosen in (values == answer for answer in answers)
            ]
        raise Untraceable("The agents differ.")

    def given(self, arguments: tuple, taken: dict[str, Any]) -> tuple:
        """What a method gets in place of the first agent's arguments."""

        def by_group(value: Any, name: str) -> Any:
            return _Others(self, self._others[name], value) if type(value) is dict else value

        positional = [by_group(value, "near") for value in arguments]
        named = {name: by_group(value, "heard") for name, value in taken.items()}
        return _AgentNumbers(self, self.agents + 1), positional, named


class _AgentNumbers:
    """An integer that differs among a group's agents."""

    __class__ = property(lambda self: int)
    __array_ufunc__ = None

    def __init__(self, group: Group, values: np.ndarray) -> None:
        self._group, self._values = group, values

    def __index__(self) -> int:
        return self._group.common(self._values)

    def __bool__(self) -> bool:
        return self._group.common(self._values != 0)

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        return np.array(int(self))

    def __hash__(self) -> int:
        return hash(int(self))

    def __repr__(self) -> str:
        return repr(int(self))


def _whole(value: Any) -> Any:
    """As NumPy can compute with it, if it is an integer that is too small to overflow."""
    whole: Any = (
        value._values if type(value) is _AgentNumbers else value if type(value) is int else None
    )
    return whole if whole is not None and np.all(abs(whole) < 2**31) else None


def _method(function: Callable, swapped: bool, compares: bool) -> Callable:
    def method(self: _AgentNumbers, other: Any) -> Any:
        order = -1 if swapped else 1
        mine, theirs = _whole(self), _whole(other)
        if mine is None or theirs is None:
            return function(*[int(self), other][::order])
        with np.errstate(all="raise"):
            values = function(*[mine, theirs][::order])
        return self._group.common(values) if compares else _AgentNumbers(self._group, values)

    return method


for _name in ("add", "sub", "mul", "mod", "floordiv"):
    setattr(_AgentNumbers, f"__{_name}__", _method(getattr(operator, _name), False, False))
    setattr(_AgentNumbers, f"__r{_name}__", _method(getattr(operator, _name), True, False))
for _name in ("eq", "ne", "lt", "le", "gt", "ge"):
    setattr(_AgentNumbers, f"__{_name}__", _method(getattr(operator, _name), False, True))


class _Others(Mapping):
    """`near`, `heard` or `age`."""

    __class__ = property(lambda self: dict)

    def __init__(self, group: Group, numbers: np.ndarray, first: dict[int, Any]) -> None:
        self._group, self._numbers, self._values = group, numbers, list(first.values())

    def __len__(self) -> int:
        return len(self._values)

    def __iter__(self) -> Iterator[_AgentNumbers]:
        return (_AgentNumbers(self._group, column) for column in self._numbers.T)

    def __getitem__(self, key: Any) -> Any:
        wanted = key._values[:, None] if type(key) is _AgentNumbers else key
        found = (self._numbers == wanted) @ np.arange(1, len(self) + 1)
        if not (slot := self._group.common(found)):
            raise KeyError(key)
        return self._values[slot - 1]

    def values(self) -> Any:
        return dict(enumerate(self._values)).values()


def trace_alike(
    make: Callable[[Mirror, Sequence[Group]], Any], others: Mapping[str, Sequence[Sequence[int]]]
) -> list[Shape] | None:
    """`others` has each agent's `near` and `heard`. None if the agents must be traced singly."""
    counts = [np.fromiter(map(len, rows), np.int64) for rows in others.values()]
    kinds, kind = np.unique(counts[0] << 32 | counts[1], return_inverse=True)
    if len(kinds) > MOST_GROUPS or len(kind) <= MOST_GROUPS:
        return None
    groups = []
    for agents in (np.flatnonzero(kind == k) for k in range(len(kinds))):
        rows = {name: [rows[k] for k in agents.tolist()] for name, rows in others.items()}
        groups.append(Group(agents, {name: np.array(v, np.int64) for name, v in rows.items()}))
    while len(groups) <= MOST_GROUPS:
        groups.sort(key=lambda group: group.first)
        shapes = attempt(lambda mirror: make(mirror, groups), len(groups))  # noqa: B023
        if not any(group.parts for group in groups):
            return None if isinstance(shapes, Obstacle) else [_spread(s, groups) for s in shapes]
        groups = [part for group in groups for part in group.parts or [group]]
    return None


def _spread(shape: Shape, groups: Sequence[Group]) -> Shape:
    """From a shape of groups to one of their agents."""
    members = [groups[k].agents for k in shape.agents]
    agents = np.concatenate(members)
    order = agents.argsort()
    columns = np.repeat(np.arange(len(members)), list(map(len, members)))[order]
    return shape._replace(agents=agents[order], constants=shape.constants[:, columns])
