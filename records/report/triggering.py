"""Figures of the trigger: V against its bound, the times between updates, and the estimates."""

import numpy as np

from ...ticks import times
from ..queries.causes import is_overdue
from ..recording import Recording
from .drawing import BLUE, GREY, INK, RED, ReportFigure, agent_lines, canvas, dots, legend
from .reduction import ReducedStates

DETAIL, FEWEST_SAMPLES = 5, 30  # intervals between updates, and samples, in a close view


def certificate(recording: Recording) -> ReportFigure:
    samples, updates = recording.timeline["samples"], recording.timeline["updates"]
    both = np.concatenate(
        [table[["time", "V", "S"]].tolist() or np.zeros((0, 3)) for table in (samples, updates)]
    )
    time, value, bound = both[np.argsort(both[:, 0], kind="stable")].T
    value = np.where(value < 1e300, value, np.nan)
    figure, (top, bottom) = canvas(2, sharex=True, height_ratios=(2, 1))
    top.plot(time, bound, color=INK, ls="--", label="bound $S$", zorder=3)
    top.plot(time, value, color=BLUE, label="certificate $V$")
    if len(updates):
        dots(top, updates["time"], updates["V"], RED, label="update")
    top.set_yscale("log", nonpositive="mask")
    top.set_ylabel("$V$ and $S$")
    ratio = np.minimum(value / bound, 1e100)
    bottom.axhline(1.0, color=INK, ls="--")
    bottom.plot(time, ratio, color=BLUE, lw=0.8)
    bottom.set(xlabel="time (s)", ylabel="$V / S$")
    if (ratio > 10).any():
        bottom.set_yscale("log", nonpositive="mask")
    bottom.margins(x=0.01)
    legend(figure, top)
    caption = "The specification holds while V stays under S. Below, how much of the bound is used."
    return ReportFigure("certificate", "V against its bound", caption, figure)


def intervals(recording: Recording) -> ReportFigure | None:
    when = recording.timeline["updates"]["time"]
    if not len(when):
        return None
    figure, (top, bottom) = canvas(2, sharex=True, height_ratios=(2, 1))
    waits = np.diff(when, prepend=0.0)
    dots(top, when, waits, RED, label="update")
    top.axhline(middle := np.median(waits), color=BLUE, label=f"median, {middle:.3g} s")
    top.axhline(recording.tick, color=GREY, ls="--", label="one tick")
    top.set(yscale="log", ylabel="time since the last update (s)")
    end, counts = recording.time(recording.reached), np.arange(len(when) + 1)
    bottom.step([0.0, *when, end], [*counts, len(when)], where="post", color=BLUE)
    bottom.set(xlabel="time (s)", ylabel="updates so far")
    bottom.margins(x=0.01)
    legend(figure, top)
    caption = "Updates that are one tick apart are how a Zeno point shows on a clock."
    return ReportFigure("intervals", "Inter-event times", caption, figure)


def estimates(recording: Recording, seen: ReducedStates | None) -> ReportFigure | None:
    design = recording.design
    samples, firings = recording.timeline["samples"], recording.timeline["firings"]
    if not design["estimates"] or not len(samples):
        return None
    firings = firings[~is_overdue(design, firings)]

    def threshold(bound: np.ndarray) -> np.ndarray:
        return design["c_beta"] * bound + design["rate"] * design["floor"]

    # Without a margin to spend the threshold is zero, and S is the only scale.
    scaled = design["c_beta"] > 0
    scale = threshold(samples["S"]) if scaled else samples["S"]
    true = (samples["g"] + (design["rate"] + design["c_beta"]) * samples["V"]) / scale
    figure, panels = canvas(2)
    for axes in panels:
        if seen:
            time = times(seen.ticks, recording.tick)
            per = np.exp(np.interp(time, samples["time"], np.log(scale)))
            agent_lines(axes, time, seen, recording.manifest["columns"][-2], recording.agents, per)
        axes.plot(samples["time"], true, color=INK, lw=1.0, label="true average")
        axes.plot(
            samples["time"], threshold(samples["S"]) / scale, color=RED, ls="--", label="threshold"
        )
        shares = recording.constants["shares"][firings["agent"] - 1]
        per = threshold(firings["S"]) if scaled else firings["S"]
        dots(axes, firings["time"], firings["value"] / shares / per, RED, label="fired")
        axes.set_ylabel("$a_i$ / threshold" if scaled else "$a_i / (m_i S)$")
        if scaled:
            axes.set_ylim(max(min(np.nanquantile(true, 0.02), 0.0) - 0.4, -3.0), 1.5)
        axes.margins(x=0.01)
    when = recording.timeline["updates"]["time"]
    after = when[when > 0.1 * samples["time"][-1]][: DETAIL + 1]
    if len(after) > 1:
        least = FEWEST_SAMPLES * (time[1] - time[0]) if seen else 0.0
        width = min(max(after[-1] - after[0], least), samples["time"][-1] - after[0])
        panels[1].set_xlim(after[0] - 0.03 * width, after[0] + 1.03 * width)
        panels[0].axvspan(*panels[1].get_xlim(), color="#f0e442", alpha=0.3, lw=0)
    panels[1].set_xlabel("time (s)")
    legend(figure, panels[0])
    caption = (
        "An agent fires when its estimate reaches its threshold; a central trigger would wait for "
        "the true average. Lines join samples, and dots are exact. Below, a closer view."
    )
    return ReportFigure("estimates", "Estimates against the threshold", caption, figure)
