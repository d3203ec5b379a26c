"""What the page says of a run as a whole: its headline figures, tables and scenario."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...errors import InputError
from ...wording import counted, size, trend
from .. import arrays, folder
from ..describing import WORK, metric_rows, traffic_rows
from ..recording import Recording

Rows = dict[str, str]

MOST_COLLISIONS, LONGEST_SCENARIO = 10, 20_000


def totals_of(recording: Recording) -> dict[str, np.ndarray]:
    try:
        return arrays.load(recording.path / folder.TOTALS) if recording.finished else {}
    except InputError as error:
        recording.faults.add(f"{error} The report goes without its figures.")
        return {}


def tables(recording: Recording, summary: dict[str, Any]) -> dict[str, Rows]:
    """`summary` is empty for an unfinished run."""
    found = {}
    if summary:
        found["Your metrics"] = metric_rows(summary)
        found["What the run cost"] = _cost(recording, totals_of(recording))
        found |= {"Driving": _driving(summary), "Wall time": _wall_time(summary)}
    found["Provenance"] = _provenance(recording, summary)
    return {title: rows for title, rows in found.items() if rows}


def tiles(recording: Recording, s: dict[str, Any]) -> Iterable[tuple[str, str, str, str]]:
    """Each has a name, a value, a detail, and whether it is "good" or "bad"."""
    if not s:
        until = f"recorded to t = {recording.time(max(recording.reached, 0)):g} s"
        going = folder.is_running(recording.path)
        yield "Run", "still going" if going else "unfinished", until, "bad" * (not going)
        if updates := len(recording.timeline["updates"]):
            yield "Updates", f"{updates:,}", "so far", ""
        return
    if s.get("max_ratio") is None:
        yield "Specification", "none", "the model has no certificate", ""
    else:
        verdict = ("met", "good") if s.get("met") else ("broken", "bad")
        detail = f"V/S at most {s['max_ratio']:.6g}"
        if "tolerance" in s:
            detail = f"errors up to {s['max_ratio']:.3g} times {s['tolerance']:g} m"
        yield "Specification", verdict[0], detail, verdict[1]
    pace = f"one per {s['duration'] / s['updates']:.3g} s" if s["updates"] else "the input was held"
    if not s["updates"] and (own := sum(s.get("updates_by_agent", ()))):
        yield "Updates", f"{own:,}", "changes of a car's command", ""
    elif s["trigger"] not in ("continuous", "none"):
        yield "Updates", f"{s['updates']:,}", pace + " in the busiest car" * ("tolerance" in s), ""
    if any(counts := s.get("broadcasts") or ()):
        yield "Broadcasts", f"{sum(counts):,}", f"{min(counts):,} to {max(counts):,} per agent", ""
    traffic = f"{size(s['bytes'])}, {s['messages']['dropped']:,} dropped"
    yield "Messages", f"{s['messages']['sent']:,}", traffic, ""
    if channel := s.get("channel"):
        lost = f"at most; {counted(channel['collided'], 'message')} collided"
        yield "Channel busy", f"{100 * channel['busy']:.3g} %", lost, ""
    if "min_gap" in s:
        crashes = counted(s["collision_count"], "collision") if s["collisions"] else "no collision"
        yield "Smallest gap", f"{s['min_gap']:.2f} m", crashes, "bad" * bool(s["collisions"])
        yield "Peak spacing error", f"{s['peak_spacing_error']:.2f} m", "of any car", ""
    if (gain := s.get("string_gain")) is not None:
        verb = trend(gain)
        yield "Car-to-car gain", f"{gain:.4f}", f"accelerations {verb}", "bad" * (verb == "grow")


def _cost(recording: Recording, totals: dict[str, np.ndarray]) -> Rows:
    s, messages = recording.summary, recording.summary["messages"]
    agent_seconds = recording.agents * s["duration"]
    share = f"{s['updates']:,}, on {100 * s['updates'] / recording.ticks:.3g} % of ticks"
    rows = {"Updates": "on every tick" if s["trigger"] == "continuous" else share}
    own = s["trigger"] == "none" or (not s["updates"] and any(s.get("updates_by_agent", ())))
    rows = {} if own else rows
    if s["min_interval"] is not None:
        rows["Shortest interval"] = f"{s['min_interval']:g} s"
        rows["On consecutive ticks"] = f"{s['consecutive_updates']:,}"
    rows["Messages sent"] = f"{messages['sent']:,}"
    if totals and "request" in recording.manifest["payloads"]:
        rows["of them requests"] = f"{totals['requests'].sum():,}"
    rows |= {"of them dropped": f"{messages['dropped']:,}", "Bytes sent": size(s["bytes"])}
    rows["Per agent and second"] = (
        f"{messages['sent'] / agent_seconds:,.1f} messages, {size(s['bytes'] / agent_seconds)}"
    )
    return rows | traffic_rows(s)


def _driving(s: dict[str, Any]) -> Rows:
    if "min_gap" not in s:
        return {}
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
    return rows


def _wall_time(s: dict[str, Any]) -> Rows:
    seconds = s["seconds"]
    hosts = f"{counted(s['actors'], 'Ray actor')} on {counted(s['nodes'], 'node')}"
    rows = {"Placement": hosts if s["actors"] else "one process"}
    rows |= {"Start-up": f"{seconds['startup']:.2f} s", "All ticks": f"{seconds['loop']:.2f} s"}
    return rows | {name: f"{seconds[name]:.2f} s" for name in WORK}


def _provenance(recording: Recording, s: dict[str, Any]) -> Rows:
    rows = {"Started": recording.manifest["started"]}
    rows |= {name.capitalize(): str(s[name]) for name in ("seed", "digest") if s}
    versions = recording.manifest["versions"].items()
    return rows | {"Versions": ", ".join(f"{k} {v}" for k, v in versions)}


def scenario_text(recording: Recording) -> str:
    try:
        text = (recording.path / folder.SCENARIO).read_text("utf-8", "replace")
    except OSError as error:
        return f"{folder.SCENARIO} cannot be read ({error.strerror})."
    more = f"\n... and more in {folder.SCENARIO}" * (len(text) > LONGEST_SCENARIO)
    return text[:LONGEST_SCENARIO] + more
