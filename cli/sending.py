"""The answer of `why` for a user's agent, for a reader."""

from pathlib import Path
from typing import Any

import numpy as np

from ..wording import counted
from .traffic import MOST_LISTED, listener_rows
from .why_layout import laid_out, logs_row


def explained_sending(cause: dict[str, Any], run: Path) -> str:
    agent, sent, rows = cause["agent"], cause["sent"], []
    title = f"Agent {agent} has sent nothing up to t = {cause['time']:.10g} s"
    if sent:
        title = f"Agent {agent} last sent at t = {cause['send_time']:.10g} s (tick {cause['tick']})"
    for one in sent[:MOST_LISTED]:
        rows += [("Broadcast" if one["broadcast"] else "Sent", _message(one)), *_because(one)]
        rows += listener_rows(one["listeners"])
    if (more := len(sent) - MOST_LISTED) > 0:
        rows.append(("", f"... and {counted(more, 'other message')}; --json has them all"))
    if update := cause["update"]:
        text = f"last changed at t = {update['time']:.10g} s, to {update['command']:.6g} m/s^2"
        rows += [("Command", text), *_because(update)]
    if waiting := cause["waiting"]:
        rows.append(("Since", f"its last test, at t = {waiting['time']:.10g} s, found"))
        rows += [("", _term(term)) for term in waiting["terms"]]
    if sent:
        options = f"--agent {agent} --since {cause['send_time']:.10g}"
        rows.append(logs_row(run, options))
    return laid_out(title, rows, cause["notes"])


def _because(sent: dict[str, Any]) -> list[tuple[str, str]]:
    if (text := sent["handler"]) is None:
        return []
    if message := sent["message"]:
        text += f" got {_message(message)} from agent {message['sender']}"
        text += f", {message['age']:.6g} s old" * bool(message["age"])
    if link := sent["link"]:
        text += f" was told that agent {link['peer']} had {'come' if link['up'] else 'gone'}"
    terms = sorted(sent["terms"], key=lambda term: not term["due"])
    text += ", after a test that found" * bool(terms)
    return [("Cause", text), *(("", _term(t)) for t in terms)]


def _term(term: dict[str, Any]) -> str:
    sign = ">" if term["due"] else "<="
    return f"{term['name']} = {term['value']:.6g} {sign} {term['threshold']:.6g}"


def _message(message: dict[str, Any]) -> str:
    fields = ", ".join(f"{name} = {_value(value)}" for name, value in message["fields"].items())
    return message["kind"] + f" ({fields})" * bool(fields)


def _value(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(np.array2string(np.array(value), precision=6, threshold=12).split())
    return f"{value:.6g}" if isinstance(value, float) else str(value)
