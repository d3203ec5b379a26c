"""Gleizer and Mazo (2021): the least long-run mean interval of a relative trigger, in checks.

The paper bounds it over all starts, and this takes the least of a few. The plant and the table were
recalled, and not seen.
"""

import numpy as np

import motorcade

PLANT = {"kind": "linear", "A": [[0, 1], [-2, 3]], "B": [[0], [1]], "K": [[0, -5]]}
CHECK = 0.05
PUBLISHED = {0.1: "1.572 to 1.596", 0.2: "2.74", 0.3: "3.42", 0.4: "5", 0.5: "6"}


def update_times(sigma, angle, duration):
    trigger = {"kind": "relative", "sigma": sigma, "check_every": CHECK, "max_interval": 20 * CHECK}
    model = PLANT | {"initial": [np.cos(angle), np.sin(angle)]}
    scenario = {"duration": duration, "tick": CHECK, "model": model, "trigger": trigger}
    return motorcade.simulate(scenario).update_times


def least_mean_interval(sigma):
    """The first 20 s are left out. After some 300 s the squares of the state would underflow."""
    runs = [update_times(sigma, angle, 200) for angle in np.pi * np.arange(12) / 12]
    return min(np.diff(times[times > 20]).mean() for times in runs) / CHECK


if __name__ == "__main__":
    print(f"sigma{'published':>16}  measured")
    for sigma, published in PUBLISHED.items():
        print(f"{sigma:5}{published:>16}{least_mean_interval(sigma):10.3f}")
