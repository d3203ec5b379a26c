"""Single integrators that agree on a value by broadcasts: x' = -L x_hat on the network's graph.

Agent i has the input u_i = sum_j w_ij (x_hat_j - x_hat_i) over the agents j that it hears, where a
hat marks a value as it was last sent. Using its own x_hat_i, and not x_i, conserves the average on
a balanced graph. The input is constant between broadcasts, so the step is exact.
"""

from functools import partial
from typing import Any

import numpy as np

from ...agents.block import Block
from ...agents.broadcaster import Broadcaster, Content
from ...agents.builder import Builder
from ...agents.setup import Part, State
from ...choices import Choices, Notes
from ...compiler.kernels import Floats, Ints, Memory, inline, kernel
from ...errors import InputError
from ...keys import MAX_AGENTS
from .advice import PlantAdvice
from .base import Plant
from .common import choose_duration, initial_state, numbered

DIVERGED = 1e9  # times the size of the start: a step past this stops the run


class ConsensusAdvice(PlantAdvice):
    def explanations(self, notes: Notes, summary: dict[str, Any]) -> list[str]:
        drift = summary["average_drift"]
        if self.scenario.disturbed or not drift > 1e-9 * np.abs(self.plant.initial).max():
            return []
        cause = "Neighbours did not act on the same values at the same time"
        if len(self.plant.graph.uneven):
            cause = "The graph is not weight-balanced"
        return [f"{cause}, so the average moved by {drift:.3g} from that of the start."]


class Consensus(Plant):
    kind = "consensus"
    Advice = ConsensusAdvice
    certified = False

    def __init__(self, choices: Choices) -> None:
        super().__init__(choices)
        choose_duration(choices, 10.0)
        if "kind" not in self.scenario.trigger.model_fields_set:
            choices.impose("trigger.kind", "continuous")
        given, network = self.scenario.model.initial, self.scenario.network
        if network.edges is None and "topology" not in network.model_fields_set:
            choices.impose("network.topology", "ring")
        rows = given if isinstance(given, list) else []
        count = choices.choose(
            "model.agents", len(rows) or highest_agent(network.edges) or 5, tell=False
        )
        if count < 2:
            raise InputError("Consensus needs at least 2 agents. Raise model.agents.")
        size = max(len(rows[0]), 1) if rows and isinstance(rows[0], list) else 1
        self.initial = initial_state(choices, count, size)
        self.state_names, self.input_names = numbered("x", size), numbered("u", size)

    def control(self, x: np.ndarray, t: float = 0.0) -> np.ndarray:
        """When every value has just been sent."""
        sender, listener = (self.graph.start.links - 1).T
        pulls = self.graph.start.weights * (x[sender] - x[listener]).T
        return np.column_stack([np.bincount(listener, pull, len(x)) for pull in pulls]) + 0.0

    def rates(self, t: float, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        return u

    def content(self) -> Content:
        return Content(self.state_names, self.initial, is_state=True)

    def parts(self, choices: Choices, sigma: float) -> list[Part]:
        largest = DIVERGED * (1.0 + np.abs(self.initial).max()) / self.scenario.tick
        return [partial(Integrators, largest=largest, continuous=self.continuous)]

    def summary(self, state: State) -> dict[str, Any]:
        x = state["state"][:, : len(self.state_names)]
        present = x[state["present"] > 0] if "present" in state else x
        if not len(present):
            return {"disagreement": 0.0, "average_drift": 0.0}
        # An agent that comes or goes takes its value along, so the sum over all is what is kept.
        drift = np.linalg.norm(x.mean(axis=0) - self.initial.mean(axis=0)) * (len(x) / len(present))
        return {
            "disagreement": float(np.linalg.norm(present - present.mean(axis=0))),
            "average_drift": float(drift),
        }


def highest_agent(edges: Any) -> int:
    """The highest agent that a list of edges names, if a run can have so many."""
    ends = (end for edge in edges for end in edge[:2]) if isinstance(edges, list) else ()
    return int(max((end for end in ends if 2 <= end <= MAX_AGENTS), default=0))


class Integrators(Memory):
    """An input is worked out again only for the agents that have sent or heard something."""

    air: Broadcaster
    weights: Floats  # by inlet
    stale: Ints  # whether each agent's `desired` is out of date
    listed: Ints  # the agents for which it is
    count: int
    largest: float  # an input past this has diverged

    def __init__(self, builder: Builder, largest: float, continuous: bool) -> None:
        b, air = builder.block, Broadcaster.of(builder)
        self.air, self.weights = air, air.weights
        self.stale, self.listed = np.zeros((2, b.size), np.int64)
        b.desired = (
            b.command if continuous else builder.per_agent("wish", b.desired, len(b.desired))
        )
        self.largest = largest
        air.on_send.add(self.sent)
        air.on_hear.add(self.heard)
        air.revise.add(self.observe)
        b.observe.add(self.observe)
        b.step.add(self.step)

    @kernel
    def sent(self, b: Block, i: int) -> None:
        _mark(self, i)

    @kernel
    def heard(self, b: Block, inlet: int) -> None:
        _mark(self, self.air.listener)

    @kernel
    def observe(self, b: Block) -> None:
        sent, heard = self.air.sent, self.air.heard
        for i in self.listed[: self.count]:
            self.stale[i] = False
            for k in range(len(sent)):
                total = 0.0
                for inlet in range(b.first_inlet[i], b.first_inlet[i + 1]):
                    total += self.weights[inlet] * (heard[k, inlet] - sent[k, i])
                b.desired[k, i] = total
                if not abs(total) <= self.largest:
                    _diverge(b, b.first + i)
        self.count = 0

    @kernel
    def step(self, b: Block) -> None:
        dt = b.dt
        for k in range(len(b.x)):
            x, force = b.x[k], b.effective[k]
            for i in range(np.uintp(b.size)):
                x[i] += dt * force[i]


@inline
def _mark(agents: Integrators, i: int) -> None:
    if not agents.stale[i]:
        agents.stale[i], agents.listed[agents.count] = True, i
        agents.count += 1


@inline
def _diverge(b: Block, agent: int) -> None:
    """The records name the first agent of the first tick, as they do for a V that has diverged."""
    if b.diverged_agent == 0 or (b.diverged_tick == b.tick and agent < b.diverged_agent):
        b.diverged_tick, b.diverged_agent = b.tick, agent
