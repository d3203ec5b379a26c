"""Users' cars and human drivers, as designs of `baselines`."""

import inspect
from typing import Any

from ...controls.plants.platoon.keys import LAWS
from ...keys import Scenario
from ...records.trials.baselines import Baseline
from ...usercode.imports import named_object
from ...usercode.programs.classes import words_in

UNHELD = {"trigger.kind": "continuous"}
HUMAN = Baseline(
    "idm", "Human drivers, with no radio.", UNHELD | {"model.controller": "idm"}, usual=False
)


def is_own(controller: Any) -> bool:
    """Whether it is none of the designs that `baselines` always has."""
    return controller not in LAWS


def names_code(design: Any) -> bool:
    return ":" in design if isinstance(design, str) else inspect.isclass(design)


def own_design(scenario: Scenario, controller: Any, taken: Any = ()) -> Baseline:
    """It keeps the scenario's keys of [network] and [broadcast]. Its name is not yet `taken`."""
    if controller == "idm":
        return Baseline(HUMAN.name, HUMAN.meaning, HUMAN.keys)
    if isinstance(controller, list):
        name, meaning, entries = "mixed", "The scenario's own controllers.", controller
    else:
        name = getattr(controller, "__name__", str(controller).rpartition(":")[2])
        meaning, entries = f"Each car is a {name}.", [controller]
    beacons = scenario.network.feedforward or scenario.broadcast.kind or "path" in entries
    if not beacons and any(map(_takes_input, entries)):
        meaning += " The input of the car in front is sensed, at once and with no message."
    while name in taken:
        name += "'"
    return Baseline(name, meaning, UNHELD | {"model.controller": controller})


def _takes_input(entry: Any) -> bool:
    if not names_code(entry):
        return bool(entry == "ploeg")
    cls = named_object("model.controller", entry)
    by_hand = not getattr(cls, "automatic_beacons", True)
    return inspect.isclass(cls) and "front_input" in words_in(cls) and not by_hand
