"""The figure of the baselines: a panel per measure, a row per design and a colour per loss."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullFormatter, StrMethodFormatter

from ..pictures import COLOURS, Picture, literal

TITLES = {
    "messages": "Messages",
    "bytes": "Bytes",
    "updates": "Updates of the input",
    "min_gap": "Least gap (m)",
    "peak_spacing_error": "Peak spacing error (m)",
    "string_gain": "String gain",
}
MARKERS = "os^Dv<>p"  # so that the losses stay apart in grey print
NOTE: dict[str, Any] = {"va": "center", "size": 8, "bbox": {"color": "w", "pad": 0}}
FAR = 3.0  # spans of the other designs: one that is further out does not set a linear axis


def draw(table: np.ndarray, labels: dict[str, str], title: str) -> Figure:
    figure = Picture(figsize=(10, 2.2 + 0.56 * len(labels)), layout="constrained")
    panels = dict(zip(TITLES, figure.subplots(2, 3, sharey=True).flat, strict=True))
    places, losses = {name: k for k, name in enumerate(labels)}, np.unique(table["loss"])
    shifts = np.linspace(-0.45, 0.45, len(losses) + 2)[1:-1]
    for name, axes in panels.items():
        left, right = axes.set_xlim(_scale(axes, name, table))
        for k, loss in enumerate(losses):
            rows = table[table["loss"] == loss]
            y = np.array([places[design] for design in rows["design"]]) + shifts[k]
            mean, least, most = (rows[f"{which}_{name}"] for which in ("mean", "min", "max"))
            axes.hlines(y, least, most, color=COLOURS[k], linewidth=1.2)
            label = f"{100 * loss:g} % loss"
            axes.plot(mean, y, MARKERS[k], color=COLOURS[k], markersize=4, label=label)
        _beyond(axes, name, table, places, left, right)
        for row in range(0, len(labels), 2):
            axes.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0)
        axes.set(xlabel=TITLES[name], ylim=(len(labels) - 0.5, -0.5))
        axes.set_yticks(range(len(labels)), list(labels.values()))
        axes.tick_params(axis="y", length=0)
        axes.grid(axis="x", alpha=0.25)
        axes.spines[["top", "right", "left"]].set_visible(False)
    panels["min_gap"].axvline(0.0, color="k", linestyle="--", linewidth=0.8)
    panels["string_gain"].axvline(1.0, color="k", linestyle="--", linewidth=0.8)
    name, _, rest = title.rpartition(": ")
    free = " * senses the front car's input for free." * any("*" in n for n in labels.values())
    figure.suptitle(
        f"{literal(name)}: {rest}. Marks are means, and lines are ranges.{free}", fontsize=10
    )
    handles = panels["messages"].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=len(losses), frameon=False)
    return figure


def _scale(axes: Axes, name: str, table: np.ndarray) -> tuple[float, float]:
    """Set the kind of axis, and return its ends."""
    values = np.array([table[f"min_{name}"], table[f"max_{name}"]])
    if name not in ("min_gap", "string_gain"):
        shown = values[values > 0.0] if (values > 0.0).any() else np.ones(1)
        axes.set_xscale("log")
        counts = name != "peak_spacing_error"
        axes.xaxis.set_major_formatter(EngFormatter() if counts else StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        return 0.9 * 10.0 ** np.floor(np.log10(shown.min())), max(2 * shown.max(), 11 * shown.min())
    mark = float(name == "string_gain")
    shown = np.append(values[np.isfinite(values)], mark)
    low, high = np.quantile(shown, [0.25, 0.75])
    reach = FAR * (max(high, mark) - min(low, mark))
    near = table["design"][((values >= low - reach) & (values <= high + reach)).any(axis=0)]
    shown = values[:, np.isin(table["design"], near)]
    shown = np.append(shown[np.isfinite(shown)], mark)
    margin = 0.08 * np.ptp(shown) or 0.1
    return shown.min() - margin, shown.max() + margin


def _beyond(
    axes: Axes, name: str, table: np.ndarray, places: dict[str, int], left: float, right: float
) -> None:
    """Write what lies off the axis, such as no messages at all, at that end of its row."""
    for design, row in places.items():
        rows = table[table["design"] == design]
        least, most = np.fmin.reduce(rows[f"min_{name}"]), np.fmax.reduce(rows[f"max_{name}"])
        if least < left:
            axes.text(left, row, f" ← {least:.3g}" if least else " none", **NOTE)
        if most > right:
            axes.text(right, row, f"{most:.3g} → ", ha="right", **NOTE)
