"""Why an agent broadcast: the two sides of its rule, what it sent, and who heard it.

A run keeps no record of its rules' sides, of which there may be millions. So it is run again up to
the time that is asked about, and what this finds is held against the recorded states and
messages.
"""

from itertools import chain
from math import isnan
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError, RunError
from ...network.mail import keys_of
from ...network.messages import BROADCAST, RECEIVED
from ...records import folder
from ...records.queries.changes import history
from ...records.queries.logs import CAUSES, Filter
from ...records.queries.states import StateCheck
from ...records.recording import Recording
from ..stored.messages import plan_of, stretches

if TYPE_CHECKING:
    from ...agents.broadcaster import Broadcaster
    from ...scenarios.plan import Plan


def asks_of_broadcast(recording: Recording, update: int | None, agent: int | None) -> bool:
    """Whether a question is about a broadcast, and not about an update."""
    if "broadcast" not in recording.manifest["payloads"]:
        return False
    if agent is not None and update is not None:
        raise InputError(
            "--agent asks about a broadcast, and --update about an update. Give only one."
        )
    only = not len(recording.timeline["updates"])
    only &= not recording.timeline_is_damaged
    if only and update is not None:
        raise InputError(
            f"{recording.path} records no update: its agents broadcast for themselves. "
            f"`motorcade why {recording.quoted} --agent I --time T` explains a broadcast."
        )
    return only or agent is not None


def why_broadcast(
    recording: Recording, agent: int | None, time: float | None, trust: bool
) -> dict[str, Any]:
    """The last broadcast at or before a time, or of the run: by one agent, or by any."""
    from ...controls.broadcasts.gate import keys_behind

    tick = asked_tick(recording, time)
    named = None if agent is None else recording.chosen(agent)[0] - 1
    plan, notes = plan_of(recording, trust), list[str]()
    assert plan.broadcast_rule is not None
    air = _run_to(recording, plan, tick, named or 0)
    i = int(air.sent_tick.argmax()) if named is None else named
    sent_at = int(air.sent_tick[i])
    present = not plan.graph.timetable or bool(plan.graph.timetable.present(tick)[i])
    waits = present and sent_at != tick and 0 < tick < recording.ticks
    notes += [f"Agent {i + 1} is absent at t = {recording.time(tick):g} s."] * (not present)
    forced, held = keys_behind(air, i)
    cause = {
        "agent": i + 1,
        "time": recording.time(tick),
        "rule": plan.broadcast_rule.kind,
        "sides": list(plan.broadcast_rule.sides),
        "broadcast": None,
        "waiting": _sides(air.sides[:, i]) | {"held_by": held} if waits else None,
    }
    if sent_at:
        cause["broadcast"] = {
            "number": int(air.count[i]),
            "time": recording.time(sent_at),
            "tick": sent_at,
            "interval": recording.time(sent_at - air.reason[2, i]),
            **_sides(air.reason[:, i]),
            "greeting": bool(air.reason[3, i] < 0.0),
            "overdue": bool(forced),
            "sent": dict(zip(air.content.names, air.sent[:, i].tolist(), strict=True)),
            "listeners": _listeners(recording, plan, air, i, trust, notes),
            "others": [j + 1 for j in np.flatnonzero(air.sent_tick == sent_at).tolist() if j != i]
            if named is None
            else [],
        }
    return cause | {"notes": notes}


def asked_tick(recording: Recording, time: float | None) -> int:
    end = max(recording.reached, 0)
    if time is not None and (isnan(time) or not 0 <= time <= recording.time(end)):
        raise InputError(
            f"--time is {time:g}, and the records go from 0 to {recording.time(end):g} s."
        )
    return end if time is None else int(recording.span(None, time)[1])


def _sides(sides: np.ndarray) -> dict[str, float]:
    return {"value": float(sides[0]), "threshold": float(sides[1])}


def _run_to(recording: Recording, plan: "Plan", tick: int, i: int) -> "Broadcaster":
    """On the way agent i's states are held against the record."""
    from ...agents.broadcaster import Broadcaster
    from ...runtime.hosts.host import Host
    from ..stored.rerunning import state_difference, windows_of, without_messages

    setup = without_messages(plan)
    host = Host(setup, 1, setup.agents + 1)
    air = Broadcaster.of(host.builder)
    air.watched = True
    check = StateCheck(recording, [i + 1])
    for window in windows_of(plan, setup, 0, tick + 1):
        if found := state_difference(check, [i + 1], window, host.advance(window)):
            raise departs(recording, *found)
    return air


def _listeners(
    recording: Recording, plan: "Plan", air: "Broadcaster", i: int, trust: bool, notes: list[str]
) -> list[dict[str, Any]]:
    """What became of agent i's last broadcast on each link, by the listeners' own messages."""
    assert plan.broadcast_rule is not None
    tick, pairs = int(air.sent_tick[i]), plan.broadcast_rule.pairs
    if air.content.pairs_on:
        pairs = air.content.pairs_on(tick)
    if plan.graph.timetable:
        up = history(recording).links(tick)
        pairs = up if plan.network.radio.roaming else up[np.isin(keys_of(*up.T), keys_of(*pairs.T))]
    if not (listeners := sorted(pairs[pairs[:, 0] == i + 1, 1].tolist())):
        return []
    last = tick + plan.network.radio.longest_wait
    wanted = Filter(listeners, frozenset([BROADCAST]), tick, last, frozenset([i + 1]))
    found = {}
    for event, when, _, message in chain.from_iterable(
        stretches(recording, wanted, trust, notes.append)
    ):
        if message[1] == i + 1 and message[3] == tick:
            if message[5:] != air.sent[:, i].tolist():
                raise departs(recording, tick, f"a broadcast of agent {i + 1}")
            arrival = recording.time(when) if event == RECEIVED else None
            found[message[2]] = {"arrival_time": arrival, "cause": CAUSES.get(event)}
    if len(found) < len(listeners) and recording.finished and not recording.faults.files:
        raise departs(recording, tick, f"a broadcast of agent {i + 1}")
    return [{"agent": agent, **found[agent]} for agent in sorted(found)]


def departs(recording: Recording, tick: int, what: str) -> RunError:
    return RunError(
        f"Running {recording.path} again departs from the record at t = {recording.time(tick):g} "
        f"s, in {what}. Has {folder.SCENARIO} or a file in {folder.INPUTS}/ changed since? "
        "Restore it."
    )
