"""All that the page knows of a run before it opens a log. It is the same in the file and served."""

import json
import tomllib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...network.messages import BROADCAST, KINDS
from ...wording import counted
from .. import folder
from ..logs import CAUSES, payload_names
from ..recording import Recording
from . import headlines
from .frames import frames
from .layout import MOST_EDGES, edges_of, places_of
from .packing import packed

MOST_FIRINGS = 30_000  # updates whose two sides are given
LONGEST_SETTING = 160
# What each cause of a drop means, and the keys of [network] behind it.
DROPS = {
    "loss": ("The radio lost it by chance.", "loss burst"),
    "outage": ("It was sent during an outage.", ""),
    "queue": ("The link's queue was full.", "bit_rate queue"),
}


def overview(recording: Recording) -> dict[str, Any]:
    summary, design = recording.summary if recording.finished else {}, recording.design
    network, line = _network_keys(recording), recording.timeline["samples"]
    with np.errstate(all="ignore"):
        ratio = np.minimum(line["V"] / line["S"], 1e30)
    certified = design["specification"] != "none"
    trigger = f"{design['trigger']} trigger · " * (design["trigger"] not in ("continuous", "none"))
    found = {
        "title": recording.manifest["scenario"],
        "about": f"{counted(recording.agents, 'agent')} · {trigger}"
        f"{recording.time(recording.ticks):g} s in ticks of {recording.tick:g} s",
        "folder": recording.quoted,
        "agents": recording.agents,
        "tick": recording.tick,
        "ticks": recording.ticks,
        "reached": max(recording.reached, 0),
        "going": not summary and folder.is_running(recording.path),
        "road": bool(design["road"]),
        "stride": design["stride"],
        "kinds": kinds_of(recording),
        "causes": {code: _cause(name, network) for code, name in CAUSES.items()},
        "outages": network.get("outages", []),
        "updates": _updates(recording),
        "events": sorted(_events(recording, summary), key=lambda event: event["tick"]),
        "ratio": [packed(line["tick"], "i4", 1), packed(ratio, "f4")] if certified else None,
        "frames": frames(recording),
        "graph": None if design["road"] else _graph(recording),
        "tiles": list(headlines.tiles(recording, summary)),
        "tables": headlines.tables(recording, summary),
        "scenario": headlines.scenario_text(recording),
    }
    notes = [*recording.faults.told, *summary.get("notes", ()), *summary.get("warnings", ())]
    return found | {"notes": list(map(str, notes))}


def kinds_of(recording: Recording) -> dict[int, dict[str, Any]]:
    """Those that the run can have. Sending one that is `decided` on counts as an event."""
    return {
        code: {
            "name": kind.name,
            "fields": names,
            "whole": kind.whole,
            "radio": kind.radio,
            "letters": kind.name[: kind.letters],
            "copies": kind.copies,
            "decided": code == BROADCAST,
        }
        for code, kind in KINDS.items()
        if (names := payload_names(recording, code))
    }


def _network_keys(recording: Recording) -> dict[str, Any]:
    try:
        keys = tomllib.loads((recording.path / folder.SCENARIO).read_text("utf-8"))["network"]
        return json.loads(json.dumps(dict(keys), default=str))
    except (OSError, ValueError, KeyError, TypeError):  # the page shows the scenario as it is
        return {}


def _cause(name: str, network: dict[str, Any]) -> dict[str, str]:
    meaning, keys = DROPS.get(name, (f"The cause was: {name}.", ""))
    settings = [
        f"`network.{key} = {json.dumps(network[key])[:LONGEST_SETTING]}`"
        for key in keys.split()
        if network.get(key)
    ]
    return {"name": name, "text": meaning + f" The run has {', '.join(settings)}." * bool(settings)}


def _updates(recording: Recording) -> dict[str, Any]:
    """With the first agent that fired for each, and the two sides of its rule."""
    updates, firings = recording.timeline["updates"], recording.timeline["firings"]
    numbers, firsts = np.unique(firings["update"], return_index=True)
    fired = np.zeros(len(updates), firings.dtype)
    known = np.isin(updates["update"], numbers)
    fired[known] = firings[firsts[np.searchsorted(numbers, updates["update"][known])]]
    found: dict[str, Any] = {n: packed(updates[n], "i4", 1) for n in ("tick", "update", "agents")}
    found |= {"fired": packed(fired["agent"], "i4"), "central": bool(recording.design["central"])}
    if len(updates) <= MOST_FIRINGS:
        found |= {name: packed(fired[name], "f8") for name in ("value", "threshold")}
    return found | {"sides": recording.design["sides"]}


def _events(recording: Recording, summary: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Those that are neither updates nor messages."""

    def event(time: float, kind: str, text: str, **more: Any) -> dict[str, Any]:
        return {"tick": round(time / recording.tick), "kind": kind, "text": text, **more}

    for crash in summary.get("collisions", ()):
        ahead, behind = crash["cars"]
        note = (
            "Motorcade has no model of a crash. The cars drive on under their controllers, so one "
            "may pass through others, and a gap below 0 says how far."
        )
        text = f"Car {behind} hits car {ahead}"
        yield event(crash["time"], "collision", text, agent=behind, peer=ahead, note=note)
    if broken := summary.get("violation"):
        yield event(broken["first_time"], "bound", "V passes its bound S")
        yield event(broken["worst_time"], "bound", f"V/S peaks at {summary['max_ratio']:.6g}")


def _graph(recording: Recording) -> dict[str, Any]:
    edges = edges_of(recording.constants["links"])[0]
    drawn = edges[:: -(-len(edges) // MOST_EDGES) or 1]
    return {
        "places": packed(places_of(edges, recording.agents), "f4"),
        "edges": packed(drawn, "i4"),
    }
