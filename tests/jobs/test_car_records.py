"""What a run folder keeps of a mixed platoon, and the jobs that read it."""

import numpy as np
import pytest
import road
from road import Filtered, Sampled, scenario
from support import raw_logs

import motorcade
from motorcade import orchestrator
from motorcade.cli.sending import explained_sending
from motorcade.jobs.run import Watcher, quiet_plan, run_plan, simulate_plan
from motorcade.jobs.running import drive
from motorcade.runtime.placement import Placement
from motorcade.scenarios.loading import load
from motorcade.scenarios.plan import make_plan

pytestmark = pytest.mark.filterwarnings("ignore::motorcade.MotorcadeWarning")

OWN = f"{road.__file__}:Filtered"
EVENTS = [
    {"time": 0.5, "leave": 1},
    {"time": 0.7, "fail": 5},
    {"time": 1.0, "join": 3},
    {"time": 1.2, "recover": 5},
    {"time": 1.5, "leave": 4},
    {"time": 2.2, "join": 4},
    {"time": 2.5, "join": 1},
    {"time": 2.5, "join": 7},
]
CARS = ["path", OWN, "idm", OWN, "ploeg", "path", "ploeg"]
RADIOS = {
    "line": {"jitter": 0.03, "loss": 0.1},
    "ideal": {"topology": "complete", "range": 40.0},
    "range": {"topology": "range", "range": 40.0, "latency": 0.02},
}


def changing(radio, cars=CARS):
    keys = scenario(cars, EVENTS, True, 3.0, actuator={"delay": 0.02}, log={"states": 0.01})
    return keys | {"network": RADIOS[radio], "model": keys["model"] | {"gap_noise": 0.05}}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cars") / "run"
    motorcade.run(changing("line"), engine="local", out=folder)
    return folder


@pytest.mark.parametrize("cars", [CARS, ["ploeg"] * 7], ids=["programs", "built in"])
@pytest.mark.parametrize("radio", RADIOS)
def test_every_placement_gives_one_digest(radio, cars):
    plan = quiet_plan(changing(radio, cars))
    one, three = simulate_plan(plan).summary, simulate_plan(plan, hosts=3).summary
    assert all(one[key] == three[key] for key in ("digest", "messages", "min_gap", "cut_ins"))


def test_a_car_appears_midway_or_behind_the_last_and_nobody_else_jumps(run):
    states = motorcade.open_run(run).states()
    table = np.full((301, 8, 3), np.nan)
    columns = np.column_stack([states[name] for name in ("position", "speed", "gap")])
    table[np.rint(100 * states["time"]).astype(int), states["agent"]] = columns
    position, speed, gap = table.transpose(2, 0, 1)
    assert np.isnan(position[:100, 3]).all() and np.isnan(position[50:250, 1]).all()
    assert position[100, 3] == pytest.approx(position[100, [2, 4]].mean())
    assert speed[100, 3] == speed[100, 2] and speed[250, 7] == speed[250, 6]
    assert gap[250, 7] == pytest.approx(2.0 + 0.6 * speed[250, 7])
    moved = np.diff(position, axis=0) - 0.005 * (speed[1:] + speed[:-1])
    assert np.nanmax(abs(moved)) < 1e-4
    assert {"command", "own_u", "told"} <= {*states.dtype.names}


def test_an_absent_car_is_in_no_log_and_each_car_replays_alone(run):
    logs = motorcade.open_run(run).logs(kind="sensor")
    assert logs["time"][(logs["agent"] == 3) | (logs["peer"] == 3)].min() == 1.0
    assert motorcade.replay(run, trust=True)["match"]


class Interrupt(Watcher):
    def progress(self, tick):
        if tick > 110:
            raise KeyboardInterrupt


@pytest.mark.parametrize("radio", ["line", "range"])
def test_resume_across_changes(tmp_path, monkeypatch, radio):
    monkeypatch.setattr(orchestrator, "WINDOW_SECONDS", 0.0)
    monkeypatch.setattr(drive, "CHECKPOINT_SECONDS", 0.0)
    monkeypatch.setattr(drive, "CHECKPOINT_SHARE", 1e9)
    plan = make_plan(load(changing(radio)))
    whole = run_plan(plan, tmp_path / "whole", False, Placement("local"), Watcher())
    with pytest.raises(KeyboardInterrupt):
        run_plan(plan, tmp_path / "cut", False, Placement("local", 2), Interrupt())
    assert (tmp_path / "cut/checkpoint.msgpack").exists()
    assert motorcade.resume(tmp_path / "cut", actors=3).summary["digest"] == whole.summary["digest"]
    assert raw_logs(tmp_path / "cut") == raw_logs(tmp_path / "whole")
    assert motorcade.replay(tmp_path / "cut", agent=[3, 4], trust=True)["match"]


def test_why_tells_of_a_programs_message_and_command_and_of_another_cars_beacon(run):
    cause = motorcade.why(run, agent=4, time=1.25, trust=True)
    assert cause["send_time"] == 1.0 and cause["sent"][0]["terms"][0]["name"] == "off"
    assert cause["update"]["time"] == 1.2 and cause["update"]["handler"] == "on_tick"
    assert "last changed at t = 1.2 s" in explained_sending(cause, run)
    beacon = motorcade.why(run, agent=5, time=2.05, trust=True)["broadcast"]
    assert beacon["time"] == 2.0 and [to["agent"] for to in beacon["listeners"]] == [6]


def test_the_stored_scenario_gives_the_same_run(tmp_path):
    keys = scenario(["ploeg", "ploeg", "idm"], duration=0.5, network={"feedforward": True})
    run = motorcade.run(keys, engine="local", out=tmp_path / "run")
    assert motorcade.simulate(run.path / "scenario.toml").summary["digest"] == run.summary["digest"]


def test_a_sweep_takes_controllers_as_values():
    values = {"model.controller": ["idm", OWN, ["acc", OWN]]}
    keys = scenario("acc", duration=0.5) | {"model": {"agents": 2, "initial": "equilibrium"}}
    table = motorcade.sweep(keys, values, trials=1, engine="local").table
    alone = [motorcade.simulate(keys, set={k: v}) for k, each in values.items() for v in each]
    assert table["min_gap"].tolist() == [result.summary["min_gap"] for result in alone]


def test_baselines_puts_a_users_car_beside_the_others():
    keys = scenario([Sampled, "idm", Sampled], duration=1.0)
    found = motorcade.baselines(keys, trials=1, loss=0, designs=["acc", "mixed", Filtered, OWN])
    assert found.table["design"].tolist() == ["acc", "mixed", "Filtered", "Filtered'"]
    assert found.summary["agents"] == 3 and "no message" in found.summary["designs"]["Filtered"]
    own = motorcade.simulate(scenario([Filtered] * 3, duration=1.0)).summary
    assert found.table["min_min_gap"][2] == own["min_gap"]
    assert found.table["mean_updates"][2] == np.mean(own["updates_by_agent"])
