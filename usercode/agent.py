"""The class that users derive their own agents from."""

from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np


class Message:
    """What `on_message` is given: `kind`, `sender`, `age` in seconds, and each field by name."""

    kind: str
    sender: int
    age: float

    def __repr__(self) -> str:
        return f"Message({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


class Weights(dict[int, float]):
    """`weights[j]` is that of neighbour j. A loop gives the weights in the neighbours' order."""

    def __iter__(self) -> Iterator[Any]:
        return iter(self.values())

    def __missing__(self, j: int) -> float:
        raise KeyError(f"weights[{j}] asks for agent {j}, which is no neighbour")

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.array(list(self.values()), dtype)


def _given(name: str, source: str, doc: str) -> Any:
    def refuse(self: Any, value: Any) -> None:
        raise AttributeError(f"Motorcade sets self.{name}. Give your own attribute another name.")

    return property(attrgetter(f"_motorcade.{source}"), refuse, doc=doc)


class Agent:
    """An agent that you program: its attributes are its state, and its handlers are called.

    Every handler is optional. `messages` names each kind that it sends, and that kind's fields.
    """

    __slots__ = ("__dict__", "__weakref__", "_motorcade")
    _motorcade: Any  # an AgentContext

    messages: ClassVar[Mapping[str, Sequence[str]]] = {}
    compiled: ClassVar[bool] = True  # False keeps the class in Python
    most_messages: ClassVar[int] = 1000  # in one tick, and ten more for each neighbour

    id: int = _given("id", "id", "Its number, from 1.")
    t: float = _given("t", "clock.t", "The time in seconds.")
    tick: int = _given("tick", "clock.tick", "The number of this tick, from 0.")
    dt: float = _given("dt", "clock.dt", "The length of a tick in seconds.")
    neighbours: tuple[int, ...] = _given("neighbours", "neighbours", "Whom it hears, rising.")
    listeners: tuple[int, ...] = _given("listeners", "listeners", "Who hears it, rising.")
    weights: Weights = _given("weights", "weights", "Those of the links from its neighbours.")
    rng: np.random.Generator = _given("rng", "rng", "Its own, from the seed and its number.")

    def start(self) -> None:
        """Called once, when the agent appears."""

    def on_tick(self) -> None:
        """Called on every tick, before that tick's messages are delivered."""

    def on_message(self, message: Message) -> None:
        """Called for each message that arrives. What it sends leaves on the next tick."""

    def on_link(self, peer: int, up: bool) -> None:
        """Called when a neighbour has come or gone."""

    def on_end(self) -> None:
        """Called once, when the agent leaves or the run is over, to close what `start` opened."""

    def rates(self) -> Mapping[str, Any]:
        """The time derivative of each attribute that flows between ticks. It changes nothing."""
        return {}

    def send(self, to: int, kind: str, /, **fields: Any) -> None:
        """Send a message to one neighbour. Each field is a number or an array."""
        context = self._motorcade
        context.outbox.add(context, context.listener(to), kind, fields)

    def broadcast(self, kind: str, /, **fields: Any) -> None:
        """Send a message to every neighbour."""
        context = self._motorcade
        context.outbox.add(context, 0, kind, fields)

    def every(self, period: float) -> bool:
        """Whether this tick is a multiple of the period, counted from t = 0."""
        return self._motorcade.clock[period]

    def due(self, /, **terms: tuple[float, float]) -> bool:
        """Whether some term's value exceeds its threshold. `motorcade why` names that term."""
        return self._motorcade.due(terms)
