"""The trigger that a mixed platoon can have, and what `check` and a run's notes say of it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .....choices import Choices, Notes, UnusedKeys
from .....wording import counted, listed
from ...advice import PlantAdvice, PlantDefaults
from .. import road
from ..advice import unused_leader_keys
from ..equipment import noises
from ..keys import IDM_KEYS
from ..tuning import TOLERANCE
from .lineup import ACC, IDM, OWN, PATH, PLOEG, Lineup

LOCAL_TRIGGERS = ("continuous", "periodic")
MOST_NAMED = 6


def choose_trigger(choices: Choices, lineup: Lineup) -> None:
    """It never applies to a program. Where the cars only join and leave, one that the user chose
    is left to refuse that."""
    keys, built_in = choices.scenario.trigger, lineup.kinds < IDM
    given, kind = "kind" in keys.model_fields_set, keys.kind
    if kind == "continuous" or (kind in LOCAL_TRIGGERS and built_in.any()):
        return
    if given and built_in.all() and len(lineup.moments) > 1:
        return
    if given and not built_in.any():
        choices.remarks.append(
            f'trigger.kind = "{kind}" does not apply, as each car has a program.'
        )
    elif given:
        choices.warnings.append(
            f'trigger.kind = "{kind}" has no theory for cars that differ in their controller, so '
            'the built-in ones have a continuous input. Set trigger.kind = "continuous" to say so, '
            'or "periodic" or "per-car" to hold it.'
        )
    choices.impose("trigger.kind", "continuous")


class MixedDefaults(PlantDefaults):
    def choose_floor(self, choices: Choices) -> None:
        choices.defaults["performance.tolerance"] = TOLERANCE


class MixedAdvice(PlantAdvice):
    def unused_keys(self) -> UnusedKeys:
        plant, has = self.plant, set(self.plant.lineup.kinds.tolist())
        laws = {law for order in plant.orders for law in order.law.tolist()}
        yield "model", "certificate kappa", "without a certificate"
        if self.scenario.trigger.kind in LOCAL_TRIGGERS:
            yield "performance", "tolerance", "without a certificate"
        if not laws & {PLOEG, ACC, OWN}:
            yield "model", "kp kd time_gap", "on these cars' controllers"
        if PATH not in has:
            yield "model", "leader_weight damping bandwidth", 'unless some car has "path"'
        if IDM not in has:
            yield "model", IDM_KEYS, 'unless model.controller is "idm" for some car'
        if OWN not in has:
            yield "model", "options", "unless model.controller is a class of your own for some car"
        if not plant.lineup.radio.any():
            yield "broadcast", "kind", "on cars that have no radio"
        if not noises(self.scenario.model):
            yield "model", "noise_hold", "without noise"
        if all(order.law[order.present.argmax()] >= IDM for order in plant.orders):
            yield "leader", "cruise refresh", "on a first car that has a program"
        yield from unused_leader_keys(self.scenario)

    def uses_seed(self) -> bool:
        may_draw = OWN in self.plant.lineup.kinds and not self.plant.all_supplied
        return super().uses_seed() or self.plant.disturbed or may_draw

    def explanations(self, notes: Notes, summary: dict[str, Any]) -> list[str]:
        plant, crashes = self.plant, summary["collisions"]
        if crashes:
            notes = replace(notes, collision_cause=self._cause(crashes[0], notes, summary))
        told = road.explanations(self.scenario, plant.initial - plant.settled, notes, summary, None)
        told += [*self._tight_cut_ins(summary), *self._fallbacks()]
        if len(plant.orders) > 1:
            told.append(
                "The spacing error and the string gain include what joins and leaves cause."
            )
        if IDM in plant.lineup.kinds and self.scenario.model.speed:
            told.append(
                "IDM's spacing error is counted from model.standstill + model.idm_time_gap x its "
                "speed. Its own equilibrium gap is longer."
            )
        limits = road.at_limits(summary).strip()
        return told + [limits] * bool(limits)

    def _cause(self, crash: dict[str, Any], notes: Notes, summary: dict[str, Any]) -> str:
        lineup, i = self.plant.lineup, crash["cars"][1] - 1
        tick = round(crash["time"] / self.scenario.tick)
        if any(i + 1 in (*joining, behind) for _, joining, behind in lineup.openings(tick)):
            return "The cut-in had no room. Move its time, or widen the gaps."
        law, braked = lineup.order(tick).law[i], summary["seconds_at_limits"]
        outside = f" {notes.collision_cause}" if notes.collision_cause else ""
        driver = law == OWN and self.plant.programs[i].cls.__name__
        if driver and driver != "BarrierCar":  # which is that of the per-car trigger
            return f"{driver} drove it.{outside}"
        if law == ACC:
            why = "It has" if lineup.kinds[i] == ACC else "Behind a car with no radio it had"
            return f"{why} only ACC, which needs a long model.time_gap.{outside}"
        if notes.collision_cause:
            return notes.collision_cause
        if braked and (seconds := braked["braking"][i]):
            return road.hard_braking(seconds, "Widen its gap")
        if law == IDM:
            return "Raise model.idm_time_gap, or model.standstill."
        if driver and not lineup.order(tick).hears[i]:
            return "The car in front has no radio, so it needs a longer model.time_gap."
        if driver:
            return "Raise model.standstill, or lower performance.tolerance."
        wider = "Raise model.standstill" + " or model.time_gap" * int(law == PLOEG)
        return wider + ", or let beacons come more often" * self.plant.beacons + "."

    def _tight_cut_ins(self, summary: dict[str, Any]) -> Iterator[str]:
        least = self.scenario.model.standstill
        if tight := [cut for cut in summary["cut_ins"] if cut["gap"] < least]:
            more = f" So did {counted(len(tight) - 1, 'other')}." * (len(tight) > 1)
            yield (
                f"Car {tight[0]['car']} joined at t = {tight[0]['time']:g} s with no room: its gap "
                f"was {tight[0]['gap']:.2f} m, and model.standstill is {least:g} m.{more}"
            )

    def _fallbacks(self) -> Iterator[str]:
        plant, kinds = self.plant, self.plant.lineup.kinds
        fell = np.any([(order.law == ACC) & (kinds != ACC) for order in plant.orders], axis=0)
        if fell.any():
            yield f"{_cars(fell)} fell back to ACC while behind a car with no radio."


def _cars(chosen: np.ndarray) -> str:
    numbers = [str(i + 1) for i in np.flatnonzero(chosen)]
    if (more := len(numbers) - MOST_NAMED) > 1:
        numbers[MOST_NAMED:] = [f"{more:,} more"]
    return f"Car{'s' * (len(numbers) > 1)} {listed(numbers)}"
