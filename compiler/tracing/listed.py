"""NumPy's functions whose own code does on symbols exactly what it does on floats.

Others may ask for an array's dtype, and pass over objects in silence. They keep code in Python.
"""

import numpy as np


def _named(names: str, module: object = np) -> set:
    return {getattr(module, name) for name in names.split() if hasattr(module, name)}


# These may give their argument's own memory.
VIEWS = _named(
    "asarray asanyarray atleast_1d atleast_2d atleast_3d reshape ravel squeeze expand_dims "
    "transpose swapaxes moveaxis matrix_transpose flip fliplr flipud split array_split hsplit "
    "vsplit unstack real"
)
EXACT = VIEWS | _named(
    "shape ndim size copy broadcast_to broadcast_arrays concatenate concat stack hstack vstack "
    "column_stack dstack block append delete tile repeat roll take diag diagonal diagflat tril "
    "triu fill_diagonal copyto put dot vdot inner outer kron cross tensordot einsum trace sum prod "
    "cumsum cumprod mean average var std diff polyval convolve trapezoid"
)
EXACT |= _named("matrix_power multi_dot matmul outer cross trace", np.linalg)
