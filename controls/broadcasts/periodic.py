"""Beacons: each agent sends once per period, in step with the others or at a phase of its own."""

from functools import partial
from typing import Annotated, Any

import numpy as np

from ...agents.block import Block
from ...agents.broadcaster import Broadcaster
from ...agents.builder import Builder
from ...agents.setup import Part
from ...agents.timer import Intervals
from ...choices import Choices, UnusedKeys
from ...compiler.kernels import Floats, Memory, kernel
from ...keys import Positive, Section
from ...network import radio
from ...ticks import DRAWN, Rounded
from ..triggers.clocks import CLOCK_KEYS, KEPT_ANYWAY
from .advice import BroadcastAdvice
from .base import BroadcastRule

PHASES = 2**31 - 1  # in place of a link's target, so that the phases have random draws of their own


class Beacons(Memory):
    air: Broadcaster
    period: float  # in ticks
    first: Floats  # the tick of each agent's first beacon

    def __init__(self, builder: Builder, period: int, first: np.ndarray) -> None:
        self.air, self.period, self.first = (
            Broadcaster.of(builder),
            period,
            first[builder.own].copy(),
        )
        self.air.test.add(self.test)

    @kernel
    def test(self, b: Block) -> None:
        sent_tick, first, due, sides = self.air.sent_tick, self.first, self.air.due, self.air.sides
        tick, dt, period = float(b.tick), b.dt, self.period
        for i in range(np.uintp(b.size)):
            due[i] = tick - sent_tick[i] >= (period if sent_tick[i] else first[i])
        for i in range(np.uintp(b.size * self.air.watched)):
            sides[0, i] = (tick - sent_tick[i]) * dt
            sides[1, i] = (period if sent_tick[i] else first[i]) * dt


class PeriodicBroadcastAdvice(BroadcastAdvice):
    zeno_remedy = None

    def unused_keys(self) -> UnusedKeys:
        """The checks still time a beacon whose phase is drawn, or is moved by the dead band."""
        keys = self.scenario.broadcast
        unfixed = keys.random_phase or keys.dead_band is not None
        if self.rule.usual_interval == keys.period:
            yield "broadcast", " ".join(CLOCK_KEYS[unfixed:]), KEPT_ANYWAY

    def uses_seed(self) -> bool:
        return self.scenario.broadcast.random_phase


class PeriodicBroadcast(BroadcastRule):
    kind = "periodic"
    Advice = PeriodicBroadcastAdvice
    sides = ("time since it last sent", "time to wait")

    class Keys(Section):
        period: Annotated[Positive | None, Rounded("whole")] = None
        random_phase: Annotated[bool, DRAWN] = False

    def __init__(self, choices: Choices, *settled: Any) -> None:
        super().__init__(choices, *settled)
        asked = choices.choose("broadcast.period", 0.1)
        self.own_wait = self._period = self.clocks.period(choices, "broadcast.period")
        self.usual_interval = self.clocks.seconds(self._period) if self.clocks.given else asked
        self.intervals = Intervals(self.intervals.check)  # the period keeps the other two
        self.counts_start = not self.scenario.broadcast.random_phase

    def parts(self) -> list[Part]:
        agents = np.arange(1, self.plant.agents + 1)
        first = np.full(len(agents), float(self._period))
        if self.scenario.broadcast.random_phase:
            draws, check = radio.streams(self.scenario.seed, agents, PHASES), self.intervals.check
            first -= draws % (self._period // check) * check
        return [partial(Beacons, period=self._period, first=first)]
