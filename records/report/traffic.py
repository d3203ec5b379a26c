"""The figure of the graph, and of what its links carried."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import EngFormatter, MaxNLocator

from ..recording import Recording
from .drawing import BLUE, INK, RED, ReportFigure, canvas, legend
from .layout import MOST_EDGES, MOST_LAID_OUT, edges_ever, places_of

MOST_IN_A_ROW, MOST_BARS = 12, 100


def graph(recording: Recording, totals: dict[str, np.ndarray]) -> ReportFigure | None:
    """`totals` is empty for an unfinished run, whose graph is drawn alone."""
    edges, count = edges_ever(recording), recording.agents
    if not len(edges):
        return None
    sent: np.ndarray
    sent, roaming = np.zeros(len(edges)), recording.design["roaming"]
    if totals and not roaming:  # the totals of links by range do not say whose they were
        pairs = np.sort(totals["links"]) @ [count + 1, 1]
        place = np.searchsorted(edges @ [count + 1, 1], pairs).clip(max=len(edges) - 1)
        sent = np.bincount(place, totals["sent"], len(edges))
    line = bool((edges[:, 1] - edges[:, 0] == 1).all())
    if not totals:
        figure, panels = canvas()
    elif line:
        figure, panels = canvas(2, height_ratios=(1, 2))
    else:
        figure, panels = canvas(1, 2, width_ratios=(3, 2))
    caption = _draw(panels[0], edges, sent, count, line)
    if totals:
        lost = "dropped on the way to it" if roaming else "of those, dropped"
        for name, colour, label in (("sent", BLUE, "sent"), ("dropped", RED, lost)):
            each = np.bincount(totals["links"][:, 0], totals[name], count + 1)[1:]
            if name == "dropped" and not each.any():
                continue
            if count <= MOST_BARS:
                panels[1].bar(np.arange(1, count + 1), each, 0.7, color=colour, label=label)
            else:
                panels[1].stairs(
                    each, np.arange(count + 1) + 0.5, fill=True, color=colour, label=label
                )
        panels[1].set(xlabel="agent", ylabel="messages")
        panels[1].set_ylim(0, max(panels[1].get_ylim()[1], 1))
        panels[1].xaxis.set_major_locator(MaxNLocator(6, integer=True))
        panels[1].yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        panels[1].yaxis.set_major_formatter(EngFormatter())
        if totals["dropped"].any():
            legend(figure, panels[1])
    if sent.any():
        caption += " A link's width grows with the messages that it carried, both ways together."
    caption += " Links that were up at any time count." * bool(recording.design["changing"])
    return ReportFigure("graph", "The graph and its traffic", caption, figure)


def _draw(axes: Axes, edges: np.ndarray, sent: np.ndarray, count: int, line: bool) -> str:
    """Return a sentence on what is shown."""
    caption, shown = f"{count:,} agents and {len(edges):,} links.", count
    if line:
        shown = min(count, MOST_IN_A_ROW)
        places = np.column_stack([np.arange(shown + 1.0), np.zeros(shown + 1)])
        edges, sent = edges[:shown], sent[:shown]
        caption += f" The first {shown} are drawn." * (shown < count)
    else:
        places = places_of(edges, count)
        caption += " Agents go clockwise from the top." * (count > MOST_LAID_OUT)
    if len(edges) > MOST_EDGES:
        kept = np.random.default_rng(0).choice(len(edges), MOST_EDGES, replace=False)
        edges, sent = edges[kept], sent[kept]
        caption += f" A sample of {MOST_EDGES:,} links is drawn."
    widths = (0.15 + sent / max(sent.max(), 1.0)) * np.clip(12 / np.sqrt(len(edges)), 0.3, 3.5)
    axes.add_collection(
        LineCollection(list(places[edges - 1]), linewidths=widths, colors=BLUE, alpha=0.55)
    )
    named = shown <= 40
    size = 300 if named and shown <= 20 else 170 if named else max(2000 / shown, 1)
    face = "white" if named else INK
    x, y = places[:shown].T
    axes.scatter(x, y, size, face, edgecolors=INK, zorder=2, rasterized=shown > 1000)
    for agent, (x, y) in enumerate(places[:shown] if named else (), 1):
        axes.text(x, y, str(agent), ha="center", va="center_baseline", size=8 if shown <= 20 else 7)
    if line and sent.any():
        for k, messages in enumerate(sent[: shown - 1]):
            text = EngFormatter(sep="")(float(f"{messages:.3g}"))
            axes.annotate(
                text, (k + 0.5, 0), (0, 9), textcoords="offset points", ha="center", size=7
            )
    axes.margins(0.07)
    axes.set_aspect("auto" if line else "equal")
    axes.set_axis_off()
    return caption
