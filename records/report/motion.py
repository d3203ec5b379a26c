"""Figures of the plant: trajectories, the space-time picture, and how each car fared."""

import numpy as np
from matplotlib.colors import LogNorm, Normalize, SymLogNorm
from matplotlib.ticker import MaxNLocator

from ...ticks import times
from ..pictures import literal
from ..recording import Recording
from .drawing import BLUE, GREY, INK, RED, ReportFigure, agent_lines, canvas, dots, legend
from .frames import state_names
from .reduction import ReducedStates

MOST_PANELS = 4


def trajectories(recording: Recording, seen: ReducedStates) -> ReportFigure:
    if recording.design["road"]:
        labels, title = {"speed": "speed (m/s)", "gap": "gap (m)"}, "Speeds and gaps"
        caption = "A gap is the distance to the car in front, so the leader has none."
    else:
        names = state_names(recording)
        labels, title = {name: literal(name) for name in names[:MOST_PANELS]}, "States and inputs"
        caption = f"{len(labels)} of {len(names)}. The command `states` gives all."
    figure, panels = canvas(len(labels), sharex=True)
    for axes, (name, label) in zip(panels, labels.items(), strict=True):
        agent_lines(axes, times(seen.ticks, recording.tick), seen, name, recording.agents)
        axes.set_ylabel(label)
        axes.margins(x=0.01)
        if recording.design["road"] and name == "gap" and (seen.low[name] <= 0).any():
            axes.axhline(0.0, color=RED, ls="--")
    panels[-1].set_xlabel("time (s)")
    if recording.agents > 1:
        legend(figure, panels[0])
    return ReportFigure("trajectories", title, caption, figure)


def field_of(recording: Recording) -> str:
    """The column that the space-time picture shows."""
    if recording.design["road"]:
        return "speed_error"
    certified = recording.design["specification"] != "none"
    return "V" if certified else next(iter(state_names(recording)), "")


def space_time(recording: Recording, seen: ReducedStates) -> ReportFigure | None:
    field, count = seen.field.T, recording.agents
    top = np.nanmax(np.abs(field), initial=0.0)
    if count == 1 or not top:
        return None
    norm: Normalize
    if not recording.design["road"] and recording.design["specification"] == "none":
        colours, label, norm = "viridis", literal(field_of(recording)), Normalize()
    elif field_of(recording) == "V":
        colours, label, norm = "viridis", "$V_i$", LogNorm(top * 1e-8, top, clip=True)
    else:
        colours, label = "RdBu_r", "speed less the cruising speed (m/s)"
        settled = np.nanmedian(np.fmax.reduce(np.abs(field))) < 0.05 * top
        linear = 10.0 ** np.floor(np.log10(top) - 3)
        norm = SymLogNorm(linear, vmin=-top, vmax=top) if settled else Normalize(-top, top)
    figure, (axes,) = canvas()
    extent = (*times(seen.ticks[[0, -1]], recording.tick), count + 0.5, 0.5)
    image = axes.imshow(
        field,
        colours,
        norm,
        aspect="auto",
        interpolation="nearest",
        extent=extent,  # type: ignore[arg-type]
    )
    figure.colorbar(image, label=label)
    firings = recording.timeline["firings"]
    caption = "Each row is an agent" if len(field) == count else "Each row is a group of agents"
    if len(firings) and not recording.design["central"]:
        dots(axes, firings["time"], firings["agent"], INK, scalex=False, scaley=False)
        caption += ", and each dot a firing"
    axes.set(xlabel="time (s)", ylabel="agent")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(False)
    axes.set_facecolor(GREY)
    caption += "; grey is where it has no value" * bool(np.isnan(field).any())
    return ReportFigure("space-time", "Space and time", caption + ".", figure)


def cars(recording: Recording, totals: dict[str, np.ndarray]) -> ReportFigure | None:
    if "min_gap" not in totals:
        return None
    gains, number = recording.summary.get("string_gains"), np.arange(1, recording.agents + 1)
    series = {
        "smallest gap (m)": (number[1:], totals["min_gap"][1:]),
        "peak spacing\nerror (m)": (number, totals["peak_spacing_error"]),
        **({"gain from the\ncar in front": (number[1:], np.array(gains, float))} if gains else {}),
    }
    figure, panels = canvas(len(series), sharex=True)
    for axes, (label, (x, y)) in zip(panels, series.items(), strict=True):
        few = recording.agents <= 50
        axes.plot(x, y, "o-" if few else "-", color=BLUE, ms=3.5, lw=1.0 if few else 0.5)
        axes.set_ylabel(label)
    panels[0].axhline(0.0, color=RED, ls="--")
    panels[1].set_ylim(0.0, 1.05 * panels[1].get_ylim()[1])
    caption = "Over every tick. A gap at the dashed line is a collision."
    if gains:
        panels[2].axhline(1.0, color=RED, ls="--")
        caption += " A gain above 1 means that accelerations grow down the platoon."
    panels[-1].set_xlabel("car")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    return ReportFigure("cars", "Car by car", caption, figure)
