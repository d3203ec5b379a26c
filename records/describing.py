"""The summary of a run or a comparison, for a reader at a terminal or in a notebook."""

from pathlib import Path
from typing import Any

from ..wording import counted, deciding, first_few, noted, plural, size, trend, wrapped
from .confirmation import confirmed

WORK = ("computing", "messaging", "waiting", "logging")  # what wall time is split into
MOST_LISTED = 8  # agents whose counts are given one by one


def described(s: dict[str, Any], path: Path | None = None) -> str:
    seconds, messages = s["seconds"], s["messages"]
    updates = f"{s['updates']:,}"
    if s["min_interval"] is not None:
        updates += f", at least {s['min_interval']:g} s apart"
    if s["consecutive_updates"]:
        updates += f"; {s['consecutive_updates']:,} on consecutive ticks"
    if "tolerance" in s:
        updates += ", in the car with the most"
    elif not s["updates"] and any(own := s.get("updates_by_agent", ())):
        updates = f"{_per_agent(own)} changes of a car's command"
    elif s["trigger"] == "continuous":
        updates = "none: the input is continuous"
    metrics = ", ".join(map(" = ".join, metric_rows(s).items()))
    rows = {
        "Specification": _specification(s),
        "Updates": updates,
        **_driving(s),
        "Messages": f"{messages['sent']:,} sent, {messages['dropped']:,} dropped, "
        + size(s["bytes"]),
        **traffic_rows(s),
        **({"Metrics": metrics} if metrics else {}),
        "Wall time": f"{seconds['startup']:.1f} s to start, then {seconds['loop']:.2f} s, "
        f"{s['ticks'] / seconds['loop']:,.0f} ticks per second",
        "": ", ".join(f"{name} {seconds[name]:.2f} s" for name in WORK),
        **({"Pace": _pace(s["pace"])} if "pace" in s else {}),
        **({"Recoveries": str(s["recoveries"])} if s["recoveries"] else {}),
        "Digest": s["digest"],
        **({"Run folder": str(path)} if path else {}),
    }
    if s["trigger"] == "none":
        del rows["Specification"], rows["Updates"]
    lines = [
        f"{s['scenario']}: {counted(s['agents'], 'agent')} {_placement(s)}, "
        f"{deciding(s['trigger'])}, {s['duration']:g} s",
        *(f"  {name:<15}{text}" for name, text in rows.items()),
    ]
    lines += [wrapped(f"Read {line}") for line in s.get("files", ())]
    lines += noted(s["notes"])
    return "\n".join(lines + (confirmed(s) if "confirmation" in s else []))


def metric_rows(s: dict[str, Any]) -> dict[str, str]:
    metrics = s.get("metrics", {})
    return {name: "failed" if v is None else f"{v:.6g}" for name, v in metrics.items()}


def _specification(s: dict[str, Any]) -> str:
    if s["met"] is None:
        return "none: the model has no certificate"
    if "tolerance" in s:
        share = f"{s['max_ratio']:.4g} times the tolerance of {s['tolerance']:g} m"
        return f"{'met' if s['met'] else 'BROKEN'}: the largest spacing error was {share}"
    if not (s["met"] or s["violation"]):
        return "NOT met: V turned negative"
    return f"{'met' if s['met'] else 'BROKEN'}: V/S was at most {s['max_ratio']:.6g}"


def _pace(pace: dict[str, Any]) -> str:
    return (
        f"{pace['factor']:g}, {'FELL BEHIND' if pace['fell_behind'] else 'kept'}: "
        f"{int(1000 * pace['on_time']) / 10:g} % of ticks within a tick; late by "
        f"{1e3 * pace['mean_lateness']:,.2f} ms on average, "
        f"{1e3 * pace['max_lateness']:,.1f} at most"
    )


def _placement(s: dict[str, Any]) -> str:
    if not s["actors"]:
        return "in this process"
    each = "one" if s["actors"] == s["agents"] else f"up to {-(-s['agents'] // s['actors']):,}"
    nodes = f" on {s['nodes']} nodes" * (s["nodes"] > 1)
    return f"on {counted(s['actors'], 'Ray actor')}{nodes} ({each} per actor)"


def _driving(s: dict[str, Any]) -> dict[str, str]:
    if "min_gap" not in s:
        return {}
    crashes = (
        counted(s["collision_count"], "collision").upper() if s["collisions"] else "no collision"
    )
    rows = {
        "Gaps": f"smallest {s['min_gap']:.2f} m, "
        f"peak spacing error {s['peak_spacing_error']:.2f} m, {crashes}"
    }
    if (gain := s["string_gain"]) is not None:
        rows["String gain"] = f"at most {gain:.4f} from car to car: accelerations {trend(gain)}"
    if s["string_gains"] is not None:
        rows["Leader"] = f"drove {s['leader_distance']:,.0f} m"
    return rows


def _per_agent(counts: list[int]) -> str:
    each = " to ".join(f"{n:,}" for n in sorted({min(counts), max(counts)})) + " per agent"
    if len(counts) <= MOST_LISTED:
        each = " + ".join(f"{count:,}" for count in counts)
    return f"{sum(counts):,} ({each})"


def traffic_rows(s: dict[str, Any]) -> dict[str, str]:
    """A stored summary may have none of these keys."""
    rows = {}
    if (counts := s.get("broadcasts")) and (any(counts) or not s.get("programs")):
        rows["Broadcasts"] = _per_agent(counts)
        if intervals := [time for time in s["min_broadcast_intervals"] or () if time]:
            rows["Broadcasts"] += f", at least {min(intervals):g} s apart"
    if absent := s.get("absent"):
        rows["Absent"] = f"{plural('agent', len(absent))} {first_few(absent, 10)} at the end"
    if channel := s.get("channel"):
        delay = f", {1e3 * channel['mean_delay']:.3g} ms delay" if channel["mean_delay"] else ""
        rows["Channel"] = (
            f"up to {100 * channel['busy']:.3g} % busy, {counted(channel['frames'], 'frame')}"
            f"{delay}; {channel['collided']:,} messages collided, {channel['expired']:,} expired"
        )
    if "disagreement" in s:
        rows["Disagreement"] = f"|x - mean x| = {s['disagreement']:.4g} at the end"
    if links := [link for link in s.get("links") or () if link["load"] is not None]:
        busiest = max(links, key=lambda link: link["load"])
        rows["Link load"] = (
            f"at most {100 * busiest['load']:.3g} %, from {busiest['source']} to "
            f"{busiest['target']}; the longest wait was "
            f"{max(link['longest_wait'] for link in links):.3g} s"
        )
    return rows


def compared(s: dict[str, Any]) -> str:
    def shown(value: float | None, form: str) -> str:
        return "-" if value is None else format(value, form)

    designs = s["designs"]
    published = any(d["published_updates"] for d in designs)
    columns = {
        "Design": lambda d: d["design"],
        "Updates": lambda d: shown(d["mean_updates"], ",.1f"),
        "sd": lambda d: shown(d["sd_updates"], ",.1f"),
        "Range": lambda d: f"{shown(d['min_updates'], ',')}-{shown(d['max_updates'], ',')}",
        "Shortest s": lambda d: shown(d["min_interval"], ".4g"),
        "Met": lambda d: "-" if d["met"] is None else f"{d['met']}/{d['trials']}",
        "Max V/S": lambda d: shown(d["max_ratio"], ".4g"),
        "Messages": lambda d: shown(d["mean_messages"], ",.0f"),
    }
    if any(d["mean_broadcasts"] is not None for d in designs):
        columns["Broadcasts"] = lambda d: shown(d["mean_broadcasts"], ",.1f")
    if published:
        columns["Published"] = lambda d: (
            f"{d['published_updates']:g}, {d['published_interval']:g} s"
            if d["published_updates"]
            else "-"
        )
    rows = [list(columns), *([cell(d) for cell in columns.values()] for d in designs)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    notes = s["notes"] + published * [
        "Published are the paper's mean updates and shortest interval. Its table does not follow "
        "from its equations; docs/examples/paper.md explains the difference."
    ]
    trials = counted(s["trials"], "trial")
    lines = [f"{s['scenario']}: {trials} of {s['duration']:g} s per design, tick {s['tick']:g} s"]
    for name, *cells in rows:
        right = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        lines.append("  ".join(["", name.ljust(widths[0]), *right]))
    lines += noted(notes)
    return "\n".join(lines)
