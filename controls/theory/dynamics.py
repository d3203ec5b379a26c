"""What the solver and the probes need of a plant."""

from typing import Protocol

import numpy as np

from ...usercode.model import Constants


class Dynamics(Protocol):
    """Any system as a whole, in continuous time. `x`, `u` and `e` have one row per agent."""

    @property
    def agents(self) -> int: ...

    @property
    def constants(self) -> Constants | None: ...

    def control(self, x: np.ndarray, t: float = 0.0) -> np.ndarray:
        """The input that an update would sample."""

    def rates(self, t: float, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        """x' under the held input u."""

    def terms(
        self, t: float, x: np.ndarray, u: np.ndarray, e: np.ndarray, sigma: float
    ) -> np.ndarray:
        """Three rows: the V_i, the g_i at zero hold error, and what the hold error adds."""

    def decay_rate(self) -> float | None:
        """The largest r with V' <= -r V at zero hold error, where it can be computed."""
