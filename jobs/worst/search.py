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
    waiting = [(-inf, 0, whole)]  # of two that help alike, the later comes first
    while waiting and budget > 0:
        group = heapq.heappop(waiting)[2]
        while len(group) > FEW:
            halves = group[: len(group) // 2], group[len(group) // 2 :]
            better, other = sorted((-improvement(half), -half.start, half) for half in halves)
            heapq.heappush(waiting, other)
            group, budget = better[2], budget - 2
        _each(group, improvement)
        budget -= len(group)
