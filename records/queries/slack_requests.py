"""The talk that came before a firing under the quiet estimator: who asked whom for slack."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

from ...network.messages import KINDS, RECEIVED, SENT, SLACK
from ..recording import Recording
from .logs import Filter, Record


def notes_before(recording: Recording, cause: dict[str, Any]) -> Filter | None:
    """The notes of the first agent that fired, since the update before, if it can have any."""
    if KINDS[SLACK].name not in recording.manifest["payloads"] or not cause["fired"]:
        return None
    firing, previous = cause["fired"][0], cause["previous"]
    first = round(previous["time"] / recording.tick) + 1 if previous else 0
    return Filter([firing["agent"]], frozenset([SLACK]), min(first, firing["tick"]), firing["tick"])


def talk_of(
    recording: Recording, wanted: Filter, stretches: Iterable[Iterable[Record]]
) -> dict[str, Any]:
    """Each ask that the agent made or heard, with its answer. Slack is in shares of that agent."""
    [agent], asks = wanted.agents, {}
    share = float(recording.constants["shares"][agent - 1])
    counts = {"sent": 0, "received": 0, "dropped": 0}
    for event, when, _, (_, source, target, _, _, *payload) in chain.from_iterable(stretches):
        counts[{SENT: "sent", RECEIVED: "received"}.get(event, "dropped")] += 1
        if event not in (SENT, RECEIVED):
            continue
        note = dict(zip(KINDS[SLACK].fields, payload, strict=True))
        key = source, target, note["ask_tick"]
        if note["ask_tick"] >= max(wanted.first, 1) and key not in asks:
            asks[key] = {
                "asker": source,
                "asked": target,
                "time": recording.time(note["ask_tick"]),
                "wanted": note["wanted"] / share,
                "answer_time": None,
                "given": None,
            }
        ask = asks.get((target, source, note["answered_tick"]))
        if ask and ask["given"] is None:
            ask.update(answer_time=recording.time(when), given=note["given"] / share)
    ordered = sorted(asks.values(), key=lambda ask: (ask["time"], ask["asker"], ask["asked"]))
    since = recording.time(wanted.first)
    return {"agent": agent, "since": since, "notes": counts, "asks": ordered}
