"""Which lost messages to try alone, when there are too many to try them all.

They are sorted by link and then by time, and delivered in groups. The group that helps most is
halved, and then its better half, until few enough are left to be tried one by one. So a message is
found however old it is, and however far from where the harm was done.
"""

import heapq
from collections.abc import Callable
from math import inf

FEW = 4


def search(count: int, budget: int, improvement: Callable[[range], float]) -> None:
    """Call `improvement` about `budget` times, with places in the list of lost messages."""
    waiting = [(-inf, 0, range(count))]  # of two that help alike, the later comes first
    while waiting and budget > 0:
        group = heapq.heappop(waiting)[2]
        while len(group) > (max(FEW, budget) if len(group) == count else FEW):
            halves = group[: len(group) // 2], group[len(group) // 2 :]
            better, other = sorted((-improvement(half), -half.start, half) for half in halves)
            heapq.heappush(waiting, other)
            group, budget = better[2], budget - 2
        for k in group:
            improvement(range(k, k + 1))
        budget -= len(group)
