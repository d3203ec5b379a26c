"""One linear plant x' = A x + B u with the feedback u = K x, and V = x' P x given or found."""

from functools import cached_property

import numpy as np

from ...agents.setup import Part
from ...choices import Choices
from ...errors import InputError
from ...usercode.model import Constants
from ..theory.certificates import definite, iss_constants
from ..theory.intervals import LinearLoop
from .advice import PlantDefaults
from .base import LARGEST_LOOP, Plant
from .common import choose_duration, initial_state, numbered
from .linear_step import exact_step
from .quadratic import (
    FeedbackKeys,
    Matrix,
    certify,
    loop_matrices,
    observed_rate,
    proven_rate,
)


class LinearDefaults(PlantDefaults):
    def rate(self, fastest: float | None) -> float:
        if self.plant.decay_rate():
            return super().rate(fastest)
        closed, _, P, _ = self.plant.matrices()
        return observed_rate(closed, P, self.plant.initial[0])


class Linear(Plant):
    kind = "linear"
    Defaults = LinearDefaults

    class Keys(FeedbackKeys):
        A: Matrix = None
        B: Matrix = None

    def __init__(self, choices: Choices) -> None:
        super().__init__(choices)
        choose_duration(choices)
        if (agents := choices.choose("model.agents", 1, tell=False)) != 1:
            raise InputError(
                f"A linear model is one plant, and model.agents is {agents}. Remove it."
            )
        A, B, K = loop_matrices(self.scenario.model)
        self.A, self.B, self.K = A, B, K
        self.P, self.Q = certify(choices, A, B @ K)
        if not definite(self.Q):
            choices.remarks.append(
                "V' = -x'Qx has a Q that is only semidefinite, so V stops falling at some states. "
                "No decay rate and no time between updates can be guaranteed."
            )
        n, m = B.shape
        self.initial = initial_state(choices, 1, n)
        self.state_names, self.input_names = numbered("x", n), numbered("u", m)

    def matrices(self) -> tuple[np.ndarray, ...]:
        """A + BK, BK, P and Q of x' = (A + BK) x + BK e."""
        return self.A + self.B @ self.K, self.B @ self.K, self.P, self.Q

    @cached_property
    def constants(self) -> Constants | None:
        return iss_constants(*self.matrices()) if definite(self.Q) else None

    def decay_rate(self) -> float | None:
        return proven_rate(self.P, self.Q) or None

    def linear_loop(self) -> LinearLoop | None:
        usable = self.initial.size <= LARGEST_LOOP and definite(self.Q)
        return LinearLoop(*self.matrices()) if usable else None

    def control(self, x: np.ndarray, t: float = 0.0) -> np.ndarray:
        return x @ self.K.T

    def rates(self, t: float, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        return x @ self.A.T + u @ self.B.T

    def terms(
        self, t: float, x: np.ndarray, u: np.ndarray, e: np.ndarray, sigma: float
    ) -> np.ndarray:
        push = (u - self.control(x)) @ self.B.T
        return np.vecdot(x, np.array([x @ self.P, (sigma - 1.0) * x @ self.Q, 2.0 * push @ self.P]))

    def parts(self, choices: Choices, sigma: float) -> list[Part]:
        return [exact_step(choices, self.A, self.B, self.K, self.P, self.Q, sigma, self.continuous)]
