"""Unicycles that form a ring, each hearing only those within range.

Each steers a point a little ahead of its axle, which it can move in any direction. Its place in the
ring and that point imply a centre for the ring, and the unicycles agree on the centre by consensus.
One broadcasts its centre only when that has moved, or when a new neighbour needs it.

Run it with `python unicycles.py`.
"""

import math

import numpy as np

import motorcade

AGENTS, RADIUS, AHEAD, TOP_SPEED = 8, 3.0, 0.2, 1.0


class Unicycle(motorcade.Agent):
    messages = {"centre": ["at"]}

    def start(self):
        angle = 2 * math.pi * self.id / AGENTS
        self.place = RADIUS * np.array([math.cos(angle), math.sin(angle)])
        self.position = np.array([2.5 * (self.id - 1), self.rng.uniform(-0.5, 0.5)])
        self.heading = self.rng.uniform(-math.pi, math.pi)
        self.told, self.heard, self.greets = self.centre(), {}, False
        self.velocity = np.zeros(2)

    def centre(self):
        forward = np.array([math.cos(self.heading), math.sin(self.heading)])
        return self.position + AHEAD * forward - self.place

    def on_link(self, peer, up):
        self.greets |= up
        self.heard.pop(peer, None)

    def on_tick(self):
        centre = self.centre()
        if self.greets or self.due(moved=(math.dist(centre, self.told), 0.02)):
            self.told, self.greets = centre, False
            self.broadcast("centre", at=centre)
        pull = sum((other - centre for other in self.heard.values()), np.zeros(2))
        self.velocity = pull / max(1.0, math.hypot(*pull) / TOP_SPEED)

    def on_message(self, message):
        self.heard[message.sender] = message.at

    def rates(self):
        cos, sin = math.cos(self.heading), math.sin(self.heading)
        east, north = self.velocity
        return {
            "position": (cos * east + sin * north) * np.array([cos, sin]),
            "heading": (cos * north - sin * east) / AHEAD,
        }


SCENARIO = {
    "duration": 25.0,
    "tick": 0.02,
    "model": {"kind": "agents", "agents": AGENTS, "program": Unicycle},
    "network": {"topology": "range", "range": 5.0},
}

if __name__ == "__main__":
    result = motorcade.simulate(SCENARIO)
    points = result.final("position")
    radii = np.linalg.norm(points - points.mean(axis=0), axis=1)
    print(f"The axles are {radii.min():.2f} to {radii.max():.2f} m from their middle.")
    print(f"The unicycles broadcast {sum(result.summary['broadcasts']):,} times.")
