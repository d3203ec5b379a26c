"""How much latency and loss five cars bear: `python benchmarks/fault_chart.py FILE`."""

import sys

import measure  # noqa: F401 (it silences the warnings)
import numpy as np
from matplotlib.figure import Figure

import motorcade

LATENCIES, LOSSES, SEEDS = (0, 0.01, 0.02, 0.03, 0.05, 0.1), (0, 0.1, 0.3, 0.5, 0.7), 50


def cell(latency, loss):
    """The runs that broke the bound, the largest V/S, and the mean number of updates."""
    keys = {"network.latency": latency, "network.loss": loss}
    runs = [motorcade.simulate("platoon", seed=seed, set=keys).summary for seed in range(SEEDS)]
    found = (
        sum(not run["met"] for run in runs),
        max(run["max_ratio"] for run in runs),
        np.mean([run["updates"] for run in runs]),
    )
    print(keys, found, flush=True)
    return found


if __name__ == "__main__":
    cells = np.array([[cell(latency, loss) for latency in LATENCIES] for loss in LOSSES])
    broke, worst, updates = cells.transpose(2, 0, 1)
    figure = Figure((10, 3.2), layout="constrained")
    panels = (
        (f"Runs of {SEEDS} with V > S", broke, "{:.0f}"),
        ("Largest V/S", worst, "{:.3f}"),
        ("Updates, over the ideal radio's", updates / updates[0, 0], "{:.2f}"),
    )
    for axes, (title, values, form) in zip(figure.subplots(1, 3), panels, strict=True):
        shade = np.sqrt((values - values.min()) / np.ptp(values))
        axes.imshow(shade, cmap="Oranges", vmax=1.6, origin="lower", aspect="auto")
        for (row, column), value in np.ndenumerate(values):
            axes.text(column, row, form.format(value), ha="center", va="center", size=9)
        axes.set_xticks(range(len(LATENCIES)), [f"{1000 * t:g}" for t in LATENCIES])
        axes.set_yticks(range(len(LOSSES)), [f"{100 * p:g}" for p in LOSSES])
        axes.set(title=title, xlabel="latency a hop (ms)", ylabel="loss (%)")
    figure.savefig(sys.argv[1], dpi=110)
