"""A platoon's keys of [model]. docs/reference/scenarios.md explains them."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ....errors import InputError
from ....keys import Fraction, ModelKeys, Moderate, NonNegative, Positive, Section, wants
from ....ticks import Rounded

EACH = wants("a number above 0, or a list with one for each vehicle")
PerCar = Annotated[Moderate | list[Moderate], EACH]
Limit = Annotated[Moderate | list[Moderate] | None, EACH]
Length = Annotated[
    NonNegative | list[NonNegative] | None,
    wants("a number that is not negative, or a list with one for each vehicle"),
]
Deviation = Annotated[float, Field(ge=0, le=1e6)]


class PlatoonKeys(Section):
    kp: Moderate = 0.2
    kd: Moderate = 0.7
    time_gap: PerCar = 0.6
    lag: PerCar = 0.1
    standstill: NonNegative = 2.0
    speed: NonNegative = 25.0
    certificate: Literal["cascade", "string", "spacing"] | None = None
    kappa: Positive | None = None
    length: Length = None
    braking: Limit = None
    acceleration: Limit = None
    gap_noise: Deviation = 0.0
    speed_noise: Deviation = 0.0
    noise_hold: Annotated[Positive, Rounded("nearest", draws=("gap_noise", "speed_noise"))] = 0.1
    controller: Literal["ploeg", "acc", "path"] = "ploeg"
    leader_weight: Fraction = 0.5  # these three are PATH's C1, xi and omega
    damping: Annotated[float, Field(ge=1, le=1e6)] = 1.0
    bandwidth: Moderate = 0.2


def per_car(keys: ModelKeys, name: str, unset: float = 0.0) -> np.ndarray:
    value = getattr(keys, name)
    if isinstance(value, list) and len(value) != keys.agents:
        raise InputError(
            f"model.{name} lists {len(value)} values for {keys.agents} vehicles. "
            "Give one number, or one for each, or change model.agents."
        )
    return np.full(keys.agents or 0, unset if value is None else value, float)
