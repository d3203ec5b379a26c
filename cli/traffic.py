"""The answer of `why` for a broadcast, for a reader."""

from pathlib import Path
from typing import Any

from ..wording import counted, first_few, overdue
from .why_layout import laid_out, logs_row

MOST_LISTED = 8  # agents that are named one by one


def explained_broadcast(cause: dict[str, Any], run: Path) -> str:
    sent, agent, rows = cause["broadcast"], cause["agent"], []
    title = f"Agent {agent} has not broadcast up to t = {cause['time']:.10g} s"
    if sent:
        title = f"Broadcast {sent['number']:,} of agent {agent} at t = {sent['time']:.10g} s"
        title += f" (tick {sent['tick']}), {sent['interval']:.6g} s after "
        title += "its last" if sent["number"] > 1 else "the start"
        values = ", ".join(f"{name} = {value:.6g}" for name, value in sent["sent"].items())
        fired = _sides("" if sent["overdue"] else "Fired", cause, sent)
        if sent["overdue"]:
            rows.append(("Cause", f"{overdue('broadcast')}, and the rule did not hold:"))
        greeted = [("Cause", "it had a new neighbour, which needed its value")]
        rows += greeted if sent["greeting"] else fired
        rows += [("Sent", values), *listener_rows(sent["listeners"])]
        if others := sent["others"]:
            named = first_few(others, MOST_LISTED)
            rows.append(
                ("Others", f"{counted(len(others), 'other agent')} sent on that tick: {named}")
            )
    if cause["waiting"]:
        rows.append(("Waiting", f"it did not send at t = {cause['time']:.10g} s:"))
        rows += _sides("", cause, cause["waiting"])
        if held := cause["waiting"]["held_by"]:
            rows.append(("", f"broadcast.{held} held it back"))
        elif cause["waiting"]["value"] > cause["waiting"]["threshold"]:
            rows.append(("", "but the rule's least interval, or its next check, had yet to come"))
    if sent:
        options = f"--agent {agent} --kind broadcast --since {sent['time']:.10g}"
        rows.append(logs_row(run, options))
    return laid_out(f"{title}; {cause['rule']} rule", rows, cause["notes"])


def _sides(label: str, cause: dict[str, Any], test: dict[str, Any]) -> list[tuple[str, str]]:
    (left, right), value, threshold = cause["sides"], test["value"], test["threshold"]
    sign = ">" if value > threshold else "<" if value < threshold else ">="
    bar = right if right.isdigit() else f"{right} = {threshold:.6g}"
    return [(label, f"{left} = {value:.6g} {sign} {bar}")]


def listener_rows(listeners: list[dict[str, Any]]) -> list[tuple[str, str]]:
    lines = [_fate(**one) for one in listeners[:MOST_LISTED]]
    if (more := len(listeners) - MOST_LISTED) > 0:
        lines.append(f"... {more:,} more; --json has them all")
    return [("Heard" * (k == 0), line) for k, line in enumerate(lines or ["nobody listens to it"])]


def _fate(agent: int, arrival_time: float | None, cause: str | None) -> str:
    if arrival_time is not None:
        return f"agent {agent} at t = {arrival_time:.10g} s"
    return f"not by agent {agent}: " + (f"dropped ({cause})" if cause else "still on its way")
