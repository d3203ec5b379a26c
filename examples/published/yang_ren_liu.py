"""Yang, Ren and Liu (2014), Table I: linear agents that run each other's messages forward.

The event-triggered form watches the error, and the self-triggered form predicts it. Two things are
read from the paper's Fig. 2: the clock of 0.05 s, and that agent 6 starts at 0.9 and not at 0.4.
"""

import numpy as np
from scipy.linalg import expm

import motorcade

A, B, K = np.array([[-2.0, 2], [-1, 1]]), np.array([[1.0], [0]]), 1.1 * np.array([[-1.0, 2]])
EDGES = [[4, 1], [5, 1], [6, 1], [1, 2], [1, 3], [2, 3], [1, 4], [4, 5], [5, 6]]  # from, to
FIRST = [[0.4, 0.3], [0.5, 0.2], [0.6, 0.1], [0.7, 0.0], [0.8, -0.1]]
STARTS = {"printed": [*FIRST, [0.4, -0.2]], "repaired": [*FIRST, [0.9, -0.2]]}
CHECK, DURATION = 0.05, 5.0
COMMON = {"duration": DURATION, "tick": 0.01, "network": {"edges": EDGES, "directed": True}}
PUBLISHED = [9, 6, 7, 5, 6, 7]


def forward(x, age):
    """exp(A age) x, since A @ A = -A."""
    return x + (1 - np.exp(-age)) * (A @ x)


def threshold(t):
    return 0.5 * np.exp(-0.9 * t)


class Agents(motorcade.Model):
    agents = 6

    def __init__(self, start):
        self.start = start

    def initial(self, rng):
        return self.start

    def dynamics(self, i, x, u, near):
        return A @ x + B @ u

    def control(self, i, x, near, sent, sent_age, heard, age):
        return K @ sum(forward(sent, sent_age) - forward(heard[j], age[j]) for j in heard)


class Rule(motorcade.Broadcast):
    def margin(self, now):
        return np.linalg.norm(forward(now.sent, now.elapsed) - now.value) - threshold(now.t)


def event_triggered(start):
    scenario = COMMON | {"model": Agents(start), "broadcast": Rule()}
    keys = {"trigger.kind": "continuous", "broadcast.check_every": CHECK}
    counts = motorcade.simulate(scenario, set=keys).summary["broadcasts"]
    return [count + 1 for count in counts]  # the paper counts t = 0


class SelfTriggered(motorcade.Agent):
    """It reads x only to send it. Its error e and its disagreement w obey (e, w)' = M (e, w)."""

    messages = {"state": ["x"]}
    compiled = False
    M = np.block([[A, -B @ K], [0 * A, A]])
    starts = None

    def start(self):
        self.x = np.array(self.starts[self.id - 1])
        self.last, self.ew, self.planned, self.alarm = {}, np.zeros(4), 0.0, 0

    def on_tick(self):
        if self.tick == self.alarm:
            self.broadcast("state", x=self.x)
            self.plan(self.id, self.x.copy())

    def on_message(self, message):
        self.plan(message.sender, message.x)

    def rates(self):
        return {"x": A @ self.x + B @ K @ self.disagreement()}

    def disagreement(self):
        copies = {j: forward(x, self.t - when) for j, (x, when) in self.last.items()}
        return sum(copies[self.id] - other for other in copies.values())

    def plan(self, sender, x):
        """Take in a state that was sent, and find the first check at which the rule will hold."""
        self.last[sender] = x, self.t
        e = (expm(self.M * (self.t - self.planned)) @ self.ew)[:2] * (sender != self.id)
        self.ew, self.planned = np.append(e, self.disagreement()), self.t
        t, ahead, step = self.t + CHECK, self.ew, expm(self.M * CHECK)
        while t < DURATION and np.linalg.norm((ahead := step @ ahead)[:2]) < threshold(t):
            t += CHECK
        self.alarm = round(t / self.dt)


def self_triggered(start):
    model = {"kind": "agents", "agents": 6, "program": SelfTriggered, "options": {"starts": start}}
    return motorcade.simulate(COMMON | {"model": model}).summary["broadcasts"]


if __name__ == "__main__":
    print(f"{'published':33}{PUBLISHED}")
    for name, start in STARTS.items():
        print(f"{f'event-triggered, {name} start':33}{event_triggered(start)}")
        print(f"{f'self-triggered, {name} start':33}{self_triggered(start)}")
