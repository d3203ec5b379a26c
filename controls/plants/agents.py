"""Agents that users program: see usercode/agent.py. They have no input, trigger or certificate."""

from functools import partial

import numpy as np

from ...agents.builder import Builder
from ...agents.setup import Part
from ...choices import Choices, UnusedKeys
from ...errors import InputError
from ...keys import MAX_AGENTS, Code, Options, Section
from ...network.messages import PROGRAM, Flow
from ...usercode.programs.classes import load_programs
from .advice import PlantAdvice
from .base import Plant
from .common import choose_duration
from .consensus import highest_agent

USUAL_TRAFFIC = 0.25  # a guess at the messages per link and tick, for the size of the logs
USUAL_DEGREE = 10  # and at an agent's links by range


class AgentsAdvice(PlantAdvice):
    without_broadcasts = "Its agents call `broadcast` themselves. Remove [broadcast]."

    def unused_keys(self) -> UnusedKeys:
        yield from super().unused_keys()
        yield "model", "initial", "on agents, which set their state in `start`"
        yield "actuator", "delay disturbance hold", "on agents, which have no actuator"

    def uses_seed(self) -> bool:
        return True


class Agents(Plant):
    kind = "agents"
    Advice = AgentsAdvice
    certified = False
    state_names = ()

    class Keys(Section):
        program: Code = None
        options: Options = None

    def __init__(self, choices: Choices) -> None:
        super().__init__(choices)
        choose_duration(choices, 10.0)
        keys = self.scenario.model
        if keys.program is None or keys.program == []:
            raise InputError(
                'model.kind = "agents" needs model.program: a subclass of motorcade.Agent, such as '
                '"mine.py:Gossip", or a list with one for each agent.'
            )
        listed = isinstance(keys.program, list)
        given = keys.program if listed else [keys.program]
        usual = len(given) if listed else highest_agent(self.scenario.network.edges) or 5
        count = choices.choose("model.agents", min(usual, MAX_AGENTS), tell=not listed)
        if listed and count != len(given):
            raise InputError(
                f"model.program lists {len(given):,} programs, and model.agents is {count:,}. "
                "Give one for each agent."
            )
        programs, self.own_kinds = load_programs("model.program", given, keys.options or {})
        self.programs, self.initial = programs * (count // len(given)), np.zeros((count, 0))

    def parts(self, choices: Choices, sigma: float) -> list[Part]:
        from ...usercode.programs.compiled.runner import CompiledPrograms  # slow to import

        choices.interpreted = True
        return [partial(CompiledPrograms, programs=self.programs, kinds=self.own_kinds)]

    def locator(self, choices: Choices) -> Part:
        return _locate

    def flows(self) -> list[Flow]:
        return [programs_flow(self)]


def programs_flow(plant: Plant) -> Flow:
    links = (
        USUAL_DEGREE * plant.agents if plant.scenario.network.roaming else len(plant.graph.links)
    )
    return Flow(PROGRAM, USUAL_TRAFFIC * links * bool(plant.own_kinds), most=0)


def _locate(builder: Builder) -> None:
    """The programs are built after the world's parts."""
    builder.block.locate.add(lambda: builder.programs.locate())
