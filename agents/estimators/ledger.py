"""The ledger of a link, and the notes by which its two ends keep it.

1. Each end counts the load that it has `taken` from the other since the start. That only grows.
2. An end's offset on the link is what it has taken, less what it has heard that the other has.
   What it has heard is never more than the truth, so the two offsets add up to zero or more.
3. A note holds the sender's whole side of the link, and the newest one replaces the rest. So a
   loss is mended by any later note, and neither a repeat nor a late arrival changes anything.
4. On a lossy radio a note with news asks to be confirmed, and is repeated until it is. Updates
   are confirmed too, so an agent that missed the request learns of it one round trip later.

Load is counted in units of the whole threshold, so offsets fall with S without a word.
"""

from typing import Annotated

import numpy as np

from ...compiler.kernels import Ints, Memory, inline, kernel
from ...network import mail
from ...network.mail import record
from ...network.messages import SLACK, SLOT, TARGET, TICK
from ..block import NEVER, Block
from ..builder import Builder
from ..requests import hear

# One end's side of a link. `ask` is the tick of its last ask, for `wanted` by the tick `due`.
# `answered` is the other's ask that it last answered, by taking on the load `given`.
SIDE = record("ask due answered", "wanted given taken")
# What an end knows of the talk itself. The other's newest note was sent at `heard_at`. It named an
# `update`, had `seen` this end's note of some tick, and may want to be confirmed.
LINE = record("heard_at update update_at seen confirm changed_at send_at tries")

PROMPT_TRIES = 6  # a round trip apart; after them the pause doubles with every second try
LONGEST_PAUSE = 4  # doublings


class Ledger(Memory):
    mine: Annotated[np.ndarray, SIDE, 1]  # these are by inlet
    theirs: Annotated[np.ndarray, SIDE, 1]
    lines: Annotated[np.ndarray, LINE, 1]
    trip: Ints  # the ticks from a note to the reply
    speaks_at: Ints  # and these by agent
    has_mail: Ints
    announced: Ints  # the last update that it has confirmed
    lossy: bool

    def __init__(self, builder: Builder, trips: np.ndarray) -> None:
        b, self.lossy = builder.block, builder.setup.radio.lossy
        self.mine = builder.per_inlet("my_side", np.zeros((), SIDE))
        self.theirs = builder.per_inlet("their_side", np.zeros((), SIDE))
        self.lines = builder.per_inlet("lines", np.zeros((), LINE))
        self.lines["send_at"] = NEVER
        self.trip = trips[builder.inlet_ids]
        self.speaks_at = builder.per_agent("speaks_at", NEVER)
        self.has_mail = builder.per_agent("has_mail", 0)
        self.announced = builder.per_agent("announced", 0)
        if self.lossy:
            b.speak.add(self.announce)
        b.speak.add(self.speak)
        b.receivers.put(SLACK, self.read)

    @kernel
    def announce(self, b: Block) -> None:
        """Confirm an update to the neighbour that told of it, and await the same of the rest."""
        for i in range(np.uintp(b.size)):
            me = b.updates[i]
            if me.number > self.announced[i]:
                self.announced[i] = me.number
                for k in range(b.first_inlet[i], b.first_inlet[i + 1]):
                    line, at = self.lines[k], b.tick + self.trip[k] - 1
                    if b.inlets[k].source == me.via:
                        line.confirm, line.update, at = True, max(line.update, me.number), b.tick
                    line.send_at, line.tries = min(line.send_at, at), 0
                    self.speaks_at[i] = min(self.speaks_at[i], at)

    @kernel
    def speak(self, b: Block) -> None:
        tick, speaks_at = b.tick, self.speaks_at
        for i in range(np.uintp(b.size)):
            if speaks_at[i] > tick:
                continue
            speaks_at[i] = NEVER
            for outlet in range(b.first_outlet[i], b.first_outlet[i + 1]):
                line = self.lines[b.outlets[outlet].back]
                if line.send_at <= tick:
                    _send(self, b, i, outlet)
                speaks_at[i] = min(speaks_at[i], line.send_at)

    @kernel
    def read(self, b: Block, r: int) -> None:
        """Keep a neighbour's note, unless a newer one has overtaken it."""
        row, note = b.rows[r], mail.payload(b, r)
        line, side = self.lines[int(row[SLOT])], self.theirs[int(row[SLOT])]
        if row[TICK] > line.heard_at:
            line.heard_at, line.seen, line.confirm = row[TICK], note[2], note[3]
            if note[0] >= line.update:
                line.update, line.update_at = note[0], note[1]
            side.ask, side.due, side.answered = note[4], note[5], note[6]
            side.wanted, side.given, side.taken = note[7], note[8], note[9]
            self.has_mail[int(row[TARGET]) - b.first] = True


@inline
def _send(ledger: Ledger, b: Block, i: int, outlet: int) -> None:
    """Send the link's note, unless it is a repeat that has been confirmed meanwhile."""
    k = b.outlets[outlet].back
    line, side = ledger.lines[k], ledger.mine[k]
    unconfirmed = ledger.lossy and (
        line.seen < line.changed_at or line.update < b.updates[i].number
    )
    if unconfirmed or line.confirm or line.changed_at == b.tick:
        note = mail.draft(b)
        note[0], note[1] = b.updates[i].number, b.updates[i].due
        note[2], note[3] = line.heard_at, unconfirmed
        note[4], note[5], note[6] = side.ask, side.due, side.answered
        note[7], note[8], note[9] = side.wanted, side.given, side.taken
        mail.send(b, SLACK, outlet)
    line.confirm, line.tries = False, line.tries + 1
    doublings = min(max(line.tries - PROMPT_TRIES, 0) // 2, LONGEST_PAUSE)
    line.send_at = b.tick + (ledger.trip[k] << doublings) if unconfirmed else NEVER


@inline
def tell(ledger: Ledger, i: int, k: int, tick: int) -> None:
    """Agent i has news for the neighbour on its inlet k, and sends it as that tick opens."""
    line = ledger.lines[k]
    line.changed_at = line.send_at = ledger.speaks_at[i] = tick
    line.tries = 0


@inline
def open_mail(ledger: Ledger, b: Block, i: int) -> None:
    """Confirm the notes that ask for it, and learn from them of any update that was missed."""
    ledger.has_mail[i] = False
    for k in range(b.first_inlet[i], b.first_inlet[i + 1]):
        line, neighbour = ledger.lines[k], b.inlets[k].source
        if line.confirm:
            line.send_at = ledger.speaks_at[i] = b.tick + 1
        if line.update > b.updates[i].number:
            # It tells the sender too, so that its requests show when it heard.
            hear(b, i, line.update, line.update_at, neighbour, 1, 0)


@inline
def balance(ledger: Ledger, b: Block, i: int) -> float:
    """The load that agent i carries for others, less what it knows them to carry for it."""
    total = 0.0
    for k in range(b.first_inlet[i], b.first_inlet[i + 1]):
        total += ledger.mine[k].taken - ledger.theirs[k].taken
    return total
