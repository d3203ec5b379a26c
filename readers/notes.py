"""What a reader tells of a file, beside its content."""

from dataclasses import dataclass, field
from typing import Any

from ..keys import Section

NO_EFFECT = "no effect"


def without_effect(keys: list[str], reason: str) -> str:
    return f"{', '.join(keys)} {'has' if len(keys) == 1 else 'have'} {NO_EFFECT} {reason}."


@dataclass
class FileNotes:
    """`parts` make the line that says how the file was read. `settled` holds the dotted keys that
    the file decided, so that the resolved scenario can state them."""

    name: str
    parts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    settled: dict[str, Any] = field(default_factory=dict)

    def warn_unused(self, keys: Section, names: str, kind: str) -> None:
        """Name those of some keys that are set, though a file of this kind has no use for them."""
        table, given = type(keys).__name__.lower(), keys.model_dump(exclude_defaults=True)
        if idle := [f"{table}.{name}" for name in names.split() if name in given]:
            self.warnings.append(without_effect(idle, f"on {self.name}, which is {kind}"))

    def __str__(self) -> str:
        return f"{self.name}: {'; '.join(self.parts)}."
