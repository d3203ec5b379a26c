"""Seeded schedules of radio faults and placements, and the check that a placement changes nothing.

benchmarks/soak.py runs a thousand of them.
"""

import random
import warnings
from collections import defaultdict
from contextlib import closing
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np

from motorcade import Agent, Broadcast, InputError, Model, RunError
from motorcade.controls.triggers.distributed import ESTIMATORS
from motorcade.jobs.running.drive import Diverged, Driver
from motorcade.runtime.halos import timing
from motorcade.runtime.links import ports
from motorcade.runtime.local import LocalEngine
from motorcade.scenarios.builtin.grid import Grid
from motorcade.scenarios.loading import load
from motorcade.scenarios.plan import make_plan

SAME = ("digest", "messages", "bytes", "late_updates", "update_times", "channel")
EXAMPLES = Path(__file__).parents[1] / "examples"
GENERATORS = str(EXAMPLES / "own_generators.toml")


class Placement(NamedTuple):
    hosts: int = 1
    halo: int = 0
    tcp: bool = False


class Kept:
    """A sink that keeps what no placement may change."""

    def __init__(self):
        self.logs, self.states, self.firings, self.changes = defaultdict(bytes), [], [], []
        self.channel = []

    def write(self, stretch):
        for agent, *_, records in stretch.logs:
            self.logs[agent] += records
        self.states.append(stretch.samples.tobytes())
        self.firings.append(stretch.timeline["firings"][:, :5].tobytes())
        self.changes.append(stretch.timeline.get("changes", np.zeros(0)).tobytes())
        self.channel.append(stretch.timeline.get("channel", np.zeros(0)).tobytes())

    def checkpoint(self, content):
        pass


class Lattice(Grid):
    """The built-in grid, which runs in Python, as a user's model that compiles."""

    compiled = True

    def dynamics(self, i, x, u, near):
        return np.sin(x) + 0.1 * sum(other - x for other in near.values()) + u


class Trackers(Model):
    """A user's model that broadcasts. Each agent follows its neighbours and a signal of its own."""

    def __init__(self, agents=5):
        self.agents = agents

    def initial(self, rng):
        return rng.standard_normal(self.agents)

    def message(self, i, x, t):
        return x[0] + np.sin(i * t / self.agents)

    def control(self, i, x, near, sent, heard):
        return sum(other - sent for other in heard.values())

    def dynamics(self, i, x, u, near):
        return np.tanh(u) - x


class Wanderers(Model):
    """Agents that cross each other's paths, and are drawn to those that they hear."""

    def __init__(self, agents=5, axes=2):
        self.agents, self.axes = agents, axes

    def initial(self, rng):
        return rng.uniform(-1, 1, (self.agents, self.axes)) * self.agents ** (1 / self.axes) / 2

    def position(self, i, x):
        return x

    def control(self, i, x, near, sent, heard):
        return sum((other - sent for other in heard.values()), 0.0 * x)

    def dynamics(self, i, x, u, near):
        return 0.1 * u + 4.0 * np.sin(i * np.arange(1, self.axes + 1))


class Walker(Agent):
    """It walks in a line and answers what it hears. The bits of `peers` are its neighbours."""

    messages = {"level": ["x"], "thanks": []}

    def start(self):
        self.position, self.velocity = self.rng.uniform(-1, 1, 2), self.rng.uniform(-4, 4, 2)
        self.x, self.peers = self.rng.normal(), sum(2 ** (j % 40) for j in self.neighbours)

    def on_link(self, peer, up):
        self.peers += 2 ** (peer % 40) * (1 if up else -1)

    def on_tick(self):
        self.broadcast("level", x=self.x)

    def on_message(self, message):
        if message.kind == "level":
            self.x += 0.01 * (message.x - self.x)
            self.send(message.sender, "thanks")

    def rates(self):
        return {"position": self.velocity}


class Disagreement(Broadcast):
    """A user's rule, by which one message may set off others within the tick."""

    repeated = True

    def margin(self, now):
        spread = sum((now.sent - other) ** 2 for other in now.heard.values())
        return now.e**2 - spread / 200 - 1e-4


def plan_of(name, keys, agents=None, seed=None):
    with warnings.catch_warnings(action="ignore"):
        return make_plan(load(name, {"log.messages": "all"} | keys, agents, seed))


def outcome(plan, placement=None, engine=LocalEngine):
    """The results, logs, states and firings of a run, by name."""
    hosts, halo, tcp = placement or Placement()
    driver = Driver(plan, kept := Kept())
    with (
        # The short supersteps of a small run then have as many snapshots as those of a large one.
        mock.patch.object(timing, "SNAPSHOT", 0.01),
        # On a cluster and on macOS, links are TCP.
        mock.patch.object(ports, "LOOPBACK", None if tcp else ports.LOOPBACK),
        closing(running := engine(hosts, halo=halo)),
    ):
        try:
            driver.run(running)
        except Diverged as error:
            return {"diverged": str(error)}
    summary = driver.summary(running)
    return {key: summary[key] for key in SAME} | {
        "logs": dict(kept.logs),
        "states": b"".join(kept.states),
        "firings": b"".join(kept.firings),
        "changes": b"".join(kept.changes),
        "channel over time": b"".join(kept.channel),
        "totals": [np.asarray(driver.state[name]).tobytes() for name in ("sent", "dropped")],
    }


def differences(plan, placement):
    """The names of what a placement gives otherwise than a single host."""
    alone = outcome(plan)
    try:
        placed = outcome(plan, placement)
    except RunError as error:
        return [str(error)]
    return [key for key in alone | placed if alone.get(key) != placed.get(key)]


def draw(seed):
    """A valid scenario, its plan and a placement."""
    rng = random.Random(seed)
    while True:
        name, keys, agents = scenario(rng)
        name = _changes(random.Random(rng.random()), name, keys, agents)
        _channel(random.Random(f"channel {seed}"), keys)
        try:
            plan = plan_of(name, keys, agents, seed)
        except InputError:  # the keys do not go together
            continue
        hosts = rng.choice([2, 2, 2, 3, 3, 4, 5])
        placement = Placement(hosts, rng.choice([0, 4, 6, 12, 24]), rng.random() < 0.5)
        return (name, keys, agents), plan, placement


def scenario(rng):
    """The name, the keys and the number of agents. Not all keys go together."""

    def sometimes(chance, key, *values):
        if rng.random() < chance:
            keys[key] = rng.choice(values)

    name = rng.choice(["platoon"] * 5 + ["brake", "sine", "grid", GENERATORS] + ["consensus"] * 2)
    tick, agents = 0.001 if name == "consensus" else 0.01, rng.choice([5, 12, 33, 48, 64, 97])
    ticks = rng.randrange(120, 400)
    keys = {"duration": ticks * tick}
    sometimes(0.2, "log.messages", "requests", "none")
    _radio(rng, sometimes, keys, tick, ticks, agents)
    if name != "grid":
        sometimes(0.35, "network.topology", "ring", "ring", "nearest", "star", "small_world")
    elif agents > 5:
        keys["model.source"] = f"{__file__}:Lattice"
    if name == "consensus":
        return _talkers(rng, sometimes, keys), keys, agents
    sometimes(0.2, "actuator.delay", 0.01, 0.04)
    sometimes(0.15, "actuator.disturbance", 0.05)
    sometimes(0.15, "trigger.kind", "barrier", "dynamic", "partitioned")
    if name not in ("grid", GENERATORS):
        _cars(rng, sometimes, keys, agents)
    if "trigger.kind" not in keys:
        sometimes(0.7, "trigger.estimator", *ESTIMATORS, "quiet")
        sometimes(0.4, "network.lead", 0.0, 0.0, 0.05)
    return name, keys, agents


def _changes(rng, name, keys, agents):
    """Now and then events or a range, or agents that move in place of those that only talk."""
    if rng.random() < 0.65:
        return name
    talkers, duration = name == "consensus" or isinstance(name, dict), keys["duration"]
    if talkers and agents < 50 and rng.random() < 0.7:
        keys.update({"network.topology": "range", "network.range": 0.7, "duration": duration / 3})
        own = {"kind": "python", "source": f"{__file__}:Wanderers", "options": {"axes": 1}}
        walkers = {"tick": 0.001, "model": {"kind": "agents", "program": f"{__file__}:Walker"}}
        name = name | {"model": own} if isinstance(name, dict) else walkers
    elif name in ("platoon", "brake", "sine") and rng.random() < 0.4:
        keys["network.range"] = rng.choice([15.0, 30.0])
    spells = [("fail", "recover"), *[("leave", "join"), ("join", "leave")] * talkers]
    chosen = [(rng.choice(spells), agent) for agent in rng.sample(range(1, agents + 1), 3)]
    if keys.get("network.topology") != "range":
        chosen += [(("connect", "disconnect"), [1, 4]), (("disconnect", "connect"), [2, 3])]
    keys["events"] = [
        {"time": share * keys["duration"], kind: subject}
        for kinds, subject in chosen
        for kind, share in zip(kinds, (rng.uniform(0, 0.4), rng.uniform(0.5, 0.9)), strict=True)
    ]
    return name


def _channel(rng, keys):
    """Now and then a shared channel, which large frames crowd."""
    if rng.random() < 0.2 and "network.bit_rate" not in keys:
        keys.update({"network.medium": "802.11p", "network.overhead": rng.choice([0, 200, 2000])})


def _radio(rng, sometimes, keys, tick, ticks, agents):
    sometimes(0.45, "network.latency", *(k * tick for k in (0.5, 1, 1, 2, 5)))
    sometimes(0.25, "network.jitter", tick, 3 * tick)
    sometimes(0.5, "network.loss", 0.02, 0.1, 0.3)
    sometimes(0.3 * ("network.loss" in keys), "network.burst", 2 * tick, 10 * tick)
    sometimes(0.15, "network.bit_rate", 800 / tick, 5000 / tick)
    sometimes(0.5 * ("network.bit_rate" in keys), "network.queue", 120, 400)
    pair, start = [first := rng.randrange(1, agents), first + 1], rng.randrange(ticks) * tick
    outage = {"start": start, "end": start + rng.randrange(1, 100) * tick}
    sometimes(0.2, "network.outages", [outage], [outage | {"between": pair}])
    sometimes(0.15, "network.links", [{"between": pair, "latency": rng.choice([0, 4]) * tick}])


def _talkers(rng, sometimes, keys):
    """Agents that broadcast: the built-in consensus, or a user's model under either's rule."""
    if rng.random() < 0.5:
        sometimes(0.5, "broadcast.c1", 0.02)
        return "consensus"
    rule = Disagreement() if rng.random() < 0.6 else {"kind": "threshold", "c0": 0.01}
    model = {"kind": "python", "source": f"{__file__}:Trackers"}
    return {"tick": 0.001, "model": model, "trigger": {"kind": "continuous"}, "broadcast": rule}


def _cars(rng, sometimes, keys, agents):
    sometimes(0.4, "model.certificate", "spacing")
    sometimes(0.1, "model.lag", [round(rng.uniform(0.08, 0.3), 2) for _ in range(agents)])
    sometimes(0.1, "network.feedforward", True)
    sometimes(0.1, "model.gap_noise", 0.02)
    sometimes(0.1, "model.speed_noise", 0.02)
    sometimes(0.1, "model.braking", 3.0)
    sometimes(0.1, "model.acceleration", 1.0)
    sometimes(0.2, "broadcast.kind", "periodic", "threshold", "cam", "dynamic")
    sometimes(0.5 * (keys.get("broadcast.kind") == "periodic"), "broadcast.random_phase", True)
    sometimes(0.6 * ("broadcast.kind" in keys), "trigger.kind", "continuous")
    sometimes(0.3 * ("broadcast.kind" in keys), "model.controller", "path", "acc")
