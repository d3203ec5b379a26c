"""A folder that has changed is never passed off as the run that it was."""

import importlib
import shutil
import sys
import tomllib
from pathlib import Path

import pytest
import tomli_w
from folders import copied, kill, made

import motorcade
from motorcade import InputError, MotorcadeWarning
from motorcade.jobs.stored import repeat

TESTS = Path(__file__).parents[1]
MODEL = """
import motorcade
from {} import GAIN

class Decay(motorcade.Model):
    compiled = False

    def initial(self, rng):
        return [[1.0]]

    def dynamics(self, i, x, u, near):
        return u

    def control(self, i, x, near):
        return -GAIN * x
"""


def edit(path, old, new):
    assert old in (text := path.read_text())
    path.write_text(text.replace(old, new))


def own(source):
    model = {"kind": "python", "source": source}
    return {"duration": 2, "model": model, "trigger": {"kind": "periodic"}}


def stopped(source, out):
    run = motorcade.run(own(source), engine="local", out=out)
    return run.summary["digest"], kill(run, 1.0)


@pytest.fixture(scope="module")
def lossy(tmp_path_factory):
    (home := tmp_path_factory.mktemp("changes")).joinpath("line.csv").write_text(
        "from,to\n1,2\n2,3\n"
    )
    keys = {"network__loss": 0.2, "network__edges": home / "line.csv", "log__messages": "none"}
    return made(home / "run", agents=3, duration=2, **keys)


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("scenario.toml", "loss = 0.2", "loss = 0.5", "network.loss was 0.2 and is 0.5"),
        ("scenario.toml", "loss = 0.2", "", "network.loss was 0.2 and is 0"),
        ("scenario.toml", "[network]", "[network]\nqueue = 9", "network.queue was unset and is 9"),
        ("inputs/line.csv", "2,3", "1,3", "inputs/line.csv has changed"),
    ],
)
def test_every_job_that_runs_a_folder_again_names_a_change(lossy, tmp_path, name, old, new, said):
    run = copied(lossy, tmp_path)
    edit(run.path / name, old, new)
    assert said in " ".join(motorcade.why(run, 1)["notes"])
    for job in (motorcade.replay, lambda run: run.logs(1), lambda run: motorcade.resume(kill(run))):
        with pytest.raises(InputError, match=said):
            job(run)


def test_a_cut_scenario_and_another_runs_constants_are_refused(lossy, tmp_path):
    run = kill(copied(lossy, tmp_path))
    text = (scenario := run.path / "scenario.toml").read_text()
    scenario.write_text(text.partition("[network]")[0])
    with pytest.raises(InputError, match="network.edges was .* and is unset"):
        motorcade.resume(run)
    scenario.write_text(text)
    shutil.copy(TESTS / "format-2/wave/constants.msgpack", run.path)
    with pytest.raises(InputError, match="constants.msgpack has changed"):
        motorcade.resume(run)


def test_a_comment_or_another_spelling_is_no_change(lossy, tmp_path):
    run = kill(copied(lossy, tmp_path))
    keys = tomllib.loads((scenario := run.path / "scenario.toml").read_text())
    keys["duration"], keys["network"] = 2, dict(reversed(keys["network"].items()))
    del keys["network"]["jitter"]
    scenario.write_text(f"# mine\n{tomli_w.dumps(keys)}", newline="\r\n")
    (run.path / "inputs/line.csv").write_bytes(b"from,to\r\n1,2\r\n2,3\r\n")
    assert motorcade.resume(run).summary["digest"] == lossy.summary["digest"]


def test_the_folder_keeps_and_guards_what_a_users_file_imports(tmp_path):
    (tmp_path / "decay.py").write_text(MODEL.format("gains"))
    (tmp_path / "gains.py").write_text("GAIN = 2.0")
    digest, run = stopped(f"{tmp_path}/decay.py:Decay", tmp_path / "run")
    (tmp_path / "gains.py").unlink()
    (run.path / "inputs/gains.py").write_text("GAIN = 3.0")
    with pytest.raises(InputError, match="inputs/gains.py has changed"):
        motorcade.resume(run)
    (run.path / "inputs/gains.py").write_text("GAIN = 2.00  # as before")
    assert motorcade.resume(run).summary["digest"] == digest


def test_a_module_of_a_package_is_guarded_in_a_run_and_in_a_sweep(tmp_path, monkeypatch):
    (package := tmp_path / "laboratory").mkdir()
    (package / "decay.py").write_text(MODEL.format("laboratory.gains"))
    (package / "gains.py").write_text("GAIN = 2.0")
    monkeypatch.syspath_prepend(tmp_path)
    importlib.invalidate_caches()
    source, same = "laboratory.decay:Decay", {"engine": "local", "out": tmp_path / "sweep"}
    run = stopped(source, tmp_path / "run")[1]
    monkeypatch.setattr("motorcade.jobs.trials.sweep._publish", lambda *_: None)
    motorcade.sweep(own(source), {"trigger.period": [0.1]}, **same)
    (package / "gains.py").write_text("GAIN = 3.0")
    with pytest.raises(InputError, match="laboratory/gains.py has changed"):
        motorcade.resume(run)
    with pytest.raises(InputError, match="different sweep"):
        motorcade.sweep(own(source), {"trigger.period": [0.1]}, **same)
    for name in [name for name in sys.modules if name.startswith("laboratory")]:
        del sys.modules[name]


def test_data_that_the_code_reads_is_noticed_by_a_repeat(tmp_path):
    (data := tmp_path / "gain.txt").write_text("2")
    (tmp_path / "decay.py").write_text(MODEL.format("gains"))
    (tmp_path / "gains.py").write_text(f"import numpy\nGAIN = float(numpy.loadtxt({str(data)!r}))")
    run = stopped(f"{tmp_path}/decay.py:Decay", tmp_path / "run")[1]
    data.write_text("3")
    with pytest.raises(InputError, match="departs from the record.*reads other data"):
        motorcade.resume(run)


@pytest.mark.parametrize("name", ["format-1/stopped-lossy", "format-2/wave"])
@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("loss = 0.2", "loss = 0.21", "departs from"),
        ("duration = ", "duration = 1", "duration was"),
    ],
)
def test_a_folder_without_hashes_is_held_against_its_records(tmp_path, name, old, new, said):
    path = shutil.copytree(TESTS / name, tmp_path / "old")
    edit(path / "scenario.toml", old, new)
    before = (path / "timeline.msgpack").read_bytes()
    with pytest.raises(InputError, match=said):
        motorcade.resume(path)
    assert (path / "timeline.msgpack").read_bytes() == before


def test_replay_does_not_vouch_for_an_old_folder_with_another_radio(tmp_path):
    path = shutil.copytree(TESTS / "format-1/lossy-logs", tmp_path / "old")
    edit(path / "scenario.toml", "loss = 0.1", "loss = 0.6")
    with pytest.raises(InputError, match="departs from the record"):
        motorcade.replay(path)


def test_a_repeat_that_stops_short_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(repeat, "REPEAT_SECONDS", 0.0)
    with pytest.warns(MotorcadeWarning, match="agrees with its records up to t = 2 s"):
        motorcade.resume(shutil.copytree(TESTS / "format-2/wave", tmp_path / "old"))
