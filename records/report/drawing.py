"""What the report's figures have in common."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...errors import MotorcadeWarning
from ...interpreter import SHARED_SETTINGS
from ..pictures import COLOURS, Picture
from .reduction import ReducedStates

INK, BLUE, RED, GREY = "#1c2733", "#0072b2", "#d55e00", "#9aa5b1"
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6eaee",
    "lines.linewidth": 1.1,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.columnspacing": 1.1,
    "legend.handlelength": 1.4,
}
MOST_VECTORS = 5000  # marks in a PDF; more become an image


class ReportFigure(NamedTuple):
    name: str  # of its files
    title: str
    caption: str
    figure: Figure


@contextmanager
def unremarked() -> Iterator[None]:
    """Matplotlib remarks on flat or empty data, and on glyphs that its font lacks."""
    with SHARED_SETTINGS, np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="motorcade.records.report|matplotlib|numpy")
        warnings.filterwarnings("always", category=MotorcadeWarning)
        yield


def canvas(rows: int = 1, columns: int = 1, **layout: Any) -> tuple[Figure, list[Axes]]:
    figure = Picture((6.4, 3.9), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **layout).flat)


def legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    columns = len(labels) if len(labels) <= 5 else 4 + (len(labels) > 8)
    figure.legend(handles, labels, loc="outside upper center", ncols=max(columns, 1))


def dots(axes: Axes, x: Any, y: Any, colour: str, **options: Any) -> None:
    options = {
        "ms": 3.5 if len(x) < 80 else 2.2 if len(x) < 500 else 1.5,
        "rasterized": len(x) > MOST_VECTORS,
    } | options
    axes.plot(x, y, "o", color=colour, mew=0, **options)


def agent_lines(
    axes: Axes, time: np.ndarray, seen: ReducedStates, name: str, count: int, per: Any = 1.0
) -> None:
    """A line for each of a few agents, over the range of all."""
    if count > len(seen.agents):
        low, high = seen.low[name] / per, seen.high[name] / per
        axes.fill_between(time, low, high, color="#dbe1e7", lw=0, label=f"all {count:,}")
    for k, agent in enumerate(seen.agents):
        if name != "gap" or agent > 1:
            line = seen.lines[name][:, k] / per
            axes.plot(time, line, color=COLOURS[k], lw=0.9, label=f"agent {agent}")
