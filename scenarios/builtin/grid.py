"""The model of the built-in `grid`."""

from math import isqrt, sin

import numpy as np

from ...usercode.model import Constants, Model, Near


class Grid(Model):
    """Overdamped pendulums, each to be held upright, with springs to up to four neighbours.

        x_i' = sin x_i + coupling sum_j (x_j - x_i) + u_i,    u_i = -gain x_i
        V_i = x_i^2 / 2 + coupling / 4 sum_j (x_j - x_i)^2

    V_i holds half of the energy of each of its springs, so it depends on the neighbours.
    """

    state_names = ("angle",)
    compiled = False  # which keeps the digests that it has had since release 0.1.0

    def __init__(self, agents: int = 9, coupling: float = 0.1, gain: float = 2.0) -> None:
        if coupling < 0.0 or gain <= 1.0:
            raise ValueError("coupling must not be negative, and gain must exceed 1")
        self.agents, self._coupling, self._gain = agents, coupling, gain
        self._width = isqrt(agents - 1) + 1
        # A grid's Laplacian has a norm under 8, and x - sin x rises with x. So
        # V' <= -decay |x|^2 + gain stiffness |x| |e|, and Young's inequality gives the rest.
        stiffness, decay = 1.0 + 8.0 * coupling, gain - 1.0
        self.constants = Constants(
            c1=0.5,
            c2=stiffness / 2,
            c_alpha=decay / 2,
            c_gamma=(gain * stiffness) ** 2 / (2 * decay),
            lipschitz=gain + 0.25 + 8.0 * coupling,
            gradient=stiffness,
        )

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal(self.agents)

    def neighbours(self, i: int) -> list[int]:
        column = (i - 1) % self._width
        beside = [i - 1] * (column > 0) + [i + 1] * (column < self._width - 1)
        return [j for j in (i - self._width, *beside, i + self._width) if 1 <= j <= self.agents]

    def dynamics(self, i: int, x: np.ndarray, u: np.ndarray, near: Near) -> float:
        pull = sum(other[0] - x[0] for other in near.values())
        return sin(x[0]) + self._coupling * pull + u[0]

    def control(self, i: int, x: np.ndarray, near: Near) -> float:
        return -self._gain * x[0]

    def certificate(self, i: int, x: np.ndarray, near: Near) -> float:
        springs = sum((other[0] - x[0]) ** 2 for other in near.values())
        return x[0] ** 2 / 2 + self._coupling / 4 * springs
