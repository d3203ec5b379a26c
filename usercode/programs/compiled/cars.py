"""Users' cars, compiled: their signals are further inputs, and beacons come as messages."""

from typing import Any

import numpy as np

from ....agents.builder import Builder
from ....agents.car_signals import CONSTANTS, PEERS, SENSED
from ....compiler.tracing.conditions import merge, truth
from ....compiler.tracing.forks import Raised
from ....compiler.tracing.kinds import FLOAT, INTEGER
from ....compiler.tracing.symbols import ACTIVE
from ....network.post import COLUMNS, FROM, LENGTH, OF_KIND, SENT_AT, START, TO
from ...car import FixedSignal, Signal
from ..cars import LARGEST_COMMAND, InterpretedCars
from .machine import BEGAN, MARK, READINGS
from .runner import CompiledPrograms
from .symbolic import TracedContext

BEACON = 1  # the code of its kind, below those of the users' own
_ROWS = [*SENSED, *(f"{name} slope" for name in SENSED), *CONSTANTS, *PEERS]  # of the readings


class _TracedSignal:
    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, car: Any, owner: type) -> Any:
        context, name = car._motorcade, self._name
        record: Any = ACTIVE.get()
        value = record.number(
            "given", INTEGER if name in PEERS else FLOAT, READINGS + _ROWS.index(name)
        )
        if name not in SENSED or not context.flowing:
            return value
        ahead = context.t - record.number("given", FLOAT, BEGAN)
        slope = record.number("given", FLOAT, READINGS + _ROWS.index(f"{name} slope"))
        return merge(truth(ahead), value + ahead * slope, value)


class _TracedFixedSignal(_TracedSignal):
    def __set__(self, car: Any, value: Any) -> None:
        raise Raised(0)


class TracedCarContext(TracedContext):
    beacons = False  # whether the run has any

    def members(self) -> dict[str, Any]:
        found = {n: v for base in reversed(self.program.cls.__mro__) for n, v in vars(base).items()}
        kinds = {Signal: _TracedSignal, FixedSignal: _TracedFixedSignal}
        return {name: kinds[type(v)](name) for name, v in found.items() if type(v) in kinds}

    def send_beacon(self) -> None:
        if not (self.beacons and self.program.cls.has_radio):  # type: ignore[attr-defined]
            raise Raised(0)
        record = ACTIVE.get()
        record.effects.append((record.mask, 0, MARK, []))


class CompiledCars(InterpretedCars, CompiledPrograms):
    def __init__(self, builder: Builder, **given: Any) -> None:
        super().__init__(builder, **given)
        self.machine.readings = np.zeros((len(_ROWS), self.block.size))

    def traced_context(self, *given: Any) -> TracedContext:
        context = TracedCarContext(*given)
        context.beacons = self.air is not None
        return context

    def on_tick(self) -> None:
        self._read_signals()
        super().on_tick()

    def flow(self) -> None:
        if self._flows:
            self._read_signals()
        super().flow()

    def _read_signals(self) -> None:
        s = self.signals
        np.concatenate([s.sensed, s.slopes, s.constants, s.peers], out=self.machine.readings)

    def _dry(self, python: Any) -> None:
        before = self.signals.beacon_due.copy()
        try:
            python()
        finally:
            self.signals.beacon_due[:] = before

    def _hand_over(self) -> None:
        if (marks := self.machine.marks).any():
            self.signals.beacon_due[marks != 0] = self.clock.tick + self.replying
            marks[:] = 0
        super()._hand_over()

    def _take_commands(self) -> None:
        if not self.rows.read("command", self.signals.command, LARGEST_COMMAND):
            self.rows.show_all()
            super()._take_commands()
        elif self._sort_out():
            with self._those_in_python():
                super()._take_commands()

    def _on_beacons(self) -> None:
        air: Any = self.air
        b, fresh = self.block, np.flatnonzero(air.heard_tick > self._delivered)
        if not len(fresh) or b.tick == b.last_tick:
            return
        self._delivered[fresh] = air.heard_tick[fresh]
        fresh = fresh[np.lexsort((b.inlets["source"][fresh], b.inlets["target"][fresh]))]
        fresh = fresh[[target in self._present for target in b.inlets["target"][fresh].tolist()]]
        if not len(fresh):
            return
        count = len(air.heard)
        bodies = np.empty(
            len(fresh), [("list", "u1"), ("items", [("tag", "u1"), ("x", ">f8")], (count,))]
        )
        values = air.heard[:, fresh]
        values[1:2] += self.signals.cruising
        bodies["list"], bodies["items"]["tag"], bodies["items"]["x"] = 0x90 + count, 0xCB, values.T
        arrivals = np.zeros((len(fresh), COLUMNS), np.int64)
        arrivals[:, TO], arrivals[:, FROM] = b.inlets["target"][fresh], b.inlets["source"][fresh]
        arrivals[:, SENT_AT], arrivals[:, OF_KIND] = air.heard_tick[fresh], BEACON
        arrivals[:, LENGTH] = bodies.itemsize
        arrivals[:, START] = self.post.store(bodies.tobytes(), arrivals[:, LENGTH])
        self._kinds[BEACON] = "beacon", [*enumerate(("u", "speed", "acceleration")[:count])]
        self._read_signals()
        self.on_messages(arrivals)
        self._take_commands()
