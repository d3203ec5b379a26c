"""Users' agents, against a bare loop over the same handlers. Times are the processor's."""

import runpy
import time
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np
from measure import medians, show

import motorcade
from motorcade.compiler.tracing import routine

AGENTS, DT, MANY = 2000, 0.01, 100_000
EXAMPLE = runpy.run_path(str(Path(__file__).parents[1] / "examples/push_sum.py"))["PushSum"]
GRAPHS = {
    "a ring": nx.cycle_graph(AGENTS),
    "a random regular graph": nx.random_regular_graph(4, AGENTS, seed=0),
    "a small world": nx.connected_watts_strogatz_graph(AGENTS, 4, 0.1, seed=0),
}


class Gossip:
    """Few messages, and a state that flows."""

    messages = {"level": ["x"], "thanks": []}

    def start(self):
        self.x = self.told = float(self.id % 7)
        self.heard = dict.fromkeys(self.neighbours, 0.0)

    def on_tick(self):
        if self.every(0.1) and self.due(moved=(abs(self.x - self.told), 0.05)):
            self.told = self.x
            self.broadcast("level", x=self.x)

    def on_message(self, message):
        if message.kind == "level":
            self.heard[message.sender] = message.x
            self.send(message.sender, "thanks")

    def rates(self):
        return {"x": sum(other - self.told for other in self.heard.values())}


class Averaging:
    """A message on every link and tick, and next to no work in a handler."""

    messages = {"share": ["x"]}

    def start(self):
        self.x = float(self.id % 7)

    def on_tick(self):
        self.x /= 3
        self.broadcast("share", x=self.x)

    def on_message(self, message):
        self.x += message.x


class PushSum:
    """The example's handlers, with the same draws on both sides."""

    __module__, messages, period = EXAMPLE.__module__, EXAMPLE.messages, EXAMPLE.period
    start, on_tick, on_message = EXAMPLE.start, EXAMPLE.on_tick, EXAMPLE.on_message
    rng = property(lambda self: np.random.default_rng(self.id))


def result_of(handlers):
    return "estimate" if handlers is PushSum else "x"


class Bare:
    """No radio, no checks and no records."""

    def every(self, period):
        return self.clock.tick % round(period / DT) == 0

    def due(self, **terms):
        return any(value > threshold for value, threshold in terms.values())

    def send(self, to, kind, **fields):
        self.mail.append((to, SimpleNamespace(kind=kind, sender=self.id, age=0.0, **fields)))

    def broadcast(self, kind, **fields):
        message = SimpleNamespace(kind=kind, sender=self.id, age=0.0, **fields)
        for to in self.neighbours:
            self.mail.append((to, message))


def bare_loop(handlers, graph, ticks):
    cls, mail, clock = type("Looped", (handlers, Bare), {}), [], SimpleNamespace()
    agents = [cls() for _ in range(AGENTS)]
    for i, agent in enumerate(agents):
        agent.id, agent.mail, agent.clock = i + 1, mail, clock
        agent.neighbours = sorted(j + 1 for j in graph[i])
        agent.start()
    for clock.tick in range(ticks):  # noqa: B020
        for agent in agents:
            agent.on_tick()
        due, mail[:] = mail[:], []
        for to, message in due:
            agents[to - 1].on_message(message)
        for agent in agents if hasattr(cls, "rates") else ():
            runge_kutta(agent)
    return [getattr(agent, result_of(handlers)) for agent in agents]


def runge_kutta(agent):
    """Written out for the one attribute x."""
    x, k1 = agent.x, agent.rates()["x"]
    agent.x = x + DT / 2 * k1
    k2 = agent.rates()["x"]
    agent.x = x + DT / 2 * k2
    k3 = agent.rates()["x"]
    agent.x = x + DT * k3
    agent.x = x + DT / 6 * (k1 + 2 * (k2 + k3) + agent.rates()["x"])


def emulated(handlers, graph, ticks, compiled):
    cls = type(handlers.__name__, (handlers, motorcade.Agent), {"compiled": compiled})
    model = {"kind": "agents", "agents": len(graph), "program": cls}
    network = {"edges": [[i + 1, j + 1] for i, j in graph.edges]}
    result = motorcade.simulate({"duration": ticks * DT, "model": model, "network": network})
    assert result.summary["programs"] == {cls.__name__: "compiled" if compiled else "python"}
    return result.final(result_of(handlers))


def compare(handlers, where, ticks, compiled, at_least):
    def timed(job, *more):
        routine.machine_code.cache_clear()  # so that each run compiles its handlers
        began = time.process_time()
        finals.append(job(handlers, GRAPHS[where], ticks, *more))
        return 1e6 * (time.process_time() - began) / (AGENTS * ticks)

    finals = []
    emulated(handlers, GRAPHS[where], 1, compiled)
    jobs = lambda: timed(emulated, compiled), lambda: timed(bare_loop)
    # Beside a compiled run the bare loop is long, and once is enough.
    ours, bare = (*medians(jobs[0]), jobs[1]()) if compiled else medians(*jobs)
    assert np.allclose(finals[0], finals[-1], rtol=1e-9, atol=1e-12)
    way = "compiled" if compiled else "in Python"
    title = f"{handlers.__name__} {way} on {where}, {AGENTS:,} agents for {ticks:,} ticks"
    unit = "µs per agent and tick"
    show(f"{title} with setting up: a bare loop's speed", ours, bare, unit, bare / ours, at_least)


def set_up():
    """A run of one tick, which also saves, digests and sums up every agent."""
    cls = type("Gossip", (Gossip, motorcade.Agent), {})
    model = {"kind": "agents", "agents": MANY, "program": cls}
    began = time.process_time()
    motorcade.simulate({"duration": DT, "model": model, "network": {"topology": "ring"}})
    taken = time.process_time() - began
    show(f"One tick of {MANY:,} agents, from plan to summary", taken, 3, "s", taken / 3, at_most=1)


if __name__ == "__main__":
    for handlers in (Gossip, Averaging):
        compare(handlers, "a ring", 100, False, 0.333)
        compare(handlers, "a ring", 2000, True, 10)
    for handlers in (Gossip, PushSum):
        for where in list(GRAPHS)[1:]:
            compare(handlers, where, 1000, True, 10)
    set_up()
