"""What the releases stored, computed and offered still holds. release/ shows how it was pinned."""

import json
import re
import runpy
import shutil

import pytest
from release.pins import FOLDERS, HERE, arithmetic, counts, every_message, hashed, located

import motorcade
from motorcade.choices import Context
from motorcade.jobs.run import simulate_plan
from motorcade.scenarios.loading import load
from motorcade.scenarios.plan import make_plan

PINS = json.loads((HERE / "pins.json").read_text())
FORMAT_2 = json.loads((HERE / "format-2.json").read_text())
STOPPED = [name for name in PINS["folders"] if name.startswith("stopped")]
FINISHED = [name for name in PINS["folders"] if name not in STOPPED]
# Their leader's acceleration jumps, where the releases were of first order in the tick.
CORRECTED = {"brake", "stop-and-go", "built-in-brake", "built-in-stop-and-go", "trace"}


def if_rounded_as(pins):
    return pytest.mark.skipif(
        arithmetic() != pins["arithmetic"],
        reason="This machine's linear algebra or maths library rounds differently from the one "
        "that made the pins, so results cannot agree bit for bit.",
    )


bit_exact = if_rounded_as(PINS)


def copy_of(name, tmp_path):
    return motorcade.open_run(shutil.copytree(FOLDERS / name, tmp_path / name))


def assert_simulates(name, scenario, keys, pinned):
    """A corrected result differs today, and is the pinned one under the release's arithmetic."""
    assert (counts(motorcade.simulate(scenario, set=keys)) != pinned) == (name in CORRECTED)
    if name in CORRECTED:
        assert counts(simulate_plan(make_plan(load(scenario, keys), Context(format=2)))) == pinned


def assert_pinned(table, pin):
    found = hashed(table, pin["columns"])
    assert found["rows"] == pin["rows"]
    assert found["hash"] in (pin["hash"], pin.get("hash with AVX-512"))


def assert_records(run, pin):
    assert counts(run) == pin["counts"]
    assert_pinned(run.states(), pin["states"])
    assert_pinned(run.timeline(), pin["timeline"])


def assert_replays(run):
    replayed = motorcade.replay(run, trust=any((run.path / "inputs").glob("*.py")))
    assert replayed["match"] and replayed["complete"], replayed["mismatches"]
    assert len(replayed["agents"]) == run.manifest["agents"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FINISHED)
def test_a_stored_folder_opens_whole(name, tmp_path):
    run, pin = copy_of(name, tmp_path), PINS["folders"][name]
    assert_records(run, pin)
    if run.manifest["messages"] == "all":
        assert_pinned(every_message(run), pin["logs"])


@bit_exact
@pytest.mark.parametrize("name", FINISHED)
def test_a_stored_folder_regenerates_replays_and_explains(name, tmp_path):
    run, pin = copy_of(name, tmp_path), PINS["folders"][name]
    assert_pinned(every_message(run, regenerate=True), pin["logs"])
    assert_replays(run)
    cause = motorcade.why(run, 1, trust=True)
    assert cause["tick"] == pin["why"]["tick"]
    assert [row["agent"] for row in cause["fired"]] == pin["why"]["fired"]
    assert cause["path"] or run.manifest["agents"] == 1


@bit_exact
def test_a_stored_folder_is_reported_with_regenerated_messages(tmp_path):
    page = motorcade.report(copy_of("own-model-lossy", tmp_path), trust=True)
    assert "regenerated" in page.read_text() and "lack messages" not in page.read_text()
    assert (page.parent / "figures/certificate.png").exists()


@pytest.mark.parametrize("name", STOPPED)
def test_a_stopped_folder_opens_as_far_as_it_got(name, tmp_path):
    run, pin = copy_of(name, tmp_path), PINS["folders"][name]
    assert 0 < len(run.timeline()) == pin["recorded"] < pin["timeline"]["rows"]


@bit_exact
@pytest.mark.parametrize("name", STOPPED)
def test_a_stopped_folder_resumes_as_the_release_did(name, tmp_path):
    run, pin = motorcade.resume(copy_of(name, tmp_path)), PINS["folders"][name]
    assert_records(run, pin)
    assert_pinned(every_message(run), pin["logs"])
    assert_replays(run)


@if_rounded_as(FORMAT_2)
@pytest.mark.parametrize("name", FORMAT_2["folders"])
def test_a_folder_of_format_2_resumes_regenerates_and_replays(name, tmp_path):
    path = shutil.copytree(HERE.parent / "format-2" / name, tmp_path / name)
    run, pin = motorcade.resume(path), FORMAT_2["folders"][name]
    assert_records(run, pin)
    assert_pinned(run.logs(regenerate=True, trust=True), pin["logs"])
    assert_replays(run)


@if_rounded_as(FORMAT_2)
@pytest.mark.parametrize("name", FORMAT_2["built-in"])
def test_a_built_in_scenario_gives_what_release_2_gave(name):
    assert_simulates(name, name, None, FORMAT_2["built-in"][name])


def test_a_stopped_sweep_goes_on_and_says_who_began_it(tmp_path):
    path = shutil.copytree(FOLDERS / "sweep", tmp_path / "sweep")
    before = (path / "trials.jsonl").read_text()
    same = {"vary": {"trigger.c_beta": [1, 2]}, "engine": "local", "out": path}
    with pytest.raises(motorcade.InputError, match="different sweep"):
        motorcade.sweep("paper", set={"duration": 6}, **same)
    with pytest.warns(motorcade.MotorcadeWarning, match="0.1.0 began"):
        table = motorcade.sweep("paper", set={"duration": 5}, **same).table
    assert table["digest"][0] == json.loads(before)["digest"] and table["updates"].all()
    assert (path / "trials.jsonl").read_text().startswith(before)


@bit_exact
@pytest.mark.parametrize("name", PINS["runs"])
def test_a_scenario_gives_what_the_release_gave(name, tmp_path):
    pin = PINS["runs"][name]
    scenario, keys = pin["scenario"], located(pin["set"])
    assert_simulates(name, scenario, keys, pin["counts"])
    if "logs" in pin:
        run = motorcade.run(scenario, set=keys, engine="local", out=tmp_path / "run")
        assert_pinned(every_message(run), pin["logs"])


def test_a_program_with_every_public_name_still_runs(tmp_path, monkeypatch):
    script = HERE / "public_names.py"
    used = set(re.findall(r"motorcade\.(\w+)", script.read_text()))
    assert set(PINS["names"]) <= used & set(motorcade.__all__)
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")


def test_a_program_with_what_release_2_added_still_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(HERE / "public_names_2.py"), run_name="__main__")
