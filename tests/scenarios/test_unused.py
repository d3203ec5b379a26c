"""Every key against every plant, trigger and rule for broadcasts.

A key that is set must change the run, or be refused, or be named as having no effect. A key that is
named must change nothing.
"""

import os
from contextlib import closing, suppress
from itertools import product

import numpy as np
import pytest

import motorcade
from motorcade import InputError, RunError
from motorcade.jobs.running.drive import Driver
from motorcade.jobs.stored.plans import store
from motorcade.runtime.local import LocalEngine
from motorcade.runtime.placement import Placement
from motorcade.scenarios.advice.unused import NO_EFFECT
from motorcade.scenarios.catalogue import list_scenarios
from motorcade.scenarios.loading import load
from motorcade.scenarios.plan import make_plan
from motorcade.scenarios.schema import BROADCAST_RULES, PLANTS, TRIGGER_RULES, Scenario


class Teller(motorcade.Agent):
    compiled, gain, messages = False, 1.0, {"x": ["x"]}

    def on_tick(self):
        self.x = self.gain * self.rng.random(4)
        self.broadcast("x", x=self.x)


class Chain(motorcade.Model):
    compiled = False

    def __init__(self, agents=3, gain=3.0):
        self.agents, self.gain = agents, gain

    def initial(self, rng):
        return rng.standard_normal(self.agents)

    def neighbours(self, i):
        return [i - 1] * (i > 1)

    def dynamics(self, i, x, u, near):
        return -(4 + i * i / 2) * x + u + 0.3 * sum(near.values())

    def control(self, i, x, near):
        return self.gain * x

    def certificate(self, i, x, near):
        return x @ x


class Single(Chain):
    def __init__(self, gain=3.0):
        super().__init__(1, gain)


class Agreeing(motorcade.Model):
    compiled = False

    def __init__(self, agents=3, gain=1.0):
        self.agents, self.gain = agents, gain

    def initial(self, rng):
        return rng.standard_normal(self.agents)

    def dynamics(self, i, x, u, near):
        return u

    def control(self, i, x, near, sent, heard):
        return self.gain * sum(other - sent for other in heard.values())


class Late(motorcade.Trigger):
    compiled = False

    def __init__(self, after=0.5):
        self.after = after

    def margin(self, now):
        return now.elapsed - self.after + 0.4 * np.sin(1e3 * (now.g + now.h))


class Moved(motorcade.Broadcast):
    compiled = False

    def __init__(self, by=0.05):
        self.by = by

    def margin(self, now):
        return np.abs(now.e).max() - self.by


def square(value):
    return value**2


CARS = {"model.agents": 6}
SINE = CARS | {"leader.manoeuvre": "sine", "leader.frequency": 3.0, "model.initial": "equilibrium"}
OWN = {"model.kind": "python", "performance.rate": 0.5}
MODELS = {
    "platoon": CARS,
    "driven": SINE,
    "beacons": SINE | {"network.feedforward": True, "broadcast.kind": "periodic"},
    "acc": SINE | {"model.controller": "acc"},
    "path": SINE | {"model.controller": "path"},
    "humans": SINE | {"model.controller": ["path", "idm"] * 3, "model.speed": 15.0},
    "linear": {"model": {"kind": "linear", "A": "0 1; -2 3", "B": "0; 1", "K": "1 -4"}},
    "consensus": {"model.kind": "consensus", "model.agents": 6},
    "system": OWN | {"model.source": Single},
    "network": OWN | {"model.source": Chain, "duration": 1.0, "performance.rate": 2.0},
    "agents": {"model.kind": "agents", "model.program": Teller, "duration": 0.4},
    "speaking": {"model.kind": "python", "model.source": Agreeing, "duration": 0.6},
}
TRIGGERS = {kind: {"trigger.kind": kind} for kind in TRIGGER_RULES}
TRIGGERS["python"] |= {"trigger.source": Late}
BROADCASTS = {kind: {"broadcast.kind": kind} for kind in BROADCAST_RULES}
BROADCASTS["python"] |= {"broadcast.source": Moved}

# For each key, values that are far from the usual one.
VALUES = {
    "duration": [2.0],
    "tick": [0.025],
    "seed": [1],
    "model.agents": [4],
    "model.initial": [0.5],
    "model.kp": [0.4],
    "model.kd": [1.0],
    "model.time_gap": [0.9],
    "model.lag": [0.2],
    "model.standstill": [3.0],
    "model.speed": [20.0],
    "model.certificate": ["cascade"],
    "model.kappa": [30.0],
    "model.length": [4.0],
    "model.braking": [0.01],
    "model.acceleration": [0.01],
    "model.gap_noise": [0.1],
    "model.speed_noise": [0.1],
    "model.noise_hold": [0.3],
    "model.controller": ["acc", "path"],
    "model.leader_weight": [0.9],
    "model.damping": [2.0],
    "model.bandwidth": [0.5],
    "model.idm_speed": [28.0],
    "model.idm_time_gap": [1.0],
    "model.idm_acceleration": [2.0],
    "model.idm_braking": [3.0],
    "model.idm_exponent": [2.0],
    "model.A": ["0 1; -3 3"],
    "model.B": ["0; 2"],
    "model.K": ["1 -5"],
    "model.Q": ["2 0; 0 1"],
    "model.P": ["1 0.25; 0.25 1"],
    "model.source": [Single, Chain],
    "model.program": [motorcade.Agent],
    "model.options": [{"gain": 2.0}],
    "performance.kind": ["online"],
    "performance.rate": [0.02],
    "performance.floor": [0.3],
    "performance.tolerance": [0.2],
    "performance.headroom": [1.0],
    "performance.power": [3.0],
    "performance.h": [square],
    "trigger.sigma": [0.9],
    "trigger.g": ["iss"],
    "trigger.c_beta": [0.01],
    "trigger.shares": ["tapered"],
    "trigger.beta": [square],
    "trigger.rho_a": [0.5],
    "trigger.rho_z": [0.5],
    "trigger.leak": [3.0],
    "trigger.estimator": ["quiet"],
    "trigger.decay": [19.0],
    "trigger.theta": [0.0, 100.0],
    "trigger.period": [0.3],
    "trigger.check_every": [0.35],
    "trigger.min_interval": [2.0],
    "trigger.max_interval": [0.05, 0.1],
    "trigger.dwell": [2.0],
    "trigger.source": [Late(0.1)],
    "trigger.options": [{"after": 0.1}],
    "broadcast.check_every": [0.35],
    "broadcast.min_interval": [2.0],
    "broadcast.max_interval": [0.05, 0.1],
    "broadcast.dead_band": [100.0],
    "broadcast.period": [0.3],
    "broadcast.random_phase": [True],
    "broadcast.c0": [0.5],
    "broadcast.c1": [0.5],
    "broadcast.alpha": [5.0],
    "broadcast.check_period": [0.5],
    "broadcast.shortest": [0.5],
    "broadcast.longest": [0.1],
    "broadcast.position_change": [0.1],
    "broadcast.speed_change": [0.001],
    "broadcast.wait": [0.05],
    "broadcast.rho": [0.001, 10.0],
    "broadcast.epsilon": [0.99, 0.01],
    "broadcast.gamma": [2.0],
    "broadcast.lam": [0.01, 0.5],
    "broadcast.source": [Moved(0.5)],
    "broadcast.options": [{"by": 0.5}],
    "network.topology": ["complete"],
    "network.k": [1],
    "network.degree": [2],
    "network.rewire": [1.0],
    "network.edges": [[[i, j] for j in range(2, n + 1) for i in range(1, j)] for n in (3, 6)],
    "network.directed": [True],
    "network.weighted": [False],
    "network.layout": ["neighbours"],
    "network.header": [True],
    "network.source_column": [2],
    "network.target_column": [1],
    "network.weight_column": [1],
    "network.latency": [0.2],
    "network.jitter": [0.2],
    "network.loss": [0.5],
    "network.range": [1.0],
    "network.most_neighbours": [1],
    "events": [[{"time": 0.0, "fail": 1}]],
    "network.burst": [0.5],
    "network.bit_rate": [1000.0],
    "network.queue": [70],
    "network.overhead": [100],
    "network.medium": ["802.11p"],
    "network.links": [[{"between": [1, 2], "loss": 1.0}]],
    "network.outages": [[{"start": 0.0, "end": 9.0}]],
    "network.feedforward": [True],
    "network.lead": [0.2],
    "network.repeats": [4],
    "actuator.delay": [0.1],
    "actuator.disturbance": [0.1],
    "actuator.hold": [0.3],
    "leader.trace": ["absent.csv"],
    "leader.unit": ["mph"],
    "leader.time_unit": ["min"],
    "leader.time_column": [2],
    "leader.speed_column": [1],
    "leader.distance_column": [1],
    "leader.distance_unit": ["km"],
    "leader.step": [0.5],
    "leader.header": [True],
    "leader.bridge": [True],
    "leader.vehicle": ["a"],
    "leader.vehicle_column": [1],
    "leader.part": [2],
    "leader.manoeuvre": ["brake"],
    "leader.amplitude": [2.0],
    "leader.frequency": [1.0],
    "leader.acceleration": [3.0],
    "leader.start": [1.0],
    "leader.cruise": [0.5],
    "leader.refresh": [1.0],
    "log.messages": ["none"],
    "log.states": [0.5],
}
CROSSED = {"format", "model.kind", "trigger.kind", "broadcast.kind", "metrics"}
SHORT = {"duration": 3.0, "tick": 0.05}
TOLD = ("seconds", "choices", "warnings", "notes", "files", "seed")
IDLE_CHANNEL = {"mean_delay": None} | dict.fromkeys(
    ("busy", "mean_busy", "frames", "collided", "expired"), 0
)


class Records(list):
    write = list.append

    def checkpoint(self, content):
        pass


def planned(keys):
    return make_plan(load(SHORT, keys))


def named(plan):
    said = (warning.partition(f" {NO_EFFECT} ") for warning in plan.notes.warnings)
    return {key.strip(",") for keys, found, _ in said if found for key in keys.split()[:-1]}


def outcome(plan):
    """What happened. The terms g, W, a and z are left out, since any trigger's run records them."""
    driver = Driver(plan, records := Records())
    with closing(LocalEngine(1)) as engine:
        try:
            driver.run(engine)
        except RunError as error:
            return str(error)
    summary = {key: value for key, value in driver.summary(engine).items() if key not in TOLD}
    summary["links"] = [link for link in summary["links"] if link["sent"]]
    if summary["channel"] == IDLE_CHANNEL:
        summary["channel"] = None
    states = np.concatenate([part.samples[:, :-3] for part in records])
    bound = np.vstack([part.timeline["samples"] for part in records])[:, 2] * plan.plant.certified
    logs = [log[-1] for part in records for log in part.logs]
    return repr(summary), states.tobytes(), bound.tobytes(), logs


def faults(base, keys):
    """The keys that change nothing in silence, and those that are named and change something."""
    plan = planned(base)
    before, silent, idle = outcome(plan), [], {}
    assert not named(plan) and not isinstance(before, str)
    for key in keys:
        verdict = None
        for value in (value for value in VALUES[key] if value != plan.scenario.get(key)):
            try:
                changed = planned(base | {key: value})
            except InputError:
                continue
            if key in named(changed):
                idle[key] = value
            verdict = key in idle or outcome(changed) != before
            if verdict:
                break
        # A run with no messages logs none, which is what any log.messages asks for.
        if verdict is False and (key != "log.messages" or before[-1]):
            silent.append(key)
    with suppress(InputError):
        if outcome(planned(base | idle)) == before:
            return silent, []
    return silent, [key for key in idle if outcome(planned(base | {key: idle[key]})) != before]


def of(names):
    """The keys that have one of these names, or whose table has."""
    return [key for key in VALUES if {key, key.partition(".")[0]} & {*names.split()}]


QUICK = SINE | {"model.braking": 9.0}  # real cars need no search for a decay rate
RADIO = QUICK | {"network.loss": 0.2, "network.latency": 0.05}
SYSTEM = MODELS["system"] | {"performance.rate": None}
CLASS_K = SYSTEM | TRIGGERS["barrier"] | {"performance.kind": "class-k"}
DECAYING = BROADCASTS["threshold"] | {"broadcast.c1": 0.2, "broadcast.alpha": 1.0}
BRAKING = {"leader.manoeuvre": "brake", "leader.frequency": None, "duration": 20.0}
# Settings that wake further keys, and the tables or keys to try with each.
SETTINGS = {
    "a faulty radio": (RADIO, "network trigger seed"),
    "beacons alone": (MODELS["beacons"] | TRIGGERS["periodic"], "network.topology"),
    "inputs by radio": (RADIO | TRIGGERS["periodic"] | {"network.feedforward": True}, "network"),
    "latency alone": (QUICK | {"network.latency": 0.1}, "network.burst seed"),
    "a bit rate": (QUICK | {"network.bit_rate": 5000.0}, "network.queue network.overhead"),
    "nearest": (QUICK | {"network.topology": "nearest"}, "network.k network.degree seed"),
    "regular": (QUICK | {"network.topology": "regular"}, "network.degree network.rewire seed"),
    "small world": (QUICK | {"network.topology": "small_world"}, "network.k network.rewire"),
    "edges": (QUICK | {"network.edges": [[k, k % 6 + 1] for k in range(1, 7)]}, "network"),
    "quiet": (QUICK | {"trigger.estimator": "quiet"}, "trigger"),
    "beta": (QUICK | TRIGGERS["barrier"] | {"trigger.beta": square}, "trigger.c_beta"),
    "online": (SYSTEM | TRIGGERS["dynamic"] | {"performance.kind": "online"}, "performance"),
    "a power": (CLASS_K | {"performance.power": 2.0, "performance.rate": 0.5}, "performance"),
    "an own h": (CLASS_K | {"performance.h": abs}, "performance"),
    "a floor": (QUICK | {"performance.floor": 5.0}, "performance"),
    "noise": (QUICK | {"model.gap_noise": 0.2}, "model.noise_hold seed"),
    "cascade": ({"model.agents": 3, "model.certificate": "cascade"}, "model.kappa"),
    "a disturbance": (QUICK | {"actuator.disturbance": 0.2}, "actuator seed"),
    "cruise control": (QUICK | {"leader.cruise": 1.0}, "leader.refresh"),
    "braking": (QUICK | BRAKING, "leader"),
    "a decaying threshold": (MODELS["consensus"] | DECAYING, "broadcast"),
    "phases": (
        MODELS["beacons"] | {"broadcast.period": 0.5, "broadcast.random_phase": True},
        "seed",
    ),
}
# Each plant and each trigger at least once. MOTORCADE_ALL_PAIRS=1 takes every pair, in minutes.
PAIRS = [
    ("platoon", "continuous"),
    ("driven", "periodic"),
    ("driven", "per-car"),
    ("beacons", "distributed"),
    ("acc", "dynamic"),
    ("acc", "derivative"),
    ("acc", "regularized"),
    ("path", "partitioned"),
    ("linear", "distributed"),
    ("consensus", "relative"),
    ("system", "barrier"),
    ("system", "python"),
    ("system", "function"),
    ("network", "periodic"),
    ("speaking", "continuous"),
    ("agents", "continuous"),
]
if os.environ.get("MOTORCADE_ALL_PAIRS"):
    UNCERTIFIED = product(
        ("consensus", "speaking"), {*TRIGGER_RULES} - {"continuous", "periodic", "relative"}
    )
    PAIRS = sorted({*product(MODELS, TRIGGER_RULES)} - {*UNCERTIFIED})
    PAIRS = [pair for pair in PAIRS if pair[0] != "agents" or pair[1] == "continuous"]
    PLOEG = ("platoon", "driven", "beacons")
    PAIRS = [pair for pair in PAIRS if pair[1] != "per-car" or pair[0] in PLOEG]


def test_the_tables_here_are_complete():
    keys = set(Scenario.model_fields)
    for table, section in Scenario.model_fields.items():
        if inner := getattr(section.annotation, "model_fields", None):
            keys ^= {table, *(f"{table}.{key}" for key in inner)}
    assert keys == VALUES.keys() | CROSSED
    assert {planned(MODELS[model] | TRIGGERS[rule]).plant.kind for model, rule in PAIRS} == {
        *PLANTS
    }
    assert {rule for _, rule in PAIRS} == {*TRIGGER_RULES}


@pytest.mark.parametrize(("model", "trigger"), PAIRS)
def test_every_key_with_a_plant_and_a_trigger(model, trigger):
    assert faults(MODELS[model] | TRIGGERS[trigger], VALUES) == ([], [])


@pytest.mark.parametrize("rule", BROADCASTS)
def test_the_keys_of_broadcasts_with_each_rule(rule):
    base = MODELS["beacons"] | TRIGGERS["continuous"] | BROADCASTS[rule]
    assert faults(base, of("broadcast seed")) == ([], [])


@pytest.mark.parametrize("name", SETTINGS)
def test_the_keys_that_a_setting_wakes(name):
    base, keys = SETTINGS[name]
    assert faults(base, of(keys)) == ([], [])


LOG = "time (s),speed (m/s)\n0,10\n3,12\n"
SEGMENTS = "from (m/s),to (m/s),duration\n10,12,3\n"
LINE = "*Vertices 3\n*Edges\n1 2\n2 3\n"


@pytest.mark.parametrize(
    ("file", "content", "keys"),
    [
        ("leader.trace", LOG, {"leader.distance_unit": "km", "model.speed": 7.0}),
        ("leader.trace", SEGMENTS, {"leader.step": 0.5, "leader.vehicle": 1, "leader.part": 2}),
        ("leader.trace", "distance (m),m/s\n0,10\n33,12\n", {"leader.time_unit": "min"}),
        ("network.edges", LINE, {"network.layout": "matrix", "network.source_column": 2}),
        ("network.edges", "0 1 0\n1 0 1\n0 1 0\n", {"network.header": True}),
    ],
)
def test_the_keys_that_a_file_leaves_unread_are_named(tmp_path, file, content, keys):
    (path := tmp_path / "file.txt").write_text(content)
    base = {file: str(path), "model.agents": 3}
    assert named(planned(base | keys)) == keys.keys()
    assert outcome(planned(base | keys)) == outcome(planned(base))
    assert not named(again(planned(base), tmp_path))


def again(plan, tmp_path):
    """The plan of the scenario.toml that a run of this plan would store."""
    (folder := tmp_path / "run").mkdir(exist_ok=True)
    store(folder, plan, Placement("local"))
    return make_plan(load(folder / "scenario.toml"))


@pytest.mark.parametrize("name", list_scenarios())
def test_a_built_in_scenario_and_its_stored_copy_have_no_idle_key(name, tmp_path):
    plan = make_plan(load(name, {"duration": 1}))
    assert not named(plan) and not named(again(plan, tmp_path))


@pytest.mark.parametrize("model", MODELS)
def test_what_planning_chose_is_never_named_in_a_stored_scenario(model, tmp_path):
    lossy = TRIGGERS["distributed"] | {"network.loss": 0.2}
    for rule in (lossy, *map(TRIGGERS.get, ("barrier", "periodic", "continuous"))):
        keys = {
            key: f"{__file__}:{value.__name__}" if isinstance(value, type) else value
            for key, value in (MODELS[model] | rule).items()
        }
        with suppress(InputError):
            assert named(again(plan := planned(keys), tmp_path)) == named(plan), keys
