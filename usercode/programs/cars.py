"""Users' cars as Python objects: agents that also read signals, set a command and hear beacons.

Their handlers run on the hook `observe`, so that a beacon of the same tick has the new command.
Beacons are delivered last, once those of this tick have arrived.
"""

from collections.abc import Collection, Sequence
from numbers import Real
from typing import Any

import numpy as np

from ...agents.builder import Builder
from ...agents.car_signals import BEACON_SERIAL, CarSignals
from ...errors import RunError
from ...network.messages import NOBODY
from .attributes import own_name
from .classes import OwnKind, Program
from .context import AgentContext
from .interpreted import InterpretedPrograms
from .mistakes import Mistake

LARGEST_COMMAND = 1e12  # m/s^2, so that no state overflows before the run is stopped


class CarContext(AgentContext):
    _runner: "InterpretedCars"

    def __init__(self, runner: "InterpretedCars", number: int, program: Program) -> None:
        super().__init__(runner, number, program)
        self.signals, self.column = runner.signals, number - runner.block.first

    def send_beacon(self) -> None:
        if self.outbox.closed:
            raise Mistake("sends a beacon, but it may only return rates or clean up. Use on_tick.")
        if not self.program.cls.has_radio:  # type: ignore[attr-defined]
            raise Mistake("sends a beacon, but its class has has_radio = False.")
        if self._runner.air is None:
            raise Mistake(
                "sends a beacon, and this run has none. Set automatic_beacons = False in the "
                "class, or choose a rule with broadcast.kind."
            )
        self.signals.beacon_due[self.column] = self.clock.tick + self._runner.replying
        if self.watcher:
            self.watcher.sends(NOBODY, BEACON_SERIAL)


class InterpretedCars(InterpretedPrograms):
    hook, context = "observe", CarContext

    def __init__(
        self,
        builder: Builder,
        programs: Sequence[Program | None],
        kinds: Sequence[OwnKind],
        columns: Collection[str],
    ) -> None:
        """`columns` are those of the cars' own states."""
        super().__init__(builder, programs, kinds)
        b, self._columns, self.replying = self.block, columns, False
        self.signals: CarSignals = b.car_signals
        self.air = getattr(b, "broadcaster", None)
        b.observe.add(self._take_commands)
        if self.air and any(program and program.has("on_message") for program in programs):
            self._delivered = builder.per_inlet("car_beacon_delivered")
            self.air.revise.add(self._on_beacons)

    def on_tick(self) -> None:
        super().on_tick()
        self.replying = True

    def begin(self) -> None:
        self.replying = False
        super().begin()

    def sample(self) -> dict[str, np.ndarray]:
        return {own_name(name, self._columns): row for name, row in super().sample().items()}

    def command_of(self, number: int) -> float:
        """As it is at this moment, for `why`."""
        self._take_commands()
        return float(self.signals.command[number - self.block.first])

    def _take_commands(self) -> None:
        commands, first = self.signals.command, self.block.first
        for number, car in self._present.items():
            value = getattr(car, "command", None)
            if type(value) is not float or not -LARGEST_COMMAND < value < LARGEST_COMMAND:
                value = _checked(car, value)
            commands[number - first] = value

    def _on_beacons(self) -> None:
        """Deliver the newest that has come from each sender on this tick."""
        raise NotImplementedError


def _checked(car: Any, value: Any) -> float:
    who = f"{type(car).__name__}.command of car {car.id} is {repr(value)[:60]}"
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if not isinstance(value, Real):
        raise RunError(f"{who}. Set it to one number, in m/s^2.")
    if not abs(float(value)) < LARGEST_COMMAND:
        raise RunError(
            f"{who}, at a gap of {car.gap:.6g} m and a speed of {car.speed:.6g} m/s. Check its "
            "formula, and that the loop is stable."
        )
    return float(value)
