"""The model of the built-in `cubic`."""

import numpy as np

from ...usercode.model import Model, Near


class Cubic(Model):
    """x' = |x|^2 (x + spin J x) + u, with J a quarter turn. Left alone it escapes to infinity.

    The feedback u = -2 |x|^2 x gives V = |x|^2 the derivative -2 V^2. So V falls like 1 / t, and no
    exponential bound can be met for ever.
    """

    compiled = False  # which keeps the digests that it has had since release 0.1.0

    def __init__(self, spin: float = 3.0) -> None:
        self._drift = np.array([[1.0, -spin], [spin, 1.0]])

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        angle = rng.uniform(0.0, 2.0 * np.pi)
        return rng.uniform(0.5, 1.0) * np.array([np.cos(angle), np.sin(angle)])

    def dynamics(self, i: int, x: np.ndarray, u: np.ndarray, near: Near) -> np.ndarray:
        return (x @ x) * (self._drift @ x) + u

    def control(self, i: int, x: np.ndarray, near: Near) -> np.ndarray:
        return -2.0 * (x @ x) * x

    def certificate(self, i: int, x: np.ndarray, near: Near) -> float:
        return float(x @ x)
