"""Whether the tick suits a scenario, and which one would. docs/topics/accuracy.md has the limits.

Each demand says what a given tick does wrong. It is asked leniently of the scenario's own tick,
and strictly of the shorter ones that the warning may name.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...choices import LONG_TICK, Notes
from ...controls.broadcasts.base import BroadcastRule
from ...controls.theory.modes import modes_of
from ...controls.triggers.base import TriggerRule
from ...errors import InputError, RunError
from ...keys import MAX_TICKS, Scenario
from ...ticks import in_ticks, round_tick
from ...usercode.models.accuracy import RESOLVED
from .marked import Time, rounded_times

# Each limit is a pair: lenient, and strict.
ROUNDING = 0.125, 0.02  # of a time
TURN = 0.75, 0.2  # radians of a mode, or time constants, in one tick
BUILT_UP = 0.01, 0.002  # of a mode's size
# A user's model takes a tick in one step while a mode turns by less than the first of these. Past
# that its shorter steps were measured to turn it by the second, or by the third's share of a tick.
WHOLE_STEP, SHORT_STEP, SHORTEST_SHARE = 0.19, 0.06, 0.05
MOST_TOLD = 3
SHORT_RUN = 120 * BUILT_UP[0] / WHOLE_STEP**5  # ticks in which whole steps cannot build that up

Demand = Callable[[float, bool], str | None]  # of a tick, and whether to be strict


def tick_warnings(
    scenario: Scenario, rule: TriggerRule, broadcast_rule: BroadcastRule | None, notes: Notes
) -> list[str]:
    # Agents may send on any tick, unless the user has set the times.
    free = broadcast_rule and (
        "broadcast.kind" in notes.choices or not broadcast_rule.least_interval()
    )
    # A plant that is not a platoon holds a continuous input for a tick if it is delayed.
    held = scenario.trigger.kind == "continuous" and not rule.plant.on_road
    demands: list[Demand] = [*_of_modes(scenario, rule, bool(free) and not rule.plant.on_road)]
    for time in rounded_times(scenario):
        demands.append(partial(_rounded, time, held and time.key == "actuator.delay"))
    return _warnings(scenario, demands)


def late_tick_warnings(rule: TriggerRule, final: np.ndarray) -> list[str]:
    """Of a lightly damped mode that a user's model has at the end, and had not at the start."""
    plant, scenario = rule.plant, rule.scenario
    end, closed = scenario.last_tick * scenario.tick, scenario.trigger.kind == "continuous"

    def rates(x: np.ndarray) -> np.ndarray:
        return plant.rates(end, x, plant.control(x, end) if closed else plant.initial_input)

    try:
        with np.errstate(all="ignore"):
            modes = modes_of(rates, final, slow=scenario.last_tick**-0.2 / scenario.tick)
    except (InputError, RunError):
        return []
    return _warnings(scenario, [*_of_oscillations(scenario, modes)])


def _warnings(scenario: Scenario, demands: list[Demand]) -> list[str]:
    if not (faults := [*filter(None, (demand(scenario.tick, False) for demand in demands))]):
        return []
    remedy = "Change those, since no tick that this duration allows is short enough."
    for tick in _shorter_ticks(scenario):
        if not any(demand(tick, True) for demand in demands):
            remedy = f"Set tick = {tick:.12g}."
            break
    told = " ".join(faults[:MOST_TOLD])
    return [f"{LONG_TICK} {told} The results may be wrong. {remedy}"]


def _shorter_ticks(scenario: Scenario) -> list[float]:
    """Round ones come first. The rest divide whatever the scenario's own tick divides."""
    shortest, ticks = max((scenario.duration or 0.0) / MAX_TICKS, 1e-9), [scenario.tick]
    while ticks[-1] > shortest:
        ticks.append(round_tick(0.999 * ticks[-1]))
    shares = [scenario.tick / (k * 10**power) for power in range(9) for k in (2, 5, 10)]
    return [tick for tick in (*ticks[1:], *shares) if tick >= shortest]


def _rounded(time: Time, held: bool, tick: float, strict: bool) -> str | None:
    if time.mark.how == "whole":
        ticks = in_ticks(time.seconds, tick)
        return f"{time.key} is not a whole number of ticks." if ticks < 1 or ticks % 1 else None
    asked, got = time.lengths(tick)
    if abs(got + held * tick / 2 - asked) <= ROUNDING[strict] * asked:
        return None
    if time.mark.since:
        what = f"The {asked:g} s of {time.key.rpartition('.')[0]} from t = {time.other:g} s become"
    elif time.other:
        what = f"{time.key} with its {time.mark.spread}, on average {asked:g} s, becomes"
    else:
        what = f"{time.key} = {asked:g} s becomes"
    return f"{what} {got + held * tick / 2:.3g} s{', as the input is held for a tick' * held}."


def _of_modes(scenario: Scenario, rule: TriggerRule, on_graph: bool) -> Iterator[Demand]:
    """An agent steps its own fast modes well. They matter to what looks only once per tick."""
    plant, unheld = rule.plant, scenario.trigger.kind == "continuous"
    watched = bool(rule.flooding)
    try:
        own = plant.modes(closed=unheld)
        modes = np.append(own, plant.modes(closed=True)) if watched else own
    except (InputError, RunError):  # it has no equations, or allows no state beside its start
        return
    sampled = watched or on_graph or len(plant.couplings) or (unheld and rule.network.delay)
    aliased = np.abs(modes.imag) > np.maximum(np.abs(modes.real), np.pi / scenario.tick)
    if fastest := float(np.abs(modes if sampled else modes[aliased]).max(initial=0.0)):
        coupled = plant.user_written and len(plant.couplings)
        limits = (TURN[0], RESOLVED) if coupled else TURN
        yield partial(_fast, fastest, "on this graph" if on_graph else "of the plant", limits)
    if plant.user_written:
        yield from _of_oscillations(scenario, own)


def _of_oscillations(scenario: Scenario, modes: np.ndarray) -> Iterator[Demand]:
    if (own := modes[np.abs(modes.imag) > np.abs(modes.real)]).size:
        lifetimes = 1.0 / np.maximum(np.abs(own.real), 1.0 / (scenario.duration or 1.0))
        yield partial(_built_up, np.abs(own.imag), lifetimes)


def _fast(
    rate: float, whose: str, limits: tuple[float, float], tick: float, strict: bool
) -> str | None:
    if rate * tick <= limits[strict] * (1.0 + 1e-6):
        return None
    return f"The fastest mode {whose} takes only {1 / rate:.2g} s, and the tick is {tick:g} s."


def _built_up(rates: np.ndarray, lifetimes: np.ndarray, tick: float, strict: bool) -> str | None:
    """Runge-Kutta 4 loses a^4 / 120 of each radian, in steps that turn a mode by a."""
    turns = rates * tick
    if not strict:
        turns = np.where(turns < WHOLE_STEP, turns, np.maximum(SHORT_STEP, SHORTEST_SHARE * turns))
    errors = rates * lifetimes * turns**4 / 120.0
    if errors[k := errors.argmax()] <= BUILT_UP[strict]:
        return None
    return (
        f"A mode of {rates[k]:.3g} rad/s is so lightly damped that the errors of its steps add up "
        f"for {lifetimes[k]:.2g} s."
    )
