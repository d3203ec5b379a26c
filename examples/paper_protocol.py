"""The paper's distributed trigger on its platoon, as a program that you can change.

Each vehicle tracks the averages of two signals by dynamic average consensus: a follows W^xe, and z
follows W^x. When its a reaches its share of the bound it updates, and its request travels one hop
per tick. docs/examples/paper.md has the corrections to the printed equations.

It needs an ideal radio, and stays accurate for about 400 s, until V has fallen to the round-off of
its start. The built-in scenario `paper` has neither limit.
"""

import math

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

import motorcade

KP, KD, TV, TD = 0.2, 0.7, 0.6, 0.1
A = np.array(
    [[0, -1, -TV, 0], [0, 0, 1, 0], [0, 0, -1 / TD, 1 / TD], [KP / TV, -KD / TV, -KD, -1 / TV]]
)
A_FRONT = np.array([[0, 1, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0], [0, KD / TV, 0, 1 / TV]])
E = np.array([0, 0, 1 / TD, 0])
P = solve_continuous_lyapunov(A.T, -np.eye(4))
PI = 31.25 * np.linalg.norm(P @ A_FRONT, 2) ** 2

# A row (delta, nu, q, u) for each vehicle, the leader first.
START = np.array(
    [[1, 0.5, 0, 0], [-0.5, 0.2, 0, 0], [0.8, -0.4, 0, 0], [-1, 0.3, 0, 0], [0.4, -0.6, 0, 0]]
)
N = len(START)
FRONTS = np.vstack([np.zeros(4), START[:-1]])
WEIGHTS = PI ** np.arange(N - 1, -1, -1)  # V is the sum of weight * x'Px


class Vehicle(motorcade.Agent):
    messages = {"state": ["x"], "estimates": ["a", "z", "epoch"], "request": ["epoch"]}
    rate, sigma, c_beta, rho_a, rho_z = 0.08, 0.25, 1.0, 10.0, 20.0

    def signal(self, x, front, weight):
        """A vehicle's W^x."""
        decay = (1 - self.sigma) * (2 * x @ P @ A_FRONT @ front - x @ x)
        return weight * (decay + (self.rate + self.c_beta) * x @ P @ x)

    def start(self):
        i = self.id - 1
        self.x, self.front, self.weight = START[i].copy(), FRONTS[i].copy(), WEIGHTS[i]
        self.held = self.x[3]
        self.epoch = self.requested = 0  # the updates that it has made, and that it has heard of
        # As in the paper, all know V(0), and both estimates begin at the true average.
        self.start_value = sum(w * x @ P @ x for w, x in zip(WEIGHTS, START, strict=True))
        signals = [self.signal(START[j], FRONTS[j], WEIGHTS[j]) for j in range(N)]
        # An estimate is the vehicle's own signal plus an offset, so nothing is differentiated.
        self.a = self.z = sum(signals) / N
        self.offset_a = self.offset_z = self.z - signals[i]

    def on_tick(self):
        signal = self.signal(self.x, self.front, self.weight)
        hold_error = 2 * self.weight * (self.x @ P @ E) * (self.held - self.x[3])
        self.a, self.z = signal + hold_error + self.offset_a, signal + self.offset_z
        share = self.c_beta * self.start_value * math.exp(-self.rate * self.t) / N
        if self.due(request=(self.requested, self.epoch), estimate=(self.a, share)):
            self.epoch = max(self.epoch + 1, self.requested)
            self.held = self.x[3]
            self.a, self.offset_a = self.z, self.offset_z
            self.broadcast("request", epoch=self.epoch)
        self.broadcast("estimates", a=self.a, z=self.z, epoch=self.epoch)
        if self.id < N:  # this stands for the sensors of the vehicle behind
            self.send(self.id + 1, "state", x=self.x)

    def on_message(self, message):
        if message.kind == "state":
            self.front = message.x
        elif message.kind == "request":
            self.requested = max(self.requested, message.epoch)
        else:
            flow_z = self.dt * self.rho_z * (message.z - self.z)
            flow_a = self.dt * self.rho_a * (message.a - self.a)
            # While only one end of a link has reset a to z, a moves as z does. That keeps its sum.
            self.offset_a += flow_a if message.epoch == self.epoch else flow_z
            self.offset_z += flow_z

    def rates(self):
        return {"x": A @ self.x + A_FRONT @ self.front + E * (self.held - self.x[3])}


SCENARIO = {
    "duration": 20,
    "tick": 0.005,
    "model": {"kind": "agents", "agents": N, "program": Vehicle},
    "network": {"topology": "line"},
}

if __name__ == "__main__":
    run = motorcade.run(SCENARIO, engine="local")
    print("The leader updated at", run.logs(1, kind="request", direction="sent")["time"], "s")
