"""The user's own Model or System, compiled where it can be traced and otherwise in Python.

usercode/models/stepping.py takes an agent across a tick. A neighbour senses its state and its
derivative under the held and under a fresh input. With those it continues the state across the tick
and differentiates a V_i that depends on neighbours, so one hop is enough.
"""

from functools import partial
from typing import Any

import numpy as np

from ...agents.broadcaster import Content
from ...agents.sensors import Sensors
from ...agents.setup import Part, State
from ...choices import Choices
from ...errors import InputError
from ...keys import MAX_AGENTS, Code, Options
from ...network.graphs import Graph, by_range
from ...network.messages import SENSOR, Flow
from ...usercode.compiling import choose_shapes
from ...usercode.hidden_state import probe
from ...usercode.imports import named_instance, named_object
from ...usercode.model import Constants, Model, is_nlsys
from ...usercode.models import accuracy, interpreted, traced
from ...usercode.models.calls import AgentCalls, Messages, Methods
from ...usercode.models.inputs import senders_of, weights_of
from ...usercode.models.interpreted_plant import InterpretedPlant
from ...usercode.models.queries import (
    drawn_start,
    first_messages,
    names_of,
    others_of,
    pairs_of,
    state_size,
)
from ...usercode.models.review import model_reviewer
from ...usercode.models.stepping import Stepping
from ...usercode.models.tapes import Hearing, trace_model
from ...usercode.neighbours import CHANGING, first_graph
from ...usercode.positions import Positions, has_position
from .base import Plant
from .common import choose_duration, initial_state, numbered
from .events import relinks
from .graph import choose_graph
from .python_advice import UserPlantAdvice, UserPlantDefaults
from .quadratic import FeedbackKeys
from .toolboxes import closed_by_gain

RESERVED = {"time", "agent", "V", "W", "estimate_a", "estimate_z"}  # columns of `states`


class UserPlant(Plant):
    kind = "python"
    user_written = True
    Defaults, Advice = UserPlantDefaults, UserPlantAdvice

    class Keys(FeedbackKeys):
        source: Code = None
        options: Options = None

    def __init__(self, choices: Choices) -> None:
        super().__init__(choices)
        choose_duration(choices)
        scenario, keys = self.scenario, self.scenario.model
        source, self.local_rate = named_object("model.source", keys.source), None
        if is_nlsys(source):
            source, self.local_rate = closed_by_gain(choices, source)
        model = named_instance("model.source", source, Model, keys.options, agents=keys.agents)
        self.model, count, name = model, model.agents, type(model).__name__
        if not (isinstance(count, int | np.integer) and 1 <= count <= MAX_AGENTS):
            raise InputError(f"{name}.agents is {count!r}. Give a number from 1 to {MAX_AGENTS:,}.")
        if not isinstance(model.constants, Constants | None):
            raise InputError(f"{name}.constants must be a motorcade.Constants, or None.")
        if keys.agents not in (None, count):
            raise InputError(
                f"model.agents is {keys.agents}, but {name} has {count}. Remove it, or let the "
                "class take an argument `agents`."
            )
        self.methods = methods = Methods(model, choices.context.arithmetic)
        drawn = None if isinstance(keys.initial, list) else drawn_start(model, scenario.seed)
        self._near, self._hears = others_of(model, "neighbours"), None
        if methods.speaks and type(model).hears is not Model.hears:
            self._hears = pairs_of(others_of(model, "hears"))[:, ::-1]
        n = state_size(keys.initial, count) if drawn is None else drawn.size // count
        self.initial, self.weights = initial_state(choices, count, n, drawn), np.ones(count)
        self.couplings, self.exposed = pairs_of(self._near), 2 * n
        self.certified, self.timed, self.disturbed = methods.certified, methods.timed, methods.own_w
        choices.choose("model.agents", self.agents, tell=False)
        self.graph = choose_graph(choices, count, self._default_edges())
        recorded = choices.context.arithmetic.recorded_positions and has_position(model)
        self._positions = Positions(choices, model, self.initial) if recorded else None
        self._trace(choices, self.graph)
        if self._positions and not {*self._positions.names} & {*self.state_names}:
            self.derived_names = self._positions.names

    def _trace(self, choices: Choices, graph: Graph) -> None:
        """It needs the graph, which may say who hears whom."""
        model, methods, x, n = self.model, self.methods, self.initial, self.initial.shape[1]
        first, self._hearing, sent = AgentCalls(model, methods, 1, (n, None, None)), None, None
        self.weighs, changing = methods.weighs, methods.speaks and relinks(self.scenario, graph)
        if methods.speaks:
            self._messages = sent = choices.keep("messages", first_messages(model, methods, x))
            graph = self._first_graph() if changing else graph
            pairs = graph.links if self._hears is None else self._hears
            senders = senders_of(pairs[graph.has(*pairs.T)] if changing else pairs, self.agents)
            self._hearing = Hearing(senders, sent.shape[1], self.scenario.tick, changing)
            heard = {j: sent[j - 1] for j in senders[0]}
            first.radio = Messages(sent[0], 0.0, heard, dict.fromkeys(heard, 0.0))
        if methods.weighs:
            chosen = self._hearing and self._hears is not None
            reached = zip(senders, self._near, strict=True) if chosen else ()
            methods.weights = weights_of(graph, [{*heard, *near} for heard, near in reached])
        m = len(first.control(0.0, x[0].copy(), {j: x[j - 1].copy() for j in self._near[0]}))
        w = first.disturbance(0.0)
        self._sizes = n, m, m * methods.takes_w if w is None else len(w)
        self.state_names, self.input_names = _column_names(model, n, m)
        known = self._near, self._sizes, self._hearing
        trace = partial(trace_model, model, methods, *known, x, self.scenario.duration or 0.0)
        shapes = choose_shapes(choices, "model", model, (lambda: CHANGING) if changing else trace)
        choices.interpreted = shapes is None
        python = InterpretedPlant(model, methods, *known)
        self._whole = traced.TracedPlant(shapes, *known) if shapes else python
        if not choices.context.stored:
            choices.warnings += probe(methods.owner, model, partial(python.tried, x, sent))

    def _first_graph(self) -> Graph:
        keys, points = self.scenario.network, self.first_positions()
        if keys.roaming and self._hears is not None:
            raise InputError(
                f"{type(self.model).__name__}.hears fixes who hears whom, and network.topology = "
                '"range" lets the distance decide. Remove one of the two.'
            )
        if self.methods.weighs and len(self.couplings):
            raise InputError(
                f"{type(self.model).__name__} takes `weights` and has `neighbours`, whose weights "
                "would come and go with the links. Keep those weights in the class itself."
            )
        ranged = keys.roaming and points is not None
        return first_graph(self.graph, by_range(points, keys.range) if ranged else None)  # type: ignore[arg-type]

    def first_positions(self) -> np.ndarray | None:
        return self._positions.first if self._positions else None

    def locator(self, choices: Choices) -> Part | None:
        return self._positions.part() if self._positions else None

    def derive(self, t: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self._positions.of_samples(x) if self._positions and self.derived_names else x[:, :0]

    def content(self) -> Content | None:
        if not self._hearing:
            return None
        own = self.methods.own_message
        usual = numbered("value", self._hearing.fields) if own else self.state_names
        names = names_of(self.model, "message_names", usual, RESERVED)
        in_place = not own and isinstance(self._whole, traced.TracedPlant)
        return Content(names, self._messages, self._hears, is_state=in_place)

    def _default_edges(self) -> np.ndarray | None:
        """Let coupled agents talk, if that joins them all. Those that hear always get links."""
        hears = self.couplings[:0] if self._hears is None else self._hears
        pairs = _edges(self.couplings, hears)
        if len(pairs) and not Graph.of(self.agents, pairs).cut_off():
            return pairs
        line = np.arange(1, self.agents)[:, None] + [0, 1]
        return _edges(pairs, line) if len(hears) else None

    def parts(self, choices: Choices, sigma: float) -> list[Part]:
        n, m, _ = self._sizes
        sensors = partial(Sensors, public=[*range(n), *range(n + m, 3 * n + m)])
        scenario, methods = self.scenario, self.methods
        how = Stepping(
            dt=scenario.tick,
            checked=choices.context.arithmetic.checked_steps,
            noisy=scenario.actuator.disturbance > 0.0,
            noise_is_w=methods.noise_is_w,
            closed=self.continuous,
            quick_sines=choices.context.arithmetic.quick_sines,
            fresh=methods.certified or not methods.sparing,
        )
        given: Any = {"model": self.model, "methods": methods, "sizes": self._sizes}
        given |= {"hearing": self._hearing, "how": how, "sigma": sigma}
        if isinstance(self._whole, traced.TracedPlant):
            self.review = model_reviewer(neighbours=self._near, **given)
            return [sensors, self._whole.part(self.initial, how, sigma, methods)]
        sampled = methods.sparing and scenario.trigger.kind != "continuous"
        return [sensors, partial(interpreted.InterpretedPart, **given, sampled=sampled)]

    def summary(self, state: State) -> dict[str, Any]:
        checked = "most_steps" in state
        return {"integration": accuracy.assess(state, self.scenario.tick)} if checked else {}

    def flows(self) -> list[Flow]:
        rates = ("", "_rate", "_fresh_rate")
        sensed = tuple(state + rate for rate in rates for state in self.state_names)
        return [Flow(SENSOR, len(self.couplings), named=sensed)] if len(self.couplings) else []

    @property
    def constants(self) -> Constants | None:
        return self.model.constants

    def control(self, x: np.ndarray, t: float = 0.0) -> np.ndarray:
        return self._whole.control(x, t)

    def rates(self, t: float, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        return self._whole.rates(t, x, u)

    def terms(
        self, t: float, x: np.ndarray, u: np.ndarray, e: np.ndarray, sigma: float
    ) -> np.ndarray:
        return self._whole.terms(t, x, u, e, sigma)


def _edges(*pairs: np.ndarray) -> np.ndarray:
    """Each once and in order, with the lower agent first."""
    low, high = np.sort(np.vstack(pairs), axis=1).T
    return np.column_stack(np.divmod(np.unique(low << 32 | high), 1 << 32))


def _column_names(model: Model, n: int, m: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Of the states and the inputs. A usual name gives way to one of the user's."""

    def usual(letter: str, word: str, count: int, given: Any) -> tuple[str, ...]:
        given = (given,) if isinstance(given, str) else tuple(given or ())
        clash = any(name in given for name in numbered(letter, count))
        return numbered(word if clash else letter, count)

    inputs = names_of(model, "input_names", usual("u", "input", m, model.state_names), RESERVED)
    states = names_of(model, "state_names", usual("x", "state", n, inputs), {*RESERVED, *inputs})
    return states, inputs
