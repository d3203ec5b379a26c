"""One linear plant x' = A x + B u with the feedback u = K x, and V = x' P x given or found."""

from functools import cached_property, partial

import numpy as np
import scipy

from ...agents.block import ERROR, NOMINAL, Block, V
from ...agents.builder import Builder
from ...agents.setup import Part
from ...choices import Choices
from ...compiler.kernels import Floats, Floats2, Memory, inline, kernel
from ...errors import InputError
from ...usercode.model import Constants
from ..theory.certificates import balancing, definite, iss_constants
from ..theory.intervals import LinearLoop
from .base import LARGEST_LOOP, Plant, choose_duration, initial_state, keep_coefficients, numbered
from .quadratic import FeedbackKeys, Matrix, certify, matrix_of, observed_rate, proven_rate, require

BADLY_SCALED = 1e-5  # a ratio of the states' sizes, beyond which the exponential is balanced


class Linear(Plant):
    kind = "linear"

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
        keys = self.scenario.model
        A = matrix_of("A", keys.A)
        n = len(A)
        require("A", A, (n, n), "square")
        B = matrix_of("B", keys.B)
        B = B.T if B.shape == (1, n) else B  # a row stands for the column of a single input
        require("B", B, (n, B.shape[1]), f"as tall as A, which is {n} x {n}")
        m, K = B.shape[1], matrix_of("K", keys.K)
        require("K", K, (m, n), f"the shape of B transposed, and B is {n} x {m}")
        self.A, self.B, self.K = A, B, K
        self.P, self.Q = certify(choices, A, B @ K)
        if not definite(self.Q):
            choices.remarks.append(
                "V' = -x'Qx has a Q that is only semidefinite, so V stops falling at some states. "
                "No decay rate and no time between updates can be guaranteed."
            )
        self.initial, self.weights = initial_state(choices, 1, n), np.ones(1)
        self.state_names, self.input_names = numbered("x", n), numbered("u", m)

    def matrices(self) -> tuple[np.ndarray, ...]:
        """A + BK, BK, P and Q of x' = (A + BK) x + BK e."""
        return self.A + self.B @ self.K, self.B @ self.K, self.P, self.Q

    @cached_property
    def constants(self) -> Constants | None:
        return iss_constants(*self.matrices()) if definite(self.Q) else None

    def decay_rate(self) -> float | None:
        return proven_rate(self.P, self.Q) or None

    def suited_rate(self, fastest: float | None) -> float:
        if self.decay_rate():
            return super().suited_rate(fastest)
        return observed_rate(self.A + self.B @ self.K, self.P, self.initial[0])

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

    def parts(self, sigma: float) -> list[Part]:
        n, m = self.B.shape
        A = self.A + self.B @ self.K if self.continuous else self.A
        flow = np.block([[A, self.B], [np.zeros((m, n + m))]])
        scale = np.append(balancing(A), np.ones(m))
        units = scale / scale[:, None] if scale.min() < BADLY_SCALED else 1.0
        step = (scipy.linalg.expm(self.scenario.tick * flow * units) / units)[:n]
        if self.continuous:  # only what the input has beyond K x is held
            step[:, :n] -= step[:, n:] @ self.K
        matrices = (self.K, self.P, -self.Q, 2.0 * (self.P @ self.B).T, step[:, :n], step[:, n:])
        flat = keep_coefficients(self.choices, np.concatenate([a.ravel() for a in matrices])[None])
        pieces = np.split(flat[0], np.cumsum([a.size for a in matrices[:-1]]))
        kept = [piece.reshape(a.shape) for piece, a in zip(pieces, matrices, strict=True)]
        return [partial(Stepper, matrices=kept, sigma=sigma)]


class Stepper(Memory):
    """The exact step under a held input."""

    K: Floats2
    P: Floats2
    minus_Q: Floats2
    push: Floats2  # 2 (P B)'
    free: Floats2  # x(k+1) = free x(k) + forced u(k)
    forced: Floats2
    sigma: float
    ahead: Floats

    def __init__(self, builder: Builder, matrices: list[np.ndarray], sigma: float) -> None:
        self.K, self.P, self.minus_Q, self.push, self.free, self.forced = map(np.array, matrices)
        self.sigma, self.ahead = sigma, np.zeros(len(self.P))
        builder.block.observe.add(self.observe)
        builder.block.step.add(self.step)

    @kernel
    def observe(self, b: Block) -> None:
        x = b.x
        value = nominal = error = 0.0
        for k in range(len(x)):
            value += x[k, 0] * _dot(self.P[k], x)
            nominal += x[k, 0] * _dot(self.minus_Q[k], x)
        for k in range(len(b.desired)):
            b.desired[k, 0] = _dot(self.K[k], x)
            error += (b.applied[k, 0] - b.desired[k, 0]) * _dot(self.push[k], x)
        b.terms[V, 0], b.terms[ERROR, 0] = value, error
        b.terms[NOMINAL, 0] = (1.0 - self.sigma) * nominal

    @kernel
    def step(self, b: Block) -> None:
        for k in range(len(b.x)):
            self.ahead[k] = _dot(self.free[k], b.x) + _dot(self.forced[k], b.effective)
        for k in range(len(b.x)):
            b.x[k, 0] = self.ahead[k]


@inline
def _dot(row: np.ndarray, column: np.ndarray) -> float:
    total = 0.0
    for k in range(len(row)):
        total += row[k] * column[k, 0]
    return total
