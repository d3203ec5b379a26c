"""A repeat at half the tick is the same experiment, and says how far its figures moved."""

import subprocess
import sys

import pytest

import motorcade
from motorcade.jobs.running.confirm import _figures

pytestmark = pytest.mark.filterwarnings("ignore::motorcade.MotorcadeWarning")

BRAKING = {"duration": 20, "model.agents": 4, "trigger.kind": "continuous"}


def confirmed(scenario, **keys):
    return motorcade.simulate(scenario, set=keys, confirm=True).summary["confirmation"]


def test_the_repeat_keeps_the_choices_of_the_first_run():
    keys = {"duration": 5, "model.agents": 4}
    first = motorcade.simulate("platoon", set=keys, confirm=True).summary
    chosen = {key: value for key, value in first["choices"].items() if key.startswith("trigger.")}
    kept = motorcade.simulate("platoon", set=keys | chosen | {"tick": 0.005}).summary
    anew = motorcade.simulate("platoon", set=keys | {"tick": 0.005}).summary
    found = first["confirmation"]
    assert found["tick"] == 0.005 and found["comparable"]
    assert found["figures"]["min_gap"] == {
        "first": first["min_gap"],
        "second": kept["min_gap"],
        "change": kept["min_gap"] - first["min_gap"],
    }
    assert kept["min_gap"] != anew["min_gap"] and "estimates on each one" in found["notes"][0]
    assert first["digest"] == motorcade.simulate("platoon", set=keys).summary["digest"]


def test_a_verdict_that_turns_is_told():
    found = confirmed("brake", **BRAKING, tick=0.5)
    assert found["figures"]["met"] == {"first": False, "second": True, "change": 1}
    assert "met came out the other way" in found["notes"][0]


@pytest.mark.parametrize(
    "keys, comparable",
    [
        ({"network.loss": 0.1}, False),
        ({"network.links": [{"between": [1, 2], "jitter": 0.05}]}, False),
        ({"actuator.disturbance": 0.1, "actuator.hold": 0.015}, False),
        ({"actuator.disturbance": 0.1}, True),
        ({"model.gap_noise": 0.1}, True),
    ],
)
def test_random_draws_are_told_of_and_are_the_same_where_it_says_so(keys, comparable):
    found = confirmed("paper", **keys, duration=2, **{"trigger.kind": "periodic"})
    assert found["comparable"] == comparable and "random draws" in found["notes"][0]
    assert not comparable or abs(found["figures"]["final_state"]["change"]) < 1e-3


def test_a_period_that_was_the_tick_is_kept_and_told_of():
    found = confirmed({"duration": 1, "model": {"kind": "consensus"}})
    assert found["figures"]["broadcasts"]["change"] == 0 and "broadcast.period" in found["notes"][0]


def test_a_program_is_compared_by_its_attributes(tmp_path):
    class Counter(motorcade.Agent):
        def start(self):
            self.count = 0

        def on_tick(self):
            self.count += 1

    scenario = {"duration": 0.1, "model": {"kind": "agents", "agents": 2, "program": Counter}}
    run = motorcade.run(scenario, engine="local", out=tmp_path / "run", confirm=True)
    found = run.summary["confirmation"]
    assert found["figures"]["final.count"]["change"] == 10 and "on_tick" in found["notes"][0]
    assert found == confirmed(scenario)


def test_a_repeat_that_fails_leaves_the_first_run():
    found = confirmed("paper", duration=1e-8, tick=1e-9)
    assert not found["figures"] and not found["comparable"] and "failed" in found["notes"][0]


def test_figures_that_a_summary_gains_are_compared():
    first = {"seed": 1, "new": {"a": 1.0, "b": None}, "counts": [1, 2], "rows": [1.0, None, 3.0]}
    second = {"seed": 2, "new": {"a": 1.5, "b": 2.0}, "counts": [2, 2], "rows": [1.1, None, 2.0]}
    found = {name: figure["change"] for name, figure in _figures("", first, second)}
    assert found == {"new.a": 0.5, "new.b": None, "counts": 1, "rows": -1.0}


def test_the_command_shows_it_and_the_folder_keeps_it(tmp_path):
    arguments = ["run", "paper", "--set", "duration=3", "--engine", "local", "--confirm", "--out"]
    command = [sys.executable, "-m", "motorcade", *arguments, tmp_path / "a"]
    shown = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path).stdout
    assert "At half the tick:" in shown and "peak_spacing_error" in shown
    run = motorcade.run(
        "paper", set={"duration": 3}, engine="local", out=tmp_path / "b", confirm=True
    )
    assert run.summary["confirmation"] == motorcade.open_run(tmp_path / "a").summary["confirmation"]
    assert run.summary["confirmation"] == confirmed("paper", duration=3)
