"""Users' agents in a graph that changes."""

import runpy

import numpy as np
import pytest
from schedules import EXAMPLES, Placement, Walker, differences, plan_of
from scipy.spatial.distance import cdist

import motorcade
from motorcade import RunError

EVENTS = [
    {"time": 0.03, "join": 4},
    {"time": 0.05, "connect": [1, 3]},
    {"time": 0.06, "fail": 1},
    {"time": 0.07, "leave": 2},
    {"time": 0.08, "recover": 1},
    {"time": 0.1, "join": 2},
    {"time": 0.12, "leave": 4},
]


def scenario(program, agents=4, **more):
    return {
        "duration": 0.15,
        "model": {"kind": "agents", "agents": agents, "program": program},
    } | more


def test_handlers_are_called_as_agents_and_links_come_and_go():
    calls = {k: [] for k in range(1, 6)}

    class Diary(motorcade.Agent):
        def start(self):
            self.ticks = 0
            calls[self.id].append((self.tick, "start", self.neighbours))

        def on_link(self, peer, up):
            calls[self.id].append((self.tick, peer, up, dict(self.weights.items())))

        def on_tick(self):
            self.ticks += 1

    network = {"edges": [[1, 2, 0.5], [2, 3, 2.0], [3, 4, 3.0]]}
    result = motorcade.simulate(scenario(Diary, events=EVENTS, network=network))
    assert calls[1] == [
        (0, "start", (2,)),
        (5, 3, True, {2: 0.5, 3: 1.0}),
        (7, 2, False, {3: 1.0}),
        (10, 2, True, {2: 0.5, 3: 1.0}),
    ]
    assert calls[2] == [(0, "start", (1, 3)), (10, "start", (1, 3))]
    assert calls[4] == [(3, "start", (3,))]
    assert result.final("ticks").tolist() == [15, 5, 15, 9]


def test_answers_meet_their_true_fate(tmp_path):
    keys = scenario("schedules:Walker", events=EVENTS, log={"states": 0.01})
    done = motorcade.run(keys, out=tmp_path / "run", engine="local")
    log = done.logs()
    drops = log[log["direction"] == "dropped"]
    gone = drops[drops["cause"] == "absent"][["tick", "peer", "agent", "kind"]].tolist()
    assert gone == [(7, 3, 2, "thanks"), (12, 3, 4, "thanks")]
    assert set(drops[drops["cause"] != "absent"][["tick", "cause"]].tolist()) == {
        (6, "failed"),
        (7, "failed"),
    }
    assert not (
        (log["agent"] == 2) & (log["direction"] == "sent") & np.isin(log["tick"], [7, 8, 9])
    ).any()
    assert np.round(done.states(agent=4)["time"] * 100).tolist() == list(range(3, 12))
    assert motorcade.replay(done.path, trust=True)["match"]


BY_RANGE = {"topology": "range", "range": 1.0, "latency": 0.02}
MOVING = scenario(
    "schedules:Walker", 9, duration=0.6, network=BY_RANGE, events=EVENTS[2:] + EVENTS[:1]
)


def test_on_link_keeps_up_with_the_range(tmp_path):
    done = motorcade.run(MOVING, set={"log.states": 0.01}, out=tmp_path / "run", engine="local")
    states = done.states()
    for time in np.unique(states["time"])[:-1]:
        now = states[states["time"] == time]
        points = np.column_stack([now["position[0]"], now["position[1]"]])
        near = (cdist(points, points) <= 1.0) & ~np.eye(len(now), dtype=bool)
        assert now["peers"].tolist() == (near @ 2 ** now["agent"]).tolist()
    assert "range" in done.logs()["cause"]
    assert motorcade.replay(done.path, agent=[2, 7], trust=True)["match"]


def test_a_placement_changes_nothing():
    assert not differences(plan_of(MOVING, {"network.loss": 0.2}), Placement(3))


@pytest.mark.parametrize(
    ("position", "said"),
    [(None, "Agent 3 has no finite position"), ([1, 2, 3, 4], "Lost.position of agent 3 is")],
)
def test_a_missing_position_is_named(position, said):
    class Lost(Walker):
        rates = motorcade.Agent.rates

        def on_tick(self):
            self.position = position if self.id == 3 else 1.0

    with pytest.raises(RunError, match=f"t = 0.01 s: {said}"):
        motorcade.simulate(scenario(Lost, network=BY_RANGE))


def test_the_unicycles_form_their_ring():
    example = runpy.run_path(str(EXAMPLES / "unicycles.py"))
    result = motorcade.simulate(example["SCENARIO"])
    heading = result.final("heading")
    ahead = result.final("position") @ [1, 1j] + 0.2 * np.exp(1j * heading)
    assert (
        np.abs(ahead - ahead.mean() - 3.0 * np.exp(2j * np.pi * np.arange(1, 9) / 8)).max() < 0.05
    )
    assert (result.timeline("changes")["tick"] > 0).sum() > 10
    assert sum(result.summary["broadcasts"]) < 8 * 1250 / 3
