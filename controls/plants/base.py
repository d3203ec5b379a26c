"""What a plant is. A subclass with a `kind`, in any file here, is a `model.kind` of the schema."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from ...agents.broadcaster import Content
from ...agents.setup import Part, State
from ...choices import Choices
from ...errors import InputError
from ...keys import Scenario, Section
from ...network.graphs import Graph
from ...network.messages import Flow
from ...usercode.model import Constants
from ..theory.intervals import LinearLoop
from ..theory.modes import modes_of
from .advice import PlantAdvice, PlantDefaults
from .graph import choose_graph

LARGEST_LOOP = 128  # states up to which M(tau) is computed, as it takes dense algebra

# A trigger that is a program of the cars: this returns its class, and attributes for each car.
CarProgram = Callable[[Choices], tuple[type, list[dict[str, Any]]]]


class Plant:
    """Making one is the first step of planning: it settles [model], [leader] and the graph.

    A subclass sets `initial` and `state_names`, and has `parts`. The rest has defaults, which are
    those of a plant with no inputs, and so with no trigger.
    """

    kind: ClassVar[str]
    Keys: ClassVar[type[Section]] = Section  # what it adds to [model]
    Defaults: ClassVar[type[PlantDefaults]] = PlantDefaults
    Advice: ClassVar[type[PlantAdvice]] = PlantAdvice

    on_road = False  # it has a leader, and the derived columns position, speed and gap
    user_written = False  # so `check` tries its claims on random states
    weighs = True  # its equations may read the weights of the graph's links
    certified = True  # it has a certificate; otherwise its V_i and g_i are zero
    timed = False  # its equations depend on the time, in a way that only samples can tell
    jump_times: np.ndarray = np.zeros(0)  # at which they are known to jump
    disturbed = False  # it brings a disturbance of its own
    senses_the_present = False  # its couplings cope with agents that join and leave

    initial: np.ndarray  # a row per agent
    state_names: tuple[str, ...]
    input_names: tuple[str, ...] = ()
    derived_names: tuple[str, ...] = ()
    couplings: np.ndarray = np.zeros((0, 2), np.int64)  # see Setup
    exposed = 0
    programmed: Sequence[int] = ()  # the cars that have a program
    own_kinds: Sequence[tuple[str, tuple[str, ...]]] = ()  # users' messages, and their fields

    # `make` fills in those of these that the constructor has not set.
    graph: Graph  # from `choose_graph`
    weights: np.ndarray  # w_i of the certificate
    initial_input: np.ndarray

    def __init__(self, choices: Choices) -> None:
        self._choices, scenario = choices, choices.scenario
        if not self.on_road and (scenario.driven or scenario.network.feedforward):
            raise InputError(
                "[leader] and network.feedforward are for platoons, and model.kind is "
                f'"{self.kind}". Remove them.'
            )

    @classmethod
    def make(cls, choices: Choices, car_program: CarProgram | None = None) -> "Plant":
        return cls(choices).completed(choices)

    def completed(self, choices: Choices) -> "Plant":
        if not self.input_names:
            _choose_no_trigger(choices, self.kind)
        if not hasattr(self, "graph"):
            self.graph = choose_graph(choices, self.agents, road=self.on_road)
        if not hasattr(self, "weights"):
            self.weights = np.ones(self.agents)
        u = self.control(self.initial)
        if timetable := self.graph.timetable:
            u = np.where(timetable.present(0)[:, None], u, 0.0)
        self.initial_input = choices.keep("initial_input", u)
        choices.keep("weights", self.weights)
        return self

    @property
    def scenario(self) -> Scenario:
        """As far as it is settled after this step."""
        return self._choices.scenario

    @property
    def agents(self) -> int:
        return len(self.initial)

    @property
    def defaults(self) -> PlantDefaults:
        return self.Defaults(self)

    @property
    def advice(self) -> PlantAdvice:
        return self.Advice(self)

    # The equations in NumPy, for all agents at once: see theory/dynamics.py.

    def control(self, x: np.ndarray, t: float = 0.0) -> np.ndarray:
        return np.zeros((len(x), len(self.input_names)))

    def rates(self, t: float, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        raise InputError(
            f'model.kind = "{self.kind}" has no equations in continuous time. Use `simulate`.'
        )

    def terms(
        self, t: float, x: np.ndarray, u: np.ndarray, e: np.ndarray, sigma: float
    ) -> np.ndarray:
        return np.zeros((3, len(x)))

    def modes(self, closed: bool) -> np.ndarray:
        """Eigenvalues at the start, the fastest among them: of the closed loop, or with u held."""
        held, scenario = self.initial_input, self.scenario

        def rates(x: np.ndarray) -> np.ndarray:
            return self.rates(0.0, x, self.control(x) if closed else held)

        # Such a mode is not fast for the tick, and builds up no error; see advice/tick.py.
        slow = min(0.4, scenario.last_tick**-0.2) / scenario.tick
        return modes_of(rates, self.initial, slow)

    # What is known of its certificate.

    @property
    def constants(self) -> Constants | None:
        return None

    def decay_rate(self) -> float | None:
        return None

    def bounded_decay_rate(self) -> float | None:
        """The decay rate that the paper's inequalities prove."""
        return None if self.constants is None else self.constants.c_alpha / self.constants.c2

    def linear_loop(self) -> LinearLoop | None:
        """Its matrices, if it is linear and small enough, with a V that is definite."""
        return None

    # On the clock.

    @property
    def continuous(self) -> bool:
        """Whether the input is never held, so that its parts may integrate the closed loop."""
        return self.scenario.trigger.kind == "continuous" and not self.scenario.actuator.delay

    def content(self) -> Content | None:
        """What its agents broadcast, if anything. Its parts then use `Broadcaster.of(builder)`."""
        return None

    def parts(self, choices: Choices, sigma: float) -> list[Part]:
        """They write `terms` and `desired` on the hook `observe`, and move `x` on `step`."""
        raise NotImplementedError

    def locator(self, choices: Choices) -> Part | None:
        """If its agents have positions, the part that gives them; see network/space.py."""
        return None

    def first_positions(self) -> np.ndarray | None:
        """A row per agent, if those are known before the run."""
        return None

    def flows(self) -> list[Flow]:
        return []

    def schedule(self, t: np.ndarray) -> dict[str, np.ndarray]:
        """The columns that its parts ask a builder for."""
        return {}

    # For the records.

    def derive(self, t: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The `derived_names` of states; both are indexed [sample, column, agent]."""
        return x[:, :0]

    def totals(self, state: State) -> dict[str, np.ndarray]:
        """What a finished run adds up to for each agent."""
        return {}

    def summary(self, state: State) -> dict[str, Any]:
        return {}


def _choose_no_trigger(choices: Choices, kind: str) -> None:
    keys = choices.scenario.trigger
    if "kind" in keys.model_fields_set and keys.kind != "continuous":
        raise InputError(
            f'trigger.kind is "{keys.kind}", but model.kind = "{kind}" has no input for a trigger '
            "to update. Remove [trigger]."
        )
    choices.scenario = choices.scenario.changed({"trigger.kind": "continuous"})
