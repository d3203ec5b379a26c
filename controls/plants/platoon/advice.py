"""What `check` and a run's notes say of a platoon. PlantAdvice says when each is used."""

from typing import Any

import numpy as np

from ....choices import Notes, UnusedKeys
from ....keys import Scenario
from ....wording import listed
from ..advice import PlantAdvice
from . import equipment, road
from .equipment import noises
from .keys import per_car


class PlatoonAdvice(PlantAdvice):
    def unused_keys(self) -> UnusedKeys:
        if self.scenario.model.certificate == "cascade":
            yield "model", "kappa", "on the cascade certificate"
        yield from equipment.unused_keys(self.scenario)
        yield from unused_leader_keys(self.scenario)

    def uses_seed(self) -> bool:
        return super().uses_seed() or self.plant.disturbed

    def outside_theory(self) -> str | None:
        return _voided(self.plant.departures)

    def violation_cause(self, notes: Notes, ideal: bool, summary: dict[str, Any]) -> str | None:
        return _violation_cause(self.scenario, self.plant.continuous, notes, ideal, summary)

    def explanations(self, notes: Notes, summary: dict[str, Any]) -> list[str]:
        return _explanations(self.scenario, self.plant.initial, notes, summary)


def unused_leader_keys(scenario: Scenario) -> UnusedKeys:
    leader = scenario.leader
    if leader.trace is None:
        columns = "time_column speed_column distance_column vehicle_column"
        others = "distance_unit step header bridge vehicle part"
        yield "leader", f"unit time_unit {columns} {others}", "without leader.trace"
    else:
        yield "model", "speed", "beside leader.trace, whose first speed is taken"
    if leader.manoeuvre != "sine":
        yield "leader", "start", 'unless leader.manoeuvre = "sine"'
    if not (leader.cruise and scenario.driven):
        yield "leader", "refresh", "without leader.cruise and a manoeuvre or a trace"
    if leader.manoeuvre is None:
        yield "leader", "amplitude frequency acceleration", "without leader.manoeuvre"
    else:
        other = "acceleration" if leader.manoeuvre == "sine" else "frequency"
        yield "leader", other, f"on the manoeuvre {leader.manoeuvre}"


def _voided(departures: list[str]) -> str | None:
    if not departures:
        return None
    return (
        f"{listed(departures)} {'voids' if len(departures) == 1 else 'void'} the "
        "certificate's guarantee, which is for Ploeg's controller with no limits, exact sensors "
        "and a fresh input from the car in front."
    )


def _violation_cause(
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
            f'no update prevents. Set model.controller = "ploeg", or raise {notes.floor_key}.'
        )
    if reached := road.limits_reached(summary):
        gentler = ", or drive more gently" * scenario.driven
        return f"No update helps a car at its limit. Raise {listed(reached)}{gentler}."
    if noisy := noises(keys):
        return (
            "Noise moves the cars however often they update. "
            f"Lower {listed(noisy)}, or raise {notes.floor_key}."
        )
    updates_in_time = continuous or (ideal and scenario.trigger.kind != "periodic")
    if scenario.broadcast.kind and updates_in_time:
        return (
            "A car acts on the last beacon that it heard. Let [broadcast] send more often"
            + " over a better radio" * (not ideal)
            + ", make model.lag more alike" * unequal
            + f", or raise {notes.floor_key}."
        )
    if unequal and keys.certificate != "cascade" and ideal:
        return (
            "Cars with unequal lags answer the same input differently, which no update "
            f"prevents. Raise {notes.floor_key}, or make model.lag more alike."
        )
    return None


def _explanations(
    scenario: Scenario, initial: np.ndarray, notes: Notes, summary: dict[str, Any]
) -> list[str]:
    blind = "The cascade certificate barely sees the rear cars; the built-in `platoon` does."
    cause = blind if scenario.model.certificate == "cascade" else None
    told = road.explanations(scenario, initial, notes, summary, cause)
    if void := _voided(summary["voided_by"]):
        told.append(f"{void} V and S tell of this run only.{road.at_limits(summary)}")
    return told
