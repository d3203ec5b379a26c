"""A linear plant on the clock: the matrix exponential of one tick, and the kernels that use it."""

from functools import partial

import numpy as np
import scipy

from ...agents.block import ERROR, NOMINAL, Block, V
from ...agents.builder import Builder
from ...agents.setup import Part
from ...choices import Choices
from ...compiler.kernels import Floats, Floats2, Memory, inline, kernel
from ..theory.certificates import balancing
from .common import keep_coefficients

BADLY_SCALED = 1e-5  # a ratio of the states' sizes, beyond which the exponential is balanced


def exact_step(
    choices: Choices,
    A: np.ndarray,
    B: np.ndarray,
    K: np.ndarray,
    P: np.ndarray,
    Q: np.ndarray,
    sigma: float,
    continuous: bool,
) -> Part:
    n, m = B.shape
    A = A + B @ K if continuous else A
    flow = np.block([[A, B], [np.zeros((m, n + m))]])
    scale = np.append(balancing(A), np.ones(m))
    units = scale / scale[:, None] if scale.min() < BADLY_SCALED else 1.0
    step = (scipy.linalg.expm(choices.scenario.tick * flow * units) / units)[:n]
    if continuous:  # only what the input has beyond K x is held
        step[:, :n] -= step[:, n:] @ K
    matrices = (K, P, -Q, 2.0 * (P @ B).T, step[:, :n], step[:, n:])
    flat = keep_coefficients(choices, np.concatenate([a.ravel() for a in matrices])[None])
    pieces = np.split(flat[0], np.cumsum([a.size for a in matrices[:-1]]))
    kept = [piece.reshape(a.shape) for piece, a in zip(pieces, matrices, strict=True)]
    return partial(Stepper, matrices=kept, sigma=sigma)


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
