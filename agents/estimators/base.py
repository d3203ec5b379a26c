"""The two dynamic-average-consensus estimators: a tracks W^xe, and z tracks W^x.

The rules that they keep:

1. An estimate is the agent's own signal plus an offset, a_i = W_i + d_i. Neighbours only move
   offset between them, so the sum of the a_i is the sum of the W_i, and nothing is differentiated.
2. A flow is rounded to a grid that follows S, which makes each addition to an offset exact. The
   offsets then sum to exactly zero however far V falls, on any graph. With a leak they decay
   faster than S, round-off included, and need no grid.
3. An agent fires when a_i reaches its share of the threshold.
4. An update resets a to z and begins an epoch.

How offset moves is the business of the other files here.
"""

from dataclasses import dataclass

import numpy as np

from ...compiler.kernels import Floats, Memory, inline, kernel
from ..block import ERROR, NOMINAL, Block, V, now
from ..builder import Builder
from ..requests import fire
from ..timer import Timer


@dataclass(frozen=True)
class Gains:
    """What the estimators are given. Arrays have an entry per agent of the run."""

    shares: np.ndarray  # m_i
    estimates: np.ndarray  # a_i(0)
    offsets: np.ndarray  # a_i(0) - W_i(0), which sum to zero
    step_a: float  # rho_a times the tick
    step_z: float
    step_cap: float  # the longest step that is stable at any latency
    keep: float  # the fraction of an offset that the leak leaves after a tick
    directed: bool

    def weights(self, links: np.ndarray) -> np.ndarray:
        ends = (self.shares[links[end] - 1] for end in ("source", "target"))
        return links["weight"] * np.minimum(*ends)


class Estimates(Memory):
    """Make it after the part that moves offset has added its step to the hook `judge`."""

    a: Floats  # the block's own array, unless holdbacks.py adds to it
    offset_a: Floats
    offset_z: Floats
    share: Floats
    per_share: Floats
    keep: float
    timer: Timer
    threshold: Floats  # for each tick of the window, per unit of share
    rounder: Floats  # see `rounded`

    def __init__(self, builder: Builder, given: Gains) -> None:
        b, own = builder.block, builder.own
        b.a, b.z = builder.per_agent("estimates", given.estimates[own], rows=2)
        self.a = b.a
        self.offset_a, self.offset_z = builder.per_agent("offsets", given.offsets[own], rows=2)
        self.share, self.per_share = given.shares[own].copy(), 1.0 / given.shares[own]
        self.keep, self.timer = given.keep, Timer(builder.setup.intervals)
        self.threshold, self.rounder = builder.schedule("threshold"), builder.schedule("rounder")
        b.judge.add(self.track)
        b.on_reset.add(self.reset)

    @kernel
    def track(self, b: Block) -> None:
        terms, a, z, per_share = b.terms, self.a, b.z, self.per_share
        offset_a, offset_z = self.offset_a, self.offset_z
        gain, keep, threshold, reached = b.gain, self.keep, self.threshold[now(b)], 0
        for i in range(np.uintp(b.size)):
            signal = terms[NOMINAL, i] + gain * terms[V, i]
            left_a, left_z = keep * offset_a[i], keep * offset_z[i]
            estimate = signal + terms[ERROR, i] + left_a
            reached += estimate * per_share[i] >= threshold
            a[i], z[i], offset_a[i], offset_z[i] = estimate, signal + left_z, left_a, left_z
        for i in range(b.size if reached else 0):
            if a[i] * per_share[i] >= threshold:
                fire(self.timer, b, i, a[i], self.share[i] * threshold)

    @kernel
    def reset(self, b: Block, i: int) -> None:
        """The jump map a = z."""
        self.a[i], self.offset_a[i] = b.z[i], self.offset_z[i]


@inline
def rounded(flow: float, rounder: float) -> float:
    """The nearest multiple of the last bit of `rounder`; the same for a flow and its negative."""
    return (flow + rounder) - rounder
