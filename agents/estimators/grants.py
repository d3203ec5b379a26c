"""Grants, for a radio that loses or delays messages.

1. Only the end of a link with the lower estimate acts. It takes load at once and repeats the grant
   until the other end has subtracted it, so a lost message leaves the sum too high, never too low.
2. A link has one grant open each way, which keeps the iteration stable at any latency.
3. Between two epochs a grant moves a as it moves z.
4. An estimate from a later epoch tells of a missed update.
5. What a reset would take from the sum stays behind as a holdback; see holdbacks.py.

A link is *direct* if it has no delay, and both its ends are in the block and not logged. A message
on it meets the same fate and is counted alike, but goes straight to the receiver, past the queue.
"""

from typing import Annotated

import numpy as np

from ...compiler.kernels import Bytes, Floats, Ints, Memory, inline, kernel
from ...network import mail, radio
from ...network.mail import LOG_ALL, record
from ...network.messages import GRANT, RECEIVED, SLOT, TICK
from ...network.wire import integer_size
from ..block import Block, now
from ..builder import Builder
from ..requests import hear
from .base import Estimates, Gains, rounded
from .holdbacks import ACCOUNT, Holdbacks

# An agent's end of a link. `heard_*` is the neighbour's newest message, `settled` the tick of the
# last grant that it has subtracted, and `grant_*` its own last grant.
END = record(
    "fresh heard_tick heard_epoch heard_acknowledged heard_grant_tick heard_grant_epoch "
    "settled grant_tick grant_epoch offered_at",
    "heard_a heard_z heard_grant_a heard_grant_z grant_a grant_z",
)
# A direct link: its places in the block, the bytes that all its messages share, and whether this
# tick's message is lost.
DIRECT = record("outlet inlet back sender bytes lost")
WIDEST = 1 << 16  # no integer takes more bytes than this one


class Grants(Memory):
    estimates: Estimates
    step_a: float
    step_z: float
    step_cap: float
    ends: Annotated[np.ndarray, END, 1]  # these are by inlet
    weights: Floats
    per_share: Floats  # of the neighbour
    accounts: Annotated[np.ndarray, ACCOUNT, 1]
    posted: Ints  # the outlets that are not direct
    direct: Annotated[np.ndarray, DIRECT, 1]
    sizes: Bytes  # of the integers up to WIDEST, since looking one up is quicker
    wave: bool

    def __init__(self, builder: Builder, given: Gains, holdbacks: bool, wave: bool) -> None:
        """Runs of format 1 were made without `holdbacks`."""
        b, inward = builder.block, builder.setup.radio.links[builder.inlet_ids]
        self.step_a, self.step_z, self.step_cap = given.step_a, given.step_z, given.step_cap
        self.ends = builder.per_inlet("grants", np.zeros((), END))
        self.weights = given.weights(inward)
        self.per_share = 1.0 / given.shares[inward["source"] - 1]
        self.wave = wave
        self._sort_links(builder)
        if len(self.direct):
            self.sizes = integer_size(np.arange(WIDEST + 1)).astype(np.uint8)
            b.speak.add(self.draw, self.hand_over)
        if len(self.posted):
            b.speak.add(self.speak)
        b.receivers.put(GRANT, self.read)
        b.judge.add(self.mix)
        self.estimates = Estimates(builder, given)
        unread = np.zeros(len(inward), ACCOUNT)
        self.accounts = Holdbacks(builder, self.estimates).accounts if holdbacks else unread

    def _sort_links(self, builder: Builder) -> None:
        b, levels = builder.block, builder.setup.log_levels
        source, target = b.outlets["source"], b.outlets["target"]
        direct = (b.outlets["inlet"] >= 0) & (builder.setup.radio.waits[builder.outlet_ids] == 0)
        direct &= (levels[source - 1] != LOG_ALL) & (levels[target - 1] != LOG_ALL)
        direct &= not b.recheck  # which has to see each message
        self.posted, links = np.flatnonzero(~direct), b.outlets[direct]
        table = self.direct = np.zeros(len(links), DIRECT)
        table["outlet"], table["sender"] = np.flatnonzero(direct), links["source"] - b.first
        table["inlet"], table["back"] = links["inlet"], links["back"]
        table["bytes"] = integer_size(links["source"]) + integer_size(links["target"])
        table["bytes"] += b.forms["bytes"][GRANT] + integer_size(0)

    @kernel
    def draw(self, b: Block) -> None:
        """The fates on the direct links. A loop of their own lets the processor overlap them."""
        inlets, faded, outages = b.inlets, b.faded, b.outages
        sent_on, dropped_on = b.sent_on[0], b.dropped_on
        tick, serial, count, lost = b.tick, b.forms[GRANT].serial, len(self.direct), 0
        for link in self.direct:
            k = np.uintp(link.inlet)
            link.lost = radio.fate(inlets[k], faded[k], outages, tick, serial, 0.0)[0] != RECEIVED
            sent_on[np.uintp(link.outlet)] += 1
            dropped_on[k] += link.lost
            lost += link.lost
        b.sent, b.delivered = b.sent + count, b.delivered + count - lost
        b.dropped += lost

    @kernel
    def hand_over(self, b: Block) -> None:
        """`speak` and `read` in one, for the direct links."""
        a, z, ends, talk, sizes, tick = (
            self.estimates.a,
            b.z,
            self.ends,
            b.updates,
            self.sizes,
            b.tick,
        )
        size = len(self.direct) * integer_size(tick)
        for link in self.direct:
            i, own, end = (
                np.uintp(link.sender),
                ends[np.uintp(link.back)],
                ends[np.uintp(link.inlet)],
            )
            epoch = talk[i].epoch
            size += link.bytes + _size(sizes, epoch) + _size(sizes, own.settled)
            size += _size(sizes, own.grant_tick) + _size(sizes, own.grant_epoch)
            if not link.lost:
                end.heard_tick, end.fresh = tick, True
                end.heard_epoch, end.heard_acknowledged = epoch, own.settled
                end.heard_grant_tick, end.heard_grant_epoch = own.grant_tick, own.grant_epoch
                end.heard_a, end.heard_z = a[i], z[i]
                end.heard_grant_a, end.heard_grant_z = own.grant_a, own.grant_z
        b.bytes += size

    @kernel
    def speak(self, b: Block) -> None:
        for outlet in self.posted:
            link, message = b.outlets[outlet], mail.draft(b)
            i, end = np.uintp(link.source - b.first), self.ends[np.uintp(link.back)]
            message[0], message[1] = b.updates[i].epoch, end.settled
            message[2], message[3] = end.grant_tick, end.grant_epoch
            message[4], message[5] = self.estimates.a[i], b.z[i]
            message[6], message[7] = end.grant_a, end.grant_z
            mail.send(b, GRANT, outlet)

    @kernel
    def read(self, b: Block, r: int) -> None:
        """Keep a neighbour's message, unless a newer one has overtaken it."""
        row, message = b.rows[np.uintp(r)], mail.payload(b, r)
        end = self.ends[np.uintp(int(row[SLOT]))]
        if row[TICK] >= end.heard_tick:
            end.heard_tick, end.fresh = row[TICK], True
            end.heard_epoch, end.heard_acknowledged = message[0], message[1]
            end.heard_grant_tick, end.heard_grant_epoch = message[2], message[3]
            end.heard_a, end.heard_z = message[4], message[5]
            end.heard_grant_a, end.heard_grant_z = message[6], message[7]

    @kernel
    def mix(self, b: Block) -> None:
        mine, tick = self.estimates, b.tick
        rounder = mine.rounder[now(b)]
        for i in range(b.size):
            inlets = range(np.uintp(b.first_inlet[i]), np.uintp(b.first_inlet[i + 1]))
            epoch, a, z = b.updates[i].epoch, mine.a[i], b.z[i]
            offset_a, offset_z, per_share = mine.offset_a[i], mine.offset_z[i], mine.per_share[i]
            for k in inlets:  # subtract what the neighbours have taken
                end, account = self.ends[k], self.accounts[k]
                if end.heard_epoch > epoch:
                    # In a wave it tells the sender too, so that its log shows when it heard.
                    source = b.inlets[k].source
                    hear(b, i, end.heard_epoch, tick, source, 1, 0 if self.wave else source)
                if end.heard_grant_tick > end.settled:
                    end.settled = end.heard_grant_tick
                    left = mine.keep ** np.uintp(tick - end.settled)  # it has leaked meanwhile
                    given_a, given_z = left * end.heard_grant_a, left * end.heard_grant_z
                    if end.heard_grant_epoch != epoch:
                        account.holdback += max(given_z - given_a, 0.0)
                        given_a = given_z
                    offset_a, offset_z = offset_a - given_a, offset_z - given_z
                    a, z = a - given_a, z - given_z
                    account.extra -= given_a - given_z
                if end.heard_epoch >= epoch:
                    account.holdback = 0.0
            for k in inlets:  # take from those that carry more
                end = self.ends[k]
                if end.fresh and end.heard_acknowledged == end.grant_tick:
                    waited, end.offered_at, weight = tick - end.offered_at, tick, self.weights[k]
                    gap_a = max(end.heard_a * self.per_share[k] - a * per_share, 0.0)
                    gap_z = max(end.heard_z * self.per_share[k] - z * per_share, 0.0)
                    step_a = min(self.step_a * waited, self.step_cap)
                    step_z = min(self.step_z * waited, self.step_cap)
                    take_a = rounded(step_a * weight * gap_a, rounder)
                    take_z = rounded(step_z * weight * gap_z, rounder)
                    take_a = take_a if end.heard_epoch == epoch else take_z
                    if take_a + take_z > 0.0:
                        end.grant_tick, end.grant_epoch = tick, epoch
                        end.grant_a, end.grant_z = take_a, take_z
                        offset_a, offset_z = offset_a + take_a, offset_z + take_z
                        self.accounts[k].extra += take_a - take_z
                end.fresh = False
            mine.offset_a[i], mine.offset_z[i] = offset_a, offset_z


@inline
def _size(sizes: np.ndarray, value: int) -> int:
    return sizes[np.uintp(min(value, WIDEST))]
