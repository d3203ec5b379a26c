"""The paper's bounds for an exponential specification, from the constants of a certificate.

docs/topics/theory.md states each, and docs/examples/paper.md lists where they differ from the
printed ones.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...usercode.model import Constants


def for_default_g(constants: Constants, sigma: float) -> Constants:
    """Constants that also bound the default g, which gives up sigma of V' and none of its error.

    That g is 1 - sigma times the V' of an error that is 1 / (1 - sigma) times as strong.
    """
    return replace(constants, c_gamma=constants.c_gamma / (1.0 - sigma))


def hold_time(lipschitz: float, ratio: float) -> float:
    """The time for which |e| <= ratio |x| after an update: the inverse of the paper's phi."""
    return ratio / (lipschitz * (1.0 + ratio))


def tracking_bound(
    t: Any, slope: float, rate: float, speed: float, initial: float = 0.0
) -> np.ndarray:
    """The tracking lemma's bound on |y - mean W|, where |W'| <= slope exp(-rate t).

    `speed` is rho lambda_2, and `initial` the error at t = 0.
    """
    from scipy.special import exprel

    spread = t * exprel(-abs(speed - rate) * t)  # stays exact where the two rates meet
    return initial * np.exp(-speed * t) + slope * spread * np.exp(-min(speed, rate) * t)


@dataclass(frozen=True)
class Bounds:
    """For g <= (sigma - 1) c_alpha |x|^2 + c_gamma |e|^2 and S = V(0) exp(-rate t).

    All but `admissible` and `least_c_beta` need it to be admissible.
    """

    constants: Constants
    sigma: float
    rate: float
    c_beta: float = 0.0

    @property
    def _kept(self) -> float:
        return (1.0 - self.sigma) * self.constants.c_alpha

    @property
    def admissible(self) -> bool:
        return self.rate * self.constants.c2 < self._kept

    @property
    def least_c_beta(self) -> float:
        """What c_beta must exceed for the main theorem."""
        return max(self._kept / self.constants.c1 - self.rate, 0.0)

    @property
    def _tolerated(self) -> float:
        """phi(tau^d), the |e| / |x| at which the derivative trigger can first fire."""
        return float(np.sqrt((self._kept - self.rate * self.constants.c2) / self.constants.c_gamma))

    @property
    def tau_d(self) -> float:
        """The derivative trigger's minimum inter-event time."""
        return hold_time(self.constants.lipschitz, self._tolerated)

    @property
    def tau_exp(self) -> float:
        """The barrier trigger's."""
        from scipy.optimize import brentq

        low = high = self._tolerated
        while self._margin(high) < 0.0:
            low, high = high, 2.0 * high
        if high > low:
            high = brentq(self._margin, low, high, xtol=1e-300, rtol=1e-13)
        return hold_time(self.constants.lipschitz, high)

    def _xi(self, phi: float) -> float:
        """The fastest that V can grow, relative to itself, while |e| <= phi |x|."""
        c = self.constants
        excess = c.c_gamma * phi**2 - self._kept
        return excess / (c.c2 if excess < 0.0 else c.c1)

    def _lead(self, phi: float) -> float:
        """The integral of xi + r over the time in which |e| / |x| can reach phi."""
        kink = min(phi, np.sqrt(self._kept / self.constants.c_gamma))
        return self._integral(0.0, kink) + self._integral(kink, phi)

    def _integral(self, low: float, high: float) -> float:
        from scipy.integrate import quad

        def slope(phi: float) -> float:
            return (self._xi(phi) + self.rate) / (self.constants.lipschitz * (1.0 + phi) ** 2)

        return quad(slope, low, high, epsabs=0.0, epsrel=1e-10, full_output=True)[0]

    def _margin(self, phi: float) -> float:
        """The most that the barrier's margin can be, over the most that V can be."""
        return self._xi(phi) + self.rate - self.c_beta * np.expm1(-self._lead(phi))

    def signal_slopes(self) -> tuple[float, float]:
        """Omega^xe and Omega^x: |dW^xe/dt| is at most the first times V(t_k) exp(-r (t - t_k)) up
        to tau^d, and |dW^x/dt| the second times S. They need `constants.gradient`."""
        c, phi = self.constants, self._tolerated
        assert c.gradient is not None
        own = 2.0 * self._kept + (self.rate + self.c_beta) * c.gradient
        with_error = (own + 2.0 * c.c_gamma * phi) * c.lipschitz * (1.0 + phi) / c.c1
        reach = 1.0 / c.c1 + np.sqrt(self.c_beta / (c.c_gamma * c.c1))
        return with_error, float(own * c.lipschitz * reach)

    def sufficient_gains(self, agents: int, lambda2: float) -> tuple[float, float]:
        """Past these rho_a and rho_z, the distributed trigger leaves tau^d between updates."""
        with_error, without = self.signal_slopes()
        slack = self._least_slack()
        residual = self.c_beta * np.exp(-self.rate * self.tau_d)
        rho_a = agents * with_error / slack + self.rate
        rho_z = agents * without * (1.0 / slack + 1.0 / residual) + self.rate
        return float(rho_a / lambda2), float(rho_z / lambda2)

    def _least_slack(self) -> float:
        """Omega^*: how far under zero the margin stays up to tau^d, relative to V(t_k)."""
        from scipy.optimize import minimize_scalar

        def slack(part: float) -> float:
            phi = part * self._tolerated
            elapsed = hold_time(self.constants.lipschitz, phi)
            return -self._margin(phi) * np.exp(self._lead(phi) - self.rate * elapsed)

        parts = np.linspace(0.0, 1.0, 65)
        values = [slack(part) for part in parts]
        k = int(np.argmin(values))
        around = parts[max(k - 1, 0)], parts[min(k + 1, 64)]
        return float(min(values[k], minimize_scalar(slack, bounds=around, method="bounded").fun))
