"""The clocks of any rule, for updates or for broadcasts. controls/triggers/clocks.py plans them.

1. An event happens only at a check. Checks are the multiples of `check`, from tick 0.
2. None happens until `shortest` has passed since the last one. Tick 0 counts as an event.
3. The last check within `longest` of the last event makes one, whatever the rule says.
"""

from typing import NamedTuple

from ..compiler.kernels import Memory, inline
from .block import NEVER


class Intervals(NamedTuple):
    """In ticks. The defaults leave a rule alone."""

    check: int = 1
    shortest: int = 0
    longest: int = NEVER


FREE = Intervals()


class Timer(Memory):
    check: int
    shortest: int
    longest: int

    def __init__(self, intervals: Intervals) -> None:
        self.check, self.shortest, self.longest = intervals


@inline
def allows(timer: Timer, tick: int, waited: int) -> bool:
    """Whether the rule counts on this tick, if an event would end an interval of `waited`."""
    return waited >= timer.shortest and tick % timer.check == 0


@inline
def expired(timer: Timer, tick: int, waited: int) -> bool:
    """Whether there must be an event, since the next check would come too late."""
    return waited + timer.check > timer.longest and allows(timer, tick, waited)
