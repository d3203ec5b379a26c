"""Why an update happened, and which one an agent last made where they do not update together."""

from bisect import bisect_left
from functools import cache
from typing import Any

from ...errors import InputError
from ...records.queries.causes import cause_of, find_update, path_of, requests_for
from ...records.queries.changes import history
from ...records.recording import Recording
from ..stored.messages import CannotRerun, is_kept, stretches
from .quiet import talk_before

Cause = dict[str, Any]


def why_update(
    recording: Recording, update: int | None, time: float | None, agent: int | None, trust: bool
) -> Cause:
    @cache
    def explained(row: int) -> Cause:
        return _with_path(recording, cause_of(recording, row), trust)

    if agent is None:
        cause = explained(find_update(recording, update, time))
    else:
        (own,) = recording.chosen(agent)
        if update is None and time is None:
            time = recording.time(max(recording.reached, 0))
        row = find_update(recording, update, time)

        def is_made(back: int) -> bool:
            made = _made_at(recording, explained(row - back), own)
            return made is not None and made <= (time or 0.0) + 1e-6 * recording.tick

        if time is not None and not is_made(0):
            gap = _first(is_made, row + 1, in_order=not recording.design["changing"])
            if gap > row:
                raise InputError(
                    f"Agent {own} had made no update by t = {time:g} s. Give a later --time, or "
                    "leave --agent out for the update that the others made."
                )
            row -= gap
        cause = explained(row)
        cause = cause | {"agent": own, "agent_time": _made_at(recording, cause, own)}
    notes = cause.pop("notes")
    return cause | talk_before(recording, cause, trust, notes) | {"notes": notes}


def _first(holds: Any, count: int, in_order: bool) -> int:
    """An agent that is always there makes its updates in order, so few need to be looked at."""
    if in_order:
        return bisect_left(range(count), True, key=holds)
    return next(filter(holds, range(count)), count)


def _made_at(recording: Recording, cause: Cause, agent: int) -> float | None:
    """When an agent applied an update, if it did."""
    if cause["on_time"] == cause["agents"]:
        return cause["time"]
    if cause["wave"] is None:
        raise InputError(f"Motorcade cannot tell when agent {agent} updated. {cause['notes'][-1]}")
    if not history(recording).present(cause["tick"])[agent - 1]:
        return None
    return cause["wave"][agent - 1]["updated"] if cause["wave"] else cause["time"]


def _with_path(recording: Recording, cause: Cause, trust: bool) -> Cause:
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
    return cause | path | {"notes": notes}
