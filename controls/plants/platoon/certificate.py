"""The platoon's three certificates. Each is V = sum of w_i s_i' P s_i.

For `cascade`, the paper's, s is the state. For `string` it is (delta, delta', delta'' at zero hold
error, nu), and `spacing` is the same without nu. Their rates hold for ideal cars.
"""

from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ....choices import Choices
from ....errors import InputError
from ....usercode.model import Constants
from ...theory.certificates import banded_decay_rate, decay_rate, iss_constants, lyapunov
from .linear import LinearCars, ahead, chained

WEIGHT_SPAN = 1e6  # of `string`, from the leader to the tail
LARGEST_WEIGHT = 1e200
DENSE = 100  # up to this many cars, constants come from dense algebra


class Certificate:
    def __init__(self, choices: Choices, cars: LinearCars) -> None:
        keys = choices.scenario.model
        self.kind, self._kappa, self._cars = keys.certificate, keys.kappa or 1.0, cars
        self.P = np.array([self._form(k) for k in range(len(cars.table))])  # by type of car
        self.weights = choices.keep("weights", self._weights(len(cars.types)))

    def _form(self, car_type: int) -> np.ndarray:
        cars = self._cars
        if self.kind == "cascade":
            return lyapunov(cars.own[car_type], np.eye(4))
        lag = cars.table[car_type, 1]
        errors = np.array([[0, 1, 0], [0, 0, 1], [-cars.kp / lag, -cars.kd / lag, -1 / lag]])
        P = self._kappa * lyapunov(errors, np.eye(3))
        return scipy.linalg.block_diag(P, float(self.kind == "string"))

    def _weights(self, count: int) -> np.ndarray:
        if self.kind == "spacing":
            return np.ones(count)
        if self.kind == "string":
            return min(2.0, WEIGHT_SPAN ** (1 / max(count - 1, 1))) ** -np.arange(float(count))
        pi = 31.25 * np.linalg.norm(self.P @ self._cars.front, 2, axis=(1, 2)).max() ** 2
        if count > (most := 1 + int(np.log(LARGEST_WEIGHT) / np.log(pi))):
            raise InputError(
                f'The weights of model.certificate = "cascade" overflow past {most} vehicles, and '
                f"there are {count:,}. Run the built-in `platoon`, whose `string` certificate "
                "suits any length."
            )
        return pi ** np.arange(count - 1.0, -1.0, -1.0)

    @cached_property
    def _coordinates(self) -> tuple[np.ndarray, np.ndarray]:
        """Each car's s, as blocks for its own state and for the one ahead."""
        gap, lag = self._cars.time_gap, self._cars.lag
        own, front = np.zeros((2, len(gap), 4, 4))
        if self.kind == "cascade":
            return own + np.eye(4), front
        own[:, 0, 0] = own[:, 3, 1] = front[:, 1, 1] = front[:, 2, 2] = 1.0
        own[:, 1, 1], own[:, 1, 2] = -1.0, -gap
        own[:, 2, 2], own[:, 2, 3] = gap / lag - 1.0, -gap / lag
        return own, front

    def coordinates(self, rows: np.ndarray, virtual: np.ndarray) -> np.ndarray:
        """s of the cars' states, or s' of their rates."""
        own, front = self._coordinates
        return np.matvec(own, rows) + np.matvec(front, ahead(virtual, rows))

    def slope(self, s: np.ndarray) -> np.ndarray:
        """w P s, which is half of the gradient of V."""
        return self.weights[:, None] * np.matvec(self.P[self._cars.types], s)

    def matrices(self) -> tuple[Any, ...]:
        """The sparse A, BK, P and Q of x' = A x + BK e, V = x' P x and, at e = 0, V' = -x' Q x."""
        A, BK = self._cars.matrices()
        s = chained(*self._coordinates)
        P = s.T @ chained(self.weights[:, None, None] * self.P[self._cars.types]) @ s
        return A, BK, P, -(A.T @ P + P @ A)

    @cached_property
    def decay_rate(self) -> float:
        if self.kind == "spacing":
            return min(decay_rate(P[:3, :3], np.eye(3) * self._kappa) for P in self.P)
        return banded_decay_rate(*self.matrices()[2:])

    @property
    def unproven(self) -> bool:
        """Whether unequal lags leave it without a decay rate."""
        return self.kind == "string" and bool(np.ptp(self._cars.lag)) and not self.decay_rate

    def cascade_rate(self) -> float:
        """The paper's rate. Young's inequality leaves 1 - 1/5 - 5/31.25 of each car's -|x_i|^2."""
        unweighted = self.matrices()[2].toarray() / np.repeat(self.weights, 4)
        return float((1.0 - 1.0 / 5.0 - 5.0 / 31.25) / np.linalg.eigvalsh(unweighted)[-1])

    @cached_property
    def constants(self) -> Constants | None:
        if len(self.weights) > DENSE or self.kind == "spacing" or not self.decay_rate:
            return None
        A, BK, P, Q = (matrix.toarray() for matrix in self.matrices())
        if np.linalg.cond(Q) > 1e15:  # its smallest eigenvalue is lost in round-off
            return None
        return iss_constants(A, BK, P, Q)

    def level(self, error: float) -> float:
        """The largest V that keeps the leader's spacing error within `error`.

        With the equal weights of `spacing` it keeps every car's.
        """
        size = 4 if self.kind == "cascade" else 3
        reach = np.linalg.inv(self.P[:, :size, :size])[:, 0, 0].max()
        return float(self.weights[0] * error**2 / reach)
