"""Meng and Chen (2013), Table 1: consensus with a rule that is checked every 2 ms.

Two counts depend on the fifth decimal of the start, which the paper does not print. So it runs the
printed start, and one with that digit fitted.
"""

from tempfile import TemporaryDirectory

import numpy as np

import motorcade

NEIGHBOURS = {1: [2, 3], 2: [1, 3], 3: [1, 2, 4], 4: [3]}
STARTS = {"printed": [0.4773, -0.3392, 0.5, -0.6381], "fitted": [0.4773, -0.3392, 0.5, -0.63807]}
PUBLISHED = {
    "events": [66, 69, 75, 52],
    "least interval": [0.132, 0.002, 0.002, 0.160],
    "mean interval": [0.1516, 0.1453, 0.1309, 0.1955],
    "longest interval": [0.156, 0.346, 0.614, 0.198],
}


class Integrators(motorcade.Model):
    agents = 4

    def __init__(self, start):
        self.start = start

    def initial(self, rng):
        return self.start

    def neighbours(self, i):
        return NEIGHBOURS[i]

    def dynamics(self, i, x, u, near):
        return u

    def control(self, i, x, near, sent, heard):
        return sum(other - sent for other in heard.values())


class Rule(motorcade.Broadcast):
    sigma = (0.033, 0.033, 0.02, 0.06)

    def margin(self, now):
        z = sum(now.x - other for other in now.near.values())  # of the true states
        return now.e @ now.e - self.sigma[now.agent - 1] * z @ z


def measure(start):
    scenario = {"duration": 10, "tick": 0.002, "model": Integrators(start), "broadcast": Rule()}
    keys = {"trigger.kind": "continuous", "broadcast.check_every": 0.002}
    with TemporaryDirectory() as folder:
        run = motorcade.run(scenario, set=keys, out=folder, engine="local")
        log = run.logs(kind="broadcast", direction="sent")
    intervals = [np.diff(np.unique([0, *log["time"][log["agent"] == i]])) for i in NEIGHBOURS]
    events = [len(own) + 1 for own in intervals]  # the paper counts t = 0
    figures = ([round(float(f(own)), 4) for own in intervals] for f in (min, np.mean, max))
    return dict(zip(PUBLISHED, [events, *figures], strict=True))


if __name__ == "__main__":
    found = {f"{name} start": measure(start) for name, start in STARTS.items()}
    for figure, published in PUBLISHED.items():
        print(f"{figure}\n  {'published':15}{published}")
        for name, table in found.items():
            print(f"  {name:15}{table[figure]}")
