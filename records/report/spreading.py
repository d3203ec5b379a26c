"""Figures of who spoke when: an update that travels as a wave, and the agents' broadcasts."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ...ticks import times
from ..pictures import COLOURS, literal
from ..recording import Recording
from .drawing import BLUE, INK, RED, ReportFigure, canvas, dots, legend


def travelling_update(recording: Recording) -> int | None:
    """The number of an update that the agents did not all apply at once, from the first quarter."""
    updates = recording.timeline["updates"]
    waves = updates["update"][updates["agents"] < recording.agents]
    return int(waves[len(waves) // 4]) if len(waves) else None


def wave(cause: dict[str, Any]) -> ReportFigure | None:
    """From the answer of `why`."""
    if not cause["wave"]:
        return None
    agent, heard, updated = (
        np.array([row[name] for row in cause["wave"]], float)
        for name in ("agent", "heard", "updated")
    )
    figure, (axes,) = canvas()
    dots(axes, heard, agent, BLUE, label="heard of it", ms=7 if len(agent) <= 40 else 3)
    dots(axes, updated, agent, RED, label="updated", ms=3.5 if len(agent) <= 40 else 1.3)
    fired = np.array([[one["time"], one["agent"] or 1] for one in cause["fired"]]).reshape(-1, 2)
    axes.plot(*fired.T, "*", color=INK, ms=10 if len(fired) <= 10 else 4, label="fired")
    axes.set(
        xlabel="time (s)", ylabel="agent", ylim=(len(agent) * 1.03 + 0.5, 0.5 - len(agent) * 0.03)
    )
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    legend(figure, axes)
    caption = f"Update {cause['update']} spreads hop by hop. The command `why` shows any other."
    return ReportFigure("wave", "An update as a wave", caption, figure)


def broadcasts(recording: Recording, sent: dict[str, np.ndarray], part: str) -> ReportFigure | None:
    """`sent` has rows (tick, agent) for each kind. `part` says which, if they are not all."""
    if not (sent := {kind: rows for kind, rows in sent.items() if len(rows)}):
        return None
    figure, (top, bottom) = canvas(2, sharex=True, height_ratios=(2, 1))
    agents = np.concatenate([rows[:, 1] for rows in sent.values()])
    first, last, kinds = agents.min(), agents.max(), len(sent)
    size = float(np.clip(110 / (last - first + 1), 0.5, 12)) / min(kinds, 4)
    for k, (kind, rows) in enumerate(sent.items()):
        when, colour = times(rows[:, 0], recording.tick), COLOURS[k % len(COLOURS)]
        height = rows[:, 1] + 0.8 * (k - (kinds - 1) / 2) / kinds
        top.plot(when, height, "|", color=colour, ms=size, mew=0.7, rasterized=len(rows) > 5000)
        count = np.arange(1, len(when) + 1)
        if not part:  # the count stays where it is until the end
            when, count = (
                np.append(when, recording.time(recording.reached)),
                np.r_[count, count[-1]],
            )
        bottom.plot(when, count, color=colour, drawstyle="steps-post", label=literal(f" {kind}"))
    top.set(ylabel="agent", ylim=(last + 0.6, first - 0.6))
    top.set_xlim(0, recording.time(recording.reached))
    top.yaxis.set_major_locator(MaxNLocator(integer=True))
    built_in = list(sent) == ["broadcast"]
    bottom.set(xlabel="time (s)", ylabel="broadcasts so far" if built_in else "times sent so far")
    if not built_in:
        legend(figure, bottom)
    caption = "Each stroke is a tick on which an agent decided to send."
    caption += f" Only those of {part} are drawn." * bool(part)
    return ReportFigure(
        "broadcasts", "Broadcasts" if built_in else "Who sent when", caption, figure
    )
