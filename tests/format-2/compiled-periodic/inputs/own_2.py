"""A user's code, as it was written against release 0.2.0."""

import math

import numpy as np

import motorcade


class Pendulums(motorcade.Model):
    """The release compiles it."""

    agents = 4
    state_names = ("angle", "speed")

    def initial(self, rng):
        return rng.uniform(-1, 1, (self.agents, 2))

    def neighbours(self, i):
        return [i % self.agents + 1, (i - 2) % self.agents + 1]

    def dynamics(self, i, x, u, near):
        pull = sum(0.2 * np.sin(other[0] - x[0]) for other in near.values())
        return [x[1], pull - np.sin(x[0]) + u[0]]

    def control(self, i, x, near):
        return -2 * x[0] - 3 * x[1]

    def certificate(self, i, x, near):
        return 3 * x[0] ** 2 + x[0] * x[1] + x[1] ** 2 / 2


class Clipped(Pendulums):
    """The release leaves it in Python, for its `if` and its `math`."""

    def control(self, i, x, near):
        u = -2 * math.sin(x[0]) - 3 * x[1]
        if u > 1.5:
            return 1.5
        return u


class Trackers(motorcade.Model):
    agents = 4
    message_names = ("estimate",)

    def initial(self, rng):
        return rng.normal(size=(self.agents, 1))

    def message(self, i, x, t):
        return x[0] + 0.3 * np.sin(i * t)

    def control(self, i, x, near, sent, heard):
        return sum(other - sent for other in heard.values())

    def dynamics(self, i, x, u, near):
        return u


class Disagreement(motorcade.Broadcast):
    repeated = True

    def margin(self, now):
        spread = sum((now.sent - other) ** 2 for other in now.heard.values())
        return now.e**2 - spread / (4 * len(now.heard)) - 0.01


class Impatient(motorcade.Broadcast):
    """The release leaves it in Python."""

    def margin(self, now):
        if now.elapsed > 0.5:
            return 1.0
        return now.elapsed - 0.66 + abs(now.e)


class Heartbeat(motorcade.Trigger):
    """Its period is a whole number of ticks only up to round-off."""

    def margin(self, now):
        return now.elapsed - 0.33
