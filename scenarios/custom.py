"""The user's Model as one whole plant."""

import numpy as np

from ..agents.setup import PYTHON
from ..errors import InputError
from ..theory.model import Agent, Constants, Model, Near
from ..theory.usercode import blame
from .imports import named_instance
from .plant import Emulated, initial_state, numbered
from .schema import Scenario

RESERVED_NAMES = {"time", "agent", "V", "W", "a", "z"}


class Custom(Emulated):
    code = PYTHON

    def __init__(self, scenario: Scenario) -> None:
        keys = scenario.model
        model = named_instance("model.source", keys.source, Model, keys.options, agents=keys.agents)
        self.model, count, name = model, model.agents, type(model).__name__
        if keys.agents not in (None, count):
            raise InputError(
                f"model.agents is {keys.agents}, but {name} has {count}. Remove the key, or let "
                "the class take an argument `agents`."
            )
        method = "initial"
        try:
            if keys.initial is None or keys.initial == "equilibrium":
                drawn = np.array(model.initial(np.random.default_rng(scenario.seed)), float)
                drawn = drawn.reshape(count, -1) if drawn.ndim < 2 else drawn
            else:
                drawn = np.array(keys.initial, float, ndmin=2)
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
        n = drawn.shape[1]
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
