"""Ploeg and others (2015), Table I and Fig. 8: the least time gap at which a platoon is stable.

That is where the gain from car to car reaches 1. The leader swings at the frequency at which the
gain peaks for that gap, which a sweep of the transfer function gave.
"""

from scipy.optimize import brentq

import motorcade

CARS = {"model.agents": 3, "actuator.delay": 0.2, "trigger.kind": "continuous"}
RADIO = {"network.feedforward": True, "leader.frequency": 0.505, "duration": 200, "tick": 0.002}
DESIGNS = {
    "radio delay 0.02 s": RADIO | {"network.latency": 0.02},
    "radio delay 0.44 s": RADIO | {"network.latency": 0.44},
    "no radio (ACC)": {"model.controller": "acc", "leader.frequency": 0.03, "duration": 1500},
}
PUBLISHED = dict(zip(DESIGNS, (0.25, 1.23, 3.16), strict=True))


def gain(design, time_gap):
    keys = CARS | DESIGNS[design] | {"model.time_gap": time_gap}
    return motorcade.simulate("sine", set=keys).summary["string_gain"]


def least_time_gap(design):
    return brentq(lambda time_gap: gain(design, time_gap) - 1, 0.2, 4.0, xtol=1e-3)


if __name__ == "__main__":
    print(f"{'':20}published  measured")
    for design, published in PUBLISHED.items():
        print(f"{design:20}{published:7.2f} s{least_time_gap(design):8.3f} s")
