"""The keys of a scenario that are marked as in ticks.py, where they take effect."""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

from ...keys import Scenario, Section
from ...ticks import CERTAIN, Rounded
from ..schema import BROADCAST_RULES, PLANTS, TRIGGER_RULES

MEMBERS: dict[str, Any] = {
    "model.": PLANTS,
    "trigger.": TRIGGER_RULES,
    "broadcast.": BROADCAST_RULES,
}


class Time(NamedTuple):
    key: str
    mark: Rounded
    seconds: float
    other: float  # the value of the mark's `since` or `spread`
    draws: tuple[str, ...]  # those of the mark's that are set

    def lengths(self, tick: float) -> tuple[float, float]:
        return self.mark.lengths(self.seconds, self.other, tick)

    def error(self, tick: float) -> float:
        """As a share of what was asked for."""
        asked, got = self.lengths(tick)
        return abs(got - asked) / asked


def rounded_times(scenario: Scenario) -> list[Time]:
    found = []
    for table, name, mark, values in _marked(scenario, "", {}):
        if isinstance(mark, Rounded):
            seconds, other = (values.get(k) or 0.0 for k in (name, mark.since or mark.spread))
            draws = tuple(table + key for key in mark.draws if values[key])
            if (seconds or other) and (draws or not mark.draws):
                found.append(Time(table + name, mark, seconds, other, draws))
    return list(dict.fromkeys(found))


def drawn_keys(scenario: Scenario) -> list[str]:
    found = []
    for table, name, mark, values in _marked(scenario, "", {}):
        if mark in CERTAIN and values[name] not in CERTAIN[mark]:
            found.append(table + name)
    return list(dict.fromkeys(found))


def _marked(section: Any, table: str, above: dict[Any, Any]) -> Iterator[tuple[str, str, Any, Any]]:
    """With the values of each key's table. An entry of a list inherits those that it leaves out."""
    values = {name: above.get(name) if v is None else v for name, v in vars(section).items()}
    others = _of_other_kinds(table, values.get("kind"))
    kind: Any = type(section)
    for name, mark in _marks(kind):
        if name not in others:
            yield table, name, mark, values
    for name, value in vars(section).items():
        if isinstance(value, Section):
            yield from _marked(value, f"{table}{name}.", {})
        elif isinstance(value, list) and value and isinstance(value[0], Section):
            for entry in value:
                yield from _marked(entry, f"{table}{name}.", values)


@cache
def _marks(section: Any) -> list[tuple[str, Any]]:
    marks = ((name, m) for name, field in section.model_fields.items() for m in field.metadata)
    return [(name, mark) for name, mark in marks if isinstance(mark, Rounded) or mark in [*CERTAIN]]


@cache
def _of_other_kinds(table: str, kind: str | None) -> set[str]:
    names = {k: set(member.Keys.model_fields) for k, member in MEMBERS.get(table, {}).items()}
    return set().union(*names.values()) - names.get(kind, set())
