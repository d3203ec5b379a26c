"""The kernels that call compiled handlers.

Each goes through agents or arrivals, and returns the first with which it needs Python, for the
reason in `need`. What a handler sends is a stream of numbers. For each place in it that can send,
that has whether it did, to whom, the kind's code, the count of what follows, and for each of
msgpack's items a tag and a value.
"""

from typing import Annotated

import numpy as np

from ....agents.block import Block
from ....compiler.kernels import Bytes, Floats, Floats2, Hook, Ints, Ints2, Memory, inline, kernel
from ....compiler.tracing.procedures import CELLS, FAULT, FUNCTION, SENDS, STATUS, caller
from ....network.mail import record
from ....network.post import COLUMNS, FROM, LENGTH, OF_KIND, SENT_AT, START, TO
from .bodies import FIELDS, read_body, write_item

TICK, TIME, STEP, BEGAN, SENDER, AGE, READINGS = range(7)  # the places in `given`
MARK = -1  # in place of a kind's code: nothing is sent, but the agent gets a mark
MOST_FIELDS = 4096  # numbers in one message
ON_TICK, RATES = 1, 2  # their keys; that of a message is a hash of its code and its items' tags
DONE, MISSING, PYTHON, CHECK, ROOM, AGES = range(6)  # what a kernel needs
IN_PYTHON = -1  # in place of a layout

# A compiled handler. Those of a layout are a chain. The address 0 stands for nothing to be done.
# It can send from `sends` places, whose flags in `fired` begin at `first`; or, as `rates`, it has
# so many rows of `spans`.
ENTRY = record("key next address countdown sends first bytes")
AGENT = record("layout start width sent most")


class Machine(Memory):
    cells: Floats
    agents: Annotated[np.ndarray, AGENT, 1]
    chains: Ints  # by layout: its first entry, or -1
    entries: Annotated[np.ndarray, ENTRY, 1]
    fired: Ints
    spans: Ints2  # of an attribute that flows: its first cell, its last plus one, and its errors'
    given: Floats
    readings: Floats2  # [row, agent]: what else each agent is given
    marks: Ints
    sent: Floats
    spare: Floats  # room for two rows
    words: Ints  # the arguments of `call`
    call: Hook
    base: int  # the address of `cells`

    arrivals: Ints2
    ages: Floats  # in seconds, by ticks
    bodies: Bytes
    handled: Ints
    waiting: int  # arrivals that are not
    heads: Ints2  # of the drafts so far, whose bodies are in `drafts`
    drafts: Bytes
    drafted: int
    filled: int

    need: int
    key: int
    entry: int

    def __init__(self, size: int) -> None:
        self.agents, self.entries = np.zeros(size, AGENT), np.zeros(0, ENTRY)
        self.agents["layout"] = IN_PYTHON
        self.readings, self.marks = np.zeros((0, size)), np.zeros(size, np.int64)
        self.chains, self.fired = np.zeros((2, 0), np.int64)
        self.spans, self.heads = np.zeros((0, 3), np.int64), np.zeros((0, COLUMNS), np.int64)
        self.cells, self.sent, self.spare, self.ages = np.zeros((4, 1))
        self.given, self.drafts = np.zeros(FIELDS + MOST_FIELDS), np.zeros(0, np.uint8)
        self.words = np.zeros(STATUS + 1, np.int64)

    def prepare(self) -> None:
        """Before a kernel's first call, and after an array was replaced."""
        if not self.call:
            self.call.add(caller(self.words))
            self.link(Machine.on_tick, Machine.on_messages, Machine.flow)
        self.base = self.cells.ctypes.data
        self.words[CELLS + 1 : STATUS] = self.given.ctypes.data, self.sent.ctypes.data

    def grow(self, name: str, size: int) -> None:
        if size > len(old := getattr(self, name)):
            new = np.zeros((2 * size, *old.shape[1:]), old.dtype)
            new[: len(old)] = old
            setattr(self, name, new)

    def draft(self, heads: np.ndarray, bodies: bytes) -> None:
        """As the post's, for what Python sends."""
        self.grow("heads", self.drafted + len(heads))
        self.grow("drafts", self.filled + len(bodies))
        self.heads[self.drafted :][: len(heads)] = heads
        self.drafts[self.filled :][: len(bodies)] = np.frombuffer(bodies, np.uint8)
        self.drafted, self.filled = self.drafted + len(heads), self.filled + len(bodies)

    @kernel
    def on_tick(self, b: Block, first: int) -> int:
        for i in range(first, len(self.agents)):
            if self.agents[i].layout != IN_PYTHON:
                if not (_find(self, i, ON_TICK) and _handle(self, b, i)):
                    return i
                self.agents[i].sent = 0
        self.need = DONE
        return 0

    @kernel
    def on_messages(self, b: Block, first: int) -> int:
        for k in range(first, len(self.arrivals)):
            arrival = self.arrivals[k]
            i = arrival[TO] - b.first
            if self.agents[i].layout != IN_PYTHON:
                key = read_body(self, arrival[OF_KIND], arrival[START], arrival[LENGTH])
                self.given[SENDER] = arrival[FROM]
                if b.tick - arrival[SENT_AT] >= len(self.ages):
                    self.need = AGES
                    return k
                self.given[AGE] = self.ages[b.tick - arrival[SENT_AT]]
                if not (_find(self, i, key) and _handle(self, b, i)):
                    return k
                self.handled[k] = 1
                self.waiting -= 1
        self.need = DONE
        return 0

    @kernel
    def flow(self, b: Block, first: int, weight: int) -> int:
        for i in range(first, len(self.agents)):
            if self.agents[i].layout != IN_PYTHON:
                if not _find(self, i, RATES):
                    return i
                if self.entries[self.entry].address and not _flow(self, i, weight):
                    self.need = PYTHON
                    return i
        self.need = DONE
        return 0


@inline
def _find(m: Machine, i: int, key: int) -> bool:
    """Set `entry`, and say whether it may be called now."""
    k = m.chains[m.agents[i].layout]
    while k >= 0 and m.entries[k].key != key:
        k = m.entries[k].next
    m.entry = k
    for row in range(len(m.readings)):
        m.given[READINGS + row] = m.readings[row, i]
    if k < 0 or m.entries[k].countdown == 0:
        m.need, m.key = MISSING if k < 0 else CHECK, key
        return False
    m.entries[k].countdown -= 1
    return True


@inline
def _call(m: Machine, i: int) -> int:
    m.words[FUNCTION] = m.entries[m.entry].address
    m.words[CELLS] = m.base + 8 * m.agents[i].start
    m.call(m)
    return m.words[STATUS]


@inline
def _handle(m: Machine, b: Block, i: int) -> bool:
    entry, agent = m.entries[m.entry], m.agents[i]
    if entry.address == 0:
        return True
    if m.drafted + entry.sends > len(m.heads) or m.filled + entry.bytes > len(m.drafts):
        m.need = ROOM
        entry.countdown += 1
        return False
    status = FAULT if agent.sent + entry.sends > agent.most else _call(m, i)
    if status == FAULT:
        m.need = PYTHON
        return False
    at = 0
    for place in range(entry.first, entry.first + entry.sends * (status == SENDS)):
        end = at + 4 + int(m.sent[at + 3])
        if m.sent[at] != 0.0 and m.sent[at + 2] == MARK:
            m.marks[i] = 1
        elif m.sent[at] != 0.0:
            head, start = m.heads[m.drafted], m.filled
            head[TO], head[FROM], head[OF_KIND] = m.sent[at + 1], b.first + i, m.sent[at + 2]
            for item in range(at + 4, end, 2):
                write_item(m, int(m.sent[item]), m.sent[item + 1])
            head[LENGTH], m.fired[place] = m.filled - start, 1
            m.drafted += 1
            agent.sent += 1
        at = end
    return True


@inline
def _flow(m: Machine, i: int, weight: int) -> bool:
    """With a weight, as flowing.py's `checked_step`."""
    if weight == 0:
        return _call(m, i) != FAULT
    width, entry, t, h = m.agents[i].width, m.entries[m.entry], m.given[TIME], m.given[STEP]
    row, before, halved = m.cells[m.agents[i].start :], m.spare, m.spare[width:]
    for k in range(width):
        before[k] = row[k]
    m.given[STEP] = 0.5 * h
    sound = _call(m, i) != FAULT
    m.given[TIME] = t + 0.5 * h
    sound = sound and _call(m, i) != FAULT
    m.given[TIME], m.given[STEP] = t, h
    for k in range(width):
        halved[k], row[k] = row[k], before[k]
    if not sound or _call(m, i) == FAULT:
        return False
    for span in m.spans[entry.first : entry.first + entry.sends]:
        error, size = 0.0, row[span[2] + 1]
        for k in range(span[0], span[1]):
            error = max(error, abs(halved[k] - row[k]))
            size = max(size, abs(before[k]), abs(halved[k]))
        row[span[2]] += weight * error
        row[span[2] + 1] = size
    return True
