"""The keys A, B, K, Q and P, checked, and the certificate V = x' P x that follows from them."""

from typing import Annotated, Any

import numpy as np
import scipy

from ...choices import Choices, tidy
from ...errors import InputError
from ...keys import MATRIX, Section, wants
from ..theory.certificates import balancing, decay_rate, definite, lyapunov, solves

Matrix = Annotated[
    list[list[float]] | list[float] | float | None,
    MATRIX,
    wants('a list of rows of finite numbers, such as [[0, 1], [-2, 3]], or "0 1; -2 3"'),
]
ROUNDING = 1e-3  # relative: what four printed digits of P and K can do to Q


class FeedbackKeys(Section):
    K: Matrix = None
    Q: Matrix = None
    P: Matrix = None


def matrix_of(name: str, value: Any) -> np.ndarray:
    if value is None:
        raise InputError(f'model.{name} is missing: model.kind = "linear" needs A, B and K.')
    try:
        matrix = np.array(value, float, ndmin=2)
    except ValueError:
        raise InputError(f"model.{name} has rows of unequal length. Make them equal.") from None
    if not matrix.size or np.abs(matrix).max() > 1e100:
        raise InputError(f"model.{name} is empty or too large. Write its rows: [[0, 1], [-2, 3]].")
    return matrix


def require(name: str, matrix: np.ndarray, shape: tuple[int, int], reason: str) -> None:
    if matrix.shape != shape:
        raise InputError(
            f"model.{name} is {matrix.shape[0]} x {matrix.shape[1]}, and must be "
            f"{shape[0]} x {shape[1]}: {reason}."
        )


def loop_matrices(keys: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A, B and K, with shapes that fit."""
    A = matrix_of("A", keys.A)
    n = len(A)
    require("A", A, (n, n), "square")
    B = matrix_of("B", keys.B)
    B = B.T if B.shape == (1, n) else B  # a row stands for the column of a single input
    require("B", B, (n, B.shape[1]), f"as tall as A, which is {n} x {n}")
    m, K = B.shape[1], matrix_of("K", keys.K)
    require("K", K, (m, n), f"the shape of B transposed, and B is {n} x {m}")
    return A, B, K


def certify(choices: Choices, A: np.ndarray, BK: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """P and Q, with V' = -x' Q x along x' = (A + BK) x."""
    keys, closed = choices.scenario.model, A + BK
    Q, P = (_square(name, getattr(keys, name), len(A)) for name in "QP")
    _require_stable(A, BK)
    if P is not None:
        return P, _decay_of(closed, P, Q)
    if Q is not None and not _semidefinite(Q, 1e-12):
        raise InputError("model.Q must be symmetric and positive definite. Remove it for Q = I.")
    given, Q = Q is not None, np.eye(len(A)) if Q is None else Q
    P = lyapunov(closed, Q)
    if not (
        definite(P) and (not choices.context.arithmetic.checked_lyapunov or solves(closed, P, Q))
    ):
        scale = balancing(closed)
        outer = np.outer(scale, scale)
        Q = Q if given else np.diag(scale**-2.0)
        P = lyapunov(closed * scale / scale[:, None], Q * outer) / outer
        _require_found(closed, P, Q)
        if not given and np.ptp(scale):
            choices.remarks.append(
                f"A + BK is badly scaled: its states differ in size by {1 / scale.min():.0e}. "
                "So Q is the identity in balanced units, and not in the model's own."
            )
    return P, Q


def _square(name: str, value: Any, n: int) -> np.ndarray | None:
    if value is None:
        return None
    require(name, matrix := matrix_of(name, value), (n, n), "the shape of A")
    if not np.allclose(matrix, matrix.T, atol=1e-8 * abs(matrix).max()):
        raise InputError(
            f"model.{name} must be symmetric and positive definite, and is not symmetric."
        )
    return matrix if name == "Q" else (matrix + matrix.T) / 2


def _require_stable(A: np.ndarray, BK: np.ndarray) -> None:
    poles = np.linalg.eigvals(A + BK)
    worst, fastest = poles[poles.real.argmax()], np.abs(poles).max()
    if worst.real < -1e-12 * fastest:
        return
    if np.linalg.eigvals(A - BK).real.max() < 0.0 <= worst.real:
        remedy = ", so change the sign of model.K."
    else:
        remedy = ": choose another model.K."
    if worst.real < 0.0:
        raise InputError(
            f"A + BK is unstable, or too stiff to tell: its eigenvalue {worst:.4g} is lost in the "
            f"round-off of one of size {fastest:.4g}. Choose another model.K, or take the fastest "
            "mode out of the model."
        )
    raise InputError(
        f"A + BK is unstable: it has the eigenvalue {worst:.4g}. The feedback is u = K x{remedy}"
    )


def _semidefinite(Q: np.ndarray, slack: float) -> bool:
    levels = np.linalg.eigvalsh(Q)
    return bool(levels[-1] > 0.0 and levels[0] >= -slack * levels[-1])


def _require_found(closed: np.ndarray, P: np.ndarray, Q: np.ndarray) -> None:
    if definite(P) and solves(closed, P, Q):
        return
    if not definite(Q):
        raise InputError(
            "model.Q is not positive definite, and it leaves V blind to a mode of A + BK. "
            "Remove it for Q = I."
        )
    raise InputError(
        "A + BK is too badly scaled for its Lyapunov equation, even after balancing. Choose units "
        "in which the states are of like size, or give your own model.P."
    )


def _decay_of(closed: np.ndarray, P: np.ndarray, given: np.ndarray | None) -> np.ndarray:
    if not definite(P):
        raise InputError(
            "model.P is not positive definite, so V = x'Px can be zero or less away from rest. "
            "Remove it to have P found for you."
        )
    Q, size = -(closed.T @ P + P @ closed), np.sqrt(np.diag(P))
    if not _semidefinite(Q / np.outer(size, size), ROUNDING):
        raise InputError(
            "model.P is no certificate for A + BK: V = x'Px can grow even with a fresh input. "
            "Give the P that belongs to this K with all its digits, or remove it to have one found."
        )
    if given is not None and abs(given - Q).max() > ROUNDING * abs(Q).max():
        raise InputError(
            "model.P and model.Q disagree. Q stands for -(A + BK)'P - P(A + BK), and not for the "
            "weight of an LQR design. Remove model.Q."
        )
    return Q


def proven_rate(P: np.ndarray, Q: np.ndarray) -> float:
    """It is 0 where Q is only semidefinite."""
    return max(decay_rate(P, Q), 0.0) if definite(Q) else 0.0


def observed_rate(closed: np.ndarray, P: np.ndarray, x: np.ndarray) -> float:
    """Half of the largest rate that V keeps from x under a continuous input."""
    poles = np.linalg.eigvals(closed)
    slowest, rates = -2.0 * poles.real.max(), []
    for t in np.geomspace(1e-3 / abs(poles).max(), 20.0 / slowest, 200 * bool(x.any())):
        later = scipy.linalg.expm(closed * t) @ x
        rates.append(-np.log((later @ P @ later) / (x @ P @ x)) / t)
    if (rate := min([slowest, *rates])) < 1e-3 * slowest:
        raise InputError(
            "performance.rate is unset, and V = x'Px does not fall at first from this start. Set "
            f"performance.rate = {tidy(slowest / 4):g} and performance.headroom = 1."
        )
    return tidy(rate / 2)
