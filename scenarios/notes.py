"""What planning tells the user: the values that it chose, its warnings, and lesser remarks."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

from .schema import Scenario

T = TypeVar("T")


@dataclass
class Notes:
    scenario: Scenario
    choices: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def choose(self, key: str, value: T, tell: bool = True) -> T:
        """Set a key, unless the user has. Return what it now holds."""
        table, _, name = key.rpartition(".")
        section = getattr(self.scenario, table) if table else self.scenario
        if getattr(section, name) is None:
            setattr(section, name, value)
            if tell:
                self.choices[key] = value
        return getattr(section, name)


def tidy(value: float, digits: int = 2) -> float:
    """Rounded down to a few digits, so that a choice can be read and is the same on any machine."""
    mantissa, exponent = f"{value:.9e}".split("e")
    return float(f"{mantissa[: digits + 1]}e{exponent}")
