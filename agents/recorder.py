"""What the records keep of each tick. No agent ever reads it."""

import numpy as np

from ..compiler.kernels import inline, reordered
from .block import ERROR, NOMINAL, Block, V, now
from .setup import SUM_A, SUM_G, SUM_V


@reordered
def _sums(terms: np.ndarray, a: np.ndarray) -> tuple[float, float, float]:
    value = rate = estimate = 0.0
    for i in range(len(a)):
        value += terms[V, i]
        rate += terms[NOMINAL, i] + terms[ERROR, i]
        estimate += a[i]
    return value, rate, estimate


@inline
def sampled(b: Block) -> bool:
    """Whether the states of this tick are kept."""
    return b.tick == b.last_tick or (b.stride > 0 and b.tick % b.stride == 0)


@inline
def record(b: Block) -> None:
    """Note the tick as the trigger saw it, before any update."""
    terms, trace = b.terms, b.trace[now(b)]
    trace[SUM_V], trace[SUM_G], trace[SUM_A] = _sums(terms, b.a)
    if not trace[SUM_V] <= b.limit and b.diverged_agent == 0:
        for i in range(b.size - 1, -1, -1):
            if not terms[V, i] <= b.limit:
                b.diverged_tick, b.diverged_agent = b.tick, b.first + i
    if sampled(b):
        if not b.stride:  # there is room for one, and a halo may repeat the tick
            b.samples_taken = 0
        sample, rows = b.samples[b.samples_taken], len(b.x) + len(b.applied)
        b.samples_taken += 1
        for i in range(b.size):
            for row in range(rows):
                sample[row, i] = b.state[row, i]
            signal = terms[NOMINAL, i] + b.gain * terms[V, i] + terms[ERROR, i]
            sample[rows, i], sample[rows + 1, i] = terms[V, i], signal
            sample[rows + 2, i], sample[rows + 3, i] = b.a[i], b.z[i]
