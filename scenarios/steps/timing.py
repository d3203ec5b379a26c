"""When agents update after a firing: together, or in a wave. See docs/topics/estimators.md."""

import numpy as np

from ...choices import Choices
from ...controls.plants.base import Plant
from ...controls.triggers.base import TriggerRule
from ...controls.triggers.settled import NetworkPlan
from ...keys import MAX_TICKS
from ...network.graphs import Graph
from ...network.radio import Radio

LATE_CHANCE = 1e-3  # that losses keep a request from an agent until after its tick
# Waiting does no harm for this many ticks, nor for this long in units of 1 / c_beta.
HARMLESS_TICKS, HARMLESS_TIME = 5, 0.6


def time_requests(
    choices: Choices, graph: Graph, radio: Radio, plant: Plant, rule: type[TriggerRule], delay: int
) -> NetworkPlan:
    scenario, links, tick = choices.scenario, radio.links, choices.scenario.tick
    floods = rule.flooding is not None
    independent = bool((links["loss"] > 0.0)[links["burst"] == 0.0].any())
    independent |= scenario.network.loss_by_law
    independent &= not radio.shared  # there each copy takes time from everyone
    repeats = choices.choose(
        "network.repeats", 3 if independent else 1, tell=independent and floods
    )
    travel, retries = _crossing(graph, radio, repeats) if radio.faulty and floods else (0, 0)
    crossing, has_waves = travel + retries, choices.context.arithmetic.waves
    harmless = min(
        HARMLESS_TICKS, max(int(scenario.ticks(HARMLESS_TIME / plant.defaults.c_beta)) - 1, 0)
    )
    # A coordinator gives no second order within the lead, which keeps its waves apart.
    short = harmless if rule.central else 0
    default = short if has_waves and crossing > harmless else crossing
    seconds = choices.choose("network.lead", round(default * tick, 12), tell=crossing > 0)
    lead = int(np.ceil(scenario.ticks(min(seconds, MAX_TICKS * tick))))
    wave = has_waves and (lead < travel or lead <= short < crossing)
    chosen = wave and scenario.network.lead is None
    return NetworkPlan(graph, radio, repeats, lead, delay, crossing, wave, chosen)


def _crossing(graph: Graph, radio: Radio, repeats: int) -> tuple[int, int]:
    """The ticks that a request needs for the slowest path, and those that losses add."""
    working = radio.links[(radio.links["loss"] > 0.0) & (radio.links["loss"] < 1.0)]
    retries = _retries(int(graph.diameter()), working, repeats) if len(working) else 0
    if radio.shared:  # few frames cross the end of a tick, so a path takes their mean
        hops = np.ceil(radio.links["latency"] + radio.links["jitter"]) + radio.access
        return int(np.ceil(graph.diameter(hops))), int(retries)
    return int(graph.diameter(radio.waits + 1e-7)), int(retries)


def _retries(hops: int, links: np.ndarray, repeats: int) -> float:
    """The ticks that losses add to a path of the worst links, but for LATE_CHANCE."""
    from scipy.special import nbdtrik

    burst = max(float(links["burst"].max()), 1.0)
    failure = float(np.where(links["burst"] > 0.0, links["loss"], links["loss"] ** repeats).max())
    if hops * failure < LATE_CHANCE:
        return 0.0
    return float(np.ceil(burst * np.ceil(nbdtrik(1.0 - LATE_CHANCE, hops, 1.0 - failure))))
