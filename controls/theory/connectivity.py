"""The algebraic connectivity lambda_2, which sets how fast consensus is reached."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

DENSE = 400


def algebraic_connectivity(laplacian: sparse.sparray) -> float:
    """The second smallest eigenvalue of (L + L') / 2, for a connected weight-balanced graph.

    Lanczos finds it quickly on a graph that mixes well. One that does not has small cuts, which
    keep the factors of L sparse, so there the inverse is used.
    """
    L, count = ((laplacian + laplacian.T) / 2).tocsr(), laplacian.shape[0]
    if count <= DENSE:
        return float(np.linalg.eigvalsh(L.toarray())[1])
    start, top = np.random.default_rng(0).standard_normal(count), 2.0 * L.diagonal().max()
    common = {"k": 1, "v0": start, "tol": 1e-6, "return_eigenvectors": False}
    lifted = linalg.LinearOperator(L.shape, lambda v: L @ v + top * v.mean(), dtype=float)
    try:
        return float(linalg.eigsh(lifted, which="SA", ncv=40, maxiter=30, **common)[0])
    except linalg.ArpackNoConvergence:
        grounded = linalg.splu(L[1:, 1:].tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0)

    def inverse(v: np.ndarray) -> np.ndarray:
        solution = np.append(0.0, grounded.solve((v - v.mean())[1:]))
        return solution - solution.mean()

    operator = linalg.LinearOperator(L.shape, inverse, dtype=float)
    return float(1.0 / linalg.eigsh(operator, which="LA", **common)[0])
