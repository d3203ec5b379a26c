"""The ideal cars' equations as matrices: x_i' = A_diag x_i + A_off x_front + the hold error."""

from typing import Any

import numpy as np
import scipy


class LinearCars:
    """Cars with the same time gap and lag, behind cars with the same lag, are of one *type*."""

    def __init__(self, kp: float, kd: float, time_gap: np.ndarray, lag: np.ndarray) -> None:
        self.kp, self.kd, self.time_gap, self.lag = kp, kd, time_gap, lag
        cars = np.column_stack([time_gap, lag, np.append(lag[0], lag[:-1])])
        self.table, types = np.unique(cars, axis=0, return_inverse=True)  # those three, by type
        self.types = types.ravel()
        blocks = np.array([self._blocks(gap, lag) for gap, lag, _ in self.table])
        self.own, self.front = blocks[:, 0], blocks[:, 1]  # A_diag and A_off, by type

    def _blocks(self, gap: float, lag: float) -> tuple[np.ndarray, np.ndarray]:
        kp, kd, gap = self.kp, self.kd, gap or 1.0  # PATH has no time gap, and does not use these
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
        return own, front

    def matrices(self) -> tuple[Any, Any]:
        """The sparse A and BK of x' = A x + BK e."""
        BK = np.zeros((len(self.lag), 4, 4))
        BK[:, 2, 3] = 1.0 / self.lag
        return chained(self.own[self.types], self.front[self.types]), chained(BK)

    def fresh_rates(self, x: np.ndarray, virtual: np.ndarray) -> np.ndarray:
        """x' at zero hold error, behind a virtual vehicle in the given state."""
        own, front = self.own[self.types], self.front[self.types]
        return np.matvec(own, x) + np.matvec(front, ahead(virtual, x))

    def push(self, x: np.ndarray, held: np.ndarray) -> np.ndarray:
        """What the hold error adds to x'."""
        rates = np.zeros_like(x)
        rates[:, 2] = (held - x[:, 3]) / self.lag
        return rates

    def steps(self, tick: float) -> np.ndarray:
        """The exact step of each type, with the nine columns that ideal_cars.py describes."""
        flow = np.zeros((len(self.table), 9, 9))
        flow[:, :4, :4], flow[:, :4, 5:7] = self.own, self.front[:, :, [1, 3]]
        flow[:, 2, 3], flow[:, 2, 4] = 0.0, 1.0 / self.table[:, 1]
        flow[:, 5, 7] = flow[:, 6, 8] = 1.0 / tick
        return scipy.linalg.expm(flow * tick)[:, :4]


def ahead(virtual: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """For each car, the row of the one in front. The leader gets that of the virtual vehicle."""
    return np.vstack([virtual, rows[:-1]])


def chained(own: np.ndarray, front: np.ndarray | None = None) -> Any:
    """The block matrix that gives each car own @ its state + front @ that of the car ahead."""
    index, shape = np.arange(len(own) + 1), (4 * len(own), 4 * len(own))
    matrix = scipy.sparse.bsr_array((own, index[:-1], index), shape=shape)
    if front is not None:
        below = front[1:], index[:-2], np.append(0, index[:-1])
        matrix += scipy.sparse.bsr_array(below, shape=shape)
    matrix = matrix.tocsr()
    matrix.eliminate_zeros()
    return matrix
