"""The messages of users' programs, whose number and size are known only once they are sent.

1. The fields of such a message are its *body*: one msgpack array, in the block's `bodies`. Its row
   says where that is, and goes through mail.py like any other. A broadcast's rows share one body.
2. An agent numbers what it sends in a tick from 0. That `serial` gives each message its own draws.
3. The block's buffers grow to take whatever is sent.
4. Arrivals wait until they are taken, which is by target, tick of sending, source and serial.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..compiler.kernels import Bytes, Floats2, Ints, Ints2, Memory, inline, kernel
from . import mail
from .mail import Mailroom, grown
from .messages import BODY, CODE, EVENT, KIND, NOBODY, PROGRAM, SERIAL, SOURCE, TARGET, TICK

# Columns of drafts and arrivals. The last two say where the body is. A draft to EVERYONE is a
# broadcast, and a draft's tick and serial are not read.
TO, SENT_AT, FROM, NUMBER, OF_KIND, START, LENGTH, COLUMNS = range(8)
EVERYONE = 0
# Rows of an agent's broadcasts: how many, the tick of the last, the fewest ticks between two that
# are not on the same one (0 while there is none), and how many came on the tick after another.
COUNT, LAST, SHORTEST, CONSECUTIVE, FIGURES = range(5)
CROWD = 200  # arrivals for one agent, beyond which inserting each is slower than NumPy's sort

# Given the rows that leave the block, it returns rows and their bodies from each other block.
Carrier = Callable[[np.ndarray], Sequence[tuple[np.ndarray, bytes]]]


class Post(Memory):
    bodies: Bytes
    filled: int
    drafts: Ints2  # what leaves at the next `dispatch`
    drafted: int
    arrivals: Ints2
    arrived: int
    ordered: Ints2
    places: Ints  # by agent, for `order`
    incoming: Floats2  # rows from other blocks
    spans: Ints2  # the start and length of some bodies, which `gather` puts end to end
    gathered: Bytes
    serials: Ints  # by agent
    broadcasts: Ints2  # by agent, in the rows above
    present: Ints  # by agent; and by outlet, whether it is up. See agents/world.py
    up: Ints

    def __init__(self, b: Mailroom, broadcasts: np.ndarray) -> None:
        self._block, b.post, self.broadcasts = b, self, broadcasts
        self.carrier: Carrier | None = None  # set by a host that has neighbours
        self.bodies, self.serials = np.empty(1 << 16, np.uint8), np.zeros(b.size, np.int64)
        self.drafts, self.arrivals = np.empty((2, 0, COLUMNS), np.int64)
        self.present, self.up = np.ones(b.size, np.int64), np.ones(len(b.outlets), np.int64)
        self.places = np.zeros(b.size + 1, np.int64)
        self._reserved = len(b.rows), len(b.outbox), len(b.journal)  # for the built-in kinds
        b.receivers.put(PROGRAM, self.keep)

    def draft(self, heads: np.ndarray, bodies: bytes) -> None:
        """Add drafts, whose bodies follow each other."""
        heads[:, START] = self.store(bodies, heads[:, LENGTH])
        self.drafts = grown(self.drafts, self.drafted, self.drafted + len(heads))
        self.drafts[self.drafted :][: len(heads)] = heads
        self.drafted += len(heads)

    def dispatch(self) -> None:
        """Send the drafts, and queue what other blocks send. Every block calls it on every tick."""
        b, drafted = self._block, self.drafted
        if not (drafted or self.carrier):
            return
        others = b.outgoing
        if drafted:
            self.make_room(self.count(b))
            self.send(b)
        leaving, b.outgoing = b.outbox[others : b.outgoing], others
        for rows, bodies in self.carrier(leaving) if self.carrier else ():
            self.make_room(len(rows))
            self.incoming = self.attached(rows, bodies)
            self.admit(b)

    def take(self) -> np.ndarray:
        """The arrivals, in order. Their bodies stay where they are until the next are stored."""
        count = self.arrived
        self.ordered = np.empty((count, COLUMNS), np.int64)
        if self.order(self._block):
            return self.ordered
        return self.arrivals[np.lexsort(self.arrivals[:count].T[NUMBER::-1])]

    def bodies_of(self, rows: np.ndarray) -> bytes:
        """Those of some rows of mail, one after another."""
        return self.joined(rows[rows[:, KIND] == PROGRAM, BODY : BODY + 2])

    def joined(self, spans: np.ndarray) -> bytes:
        self.spans = np.array(spans, np.int64, order="C")
        self.gathered = np.empty(self.spans[:, 1].sum(), np.uint8)
        self.gather()
        return self.gathered.tobytes()

    def attached(self, rows: np.ndarray, bodies: bytes) -> np.ndarray:
        """The inverse of `bodies_of`: a copy of the rows, whose bodies are now in this block."""
        rows, own = rows.copy(), rows[:, KIND] == PROGRAM
        rows[own, BODY] = self.store(bodies, rows[own, BODY + 1])
        return rows

    def make_room(self, count: int) -> None:
        """For so many more messages, from here to their end in a log."""
        b, (queue, outbox, journal) = self._block, self._reserved
        most = b.used + count
        mail.reserve(b, queue + most, journal + b.journaled + count + most)
        if len(b.outbox) < outbox + count:
            b.outbox = grown(b.outbox, b.outgoing, outbox + count)
        if len(self.arrivals) < self.arrived + most:
            self.arrivals = grown(self.arrivals, self.arrived, self.arrived + most)

    def store(self, bodies: bytes, lengths: np.ndarray) -> np.ndarray:
        """Return where each begins."""
        if self.filled + len(bodies) > len(self.bodies):
            self._compact(len(bodies))
        at = self.filled
        self.filled = at + len(bodies)
        self.bodies[at : self.filled] = np.frombuffer(bodies, np.uint8)
        return at + lengths.cumsum() - lengths

    def _compact(self, more: int) -> None:
        """Keep only the bodies that are still needed, and leave room for `more` bytes."""
        b = self._block
        queue, journal = b.rows[: b.used], b.journal[: b.journaled]
        queued = (queue[:, KIND] == PROGRAM) & (queue[:, EVENT] != mail.FREE)
        kept = bytearray()
        for spans, chosen in (
            (queue[:, BODY : BODY + 2], queued),
            (journal[:, BODY : BODY + 2], journal[:, KIND] == PROGRAM),
            (self.drafts[:, START:], slice(self.drafted)),
            (self.arrivals[:, START:], slice(self.arrived)),
        ):
            at, lengths = len(kept), spans[chosen, 1]
            kept += self.joined(spans[chosen])
            spans[chosen, 0] = at + lengths.cumsum() - lengths
        self.bodies = np.empty(max(len(self.bodies), 8 * (len(kept) + more)), np.uint8)
        self.filled = len(kept)
        self.bodies[: len(kept)] = np.frombuffer(kept, np.uint8)

    @kernel
    def gather(self) -> None:
        at = 0
        for span in self.spans:
            body, out = self.bodies[span[0] :], self.gathered[at:]
            for k in range(np.uintp(span[1])):
                out[k] = body[k]
            at += span[1]

    @kernel
    def order(self, b: Mailroom) -> int:
        """Move the arrivals to `ordered`: by target, and then by insertion. 0 for a crowd."""
        count, self.arrived, places, out = self.arrived, 0, self.places, self.ordered
        for i in range(len(places)):
            places[i] = 0
        for k in range(count):
            places[self.arrivals[k, TO] - b.first + 1] += 1
            out[k, TO] = 0
        for i in range(1, len(places)):
            if places[i] > CROWD:
                return 0
            places[i] += places[i - 1]
        for k in range(count - 1, -1, -1):  # the queue gives the latest first
            row = self.arrivals[k]
            at = places[row[TO] - b.first]
            places[row[TO] - b.first] += 1
            while at and out[at - 1, TO] == row[TO] and _precedes(row, out[at - 1]):
                mail.copy(out[at - 1], out[at])
                at -= 1
            mail.copy(row, out[at])
        return 1

    @kernel
    def count(self, b: Mailroom) -> int:
        """The most rows that the drafts make."""
        rows = 0
        for k in range(self.drafted):
            i = self.drafts[k, FROM] - b.first
            rows += 1 + (b.first_outlet[i + 1] - b.first_outlet[i]) * (
                self.drafts[k, TO] == EVERYONE
            )
        return rows

    @kernel
    def send(self, b: Mailroom) -> None:
        for k in range(self.drafted):
            self.serials[self.drafts[k, FROM] - b.first] = 0
        for k in range(self.drafted):
            draft = self.drafts[k]
            i = draft[FROM] - b.first
            lo, hi = b.first_outlet[i], b.first_outlet[i + 1]
            if not self.present[i]:  # it answered a message, and left before the answer could
                continue
            draft[NUMBER] = self.serials[i]
            self.serials[i] += 1
            if draft[TO] != EVERYONE:
                _fill(b, draft)
                mail.send(b, PROGRAM, _outlet(b, lo, hi, draft[FROM], draft[TO]))
                continue
            _note_broadcast(self, i, b.tick)
            before = b.sent
            for outlet in range(lo, hi):
                if self.up[outlet]:
                    _fill(b, draft)
                    mail.send(b, PROGRAM, outlet)
            if b.sent == before:
                _fill(b, draft)
                unheard(b, PROGRAM, draft[FROM])
        self.drafted = 0

    @kernel
    def admit(self, b: Mailroom) -> None:
        for row in self.incoming:
            mail.copy(row, b.rows[b.spare])
            mail.admit(b, PROGRAM, mail.inlet_of(b, int(row[SOURCE]), int(row[TARGET])))

    @kernel
    def keep(self, b: Mailroom, r: int) -> None:
        row, arrival = b.rows[r], self.arrivals[self.arrived]
        arrival[TO], arrival[SENT_AT], arrival[FROM] = row[TARGET], row[TICK], row[SOURCE]
        arrival[NUMBER], arrival[OF_KIND] = row[SERIAL], row[CODE]
        arrival[START], arrival[LENGTH] = row[BODY], row[BODY + 1]
        self.arrived += 1


@inline
def unheard(b: Mailroom, kind: int, source: int) -> None:
    """Log the draft as a broadcast that no link carries. It does not count as a message."""
    row = b.rows[b.spare]
    mail.address(b, row, kind, source, NOBODY)
    mail.log(b, source, kind, row)


@inline
def _note_broadcast(post: Post, i: int, tick: int) -> None:
    figures = post.broadcasts
    waited = tick - figures[LAST, i] if figures[COUNT, i] else 0
    if waited and (waited < figures[SHORTEST, i] or not figures[SHORTEST, i]):
        figures[SHORTEST, i] = waited
    figures[CONSECUTIVE, i] += waited == 1
    figures[COUNT, i] += 1
    figures[LAST, i] = tick


@inline
def _precedes(a: np.ndarray, b: np.ndarray) -> bool:
    return (a[SENT_AT], a[FROM], a[NUMBER]) < (b[SENT_AT], b[FROM], b[NUMBER])


@inline
def _fill(b: Mailroom, draft: np.ndarray) -> None:
    row = b.rows[b.spare]
    row[SERIAL], row[CODE] = draft[NUMBER], draft[OF_KIND]
    row[BODY], row[BODY + 1] = draft[START], draft[LENGTH]


@inline
def _outlet(b: Mailroom, lo: int, hi: int, source: int, target: int) -> int:
    if b.roaming:  # a slot is both the inlet and the outlet
        return mail.inlet_of(b, target, source)
    while lo + 1 < hi:
        middle = (lo + hi) >> 1
        if b.outlets[middle].target <= target:
            lo = middle
        else:
            hi = middle
    return lo
