"""What the steps of planning before the trigger's have settled."""

from dataclasses import dataclass

import numpy as np

from ...agents.setup import Part
from ...network.graphs import Graph
from ...network.radio import Radio
from ...usercode.model import Constants
from ..theory.specifications import Specification


@dataclass(frozen=True)
class NetworkPlan:
    """The graph, the radio and the timing of requests. Durations are in ticks."""

    graph: Graph
    radio: Radio
    copies: int  # of a request
    lead: int  # from a firing to its update
    delay: int  # and from there to the plant
    crossing: int  # what a request needs to reach everyone
    wave: bool  # the lead is too short for that
    chose_wave: bool  # and the user had left it unset
    parts: tuple[Part, ...] = ()  # of a world that changes

    @property
    def ideal(self) -> bool:
        return not (self.radio.faulty or self.delay)


@dataclass(frozen=True)
class PerformancePlan:
    """The bound, and the agents' terms at the start."""

    sigma: float
    rate: float
    fastest: float | None  # the largest rate that is known to be admissible
    specification: Specification
    iss: Constants | None  # if g is the ISS bound
    values: np.ndarray  # V_i
    nominal: np.ndarray  # g_i
