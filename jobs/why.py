"""Why an update happened."""

import os
from typing import Any

from ..records.causes import cause_of, find_update, path_of, requests_for
from ..records.recording import Recording
from .messages import CannotRerun, is_kept, stretches
from .why_broadcast import asks_of_broadcast, why_broadcast
from .why_quiet import talk_before
from .why_sent import asks_of_program, why_sent


def why(
    run: str | os.PathLike[str],
    update: int | None = None,
    *,
    time: float | None = None,
    agent: int | None = None,
    trust: bool = False,
) -> dict[str, Any]:
    """Explain an update: by its number, from 1, or the last one at or before a time.

    Returns what `motorcade why --json` prints: who `fired`, what the `central` trigger would have
    done, the request's `path`, and in `wave` when each agent heard and updated. Requests that the
    run did not keep are regenerated; `trust` lets that execute the Python which its scenario names.

    With `agent`, or in a run that has broadcasts and no update, it explains the last broadcast at
    or before the time. Of a user's agent it lists all that was `sent` on the last such tick, each
    with the `handler`, `message` and `terms` that led to it, and its `listeners`.
    """
    recording = Recording(run)
    if asks_of_program(recording, update, agent):
        return why_sent(recording, agent, time, trust)
    if asks_of_broadcast(recording, update, agent):
        return why_broadcast(recording, agent, time, trust)
    cause = cause_of(recording, find_update(recording, update, time))
    notes: list[str] = []
    path: dict[str, Any] = {"path": [], "requests": {"sent": 0, "dropped": 0}}
    path |= {"unreached": [], "wave": []}
    if recording.agents > 1 and "request" in recording.manifest["payloads"]:
        wanted = requests_for(recording, cause)
        try:
            path = path_of(recording, cause, stretches(recording, wanted, trust, notes.append))
            if not (notes or is_kept(recording, wanted)):  # it stopped once everyone had heard
                notes.append("These messages were regenerated, and checked against the record.")
        except CannotRerun as error:
            path = dict.fromkeys(path)
            notes.append(f"The run kept no requests, so their path is not shown. {error}")
    return cause | path | talk_before(recording, cause, trust, notes) | {"notes": notes}
