"""Users' agents, against a bare loop over the same handlers. Times are the processor's."""

import time
from types import SimpleNamespace

import numpy as np
from measure import medians, show

import motorcade
from motorcade.compiler.tracing import routine

AGENTS, DT = 2000, 0.01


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


def bare_loop(handlers, ticks):
    cls, mail, clock = type("Looped", (handlers, Bare), {}), [], SimpleNamespace()
    agents = [cls() for _ in range(AGENTS)]
    for i, agent in enumerate(agents):
        agent.id, agent.mail, agent.clock = i + 1, mail, clock
        agent.neighbours = sorted([(i - 1) % AGENTS + 1, (i + 1) % AGENTS + 1])
        agent.start()
    for clock.tick in range(ticks):  # noqa: B020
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


def emulated(handlers, ticks, compiled):
    cls = type(handlers.__name__, (handlers, motorcade.Agent), {"compiled": compiled})
    model = {"kind": "agents", "agents": AGENTS, "program": cls}
    scenario = {"duration": ticks * DT, "model": model, "network": {"topology": "ring"}}
    return motorcade.simulate(scenario).final("x")


def compare(handlers, ticks, compiled, at_least):
    def timed(job, *more):
        routine.machine_code.cache_clear()  # so that each run compiles its handlers
        began = time.process_time()
        finals.append(job(handlers, ticks, *more))
        return 1e6 * (time.process_time() - began) / (AGENTS * ticks)

    finals = []
    emulated(handlers, 1, compiled)
    jobs = lambda: timed(emulated, compiled), lambda: timed(bare_loop)
    ours, bare = medians(*jobs, rounds=1 if compiled else 3)
    assert np.allclose(*finals[:2], rtol=1e-9, atol=1e-12)
    way = "compiled" if compiled else "in Python"
    title = f"{handlers.__name__} {way}, {AGENTS:,} agents for {ticks:,} ticks with setting up"
    show(
        f"{title}: a bare loop's speed", ours, bare, "µs per agent and tick", bare / ours, at_least
    )


if __name__ == "__main__":
    for handlers in (Gossip, Averaging):
        compare(handlers, 100, False, 0.333)
        compare(handlers, 2000, True, 10)
