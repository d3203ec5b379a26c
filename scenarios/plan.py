"""From a scenario to a plan: everything that is known of a run before its first tick."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..agents import setup as codes
from ..agents.setup import BOUND, REFERENCE, ROUNDER, SCHEDULE_WIDTH, THRESHOLD, Setup
from ..errors import InputError, RunError
from ..network.graphs import Graph
from ..theory import triggers
from ..theory.specifications import ClassK, Specification
from ..theory.triggers import Trigger
from . import tuning
from .bounding import bounds_of
from .custom import Custom
from .imports import named_function, named_instance
from .leader import Sine
from .models import make_plant
from .notes import Notes, tidy
from .plant import Emulated
from .platoon import Platoon
from .schema import Scenario
from .sizing import choose_logs
from .wiring import make_graph, make_radio, time_requests, waited

DIVERGED = 1e18  # times S(0): a V_i past this stops the run
GRID_BITS = 44  # a flow's grid lies this far below the threshold; see agents/estimators.py

# What linear algebra gave. A run folder keeps these: another machine may round them otherwise.
CONSTANTS = (
    "initial",
    "initial_input",
    "coefficients",
    "weights",
    "shares",
    "offsets",
    "estimates",
)


@dataclass(frozen=True)
class Plan:
    scenario: Scenario  # resolved: every choice is written into it
    notes: Notes
    plant: Emulated
    graph: Graph
    specification: Specification
    setup: Setup

    @property
    def ticks(self) -> int:
        return int(self.setup.settings["last_tick"])

    def schedule(self, start: int, stop: int) -> np.ndarray:
        """What every agent can work out from the time alone, and what the leader senses."""
        s, t = self.setup.settings, np.arange(start, stop) * self.scenario.tick
        schedule = np.zeros((len(t), SCHEDULE_WIDTH))
        schedule[:, BOUND] = bound = self.specification.bound(t)
        if s["rule"] == codes.DISTRIBUTED:
            schedule[:, THRESHOLD] = s["c_beta"] * bound + s["rate"] * s["floor"]
            schedule[:, ROUNDER] = _rounder(s, bound)
        if isinstance(self.plant, Platoon):
            schedule[:, REFERENCE:] = self.plant.leader.reading(t)
        return schedule

    def constants(self) -> dict[str, np.ndarray]:
        arrays = {name: getattr(self.setup, name) for name in CONSTANTS}
        links = {"links": self.graph.links, "link_weights": self.graph.weights}
        return arrays | links | {"start": np.array([self.specification.start])}


def make_plan(scenario: Scenario, constants: dict[str, np.ndarray] | None = None) -> Plan:
    """Check a scenario and fill in what is unset. `constants` are those of an earlier run of it."""
    try:
        with np.errstate(all="ignore"):
            return _plan(Notes(_copy(scenario)), constants or {})
    except RunError as error:  # the user's code failed before the run began
        raise InputError(str(error)) from None


def make_trigger(scenario: Scenario) -> Trigger | None:
    """The scenario's trigger as a Python object; None for those that only networks have."""
    keys = scenario.trigger
    if keys.kind == "python":
        return named_instance("trigger.source", keys.source, Trigger, keys.options)
    if keys.kind == "barrier":
        beta = None if keys.beta is None else named_function("trigger.beta", keys.beta)
        return triggers.Barrier(keys.c_beta or 0.0, beta)
    return {
        "derivative": triggers.Derivative(),
        "function": triggers.Function(),
        "dynamic": triggers.Dynamic(keys.decay, keys.theta),
        "relative": triggers.Relative(keys.sigma or 0.0),
        "periodic": triggers.Periodic(keys.period),
    }.get(keys.kind)


def _copy(scenario: Scenario) -> Scenario:
    """Each table is copied, and the user's objects in them are not."""
    tables = {k: v.model_copy() for k, v in scenario if hasattr(v, "model_copy")}
    return scenario.model_copy(update=tables)


def _plan(notes: Notes, known: dict[str, np.ndarray]) -> Plan:
    scenario, keys = notes.scenario, notes.scenario.trigger
    plant, tick = make_plant(notes), scenario.tick
    if known:
        plant.initial = known["initial"]
        graph = Graph(plant.agents, known["links"], known["link_weights"])
    else:
        if isinstance(plant, Custom):
            plant.offer_edges(notes)
        graph = make_graph(scenario, plant)
    radio = make_radio(scenario, graph)
    repeats, lead = time_requests(notes, graph, radio)
    delay = int(np.ceil(waited(scenario, "delay", scenario.actuator.delay, "actuator")))
    sigma, rate = tuning.choose_surrogate(notes, plant), tuning.choose_rate(notes, plant)
    c_beta = tuning.choose_c_beta(notes, plant, (lead + delay) * tick)
    shares = tuning.choose_shares(notes, plant, graph)
    if keys.kind == "distributed":
        tuning.choose_estimators(notes, graph, radio, shares)

    x, u = plant.initial, plant.control(plant.initial)
    values, nominal, _ = plant.terms(0.0, x, u, np.zeros_like(x), sigma)
    if not (np.isfinite([values, nominal]).all() and np.isfinite(u).all() and values.sum() >= 0):
        raise InputError("V must be finite and not negative at the start. Check model.initial.")
    iss = plant.constants if keys.g == "iss" else None
    if iss:
        nominal = (sigma - 1.0) * iss.c_alpha * (x**2).sum(axis=1)
    start = known["start"][0] if known else values.sum() * (1.0 + scenario.performance.headroom)
    specification = tuning.choose_specification(notes, plant, float(start), rate)
    rule, trigger = _rule(scenario, specification)
    last_tick = round(scenario.ticks(scenario.duration or 0.0))
    settings: dict[str, Any] = {
        "plant": plant.code,
        "rule": rule,
        "seed": scenario.seed,
        "last_tick": last_tick,
        "states": x.shape[1],
        "inputs": u.shape[1],
        "period": _period(notes),
        "dwell": _dwell(notes, plant),
        "lead": lead,
        "repeats": repeats,
        "delay": delay,
        "hold": max(1, round(min(scenario.ticks(scenario.actuator.hold), last_tick + 1))),
        "iss": iss is not None,
        "grants": rule == codes.DISTRIBUTED and keys.estimator == "grants",
        "directed": graph.directed,
        "faulty": radio.faulty,
        "lossy": radio.lossy and rule != codes.PERIODIC,
        "bursty": bool(radio.links["burst"].any()),
        "feedforward": scenario.network.feedforward,
        "gain_from": _gain_from(plant, last_tick, tick),
        "dt": tick,
        "sigma": sigma,
        "rate": rate,
        "floor": specification.floor,
        "c_beta": c_beta,
        "step_a": (keys.rho_a or 0.0) * tick,
        "step_z": (keys.rho_z or 0.0) * tick,
        "step_cap": 1.0 / (graph.degree + 1.0),
        "keep": float(np.exp(-(keys.leak or 0.0) * tick)),
        "decay": keys.decay,
        "theta": keys.theta,
        "c_alpha": iss.c_alpha if iss else 0.0,
        "c_gamma": iss.c_gamma if iss else 0.0,
        "disturbance": scenario.actuator.disturbance,
        "limit": min(DIVERGED * max(specification.start, plant.weights.max()), 1e290),
    }
    signals = nominal + (rate + c_beta * (rule == codes.DISTRIBUTED)) * values
    offsets = _even_out(signals, shares, float(_rounder(settings, specification.start)))
    coefficients, types = plant.coefficients(tick)
    if not np.isfinite(coefficients).all():
        raise InputError(f"The plant's state overflows within one tick of {tick:g} s. Shorten it.")
    setup = Setup(
        settings=settings,
        initial=x,
        initial_input=u,
        coefficients=coefficients,
        types=types,
        weights=plant.weights,
        couplings=plant.couplings,
        shares=shares,
        offsets=offsets,
        estimates=signals + offsets,
        links=radio.links,
        outages=radio.outages,
        log_levels=np.zeros(plant.agents, np.int64),
        grain=1,
        window=1,
        model=plant.model,
        trigger=trigger,
        specification=specification if trigger else None,
    )
    stored: dict[str, Any] = {name: known[name] for name in CONSTANTS if known}
    setup = choose_logs(notes, replace(setup, **stored), plant)
    return Plan(scenario, notes, plant, graph, specification, setup)


def _rule(scenario: Scenario, specification: Specification) -> tuple[int, Trigger | None]:
    """The compiled rule; or, where there is none, the Trigger to evaluate in Python."""
    keys = scenario.trigger
    general = isinstance(specification, ClassK) and keys.kind in (
        "barrier",
        "derivative",
        "function",
    )
    own = keys.kind == "python" or (keys.kind == "barrier" and keys.beta is not None)
    if (general or own) and (trigger := make_trigger(scenario)):
        return codes.OWN_LOCAL if trigger.local else codes.OWN_CENTRAL, trigger
    return getattr(codes, keys.kind.upper()), None


def _period(notes: Notes) -> int:
    scenario, period = notes.scenario, notes.scenario.trigger.period
    ticks = scenario.ticks(period)
    if scenario.trigger.kind == "periodic" and (ticks < 1 or ticks % 1):
        raise InputError(
            f"trigger.period = {period:g} s is not a whole number of ticks of {scenario.tick:g} s. "
            "Change one of the two."
        )
    return int(min(max(ticks, 1), 2**31))


def _dwell(notes: Notes, plant: Emulated) -> int:
    scenario = notes.scenario
    if scenario.trigger.kind != "regularized":
        return 0
    bounds = bounds_of(scenario, plant)
    safe = tidy(bounds.tau_d, 3) if bounds and bounds.admissible else 0.0
    dwell = notes.choose("trigger.dwell", max(scenario.tick, safe))
    return int(np.ceil(min(scenario.ticks(dwell), 2**31)))


def _gain_from(plant: Emulated, last_tick: int, tick: float) -> int:
    """Under a sine, gains are measured over the whole periods that fit the run's second half."""
    if not (isinstance(plant, Platoon) and isinstance(plant.leader, Sine)):
        return 0
    period = 2 * np.pi / plant.leader.frequency / tick
    whole = last_tick / 2 // period * period
    return last_tick + 1 - round(whole) if whole else 0


def _rounder(settings: dict[str, Any], bound: Any) -> Any:
    """1.5 x 2^52 times the grid; or 0, which rounds nothing, where the estimators leak."""
    if settings["keep"] < 1.0:
        return 0.0 * bound
    _, exponent = np.frexp(bound * (settings["c_beta"] + settings["rate"] + 1.0))
    return np.ldexp(1.5, exponent + 52 - GRID_BITS)


def _even_out(signals: np.ndarray, shares: np.ndarray, rounder: float) -> np.ndarray:
    """Offsets on the grid that sum to zero and give each agent its share of the signals' sum."""
    offsets = (shares * signals.sum() - signals + rounder) - rounder
    offsets[shares.argmax()] -= offsets.sum()
    return offsets
