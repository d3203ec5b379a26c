"""What most plants settle in the same way: the duration, the start and the names of columns."""

from typing import Any

import numpy as np

from ...choices import Choices
from ...errors import InputError
from ...keys import MAX_TICKS, Scenario

DURATION = 400.0
LARGEST_STATE = 1e15


def choose_duration(choices: Choices, default: float = DURATION) -> float:
    duration, scenario = choices.choose("duration", default, default != DURATION), choices.scenario
    if not 1 <= scenario.ticks(duration) <= MAX_TICKS:
        raise InputError(
            f"duration = {duration:g} s is {scenario.ticks(duration):.3g} ticks of "
            f"{scenario.tick:g} s, and a run has from 1 to {MAX_TICKS:,}. Change duration or tick."
        )
    return duration


def keep_coefficients(choices: Choices, coefficients: np.ndarray) -> np.ndarray:
    if not np.isfinite(coefficients).all():
        tick = choices.scenario.tick
        raise InputError(f"The plant's state overflows within one tick of {tick:g} s. Shorten it.")
    return choices.keep("coefficients", coefficients)


def numbered(letter: str, count: int) -> tuple[str, ...]:
    return (letter,) if count == 1 else tuple(f"{letter}{k + 1}" for k in range(count))


def initial_state(choices: Choices, agents: int, states: int, drawn: Any = None) -> np.ndarray:
    """`model.initial`; or without it `drawn`, or standard normal numbers from the seed."""
    return choices.keep("initial", _initial_state(choices.scenario, agents, states, drawn))


def _initial_state(scenario: Scenario, agents: int, states: int, drawn: Any) -> np.ndarray:
    given = scenario.model.initial
    if given is None and drawn is None:
        return np.random.default_rng(scenario.seed).standard_normal((agents, states))
    if given == "equilibrium":
        return np.zeros((agents, states))
    try:
        x = np.array(drawn if given is None else given, float)
    except ValueError:
        raise InputError(f"model.initial has rows of unequal length. Give each {states}.") from None
    if x.ndim == 0:
        x = np.full((agents, states), x)
    if x.ndim < 2 or x.shape == (agents * states, 1) or x.shape == (1, agents * states):
        x = x.reshape(agents if x.size == agents * states else 1, -1)
    if x.shape != (agents, states):
        raise InputError(
            f"model.initial is {x.shape[0]} x {x.shape[1]}, and must be {agents} x {states}, with "
            "a row per agent. Remove it to have it drawn from the seed."
        )
    if not np.abs(x).max() <= LARGEST_STATE:
        raise InputError(f"model.initial must be finite, and within {LARGEST_STATE:g}. Rescale it.")
    return x
