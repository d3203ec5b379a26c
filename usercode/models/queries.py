"""What planning asks of a user's Model, with the answers checked."""

from itertools import chain
from typing import Any

import numpy as np

from ...errors import InputError
from ..exceptions import FAILURES, blame
from ..model import Model
from .calls import AgentCalls, Methods


def names_of(model: Model, key: str, usual: tuple[str, ...], taken: set[str]) -> tuple[str, ...]:
    given = getattr(model, key) or usual
    names = (given,) if isinstance(given, str) and len(usual) == 1 else tuple(given)
    if not len(names) == len({n for n in names if isinstance(n, str)} - taken) == len(usual):
        raise InputError(
            f"{type(model).__name__}.{key} must be {len(usual)} different names other than "
            f"{', '.join(sorted(taken))}."
        )
    return names


def state_size(rows: Any, agents: int) -> int:
    """The size of an agent's state in `model.initial`, which has a row per agent or is a vector."""
    width = len(rows[0]) if rows and isinstance(rows[0], list) else 1
    return max(width * len(rows) // agents if 1 in (width, len(rows)) else width, 1)


def drawn_start(model: Model, seed: int) -> np.ndarray:
    name, agents = type(model).__name__, model.agents
    try:
        drawn = np.array(model.initial(np.random.default_rng(seed)), float)
    except FAILURES as error:
        raise blame(f"{name}.initial", error) from None
    flat = drawn.ndim < 2 and drawn.size % agents == 0
    column = agents == 1 and drawn.shape[1:] == (1,)
    if not (drawn.size and (flat or column or (drawn.ndim == 2 and len(drawn) == agents))):
        raise InputError(
            f"{name}.initial returned the shape {drawn.shape}. Return {agents} rows, one per agent."
        )
    if not np.isfinite(drawn).all():
        raise InputError(f"{name}.initial returned None, NaN or infinity. Return the state.")
    return drawn


def others_of(model: Model, method: str) -> list[list[int]]:
    """The answers of `neighbours` or `hears`."""
    name, count = f"{type(model).__name__}.{method}", model.agents
    try:
        rows = [sorted(set(map(int, getattr(model, method)(i + 1)))) for i in range(count)]
    except FAILURES as error:
        raise blame(name, error) from None
    for i, row in enumerate(rows, 1):
        if row and (row[0] < 1 or row[-1] > count or i in row):
            stray = [j for j in row if j == i or not 1 <= j <= count]
            raise InputError(f"{name}({i}) gives {stray[0]}. Give other agents, from 1 to {count}.")
    return rows


def pairs_of(others: list[list[int]]) -> np.ndarray:
    """Rows (agent, other)."""
    agents = np.repeat(np.arange(1, len(others) + 1), list(map(len, others)))
    return np.column_stack([agents, np.fromiter(chain.from_iterable(others), np.int64)])


def first_messages(model: Model, methods: Methods, x: np.ndarray) -> np.ndarray:
    """What everyone knows at t = 0, with a row per agent."""
    sizes = x.shape[1], None, None
    rows = [
        AgentCalls(model, methods, i, sizes).message(0.0, own.copy()) for i, own in enumerate(x, 1)
    ]
    if len({len(row) for row in rows}) > 1 or not len(rows[0]) or not np.isfinite(rows).all():
        raise InputError(
            f"{type(model).__name__}.message must return finite numbers, and equally many for "
            "every agent."
        )
    return np.array(rows)
