"""The latency and loss that each length bears: `python benchmarks/fault_chart.py FILE`.

It draws the chart of docs/topics/radio.md, and takes about five minutes.
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from waves import summaries

# For each scenario, its duration and the seeds at each length.
STUDIES = {
    "platoon": (100, {5: 20, 20: 20, 100: 10, 1000: 3}),
    "brake": (60, {5: 5, 20: 5, 100: 2, 1000: 1}),
}
LATENCIES, LOSSES = (0, 0.01, 0.05, 0.1, 0.2), (0, 0.1, 0.3, 0.5, 0.7)
DARKEST = 30  # times the central trigger's updates


def measured(scenario, agents, keys):
    """The mean updates, and the largest V/S if any run broke the bound."""
    duration, seeds = STUDIES[scenario]
    runs = summaries(scenario, agents, seeds[agents], keys | {"duration": duration})
    updates, worst = np.mean([run["updates"] for run in runs]), max(r["max_ratio"] for r in runs)
    broken, gap = sum(not run["met"] for run in runs), min(run["min_gap"] for run in runs)
    print(scenario, agents, keys, f"{updates=:g} {worst=:.3g} {broken=} {gap=:.3g}", flush=True)
    return updates, worst if broken else None


def panel(axes, scenario, agents):
    central, _ = measured(scenario, agents, {"trigger.kind": "barrier"})
    ratios = np.empty((len(LOSSES), len(LATENCIES)))
    for y, x in np.ndindex(ratios.shape):
        radio = {"network.latency": LATENCIES[x], "network.loss": LOSSES[y]}
        updates, worst = measured(scenario, agents, radio)
        ratios[y, x] = updates / central
        text = f"{ratios[y, x]:.1f}" + (f"\nV/S {worst:.3g}" if worst else "")
        axes.text(x, y, text, ha="center", va="center", size=8, weight="bold" if worst else None)
    shade = np.log(ratios.clip(1, DARKEST)) / np.log(DARKEST)
    axes.imshow(shade, cmap="Oranges", vmin=0, vmax=1.6, origin="lower", aspect="auto")
    axes.set_xticks(range(len(LATENCIES)), [f"{1000 * t:g}" for t in LATENCIES])
    axes.set_yticks(range(len(LOSSES)), [f"{100 * p:g}" for p in LOSSES])


if __name__ == "__main__":
    figure = Figure((12, 6), layout="constrained")
    grid = figure.subplots(len(STUDIES), 4, sharex=True, sharey=True)
    for row, (scenario, (_, seeds)) in zip(grid, STUDIES.items(), strict=True):
        for axes, (agents, count) in zip(row, seeds.items(), strict=True):
            axes.set_title(f"{scenario}, {agents:,} cars, {count} seed{'s' * (count > 1)}", size=11)
            panel(axes, scenario, agents)
    figure.suptitle(
        "Updates over the central trigger's on an ideal radio; V/S is given where it passed 1"
    )
    figure.supxlabel("latency per hop (ms)")
    figure.supylabel("loss (%)")
    figure.savefig(sys.argv[1], dpi=100)
