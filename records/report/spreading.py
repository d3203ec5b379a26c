"""Figures of who spoke when: an update that travels as a wave, and the agents' broadcasts."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ...ticks import times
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
    caption = f"Update {cause['update']} spreads hop by hop. The command why shows any other."
    return ReportFigure("wave", "An update as a wave", caption, figure)


def broadcasts(recording: Recording, sent: np.ndarray, part: str) -> ReportFigure | None:
    """`sent` has rows (tick, agent). `part` says which, if they are not those of the whole run."""
    if not len(sent):
        return None
    figure, (top, bottom) = canvas(2, sharex=True, height_ratios=(2, 1))
    when, count = times(sent[:, 0], recording.tick), sent[:, 1].max()
    size = float(np.clip(110 / count, 0.5, 12))
    top.plot(when, sent[:, 1], "|", color=BLUE, ms=size, mew=0.7, rasterized=len(sent) > 5000)
    top.set(ylabel="agent", ylim=(count + 0.6, 0.4), xlim=(0, recording.time(recording.reached)))
    top.yaxis.set_major_locator(MaxNLocator(integer=True))
    bottom.plot(when, np.arange(1, len(when) + 1), color=BLUE, drawstyle="steps-post")
    bottom.set(xlabel="time (s)", ylabel="broadcasts so far")
    caption = "Each stroke is a broadcast that an agent decided on by itself."
    caption += f" Only those of {part} are drawn." * bool(part)
    return ReportFigure("broadcasts", "Broadcasts", caption, figure)
