"""A compiled call against the same call in Python. Neither changes the run."""

from collections.abc import Callable
from typing import Any

import msgpack
import numpy as np

from ....compiler.tracing import procedures
from ....errors import RunError
from ....network.post import OF_KIND, TO
from ..outbox import Outbox
from .layouts import Flattened, Layout
from .machine import LIST, Machine

TRIALS = 6  # with other numbers, before a handler's first call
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
        found += [*stream[at + 1 : at + 3], *stream[at + 4 : end]] * bool(stream[at])
        at = end
    return found


def agrees(
    m: Machine, layout: Layout, agent: Any, row: np.ndarray, python: Callable[[], None]
) -> bool:
    """For the machine's `entry` and `given`. `python` makes the call on the agent's object."""
    entry, after, context = m.entries[m.entry], row.copy(), agent._motorcade
    status = procedures.call(int(entry["address"]), after, m.given, m.sent)
    if status == procedures.FAULT:
        return True
    ours = _sent(m.sent.tolist(), entry["sends"]) if status == procedures.SENDS else []
    kept = dict(vars(agent)), context.outbox, context.errors, context.checked, context.sent
    drafts: Any = Drafts()
    context.outbox, context.errors, context.checked = Outbox(drafts, lambda _: None), {}, {}
    try:
        layout.restore(agent, row.tolist())
        with np.errstate(all="ignore"):
            python()
        context.outbox.flush(leaving=False)
        flat = Flattened(agent, layout.tags)
    except RunError:
        return False
    finally:
        vars(agent).clear()
        vars(agent).update(kept[0])
        context.outbox, context.errors, context.checked, context.sent = kept[1:]
    ours, theirs = [*after[: 2 * layout.size], *ours], [*flat.values, *flat.tags, *drafts.numbers]
    if len(ours) != len(theirs):
        return False
    numbers = np.abs([*row[layout.first : layout.size], *flat.values[layout.first :]])
    size = numbers[np.isfinite(numbers)].max(initial=0.0)
    return np.allclose(ours, np.array(theirs, float), CLOSE, min(CLOSE * size, 1e-3), True)


def varied(layout: Layout, row: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A row with other floats."""
    row, size = row.copy(), layout.size
    floats = np.flatnonzero(np.isin(row[size : 2 * size], (0, 3)))
    floats = floats[[not any(k in layout.spans[name] for name in layout.shared) for k in floats]]
    floats = floats[floats >= layout.first]
    row[floats] += rng.choice([0.1, 1.0, 10.0]) * rng.standard_normal(len(floats))
    return row
