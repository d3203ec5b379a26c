"""The last choice of planning: the rule by which agents broadcast, from the keys of [broadcast]."""

from ...choices import Choices
from ...controls.broadcasts.base import BroadcastRule
from ...controls.plants.base import Plant
from ...controls.triggers.clocks import CLOCK_KEYS
from ...errors import InputError
from ..schema import BROADCAST_RULES


def choose_broadcast_rule(choices: Choices, plant: Plant) -> BroadcastRule | None:
    graph, content, kind = plant.graph, plant.content(), choices.scenario.broadcast.kind
    _refuse_keys_without_rule(choices)
    if content is None:
        keys = choices.scenario.broadcast
        timed = [name for name in (*CLOCK_KEYS, "dead_band") if getattr(keys, name) is not None]
        if kind is not None or timed:
            what = f'kind is "{kind}"' if kind else f"{timed[0]} is set"
            raise InputError(
                f'broadcast.{what}, but with model.kind = "{plant.kind}" this scenario '
                f"broadcasts nothing. {plant.advice.without_broadcasts}"
            )
        return None
    if content.pairs is not None and len(missing := content.pairs[~graph.has(*content.pairs.T)]):
        given = "topology" if choices.scenario.network.edges is None else "edges"
        raise InputError(
            f"With {content.needed_by} agent {missing[0, 1]} needs to hear agent {missing[0, 0]}, "
            f"but network.{given} has no link from {missing[0, 0]} to {missing[0, 1]}. "
            f"Add the link, or remove network.{given}."
        )
    if kind is None:
        kind = choices.choose("broadcast.kind", "periodic")
        choices.choose("broadcast.period", choices.scenario.tick)
    return BROADCAST_RULES[kind](choices, plant, content)


def _refuse_keys_without_rule(choices: Choices) -> None:
    """Those of another rule may stay, as a sweep over rules needs. Without a rule none may."""
    keys = choices.scenario.broadcast
    if keys.kind is not None:
        return
    for kind, broadcast_rule in BROADCAST_RULES.items():
        for name, field in broadcast_rule.Keys.model_fields.items():
            if getattr(keys, name) != field.default:
                raise InputError(
                    f"broadcast.{name} is set, but broadcast.kind is not. "
                    f'Set broadcast.kind = "{kind}".'
                )
