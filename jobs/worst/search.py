"""Which lost messages to try alone, when there are too many to try them all.

They are sorted by kind, link and time, and delivered in groups. The group that helps most is
halved, and then its better half, until few enough are left to be tried one by one. So a message can
be found however old it is, and however far from where the harm was done.
"""

import heapq
from collections.abc import Callable
from math import inf

Improvement = Callable[[range], float]  # from delivering the messages at these places in the list

FEW = 4


def search(kinds: list[range], budget: int, improvement: Improvement) -> None:
    """Call `improvement` about `budget` times. Each kind has its share, however rare it is."""
    for k, kind in enumerate(sorted(kinds, key=len)):
        share = max(budget // (len(kinds) - k), 1)
        budget -= min(share, len(kind))
        if len(kind) <= share:
            _each(kind, improvement)
        else:
            _by_halving(kind, share, improvement)


def _each(group: range, improvement: Improvement) -> None:
    for k in group:
        improvement(range(k, k + 1))


def _by_halving(whole: range, budget: int, improvement: Improvement) -> None:
    waiting = [(_promise(inf), 0, whole)]  # of two that are alike, the later comes first
    while waiting and budget > 0:
        promise, _, group = heapq.heappop(waiting)
        while len(group) > FEW:
            halves = group[: len(group) // 2], group[len(group) // 2 :]
            better, other = sorted((_promise(improvement(h)), -h.start, h) for h in halves)
            heapq.heappush(waiting, other)
            group, budget = better[2], budget - 2
            if better[0] == _promise(0.0) != promise:  # its messages help only together
                heapq.heappush(waiting, better)
                break
        else:
            _each(group, improvement)
            budget -= len(group)


def _promise(improvement: float) -> tuple[bool, float]:
    """The least is the best. A group that does harm may hold help, unlike one that does nothing."""
    return improvement <= 0.0, -abs(improvement)
