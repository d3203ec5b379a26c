"""The modes of x' = f(x) near a state: the eigenvalues of its Jacobian, by finite differences."""

from collections.abc import Callable

import numpy as np

DENSE = 24  # states up to which all modes are found; of more, the fastest few are estimated
STEPS = 8  # of Arnoldi's method
NUDGE = 1e-6  # of the state's size
NONE = np.zeros(0, complex)

Map = Callable[[np.ndarray], np.ndarray]


def modes_of(rates: Map, x: np.ndarray, slow: float = 0.0) -> np.ndarray:
    """Per second. There are none where f has no derivative, as at a jump or if it is random.

    A large system is spared the search, and gives none, if its Jacobian's entries are all `slow`.
    """
    base, size = rates(x.copy()), NUDGE * (np.abs(x).max() or 1.0)

    def jacobian(direction: np.ndarray, nudge: float = size) -> np.ndarray:
        step = nudge / (np.abs(direction).max() or 1.0)
        return (rates(x + step * direction.reshape(x.shape)) - base).ravel() / step

    start = np.random.default_rng(0).uniform(-1.0, 1.0, x.size)
    start += np.sign(start)  # every state has its part in it
    near = jacobian(start)
    if x.size > DENSE and np.abs(near).max() < slow:
        return NONE
    if not np.abs(near - jacobian(start, 10.0 * size)).max() < 0.1 * np.abs(near).max():
        return NONE
    if x.size <= DENSE:
        return _eigenvalues(np.array([jacobian(unit) for unit in np.eye(x.size)]))
    # An oscillator's matrix is far from normal in most units, and its square is not.
    return -np.sqrt(_largest(lambda direction: jacobian(jacobian(direction)), start))


def _eigenvalues(matrix: np.ndarray) -> np.ndarray:
    return np.linalg.eigvals(matrix).astype(complex) if np.isfinite(matrix).all() else NONE


def _largest(times: Map, start: np.ndarray) -> np.ndarray:
    """Ritz values of a linear map, but none that its own powers do not bear out."""
    basis, small = np.zeros((STEPS + 1, len(start))), np.zeros((STEPS + 1, STEPS))
    basis[0] = start / np.linalg.norm(start)
    for k in range(1, STEPS + 1):
        image = times(basis[k - 1])
        small[:k, k - 1] = basis[:k] @ image
        rest = image - small[:k, k - 1] @ basis[:k]
        small[k, k - 1] = np.linalg.norm(rest)
        if not small[k, k - 1] > 1e-5 * np.linalg.norm(image):
            return _eigenvalues(small[:k, :k])
        basis[k] = rest / small[k, k - 1]
    early, late = (np.linalg.matrix_power(small[:-1], n)[:, 0] for n in (STEPS - 3, STEPS - 1))
    values = _eigenvalues(small[:-1])
    return values[np.abs(values) ** 2 <= 4.0 * np.linalg.norm(late) / np.linalg.norm(early)]
