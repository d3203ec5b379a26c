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
from ..triggers.clocks import Clocks
from .advice import BroadcastAdvice
from .gate import Gate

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
    own_clocks: ClassVar[dict[str, str]] = {}  # its own names for check_every and the like
    late = False  # it reads this tick's sensors or messages; see agents/broadcaster.py
    repeated = False  # it is tested again whenever an agent hears something. That makes it late
    own_wait = 0  # the ticks that the rule itself keeps between an agent's broadcasts
    counts_start = True  # the time from t = 0 to the first broadcast is one of its intervals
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
        self.clocks = Clocks(choices, "broadcast", self.own_clocks)
        self.intervals = self.clocks.intervals  # those that the gate keeps
        self.dead_band = self.scenario.broadcast.dead_band

    @property
    def scenario(self) -> Scenario:
        return self._choices.scenario

    @property
    def advice(self) -> BroadcastAdvice:
        return self.Advice(self)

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
            counts_start=self.counts_start and self._choices.context.arithmetic.first_interval,
            logs_unheard=self._choices.context.arithmetic.logs_unheard,
        )
        greetings = [Greetings] * relinks(self.scenario, self.plant.graph)
        gate = partial(Gate, intervals=self.intervals, band=self.dead_band)
        last = [gate, _link] if self.clocks.given or self.dead_band is not None else [_link]
        return {"broadcaster": [first, *greetings], "broadcast rule": [*self.parts(), *last]}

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
        """The time that the rule and its clocks keep between two broadcasts of an agent."""
        ticks = max(self.clocks.at_check(self.own_wait), self.clocks.least)
        return self.clocks.seconds(ticks) if self.own_wait or ticks > 1 else None


def _link(builder: Builder) -> None:
    Broadcaster.of(builder).link()
