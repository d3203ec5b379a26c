"""The clocks and the dead band, which have the last word on what any rule finds due.

agents/timer.py has the clocks' rules. Within the dead band nothing is sent, however long ago the
last message was.
"""

import numpy as np

from ...agents.block import Block
from ...agents.broadcaster import Broadcaster
from ...agents.builder import Builder
from ...agents.timer import Intervals, Timer, allows, expired
from ...compiler.kernels import Ints, Memory, inline, kernel

# What the gate did with an agent's last test, and the key that `why` then names.
NOTHING, UNCHECKED, EARLY, SMALL, OVERDUE = range(5)
KEYS = (None, "check_every", "min_interval", "dead_band", "max_interval")


class Gate(Memory):
    air: Broadcaster
    timer: Timer
    band: float  # negative for none
    verdicts: Ints  # for `why`: of each agent's last test
    causes: Ints  # and of the one on which it last sent

    def __init__(self, builder: Builder, intervals: Intervals, band: float | None) -> None:
        air = self.air = Broadcaster.of(builder)
        self.timer, self.band = Timer(intervals), -1.0 if band is None else band
        self.verdicts, self.causes = np.zeros((2, builder.block.size), np.int64)
        air.test.add(self.test)
        air.on_send.add(self.note)
        air.gate = self

    @kernel
    def test(self, b: Block) -> None:
        air, timer = self.air, self.timer
        for i in range(b.size):
            waited, verdict = b.tick - int(air.sent_tick[i]), NOTHING
            if air.due[i] != 0.0 or expired(timer, b.tick, waited):
                if not allows(timer, b.tick, waited):
                    verdict = EARLY if waited < timer.shortest else UNCHECKED
                elif within(air, i, self.band):
                    verdict = SMALL
                elif air.due[i] == 0.0:
                    verdict = OVERDUE
                air.due[i] = verdict in (NOTHING, OVERDUE)
            self.verdicts[i] = verdict

    @kernel
    def note(self, b: Block, i: int) -> None:
        self.causes[i] = self.verdicts[i] * (self.verdicts[i] == OVERDUE)


@inline
def within(air: Broadcaster, i: int, band: float) -> bool:
    """Whether agent i's value is no further from zero than `band`."""
    size = 0.0
    for field in range(len(air.value)):
        size += air.value[field, i] * air.value[field, i]
    return np.sqrt(size) <= band


def keys_behind(air: Broadcaster, i: int) -> tuple[str | None, str | None]:
    """The key that made agent i's last broadcast, and the one that now keeps it from sending."""
    if not (gate := getattr(air, "gate", None)):
        return None, None
    return KEYS[gate.causes[i]], KEYS[gate.verdicts[i]]
