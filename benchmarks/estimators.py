"""Messages against updates for each estimator: `python benchmarks/estimators.py [FILE]`.

It prints the table of docs/topics/estimators.md, and draws its chart if a file is named.
"""

import sys

import measure  # noqa: F401 (it silences the warnings)
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import motorcade
from motorcade.records.pictures import COLOURS

RADIO = {"network.latency": 0.01, "network.loss": 0.15}
# A title, the scenario, its keys, the estimator that it has by default, and the seeds.
CASES = (
    ("platoon, ideal radio", "platoon", {}, "plain", 20),
    ("platoon, 10 ms and 15 % loss", "platoon", RADIO, "grants", 20),
    ("brake, ideal radio", "brake", {}, "plain", 1),  # nothing in it is drawn from the seed
    ("brake, 10 ms and 15 % loss", "brake", RADIO, "grants", 5),
)
CARS = {5: "o", 20: "s", 100: "^"}
ESTIMATORS = dict(zip(("plain", "grants", "quiet"), COLOURS, strict=False))


def runs(scenario, keys, cars, seeds, estimator):
    """The rows messages, updates, whether the bound held, and the estimates of every tick."""
    keys, found = keys | {"trigger.estimator": estimator}, []
    for seed in range(seeds):
        run = motorcade.simulate(scenario, agents=cars, seed=seed, set=keys).summary
        every_tick = 2 * (cars - 1) * run["ticks"]
        found.append((run["messages"]["sent"], run["updates"], run["met"], every_tick))
    return np.array(found).T


def tell(title, cars, quiet, usual):
    fewer, more = quiet[3] / quiet[0], quiet[1] / usual[1]
    print(
        f"| {title} | {cars} | {np.median(quiet[0]):,.0f} "
        f"| {np.median(fewer):.0f} ({fewer.min():.0f}) | {np.median(quiet[1]):.0f} "
        f"| {np.median(more):.2f} ({more.max():.2f}) | {quiet[2].sum()} of {len(more)} |",
        flush=True,
    )


def draw(axes, found, marker, name):
    """The median, with a bar over the seeds. It is hollow if any of them broke the bound."""
    (x, y), colour = np.median(found[:2], axis=1), ESTIMATORS[name]
    size = 11 if name == "plain" else 6  # grants often lie on top of it
    axes.plot([x, x], [found[1].min(), found[1].max()], color=colour, lw=0.8)
    axes.plot(x, y, marker, color=colour, mfc=colour if found[2].all() else "white", ms=size)


def legend(figure):
    def entry(label, marker, colour, **style):
        return Line2D([], [], label=label, marker=marker, color=colour, ls="", **style)

    entries = [Line2D([], [], label=name, color=c, lw=4) for name, c in ESTIMATORS.items()]
    entries += [entry(f"{cars} cars", marker, "#555555") for cars, marker in CARS.items()]
    entries += [entry("V > S in some run", "o", "#555555", mfc="white")]
    figure.legend(handles=entries, loc="outside lower center", ncols=7, frameon=False)


if __name__ == "__main__":
    figure = Figure((9, 6), layout="constrained")
    panels = figure.subplots(2, 2, sharex="row").ravel()
    for axes, (title, scenario, keys, usual, seeds) in zip(panels, CASES, strict=True):
        names = [name for name in ESTIMATORS if sys.argv[1:] or name in (usual, "quiet")]
        for cars, marker in CARS.items():
            found = {name: runs(scenario, keys, cars, seeds, name) for name in names}
            tell(title, cars, found["quiet"], found[usual])
            for name in names:
                draw(axes, found[name], marker, name)
        axes.set(title=title, xscale="log", xlabel="radio messages", ylabel="updates")
        if axes.get_ylim()[1] > 2000:
            axes.set_yscale("log")
            axes.set_yticks(ticks := [100, 300, 1000, 3000], [f"{tick:,}" for tick in ticks])
            axes.tick_params("y", which="minor", labelleft=False)
        else:
            axes.set_ylim(bottom=0)
    if sys.argv[1:]:
        legend(figure)
        figure.savefig(sys.argv[1], dpi=110)
