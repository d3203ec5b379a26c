"""What events, a range and a law of loss add to a radio, and what cannot go with them."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...agents.roaming import Roaming
from ...agents.setup import Part
from ...agents.world import World
from ...choices import Choices, UnusedKeys
from ...controls.plants.base import Plant
from ...controls.triggers.base import TriggerRule
from ...errors import InputError
from ...network.graphs import MAX_LINKS, Graph, densest
from ...network.radio import Radio
from ...usercode.loss import loss_part

EVERYONE = 200  # up to so many agents, each has room for all the others as neighbours
USUAL_ROOM = 64
LOCAL_TRIGGERS = 'trigger.kind = "continuous" or "periodic"'
PLATOON_TRIGGERS = (
    f"{LOCAL_TRIGGERS}, with a [broadcast] rule for the beacons; or "
    'trigger.kind = "per-car", under which each car keeps a bound of its own'
)


def refuse_impossible(choices: Choices, plant: Plant, rule: type[TriggerRule]) -> None:
    scenario, timetable = choices.scenario, plant.graph.timetable
    shared = f"The {rule.kind} trigger shares one bound among all agents, and has no theory for"
    local = PLATOON_TRIGGERS if plant.on_road else LOCAL_TRIGGERS
    if rule.flooding and scenario.network.roaming:
        raise InputError(
            f'{shared} the links of network.topology = "range". Choose a fixed topology, on which '
            f"network.range still applies, or use {local}."
        )
    if timetable is None or not timetable.has_absences:
        return
    first = next(k for k, keys in enumerate(scenario.events or ()) if keys.join or keys.leave)
    place = scenario.place_of_event(first)
    if rule.flooding:
        raise InputError(
            f"{place}: {shared} agents that join or leave. Use {local}. This "
            "trigger does take fail and recover, as an outage."
        )
    if len(plant.couplings) and not plant.senses_the_present:
        raise InputError(
            f"{place}: these agents sense each other's states, so none can join or leave. Let "
            "them use what they have `heard` in place of `neighbours`, or use fail and recover."
        )


def with_slots(choices: Choices, plant: Plant) -> Graph:
    """Under a topology by range each agent gets spare links, which lead to itself at first."""
    keys, graph, agents = choices.scenario.network, plant.graph, plant.agents
    if not keys.roaming:
        return graph
    usual = USUAL_ROOM if agents > EVERYONE else agents
    if agents > EVERYONE and (points := plant.first_positions()) is not None:
        usual = max(usual, 2 * densest(points, keys.range or 0.0))
    room = min(
        choices.choose("network.most_neighbours", min(usual, agents), tell=False), agents - 1
    )
    if room * agents > 2 * MAX_LINKS:
        raise InputError(
            f"Room for {room:,} neighbours of each of {agents:,} agents is over {2 * MAX_LINKS:,} "
            "links. Lower network.most_neighbours, or network.range."
        )
    links = np.vstack([graph.links, np.repeat(np.arange(1, agents + 1), 2 * room).reshape(-1, 2)])
    order = np.lexsort(links.T)
    return Graph(agents, links[order], np.append(graph.weights, np.ones(room * agents))[order])


def choose_world(
    choices: Choices, plant: Plant, radio: Radio, own_loss: np.ndarray
) -> tuple[Radio, tuple[Part, ...]]:
    """The radio and its parts. `own_loss` marks the links for which network.links gives one."""
    keys, timetable = choices.scenario.network, plant.graph.timetable
    if timetable is None:
        return radio, ()
    locator = plant.locator(choices) if keys.range or keys.loss_by_law else None
    if keys.range and not locator:
        raise InputError(
            f'network.range needs positions, and the agents of model.kind = "{plant.kind}" have '
            "none. Give a Model a method position(self, i, x), or remove network.range."
        )
    parts: list[Part] = [partial(World, absences=timetable.has_absences, chained=plant.on_road)]
    parts += [Roaming] * keys.roaming + [locator] * bool(locator)  # type: ignore[list-item]
    if keys.loss_by_law:
        if radio.links["burst"][~own_loss].any():
            raise InputError(
                "network.burst needs a number for network.loss, and that is a function. Remove "
                "network.burst, or let the function itself rise for a while."
            )
        parts.append(loss_part(choices, plant.agents, bool(locator), own_loss))
    found = {"located": bool(locator), "range": keys.range or np.inf, "roaming": keys.roaming}
    return replace(radio, changing=True, **found), tuple(parts)  # type: ignore[arg-type]


def unused_world_keys(plant: Plant, silent: bool) -> UnusedKeys:
    if silent and (timetable := plant.graph.timetable) and not timetable.has_absences:
        yield "", "events", "here, since nothing crosses the radio"
    if not plant.scenario.network.roaming:
        yield "network", "most_neighbours", 'unless network.topology = "range"'
