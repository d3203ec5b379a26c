"""Which figures a run has, and their PNG and PDF."""

from base64 import b64encode
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from matplotlib import style
from matplotlib.figure import Figure

from ..pictures import rendered
from ..recording import Recording
from . import channel, motion, traffic, triggering, world
from .drawing import STYLE, ReportFigure, unremarked
from .headlines import totals_of
from .reduction import reduced_states


class RenderedFigure(NamedTuple):
    drawn: ReportFigure
    files: dict[str, bytes]  # by their ending

    def data(self) -> dict[str, Any]:
        """For the page."""
        words = {key: getattr(self.drawn, key) for key in ("name", "title", "caption")}
        files = {form: b64encode(data).decode() for form, data in self.files.items()}
        return words | {"files": files, "panels": _time_panels(self.drawn.figure)}


def figures(
    recording: Recording, of_messages: Iterable[ReportFigure | None]
) -> Iterator[ReportFigure | None]:
    """None stands for one that does not apply to the run."""
    totals = totals_of(recording)
    seen = reduced_states(recording, motion.field_of(recording))
    if len(recording.timeline["samples"]) and recording.design["specification"] != "none":
        yield triggering.certificate(recording)
    yield triggering.estimates(recording, seen)
    yield triggering.intervals(recording)
    yield from of_messages
    yield channel.channel(recording, totals)
    yield world.plane(recording)
    yield world.changes(recording)
    if seen:
        yield motion.space_time(recording, seen)
        yield motion.trajectories(recording, seen)
    yield motion.cars(recording, totals)
    yield traffic.graph(recording, totals)


def render_next(undrawn: Iterator[ReportFigure | None]) -> RenderedFigure | None:
    """A figure is drawn when it is asked for, and so in the report's style."""
    with unremarked(), style.context(["default", STYLE]):
        if (drawn := next(filter(None, undrawn), None)) is None:
            return None
        files = {}
        for form in ("pdf", "png"):
            files[form] = rendered(drawn.figure, form, dpi=200)
            drawn.figure.set_layout_engine("none")  # once is enough
    return RenderedFigure(drawn, files)


def _time_panels(figure: Figure) -> list[dict[str, Any]]:
    """Where each panel lies that runs along time, so that the page can move a line in it."""
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    timed = any(axes.get_xlabel() == "time (s)" for axes in panels)
    panels = [axes for axes in panels if axes.get_xlabel() != "agent"]
    return [{"box": a.get_position().bounds, "span": a.get_xlim()} for a in panels * timed]
