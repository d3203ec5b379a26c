"""The answers of `why` and `replay`, for a reader."""

from itertools import groupby
from pathlib import Path
from typing import Any

from ..records.timeline import TOLERANCE
from ..wording import and_more, counted, overdue, plural, wrapped
from .slack_requests import talk_rows
from .why_layout import laid_out, logs_row

MOST_FIRINGS, MOST_HOPS, MOST_NAMED = 4, 14, 6


def explained(cause: dict[str, Any], run: Path) -> str:
    rows = [("Bound", _bound(cause)), *_fired(cause)]
    if "agent" in cause:
        made = cause["agent_time"]
        told = "never made it" if made is None else f"made it at t = {made:.10g} s"
        rows.insert(0, ("Agent", f"agent {cause['agent']} {told}"))
    if central := cause["central"]:
        left, right = central["sides"]
        verb, sign = ("would have fired too", ">=") if central["fires"] else ("would wait", "<")
        sides = f"{left} = {central['value']:.6g} {sign} {_side(right, central['threshold'])}"
        rows.append(("Central", f"the {central['rule']} trigger {verb}: {sides}"))
    rows += talk_rows(cause.get("talk")) + _path(cause)
    late = cause["agents"] - cause["on_time"]
    if late and cause["wave"]:
        rows += _wave(cause)
    elif late:
        rows.append(("Late", f"{late:,} of {cause['agents']:,} agents missed the update's tick"))
    if following := cause["next"]:
        rows.append(("Next", f"update {following['update']} at t = {following['time']:.10g} s"))
    if cause["fired"] and cause["path"]:
        first = cause["fired"][0]
        since = first["time"] * (1 - 1 / first["tick"])
        options = f"--agent {first['agent'] or 1} --since {since:.10g} --until {cause['time']:.10g}"
        rows.append(logs_row(run, options))
    title = f"Update {cause['update']} at t = {cause['time']:.10g} s (tick {cause['tick']})"
    if before := cause["previous"]:
        title += f", {cause['time'] - before['time']:.6g} s after update {before['update']}"
    return laid_out(f"{title}; {cause['trigger']} trigger", rows, cause["notes"])


def _bound(cause: dict[str, Any]) -> str:
    if cause["V"] is None:
        return "none: the model has no certificate"
    ratio = cause["V"] / cause["S"]
    text = f"V = {cause['V']:.6g}, S = {cause['S']:.6g}: V/S = {ratio:.4g}"
    return text + ", ABOVE THE BOUND" * (ratio > 1 + TOLERANCE)


def _side(name: str, value: float) -> str:
    return name if name == "0" else f"{name} = {value:.6g}"


def _fired(cause: dict[str, Any]) -> list[tuple[str, str]]:
    if cause["sides"] is None:
        return [("Fired", "nobody: each agent updates by its own clock, and no request is sent")]
    rows = []
    for firing in cause["fired"][:MOST_FIRINGS]:
        who = f"agent {firing['agent']}" if firing["agent"] else "the coordinator"
        when = f" at t = {firing['time']:.10g} s" * (firing["tick"] != cause["tick"])
        left, right = cause["sides"]
        if firing["agent"] is None and firing["threshold"] == 0.0 and right != "0":
            left, right = "margin", "0"  # a rule that is evaluated as a Trigger records its margin
        sides = f"{left} = {firing['value']:.6g} >= {_side(right, firing['threshold'])}"
        if firing["overdue"]:
            sides = f"{overdue('trigger')} after {firing['value']:.6g} s"
        rows.append(("Fired", f"{who}{when}: {sides}"))
        if (true := firing.get("true_average")) is not None:
            equal = abs(firing["share"] * cause["agents"] - 1) < 1e-9
            name = "the true average" if equal else "its share of the true sum"
            error = firing["value"] - true
            off = f"the estimate was {abs(error):.3g} too {'high' if error >= 0 else 'low'}"
            rows.append(("", f"{name} was {true:.6g}; {off}"))
    if (more := cause["fired_count"] - len(cause["fired"][:MOST_FIRINGS])) > 0:
        rows.append(("", f"and {counted(more, 'other')}"))
    return rows


def _path(cause: dict[str, Any]) -> list[tuple[str, str]]:
    if cause["path"] is None or not (cause["requests"]["sent"] or cause["unreached"]):
        return []
    lines = []
    for (time, hop), same in groupby(sorted(cause["path"], key=_stage), _stage):
        steps = and_more([f"{step['source']} -> {step['target']}" for step in same], MOST_NAMED)
        when = f" at t = {time:.10g} s" * (cause["fired"][:1] != [] and _slow(cause))
        lines.append(f"hop {hop}{when}: {steps}")
    lines = _shortened(lines)
    if cause["unreached"]:
        lines.append(f"not told by a request: {and_more(cause['unreached'], MOST_NAMED)}")
    requests = cause["requests"]
    lines.append(f"{counted(requests['sent'], 'request')} sent, {requests['dropped']:,} dropped")
    return [("Path" * (k == 0), line) for k, line in enumerate(lines)]


def _wave(cause: dict[str, Any]) -> list[tuple[str, str]]:
    """Who heard and who updated when, in the order of time."""
    done = [row for row in cause["wave"] if row["updated"] is not None]
    lines = []
    for (updated, heard, by, update), same in groupby(sorted(done, key=_moment), _moment):
        agents = [str(row["agent"]) for row in same]
        how = {"fired": "fired", "request": "heard", "estimate": "heard from an estimate"}[by]
        how += f" (update {update})" * (update != cause["update"])
        then = "at once" if updated == heard else f"at {updated:.10g} s"
        lines.append(f"{_agents(agents)} {how} at t = {heard:.10g} s and updated {then}")
    span = max((row["updated"] for row in done), default=cause["time"]) - cause["time"]
    title = f"{cause['on_time']:,} of {cause['agents']:,} agents updated on the update's tick"
    lines = [title + f", and the last {span:.6g} s later" * (span > 0), *_shortened(lines)]
    if never := [str(row["agent"]) for row in cause["wave"] if row["updated"] is None]:
        lines.append(f"{_agents(never)} had not updated when the records end")
    return [("Wave" * (k == 0), line) for k, line in enumerate(lines)]


def _moment(row: dict[str, Any]) -> tuple[float, float, str, int]:
    return row["updated"], row["heard"], row["by"], row["update"]


def _agents(names: list[str]) -> str:
    return f"{plural('agent', len(names))} {and_more(names, MOST_NAMED)}"


def _shortened(lines: list[str]) -> list[str]:
    if len(lines) <= MOST_HOPS:
        return lines
    more = f"... {len(lines) - MOST_HOPS + 1:,} more; --json has them all"
    return [*lines[: MOST_HOPS - 4], more, *lines[-3:]]


def _stage(step: dict[str, Any]) -> tuple[float, int]:
    return step["arrival_time"], step["hop"]


def _slow(cause: dict[str, Any]) -> bool:
    """Whether the request took longer than its tick."""
    return cause["path"][-1]["arrival_time"] != cause["fired"][0]["time"]


def replayed(one: dict[str, Any]) -> str:
    if not one["match"]:
        return f"Agent {one['agent']}: MISMATCH"
    return (
        f"Agent {one['agent']}: fed {one['received']:,} messages and readings in "
        f"{one['ticks']:,} ticks; its {one['sent']:,} messages and {one['states']:,} states match"
    )


def verdict(outcome: dict[str, Any]) -> str:
    lines = [
        f"Agent {odd['agent']} at tick {odd['tick']} (t = {odd['time']:.10g} s): {odd['what']}."
        for odd in outcome["mismatches"]
    ]
    if outcome["match"]:
        extent = "" if outcome["complete"] else ", as far as the records go"
        lines.append(f"The replay matches the record bit for bit{extent}.")
    elif outcome["rounding"]:
        lines.append(f"The replay cannot match here. {outcome['rounding']}")
    else:
        lines.append("The replay does not match: a log, the scenario or its code has changed.")
    return "\n".join(map(wrapped, [*lines, *(f"Note: {note}" for note in outcome["notes"])]))
