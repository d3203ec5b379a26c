"""A program written against release 0.2.0, with the names, arguments and keys that it added.

It must keep working as it is. It writes into the working folder.
"""

from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np

import motorcade


def has(thing, names):
    """A dictionary has these keys, or a table these columns."""
    missing = set(names.split()) - set(thing if isinstance(thing, dict) else thing.dtype.names)
    assert not missing, missing


class Followers(motorcade.Model):
    agents, message_names = 3, ("level",)

    def initial(self, rng):
        return [[1.0], [0.0], [-2.0]]

    def hears(self, i):
        return [j for j in (i - 1, i + 1) if 1 <= j <= 3]

    def message(self, i, x, t):
        return x

    def control(self, i, x, near, sent, heard, age):
        return sum((heard[j] - sent) / (1 + age[j]) for j in heard)

    def dynamics(self, i, x, u, near, t, w):
        return u + w

    def disturbance(self, i, t):
        return 0.01 * np.sin(t)


class Drifted(motorcade.Broadcast):
    def margin(self, now):
        return now.e**2 - 0.01 - 0.001 * now.elapsed


def broadcasting():
    keys = {"duration": 1, "network.bit_rate": 5e4}
    run = motorcade.run("consensus", set=keys, engine="local", out="consensus")
    has(run.summary, "broadcasts min_broadcast_intervals consecutive_broadcasts files")
    has(run.summary, "disagreement average_drift")
    has(run.summary["links"][0], "source target sent dropped overflows load offered_load")
    has(run.logs(kind="broadcast"), "sent_x cause")
    has(motorcade.why(run, agent=2, time=0.5), "agent time rule sides broadcast waiting notes")
    has(motorcade.check("consensus"), "lambda2 files guarantees notes choices")
    own = {"model": Followers(), "trigger": {"kind": "continuous"}, "broadcast": Drifted()}
    result = motorcade.simulate(own | {"duration": 5})
    assert np.ptp(result.final_state) < 1 and all(result.summary["broadcasts"])
    ring = motorcade.simulate("consensus", set={"duration": 1, "network.edges": nx.cycle_graph(5)})
    assert ring.summary["agents"] == 5


def driving():
    keys = {"duration": 12, "model.length": 4.5, "model.braking": 9, "model.controller": "acc"}
    result = motorcade.simulate("brake", agents=3, set=keys)
    has(result.summary, "voided_by seconds_at_limits")
    assert result.figure("certificate").axes
    short = {"agents": 3, "seed": 1, "set": {"duration": 12}}
    found = motorcade.baselines("brake", trials=1, loss=[0.1], designs=["cam", "acc"], **short)
    has(found.table, "design loss trials failed crashed met mean_messages mean_updates")
    has(found.table, "mean_bytes mean_min_gap mean_peak_spacing_error mean_string_gain")
    assert len(found.trials) == 2 and found.summary["notes"]
    found.save("baselines")
    assert any(Path("baselines").iterdir())


def plants():
    system = SimpleNamespace(A=[[0, 1], [-2, 3]], B=[[0], [1]])
    model = {"system": system, "K": "[1 -4]", "initial": [1, 0]}
    scenario = {"model": model, "trigger": {"kind": "barrier"}, "duration": 2, "tick": 0.001}
    assert motorcade.simulate(scenario).summary["met"]
    system = motorcade.System(
        F=lambda x, u, w: u + w,
        kappa=lambda x: -x,
        V=lambda x: x @ x,
        x0=[1.0],
        gradient=lambda x: 2 * x,
        disturbance=lambda t: [0.01 * np.cos(t)],
        state_names=("level",),
        input_names=("flow",),
    )
    bound = {"rate": 0.5, "floor": 0.01}
    scenario = {"model": system, "trigger": {"kind": "barrier"}, "performance": bound}
    assert motorcade.simulate(scenario | {"duration": 2}).summary["met"]


if __name__ == "__main__":
    broadcasting()
    driving()
    plants()
