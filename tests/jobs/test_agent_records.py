"""What a run folder keeps of users' agents, and the jobs that read it."""

import json

import msgpack
import numpy as np
import pytest
from support import raw_logs

import motorcade
from motorcade import InputError, MotorcadeWarning, orchestrator
from motorcade.cli.sending import explained_sending
from motorcade.jobs.run import Watcher, run_plan
from motorcade.jobs.running import drive
from motorcade.runtime.placement import Placement
from motorcade.scenarios.loading import load
from motorcade.scenarios.plan import make_plan

PROGRAMS = """
import numpy as np
import motorcade

class Sensor(motorcade.Agent):
    compiled = False
    messages = {"Reading, raw": ["time", "y"], "request": ["y"]}

    def __init__(self, starts=None, opaque=False):
        self.y, self.told, self._opaque = np.array([1.0, 2.0]), 0.0, opaque and object()
        if starts:
            with open(starts, "a") as file:
                file.write(".")

    def on_tick(self):
        if self.due(idle=(0, 1), moved=(abs(self.y[0] - self.told), 0.02)):
            self.told = self.y[0] + 1e-3 * self.rng.random()
            self.broadcast("Reading, raw", y=self.y, time=self.tick)

    def rates(self):
        return {"y": -self.y}

class Relay(motorcade.Agent):
    compiled = False
    messages = {"request": ["n"]}

    def on_message(self, message):
        self.time = self.a = getattr(self, "a", 0) + 1
        self.broadcast("request", n=self.a)
"""


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    """Agent 1 is heard by 2, that by 3, and that by nobody."""
    (path := tmp_path_factory.mktemp("code") / "mine.py").write_text(PROGRAMS)
    model = {"kind": "agents", "program": [f"{path}:Sensor", *[f"{path}:Relay"] * 2]}
    network = {"edges": [[1, 2], [2, 3]], "directed": True, "latency": 0.03, "loss": 0.1}
    return {"duration": 3.0, "model": model, "network": network}


@pytest.fixture(scope="module")
def run(scenario, tmp_path_factory):
    return motorcade.run(scenario, out=tmp_path_factory.mktemp("run"), engine="local")


def test_logs_have_the_users_kinds_and_fields(run):
    sent = run.logs(1, kind="Reading, raw")
    assert np.array_equal(sent["sent_time"], sent["tick"])
    assert sent["y[1]"] == pytest.approx(2 * np.exp(-sent["time"]), rel=1e-8)
    relayed, unheard = (run.logs(k, kind="request", direction="sent") for k in (2, 3))
    assert relayed["n"].tolist() == list(range(1, len(relayed) + 1))
    assert set(unheard["peer"]) == {0}
    assert run.summary["broadcasts"] == [len(sent), len(relayed), len(unheard)]
    assert run.summary["messages"]["sent"] == len(sent) + len(relayed)
    assert run.summary["bytes"] == sent["bytes"].sum() + relayed["bytes"].sum()
    assert sent["bytes"][0] == len(msgpack.packb([32, 1, 2, 0, 0, 0, [0, [1.0, 2.0]]]))


def test_states_and_finals_have_attributes_that_come_late(run, scenario):
    states = run.states(2)
    assert states.dtype.names == ("time", "agent", "told", "y[0]", "y[1]", "a", "self.time")
    assert np.isnan(states["a"][0]) and np.isnan(states["told"]).all()
    for result in (run, motorcade.simulate(scenario)):
        assert result.final("a")[1] == states["a"][-1] and np.isnan(result.final("time")[0])
        assert result.final("y")[0] == pytest.approx(np.exp(-3) * np.array([1, 2]))
        assert result.summary["digest"] == run.summary["digest"]
    with pytest.raises(InputError, match="They have: a, time, told, y"):
        run.final("x")


def test_the_digest_covers_the_states(run, scenario):
    assert motorcade.simulate(scenario, seed=1).summary["digest"] != run.summary["digest"]


def test_running_again_needs_trust_and_gives_the_same(run, scenario, tmp_path):
    with pytest.raises(InputError, match="inputs/mine.py:Relay.*--trust"):
        motorcade.replay(run)
    assert motorcade.replay(run, trust=True)["match"]
    bare = motorcade.run(scenario, out=tmp_path, engine="local", set={"log.messages": "none"})
    with pytest.warns(MotorcadeWarning, match="egenerat"):
        assert bare.logs(2, since=1, trust=True).tobytes() == run.logs(2, since=1).tobytes()


def test_why_names_the_term_or_the_message(run):
    cause = motorcade.why(run, agent=1, time=0.0, trust=True)
    assert cause["sent"][0]["terms"][1] == {
        "name": "moved",
        "value": 1.0,
        "threshold": 0.02,
        "due": True,
    }
    assert "moved = 1 > 0.02" in explained_sending(cause, run.path)
    first, passed = run.logs(2, direction="received")[0], run.logs(3, peer=2)[0]
    cause = motorcade.why(run, agent=2, time=first["time"] + 0.01, trust=True)
    (sent,) = json.loads(json.dumps(cause))["sent"]
    assert sent["message"]["fields"]["y"] == [first["y[0]"], first["y[1]"]]
    assert (sent["message"]["sender"], sent["message"]["age"]) == (1, 0.03)
    assert sent["listeners"] == [{"agent": 3, "arrival_time": passed["time"], "cause": None}]
    assert not motorcade.why(run, agent=2, time=first["time"], trust=True)["sent"]
    assert "--trust" in motorcade.why(run, agent=2)["notes"][0]


class Stop(Watcher):
    def progress(self, tick):
        if tick > 0:
            raise KeyboardInterrupt


@pytest.mark.parametrize("opaque", [False, True])
def test_resume_goes_on_from_plain_data_or_else_from_the_start(
    opaque, run, scenario, tmp_path, monkeypatch
):
    monkeypatch.setattr(orchestrator, "WINDOW_SECONDS", 0.0)
    monkeypatch.setattr(drive, "CHECKPOINT_SECONDS", 0.0)
    options = {"starts": str(tmp_path / "starts"), "opaque": opaque}
    plan = make_plan(load(scenario, {"model.options": options}))
    with pytest.raises(KeyboardInterrupt):
        run_plan(plan, tmp_path / "run", False, Placement("local"), Stop())
    resumed = motorcade.resume(tmp_path / "run")
    assert (tmp_path / "starts").read_text() == "." * (1 + opaque)
    assert resumed.summary["digest"] == run.summary["digest"]
    assert raw_logs(resumed.path) == raw_logs(run.path)
    assert resumed.states().tobytes() == run.states().tobytes()


def test_new_starts_an_agent_that_runs(tmp_path):
    result = motorcade.simulate(motorcade.new(tmp_path / "mine.py"))
    assert np.ptp(result.final("x")) < 0.2 and not result.summary["warnings"]
    (tmp_path / "other.toml").touch()
    with pytest.raises(InputError, match="other.toml exists"):
        motorcade.new(tmp_path / "other.toml", "agent")
    assert not (tmp_path / "other.py").exists()


def test_built_in_plants_have_finals_updates_by_agent_and_unheard_broadcasts(tmp_path):
    keys = {"duration": 2, "network.feedforward": True, "broadcast.kind": "periodic"}
    run = motorcade.run("platoon", agents=3, set=keys, out=tmp_path, engine="local")
    gaps = run.states(since=2)["gap"]
    assert np.array_equal(run.final("gap"), gaps)
    assert np.array_equal(motorcade.simulate("platoon", agents=3, set=keys).final("gap"), gaps)
    assert run.summary["updates_by_agent"] == [run.summary["updates"]] * 3 != [0] * 3
    last = run.logs(3, kind="broadcast", direction="sent")
    assert len(last) == run.summary["broadcasts"][2] > 0 and set(last["peer"]) == {0}
    assert motorcade.replay(run, 3)["match"]
