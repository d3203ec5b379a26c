"""The figure of a comparison."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from ..pictures import COLOURS, Picture, literal
from .designs import Design

LOWEST_RATIO = 1e-4  # that is shown: what happens near the bound matters


def draw(designs: list[Design]) -> Figure:
    certified = any(design.certified and design.curves for design in designs)
    heights = [3.8] * certified + [0.8 + 0.3 * len(designs)]
    figure = Picture(figsize=(10, sum(heights)), layout="constrained")
    rows = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    panels = _bounds(figure.add_subfigure(rows[0]).subplots(1, 2), designs) if certified else []
    counts = figure.add_subfigure(rows[-1]).subplots()
    alone = not any(any(design.values("updates")) for design in designs)
    name = "broadcasts" if alone and any(d.values("broadcasts") for d in designs) else "updates"
    for k, design in enumerate(designs):
        _counts(counts, design, name, k, COLOURS[k % len(COLOURS)])
    counts.set(xlabel=f"{name}: each trial, and their mean", ylim=(len(designs) - 0.5, -0.5))
    counts.set_yticks(range(len(designs)), [literal(design.name) for design in designs])
    counts.set_xscale("symlog", linthresh=1.0)
    counts.set_xlim(0.8 * counts.dataLim.x0 - 0.1, 1.25 * counts.dataLim.x1 + 1.0)
    counts.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    counts.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    counts.xaxis.set_minor_formatter(NullFormatter())
    if any(design.published for design in designs):
        counts.set_xlabel(counts.get_xlabel() + "; a cross is the published mean")
    for axes in (*panels, counts):
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _bounds(panels: Iterable[Axes], designs: list[Design]) -> list[Axes]:
    first, spread = panels
    drawn = [design for design in designs if design.certified and design.curves]
    # An online bound is each design's own, and then only the ratio shows it.
    time, _, bound = drawn[0].curves[0]
    if all(np.array_equal(d.curves[0][2], bound) for d in drawn if not d.trials[0]["error"]):
        first.plot(time, bound, "k--", linewidth=1.2, label="bound S", zorder=3)
    for k, design in enumerate(designs):
        if design.certified and design.curves:
            _curves(first, spread, design, COLOURS[k % len(COLOURS)])
    spread.axhline(1.0, color="k", linestyle="--", linewidth=1.2)
    first.set(title="The first trial", xlabel="time (s)", ylabel="V", yscale="log")
    spread.set(
        title="All trials: median and range", xlabel="time (s)", ylabel="V / S", yscale="log"
    )
    if spread.get_ylim()[0] < LOWEST_RATIO:
        spread.set_ylim(LOWEST_RATIO, 3.0 * max(spread.dataLim.y1, 1.0))
    first.legend(frameon=False, fontsize=9)
    return [first, spread]


def _curves(first: Axes, spread: Axes, design: Design, colour: str) -> None:
    curves = np.array(design.curves)
    time, values = curves[0, 0], np.where(curves[:, 1] > 0.0, curves[:, 1], np.nan)
    shown = np.nan * time if design.trials[0]["error"] else values[0]
    first.plot(time, shown, color=colour, linewidth=1.0, label=literal(design.name))
    with np.errstate(over="ignore"):
        ratios = np.minimum(values / curves[:, 2], 1e200)
    low, middle, high = np.quantile(ratios, [0.0, 0.5, 1.0], axis=0)
    spread.fill_between(time, low, high, color=colour, alpha=0.2, linewidth=0)
    spread.plot(time, middle, color=colour, linewidth=1.0)


def _counts(axes: Axes, design: Design, name: str, row: int, colour: str) -> None:
    if updates := design.values(name):
        heights = row + np.linspace(-0.25, 0.25, len(updates) + 2)[1:-1]
        axes.plot(updates, heights, ".", color=colour, alpha=0.5, markersize=5)
        axes.plot(np.mean(updates), row, "k|", markersize=14)
    if design.published:
        axes.plot(design.published[0], row, "kx")
