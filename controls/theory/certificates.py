"""Quadratic certificates V = x' P x of linear systems, and how fast they decay."""

import warnings

import numpy as np
import scipy  # it loads its parts on first use, so an actor never pays for them

from ...interpreter import SHARED_SETTINGS
from ...usercode.model import Constants


def lyapunov(closed: np.ndarray, Q: np.ndarray) -> np.ndarray:
    """P with A' P + P A = -Q."""
    solve = scipy.linalg.solve_continuous_lyapunov  # its import adds filters, which must stay
    with SHARED_SETTINGS, warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        P = solve(closed.T, -Q)  # `solves` judges the result
    return (P + P.T) / 2


def solves(closed: np.ndarray, P: np.ndarray, Q: np.ndarray) -> bool:
    """Whether a definite P meets that equation, in units in which its diagonal is 1."""
    outer = np.outer(size := np.sqrt(np.diag(P)), size)
    residual, terms = closed.T @ P + P @ closed + Q, abs(P) @ abs(closed)
    return bool(abs(residual / outer).max() <= 1e-9 * (terms / outer).max())


def definite(M: np.ndarray) -> bool:
    """Whether a symmetric matrix is positive definite beyond round-off, whatever its units."""
    if not (np.isfinite(M).all() and (np.diag(M) > 0.0).all()):
        return False
    size = np.sqrt(np.diag(M))
    return bool(np.linalg.eigvalsh(M / np.outer(size, size))[0] > 1e-15 * len(M))


def balancing(A: np.ndarray) -> np.ndarray:
    """Units for the states, as powers of two up to 1, that give A's rows and columns like sizes."""
    scale = scipy.linalg.matrix_balance(A, permute=False, separate=True)[1][0]
    return scale / scale.max()


def extremes(M: np.ndarray) -> tuple[float, float]:
    """The least and the largest eigenvalue of a definite matrix, even if they are far apart."""
    levels = np.linalg.eigvalsh(M)
    if levels[0] < 1e-12 * levels[-1]:
        outer = np.outer(size := np.sqrt(np.diag(M)), size)
        levels[0] = 1.0 / np.linalg.eigvalsh(np.linalg.inv(M / outer) / outer)[-1]
    return float(levels[0]), float(levels[-1])


def decay_rate(P: np.ndarray, Q: np.ndarray) -> float:
    """The largest r with Q >= r P, so that V' = -x' Q x <= -r V."""
    return float(scipy.linalg.eigh(Q, P, eigvals_only=True)[0])


def banded_decay_rate(P: "scipy.sparse.sparray", Q: "scipy.sparse.sparray") -> float:
    """The same for banded matrices, in time linear in their size. It is 0 if V can grow.

    Bisection on r, with a banded Cholesky factorisation as the test that Q - r P is positive.
    """
    width = max(int((m.col - m.row).max()) for m in (P.tocoo(), Q.tocoo()))
    bands_p, bands_q = (
        np.array([np.pad(m.diagonal(k), (0, k)) for k in range(width + 1)], order="F")
        for m in (P, Q)
    )

    def holds(rate: float) -> bool:
        return scipy.linalg.lapack.dpbtrf(bands_q - rate * bands_p, lower=1, overwrite_ab=1)[1] == 0

    if not holds(0.0):
        return 0.0
    low, high = 0.0, float((bands_q[0] / bands_p[0]).min())
    while high - low > 1e-6 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def iss_constants(closed: np.ndarray, BK: np.ndarray, P: np.ndarray, Q: np.ndarray) -> Constants:
    """The constants of x' = (A + BK) x + BK e, by Young's inequality.

    Its weight leaves c_alpha half of the smallest eigenvalue of Q, which makes c_alpha / c_gamma,
    and with it the tolerated hold error, the largest.
    """
    levels, least = extremes(P), extremes(Q)[0]
    return Constants(
        c1=float(levels[0]),
        c2=float(levels[-1]),
        c_alpha=least / 2,
        c_gamma=max(float(2 * np.linalg.norm(P @ BK, 2) ** 2 / least), 1e-100),  # BK may be 0
        lipschitz=float(max(np.linalg.norm(closed, 2), np.linalg.norm(BK, 2))),
        gradient=float(2 * levels[-1]),
    )
