"""How a trigger's requests travel. agents/requests.py has the kernels."""

from dataclasses import dataclass
from functools import partial

from ...agents.requests import Requests
from ...agents.setup import Part
from ...network.messages import REQUEST, Flow
from .settled import NetworkPlan

TYPICAL_INTERVAL = 1.0  # seconds between updates, on the short side


@dataclass(frozen=True)
class Flooding:
    """The fields say what the trigger's own messages do, so that requests need not."""

    tells_epochs: bool = False  # on every tick they tell of the last update
    confirms_updates: bool = False  # under loss they repeat each update until it is confirmed

    def part(self, network: NetworkPlan) -> Part:
        wave = network.wave and not self.tells_epochs
        return partial(Requests, copies=network.copies, wave=wave, confirmed=self.confirms_updates)

    def flow(self, network: NetworkPlan, tick: float) -> Flow:
        repeated = network.radio.lossy and not self.confirms_updates
        per_update = network.copies * (network.lead + 10 if repeated else 0.5)
        usual = 1.3 * per_update * len(network.graph.links) * tick / TYPICAL_INTERVAL
        return Flow(REQUEST, usual, network.copies)
