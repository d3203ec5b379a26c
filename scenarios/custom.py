"""The user's Model as one whole plant."""

from typing import Any

import numpy as np
from scipy.sparse import csgraph

from ..agents.setup import PYTHON
from ..errors import InputError
from ..network.graphs import Graph
from ..theory.model import Agent, Constants, Model, Near
from ..theory.usercode import blame
from .imports import named_instance
from .notes import Notes
from .plant import Emulated, initial_state, numbered
from .schema import MAX_AGENTS, Scenario

RESERVED_NAMES = {"time", "agent", "V", "W", "a", "z"}


class Custom(Emulated):
    code = PYTHON

    def __init__(self, scenario: Scenario) -> None:
        keys = scenario.model
        model = named_instance("model.source", keys.source, Model, keys.options, agents=keys.agents)
        self.model, count, name = model, model.agents, type(model).__name__
        if not (isinstance(count, int | np.integer) and 1 <= count <= MAX_AGENTS):
            raise InputError(f"{name}.agents is {count!r}. Give a number from 1 to {MAX_AGENTS:,}.")
        if not isinstance(model.constants, Constants | None):
            raise InputError(f"{name}.constants must be a motorcade.Constants, or None.")
        if keys.agents not in (None, count):
            raise InputError(
                f"model.agents is {keys.agents}, but {name} has {count}. Remove the key, or let "
                "the class take an argument `agents`."
            )
        method, drawn = "initial", None
        try:
            if keys.initial is None or keys.initial == "equilibrium":
                drawn = np.array(model.initial(np.random.default_rng(scenario.seed)), float)
            method = "neighbours"
            self._near = [sorted(set(map(int, model.neighbours(i + 1)))) for i in range(count)]
        except Exception as error:
            raise blame(f"{name}.{method}", error) from None
        for i, near in enumerate(self._near, 1):
            if stray := [j for j in near if j == i or not 1 <= j <= count]:
                raise InputError(
                    f"{name}.neighbours({i}) gives {stray[0]}. "
                    f"Give other agents, from 1 to {count}."
                )
        n = _states(keys.initial, count) if drawn is None else _drawn_states(name, drawn, count)
        self.initial, self.weights = initial_state(scenario, count, n, drawn), np.ones(count)
        pairs = [(i, j) for i, near in enumerate(self._near, 1) for j in near]
        self.couplings = np.array(pairs, np.int64).reshape(-1, 2)
        first = Agent(model, 1, n, None).control(self.initial[0].copy(), self._of(self.initial, 0))
        self._agents = [Agent(model, i + 1, n, len(first)) for i in range(count)]
        self.state_names = tuple(model.state_names or numbered("x", n))
        self.input_names = numbered("u", len(first))
        if len(set(self.state_names) - RESERVED_NAMES - set(self.input_names)) != n:
            taken = ", ".join(sorted({*RESERVED_NAMES, *self.input_names}))
            raise InputError(f"{name}.state_names must be {n} different names other than {taken}.")
        rates = ("", "_rate", "_fresh_rate")
        self.sensed_names = tuple(state + rate for rate in rates for state in self.state_names)

    def offer_edges(self, notes: Notes) -> None:
        """Unless the user chose a graph, let coupled agents talk, provided that joins them all."""
        keys, pairs = notes.scenario.network, np.unique(np.sort(self.couplings, axis=1), axis=0)
        if keys.edges is not None or keys.directed or "topology" in keys.model_fields_set:
            return
        joined = Graph.of(self.agents, pairs).adjacency
        if len(pairs) and csgraph.connected_components(joined)[0] == 1:
            keys.edges = pairs.astype(float).tolist()
            notes.choices["network.edges"] = "the model's neighbours"

    def _of(self, rows: np.ndarray, i: int) -> Near:
        return {j: rows[j - 1].copy() for j in self._near[i]}

    @property
    def constants(self) -> Constants | None:
        return self.model.constants if self.model else None

    def control(self, x: np.ndarray) -> np.ndarray:
        return np.array(
            [a.control(x[i].copy(), self._of(x, i)) for i, a in enumerate(self._agents)]
        )

    def rates(self, t: float, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        return np.array(
            [
                a.dynamics(x[i].copy(), u[i].copy(), self._of(x, i))
                for i, a in enumerate(self._agents)
            ]
        )

    def terms(
        self, t: float, x: np.ndarray, u: np.ndarray, e: np.ndarray, sigma: float
    ) -> np.ndarray:
        motions = self.rates(t, x, self.control(x)), self.rates(t, x, u)
        rows = []
        for i, agent in enumerate(self._agents):
            fresh, held = ((motion[i], self._of(motion, i)) for motion in motions)
            rows.append(agent.terms(x[i].copy(), e[i].copy(), self._of(x, i), fresh, held, sigma))
        return np.array(rows).T


def _states(rows: Any, agents: int) -> int:
    """The size of an agent's state in `model.initial`, which has a row an agent or is flat."""
    return max(len(rows[0]) if rows and isinstance(rows[0], list) else len(rows) // agents, 1)


def _drawn_states(name: str, drawn: np.ndarray, agents: int) -> int:
    flat = drawn.ndim < 2 and drawn.size % agents == 0
    if not (drawn.size and (flat or (drawn.ndim == 2 and len(drawn) == agents))):
        raise InputError(
            f"{name}.initial returned the shape {drawn.shape}. Return {agents} rows, one an agent."
        )
    if not np.isfinite(drawn).all():
        raise InputError(f"{name}.initial returned None, NaN or infinity. Return the state.")
    return drawn.size // agents
