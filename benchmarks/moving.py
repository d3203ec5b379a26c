"""Links by range: the cost per agent with 10,000 agents, against 1,000 at the same density."""

import resource
import subprocess
import sys
import time

import numpy as np
from measure import show

import motorcade

SIZES = 1_000, 10_000
RANGE, NEIGHBOURS = 10.0, 12  # in the plane


class Wanderer(motorcade.Agent):
    """It is numbered without regard to where it is, so its neighbours are anywhere in the run."""

    messages = {"here": ["x"]}

    def __init__(self, side):
        self.side = side

    def start(self):
        self.position = self.rng.uniform(0.0, self.side, 2)
        self.step = self.rng.normal(0.0, 5.0, 2) * self.dt
        self.heard = 0

    def on_tick(self):
        self.position += self.step
        if (self.tick + self.id) % 10 == 0:
            self.broadcast("here", x=float(self.position[0]))

    def on_message(self, message):
        self.heard += 1


def road(agents):
    """Cars send 10 Hz beacons to everyone within 300 m."""
    return {
        "duration": 3.0,
        "model": {"agents": agents, "certificate": "spacing", "initial": "equilibrium"},
        "leader": {"manoeuvre": "sine"},
        "trigger": {"kind": "continuous"},
        "broadcast": {"kind": "periodic", "random_phase": True},
        "network": {"topology": "range", "range": 300.0, "feedforward": True},
    }


def plane(agents):
    side = float(RANGE * np.sqrt(np.pi * agents / NEIGHBOURS))
    model = {"kind": "agents", "agents": agents, "program": Wanderer, "options": {"side": side}}
    return {"duration": 0.5, "model": model, "network": {"topology": "range", "range": RANGE}}


def measure(place, agents):
    """Microseconds per agent and tick, and kilobytes per agent by which the peak grows."""
    scenario = {"road": road, "plane": plane}[place]
    motorcade.simulate(scenario(30))
    peak, began = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    ticks = motorcade.simulate(scenario(agents)).summary["ticks"]
    seconds = time.process_time() - began
    added = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak
    print(
        1e6 * seconds / (agents * ticks), added / agents / (1024 if sys.platform == "darwin" else 1)
    )


def main():
    for place in ("road", "plane"):
        lines = ([sys.executable, __file__, place, str(agents)] for agents in SIZES)
        few, many = (np.array(subprocess.check_output(line).split(), float) for line in lines)
        for k, (what, unit) in enumerate(
            (("time", "us per agent and tick"), ("memory", "kB each"))
        ):
            title = f"{place.title()}: {what}, with planning"
            show(title, many[k], few[k], unit, many[k] / few[k], at_most=2)


if __name__ == "__main__":
    measure(sys.argv[1], int(sys.argv[2])) if len(sys.argv) > 1 else main()
