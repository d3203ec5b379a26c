"""Your own networked model: rooms on a ring, each heated to its set point, that leak into the next.

Run it with: motorcade run examples/own_network.toml
"""

import numpy as np

import motorcade


class Rooms(motorcade.Model):
    state_names = ("temperature_error",)

    def __init__(self, agents=4, leak=0.5):
        self.agents, self.leak = agents, leak

    def initial(self, rng):
        return rng.uniform(-3, 3, self.agents)

    def neighbours(self, i):
        return {i % self.agents + 1, (i - 2) % self.agents + 1} - {i}

    def dynamics(self, i, x, u, near):
        return u + self.leak * sum(np.tanh(other - x) for other in near.values())

    def control(self, i, x, near):
        return -x

    def certificate(self, i, x, near):
        return x @ x
