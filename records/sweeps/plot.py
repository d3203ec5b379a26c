"""A sweep's overview: the first varied key along the axis, and a line for each mix of the rest."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..pictures import Picture
from .axes import draw_line, lines_of, points_of, set_scale, short_labels, title_of
from .tables import SweepTables

PANELS = (
    *("updates", "max_ratio", "min_interval", "messages_sent", "broadcasts", "disagreement"),
    *("max_load", "channel_busy", "min_gap", "peak_spacing_error"),
)
MOST_NAMED = 12  # lines in the legend, and words along the axis


def overview(tables: SweepTables) -> Figure:
    idle = [name for name in ("updates", "broadcasts") if not (tables.cases[name] > 0).any()]
    panels = [name for name in (*tables.metrics, *PANELS) if tables.has(name) and name not in idle]
    panels = panels or ["updates"]
    across = 2 if len(panels) == 4 else min(len(panels), 3)
    down = -(-len(panels) // across)
    figure = Picture(figsize=(max(3.7 * across, 6), 2.8 * down + 1), layout="constrained")
    along, *others = tables.keys or ["seed"]
    for number, name in enumerate(panels, 1):
        axes = figure.add_subplot(down, across, number)
        (_by_case if tables.keys else _by_seed)(axes, tables, name)
        axes.set(title=title_of(name), xlabel=title_of(along))
        axes.grid(alpha=0.25)
        if name == "max_ratio":
            axes.axhline(1.0, color="0.4", linestyle=":", linewidth=1)
    if others:
        names = [", ".join(mix) for mix, _ in lines_of(tables, along)]
        step = -(-len(names) // MOST_NAMED)
        handles: Any = figure.axes[0].containers
        figure.legend(
            handles[::step],
            names[::step],
            title=", ".join(others),
            loc="outside lower center",
            ncols=2 * across if max(map(len, names)) < 16 else across,
            frameon=False,
        )
    figure.suptitle(_title(tables))
    return figure


def _by_case(axes: Axes, tables: SweepTables, name: str) -> None:
    along = tables.keys[0]
    lines, numeric = [cases for _, cases in lines_of(tables, along)], tables.is_numeric(along)
    places = np.arange(len(lines[0]))
    for k, cases in enumerate(lines):
        shifted = np.tile(places + 0.5 * ((k + 0.5) / len(lines) - 0.5), (3, 1))
        x = points_of(tables, along, cases) if numeric else shifted
        draw_line(axes, x, points_of(tables, name, cases), k, joined=numeric)
    set_scale(axes, "y", points_of(tables, name, list(range(len(tables.labels)))))
    if numeric:
        set_scale(axes, "x", x, None if len(places) <= MOST_NAMED else False)
        if axes.get_xscale() == "linear" and tables.cases[along].dtype.kind != "f":
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        return
    step = -(-len(places) // MOST_NAMED)
    named, words = places[::step], short_labels(tables, along)[::step]
    slant: Any = {"rotation": 30, "ha": "right"} if len("".join(words)) > 30 else {}
    axes.set_xticks(named, words, **slant)
    axes.set_xlim(-0.5, len(places) - 0.5)


def _by_seed(axes: Axes, tables: SweepTables, name: str) -> None:
    x, y = (np.tile(tables.trials[column], (3, 1)) for column in ("seed", name))
    draw_line(axes, x, y, 0, joined=False)
    set_scale(axes, "y", y)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def _title(tables: SweepTables) -> str:
    title, seeds, failed = tables.name, len(tables.seeds), tables.cases["failed"].sum()
    if tables.keys and seeds > 1:
        title += f": means over {seeds:,} seeds, with 95 % confidence intervals"
    if failed:
        title += f" ({failed:,} of {len(tables.trials):,} trials failed)"
    return textwrap.fill(title, 70)
