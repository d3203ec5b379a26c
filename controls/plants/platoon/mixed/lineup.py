"""Which controller each car of a mixed platoon has, and who follows and hears whom.

1. The *order* of the cars changes only when one joins or leaves, so it is known before the run.
2. A Ploeg or PATH car behind one with no radio falls back to ACC. ACC and IDM have no radio.
3. PATH's leader is the first car of the unbroken run of radios in which it drives.
4. Cars that join between the same two others are spaced evenly. They and the car behind them all
   sense those two on that tick, and so work out the same places.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .....agents.block import NEVER
from .....choices import Choices
from .....network.changes import LEAVE, TICK, WHAT, Timetable
from .....usercode.car import Car
from .....usercode.programs.classes import OwnKind, Program, load_programs
from ...base import CarProgram
from ..car_equations import MOST, PER_GAP, STOPPED, TIME_GAP
from ..equipment import Equipment
from ..keys import LAWS, per_car
from . import idm

PLOEG, ACC, PATH, IDM, OWN, ABSENT = range(6)  # IDM and OWN are programs


@dataclass(frozen=True)
class Order:
    """Each array has an entry per car. Cars count from 1, and 0 is nobody."""

    front: np.ndarray
    behind: np.ndarray
    leader: np.ndarray  # of a PATH car that has not fallen back
    law: np.ndarray  # that it drives by, or ABSENT
    hears: np.ndarray  # whether it gets the input of the car in front
    time_gap: np.ndarray

    @property
    def present(self) -> np.ndarray:
        return self.law != ABSENT

    @property
    def listening(self) -> np.ndarray:
        """Rows of a sender and a car that needs its beacons."""
        cars, far = np.arange(1, len(self.law) + 1), (self.leader > 0) & (self.leader != self.front)
        senders = np.append(self.front[self.hears], self.leader[far])
        return np.column_stack([senders, np.append(cars[self.hears], cars[far])])


@dataclass(frozen=True)
class Lineup:
    kinds: np.ndarray
    radio: np.ndarray  # whether each car has one
    laws: np.ndarray  # [whether by PATH, whether first, car, constant]
    length: np.ndarray
    standstill: float
    speed: float
    free_road: np.ndarray  # IDM's v_0 and delta, a row per car
    timetable: Timetable | None = None

    @cached_property
    def moments(self) -> np.ndarray:
        """The ticks on which an order begins."""
        rows = self.timetable.rows if self.timetable else np.zeros((0, 2), np.int64)
        return np.union1d([0], rows[rows[:, WHAT] <= LEAVE, TICK])

    def span(self, tick: int) -> tuple[int, int]:
        """The first tick of this one's order, and that of the next."""
        k = self.moments.searchsorted(tick, "right")
        return int(self.moments[k - 1]), int(np.append(self.moments, NEVER)[k])

    def present(self, tick: int) -> np.ndarray:
        return self.timetable.present(tick) if self.timetable else np.ones(len(self.kinds), bool)

    def order(self, tick: int) -> Order:
        present, (front, behind, head) = self.present(tick), np.zeros((3, len(self.kinds)), int)
        there = np.flatnonzero(present)
        front[there[1:]], behind[there[:-1]] = there[:-1] + 1, there[1:] + 1
        hears = (front > 0) & self.radio & self.radio[front - 1]
        head[there] = np.maximum.accumulate(np.where(hears[there], 0, there + 1))
        law = np.where((front > 0) & ~hears & (self.kinds <= PATH), ACC, self.kinds)
        law = np.where(present, law, ABSENT)
        time_gap = np.where(law == PATH, 0.0, self.laws[0, 0, :, TIME_GAP])
        return Order(front, behind, head * (hears & (law == PATH)), law, hears, time_gap)

    def constants(self, order: Order) -> np.ndarray:
        """A row per car, as car_equations.py reads it."""
        return self.laws[1 * (order.law == PATH), 1 * (order.front == 0), np.arange(len(order.law))]

    def listening(self, tick: int) -> np.ndarray:
        return self.order(tick).listening

    def desired_gap(self, order: Order, car: int, speed: float) -> float:
        gap = float(self.standstill + order.time_gap[car - 1] * speed)
        if self.kinds[car - 1] != IDM:
            return gap
        return idm.equilibrium_gap(gap, speed, *self.free_road[car - 1].tolist())

    def openings(self, tick: int) -> list[tuple[int, list[int], int]]:
        """Where cars join on this tick: the car ahead of them, they, and the car behind them."""
        present, found, ahead, joining = self.present(tick), [], 0, list[int]()
        before = self.present(tick - 1) if tick else present
        for car in (np.flatnonzero(present) + 1).tolist() if (present & ~before).any() else ():
            if not before[car - 1]:
                joining.append(car)
                continue
            found += [(ahead, joining, car)] * bool(joining)
            ahead, joining = car, []
        return found + [(ahead, joining, 0)] * bool(joining)

    def sensing(self, order: Order, openings: list[tuple[int, list[int], int]]) -> np.ndarray:
        """Rows of a car and one that it senses, where 0 is the virtual vehicle."""
        seen, extra = order.front.copy(), list[tuple[int, int]]()
        for ahead, joining, behind in openings:
            seen[np.array([*joining, *[behind] * bool(behind)]) - 1] = ahead
            extra += [(car, behind) for car in joining if behind]
        cars = np.flatnonzero(order.present)
        return np.vstack(
            [np.column_stack([cars + 1, seen[cars]]), np.array(extra, int).reshape(-1, 2)]
        )


def choose_lineup(
    choices: Choices, car_program: CarProgram | None
) -> tuple[Lineup, list[Program | None], list[OwnKind]]:
    """It comes with each car's program, and their kinds of message."""
    keys = choices.scenario.model
    count, given = keys.agents or 0, keys.controller
    entries = list(given) if isinstance(given, list) else [given] * count
    names = (*LAWS, "idm")
    kinds = np.array([names.index(entry) if entry in names else OWN for entry in entries])
    settings: list[dict[str, Any]] = [{"command": 0.0} for _ in entries]
    if car_program:
        supplied, own = car_program(choices)
        for i in np.flatnonzero(kinds == PLOEG):
            entries[i], kinds[i], settings[i] = supplied, OWN, settings[i] | own[i]
    programs, messages = _programs(keys, entries, kinds, settings)
    radio = [p.cls.has_radio if p else k != ACC for p, k in zip(programs, kinds, strict=True)]  # type: ignore[attr-defined]
    free_road = np.column_stack([per_car(keys, "idm_speed"), per_car(keys, "idm_exponent")])
    lengths, laws = per_car(keys, "length"), _laws(choices, kinds)
    lineup = Lineup(
        kinds, np.array(radio, bool), laws, lengths, keys.standstill, keys.speed, free_road
    )
    return lineup, programs, messages


def _programs(
    keys: Any, entries: list[Any], kinds: np.ndarray, settings: list[dict[str, Any]]
) -> tuple[list[Program | None], list[OwnKind]]:
    own, programs = np.flatnonzero(kinds == OWN), list[Program | None]([None] * len(kinds))
    options = (keys.options or {}) if len(own) else {}
    loaded, messages = load_programs("model.controller", [entries[i] for i in own], options, Car)
    for i, program in zip(own, loaded, strict=True):
        programs[i] = replace(program, settings=settings[i] | program.settings)
    named = {"_v0": "speed", "_a": "acceleration", "_b": "braking", "_delta": "exponent"}
    values = {name: per_car(keys, f"idm_{key}").tolist() for name, key in named.items()}
    for i in np.flatnonzero(kinds == IDM):
        driver = {name: each[i] for name, each in values.items()}
        programs[i] = Program(idm.IntelligentDriver, {}, {}, settings[i] | driver)
    return programs, messages


def _laws(choices: Choices, kinds: np.ndarray) -> np.ndarray:
    """A program's input is its command, and a human's brakes always hold the car at rest."""
    keys, fitted = choices.scenario.model, [Equipment(choices, name) for name in ("acc", "path")]
    for law, used in zip(fitted, (kinds <= ACC, kinds == PATH), strict=True):
        law.require_stable(law.lag[used].max(initial=0.0))
    laws = np.array([[law.laws(first) for first in (False, True)] for law in fitted])
    human, programmed = kinds == IDM, kinds >= IDM
    laws[:, :, programmed, :TIME_GAP] = laws[:, :, programmed, PER_GAP] = 0.0
    laws[:, :, programmed, MOST] = np.inf
    laws[:, :, human, TIME_GAP] = per_car(keys, "idm_time_gap")[human]
    laws[:, :, human, STOPPED] = -keys.speed
    return laws
