"""All that the page knows of a run before it opens a log. It is the same in the file and served."""

import json
import tomllib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...network import changes
from ...network.messages import BROADCAST, FIRST_OWN
from ...wording import counted
from .. import folder
from ..queries.changes import history
from ..queries.logs import CAUSES, kinds_of, payload_columns
from ..recording import Recording
from . import headlines
from .collisions import closed_gaps
from .frames import frames, position_names
from .layout import edges_ever, places_of
from .packing import packed

MOST_FIRINGS = 30_000  # updates whose two sides are given
MOST_LINK_CHANGES = 400_000
LONGEST_SETTING = 160
# What each cause of a drop means, and the keys of [network] behind it.
DROPS = {
    "loss": ("The radio lost it by chance.", "loss burst"),
    "outage": ("It was sent during an outage.", ""),
    "queue": ("The link's queue was full.", "bit_rate queue"),
    "range": ("The two were out of each other's range.", "range"),
    "failed": ("The radio of one of the two had failed.", ""),
    "absent": ("One of the two was absent, or their link had been cut.", ""),
    "collision": ("Another frame overlapped it at the receiver.", "medium range"),
    "expired": ("It waited too long for a quiet channel.", "medium"),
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
        "dropped": summary["messages"]["dropped"] if summary else 0,
        "road": bool(design["road"]),
        "stride": design["stride"],
        "kinds": kinds_in(recording),
        "causes": {code: _cause(name, network) for code, name in CAUSES.items()},
        "outages": network.get("outages", []),
        "updates": _updates(recording),
        "events": sorted(_events(recording, summary), key=lambda event: event["tick"]),
        "ratio": [packed(line["tick"], "i4", 1), packed(ratio, "f4")] if certified else None,
        "frames": frames(recording),
        "changes": _changes(recording),
        "places": _places(recording),
        "tiles": list(headlines.tiles(recording, summary)),
        "tables": headlines.tables(recording, summary),
        "scenario": headlines.scenario_text(recording),
    }
    notes = [*recording.faults.told, *summary.get("notes", ()), *summary.get("warnings", ())]
    return found | {"notes": list(map(str, notes))}


def kinds_in(recording: Recording) -> dict[int, dict[str, Any]]:
    """Those that the run can have. Sending one that is `decided` on counts as an event.

    A field has a name, whether it is whole, and the path to it in a payload.
    """
    found = {}
    for code, kind in kinds_of(recording).items():
        own, columns = code >= FIRST_OWN, payload_columns(recording, code)
        if own or columns:
            found[code] = {
                "name": kind.name,
                "fields": [
                    {"name": c.name, "whole": c.whole, "path": _path(c.read) if own else (k,)}
                    for k, c in enumerate(columns)
                ],
                "radio": kind.radio,
                "letters": "m" if own else kind.name[: kind.letters],
                "serial": kind.whole - 1 if kind.copies else None,
                "decided": own or code == BROADCAST,
            }
    return found


def _path(read: Any) -> tuple[int, ...]:
    """To what a column of own_kinds.py reads: past the serial, to a field, and into an array."""
    place, entry = read.args
    return 1, place, *entry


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
    return found | {name: recording.design.get(name) for name in ("sides", "max_interval")}


def _events(recording: Recording, summary: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Those that are neither updates nor messages."""

    def event(time: float, kind: str, text: str, **more: Any) -> dict[str, Any]:
        return {"tick": round(time / recording.tick), "kind": kind, "text": text, **more}

    for crash in summary.get("collisions", ()) if summary else closed_gaps(recording):
        ahead, behind = crash["cars"]
        note = (
            "Motorcade has no model of a crash. The cars drive on under their controllers, so one "
            "may pass through others, and a gap below 0 says how far."
        )
        note += " The run is unfinished, so the time is that of a sample." * (not summary)
        text = f"Car {behind} hits car {ahead}"
        yield event(crash["time"], "collision", text, agent=behind, note=note)
    if (broken := summary.get("violation")) and "tolerance" in summary:
        for when, what in (("first", "passes the tolerance"), ("worst", "is at its largest")):
            car = broken[f"{when}_car"]
            yield event(broken[f"{when}_time"], "bound", f"Car {car}'s error {what}", agent=car)
    elif broken:
        yield event(broken["first_time"], "bound", "V passes its bound S")
        yield event(broken["worst_time"], "bound", f"V/S peaks at {summary['max_ratio']:.6g}")


def _changes(recording: Recording) -> dict[str, Any]:
    """Who is there and linked, up to the tick `last`. A link stands for both its directions."""
    rows = history(recording).rows.copy()
    linked = rows[:, changes.WHAT] >= changes.UP
    rows[linked, changes.AGENT :] = np.sort(rows[linked, changes.AGENT :])
    rows = changes.in_order(rows)
    rows = rows[np.diff(rows, axis=0, prepend=-1).any(axis=1)]
    linked = rows[:, changes.WHAT] >= changes.UP
    cut = rows[linked, changes.TICK][MOST_LINK_CHANGES:].min(initial=2**31)
    rows = rows[~linked | (rows[:, changes.TICK] < cut)]
    columns = zip(changes.COLUMN_NAMES, rows.T, strict=True)
    return {name: packed(column, "i4", 1) for name, column in columns} | {"last": int(cut) - 1}


def _places(recording: Recording) -> dict[str, Any] | None:
    """Of agents that are neither on a road nor recorded with a position."""
    if recording.design["road"] or (recording.design["stride"] and position_names(recording)):
        return None
    return packed(places_of(edges_ever(recording), recording.agents), "f4")
