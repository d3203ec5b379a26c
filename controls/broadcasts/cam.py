"""Cooperative awareness messages, by the generation rules of ETSI EN 302 637-2, section 6.1.3.

A car checks now and then, once the shortest interval has passed since its last message.

1. If it has moved by more than 4 m, or its speed by more than 0.5 m/s, it sends. The time that this
   took becomes its interval.
2. Otherwise it sends if its interval has passed. After three such messages in a row the interval
   returns to the longest, 1 s, which is also its first value.

The road is straight, so the rule on the heading never holds. There is no congestion control.
With random phases each car has its own checks, and starts some way from its last message.
"""

from functools import partial
from typing import Annotated, Any

import numpy as np

from ...agents.block import NEVER, Block
from ...agents.broadcaster import Broadcaster
from ...agents.builder import Builder
from ...agents.setup import Part
from ...choices import Choices, UnusedKeys
from ...compiler.kernels import Floats, Floats2, Ints, Memory, inline, kernel
from ...errors import InputError
from ...keys import Positive, Section
from ...network import radio
from ...ticks import DRAWN, Rounded
from ..triggers.clocks import CLOCK_KEYS, whole_ticks
from .advice import BroadcastAdvice
from .base import BroadcastRule
from .periodic import PHASES

REPEATS = 3  # the standard's N_GenCam
DISTANCE, SPEED, INTERVAL, QUIET, KEPT = range(5)  # what a car keeps of its last message


class Awareness(Memory):
    air: Broadcaster
    distance: Floats
    speed: Floats
    kept: Floats2
    far: float  # the changes that call for a message
    faster: float
    check: int  # these three are in ticks
    shortest: float
    longest: float
    phases: Ints  # of each car's checks

    def __init__(
        self, builder: Builder, changes: tuple[float, float], ticks: tuple[int, ...], phased: bool
    ) -> None:
        air = self.air = Broadcaster.of(builder)
        self.distance, self.speed = air.extra("distance"), air.extra("speed")
        (self.far, self.faster), (self.check, self.shortest, self.longest) = changes, ticks
        self.kept = builder.per_agent("cam", rows=KEPT)
        self.kept[INTERVAL] = self.longest
        self.phases = np.zeros(builder.block.size, np.int64)
        if phased:
            cars = np.arange(builder.own.start, builder.own.stop) + 1
            draws = radio.streams(builder.setup.seed, cars, PHASES - np.arange(3)[:, None])
            self.phases, (moved, waited) = draws[0] % self.check, draws[1:] % 2**32 / 2**32
            self.kept[DISTANCE], self.kept[QUIET] = -self.far * moved, REPEATS
            self.kept[INTERVAL] *= 1.0 - waited
        air.offer.add(self.begin)
        air.test.add(self.test)
        air.on_send.add(self.note)

    @kernel
    def begin(self, b: Block) -> None:
        for i in range(b.size * (b.tick == 0)):
            self.kept[DISTANCE, i] += self.distance[i]
            self.kept[SPEED, i] = self.speed[i]

    @kernel
    def test(self, b: Block) -> None:
        air, phase = self.air, b.tick % self.check
        for i in range(b.size):
            air.due[i], checks = 0.0, self.phases[i] == phase
            if not (checks or air.watched):
                continue
            waited, change = b.tick - air.sent_tick[i], _change(self, i)
            aged = waited / self.kept[INTERVAL, i]
            air.due[i] = checks and waited >= self.shortest and (change > 1.0 or aged >= 1.0)
            air.sides[0, i], air.sides[1, i] = max(change, aged), 1.0

    @kernel
    def note(self, b: Block, i: int) -> None:
        kept = self.kept
        if _change(self, i) > 1.0:
            kept[INTERVAL, i], kept[QUIET, i] = min(b.tick - self.air.sent_tick[i], self.longest), 0
        else:
            kept[QUIET, i] += 1
            if kept[QUIET, i] >= REPEATS:
                kept[INTERVAL, i] = self.longest
        kept[DISTANCE, i], kept[SPEED, i] = self.distance[i], self.speed[i]


@inline
def _change(cam: Awareness, i: int) -> float:
    """As a multiple of what calls for a message. Round-off must not make 4 m more than 4 m."""
    moved = abs(cam.distance[i] - cam.kept[DISTANCE, i]) / cam.far
    return max(moved, abs(cam.speed[i] - cam.kept[SPEED, i]) / cam.faster) - 1e-9


class CamAdvice(BroadcastAdvice):
    zeno_remedy = None

    def unused_keys(self) -> UnusedKeys:
        if self.scenario.network.medium == "links":
            yield "broadcast", "random_phase", "for CAM on private links, where frames never meet"

    def uses_seed(self) -> bool:
        return self.scenario.broadcast.random_phase and self.scenario.network.medium != "links"


class Cam(BroadcastRule):
    kind = "cam"
    Advice = CamAdvice
    needs = ("distance", "speed")
    own_clocks = dict(zip(CLOCK_KEYS, ("check_period", "shortest", "longest"), strict=True))
    usual_interval = 0.2
    sides = ("the largest of its changes of position, speed and time, over its limit", "1")

    class Keys(Section):
        check_period: Annotated[Positive, Rounded("whole")] = 0.1
        shortest: Annotated[Positive, Rounded("whole")] = 0.1
        longest: Annotated[Positive, Rounded("whole")] = 1.0
        position_change: Positive = 4.0
        speed_change: Positive = 0.5
        random_phase: Annotated[bool, DRAWN] = False

    def __init__(self, choices: Choices, *settled: Any) -> None:
        super().__init__(choices, *settled)
        keys = self.scenario.broadcast
        for name in ("shortest", "check_period"):
            if getattr(keys, name) > keys.longest and not self.clocks.given:
                raise InputError(
                    f"broadcast.{name} = {getattr(keys, name):g} s is over broadcast.longest = "
                    f"{keys.longest:g} s. Change one of the two."
                )
        for key in self.clocks.keys:
            if key not in self.clocks.given:
                whole_ticks(self.scenario, key)
        check, self.own_wait, longest = self.intervals
        if keys.max_interval:  # the gate ends it, so that `why` can name the key
            longest += check
        else:  # `longest` ends at the check after it, and not at the one before
            self.intervals = self.intervals._replace(longest=NEVER)
        self._ticks = check, self.own_wait, longest
        self._phased = keys.random_phase and self.scenario.network.medium != "links"
        if self._phased:  # the checks are each car's own, and not the gate's
            self.intervals = self.intervals._replace(check=1)

    def parts(self) -> list[Part]:
        changes = self.scenario.broadcast.position_change, self.scenario.broadcast.speed_change
        return [partial(Awareness, changes=changes, ticks=self._ticks, phased=self._phased)]
