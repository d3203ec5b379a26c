"""Agents in Python, against a bare loop over the same handlers. Times are the processor's."""

import time
from types import SimpleNamespace

import numpy as np
from measure import medians, show

import motorcade

AGENTS, TICKS, DT = 2000, 100, 0.01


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


def bare_loop(handlers):
    cls, mail, clock = type("Looped", (handlers, Bare), {}), [], SimpleNamespace()
    agents = [cls() for _ in range(AGENTS)]
    for i, agent in enumerate(agents):
        agent.id, agent.mail, agent.clock = i + 1, mail, clock
        agent.neighbours = sorted([(i - 1) % AGENTS + 1, (i + 1) % AGENTS + 1])
        agent.start()
    for clock.tick in range(TICKS):  # noqa: B020
        for agent in agents:
            agent.on_tick()
        due, mail[:] = mail[:], []
        for to, message in due:
            agents[to - 1].on_message(message)
        for agent in agents if hasattr(cls, "rates") else ():
            runge_kutta(agent)
    return [agent.x for agent in agents]


def runge_kutta(agent):
    """Written out for the one attribute x."""
    x, k1 = agent.x, agent.rates()["x"]
    agent.x = x + DT / 2 * k1
    k2 = agent.rates()["x"]
    agent.x = x + DT / 2 * k2
    k3 = agent.rates()["x"]
    agent.x = x + DT * k3
    agent.x = x + DT / 6 * (k1 + 2 * (k2 + k3) + agent.rates()["x"])


def emulated(handlers, ticks=TICKS):
    cls = type(handlers.__name__, (handlers, motorcade.Agent), {"compiled": False})
    model = {"kind": "agents", "agents": AGENTS, "program": cls}
    scenario = {"duration": ticks * DT, "model": model, "network": {"topology": "ring"}}
    return motorcade.simulate(scenario).final("x")


def compare(handlers):
    def timed(job):
        began = time.process_time()
        finals.append(job(handlers))
        return 1e6 * (time.process_time() - began) / (AGENTS * TICKS)

    finals = []
    emulated(handlers, 1)
    ours, bare = medians(lambda: timed(emulated), lambda: timed(bare_loop))
    assert np.allclose(*finals[:2], rtol=1e-9, atol=1e-12)
    title = f"{handlers.__name__} with {AGENTS:,} agents, planning included: a bare loop's speed"
    show(title, ours, bare, "µs per agent and tick", bare / ours, at_least=0.333)


if __name__ == "__main__":
    compare(Gossip)
    compare(Averaging)
