"""The report's page. Every text from the run goes through `escape`, and its data through JSON."""

import json
import zlib
from base64 import b64encode
from collections.abc import Iterable
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from ...wording import counted, size, trend
from .. import folder
from ..describing import WORK, traffic_rows
from ..export import finite
from ..recording import Recording
from .drawing import Plate

HERE = Path(__file__).parent
SCRIPTS = ("sequence", "film", "stage", "playback", "start")
MOST_COLLISIONS, LONGEST_SCENARIO = 10, 20_000


def page(
    recording: Recording,
    pictures: list[tuple[Plate, bytes]],
    totals: dict[str, np.ndarray],
    data: dict[str, Any],
    notes: list[str],
) -> str:
    manifest, design = recording.manifest, recording.design
    summary = recording.summary if recording.finished else {}
    notes = [*notes, *summary.get("notes", ()), *summary.get("warnings", ())]
    about = (
        f"{counted(recording.agents, 'agent')} · {design['trigger']} trigger · "
        f"{recording.time(recording.ticks):g} s in ticks of {recording.tick:g} s"
    )
    packed = b64encode(zlib.compress(_json(data["messages"]).encode(), 4)).decode()
    tables = [_cost(recording, totals), _driving(summary), _wall_time(summary)] if summary else []
    tables = [table for table in (*tables, _provenance(recording, summary)) if table]
    figures = [_figure(plate, png) for plate, png in pictures]
    if len(figures) % 2:  # they stand in two columns
        figures.append(tables.pop(0))
    return Template((HERE / "page.html").read_text("utf-8")).substitute(
        style=(HERE / "page.css").read_text("utf-8"),
        script="\n".join((HERE / f"{name}.js").read_text("utf-8") for name in SCRIPTS),
        title=escape(manifest["scenario"]),
        about=escape(about),
        tiles="".join(
            f'<div class="tile {mood}"><span>{escape(name)}</span><strong>{escape(value)}</strong>'
            f"<small>{escape(detail)}</small></div>"
            for name, value, detail, mood in _tiles(recording, summary)
        ),
        notes="".join(f"<li>{escape(str(note))}</li>" for note in notes),
        figures="".join(figures),
        tables="".join(tables),
        scenario=escape(_scenario(recording)),
        data=_json(data | {"rule": design["sides"], "messages": packed}),
    )


def _json(data: Any) -> str:
    return json.dumps(finite(data), separators=(",", ":")).replace("<", r"\u003c")


def _tiles(recording: Recording, s: dict[str, Any]) -> Iterable[tuple[str, str, str, str]]:
    if not s:
        until = f"recorded to t = {recording.time(max(recording.reached, 0)):g} s"
        yield "Run", "unfinished", until, "bad"
        yield "Updates", f"{len(recording.timeline['updates']):,}", "so far", ""
        return
    if s.get("max_ratio") is None:
        yield "Specification", "none", "the model has no certificate", ""
    else:
        verdict = ("met", "good") if s.get("met") else ("broken", "bad")
        yield "Specification", verdict[0], f"V/S at most {s['max_ratio']:.6g}", verdict[1]
    pace = f"one per {s['duration'] / s['updates']:.3g} s" if s["updates"] else "the input was held"
    if s["trigger"] != "continuous":
        yield "Updates", f"{s['updates']:,}", pace, ""
    if counts := s.get("broadcasts"):
        yield "Broadcasts", f"{sum(counts):,}", f"{min(counts):,} to {max(counts):,} per agent", ""
    traffic = f"{size(s['bytes'])}, {s['messages']['dropped']:,} dropped"
    yield "Messages", f"{s['messages']['sent']:,}", traffic, ""
    if "min_gap" in s:
        crashes = counted(s["collision_count"], "collision") if s["collisions"] else "no collision"
        yield "Smallest gap", f"{s['min_gap']:.2f} m", crashes, "bad" * bool(s["collisions"])
        yield "Peak spacing error", f"{s['peak_spacing_error']:.2f} m", "of any car", ""
    if (gain := s.get("string_gain")) is not None:
        verb = trend(gain)
        yield "Car-to-car gain", f"{gain:.4f}", f"accelerations {verb}", "bad" * (verb == "grow")


def _figure(plate: Plate, png: bytes) -> str:
    title, caption, image = escape(plate.title), escape(plate.caption), b64encode(png).decode()
    return (
        f'<figure id="{plate.name}"><h2>{title}</h2>'
        f'<div class="plot"><img alt="{title}" src="data:image/png;base64,{image}">'
        f"{''.join(_cursors(plate))}</div>"
        f"<figcaption>{caption} <code>{folder.FIGURES}/{plate.name}.pdf</code></figcaption>"
        "</figure>"
    )


def _cursors(plate: Plate) -> Iterable[str]:
    """A box over each panel that runs along time, in which playback moves a line."""
    panels = [axes for axes in plate.figure.axes if axes.get_label() != "<colorbar>"]
    for axes in panels * any(axes.get_xlabel() == "time (s)" for axes in panels):
        (x, y, width, height), (first, last) = axes.get_position().bounds, axes.get_xlim()
        place = f"left:{x:.2%};bottom:{y:.2%};width:{width:.2%};height:{height:.2%}"
        span = f'data-from="{first}" data-to="{last}"'
        yield f'<div class="cursor" {span} style="{place}"><i></i></div>'


def _table(title: str, rows: dict[str, str]) -> str:
    cells = "".join(f"<tr><th>{escape(k)}</th><td>{escape(v)}</td></tr>" for k, v in rows.items())
    return f"<section><h2>{title}</h2><table>{cells}</table></section>" if rows else ""


def _cost(recording: Recording, totals: dict[str, np.ndarray]) -> str:
    s, messages = recording.summary, recording.summary["messages"]
    agent_seconds = recording.agents * s["duration"]
    share = f"{s['updates']:,}, on {100 * s['updates'] / recording.ticks:.3g} % of ticks"
    rows = {"Updates": "on every tick" if s["trigger"] == "continuous" else share}
    if s["min_interval"] is not None:
        rows["Shortest interval"] = f"{s['min_interval']:g} s"
        rows["On consecutive ticks"] = f"{s['consecutive_updates']:,}"
    rows["Messages sent"] = f"{messages['sent']:,}"
    if totals:
        rows["of them requests"] = f"{totals['requests'].sum():,}"
    rows |= {"of them dropped": f"{messages['dropped']:,}", "Bytes sent": size(s["bytes"])}
    rows["Per agent and second"] = (
        f"{messages['sent'] / agent_seconds:,.1f} messages, {size(s['bytes'] / agent_seconds)}"
    )
    return _table("What the run cost", rows | traffic_rows(s))


def _driving(s: dict[str, Any]) -> str:
    if "min_gap" not in s:
        return ""
    gain = s["string_gain"]
    rows = {
        "Smallest gap": f"{s['min_gap']:.3f} m",
        "Peak spacing error": f"{s['peak_spacing_error']:.3f} m",
        "Largest car-to-car gain": "needs a moving leader" if gain is None else f"{gain:.4f}",
        "The leader drove": f"{s['leader_distance']:,.0f} m",
        "Collisions": f"{s['collision_count']:,}",
    }
    for crash in s["collisions"][:MOST_COLLISIONS]:
        rows["car {1} into car {0}".format(*crash["cars"])] = f"t = {crash['time']:g} s"
    return _table("Driving", rows)


def _wall_time(s: dict[str, Any]) -> str:
    seconds = s["seconds"]
    hosts = f"{counted(s['actors'], 'Ray actor')} on {counted(s['nodes'], 'node')}"
    rows = {"Placement": hosts if s["actors"] else "one process"}
    rows |= {"Start-up": f"{seconds['startup']:.2f} s", "All ticks": f"{seconds['loop']:.2f} s"}
    return _table("Wall time", rows | {name: f"{seconds[name]:.2f} s" for name in WORK})


def _provenance(recording: Recording, s: dict[str, Any]) -> str:
    rows = {"Started": recording.manifest["started"]}
    rows |= {name.capitalize(): str(s[name]) for name in ("seed", "digest") if s}
    versions = recording.manifest["versions"].items()
    return _table("Provenance", rows | {"Versions": ", ".join(f"{k} {v}" for k, v in versions)})


def _scenario(recording: Recording) -> str:
    try:
        text = (recording.path / folder.SCENARIO).read_text("utf-8", "replace")
    except OSError as error:
        return f"{folder.SCENARIO} cannot be read ({error.strerror})."
    more = f"\n... and more in {folder.SCENARIO}" * (len(text) > LONGEST_SCENARIO)
    return text[:LONGEST_SCENARIO] + more
