"""`run`, `list` and `new`, as a user types them."""

import json
import shlex
import subprocess
import sys

import motorcade


def test_help_imports_nothing_heavy():
    line = [sys.executable, "-X", "importtime", "-m", "motorcade", "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    imported = {row.rpartition("|")[2].strip() for row in done.stderr.splitlines()}
    assert "typer" in imported and "run" in done.stdout
    assert not imported & {"ray", "numba", "numpy", "scipy", "matplotlib", "pyarrow"}


def test_a_new_scenario_runs_and_its_folder_runs_again(cli, tmp_path):
    assert "paper" in cli("list").stdout
    cli("new", "my run.toml", "--from", "paper")
    assert "exists already" in cli("new", "my run.toml", status=2).stderr
    printed = cli.json("run", "my run.toml", "--engine=local", "--set", "duration=5", "--out=a")
    assert printed.pop("folder") == str(tmp_path / "a")
    assert printed == json.loads((tmp_path / "a/summary.json").read_text())
    assert motorcade.simulate(tmp_path / "a/scenario.toml").summary["digest"] == printed["digest"]
    assert "ray" in json.loads((tmp_path / "a/run.json").read_text())["versions"]


def test_bad_input_and_failure_have_their_own_status(cli):
    assert "Did you mean paper?" in cli("run", "papr", status=2).stderr
    slow = ["--set=trigger.kind=periodic", "--set=trigger.period=20", "--engine=local"]
    assert "diverged" in cli("run", "paper", *slow, status=1).stderr


def test_every_public_name_exists():
    assert all(getattr(motorcade, name).__doc__ for name in motorcade.__all__)


def test_the_demo_leads_with_what_was_achieved_and_its_next_commands_work(cli):
    done = cli("run", "paper", "--engine", "local", "--out", "my run")
    text = " ".join(done.stdout.split())
    assert "Warning" not in done.stderr and text.startswith("The paper's platoon kept V under")
    own = text.partition("belong to the paper's own parameters")[2]
    assert "exceeds 0.0705" in own and "Zeno point" in own
    why, brake = (shlex.split(line)[1:] for line in done.stdout.splitlines()[-2:])
    assert "Fired" in cli(*why).stdout
    brake.remove("--report")
    assert cli.json(*brake, "--engine", "local")["met"]
