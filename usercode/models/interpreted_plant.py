"""The user's model in Python as one whole plant, for planning, `check` and `solve`."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..hidden_state import sample_of
from ..model import Model, Near
from .calls import AgentCalls, Messages, Methods
from .tapes import Hearing, Sizes, outputs_of


class InterpretedPlant:
    """The equations for all agents at once."""

    def __init__(
        self,
        model: Model,
        methods: Methods,
        near: Sequence[Sequence[int]],
        sizes: Sizes,
        hearing: Hearing | None,
    ) -> None:
        self._methods, self._near, self._hearing = methods, near, hearing
        self._inputs = sizes[1]
        self._agent = lambda i: AgentCalls(model, methods, i + 1, sizes)

    @cached_property
    def _agents(self) -> list[AgentCalls]:
        return list(map(self._agent, range(len(self._near))))

    def _of(self, rows: np.ndarray, i: int) -> Near:
        return {j: rows[j - 1].copy() for j in self._near[i]}

    def _broadcast(self, t: float, x: np.ndarray) -> None:
        """As if all had just sent."""
        if self._hearing:
            sent = np.array([a.message(t, x[i].copy()) for i, a in enumerate(self._agents)])
            for agent, own, senders in zip(self._agents, sent, self._hearing.senders, strict=True):
                agent.radio = Messages(
                    own, t, {j: sent[j - 1] for j in senders}, dict.fromkeys(senders, t)
                )

    def control(self, x: np.ndarray, t: float) -> np.ndarray:
        self._broadcast(t, x)
        return np.array(
            [a.control(t, x[i].copy(), self._of(x, i)) for i, a in enumerate(self._agents)]
        )

    def rates(self, t: float, x: np.ndarray, u: np.ndarray, disturbed: bool = True) -> np.ndarray:
        self._broadcast(t, x)
        rows = []
        for i, agent in enumerate(self._agents):
            w = agent.disturbance(t) if disturbed else None
            rows.append(agent.dynamics(t, x[i].copy(), u[i].copy(), self._of(x, i), w))
        return np.array(rows)

    def terms(
        self, t: float, x: np.ndarray, u: np.ndarray, e: np.ndarray, sigma: float
    ) -> np.ndarray:
        if not self._methods.certified:
            return np.zeros((3, len(x)))
        both = self.rates(t, x, self.control(x, t), False), self.rates(t, x, u, False)
        rows = []
        for i, agent in enumerate(self._agents):
            fresh, held = ((motion[i], self._of(motion, i)) for motion in both)
            rows.append(
                agent.terms(t, x[i].copy(), e[i].copy(), self._of(x, i), fresh, held, sigma)
            )
        return np.array(rows).T

    def tried(self, x: np.ndarray, sent: np.ndarray | None) -> list[np.ndarray]:
        """What every method gives at the start, for a sample of the agents."""
        found: list[np.ndarray] = []
        for i in sample_of(len(x)):
            agent = self._agent(i)
            if self._hearing and sent is not None:
                heard = {j: sent[j - 1] for j in self._hearing.senders[i]}
                agent.radio = Messages(sent[i], 0.0, heard, dict.fromkeys(heard, 0.0))
            own = x[i].copy(), np.zeros(self._inputs), 0 * x[i], None
            found += outputs_of(agent, 0.0, *own, self._of(x, i)).values()
        return found
