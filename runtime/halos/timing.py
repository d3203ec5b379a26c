"""How often supersteps have been cut of late, and the lengths and snapshots that suit that.

It decides how fast a run with halos goes, and never what it computes.
"""

import math

CALM = 500.0  # ticks between cuts, until a run has shown its own
SNAPSHOT = 2.5  # what one costs, in ticks
SHARPEST = 8.0  # no cut is foreseen to within fewer ticks


def superstep_length(depth: int, between_cuts: float) -> int:
    """As long as a halo lasts, unless cuts come so often that most of it would be wasted."""
    return max(1, min(int(2 * between_cuts), depth - 1 - depth // 8))


def spacing(between_cuts: float) -> int:
    """The ticks between snapshots. A cut repeats half as many, and this makes the sum least."""
    return math.ceil(math.sqrt(2 * SNAPSHOT * between_cuts))


class CutRate:
    """Every host notes the same supersteps, so all choose the same lengths."""

    def __init__(self, tick: int) -> None:
        self._ticks, self._cuts = CALM, 1.0
        self._last, self._gap = tick, CALM  # the latest cut, and the ticks from the one before
        self._scatter = CALM  # how far one gap has been from the next

    @property
    def between_cuts(self) -> float:
        return self._ticks / self._cuts

    def note(self, start: int, end: int, cut: bool) -> None:
        """A superstep has ended."""
        self._ticks, self._cuts = self._ticks + end - start, self._cuts + cut
        if self._cuts > 4:
            self._ticks, self._cuts = self._ticks / 2, self._cuts / 2
        if cut:
            error = abs(end - self._last - self._gap)
            self._scatter = max((2 * self._scatter + error) / 3, SHARPEST)
            self._last, self._gap = end, end - self._last

    def next_snapshot(self, tick: int) -> int:
        """Updates tend to settle into a steady beat, so snapshots crowd where the next is due."""
        away = tick - self._last - self._gap
        return tick + spacing(self._scatter + away**2 / self._scatter)
