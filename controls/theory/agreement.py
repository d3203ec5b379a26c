"""The two eigenvalues that bound how far agents that broadcast stay from agreement."""

import numpy as np
from scipy import sparse

from .connectivity import DENSE, algebraic_connectivity


def spectrum(laplacian: sparse.csr_array) -> tuple[float, float]:
    """lambda_2 and |L| of a connected undirected graph. For a large one |L| is an upper bound."""
    if laplacian.shape[0] > DENSE:
        return algebraic_connectivity(laplacian), 2.0 * float(laplacian.diagonal().max())
    values = np.linalg.eigvalsh(laplacian.toarray())
    return float(values[1]), float(values[-1])
