"""How a step of planning fills in the keys that the user left unset.

Each step has a `Choices` of its own. It starts from the scenario that the step before has left, and
is closed when the next step begins. So no step can change what an earlier one has settled.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from .formats.table import FORMAT, Arithmetic, arithmetic_of
from .keys import Scenario
from .readers.notes import FileNotes
from .ticks import TickLength

T = TypeVar("T")
LONG_TICK = "The tick is too long for this scenario."  # see scenarios/advice/tick.py

# A table, those of its keys that have no effect in a scenario (with spaces between), and why.
UnusedKeys = Iterator[tuple[str, str, str]]


@dataclass(frozen=True)
class Context:
    """What a plan is for. A stored run must get the arithmetic of the `format` that made it."""

    format: int = FORMAT
    stored: dict[str, np.ndarray] = field(default_factory=dict)  # the constants of that run
    clocked: bool = True  # otherwise it is only analysed, or solved in continuous time
    advised: bool = True  # otherwise it only tries a remedy, and needs no warnings or notes

    @property
    def arithmetic(self) -> Arithmetic:
        return arithmetic_of(self.format)


class Choices:
    def __init__(self, scenario: Scenario, context: Context) -> None:
        self.scenario, self.context = scenario, context
        self.made: dict[str, Any] = {}
        self.defaults: dict[str, Any] = {}  # what it would have chosen, had the user not
        self.warnings: list[str] = []
        self.remarks: list[str] = []  # lesser ones, for the summary's notes
        self.files: list[str] = []  # how each was read
        self.constants: dict[str, np.ndarray] = {}
        self.interpreted = False  # a part of this step runs Python on every tick
        self._closed = False

    def __setattr__(self, name: str, value: Any) -> None:
        assert not vars(self).get("_closed"), f"A step that is over cannot change its {name}."
        super().__setattr__(name, value)

    def following(self) -> "Choices":
        """Those of the next step. This one is then over."""
        self._closed = True
        return Choices(self.scenario, self.context)

    def choose(self, key: str, value: T, tell: bool = True) -> T:
        """Set a key, unless the user has. Return what it now holds."""
        self.defaults[key] = value
        if self.scenario.get(key) is None:
            self.scenario = self.scenario.changed({key: value})
            if tell:
                self.made[key] = value
        return self.scenario.get(key)

    def impose(self, key: str, value: Any, shown: Any = None) -> None:
        self.scenario = self.scenario.changed({key: value})
        self.made[key] = value if shown is None else shown

    def adopt(self, reading: FileNotes) -> None:
        """Take over what the reader of a file has decided, and what it has to say."""
        self.scenario = self.scenario.changed(reading.settled)
        self.files.append(str(reading))
        self.warnings += reading.warnings

    def keep(self, name: str, value: np.ndarray) -> np.ndarray:
        """An array for the run folder to keep, since another machine may round it otherwise.

        Return it; or, for a stored run, the one that was kept.
        """
        self.constants = self.constants | {name: self.context.stored.get(name, value)}
        return self.constants[name]

    @property
    def tick_length(self) -> TickLength:
        return TickLength.of(self.scenario.tick, self.context.arithmetic.exact_times)

    def keep_number(self, name: str, value: float) -> float:
        return float(self.keep(name, np.array([value]))[0])


@dataclass(frozen=True)
class Notes:
    """What planning tells the user: the values that it chose, its warnings, and lesser remarks."""

    choices: dict[str, Any]
    warnings: list[str]
    remarks: list[str]
    files: list[str]
    collision_cause: str | None = None  # one outside the cars, which the finished run has found

    @classmethod
    def of(cls, *steps: Choices) -> "Notes":
        return cls(
            {key: value for step in steps for key, value in step.made.items()},
            [warning for step in steps for warning in step.warnings],
            [remark for step in steps for remark in step.remarks],
            [line for step in steps for line in step.files],
        )

    @property
    def tick_remedy(self) -> str | None:
        """The last sentence of the warning of a long tick, if there is one."""
        return next((w.split(". ")[-1] for w in self.warnings if w.startswith(LONG_TICK)), None)

    @property
    def floor_key(self) -> str:
        """The key that raises the floor."""
        chosen = "performance.floor" in self.choices
        return "performance.tolerance" if chosen else "performance.floor"


def tidy(value: float, digits: int = 2) -> float:
    """Rounded down to a few digits, so that a choice can be read and is the same on any machine."""
    mantissa, exponent = f"{value:.9e}".split("e")
    return float(f"{mantissa[: digits + 1]}e{exponent}")
