"""The user's own rule for broadcasts, and what it sees."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .model import Near


@dataclass(frozen=True)
class View:
    """What one agent knows on a tick."""

    agent: int
    t: float
    tick: float  # the time until the next test
    elapsed: float  # since the agent last sent
    value: np.ndarray  # what it would send now
    sent: np.ndarray  # what it sent last
    e: np.ndarray  # sent - value
    heard: Near  # the last value of each agent that it hears
    age: Mapping[int, float]  # the time since each of those was sent
    x: np.ndarray
    u: np.ndarray
    near: Near  # the true states that a user's model senses
    extras: Mapping[str, float]  # what else the plant offers, such as a car's speed
    memory: Any
    weights: Mapping[int, float] = field(default_factory=dict)  # of the links in `heard`


class Broadcast:
    """Base of rules for broadcasts. Keep no state in the object: an agent has `memory` for that."""

    repeated = False  # True: an agent that hears something is tested again within the tick
    compiled = True  # False keeps the methods in Python, where a debugger can follow them

    def margin(self, now: View) -> float:
        """The agent sends when this is above zero."""
        raise NotImplementedError("define margin(self, now)")

    def initial_memory(self, now: View) -> Any:
        """The memory at t = 0: a number, or a vector."""
        return 0.0

    def memory_rate(self, now: View) -> Any:
        """The time derivative of `now.memory`."""
        return 0.0

    def memory_after(self, now: View) -> Any:
        """The memory after a broadcast. `now` is as `margin` saw it."""
        return now.memory
