"""The two dynamic-average-consensus estimators: a tracks W^xe, and z tracks W^x.

The rules that they keep:

1. An estimate is the agent's own signal plus an offset, a_i = W_i + d_i. Neighbours only move
   offset between them, so the sum of the a_i is the sum of the W_i, and nothing is differentiated.
2. A flow is rounded to a grid that follows S, which makes each addition to an offset exact. The
   offsets then sum to exactly zero however far V falls, on any graph. With a leak they decay
   faster than S, round-off included, and need no grid.
3. The plain iteration has both ends of a link compute the same flow. It needs every message.
4. With grants only the end with the lower estimate acts. It takes load at once and repeats the
   grant until the other end has subtracted it, so a lost message leaves the sum too high, never
   too low. A link has one grant open each way, which keeps the iteration stable at any latency.
5. An update resets a to z and begins an epoch. Between epochs a grant moves a as it moves z.
"""

from typing import Any

import numpy as np

from ..compiled import inline
from ..network.messages import GRANT, KIND, PAYLOAD, TICK
from .block import ERROR, NOMINAL, OFFSET_A, OFFSET_Z, PER_SHARE, A, Block, V, Z
from .setup import ROUNDER, THRESHOLD


@inline
def rounded(flow: float, rounder: float) -> float:
    """The nearest multiple of the last bit of `rounder`; the same for a flow and its negative."""
    return (flow + rounder) - rounder


@inline
def write_estimate(b: Block, post: Any, r: int) -> None:
    """Fill in the payload of an agent's message to one neighbour."""
    c, terms, row, i = b.c, b.terms, b.staging[r], post.source - b.c.first
    if post.kind == GRANT:
        link = b.inlets[post.slot]
        row[PAYLOAD], row[PAYLOAD + 1] = b.talk[i].epoch, link.settled
        row[PAYLOAD + 2], row[PAYLOAD + 3] = link.grant_tick, link.grant_epoch
        row[PAYLOAD + 4], row[PAYLOAD + 5] = terms[A, i], terms[Z, i]
        row[PAYLOAD + 6], row[PAYLOAD + 7] = link.grant_a, link.grant_z
        return
    row[PAYLOAD], row[PAYLOAD + 1] = terms[A, i], terms[Z, i]
    if c.directed:  # nothing comes back on this link, so the sender gives up what it offers
        rounder, per_share = b.schedule[c.tick - c.start, ROUNDER], terms[PER_SHARE, i]
        terms[OFFSET_A, i] -= rounded(c.step_a * post.weight * (terms[A, i] * per_share), rounder)
        terms[OFFSET_Z, i] -= rounded(c.step_z * post.weight * (terms[Z, i] * per_share), rounder)


@inline
def read_estimate(link: Any, row: np.ndarray) -> None:
    """Keep a neighbour's message, unless a newer one has overtaken it."""
    if row[TICK] < link.heard_tick:
        return
    link.heard_tick, link.fresh = row[TICK], True
    if row[KIND] == GRANT:
        link.heard_epoch, link.heard_acknowledged = row[PAYLOAD], row[PAYLOAD + 1]
        link.heard_grant_tick, link.heard_grant_epoch = row[PAYLOAD + 2], row[PAYLOAD + 3]
        link.heard_a, link.heard_z = row[PAYLOAD + 4], row[PAYLOAD + 5]
        link.heard_grant_a, link.heard_grant_z = row[PAYLOAD + 6], row[PAYLOAD + 7]
    else:
        link.heard_a, link.heard_z = row[PAYLOAD], row[PAYLOAD + 1]


@inline
def _mix_plain(b: Block, rounder: float) -> None:
    terms, weights, step_a, step_z = b.terms, b.link_weights, b.c.step_a, b.c.step_z
    for run in b.link_runs:
        if run.posted:
            link, i = b.inlets[run.index], run.lo
            if link.fresh:
                link.fresh = False
                own = 0.0 if b.c.directed else terms[PER_SHARE, i]
                gap_a = link.heard_a * link.per_share - terms[A, i] * own
                gap_z = link.heard_z * link.per_share - terms[Z, i] * own
                terms[OFFSET_A, i] += rounded(step_a * link.weight * gap_a, rounder)
                terms[OFFSET_Z, i] += rounded(step_z * link.weight * gap_z, rounder)
            continue
        # Unsigned indices need no test for wrapping round, which lets the loop be vectorised.
        lo, other, index = np.uintp(run.lo), np.uintp(run.lo + run.shift), np.uintp(run.index)
        for k in range(np.uintp(run.hi - run.lo)):
            i, j, weight = lo + k, other + k, weights[index + k]
            gap_a = terms[A, j] * terms[PER_SHARE, j] - terms[A, i] * terms[PER_SHARE, i]
            gap_z = terms[Z, j] * terms[PER_SHARE, j] - terms[Z, i] * terms[PER_SHARE, i]
            terms[OFFSET_A, i] += rounded(step_a * weight * gap_a, rounder)
            terms[OFFSET_Z, i] += rounded(step_z * weight * gap_z, rounder)


@inline
def _mix_grants(b: Block, rounder: float) -> None:
    c, terms = b.c, b.terms
    for link in b.inlets:  # subtract what the neighbours have taken
        if link.fresh and link.heard_grant_tick > link.settled:
            i, link.settled = link.target - c.first, link.heard_grant_tick
            left = c.keep ** (c.tick - link.settled)  # it has leaked at the other end meanwhile
            same = link.heard_grant_epoch == b.talk[i].epoch
            given_a = left * (link.heard_grant_a if same else link.heard_grant_z)
            given_z = left * link.heard_grant_z
            terms[OFFSET_A, i] -= given_a
            terms[OFFSET_Z, i] -= given_z
            terms[A, i] -= given_a
            terms[Z, i] -= given_z
    for link in b.inlets:  # take from those that carry more
        if link.fresh and link.heard_acknowledged == link.grant_tick:
            i, waited = link.target - c.first, c.tick - link.offered_at
            gap_a = max(link.heard_a * link.per_share - terms[A, i] * terms[PER_SHARE, i], 0.0)
            gap_z = max(link.heard_z * link.per_share - terms[Z, i] * terms[PER_SHARE, i], 0.0)
            take_a = rounded(min(c.step_a * waited, c.step_cap) * link.weight * gap_a, rounder)
            take_z = rounded(min(c.step_z * waited, c.step_cap) * link.weight * gap_z, rounder)
            if link.heard_epoch != b.talk[i].epoch:
                take_a = take_z
            link.offered_at = c.tick
            if take_a > 0.0 or take_z > 0.0:
                link.grant_tick, link.grant_epoch = c.tick, b.talk[i].epoch
                link.grant_a, link.grant_z = take_a, take_z
                terms[OFFSET_A, i] += take_a
                terms[OFFSET_Z, i] += take_z
        link.fresh = False


@inline
def estimate(b: Block) -> int:
    """Take one step of both estimators. Return how many a_i have reached their threshold."""
    c, terms = b.c, b.terms
    now = b.schedule[c.tick - c.start]
    if c.grants:
        _mix_grants(b, now[ROUNDER])
    else:
        _mix_plain(b, now[ROUNDER])
    gain, keep, threshold, reached = c.rate + c.c_beta, c.keep, now[THRESHOLD], 0
    for i in range(np.uintp(c.size)):
        signal = terms[NOMINAL, i] + gain * terms[V, i]
        offset_a, offset_z = keep * terms[OFFSET_A, i], keep * terms[OFFSET_Z, i]
        a = signal + terms[ERROR, i] + offset_a
        reached += a * terms[PER_SHARE, i] >= threshold
        terms[A, i], terms[Z, i] = a, signal + offset_z
        terms[OFFSET_A, i], terms[OFFSET_Z, i] = offset_a, offset_z
    return reached


@inline
def reset(terms: np.ndarray, i: int) -> None:
    """The jump map a = z."""
    terms[A, i], terms[OFFSET_A, i] = terms[Z, i], terms[OFFSET_Z, i]
