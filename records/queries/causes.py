"""Why an update happened: who fired and on what grounds, and the way that the request took."""

from collections.abc import Iterable, Iterator
from itertools import chain
from math import inf, isnan
from numbers import Integral
from typing import Any

import numpy as np

from ...errors import InputError
from ...network.messages import GRANT, RECEIVED, REQUEST, SENT
from .. import folder
from ..recording import Recording
from .logs import Filter, Record


def find_update(recording: Recording, update: int | None, time: float | None) -> int:
    """The row of an update: by its number, or the last at or before a time, or else the first."""
    updates, end = recording.timeline["updates"], recording.time(max(recording.reached, 0))
    if (update is None) == (time is None):
        raise InputError("Give either --update K or --time T.")
    if _may_be_lost(recording, update, time):
        raise InputError(
            f"{recording.path / folder.TIMELINE} is missing, cut or damaged, so Motorcade cannot "
            "tell which updates there were then. Restore it, or run the folder's scenario again."
        )
    if not len(updates):
        raise InputError(
            f"{recording.path} records no update in its {end:g} s, so there is none to explain. "
            f"`motorcade report {recording.quoted}` shows how far V stayed from its bound."
        )
    if time is not None:
        if isnan(time) or not 0 <= time <= end:
            raise InputError(f"--time is {time:g}, and the records go from 0 to {end:g} s.")
        return max(int(np.searchsorted(updates["time"], time + 1e-6 * recording.tick)) - 1, 0)
    if not isinstance(update, Integral) or update not in updates["update"]:
        first, last = updates["update"][[0, -1]]
        raise InputError(
            f"{recording.path} has no record of update {update}. Its updates are {first} to {last}."
        )
    return int(np.flatnonzero(updates["update"] == update)[0])


def _may_be_lost(recording: Recording, update: int | None, time: float | None) -> bool:
    """Whether the update that is asked for may lie in a part of the timeline that is gone."""
    updates, sampled = recording.timeline["updates"], recording.timeline["samples"]["time"]
    if not recording.timeline_is_damaged:
        return False
    if time is None:
        return update not in updates["update"]
    before, after = (
        updates["update"][side] for side in (updates["time"] <= time, updates["time"] > time)
    )
    if len(after):
        return bool(after[0] != before.max(initial=0) + 1)
    return not len(before) or time > sampled.max(initial=0.0)


def cause_of(recording: Recording, row: int) -> dict[str, Any]:
    """What the timeline knows of one update."""
    updates, firings = (recording.timeline[name] for name in ("updates", "firings"))
    update, design = updates[row], recording.design
    own = firings[firings["update"] == update["update"]]
    _, firsts = np.unique(own["tick"], return_index=True)

    def neighbour(k: int) -> dict[str, Any] | None:
        known = 0 <= k < len(updates)
        return {name: updates[k][name].item() for name in ("update", "time")} if known else None

    return {
        **{name: update[name].item() for name in ("update", "time", "tick", "V", "S")},
        **dict.fromkeys(("V", "S") if design["specification"] == "none" else ()),
        "trigger": design["trigger"],
        "sides": design["sides"] if "request" in recording.manifest["payloads"] else None,
        "previous": neighbour(row - 1),
        "next": neighbour(row + 1),
        "agents": recording.agents,
        "on_time": int(update["agents"]),
        "fired_count": int(own["fired"][firsts].sum()),
        "fired": [_firing(recording, firing) for firing in own],
        "central": _central(design, own[0]) if len(own) and not design["central"] else None,
    }


def is_overdue(design: dict[str, Any], firings: Any) -> Any:
    """Whether trigger.max_interval made a firing, whose two sides are then times."""
    return firings["threshold"] == design["max_interval"]


def _firing(recording: Recording, firing: np.void) -> dict[str, Any]:
    """A central rule has no agent of its own. The leader only passes its order on."""
    design, found = recording.design, {}
    for name in ("agent", "time", "tick", "value", "threshold"):
        found[name] = None if name == "agent" and design["central"] else firing[name].item()
    found["overdue"] = bool(is_overdue(design, firing))
    if design["estimates"] and not found["overdue"]:
        share = float(recording.constants["shares"][firing["agent"] - 1])
        total = float(firing["g"] + (design["rate"] + design["c_beta"]) * firing["V"])
        found |= {"share": share, "true_average": share * total}
    return found


def _central(design: dict[str, Any], firing: np.void) -> dict[str, Any] | None:
    """The central rule that the agents' rule stands in for, at the tick of the first firing."""
    if design["specification"] != "exponential":
        return None
    rule, *sides = design["imitates"]
    barrier = rule == "barrier"
    value = float(firing["g"] + design["rate"] * (firing["V"] - design["floor"]))
    threshold = float(design["c_beta"] * (firing["S"] - firing["V"])) if barrier else 0.0
    found = {"value": value, "threshold": threshold, "fires": value >= threshold}
    return {"rule": rule, "sides": sides, **found}


def requests_for(recording: Recording, cause: dict[str, Any]) -> Filter:
    """The records in which news of an update may lie. A wave can outlast many later updates.

    Outside a wave, a late agent with one neighbour may learn from a grant and send no request.
    """
    first = cause["fired"][0]["tick"] if cause["fired"] else cause["tick"]
    late = cause["on_time"] < recording.agents
    kinds = [REQUEST, *[GRANT] * (late and recording.manifest["messages"] == "all")]
    return Filter(recording.chosen(None), frozenset(kinds), first, inf if late else cause["tick"])


class Wave:
    """When each agent heard of an update and when it applied it, from the requests in its log.

    An agent knows what it receives, and what it sends. It updates on the earliest tick that it has
    been told of, and at once if it hears of a later update.
    """

    def __init__(self, recording: Recording, cause: dict[str, Any]) -> None:
        self._recording, self._number = recording, cause["update"]
        self._heard: dict[int, tuple[int, str, int]] = {}  # the tick, how, and of which update
        self._updated: dict[int, int] = {}
        following = cause["next"]["time"] if cause["next"] else None
        self._watched = recording.span(None, following)[1] + recording.design["lead"]

    def follow(self, records: Iterable[Record]) -> Iterator[Record]:
        """The requests until the next update has had its time, and everyone has heard of this."""
        for record in records:
            event, when, _, (kind, source, target, _, _, update, due, origin, hop, *_) = record
            if when > self._watched and len(self._heard) == self._recording.agents:
                return
            if kind == GRANT:  # its first number is the sender's epoch
                if event == RECEIVED:
                    self._learn(target, when, "estimate", update, when)
                continue
            if event == RECEIVED:
                self._learn(target, when, "request", update, due)
            elif event == SENT:
                fired = hop == 1 and origin == source
                self._learn(source, when, "fired" if fired else "estimate", update, due)
            yield record

    def _learn(self, agent: int, when: int, by: str, update: int, due: int) -> None:
        if update < self._number:
            return
        heard = self._heard.get(agent)
        if not heard or (heard[:2] == (when, "estimate") and by == "request"):
            self._heard[agent] = when, by, update
            self._watched = max(self._watched, when, due)
        ripe = when if update > self._number else max(when, due)
        self._updated[agent] = min(self._updated.get(agent, ripe), ripe)

    def rows(self) -> list[dict[str, Any]]:
        recording, rows = self._recording, []
        end = min(recording.reached + 1, recording.ticks)  # nobody updates on the last tick
        for agent in recording.chosen(None):
            heard, by, update = self._heard.get(agent, (inf, None, None))
            row: dict[str, Any] = {"agent": agent}
            row |= dict.fromkeys(("heard", "updated", "by", "update"))
            if heard <= end:
                row |= {"heard": recording.time(int(heard)), "by": by, "update": update}
            if (updated := self._updated.get(agent, end)) < end:
                row["updated"] = recording.time(updated)
            rows.append(row)
        return rows


def path_of(
    recording: Recording, cause: dict[str, Any], stretches: Iterable[Iterable[Record]]
) -> dict[str, Any]:
    """The request from which each agent first heard of the update, what the flood took, and when
    each agent heard and updated."""
    asked: dict[int, int] = {}
    for firing in cause["fired"]:
        asked.setdefault(firing["agent"] or 1, firing["tick"])
    hops: dict[int, dict[str, Any]] = {}
    spoke, counts = set(), {"sent": 0, "dropped": 0}
    wave = Wave(recording, cause)
    for event, when, _, message in wave.follow(chain.from_iterable(stretches)):
        _, source, target, tick, step, update, _, origin, hop, _ = message
        if update != cause["update"]:
            continue
        if event == SENT:
            spoke.add(source)
            if hop == 1:  # it fired, though the timeline may only have counted it
                asked.setdefault(source, tick)
        if event != RECEIVED:
            counts["sent" if event == SENT else "dropped"] += 1
        elif target not in hops and target not in spoke and when <= asked.get(target, when):
            hops[target] = {
                "hop": hop,
                "source": source,
                "target": target,
                "origin": origin,
                "round": step,
                "send_time": recording.time(tick),
                "arrival_time": recording.time(when),
                "late": when > cause["tick"],
            }
    silent = set(recording.chosen(None)) - {*hops, *asked}
    path = {"path": list(hops.values()), "requests": counts, "unreached": sorted(silent)}
    return path | {"wave": wave.rows()}
