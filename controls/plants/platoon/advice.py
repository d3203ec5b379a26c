"""What `check` and a run's notes say of a platoon. The methods of Plant say when each is used."""

from typing import Any

import numpy as np

from ....choices import Notes
from ....keys import Scenario
from . import road
from .equipment import noises
from .keys import per_car


def voided(departures: list[str]) -> str | None:
    if not departures:
        return None
    return (
        f"{road.listed(departures)} {'voids' if len(departures) == 1 else 'void'} the "
        "certificate's guarantee, which is for Ploeg's controller with no limits, exact sensors "
        "and a fresh input from the car in front."
    )


def obstacle(
    scenario: Scenario, continuous: bool, notes: Notes, ideal: bool, summary: dict[str, Any]
) -> str | None:
    keys, unequal = scenario.model, bool(np.ptp(per_car(scenario.model, "lag")))
    if keys.certificate != "spacing" and scenario.driven:
        return (
            f"The {keys.certificate} certificate counts the leader's change of speed as an "
            'error, which no update removes. Set model.certificate = "spacing".'
        )
    if keys.controller == "acc":
        return (
            "Without the front car's input a change of its speed makes a spacing error, which "
            f'no update prevents. Set model.controller = "ploeg", or raise {notes.looser}.'
        )
    if reached := road.limits_reached(summary):
        gentler = ", or drive more gently" * scenario.driven
        return f"No update helps a car at its limit. Raise {road.listed(reached)}{gentler}."
    if noisy := noises(keys):
        return (
            "Noise moves the cars however often they update. "
            f"Lower {road.listed(noisy)}, or raise {notes.looser}."
        )
    updates_in_time = continuous or (ideal and scenario.trigger.kind != "periodic")
    if scenario.broadcast.kind and updates_in_time:
        return (
            "A car acts on the last beacon that it heard. Let [broadcast] send more often"
            + " over a better radio" * (not ideal)
            + ", make model.lag more alike" * unequal
            + f", or raise {notes.looser}."
        )
    if unequal and keys.certificate != "cascade" and ideal:
        return (
            "Cars with unequal lags answer the same input differently, which no update "
            f"prevents. Raise {notes.looser}, or make model.lag more alike."
        )
    return None


def explanations(
    scenario: Scenario, initial: np.ndarray, notes: Notes, summary: dict[str, Any]
) -> list[str]:
    blind = "The cascade certificate barely sees the rear cars; the built-in `platoon` does."
    cause = blind if scenario.model.certificate == "cascade" else None
    told = road.explanations(scenario, initial, notes, summary, cause)
    if void := voided(summary["voided_by"]):
        told.append(f"{void} V and S tell of this run only.{road.at_limits(summary)}")
    return told
