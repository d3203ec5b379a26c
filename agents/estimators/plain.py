"""The paper's iteration: both ends of a link compute the same flow. It needs every message.

A link whose two ends are in the block, on an ideal radio, with neither end logged, is *direct*:
the receiver reads the value that the sender would have put in the message. Every other link is
*posted*, and carries real messages. Both feed the same sums in the same order, so the choice
changes no bit of the result.
"""

from typing import Annotated

import numpy as np

from ...compiler.kernels import Floats, Ints, Memory, kernel
from ...network import mail, wire
from ...network.mail import LOG_ALL, record
from ...network.messages import ESTIMATE, SLOT, TICK
from ..block import Block, now
from ..builder import RUN, Builder, runs
from .base import Estimates, Gains, rounded

CHUNK = 256  # agents whose links are mixed together, so that their rows stay in the nearest cache

# The newest message on a link, and whether it is yet to be used.
HEARD = record("tick fresh", "a z")
# A posted link: its inlet, its weight, and one over the sender's share.
POSTED = record("inlet", "weight per_share")


class Plain(Memory):
    estimates: Estimates
    step_a: float
    step_z: float
    directed: bool
    outlets: Ints  # the posted ones
    offered: Floats  # their weights
    heard: Annotated[np.ndarray, HEARD, 1]  # by inlet
    # Agents lo..hi each hear the agent `shift` places on, with the weights from `index`. With a
    # shift of 0, the one agent lo hears the posted link `index`.
    runs: Annotated[np.ndarray, RUN, 1]
    weights: Floats
    posted: Annotated[np.ndarray, POSTED, 1]

    def __init__(self, builder: Builder, given: Gains) -> None:
        b, links = builder.block, builder.setup.radio.links
        self.step_a, self.step_z, self.directed = given.step_a, given.step_z, given.directed
        inward, outward = links[builder.inlet_ids], links[builder.outlet_ids]
        posted, leaving = (_posted(builder, given, some) for some in (inward, outward))
        self.outlets, self.offered = np.flatnonzero(leaving), given.weights(outward[leaving])
        self.posted = np.zeros(posted.sum(), POSTED)
        self.posted["inlet"] = np.flatnonzero(posted)
        self.posted["weight"] = given.weights(inward[posted])
        self.posted["per_share"] = 1.0 / given.shares[inward["source"][posted] - 1]
        # On an ideal radio nothing is kept from one tick to the next.
        nothing = np.zeros(len(inward), HEARD)
        self.heard = builder.per_inlet("heard", nothing) if b.faulty else nothing
        self._order(b, inward, posted, given)
        if len(self.outlets):
            b.speak.add(self.speak)
        if len(self.posted):
            b.receivers.put(ESTIMATE, self.read)
        b.judge.add(self.mix)
        self.estimates = Estimates(builder, given)

        direct = np.flatnonzero(~leaving)
        ends = np.concatenate([outward["source"][direct], outward["target"][direct]])
        size = wire.integer_size(ends).sum() + len(direct) * (b.forms["bytes"][ESTIMATE] + 1)

        def count_direct(ticks: np.ndarray) -> None:
            b.sent_on[0, direct] += len(ticks)
            b.sent += len(direct) * len(ticks)
            b.delivered += len(direct) * len(ticks)
            b.bytes += size * len(ticks) + len(direct) * wire.integer_size(ticks).sum()

        builder.closing.append(count_direct)

    def _order(self, b: Block, links: np.ndarray, posted: np.ndarray, given: Gains) -> None:
        """Order the links for vector loops. An agent still hears its neighbours in rising order."""
        position, shift = links["target"] - b.first, links["source"] - links["target"]
        order = np.lexsort((position, shift, position // CHUNK))
        label = np.where(posted, np.cumsum(posted), 0)[order]
        table = self.runs = runs(position[order], shift[order], np.arange(len(order)), label)
        number = label[table["index"]]
        table["shift"][number > 0], table["index"][number > 0] = 0, number[number > 0] - 1
        self.weights = given.weights(links[order])

    @kernel
    def speak(self, b: Block) -> None:
        mine, rounder = self.estimates, self.estimates.rounder[now(b)]
        for k in range(len(self.outlets)):
            i, message = b.outlets[self.outlets[k]].source - b.first, mail.draft(b)
            message[0], message[1] = b.a[i], b.z[i]
            mail.send(b, ESTIMATE, self.outlets[k])
            if self.directed:  # nothing comes back, so the sender gives up what it offers
                weight, per_share = self.offered[k], mine.per_share[i]
                mine.offset_a[i] -= rounded(self.step_a * weight * (b.a[i] * per_share), rounder)
                mine.offset_z[i] -= rounded(self.step_z * weight * (b.z[i] * per_share), rounder)

    @kernel
    def read(self, b: Block, r: int) -> None:
        """Keep a neighbour's message, unless a newer one has overtaken it."""
        row, message = b.rows[r], mail.payload(b, r)
        heard = self.heard[int(row[SLOT])]
        if row[TICK] >= heard.tick or not b.faulty:
            heard.tick, heard.fresh, heard.a, heard.z = row[TICK], True, message[0], message[1]

    @kernel
    def mix(self, b: Block) -> None:
        mine, a, z, weights = self.estimates, b.a, b.z, self.weights
        per_share, offset_a, offset_z = mine.per_share, mine.offset_a, mine.offset_z
        step_a, step_z, rounder = self.step_a, self.step_z, mine.rounder[now(b)]
        for run in self.runs:
            # Unsigned indices need no test for wrapping round, which lets the loop be vectorised.
            lo, other, index = np.uintp(run.lo), np.uintp(run.lo + run.shift), np.uintp(run.index)
            if run.shift:
                for k in range(np.uintp(run.hi - run.lo)):
                    i, j, weight = lo + k, other + k, weights[index + k]
                    gap_a = a[j] * per_share[j] - a[i] * per_share[i]
                    gap_z = z[j] * per_share[j] - z[i] * per_share[i]
                    offset_a[i] += rounded(step_a * weight * gap_a, rounder)
                    offset_z[i] += rounded(step_z * weight * gap_z, rounder)
                continue
            link = self.posted[index]
            heard, own = self.heard[link.inlet], 0.0 if self.directed else per_share[lo]
            if heard.fresh:
                heard.fresh = False
                gap_a = heard.a * link.per_share - a[lo] * own
                gap_z = heard.z * link.per_share - z[lo] * own
                offset_a[lo] += rounded(step_a * link.weight * gap_a, rounder)
                offset_z[lo] += rounded(step_z * link.weight * gap_z, rounder)


def _posted(builder: Builder, given: Gains, links: np.ndarray) -> np.ndarray:
    if builder.block.faulty or given.directed:
        return np.ones(len(links), bool)
    source, target, levels = links["source"], links["target"], builder.setup.log_levels
    logged = (levels[source - 1] == LOG_ALL) | (levels[target - 1] == LOG_ALL)
    return logged | ~(builder.inside(source) & builder.inside(target))
