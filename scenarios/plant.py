"""What planning a run needs of a plant, beyond the mathematics of theory.model.Plant."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..theory.model import Constants, Model
from .schema import Scenario

LARGEST_STATE = 1e15


class Emulated:
    """Base of the platoon, the linear system and the user's model."""

    code: int  # see agents/setup.py
    initial: np.ndarray
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    sensed_names: tuple[str, ...] = ()
    derived_names: tuple[str, ...] = ()
    weights: np.ndarray
    couplings: np.ndarray = np.zeros((0, 2), np.int64)
    model: Model | None = None

    @property
    def agents(self) -> int:
        return len(self.initial)

    @property
    def constants(self) -> Constants | None:
        raise NotImplementedError

    def control(self, x: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def rates(self, t: float, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def terms(
        self, t: float, x: np.ndarray, u: np.ndarray, e: np.ndarray, sigma: float
    ) -> np.ndarray:
        raise NotImplementedError

    def decay_rate(self) -> float | None:
        return None

    def coefficients(self, tick: float) -> tuple[np.ndarray, np.ndarray]:
        """A row for each type of agent, as agents/plants.py reads it, and each agent's type."""
        return np.zeros((1, 1)), np.zeros(self.agents, np.int64)

    def derive(self, t: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The `derived_names` of states; both are indexed [sample, column, agent]."""
        return x[:, :0]


def numbered(letter: str, count: int) -> tuple[str, ...]:
    return (letter,) if count == 1 else tuple(f"{letter}{k + 1}" for k in range(count))


def initial_state(scenario: Scenario, agents: int, states: int, drawn: Any = None) -> np.ndarray:
    """`model.initial`; or without it `drawn`, or standard normal numbers from the seed."""
    given = scenario.model.initial
    if given is None and drawn is None:
        return np.random.default_rng(scenario.seed).standard_normal((agents, states))
    if given == "equilibrium":
        return np.zeros((agents, states))
    try:
        x = np.array(drawn if given is None else given, float)
    except ValueError:
        raise InputError(f"model.initial has rows of unequal length. Give each {states}.") from None
    if x.ndim < 2:  # one flat list will do
        x = x.reshape(agents if x.size == agents * states else 1, -1)
    if x.shape != (agents, states):
        raise InputError(
            f"model.initial is {x.shape[0]} x {x.shape[1]}, and must be {agents} x {states}: a row "
            "an agent. Remove it to have it drawn from the seed."
        )
    if not np.abs(x).max() <= LARGEST_STATE:
        raise InputError(f"model.initial must be finite, and within {LARGEST_STATE:g}. Rescale it.")
    return x
