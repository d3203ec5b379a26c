"""Minimum inter-event times of a linear loop, from the paper's matrix M(tau).

After an update x = G(tau) x_k and e = (I - G(tau)) x_k. A quadratic rule then stays silent while
x_k' M(tau) x_k > 0, so no update comes before M first stops being positive definite. Some state
attains that time, so it cannot be improved.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy  # it loads its parts on first use, so an actor never pays for them

from ...usercode.model import Constants
from .certificates import decay_rate

SCAN = (200, 20_000)  # the fewest and the most points at which M is tested


@dataclass(frozen=True)
class LinearLoop:
    """x' = closed x + BK e with V = x' P x, and V' = -x' Q x at e = 0."""

    closed: np.ndarray
    BK: np.ndarray
    P: np.ndarray
    Q: np.ndarray

    def barrier(self, sigma: float, rate: float, c_beta: float, iss: Constants | None) -> float:
        """With the default g, or the ISS bound of `iss`. c_beta = 0 is the derivative trigger."""
        P, push = self.P, self.P @ self.BK

        def M(tau: float, G: np.ndarray, E: np.ndarray) -> np.ndarray:
            if iss:
                g = (sigma - 1.0) * iss.c_alpha * G.T @ G + iss.c_gamma * E.T @ E
            else:
                cross = G.T @ push @ E
                g = (sigma - 1.0) * G.T @ self.Q @ G + cross + cross.T
            return c_beta * self._residual(rate, tau, G, E) - rate * G.T @ P @ G - g

        return self._first_singular(M)

    def function(self, rate: float) -> float:
        return self._first_singular(lambda tau, G, E: self._residual(rate, tau, G, E) / tau)

    def relative(self, sigma: float) -> float:
        return self._first_singular(lambda tau, G, E: sigma**2 * G.T @ G - E.T @ E)

    def relative_decay(self, sigma: float) -> float:
        """The rate at which V is sure to decay while |e| <= sigma |x|, by the S-procedure."""
        from scipy.optimize import minimize_scalar

        push = self.P @ self.BK
        usual = max(float(np.linalg.norm(push, 2)), 1e-100) / max(sigma, 1e-100)

        def growth(exponent: float) -> float:
            weight = usual * np.exp(exponent)
            lost = weight * sigma**2 * np.eye(len(push)) + push @ push.T / weight
            return -decay_rate(self.P, self.Q - lost)

        return -float(minimize_scalar(growth, bounds=(-30.0, 1.0), method="bounded").fun)

    def _residual(self, rate: float, tau: float, G: np.ndarray, E: np.ndarray) -> np.ndarray:
        """P exp(-r tau) - G' P G, in a form that does not cancel for a small tau."""
        return self.P * np.expm1(-rate * tau) + E.T @ self.P + G.T @ self.P @ E

    def _first_singular(self, M: Callable[[float, np.ndarray, np.ndarray], np.ndarray]) -> float:
        """0 if M is not positive definite to begin with, and inf if it stays so."""
        from scipy.optimize import brentq

        n, A = len(self.P), self.closed - self.BK
        flow = np.block([[A, -self.closed], [np.zeros((n, 2 * n))]])  # E' = A E - closed
        scale = 1.0 / np.sqrt(np.diag(self.P))  # the weights of a platoon span many decades

        def least(tau: float, E: np.ndarray | None = None) -> float:
            E = scipy.linalg.expm(flow * tau)[:n, n:] if E is None else E
            matrix = scale[:, None] * M(tau, np.eye(n) - E, E) * scale
            return float(np.linalg.eigvalsh(matrix)[0]) if np.isfinite(matrix).all() else -1.0

        first = end = 1e-12 / np.linalg.norm(flow, 2)
        if least(first) <= 0.0:
            return 0.0
        while least(end) > 0.0:
            if (end := 4.0 * end) > 1e18 * first:
                return np.inf
        # Growing steps could pass over a dip, so walk up again in steps that suit the fastest mode.
        count = int(np.clip(8.0 * end * np.abs(np.linalg.eigvals(A).imag).max(), *SCAN))
        step, E, k = scipy.linalg.expm(flow * (end / count))[:n], np.zeros((n, n)), 0
        for k in range(1, count + 1):
            E = step[:, :n] @ E + step[:, n:]
            if least(k * end / count, E) <= 0.0:
                break
        low, high = max((k - 1) * end / count, first), k * end / count
        if least(low) <= 0.0 or least(high) > 0.0:  # zero within round-off at one end
            return low
        return float(brentq(least, low, high, xtol=1e-300, rtol=1e-12))
