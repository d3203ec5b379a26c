"""A platoon's keys of [model]. docs/reference/scenarios.md explains them."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from ....choices import Choices
from ....errors import InputError
from ....keys import (
    CODE,
    Fraction,
    ModelKeys,
    Moderate,
    NonNegative,
    Options,
    Positive,
    Section,
    wants,
)
from ....ticks import Rounded
from ....usercode.imports import UNSAVED

LAWS = ("ploeg", "acc", "path")  # the controllers that are no programs

EACH = wants("a number above 0, or a list with one for each vehicle")
PerCar = Annotated[Moderate | list[Moderate], EACH]
Limit = Annotated[Moderate | list[Moderate] | None, EACH]
Length = Annotated[
    NonNegative | list[NonNegative] | None,
    wants("a number that is not negative, or a list with one for each vehicle"),
]
IDM_KEYS = "idm_speed idm_time_gap idm_acceleration idm_braking idm_exponent"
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
    controller: Annotated[Any, CODE] = "ploeg"  # checked by `choose_controllers`
    options: Options = None
    leader_weight: Fraction = 0.5  # these three are PATH's C1, xi and omega
    damping: Annotated[float, Field(ge=1, le=1e6)] = 1.0
    bandwidth: Moderate = 0.2
    idm_speed: PerCar = 33.3  # these five are its v_0, T, a, b and delta
    idm_time_gap: PerCar = 1.5
    idm_acceleration: PerCar = 1.0
    idm_braking: PerCar = 1.5
    idm_exponent: PerCar = 4.0


def per_car(keys: ModelKeys, name: str, unset: float = 0.0) -> np.ndarray:
    value = getattr(keys, name)
    if isinstance(value, list) and len(value) != keys.agents:
        raise InputError(
            f"model.{name} lists {len(value)} values for {keys.agents} vehicles. "
            "Give one number, or one for each, or change model.agents."
        )
    return np.full(keys.agents or 0, unset if value is None else value, float)


def choose_controllers(choices: Choices, car_program: Any) -> bool:
    """Check model.controller. Return whether the platoon is *mixed*; see mixed/."""
    scenario, given = choices.scenario, choices.scenario.model.controller
    entries = given if isinstance(given, list) else [given]
    for entry in entries or [given]:
        named = isinstance(entry, str) and (entry in (*LAWS, "idm", UNSAVED) or ":" in entry)
        if not named and isinstance(entry, str | float | int | list | tuple | dict | None):
            raise InputError(
                f'model.controller has {entry!r}. Give "ploeg", "acc", "path", "idm", a '
                'motorcade.Car such as "mine.py:MyCar", or a list of these with one for each car.'
            )
    if isinstance(given, list):
        if (count := choices.choose("model.agents", len(given), tell=False)) != len(given):
            raise InputError(
                f"model.controller lists {len(given):,} controllers, and model.agents is "
                f"{count:,}. Give one for each car, or change model.agents."
            )
        if given[0] in LAWS and given == given[:1] * count:
            choices.scenario = choices.scenario.changed({"model.controller": given[0]})
    absences = any(event.join or event.leave for event in scenario.events or ())
    return bool(car_program or absences or choices.scenario.model.controller not in LAWS)
