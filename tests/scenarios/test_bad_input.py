"""Bad input is refused before Ray starts, with its cause and a remedy."""

import re

import pytest

import motorcade
from motorcade import InputError, RunError
from motorcade.runtime import placement


@pytest.fixture(autouse=True)
def no_ray(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(placement, "local_gateway", lambda: pytest.fail("Ray was started"))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"network.edges": [[1, 2], [3, 4], [4, 5]]}, "disconnected.*agents 3, 4, 5"),
        ({"network.edges": [[0, 1]]}, "agents are 1 to 5"),
        ({"network.edges": [[1, 2, 1], [2, 1, 3]]}, "another weight"),
        ({"trigger.rho_z": 60}, "trigger.rho_z = 60 is unstable.*works is 55.2"),
        ({"model.kp": float("nan")}, "model.kp.*finite"),
        ({"model.initial": [[float("nan")] * 4] * 5}, "model.initial.*finite"),
        ({"model.initial": [[0] * 4] * 3}, "3 x 4, and must be 5 x 4"),
        ({"trigger.rho_aa": 1}, "trigger.rho_aa.*trigger.rho_a"),
        ({"trigger.kind": "barier"}, "barrier"),
        ({"trigger.kind": "periodic", "trigger.period": 0.015}, "whole number of ticks"),
        ({"model.kd": 0.01}, "unstable.*model.kd"),
        ({"model.agents": 10**7}, "model.agents.*100,?000"),
        ({"duration": 1e9}, "1,000,000,000"),
        ({"format": 2}, "format"),
    ],
)
def test_a_bad_key_is_named_and_leaves_nothing_behind(tmp_path, keys, said):
    with pytest.raises(InputError, match=re.compile(said, re.DOTALL)):
        motorcade.run("paper", set=keys)
    assert not list(tmp_path.iterdir())


def test_the_largest_gain_that_is_offered_works():
    assert motorcade.simulate("paper", set={"trigger.rho_z": 55.2}).summary["met"]


def test_a_misspelt_key_in_a_file_gets_its_line(tmp_path):
    (tmp_path / "mine.toml").write_text("duration = 5\n[trigger]\nc_betta = 2\n")
    with pytest.raises(InputError, match=r"mine.toml, line 3.*c_beta"):
        motorcade.run("mine.toml")


def test_an_unwritable_folder_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file/run cannot be written"):
        motorcade.run("paper", out="file/run")


def test_nothing_is_overwritten_unasked(tmp_path):
    def run(seed, **options):
        return motorcade.run("paper", seed=seed, set={"duration": 1}, engine="local", **options)

    first = run(1, out="out").summary
    (tmp_path / "out/notes.txt").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        run(2, out="out")
    assert motorcade.open_run("out").summary == first
    assert run(2, out="out", overwrite=True).summary["seed"] == 2
    assert (tmp_path / "out/notes.txt").read_text() == "mine"
    with pytest.raises(InputError, match="holds other files"):
        run(2, out=tmp_path, overwrite=True)
    assert run(1).path != run(1).path


def test_a_diverging_run_names_the_agent_and_the_time():
    with pytest.raises(RunError, match=r"agent \d diverged at t = [\d.]+ s"):
        motorcade.simulate("paper", set={"trigger.kind": "periodic", "trigger.period": 20})
