"""What a rule for broadcasts is. Any subclass here with a `kind` is a `broadcast.kind`."""

from functools import partial
from typing import Annotated, ClassVar

import numpy as np

from ...agents.broadcaster import Broadcaster, Content
from ...agents.builder import Builder
from ...agents.greeting import Greetings
from ...agents.setup import Part
from ...choices import Choices
from ...errors import InputError
from ...keys import NonNegative, Scenario, Section, wants
from ...network.messages import BROADCAST, Flow
from ..plants.base import Plant
from ..plants.events import relinks
from .advice import BroadcastAdvice

PerAgent = Annotated[
    NonNegative | list[NonNegative] | None,
    wants("a number that is not negative, or a list with one for each agent"),
]


class BroadcastRule:
    """Making one is a step of planning: it settles [broadcast]."""

    kind: ClassVar[str]
    weighs = False  # it reads the weights of the graph's links
    Keys: ClassVar[type[Section]] = Section  # what it adds to [broadcast]
    Advice: ClassVar[type[BroadcastAdvice]] = BroadcastAdvice

    needs: tuple[str, ...] = ()  # the extras that the plant must offer
    late = False  # it reads this tick's sensors or messages; see agents/broadcaster.py
    repeated = False  # it is tested again whenever an agent hears something. That makes it late
    usual_interval = 0.1  # seconds between an agent's broadcasts, for the size of the logs

    sides = ("margin", "0")  # for `why`: the two sides of the rule, in words

    def __init__(self, choices: Choices, plant: Plant, content: Content) -> None:
        self._choices, self.plant, self.content = choices, plant, content
        self.pairs = plant.graph.links if content.pairs is None else content.pairs
        if missing := [name for name in self.needs if name not in content.extras]:
            raise InputError(
                f'broadcast.kind = "{self.kind}" reads each agent\'s {" and ".join(missing)}, '
                f'which this model.kind = "{plant.kind}" does not give it. '
                'Choose another rule, such as "threshold".'
            )

    @property
    def scenario(self) -> Scenario:
        return self._choices.scenario

    @property
    def advice(self) -> BroadcastAdvice:
        return self.Advice(self)

    def whole_ticks(self, key: str) -> int:
        """A key of [broadcast] that is a time, in ticks."""
        scenario, seconds = self.scenario, getattr(self.scenario.broadcast, key)
        if (ticks := scenario.ticks(seconds)) < 1 or ticks % 1:
            raise InputError(
                f"broadcast.{key} = {seconds:g} s is not a whole number of ticks, with "
                f"tick = {scenario.tick:g} s. Change one of the two."
            )
        return int(min(ticks, 2**31))

    def per_agent(self, key: str) -> np.ndarray:
        """A key of [broadcast] that is one number or a list."""
        value, agents = getattr(self.scenario.broadcast, key), self.plant.agents
        if isinstance(value, list) and len(value) != agents:
            raise InputError(
                f"broadcast.{key} lists {len(value)} values, and model.agents is {agents}. "
                "Give one number, or one for each agent."
            )
        return np.full(agents, value, float)

    # On the clock.

    def parts(self) -> list[Part]:
        """They fill in `due` and `sides` on the Broadcaster's hook `test`."""
        raise NotImplementedError

    def parts_by_role(self) -> dict[str, list[Part]]:
        """Its own, and the Broadcaster that they and the plant's parts hang on."""
        late = self.late or self.repeated or self.content.late
        first = partial(
            Broadcaster,
            content=self.content,
            late=late,
            repeated=self.repeated,
            logs_unheard=self._choices.context.arithmetic.logs_unheard,
        )
        greetings = [Greetings] * relinks(self.scenario, self.plant.graph)
        return {"broadcaster": [first, *greetings], "broadcast rule": [*self.parts(), _link]}

    def flows(self) -> list[Flow]:
        slots = self.plant.agents * (self.scenario.network.most_neighbours or 0)
        usual = (slots / 2 if self.scenario.network.roaming else len(self.pairs)) * min(
            1.0, self.scenario.tick / self.usual_interval
        )
        return [Flow(BROADCAST, usual, named=self.content.names)]

    def schedule(self, t: np.ndarray) -> dict[str, np.ndarray]:
        """The columns that its parts ask a builder for."""
        return {}

    def least_interval(self) -> float | None:
        """The time that the rule itself keeps between two broadcasts of an agent."""
        return None


def _link(builder: Builder) -> None:
    Broadcaster.of(builder).link()
