"""Who is absent in a state that hosts have saved. world.py keeps these arrays, if agents change."""

import numpy as np

from .setup import State


def present_in(state: State) -> np.ndarray:
    return state["present"] > 0 if "present" in state else np.ones(len(state["state"]), bool)


def keep_leavers(values: np.ndarray, state: State) -> None:
    """Give the agents that have left the state and the input that they had then.

    `values` has a row for each state and then each input, and a column per agent.
    """
    if "frozen" in state:
        gone = (state["joined"] >= 0) & ~present_in(state)
        values[:, gone] = state["frozen"][gone, : len(values)].T
