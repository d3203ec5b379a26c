"""A predictive controller that calls SciPy once per update, in a platoon with a human driver.

A car plans its commands for the next 4 s by least squares within its limits, and applies the first.
It takes the car in front to keep its speed. It plans again only when what it senses has departed
from the plan, or after a second.

Run it with `python predictive_platoon.py`.
"""

import numpy as np
from scipy.linalg import expm
from scipy.optimize import lsq_linear

import motorcade

STEP, HORIZON = 0.2, 20
LEAST, MOST = -4.0, 1.5  # m/s^2
WEIGHTS, EFFORT = np.array([1.0, 1.5, 0.0]), 1.5


class Predictive(motorcade.Car):
    compiled = False

    def start(self):
        # The state is the spacing error, the front car's speed less its own, and its acceleration.
        h, lag = self.time_gap, self.lag
        flow = np.array([[0, 1, -h, 0], [0, 0, -1, 0], [0, 0, -1 / lag, 1 / lag], [0, 0, 0, 0]])
        step = expm(STEP * flow)
        self._A, self._B = step[:3, :3].copy(), step[:3, 3].copy()
        # The costs are the weighted states over the horizon, then the commands: linear in both.
        state, rows = np.eye(3, 3 + HORIZON), []
        for k in range(HORIZON):
            state = self._A @ state
            state[:, 3 + k] += self._B
            rows.append(WEIGHTS[:, None] * state)
        self._costs = np.vstack([*rows, EFFORT * np.eye(HORIZON, 3 + HORIZON, 3)])
        self.expected, self.planned_at = np.zeros(3), -1.0

    def on_tick(self):
        if not self.every(STEP):
            return
        error = self.gap - self.standstill - self.time_gap * self.speed
        state = np.array([error, self.front_speed - self.speed, self.acceleration])
        off, waited = np.abs(state - self.expected).max(), self.t - self.planned_at
        if self.due(off=(off, 0.1), waited=(waited, 0.9)):
            free, forced = self._costs[:, :3], self._costs[:, 3:]
            plan = lsq_linear(forced, -free @ state, (LEAST, MOST), method="bvls")
            self.command, self.planned_at, self.expected = plan.x[0], self.t, state
        self.expected = self._A @ self.expected + self._B * self.command


SCENARIO = {
    "duration": 50.0,
    "model": {
        "controller": [Predictive, Predictive, "idm", Predictive, Predictive],
        "time_gap": 1.5,
        "speed": 20.0,
        "length": 4.5,
        "initial": "equilibrium",
    },
    "leader": {"manoeuvre": "stop-and-go", "amplitude": 10.0, "acceleration": 2.0},
}

if __name__ == "__main__":
    print(motorcade.simulate(SCENARIO))
