"""What the plots of sweeps share: names with units, lines with intervals, and scales."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import (
    FormatStrFormatter,
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullFormatter,
)

from ...interpreter import SHARED_SETTINGS
from ..pictures import COLOURS
from .tables import SweepTables

TITLES = {
    "met": "Share of trials that met the bound",
    "updates": "Updates",
    "min_interval": "Shortest time between updates (s)",
    "consecutive_updates": "Updates on consecutive ticks",
    "late_updates": "Late updates",
    "max_ratio": "Largest V/S",
    "min_gap": "Smallest gap (m)",
    "peak_spacing_error": "Peak spacing error (m)",
    "collision_count": "Collisions",
    "string_gain": "Gain from car to car",
    "messages_sent": "Messages sent",
    "messages_dropped": "Messages dropped",
    "bytes": "Data sent (bytes)",
    "broadcasts": "Broadcasts",
    "min_broadcast_interval": "Shortest time between broadcasts (s)",
    "max_load": "Load of the busiest link",
    "channel_busy": "Busy share of the channel",
    "disagreement": "Disagreement at the end",
}
UNITS = {  # of the scenario's keys, by the last part of their names
    "s": "tick duration period dwell latency jitter lead delay hold lag time_gap check_every "
    "min_interval max_interval",
    "m": "range standstill",
    "m/s": "speed",
    "bit/s": "bit_rate",
}
# Lines differ in marker, fill and dashes, and so stay apart in grey print.
MARKERS, DASHES = "os^DvP<X>", ("-", "--", "-.", ":")
LOG_SPAN = 10  # the ratio of the largest to the least from which an axis is logarithmic


@contextmanager
def styled(more: Any = None) -> Iterator[None]:
    """The user's keys and values are text, whatever dollar signs they hold."""
    style: Any = {"text.parse_math": False, "text.usetex": False} | (more or {})
    with SHARED_SETTINGS, matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def title_of(name: str) -> str:
    """The units of the user's own metrics and options are not known."""
    table, _, key = name.rpartition(".")
    if name.startswith("metrics."):
        return name.removeprefix("metrics.")
    keyed = (table and "options" not in table) or name in ("tick", "duration")
    units = [unit for unit, keys in UNITS.items() if keyed and key in keys.split()]
    return TITLES.get(name, f"{name} ({units[0]})" if units else name)


def short_labels(tables: SweepTables, key: str) -> list[str]:
    """A key's values for a legend or an axis. Of "file.py:Name" the name may be enough."""
    labels = tables.vary[key]
    names = [re.sub(r'[^"\[]*\.py:', "", label) for label in labels]
    texts = names if len({*names}) == len(labels) else labels
    return [text if len(text) <= 28 else f"{text[:12]}…{text[-15:]}" for text in texts]


def lines_of(tables: SweepTables, along: str | None) -> list[tuple[tuple[str, ...], list[int]]]:
    """Each mix of the other keys' values, and its cases in the order of the key `along`."""
    cases = np.arange(len(tables.labels)).reshape(list(map(len, tables.vary.values())))
    cases = np.moveaxis(cases, tables.keys.index(along), -1) if along else cases[..., None]
    lines = cases.reshape(-1, cases.shape[-1])
    if along and tables.is_numeric(along):
        lines = lines[:, np.argsort(tables.cases[along][lines[0]])]
    mixes = product(*(short_labels(tables, key) for key in tables.keys if key != along))
    return list(zip(mixes, lines.tolist(), strict=True))


def points_of(tables: SweepTables, name: str, cases: list[int]) -> np.ndarray:
    """Three rows: the means, and the low and the high ends of their intervals."""
    return np.array([tables.interval(name, case)[:3] for case in cases], float).T


def draw_line(axes: Axes, x: np.ndarray, y: np.ndarray, k: int, joined: bool = True) -> Any:
    """The k-th line through some points, as `points_of` gives them."""
    x_bars, y_bars = (abs(p[1:] - p[0]) if (p[2] > p[1]).any() else None for p in (x, y))
    colour = COLOURS[k % len(COLOURS)]
    style: Any = {"color": colour, "marker": MARKERS[k % len(MARKERS)], "ms": 4, "lw": 1.0}
    style |= {"mfc": "white" if k % 2 else colour, "ls": DASHES[k % len(DASHES)] if joined else ""}
    return axes.errorbar(x[0], y[0], y_bars, x_bars, elinewidth=0.6, capsize=1.5, **style)


def set_scale(axes: Axes, side: str, points: np.ndarray, log: bool | None = None) -> None:
    """On a logarithmic axis, an interval that reaches below zero runs off the edge."""
    axis: Axis = getattr(axes, f"{side}axis")
    means = points[0][np.isfinite(points[0])]
    if log is None:
        log = bool(len(means)) and 0 < LOG_SPAN * means.min() <= means.max()
    if not log:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10], min_n_ticks=3))
        axes.ticklabel_format(axis=side, useOffset=False, scilimits=(-4, 6))  # type: ignore[arg-type]
        return
    shown = points[points > 0]
    low, high = max(shown.min(), means.min() / 10), shown.max()
    margin = max((high / low) ** 0.06, 1.1)
    axes.set(**{f"{side}scale": "log", f"{side}lim": (low / margin, high * margin)})
    if high < 100 * low:
        few = high < 5 * low
        axis.set_major_locator(MaxNLocator(4) if few else LogLocator(subs=(1, 2, 5)))
    form = FormatStrFormatter("%g") if low > 2e-4 and high < 5e4 else FuncFormatter(_power)
    axis.set(major_formatter=form, minor_formatter=NullFormatter())


def _power(value: float, _: Any) -> str:
    digits, power = f"{value:.2e}".split("e")
    raised = str(int(power)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"{float(digits):g}×10{raised}".removeprefix("1×")
