"""Trigger rules. Each looks at a `Reading` and asks for an update when its margin reaches zero."""

import math
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np

from .exceptions import FAILURES, blame


class _Numbers(NamedTuple):
    t: float
    elapsed: float  # since the last update
    V: float
    g: float  # the surrogate that bounds V' from above
    S: float  # the whole system's bound
    h: float  # h(V), the decay that the specification asks of V
    x_norm: float
    e_norm: float  # of e = x(t_k) - x
    memory: Any  # a number or a vector, as `initial_memory` gave it
    tick: float  # the time until the next reading; 0 in continuous time
    agent: int | None = None
    share: float = 1.0  # m_i


VECTORS = ("x", "e", "u")


class Reading(_Numbers):
    """What a trigger sees: the whole system's values, or for a local trigger one agent's terms.

    Beside the fields of the tuple it has the vectors x, e and u, which is the input that the last
    update sampled. For a central trigger they hold the agents' vectors one after another.
    """

    x: np.ndarray
    e: np.ndarray
    u: np.ndarray

    def __new__(cls, *numbers: Any, **named: Any) -> Self:
        vectors = {name: named.pop(name) for name in VECTORS if name in named}
        reading = super().__new__(cls, *numbers, **named)
        vars(reading).update(vectors)
        return reading

    def __init__(self, *numbers: Any, **named: Any) -> None:
        """`__new__` has taken them."""

    def _replace(self, **changes: Any) -> Self:
        vectors = {name: changes.pop(name) for name in VECTORS if name in changes}
        changed = super()._replace(**changes)
        vars(changed).update(vars(self) | vectors)
        return changed


def _missing(reading: Reading) -> NoReturn:
    raise LookupError("the model has no certificate, so there is no V, g, S or h. Give it one.")


class Uncertified(Reading):
    """The reading of a model that has no certificate."""

    V = g = S = h = property(_missing)


class Trigger:
    """Base of trigger rules. Keep no state in the object: what must be remembered is `memory`."""

    local = False  # True: each agent evaluates it on its own terms, and any one may fire
    compiled = True  # False keeps the methods in Python, where a debugger can follow them

    def margin(self, now: Reading) -> float:
        """Negative while the held input may stay."""
        raise NotImplementedError("define margin(self, now)")

    def initial_memory(self, now: Reading) -> Any:
        """The memory at t = 0: a number, or a vector."""
        return 0.0

    def memory_rate(self, now: Reading) -> Any:
        """The time derivative of `now.memory`."""
        return 0.0


def first_memory(trigger: Trigger, readings: list[Reading]) -> np.ndarray:
    """A trigger's memory at t = 0, with a number or a row per reading."""
    given, rows = trigger.initial_memory, []
    for now in readings:
        try:
            rows.append(memory := np.array(given(now) if callable(given) else 0.0, float))
            if memory.ndim > 1 or not memory.size or not np.isfinite(memory).all():
                raise ValueError("it must return a finite number, or a vector of them")
            if memory.shape != rows[0].shape:
                raise ValueError("all agents must have memories of one size")
        except FAILURES as error:
            raise blame(f"{type(trigger).__name__}.initial_memory", error, now.agent) from None
    return np.array(rows)


def copied(now: Reading) -> Reading:
    """One whose arrays a method may change."""
    arrays = {"memory": now.memory} | vars(now)
    arrays = {name: value.copy() for name, value in arrays.items() if isinstance(value, np.ndarray)}
    return now._replace(**arrays) if arrays else now


def evaluate(trigger: Trigger, now: Reading, sparing: bool = True) -> tuple[float, Any]:
    """A trigger's margin and memory rate, with an error that names the method if one fails."""
    method, sound = "margin", math.isfinite(now[2] + now[3])  # otherwise the plant is at fault
    try:
        margin = _number(trigger.margin(copied(now) if sparing else now))
        if margin != margin and sound:
            raise ValueError("the margin is NaN")
        method = "memory_rate"
        rate = trigger.memory_rate(copied(now) if sparing else now)
        if sparing and sound and np.any(np.isnan(np.asarray(rate, float))):
            raise ValueError("the rate is NaN")
        if type(now.memory) is not np.ndarray:
            return margin, _number(rate)
        if np.shape(rate) not in ((), now.memory.shape):
            raise ValueError(f"it gave {np.size(rate)} rates for a memory of {len(now.memory)}")
        return margin, np.zeros(len(now.memory)) + rate
    except FAILURES as error:
        raise blame(f"{type(trigger).__name__}.{method}", error, now.agent) from None


def _number(value: Any) -> float:
    if not isinstance(value, np.ndarray | list | tuple):
        return float(value)
    if np.size(value) != 1:
        raise ValueError(f"it gave {np.size(value)} numbers, not one")
    return float(np.ravel(value)[0])
