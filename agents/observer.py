"""What the records keep of each tick. No agent ever reads it."""

import numpy as np

from ..compiled import inline, reordered
from .block import ERROR, NOMINAL, A, Block, V, Z
from .setup import SUM_A, SUM_G, SUM_V


@reordered
def _sums(terms: np.ndarray) -> tuple[float, float, float]:
    value = rate = estimate = 0.0
    for i in range(terms.shape[1]):
        value += terms[V, i]
        rate += terms[NOMINAL, i] + terms[ERROR, i]
        estimate += terms[A, i]
    return value, rate, estimate


@inline
def record(b: Block) -> None:
    """Note the tick as the trigger saw it, before any update."""
    c, terms, trace = b.c, b.terms, b.trace[b.c.tick - b.c.start]
    trace[SUM_V], trace[SUM_G], trace[SUM_A] = _sums(terms)
    if not trace[SUM_V] <= c.limit and c.diverged_agent == 0:
        for i in range(c.size - 1, -1, -1):
            if not terms[V, i] <= c.limit:
                c.diverged_tick, c.diverged_agent = c.tick, c.first + i
    if c.stride and (c.tick % c.stride == 0 or c.tick == c.last_tick):
        sample, rows = b.samples[c.samples_taken], c.states + c.inputs
        c.samples_taken += 1
        for row in range(rows):
            for i in range(c.size):
                sample[row, i] = b.x[row, i]
        for i in range(c.size):
            signal = terms[NOMINAL, i] + (c.rate + c.c_beta) * terms[V, i] + terms[ERROR, i]
            sample[rows, i], sample[rows + 1, i] = terms[V, i], signal
            sample[rows + 2, i], sample[rows + 3, i] = terms[A, i], terms[Z, i]
