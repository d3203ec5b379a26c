"""What the platoon of plant.py and the mixed one of mixed/ have in common."""

import numpy as np

from ..base import Plant
from . import road
from .equipment import Equipment
from .keys import PlatoonKeys
from .leader import Profile, Sine


class CarsInLine(Plant):
    Keys = PlatoonKeys
    on_road = True
    state_names, input_names, derived_names = road.STATES, road.INPUTS, road.DERIVED

    leader: Profile
    fitted: Equipment

    def control(self, x: np.ndarray, t: float = 0.0) -> np.ndarray:
        return x[:, 3:].copy()

    def modes(self, closed: bool) -> np.ndarray:
        sine = self.leader.frequency if isinstance(self.leader, Sine) else 0.0
        return np.array([-self.fitted.fastest, 1j * sine])

    @property
    def _measured_from(self) -> int:
        return self.leader.measured_from(self.scenario.last_tick, self.scenario.tick)
