"""The whole schema: the common keys, with those that each plant and each trigger brings."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, create_model

from .. import keys
from ..controls.broadcasts.base import BroadcastRule
from ..controls.plants.base import Plant
from ..controls.triggers.base import TriggerRule
from ..discovery import kinds
from ..keys import CODE, FILE, MATRIX, Section

PLANTS, TRIGGER_RULES, BROADCAST_RULES = kinds(Plant), kinds(TriggerRule), kinds(BroadcastRule)


def _table(common: type[Section], members: Mapping[str, Any], *shared: type[Section]) -> Any:
    """The field of a table whose `kind` picks one of some members, each with its own `Keys`."""
    own = dict.fromkeys(member.Keys for member in members.values() if member.Keys is not Section)
    names: Any = Literal[tuple(members)]
    default = common.model_fields["kind"].default
    kind: Any = (names if default else names | None, default)
    table = create_model(common.__name__, __base__=(*own, *shared, common), kind=kind)
    return table, Field(default_factory=table)


# Under its own name, so that pickle finds it.
Scenario = create_model(
    "Scenario",
    __base__=keys.Scenario,
    __module__=__name__,
    model=_table(keys.ModelKeys, PLANTS),
    trigger=_table(keys.TriggerKeys, TRIGGER_RULES, keys.ClockKeys),
    broadcast=_table(keys.BroadcastKeys, BROADCAST_RULES, keys.ClockKeys),
)


def _marked(mark: str) -> Iterator[tuple[str, str]]:
    for table, section in Scenario.model_fields.items():
        for key, field in getattr(section.annotation, "model_fields", {}).items():
            if mark in field.metadata:
                yield table, key


# Keys that may name a file. Loading makes those paths absolute, and a run folder keeps copies.
FILE_KEYS, CODE_KEYS = tuple(_marked(FILE)), tuple(_marked(CODE))
MATRIX_KEYS = tuple(_marked(MATRIX))


def file_named(key: tuple[str, str], value: Any) -> tuple[Path, str] | None:
    """The file in a key's value, and what follows it."""
    if not isinstance(value, str):
        return None
    if key in FILE_KEYS:
        return Path(value), ""
    path, colon, name = value.rpartition(":")
    return (Path(path), colon + name) if path.lower().endswith(".py") else None
