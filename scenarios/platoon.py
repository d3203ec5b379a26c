"""The platoon under cooperative cruise control, and its three certificates.

Car i has the state (delta, nu, q, u): spacing error, speed error, acceleration, and the input that
its controller wants. The driveline gets the held input f, the u of the last update:

    delta' = nu_front - nu - T_v q        q' = (f - q) / T_d
    nu' = q                               u' = (k_p delta + k_d delta' + u_front - u) / T_v

V_i = w_i s' P s. For `cascade`, the paper's, s is the state. For `string` it is (delta, delta',
delta'' at zero hold error, nu), and `spacing` is the same without nu.
"""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from ..agents.setup import CASCADE, STRING
from ..errors import InputError
from ..theory.certificates import banded_decay_rate, decay_rate, iss_constants, lyapunov
from ..theory.model import Constants
from .leader import Profile
from .plant import Emulated, initial_state
from .schema import ModelKeys, Scenario

WEIGHT_SPAN = 1e6  # of `string`, from the leader to the tail
LARGEST_WEIGHT = 1e200
DENSE = 100  # up to this many cars, constants come from dense algebra


def per_car(keys: ModelKeys, name: str) -> np.ndarray:
    value = getattr(keys, name)
    if isinstance(value, list) and len(value) != keys.agents:
        raise InputError(
            f"model.{name} lists {len(value)} values for {keys.agents} vehicles. "
            "Give one number, or one for each."
        )
    return np.full(keys.agents or 0, value, float)


class Platoon(Emulated):
    state_names = ("spacing_error", "speed_error", "acceleration", "u")
    input_names = ("applied",)
    derived_names = ("position", "speed", "gap")

    def __init__(self, scenario: Scenario, leader: Profile) -> None:
        keys = self._keys = scenario.model
        self.leader, self.certificate = leader, keys.certificate
        self.code = CASCADE if keys.certificate == "cascade" else STRING
        self.time_gap, self.lag = per_car(keys, "time_gap"), per_car(keys, "lag")
        count = len(self.lag)
        self.initial = initial_state(scenario, count, 4)
        self.couplings = np.arange(1, count + 1)[:, None] + [0, -1]
        self.sensed_names = ("speed_error", "acceleration", "applied", "u")
        if scenario.network.feedforward:
            self.sensed_names = self.sensed_names[:3]
        if keys.kd <= keys.kp * self.lag.max():
            raise InputError(
                f"The cruise controller is unstable: model.kd = {keys.kd:g} must exceed "
                f"model.kp x model.lag = {keys.kp * self.lag.max():g}."
            )
        cars = np.column_stack([self.time_gap, self.lag, np.append(self.lag[0], self.lag[:-1])])
        self._cars, types = np.unique(cars, axis=0, return_inverse=True)
        self._types = types.ravel()
        self._own, self._front, self._P = (
            np.array(matrices)
            for matrices in zip(
                *(self._matrices(gap, lag) for gap, lag, _ in self._cars), strict=True
            )
        )
        self.weights = self._weights(count)

    def _matrices(self, gap: float, lag: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The paper's A_diag and A_off, and P."""
        kp, kd = self._keys.kp, self._keys.kd
        own = np.array(
            [
                [0, -1, -gap, 0],
                [0, 0, 1, 0],
                [0, 0, -1 / lag, 1 / lag],
                [kp / gap, -kd / gap, -kd, -1 / gap],
            ]
        )
        front = np.zeros((4, 4))
        front[0, 1], front[3, 1], front[3, 3] = 1.0, kd / gap, 1 / gap
        if self.code == CASCADE:
            return own, front, lyapunov(own, np.eye(4))
        errors = np.array([[0, 1, 0], [0, 0, 1], [-kp / lag, -kd / lag, -1 / lag]])
        P = (self._keys.kappa or 1.0) * lyapunov(errors, np.eye(3))
        return own, front, linalg.block_diag(P, float(self.certificate == "string"))

    def _weights(self, count: int) -> np.ndarray:
        if self.certificate == "spacing":
            return np.ones(count)
        if self.certificate == "string":
            return min(2.0, WEIGHT_SPAN ** (1 / max(count - 1, 1))) ** -np.arange(float(count))
        pi = 31.25 * np.linalg.norm(self._P @ self._front, 2, axis=(1, 2)).max() ** 2
        if count > (most := 1 + int(np.log(LARGEST_WEIGHT) / np.log(pi))):
            raise InputError(
                f'The weights of model.certificate = "cascade" overflow past {most} vehicles, and '
                f"there are {count:,}. Run the built-in `platoon`, whose `string` certificate "
                "suits any length."
            )
        return pi ** np.arange(count - 1.0, -1.0, -1.0)

    def _chain(self, own: np.ndarray, front: np.ndarray | None = None) -> sparse.csr_array:
        """The block matrix that gives each car own @ its state + front @ that of the car ahead."""
        count, index = self.agents, np.arange(self.agents + 1)
        shape = (4 * count, own.shape[2] * count)
        matrix = sparse.bsr_array((own, index[:-1], index), shape=shape)
        if front is not None:
            matrix += sparse.bsr_array(
                (front[1:], index[:-2], np.append(0, index[:-1])), shape=shape
            )
        matrix = matrix.tocsr()
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def _coordinates(self) -> tuple[np.ndarray, np.ndarray]:
        """Each car's s, as blocks for its own state and for the one ahead."""
        own, front = np.zeros((2, self.agents, 4, 4))
        if self.code == CASCADE:
            return own + np.eye(4), front
        own[:, 0, 0] = own[:, 3, 1] = front[:, 1, 1] = front[:, 2, 2] = 1.0
        own[:, 1, 1], own[:, 1, 2] = -1.0, -self.time_gap
        own[:, 2, 2], own[:, 2, 3] = self.time_gap / self.lag - 1.0, -self.time_gap / self.lag
        return own, front

    def matrices(self) -> tuple[sparse.csr_array, ...]:
        """A, BK, P and Q of x' = A x + BK e, V = x' P x and, at e = 0, V' = -x' Q x."""
        A = self._chain(self._own[self._types], self._front[self._types])
        BK = np.zeros((self.agents, 4, 4))
        BK[:, 2, 3] = 1.0 / self.lag
        s = self._chain(*self._coordinates)
        P = s.T @ self._chain(self.weights[:, None, None] * self._P[self._types]) @ s
        return A, self._chain(BK), P, -(A.T @ P + P @ A)

    @cached_property
    def constants(self) -> Constants | None:
        if self.agents > DENSE or self.certificate == "spacing" or not self.decay_rate():
            return None
        A, BK, P, Q = (matrix.toarray() for matrix in self.matrices())
        if np.linalg.cond(Q) > 1e15:  # its smallest eigenvalue is lost in round-off
            return None
        return iss_constants(A, BK, P, Q)

    @cached_property
    def _decay_rate(self) -> float:
        if self.certificate == "spacing":
            return min(
                decay_rate(P[:3, :3], np.eye(3) * (self._keys.kappa or 1.0)) for P in self._P
            )
        return banded_decay_rate(*self.matrices()[2:])

    def decay_rate(self) -> float:
        return self._decay_rate

    def level(self, error: float) -> float:
        """The largest V that keeps the leader's spacing error within `error`.

        With the equal weights of `spacing` it keeps every car's.
        """
        size = 3 if self.code == STRING else 4
        reach = np.linalg.inv(self._P[:, :size, :size])[:, 0, 0].max()
        return float(self.weights[0] * error**2 / reach)

    def control(self, x: np.ndarray) -> np.ndarray:
        return x[:, 3:].copy()

    def _ahead(self, first: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.vstack([first, rows[:-1]])

    def _virtual(self, t: float) -> tuple[np.ndarray, np.ndarray]:
        """The virtual vehicle's state, and as much of its derivative as the leader senses."""
        nu, q, _, u = self.leader.reading(np.float64(t))
        return np.array([0.0, nu, q, u]), np.array([0.0, q, (u - q) / self.lag[0], 0.0])

    def rates(self, t: float, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        ahead = self._ahead(self._virtual(t)[0], x)
        rates = np.matvec(self._own[self._types], x) + np.matvec(self._front[self._types], ahead)
        rates[:, 2] += (u[:, 0] - x[:, 3]) / self.lag
        return rates

    def terms(
        self, t: float, x: np.ndarray, u: np.ndarray, e: np.ndarray, sigma: float
    ) -> np.ndarray:
        (own, front), (state, motion) = self._coordinates, self._virtual(t)
        push = np.zeros_like(x)
        push[:, 2] = (u[:, 0] - x[:, 3]) / self.lag
        s, fresh, error = (
            np.matvec(own, rows) + np.matvec(front, self._ahead(first, rows))
            for first, rows in (
                (state, x),
                (motion, self.rates(t, x, x[:, 3:])),
                (np.zeros(4), push),
            )
        )
        slope = self.weights[:, None] * np.matvec(self._P[self._types], s)
        return np.vecdot(slope, np.array([s, 2.0 * (1.0 - sigma) * fresh, 2.0 * error]))

    def coefficients(self, tick: float) -> tuple[np.ndarray, np.ndarray]:
        """The step acts on the state, f, the front car's nu and u, and their change in a tick."""
        keys, (gap, lag, front_lag) = self._keys, self._cars.T
        flow = np.zeros((len(gap), 9, 9))
        flow[:, :4, :4], flow[:, :4, 5:7] = self._own, self._front[:, :, [1, 3]]
        flow[:, 2, 3], flow[:, 2, 4] = 0.0, 1.0 / lag
        flow[:, 5, 7] = flow[:, 6, 8] = 1.0 / tick
        step = linalg.expm(flow * tick)[:, :4]
        rest = keys.standstill + gap * keys.speed
        parameters = np.broadcast_arrays(
            keys.kp, keys.kd, gap, 1 / gap, 1 / lag, 1 / front_lag, rest
        )
        rows = [np.column_stack(parameters), self._P.reshape(-1, 16), step.reshape(-1, 36)]
        return np.hstack(rows), self._types

    def derive(self, t: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Cars are points, and the leader starts at position 0."""
        keys = self._keys
        speed = keys.speed + x[:, 1]
        gap = keys.standstill + self.time_gap * speed + x[:, 0]
        delta, nu = self.initial[0, :2]
        head_start = keys.standstill + self.time_gap[0] * (keys.speed + nu) + delta
        position = (head_start + self.leader.distance(t))[:, None] - np.cumsum(gap, axis=1)
        return np.stack([position, speed, gap], axis=1)
