"""A compiled call against the same call in Python. Neither changes the run."""

from collections.abc import Callable
from typing import Any

import msgpack
import numpy as np

from ....compiler.tracing import procedures
from ....errors import RunError
from ....network.post import OF_KIND, TO
from ..outbox import Outbox
from .bodies import LIST
from .layouts import FLOATS, Flattened, Layout
from .machine import MARK, Machine
from .rows import Rows

TRIALS = 6  # with other numbers, before a handler's first call
LONGEST_GAP = 500_009  # calls of a handler between two checks
CLOSE = 1e-9


class Drafts:
    """In place of the post."""

    def __init__(self) -> None:
        self.numbers: list[float] = []

    def draft(self, heads: np.ndarray, bodies: bytes) -> None:
        (unpacker := msgpack.Unpacker()).feed(bodies)
        for head, body in zip(heads[:, [TO, OF_KIND]].tolist(), unpacker, strict=True):
            self.numbers += *head, *_items(body)


def _items(value: Any) -> list[float]:
    if type(value) is list:
        return [LIST, len(value), *(item for part in value for item in _items(part))]
    return [(float, int, bool).index(type(value)), value]


def _sent(stream: list[float], places: int) -> list[float]:
    found, at = [], 0
    for _ in range(places):
        end = at + 4 + int(stream[at + 3])
        found += [*stream[at + 1 : at + 3], *stream[at + 4 : end]] * (
            stream[at] != 0 and stream[at + 2] != MARK
        )
        at = end
    return found


class Checker:
    """For the machine's `entry` and `given`. `python` makes the call on the agent's object."""

    def __init__(self, m: Machine, rows: Rows) -> None:
        self._m, self._rows = m, rows
        self._gaps: dict[int, int] = {}  # by entry: the calls between its last two checks

    def before(self, agent: Any, python: Callable[[], None]) -> bool:
        """Whether a new handler agrees, on the agent's state and on others like it."""
        layout, row = self._rows.layout_of(agent), self._rows.row(agent)
        rng = np.random.default_rng(0)
        others = [_varied(layout, row, rng) for _ in range(TRIALS)]
        agrees, clock = self._agrees(layout, agent, row, python), agent._motorcade.clock
        shortest = clock.shortest  # the other states' periods are made up
        agrees = agrees and all(self._agrees(layout, agent, other, python) for other in others)
        clock.shortest = shortest
        return agrees

    def during(self, agent: Any, python: Callable[[], None], always: bool) -> bool:
        """Whether the call that is due agrees. The gaps grow, unless all calls are checked."""
        m, rows = self._m, self._rows
        gap = self._gaps[m.entry] = min(3 * self._gaps.get(m.entry, 1) + 1, LONGEST_GAP)
        m.entries["countdown"][m.entry] = 1 if always else gap
        idle = not m.entries["address"][m.entry]
        return idle or self._agrees(rows.layout_of(agent), agent, rows.row(agent), python)

    def _agrees(self, layout: Layout, agent: Any, row: np.ndarray, python: Callable) -> bool:
        m, after = self._m, row.copy()
        entry = m.entries[m.entry]
        status = procedures.call(int(entry["address"]), after, m.given, m.sent)
        if status == procedures.FAULT:
            return True
        sent = _sent(m.sent.tolist(), entry["sends"]) if status == procedures.SENDS else []
        try:
            theirs = _in_python(layout, agent, row, python, self._rows.sent_by(agent))
        except RunError:
            return False
        ours = [*after[: 2 * layout.size], *sent]
        numbers = np.abs([*row[layout.first : layout.size], *after[layout.first : layout.size]])
        slack = np.clip(CLOSE * numbers[np.isfinite(numbers)].max(initial=0.0), 1e-12, 1e-3)
        return len(ours) == len(theirs) and np.allclose(ours, theirs, CLOSE, slack, True)


def _in_python(layout: Layout, agent: Any, row: np.ndarray, python: Callable, sent: int) -> Any:
    """The values and tags after the call, and then what it sent."""
    context, own = agent._motorcade, vars(agent)
    kept = dict(own), context.outbox, context.errors, context.checked
    drafts: Any = Drafts()
    context.outbox, context.errors, context.checked = Outbox(drafts, lambda _: None), {}, {}
    try:
        layout.restore(agent, row.tolist())
        context.sent = sent
        with np.errstate(all="ignore"):
            python()
        flat = Flattened(agent, layout.tags)
        return np.array([*flat.values, *flat.tags, *drafts.numbers], float)
    finally:
        own.clear()
        own.update(kept[0])
        context.outbox, context.errors, context.checked, context.sent = *kept[1:], 0


def _varied(layout: Layout, row: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A row with other floats."""
    row = row.copy()
    own = (span for name, span in layout.spans.items() if name not in layout.sharing)
    floats = [k for span in own for k in span if row[layout.size + k] in FLOATS]
    row[floats] += rng.choice([0.1, 1.0, 10.0]) * rng.standard_normal(len(floats))
    return row
