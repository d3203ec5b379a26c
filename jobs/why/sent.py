"""Why a user's agent sent: the handler, the message or the terms that led to it, and who heard.

The log says what was sent. For the cause the agent is replayed alone and watched, and what it then
sends is held against its log.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np

from ...agents.car_signals import BEACON_SERIAL
from ...errors import InputError
from ...network.messages import BROADCAST, FIRST_OWN, NOBODY, RECEIVED, SENT
from ...records.queries.audit import Finding
from ...records.queries.logs import CAUSES, Filter, Record, kinds_of, message_id, recorded
from ...records.queries.own_kinds import fields_of
from ...records.recording import Recording
from ..stored.messages import CannotRerun, is_kept, plan_of, stretches
from .broadcast import asked_tick, departs

if TYPE_CHECKING:
    from ...scenarios.plan import Plan

UNKNOWN = {"arrival_time": None, "cause": None}  # the records end while it is on its way
UNWATCHED = dict.fromkeys(("handler", "message", "link", "terms", "broadcast"))


class SendingTracer:
    """It is told what one agent does. `causes` has those of its latest messages."""

    def __init__(self, block: Any, command: Callable[[], float] = float) -> None:
        """`command` reads that of a car."""
        self._block, self._cause, self._command = block, dict[str, Any](), command
        self._entered, self._update = 0, {"command": 0.0}
        self.causes: dict[int, dict[int, dict[str, Any]]] = {}  # by the tick of leaving, and serial
        self.tested: tuple[int, list[dict[str, Any]]] = -1, []

    def enters(self, handler: str, message: Any = None, link: Any = None) -> None:
        self.update()
        self._entered = self._block.tick
        self._cause = {"handler": handler, "message": None, "link": link, "terms": []}
        if message is not None:
            fields = {name: np.asarray(value).tolist() for name, value in vars(message).items()}
            head = {name: fields.pop(name) for name in ("kind", "sender", "age")}
            self._cause["message"] = head | {"fields": fields}

    def update(self) -> dict[str, Any] | None:
        """The last change of a car's command."""
        if (command := self._command()) != self._update["command"]:
            self._update = {"tick": self._entered, "command": command} | self._cause
        return self._update if "tick" in self._update else None

    def tests(self, terms: dict[str, Any]) -> None:
        found = [_term(name, *map(_number, sides)) for name, sides in terms.items()]
        self._cause, self.tested = self._cause | {"terms": found}, (self._block.tick, found)

    def sends(self, to: int, serial: int) -> None:
        tick = self._block.tick + (self._cause["handler"] == "on_message")
        self.causes.setdefault(tick, {})[serial] = self._cause | {"broadcast": to == NOBODY}
        if len(self.causes) > 2:
            del self.causes[min(self.causes)]


def _number(value: Any) -> float:
    return float(np.asarray(value).item())


def _term(name: str, value: float, threshold: float) -> dict[str, Any]:
    return {"name": name, "value": value, "threshold": threshold, "due": value > threshold}


def asks_of_program(recording: Recording, update: int | None, agent: int | None) -> bool:
    """Whether a question is about what a program did."""
    if recording.design["model"] != "agents":
        programmed = recording.design["programmed"]
        others = "broadcast" in recording.manifest["payloads"] or len(recording.timeline["updates"])
        if recording.design["trigger"] == "per-car" and (update is not None or agent is None):
            if update is None:
                return True
            raise InputError(
                f"The cars of {recording.path} update alone, so updates have no numbers. "
                "Give --agent I and --time T."
            )
        if programmed and agent is None and not others:
            raise InputError(f"The cars of {recording.path} update alone. Give --agent I.")
        return update is None and agent in programmed
    if update is not None:
        raise InputError(
            f"{recording.path} records no update: its agents run programs. "
            f"`motorcade why {recording.quoted} --agent I --time T` explains what one sent."
        )
    return True


def why_sent(
    recording: Recording, agent: int | None, time: float | None, trust: bool
) -> dict[str, Any]:
    """All that an agent sent on the last tick on which it did, at or before a time."""
    tick, notes, kinds = asked_tick(recording, time), list[str](), kinds_of(recording)
    number = _last_sender(recording, tick) if agent is None else recording.chosen(agent)[0]
    wanted, last = Filter([number], frozenset(kinds), 0, tick), list[Record]()

    told = {code for code in kinds if code >= FIRST_OWN} or {BROADCAST}  # or a car's beacons

    def logged() -> Iterator[Record]:
        for record in chain.from_iterable(stretches(recording, wanted, trust, notes.append)):
            if record[0] == SENT and record[3][0] in told:
                last[:] = [*last, record] if last and last[0][1] == record[1] else [record]
            yield record

    try:
        watcher = _watch(recording, plan_of(recording, trust), number, logged(), tick)
    except CannotRerun as error:
        watcher = SendingTracer(None)
        notes.append(f"The log does not hold the cause, so that is not shown. {error}")
        for _ in logged():
            pass
    sent_at, fates = last[0][1] if last else None, _fates(recording, last, trust)
    sent: dict[int, dict[str, Any]] = {}
    for *_, message in last:
        code, target = message[0], message[2]
        if code == BROADCAST:
            serial, values = BEACON_SERIAL, message[5:]
            name, names = "beacon", recording.manifest["payloads"]["broadcast"]
        else:
            (serial, values), name, names = (
                message[5:7],
                kinds[code].name,
                fields_of(recording, code),
            )
        cause = watcher.causes.get(message[3], {}).get(serial, UNWATCHED)
        entry: dict[str, Any] = {"kind": name, "listeners": []}
        entry["fields"] = dict(zip(names, values, strict=True))
        entry = sent.setdefault(serial, entry | cause)
        if target != NOBODY:
            entry["listeners"].append({"agent": target, **fates.get(message_id(message), UNKNOWN)})
    tested_at, terms = watcher.tested
    if update := watcher.update():
        update = {"time": recording.time(update["tick"])} | update
    waits = tested_at > max(-1 if sent_at is None else sent_at, update["tick"] if update else -1)
    return {
        "agent": number,
        "time": recording.time(tick),
        "tick": sent_at,
        "send_time": None if sent_at is None else recording.time(sent_at),
        "sent": [sent[serial] for serial in sorted(sent)],
        "update": update,
        "waiting": {"time": recording.time(tested_at), "terms": terms} if waits else None,
        "notes": notes,
    }


def _last_sender(recording: Recording, tick: int) -> int:
    kinds = {code: kind.name for code, kind in kinds_of(recording).items() if code >= FIRST_OWN}
    replies = recording.design["trigger"] == "per-car"
    own = frozenset(code for code, name in kinds.items() if not (replies and name == "ack"))
    wanted = Filter(recording.chosen(None), own, 0, tick, events=frozenset([SENT]))
    if not is_kept(recording, wanted):
        raise InputError(f"{recording.path} did not keep its logs. Give --agent I.")
    records = chain.from_iterable(recorded(recording, wanted))
    return -max(((r[1], -r[3][1]) for r in records), default=(0, -1))[1]


def _watch(
    recording: Recording, plan: "Plan", agent: int, records: Iterator[Record], last: int
) -> SendingTracer:
    from ...runtime.hosts.solo import Solo
    from ..stored.replay import replay_alone

    solo, findings = Solo(plan.setup, agent), list[Finding]()
    programs = solo.programs
    command = partial(programs.command_of, agent) if plan.plant.on_road else float
    watcher = programs.watchers[agent] = SendingTracer(programs.block, command)
    replay_alone(recording, plan, solo, records, last, findings)
    if findings:
        raise departs(recording, findings[0].tick, f"agent {agent}: {findings[0].what}")
    return watcher


def _fates(recording: Recording, sent: list[Record], trust: bool) -> dict[str, dict[str, Any]]:
    """What became of some messages of one agent and tick, by the logs of their targets."""
    awaited = {message_id(record[3]) for record in sent if record[3][2] != NOBODY}
    if not awaited:
        return {}
    kinds, targets = (frozenset(record[3][k] for record in sent) for k in (0, 2))
    sender, events = frozenset([sent[0][3][1]]), frozenset([RECEIVED, *CAUSES])
    wanted, fates = Filter(sorted(targets - {NOBODY}), kinds, sent[0][1], inf, sender, events), {}
    records = chain.from_iterable(stretches(recording, wanted, trust, lambda note: None))
    for event, when, _, message in records:
        if (name := message_id(message)) in awaited:
            arrival = recording.time(when) if event == RECEIVED else None
            fates[name] = {"arrival_time": arrival, "cause": CAUSES.get(event)}
        if len(fates) == len(awaited):
            break
    return fates
