"""The Python that a scenario names: as "file.py:Name", as "module:Name", or as the object."""

from collections.abc import Iterable, Iterator
from typing import Any

from ..keys import Scenario
from .catalogue import list_scenarios
from .loading import load
from .schema import CODE_KEYS


def has_code(scenario: Scenario) -> bool:
    """Whether some key names Python. Its metrics do not count, as they change no run."""
    objects = (v for v in _values(scenario) if not isinstance(v, str | int | float | None))
    return bool(named_code(scenario) or list(objects))


def named_code(scenario: Scenario) -> set[str]:
    return _names(_values(scenario))


def metric_code(scenario: Scenario) -> set[str]:
    return _names((scenario.metrics or {}).values())


def untrusted_code(scenario: Scenario) -> list[str]:
    """What it names, apart from the code of the built-in scenarios."""
    if named := named_code(scenario):
        named -= set().union(*(named_code(load(name)) for name in list_scenarios()))
    return sorted(named)


def _values(scenario: Scenario) -> Iterator[Any]:
    for key in CODE_KEYS:
        value = scenario.get(".".join(key))
        yield from value if isinstance(value, list) else [value]


def _names(values: Iterable[Any]) -> set[str]:
    return {value for value in values if isinstance(value, str) and ":" in value}
