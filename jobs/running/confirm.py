"""Confirming a run: the same experiment at half the tick, and how far its figures moved."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import InputError, RunError
from ...records.result import Result
from ...runtime.placement import Placement, open_engine
from ...scenarios.advice.marked import drawn_keys, rounded_times
from ...scenarios.plan import Plan, make_plan
from ...ticks import times
from ...wording import listed
from ..progress import progress
from .in_memory import run_in_memory
from .metrics import metric_failures, quiet_keys

Summary = dict[str, Any]

# Any other number in a summary is a figure. These say what was run and how, or are times of events.
NOT_FIGURES = {
    *("format", "seed", "agents", "actors", "nodes", "ticks", "tick", "duration", "seconds"),
    *("recoveries", "choices", "integration", "update_times", "absent", "confirmation", "pace"),
    "tolerance",
}


def confirmation(plan: Plan, result: Result, placement: Placement) -> Summary:
    """The summary's entry. A repeat that fails is told of there, and the first run stands."""
    tick, summary = plan.scenario.tick, _with_attributes(plan, result.summary, result._finals())
    keys = {"tick": tick / 2, "duration": float(times(plan.ticks, tick)), "metrics": plan.metrics}
    keys |= quiet_keys(plan.metrics, plan.setup.stride * tick)  # states at the same times
    try:
        if tick / 2 < 1e-9:
            raise InputError("No tick can be under 1e-09 s.")
        again = _summary_of(make_plan(plan.scenario.changed(keys)), placement)
    except (InputError, RunError) as error:
        failed = f"The repeat at half the tick failed, so nothing is confirmed. {error}"
        return {"tick": tick / 2, "comparable": False, "figures": {}, "notes": [failed]}
    figures = dict(_figures("", summary, again))
    random = _other_draws(plan)
    notes = [*_of_draws(plan, random), *_of_method(plan, summary)]
    notes += [f"At half the tick: {text}" for text in metric_failures(again)]
    verdicts = [name for name, f in figures.items() if isinstance(f["first"], bool) and f["change"]]
    if verdicts:
        notes.insert(0, f"At half the tick {listed(verdicts)} came out the other way.")
    return {"tick": tick / 2, "comparable": not random, "figures": figures, "notes": notes}


def _summary_of(plan: Plan, placement: Placement) -> Summary:
    with (
        progress(f"{plan.scenario.name} at half the tick", plan.ticks, "ticks") as advance,
        open_engine(placement, plan.plant.agents) as engine,
    ):
        result = run_in_memory(plan, engine, advance)
    return _with_attributes(plan, result.summary, result._finals())


def _with_attributes(plan: Plan, summary: Summary, finals: dict[str, np.ndarray]) -> Summary:
    """The results of users' programs are their last attributes."""
    if plan.rule.car_program and plan.scenario.model.controller == "ploeg":
        return summary
    own = (name for name in finals if name not in plan.state_columns)
    return summary | {"final": {name: finals[name].astype(float).tolist() for name in own}}


def _figures(name: str, first: Any, second: Any) -> Iterator[tuple[str, Summary]]:
    """Counts by agent are added up. Of any other list, the entry that moved most is taken."""
    if isinstance(first, dict) and isinstance(second, dict):
        for key in first:
            if key in second and (name or key not in NOT_FIGURES):
                yield from _figures(f"{name}.{key}" if name else key, first[key], second[key])
    elif isinstance(first, list) and isinstance(second, list):
        if first and all(type(entry) is int for entry in (*first, *second)):
            yield name, _moved(sum(first), sum(second))
        elif found := _most_moved(first, second):
            yield name, found
    elif {type(first), type(second)} - {type(None)} and all(
        isinstance(value, int | float | None) for value in (first, second)
    ):
        yield name, _moved(first, second)


def _most_moved(first: list[Any], second: list[Any]) -> Summary | None:
    try:
        before, after = np.array([first, second], float)
    except (TypeError, ValueError):  # they hold tables or text, or differ in length
        return None
    if not np.isfinite(changes := np.abs(after - before)).any():
        return None
    index = np.unravel_index(np.nanargmax(changes), changes.shape)
    return _moved(float(before[index]), float(after[index])) | {"index": [*map(int, index)]}


def _moved(first: Any, second: Any) -> Summary:
    change = None if first is None or second is None else second - first
    return {"first": first, "second": second, "change": change}


def _other_draws(plan: Plan) -> list[str]:
    """The keys whose random numbers differ at half the tick."""
    tick, keys = plan.scenario.tick, drawn_keys(plan.scenario)
    for time in rounded_times(plan.scenario):
        if not np.isclose(time.lengths(tick)[1], time.lengths(tick / 2)[1], rtol=1e-9, atol=0.0):
            keys += time.draws
    return keys


def _of_draws(plan: Plan, random: list[str]) -> Iterator[str]:
    if random:
        yield (
            f"The random draws of {listed(random)} differ at another tick, so the two runs cannot "
            "be compared one to one: chance moves the figures too. Confirm without them, or "
            "compare the means of several seeds at each tick."
        )
    held = [key for time in rounded_times(plan.scenario) for key in time.draws]
    if same := [key for key in held if key not in random]:
        yield f"The random draws of {listed(same)} are held for whole ticks, and so are the same."


def _of_method(plan: Plan, summary: Summary) -> Iterator[str]:
    scenario, tick = plan.scenario, plan.scenario.tick
    chosen = (time.key for time in rounded_times(scenario) if time.seconds == tick)
    if kept := [key for key in chosen if key in plan.notes.choices]:
        yield (
            f"The method depends on the tick, which was chosen for {listed(kept)}. The repeat "
            f"keeps those {tick:g} s, so a run that begins with a shorter tick may differ more."
        )
    if not plan.plant.input_names:
        yield (
            "A program may depend on the tick itself: `on_tick` runs twice as often in the repeat, "
            "and replies come sooner. If that changes its random draws, chance moves the figures."
        )
    sent = ["estimates"] * plan.rule.has_estimates
    sent += ["inputs"] * (scenario.network.feedforward and not plan.broadcast_rule)
    if sent:
        yield (
            f"The method depends on the tick: agents may send their {listed(sent)} on each one, so "
            "messages and bytes grow as it shrinks."
        )
    unasked = plan.broadcast_rule and plan.broadcast_rule.advice.zeno_remedy
    hurried = unasked and any(summary["consecutive_broadcasts"])
    if hurried or (summary["consecutive_updates"] and plan.rule.flooding):
        yield "Events came on consecutive ticks, so their counts depend on the tick at any length."
