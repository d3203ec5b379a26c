"""Warnings of a bound that no setting of the trigger may be able to keep, each with its remedy."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from ...choices import tidy
from ...controls.triggers.base import TriggerRule
from ...errors import InputError, RunError
from ...network.changes import TICK
from ...records.timeline import TOLERANCE
from .remedies import Remedy, either

# Seconds, from trials with platoons; see docs/topics/radio.md.
LONG_OUTAGE = 2.0  # where each agent can fire by itself
LONG_SILENCE = 0.2  # where it depends on the radio for its orders or its input
SLOW_ORDER = 1.5
RESTORE = ("restore the links sooner",)

PASSING = 10.0  # a V/S past this shows a delay that the loop cannot bear, whatever the headroom
FEWEST_UPDATES, MOST_UPDATES = 6, 40  # that a preview follows
MOST_RATES = 4000  # that it evaluates; a stiff model would need more
PROBES = 64  # moments at which a plant that starts at rest is tried for motion


class Hazard(NamedTuple):
    text: str
    remedies: list[Remedy]  # each alone
    otherwise: tuple[str, ...] = ()  # advice that is no setting


def feasibility_warnings(rule: TriggerRule, accepts: Callable[[Remedy], object]) -> Iterator[str]:
    for text, remedies, otherwise in hazards(rule):
        yield text + either([*otherwise, *filter(accepts, remedies)])


def hazards(rule: TriggerRule) -> Iterator[Hazard]:
    cut: list[Hazard] = []
    if rule.flooding and rule.keeps_bound and rule.plant.certified:
        yield from _late_start(rule, rule.plant.initial_input)
        yield from _slow_orders(rule)
        yield from (cut := [*_long_outage(rule)])
    if rule.scenario.network.feedforward and not cut:
        yield from _stale_input(rule)


def _late_start(rule: TriggerRule, u: np.ndarray) -> Iterator[Hazard]:
    network, keys = rule.network, rule.scenario.performance
    if not network.lead + network.delay or keys.kind == "online":
        return
    ratios: list[float] = []
    with suppress(InputError, RunError):  # it has no equations in NumPy, or the run will report it
        ratios.extend(_previewed(rule, u, _end_of_rest(rule, u)))
    if not (peak := max(ratios, default=0.0)) > 1.0 + 100 * TOLERANCE:
        return
    delays = {"network.lead": network.lead, "actuator.delay": network.delay}
    remedies = [Remedy({key: 0.0 for key, ticks in delays.items() if ticks})]
    if ratios[-1] < peak < PASSING and not rule.scenario.driven:
        headroom = tidy(2 * peak * (1 + keys.headroom) - 1)
        remedies.insert(0, Remedy({"performance.headroom": headroom}))
    yield Hazard(
        f"An update takes {(network.lead + network.delay) * rule.scenario.tick:.3g} s from the "
        f"firing to the plant, so the first ones cannot come in time. Even if each is asked for "
        f"at once, V reaches about {peak:.4g} times S.",
        remedies,
    )


def _end_of_rest(rule: TriggerRule, u: np.ndarray) -> int:
    """The tick from which the plant moves. Cars at equilibrium wait for their leader."""
    plant, scenario = rule.plant, rule.scenario

    def moves(tick: int) -> bool:
        return bool(plant.rates(tick * scenario.tick, plant.initial, u).any())

    probes = range(0, scenario.last_tick, scenario.last_tick // PROBES + 1)
    moving = next(filter(moves, probes), 0)
    return bisect_left(range(moving), True, max(moving - probes.step, 0), key=moves)


def _previewed(rule: TriggerRule, u: np.ndarray, first: int) -> Iterator[float]:
    """V/S from a tick until it falls, with updates as early and as often as they can come."""
    plant, network, tick = rule.plant, rule.network, rule.scenario.tick
    x, shape, period = plant.initial, plant.initial.shape, network.lead + network.delay + 1
    calls = iter(range(MOST_RATES))

    def rates(t: float, flat: np.ndarray, held: np.ndarray) -> np.ndarray:
        if next(calls, None) is None:
            raise RunError("The model is too stiff to preview.")
        return plant.rates(t, flat.reshape(shape), held).ravel()

    ratio, small = np.inf, 1e-6 * max(np.abs(x).max(), 1e-9)
    for number, start in enumerate(range(first, rule.scenario.last_tick, period)[:MOST_UPDATES]):
        stop, sampled = min(start + period, rule.scenario.last_tick), start + period - network.delay
        span = start * tick, stop * tick
        path = scipy.integrate.solve_ivp(
            rates, span, x.ravel(), args=(u,), rtol=1e-5, atol=small, dense_output=True
        )
        if not path.success:
            return
        for t in np.unique(np.linspace(start, stop, 5).round()[1:]) * tick:
            x, before = path.sol(t).reshape(shape), ratio
            value = plant.terms(t, x, u, np.zeros_like(x), rule.performance.sigma)[0].sum()
            yield (ratio := float(value / rule.performance.specification.bound(np.array([t]))[0]))
        if number + 1 >= FEWEST_UPDATES and ratio <= min(before, 1.0):
            return
        u = plant.control(path.sol(min(sampled, stop) * tick).reshape(shape), sampled * tick)


def _slow_orders(rule: TriggerRule) -> Iterator[Hazard]:
    seconds = rule.network.crossing * rule.scenario.tick
    if rule.central and seconds > SLOW_ORDER:
        yield Hazard(
            f"An order of the {rule.kind} trigger takes {seconds:.3g} s to reach the farthest "
            "agent, which cannot update by itself, so V may pass S.",
            [Remedy({"trigger.kind": "distributed"})],
        )


def _long_outage(rule: TriggerRule) -> Iterator[Hazard]:
    fed = rule.scenario.network.feedforward
    start, end = _longest_cut(rule, partial(_joins, rule.plant.agents))
    if end - start >= (LONG_SILENCE if rule.central or fed else LONG_OUTAGE):
        unwired = {"trigger.kind": "continuous"} | ({"network.feedforward": False} if fed else {})
        yield Hazard(
            f"From t = {start:g} to {end:g} s the radio cuts some agents off from the others. They "
            "cannot ask each other for an update then, so no trigger that sends requests can "
            "promise V <= S.",
            [Remedy(unwired)],
            RESTORE,
        )


def _stale_input(rule: TriggerRule) -> Iterator[Hazard]:
    """Cars that come and go have other cars in front, so only a whole line is looked at."""
    timetable, followers = rule.network.graph.timetable, rule.plant.agents - 1
    if rule.network.radio.roaming or (timetable and timetable.has_absences):
        return
    start, end = _longest_cut(rule, lambda source, target: sum(target == source + 1) >= followers)
    if end - start >= LONG_SILENCE:
        yield Hazard(
            f"From t = {start:g} to {end:g} s the radio cuts some cars off from the car in front. "
            "They keep the last input that they heard, whatever the trigger, so V may pass S and "
            "gaps may close.",
            [Remedy({"network.feedforward": False})],
            RESTORE,
        )


def _longest_cut(
    rule: TriggerRule, suffice: Callable[[np.ndarray, np.ndarray], bool]
) -> tuple[float, float]:
    """The longest span of time in which the working links, by source and target, do not suffice."""
    radio, last = rule.network.radio, rule.scenario.last_tick
    links, outages, timetable = radio.links, radio.blackouts(last), rule.network.graph.timetable
    events = timetable.rows[:, TICK] if timetable else ()
    source, target, alive = links["source"], links["target"], links["loss"] < 1.0
    longest, since = (0, 0), 0
    for start, end in pairwise(
        np.unique([0, last, *events, *outages[:, 2:].ravel().clip(0, last)])
    ):
        cut = outages[(outages[:, 2] <= start) & (start < outages[:, 3])]
        working = alive & ~np.isin(source << 32 | target, cut[:, 0] << 32 | cut[:, 1])
        working &= cut[:, 0].all()
        if timetable:
            working &= timetable.working(start, source, target)
        if working.all() or suffice(source[working], target[working]):
            since = end
        elif end - since > longest[1] - longest[0]:
            longest = int(since), int(end)
    return longest[0] * rule.scenario.tick, longest[1] * rule.scenario.tick


def _joins(agents: int, source: np.ndarray, target: np.ndarray) -> bool:
    ends = (source - 1).astype(np.int32), (target - 1).astype(np.int32)
    matrix = scipy.sparse.csr_array((np.ones(len(source)), ends), shape=(agents, agents))
    return scipy.sparse.csgraph.connected_components(matrix, connection="strong")[0] == 1
