"""From [[events]] to a timetable of changes, and to every link that they ever bring up.

Events take effect on the first tick that is not before their time. On one tick agents join first
and leave last, so the order in the file does not matter.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...keys import Network, Scenario
from ...network import changes
from ...network.changes import Timetable, rows_of
from ...network.graphs import Graph
from ...network.mail import keys_of

KINDS = ("join", "recover", "connect", "disconnect", "fail", "leave")  # in the order of one tick
OF_LINKS = ("connect", "disconnect")


class Event(NamedTuple):
    tick: int
    kind: str
    agents: tuple[int, ...]  # one, or the ends of a link
    place: str  # in the scenario, for errors

    def refused(self, why: str) -> InputError:
        return InputError(f"{self.place}: {why}")


def read_events(scenario: Scenario, agents: int) -> list[Event]:
    """In the order in which they happen. Each is possible, as far as that depends on no link."""
    events = [_event(scenario, k, agents) for k in range(len(scenario.events or ()))]
    events.sort(key=lambda event: (event.tick, KINDS.index(event.kind)))
    absent, failed = absent_at_first(events), set[int]()
    last: dict[tuple, Event] = {}
    for event in events:
        kind, agent = event.kind, event.agents[0]
        subject = (kind in ("join", "leave"), *event.agents)
        if (before := last.get(subject)) and before.tick == event.tick and before.kind != kind:
            raise event.refused(f"it falls on the same tick as {before.place}. Move one of them.")
        last[subject] = event
        if kind == "join" and agent not in absent:
            raise event.refused(f"agent {agent} is present already. Let it leave first.")
        if kind not in ("join", "recover") and (gone := absent.intersection(event.agents)):
            raise event.refused(f"agent {min(gone)} is absent then. Let it join first.")
        if kind == "fail" and agent in failed:
            raise event.refused(f"agent {agent} has failed already. Let it recover first.")
        if kind == "recover" and agent not in failed:
            raise event.refused(f"agent {agent} has not failed by then. Let it fail first.")
        if kind not in OF_LINKS:
            (absent if kind in ("join", "leave") else failed).symmetric_difference_update([agent])
    return events


def absent_at_first(events: list[Event]) -> set[int]:
    """The agents that join before they ever leave."""
    first = {e.agents[0]: e.kind for e in reversed(events) if e.kind in ("join", "leave")}
    return {agent for agent, kind in first.items() if kind == "join"}


def _event(scenario: Scenario, k: int, agents: int) -> Event:
    keys = (scenario.events or [])[k]
    given = {kind: value for kind in KINDS if (value := getattr(keys, kind)) is not None}
    said = "".join(f"{kind} = {value}, " for kind, value in given.items())
    place = f"{scenario.place_of_event(k)} ({said}time = {keys.time:g})"
    if len(given) != 1:
        raise InputError(f"{place}: give exactly one of {', '.join(sorted(KINDS))}.")
    ((kind, value),) = given.items()
    named = tuple(value) if kind in OF_LINKS else (value,)
    event = Event(math.ceil(scenario.ticks(keys.time)), kind, named, place)
    if unknown := [agent for agent in named if not 1 <= agent <= agents]:
        raise event.refused(
            f"there is no agent {unknown[0]}, as the agents are 1 to {agents}. model.agents counts "
            "also those that join later."
        )
    if len(set(named)) < len(named):
        raise event.refused("a link joins two agents. Name another one.")
    if event.tick >= scenario.last_tick:
        raise event.refused(
            f"it comes too late, as the run ends at {scenario.duration:g} s. Move it before that, "
            "or raise duration."
        )
    return event


def timetable_of(events: list[Event], given: Graph, network: Network, road: bool) -> Graph:
    """The graph of all links that are ever up, with its timetable.

    On a `road` each car is also linked to the next one that is present.
    """
    agents, directed = given.agents, network.directed or given.directed
    if network.roaming and (odd := [event for event in events if event.kind in OF_LINKS]):
        raise odd[0].refused(
            'links follow the distance under network.topology = "range". Choose a fixed topology, '
            "or silence the link with [[network.outages]]."
        )
    made = [pair for e in events if e.kind == "connect" for pair in _ends(e, directed)]
    bridges = [_bridges(present) for _, _, present in _moments(events, agents) if road]
    added = np.vstack([np.array(made, np.int64).reshape(-1, 2), *bridges])
    weights = np.append(given.weights, np.ones(len(added)))
    graph = Graph.of(agents, np.vstack([given.links, added]), weights, directed=True)
    keys, (source, target) = keys_of(*graph.links.T), graph.links.T
    connected, cut = given.has(source, target), np.zeros(len(keys), bool)
    was_present, was_up = np.zeros(agents, bool), np.zeros(len(keys), bool)
    rows = []
    for tick, now, present in _moments(events, agents):
        bridged = np.isin(keys, keys_of(*_bridges(present).T)) if road else False
        for event in now:
            if event.kind in OF_LINKS:
                named = np.isin(keys, keys_of(*np.array(_ends(event, directed)).T))
                _require_possible(event, bool((named & (connected | bridged) & ~cut).any()))
                connected[named], cut[named] = event.kind == "connect", event.kind != "connect"
            elif event.kind in ("fail", "recover"):
                rows.append(rows_of(tick, changes.NAMES.index(event.kind), np.array(event.agents)))
        up = (connected | bridged) & ~cut & present[source - 1] & present[target - 1]
        up &= not network.roaming  # the run finds those
        rows += [
            rows_of(tick, changes.JOIN, np.flatnonzero(present & ~was_present) + 1),
            rows_of(tick, changes.LEAVE, np.flatnonzero(was_present & ~present) + 1),
            rows_of(tick, changes.UP, *graph.links[up & ~was_up].T),
            rows_of(tick, changes.DOWN, *graph.links[was_up & ~up].T),
        ]
        was_present, was_up = present, up
    return replace(graph, timetable=Timetable(agents, changes.in_order(*rows)))


def presence(events: list[Event], agents: int) -> Timetable:
    """Only who joins and leaves, which does not depend on the graph."""
    first = np.setdiff1d(np.arange(1, agents + 1), list(absent_at_first(events)))
    moves = (e for e in events if e.kind in ("join", "leave"))
    later = (rows_of(e.tick, changes.NAMES.index(e.kind), np.array(e.agents)) for e in moves)
    return Timetable(agents, changes.in_order(rows_of(0, changes.JOIN, first), *later))


def relinks(scenario: Scenario, graph: Graph) -> bool:
    """Whether agents' neighbours change during the run."""
    if not (timetable := graph.timetable):
        return False
    return scenario.network.roaming or timetable.varies(len(graph.links))


def _moments(events: list[Event], agents: int) -> Iterator[tuple[int, list[Event], np.ndarray]]:
    """Tick 0 and each tick with events: those, and who is present after them."""
    present = ~np.isin(np.arange(1, agents + 1), list(absent_at_first(events)))
    by_tick = {0: events[:0]} | {tick: list(now) for tick, now in groupby(events, lambda e: e.tick)}
    for tick, now in by_tick.items():
        present = present.copy()
        for event in now:
            if event.kind in ("join", "leave"):
                present[event.agents[0] - 1] = event.kind == "join"
        yield tick, now, present


def _bridges(present: np.ndarray) -> np.ndarray:
    """The links, both ways, between cars that have only absent ones between them."""
    cars = np.flatnonzero(present) + 1
    pairs = np.column_stack([cars[:-1], cars[1:]])[np.diff(cars) > 1]
    return np.vstack([pairs, pairs[:, ::-1]])


def _ends(event: Event, directed: bool) -> list[tuple[int, ...]]:
    return [event.agents] if directed else [event.agents, event.agents[::-1]]


def _require_possible(event: Event, linked: bool) -> None:
    link = "link from agent {} to agent {}".format(*event.agents)
    if event.kind == "connect" and linked:
        raise event.refused(f"the {link} is there already. Remove the event, or disconnect first.")
    if event.kind == "disconnect" and not linked:
        raise event.refused(f"there is no {link} then. Remove the event, or connect them first.")
