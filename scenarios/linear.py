"""One linear plant x' = A x + B u with the feedback u = K x, and V = x' P x found from Q."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from ..agents.setup import LINEAR
from ..errors import InputError
from ..theory.certificates import decay_rate, iss_constants, lyapunov
from ..theory.model import Constants
from .plant import Emulated, initial_state, numbered
from .schema import Scenario


class Linear(Emulated):
    code = LINEAR

    def __init__(self, scenario: Scenario) -> None:
        keys = scenario.model
        A = _matrix("A", keys.A)
        n = len(A)
        _require("A", A, (n, n), "square")
        B = _matrix("B", keys.B)
        B = B.T if np.array(keys.B).ndim == 1 else B
        _require("B", B, (n, B.shape[1]), f"as tall as A, which is {n} x {n}")
        m, K = B.shape[1], _matrix("K", keys.K)
        _require("K", K, (m, n), f"the shape of B transposed, and B is {n} x {m}")
        Q = np.eye(n) if keys.Q is None else _matrix("Q", keys.Q)
        _require("Q", Q, (n, n), "the shape of A")
        if not np.allclose(Q, Q.T) or np.linalg.eigvalsh(Q)[0] <= 0.0:
            raise InputError(
                "model.Q must be symmetric and positive definite. Remove it for Q = I."
            )
        poles = np.linalg.eigvals(A + B @ K)
        if (worst := poles[poles.real.argmax()]).real >= -1e-12 * np.abs(poles).max():
            flipped = np.linalg.eigvals(A - B @ K).real.max() < 0.0
            raise InputError(
                f"A + BK is unstable: it has the eigenvalue {worst:.4g}. The feedback is u = K x"
                + (", so change the sign of model.K." if flipped else ": choose another model.K.")
            )
        self.A, self.B, self.K, self.Q, self.P = A, B, K, Q, lyapunov(A + B @ K, Q)
        self.initial, self.weights = initial_state(scenario, 1, n), np.ones(1)
        self.state_names, self.input_names = numbered("x", n), numbered("u", m)

    def matrices(self) -> tuple[np.ndarray, ...]:
        """A + BK, BK, P and Q of x' = (A + BK) x + BK e."""
        return self.A + self.B @ self.K, self.B @ self.K, self.P, self.Q

    @cached_property
    def constants(self) -> Constants:
        return iss_constants(*self.matrices())

    def decay_rate(self) -> float:
        return decay_rate(self.P, self.Q)

    def control(self, x: np.ndarray) -> np.ndarray:
        return x @ self.K.T

    def rates(self, t: float, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        return x @ self.A.T + u @ self.B.T

    def terms(
        self, t: float, x: np.ndarray, u: np.ndarray, e: np.ndarray, sigma: float
    ) -> np.ndarray:
        push = (u - self.control(x)) @ self.B.T
        return np.vecdot(x, np.array([x @ self.P, (sigma - 1.0) * x @ self.Q, 2.0 * push @ self.P]))

    def coefficients(self, tick: float) -> tuple[np.ndarray, np.ndarray]:
        n, m = self.B.shape
        step = linalg.expm(tick * np.block([[self.A, self.B], [np.zeros((m, n + m))]]))[:n]
        parts = (self.K, self.P, -self.Q, 2.0 * (self.P @ self.B).T, step[:, :n], step[:, n:])
        return np.concatenate([part.ravel() for part in parts])[None], np.zeros(1, np.int64)


def _matrix(name: str, value: Any) -> np.ndarray:
    if value is None:
        raise InputError(f'model.{name} is missing: model.kind = "linear" needs A, B and K.')
    try:
        matrix = np.array(value, float, ndmin=2)
    except ValueError:
        raise InputError(f"model.{name} has rows of unequal length. Make them equal.") from None
    if not matrix.size or np.abs(matrix).max() > 1e100:
        raise InputError(f"model.{name} is empty or too large. Write its rows: [[0, 1], [-2, 3]].")
    return matrix


def _require(name: str, matrix: np.ndarray, shape: tuple[int, int], reason: str) -> None:
    if matrix.shape != shape:
        raise InputError(
            f"model.{name} is {matrix.shape[0]} x {matrix.shape[1]}, and must be "
            f"{shape[0]} x {shape[1]}: {reason}."
        )
