"""The figure of a shared channel: how busy it was and what it dropped, over time and by agent."""

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ..recording import Recording
from .drawing import BLUE, INK, RED, ReportFigure, canvas, legend

SPANS = 80  # into which the run is cut
LINES = (
    ("busy", BLUE, "time busy"),
    ("collided", RED, "messages collided"),
    ("expired", INK, "messages expired"),
)
FATES = ("through", "collided", "expired")


def channel(recording: Recording, totals: dict[str, np.ndarray]) -> ReportFigure | None:
    """`totals` is empty for an unfinished run, which has no panel by agent."""
    table = recording.timeline["channel"]
    if len(table) < 2:
        return None
    table = table[np.unique(np.linspace(0, len(table) - 1, SPANS + 1).round().astype(int))]
    spans = {name: np.diff(table[name]) for name in FATES}
    spans["busy"] = np.diff(table["busy"]) / np.diff(table["time"])
    views = [("time (s)", table["time"], spans)]
    if totals:
        by_agent = {name: totals[f"channel_{name}"] for name in ("busy", *FATES)}
        views.append(("agent", np.arange(recording.agents + 1) + 0.5, by_agent))
    figure, panels = canvas(len(views))
    for axes, (label, edges, values) in zip(panels, views, strict=True):
        messages = sum(values[name] for name in FATES)
        for name, colour, words in LINES:
            if name == "busy" or name == "collided" or table[name][-1]:
                share = values[name] if name == "busy" else values[name] / messages
                axes.stairs(share, edges, baseline=None, color=colour, label=words)
        axes.set(xlabel=label, ylabel="share", xlim=edges[[0, -1]], ylim=(0.0, None))
        axes.yaxis.set_major_formatter(PercentFormatter(1.0))
        axes.xaxis.set_major_locator(MaxNLocator(integer=label == "agent", steps=[1, 2, 5, 10]))
    legend(figure, panels[0])
    caption = "The channel is busy for an agent while it hears a frame or sends one. Over time "
    caption += (
        "that is a mean over all agents. A message counts for the agent that it is meant for."
    )
    return ReportFigure("channel", "The shared channel", caption, figure)
