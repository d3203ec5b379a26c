"""Selivanov and Fridman (2016), Example 1: measurements sent in 20 s, on average over 30 starts.

The plant and the gain are those of the author's code. The table was recalled, and not seen.
"""

import numpy as np

import motorcade

PLANT = {"kind": "linear", "A": [[0, 1], [0, -3]], "B": [[0], [1]], "K": [[-3, 0]]}


class Rule(motorcade.Trigger):
    """The output is y = x_1."""

    def __init__(self, epsilon):
        self.epsilon = epsilon

    def margin(self, now):
        return now.e[0] ** 2 - self.epsilon * now.x[0] ** 2


DESIGNS = {
    "periodic, h = 1.173": {"trigger.kind": "periodic", "trigger.period": 1.173},
    "checked every 1.115": {"trigger": Rule(0.0046), "trigger.check_every": 1.115},
    "checked every 0.344": {"trigger": Rule(0.555), "trigger.check_every": 0.344},
    "watched after 0.899": {"trigger": Rule(0.555), "trigger.min_interval": 0.899},
}
PUBLISHED = dict(zip(DESIGNS, (18, 17.47, 24.8, 11.13), strict=True))


def mean_count(design):
    counts = []
    for angle in 2 * np.pi * np.arange(1, 16) / 30:  # the other 15 starts are their negatives
        model = PLANT | {"initial": [10 * np.cos(angle), 10 * np.sin(angle)]}
        scenario = {"duration": 20, "tick": 0.001, "model": model}
        run = motorcade.simulate(scenario, set=DESIGNS[design])
        counts.append(run.summary["updates"] + 1)  # the paper counts t = 0
    return np.mean(counts)


if __name__ == "__main__":
    print(f"{'':21}published  measured")
    for design, published in PUBLISHED.items():
        print(f"{design:21}{published:9.2f}{mean_count(design):10.2f}")
