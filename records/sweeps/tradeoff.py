"""One figure of some sweeps against another, such as an error against a cost, for a paper."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ...errors import InputError
from ..pictures import Picture
from .axes import draw_line, lines_of, points_of, set_scale
from .journal import NUMBERS
from .tables import SweepTables, column_of

WIDTH, HEIGHT = 3.5, 2.4  # inches: one of two columns, without the legend
POINTS = 8  # the size of all text
MOST_CURVES = 16
LOG_CHOICES = ("auto", "x", "y", "xy", "none")


class Curve(NamedTuple):
    """A method, with a point for each setting of its knob."""

    name: str
    x: np.ndarray
    y: np.ndarray
    fewest: np.ndarray  # at each point, the trials behind the mean that has fewer
    trials: int


def curves_of(sweeps: Mapping[str, SweepTables], x: str, y: str) -> list[Curve]:
    """A sweep's knob is its first varied key with numbers. Each mix of the others is a curve."""
    curves = []
    for label, tables in sweeps.items():
        knobs = [key for key in tables.keys if tables.is_numeric(key)]
        known = [name for name in (*tables.metrics, "met", *NUMBERS) if tables.has(name)] + knobs
        pair = [column_of(name, known, f"The sweep {label}") for name in (x, y)]
        along = next((key for key in (x, y, *knobs) if key in knobs), None)
        others = [key for key in tables.keys if key != along]
        for mix, cases in lines_of(tables, along):
            words = [label] * (len(sweeps) > 1 or not mix) + [
                f"{key.rpartition('.')[2]} {value}" if key in knobs else value
                for key, value in zip(others, mix, strict=True)
            ]
            xs, ys = (points_of(tables, name, cases) for name in pair)
            fewest = [min(tables.interval(name, case).n for name in pair) for case in cases]
            curves.append(Curve(", ".join(words), xs, ys, np.array(fewest), len(tables.seeds)))
    if len(curves) > MOST_CURVES:
        raise InputError(
            f"That makes {len(curves):,} curves, and a plot tells only {MOST_CURVES} apart. "
            "Plot fewer sweeps, or sweeps that vary fewer keys."
        )
    return curves


def caveats(curves: list[Curve]) -> Iterator[str]:
    """What a reader of the plot should be told."""
    for curve in curves:
        if lacking := np.count_nonzero(curve.fewest == 0):
            yield f"{curve.name}: {lacking} of its points have no value, and are left out."
        if ((curve.fewest > 0) & (curve.fewest < curve.trials)).any():
            yield f"{curve.name}: points marked † lack some trials, so their means may be biased."
    if single := [curve.name for curve in curves if curve.trials == 1]:
        yield f"One trial gives no interval of a mean ({'; '.join(single)}). Sweep with --trials."


def tradeoff(curves: list[Curve], titles: list[str], log: str) -> Figure:
    """`titles` are those of the axes."""
    columns = 2 if max(len(curve.name) for curve in curves) <= 20 else 1
    rows = -(-len(curves) // columns) * (len(curves) > 1)
    figure = Picture(figsize=(WIDTH, HEIGHT + 0.17 * rows), layout="constrained")
    axes = figure.add_subplot()
    drawn = [draw_line(axes, curve.x, curve.y, k).lines[0] for k, curve in enumerate(curves)]
    for curve in curves:
        for k in np.flatnonzero((curve.fewest > 0) & (curve.fewest < curve.trials)):
            at = curve.x[0, k], curve.y[0, k]
            axes.annotate("†", at, (3, 3), textcoords="offset points", fontsize=POINTS)
    for side, title in zip("xy", titles, strict=True):
        points = np.hstack([getattr(curve, side) for curve in curves])
        wanted = None if log == "auto" else side in log
        if wanted and (points[0] <= 0).any():
            raise InputError(f"--log {log}: {title} is not above 0 everywhere. Leave {side} out.")
        set_scale(axes, side, points, wanted)
        getattr(axes, f"set_{side}label")(title, fontsize=POINTS)
    axes.tick_params(labelsize=POINTS)
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set_fontsize(POINTS)
    axes.grid(color="0.9", linewidth=0.5)
    if rows:
        names = [curve.name for curve in curves]
        place: Any = "outside upper center"
        figure.legend(drawn, names, loc=place, ncols=columns, fontsize=POINTS, frameon=False)
    return figure
