"""Draws channel.png, and prints the figures of docs/examples/channel.md."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

import motorcade

CARS, SEEDS = (5, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 400), range(3)
ROAD = {"duration": 80.0, "network.medium": "802.11p", "network.overhead": 200}
BEACONS = {"network.feedforward": True, "trigger.kind": "continuous"}
BEACONS |= {"broadcast.kind": "periodic", "broadcast.random_phase": True}
QUIET = {"trigger.kind": "distributed", "trigger.estimator": "quiet"}
METHODS = {  # each with the most cars that are worth the time
    "the paper's": ({"trigger.estimator": "plain"}, 100),
    "grants": ({"trigger.estimator": "grants"}, 50),
    "quiet": (QUIET, 200),
    "quiet with beacons": (BEACONS | QUIET, 70),
    "beacons": (BEACONS, 400),
    "CAM": (BEACONS | {"broadcast.kind": "cam"}, 400),
}
PANELS = {
    "time busy (%)": lambda s: 100 * s["channel"]["busy"],
    "messages dropped (%)": lambda s: 100 * s["messages"]["dropped"] / s["messages"]["sent"],
    "peak spacing error (m)": lambda s: s["peak_spacing_error"],
    "updates": lambda s: s["updates"] or np.nan,
}


def measure(keys, cars):
    """The mean of each panel's figure over the seeds, and the largest V/S."""
    runs = [
        motorcade.simulate("stop-and-go", agents=cars, seed=seed, set=ROAD | keys).summary
        for seed in SEEDS
    ]
    means = [np.mean([figure(run) for run in runs]) for figure in PANELS.values()]
    return [*means, max(run["max_ratio"] for run in runs)]


def main():
    warnings.simplefilter("ignore", motorcade.MotorcadeWarning)
    figure = Figure((8.0, 5.6), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True).ravel()
    print("method, cars", *PANELS, "largest V/S", sep=", ")
    for name, (keys, most) in METHODS.items():
        cars = [count for count in CARS if count <= most]
        rows = np.array([measure(keys, count) for count in cars])
        for count, row in zip(cars, rows, strict=True):
            print(f"{name:27}{count:4}", *(f"{value:8.4g}" for value in row), flush=True)
        for axes, column in zip(panels, rows.T, strict=False):
            axes.plot(cars, column, "o-", ms=3, lw=1.2, label=name)
    for axes, label in zip(panels, PANELS, strict=True):
        axes.set(xscale="log", ylabel=label, xticks=[5, 10, 20, 50, 100, 200, 400])
        axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e6eaee")
    panels[2].set(yscale="log", ylim=(0.05, 20.0))
    panels[3].set(yscale="log")
    figure.supxlabel("cars on the channel", fontsize="medium")
    handles = panels[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=6, frameon=False, fontsize=9)
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)


if __name__ == "__main__":
    main()
