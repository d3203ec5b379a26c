"""Figures of a world that changes: agents in the plane, and who was there and linked."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from ...network.changes import AGENT, FAIL, JOIN, NAMES, TICK, UP, WHAT
from ...ticks import times
from ..pictures import COLOURS
from ..queries.changes import history
from ..queries.states import samples
from ..recording import Recording
from .drawing import BLUE, GREY, INK, MOST_VECTORS, RED, ReportFigure, canvas, legend
from .frames import position_names

MOST_POINTS, MOST_NAMED, MOST_EVENTS = 200_000, 30, 8


def plane(recording: Recording) -> ReportFigure | None:
    names, count, stride = position_names(recording), recording.agents, recording.design["stride"]
    if len(names) < 2 or not stride:
        return None
    step = stride * max(1, recording.reached * count // (stride * MOST_POINTS))
    picked = [recording.columns.index(name) for name in names]
    parts = [
        values[:, picked][(ticks % step == 0) | (ticks == recording.ticks)]
        for ticks, values in samples(recording)
    ]
    if not sum(map(len, parts)):
        return None
    paths = np.concatenate(parts).transpose(2, 0, 1)  # [agent, sample, axis]
    firsts = paths[np.arange(count), np.isfinite(paths[:, :, 0]).argmax(axis=1)]
    ends, named = paths[:, -1], count <= MOST_NAMED
    links = ends[history(recording).links(recording.reached) - 1]
    colours = [COLOURS[k % len(COLOURS)] for k in range(count)] if named else BLUE
    figure, (axes,) = canvas()
    for lines, colour, width in ((links, GREY, 0.5), (paths, colours, 1.1 if named else 0.3)):
        dense = lines.size > 2 * MOST_VECTORS
        axes.add_collection(LineCollection(list(lines), colors=colour, lw=width, rasterized=dense))
    axes.scatter(firsts[:, 0], firsts[:, 1], 12 if named else 1, colours, zorder=3)
    x, y = ends.T
    axes.scatter(x, y, 130 if named else 3, "white" if named else INK, edgecolors=INK, zorder=4)
    for agent in np.flatnonzero(np.isfinite(ends).all(axis=1) & named):
        axes.text(
            x[agent], y[agent], f"{agent + 1}", ha="center", va="center_baseline", size=7, zorder=5
        )
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", "datalim")
    caption = "Each agent's path, from its start to where it is at the end, with the links there."
    return ReportFigure("plane", "Agents in the plane", caption, figure)


def changes(recording: Recording) -> ReportFigure | None:
    rows = history(recording).rows
    if not rows[:, TICK].any():
        return None
    ticks = np.unique([0, *rows[:, TICK], recording.reached])
    figure, (top, bottom) = canvas(2, sharex=True)
    series = (top, JOIN, BLUE, "present"), (top, FAIL, RED, "radio failed"), (bottom, UP, BLUE, "")
    for axes, on, colour, label in series:
        steps = (rows[:, WHAT] == on).astype(int) - (rows[:, WHAT] == on + 1)
        count = np.append(0, steps.cumsum())[rows[:, TICK].searchsorted(ticks, "right")]
        if count.any():
            axes.step(times(ticks, recording.tick), count, where="post", color=colour, label=label)
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    events = rows[(rows[:, WHAT] < UP) & (rows[:, TICK] > 0)]
    for k, row in enumerate(events if len(events) <= MOST_EVENTS else ()):
        top.axvline(time := recording.time(row[TICK]), color=GREY, ls=":")
        text, height = f" {NAMES[row[WHAT]]} {row[AGENT]}", 0.6 - 0.13 * (k % 4)
        top.text(time, height, text, transform=top.get_xaxis_transform(), size=8)
    top.set(ylabel="agents", ylim=(0, 1.08 * recording.agents))
    bottom.set(xlabel="time (s)", ylabel="links that are up", ylim=0)
    legend(figure, top)
    caption = "Each direction of a link counts."
    return ReportFigure("changes", "Agents and links over time", caption, figure)
