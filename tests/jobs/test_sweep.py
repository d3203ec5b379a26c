"""Sweeps: their table and plot, their failures, and going on after a stop."""

import csv
import json
import signal
import subprocess
import threading

import numpy as np
import pytest
from support import wait_until

import motorcade
from motorcade import InputError
from motorcade.jobs.trials import runner
from motorcade.jobs.trials.cases import parse_vary
from motorcade.runtime.placement import Placement

SHORT = {"duration": 10}
TRIGGER = """
import os, time
import motorcade

class Slow(motorcade.Trigger):
    compiled = False

    def __init__(self, act):
        if act == "crash":
            os._exit(9)
        if act == "raise":
            raise KeyError("no such gain")
        while act == "wait" and os.path.exists("hold"):
            open("waiting", "w").close()
            time.sleep(0.02)

    def margin(self, now):
        return now.g + now.h
"""


@pytest.fixture(autouse=True)
def in_own_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def unplotted(monkeypatch):
    """Drawing takes longer than the trials."""
    monkeypatch.setattr("motorcade.records.sweeps.journal.PLOTS", ())


def local(vary, **options):
    return motorcade.sweep("paper", vary, **{"set": SHORT, "engine": "local"} | options)


def rows(path):
    with (path / "sweep.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def own_trigger(folder):
    (folder / "slow.py").write_text(TRIGGER)
    return {"duration": 1, "trigger.kind": "python", "trigger.source": "slow.py:Slow"}


def test_each_row_is_the_run_of_its_values_and_seed_or_its_error(ray):
    vary = {"trigger.rho_z": np.array([20, 60]), "trigger.kind": ["distributed", "barrier"]}
    done = motorcade.sweep("paper", vary, trials=2, seed=7, set=SHORT)
    table, written = done.table, rows(done.path)
    assert table[[*vary, "seed"]].tolist() == [
        (gain, kind, seed) for gain in (20, 60) for kind in vary["trigger.kind"] for seed in (7, 8)
    ]
    assert np.flatnonzero(table["error"] != "").tolist() == [4, 5]
    for row, line in zip(table, written, strict=True):
        if row["error"]:
            assert "rho_z = 60 is unstable" in line["error"]
            assert np.isnan(row["updates"]) and line["updates"] == line["met"] == ""
            continue
        keys = SHORT | {key: row[key] for key in vary}
        alone = motorcade.simulate("paper", set=keys, seed=int(row["seed"])).summary
        assert row["digest"] == line["digest"] == alone["digest"]
        assert row["updates"] == int(line["updates"]) == alone["updates"]
    assert (done.path / "sweep.png").read_bytes().startswith(b"\x89PNG")
    assert (done.path / "sweep.pdf").read_bytes().startswith(b"%PDF")

    updates = done.figure().axes[0]
    distributed, barrier = (bars.lines[0].get_ydata().astype(float) for bars in updates.containers)
    assert distributed[0] == np.mean(table["updates"][:2]) and np.isnan(distributed[1])
    assert barrier[1] == np.mean(table["updates"][6:])


def test_a_trial_that_raises_or_kills_its_process_is_a_row(ray, tmp_path, monkeypatch, unplotted):
    monkeypatch.setattr("motorcade.runtime.tasks.RETRIES", 0)
    vary = {"trigger.options.act": ["crash", "raise", "run"]}
    errors = motorcade.sweep("paper", vary, set=own_trigger(tmp_path)).table["error"]
    assert "process died" in errors[0] and "no such gain" in errors[1] and errors[2] == ""


def test_local_trials_end_in_order_and_only_short_compiled_ones_get_threads(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "cores", lambda: 2)
    unstable = SHORT | {"trigger.rho_z": 60}
    own = own_trigger(tmp_path) | {"trigger.options.act": "run"}
    keys = [SHORT, SHORT, SHORT, unstable, SHORT, own, SHORT]
    trials = [runner.Trial("paper", seed, set) for seed, set in enumerate(keys)]

    def keep(result):
        return result.summary["digest"], threading.current_thread() is not threading.main_thread()

    ended = dict(runner.run_trials(trials, keep, Placement("local")))
    assert list(ended) == list(range(7))
    failure = ended.pop(3)
    assert failure.refused and "unstable" in failure.message
    assert [seed for seed, (_, threaded) in ended.items() if threaded] == [1, 2, 4, 6]
    for seed, (digest, _) in ended.items():
        assert digest == motorcade.simulate("paper", seed=seed, set=keys[seed]).summary["digest"]


@pytest.mark.parametrize(
    ("vary", "options", "said"),
    [
        ({"trigger.rho_aa": [1, 2]}, {}, "rho_aa is not a key.*trigger.rho_a"),
        ({"trigger.kind": ["barrier", "barier"]}, {}, "Did you mean .?barrier"),
        ({"leader.trace": ["absent.csv"]}, {}, "absent.csv, which cannot be read"),
        ({"network.loss": []}, {}, "one or more values"),
        ({"network.loss": [0.1, 0.1]}, {}, "0.1 twice"),
        ({"duration": [1, 2]}, {}, "duration is varied, and also given"),
        ({"seed": [1, 2]}, {"trials": 2}, "only one"),
        ({"seed": [1, -2]}, {}, "seed must"),
        ({}, {"trials": 0}, "--trials 0"),
        ({}, {"trials": 10**12}, "1,000,000: split"),
        ({}, {"engine": "rey"}, "rey"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_starts(tmp_path, vary, options, said):
    with pytest.raises(InputError, match=said):
        local(vary, **options)
    assert not list(tmp_path.iterdir())


def test_values_are_parted_at_commas_outside_brackets_and_quotes():
    texts = ["a=1, 2.5,ring", "b=[[1,2]],[3]", 'c="x,y",it\'s.csv']
    parsed = {"a": [1, 2.5, "ring"], "b": [[[1, 2]], [3]], "c": ["x,y", "it's.csv"]}
    assert parse_vary(texts) == parsed
    for bad in ("a", "a=", "a=1,,2", "=1", "a=[1,2"):
        with pytest.raises(InputError, match="KEY=V1,V2"):
            parse_vary([bad])


def test_a_stopped_sweep_goes_on_when_the_command_is_given_again(cli, tmp_path):
    settings = [f"--set={key}={value}" for key, value in own_trigger(tmp_path).items()]
    vary = "--vary=trigger.options.act=run,wait"
    line = ["sweep", "paper", *settings, vary, "--trials=3", "--engine=local"]
    (tmp_path / "hold").touch()
    first = subprocess.Popen(cli.line(*line), stderr=subprocess.PIPE, text=True)
    try:
        wait_until((tmp_path / "waiting").exists)
    finally:
        first.send_signal(signal.SIGINT)
    assert "same command again" in first.communicate(timeout=60)[1] and first.returncode == 130
    (tmp_path / "hold").unlink()
    [journal] = tmp_path.glob("runs/*/trials.jsonl")
    with journal.open("a") as file:
        file.write('{"trial": 3, "upd')  # as a kill would leave it

    again = cli(*line, "--json")
    printed = json.loads(again.stdout)
    assert "3 were done before" in again.stderr and printed["folder"] == str(journal.parent)
    assert [json.loads(row)["trial"] for row in journal.read_text().splitlines()] == [*range(6)]
    digests = [row["digest"] for row in printed["rows"]]
    assert digests[:3] == digests[3:] and len(set(digests)) == 3 and printed["failed"] == 0


def test_a_different_sweep_never_mixes_into_a_folder(tmp_path, unplotted):
    edges, helper = tmp_path / "edges.csv", tmp_path / "helper.py"
    edges.write_text("1,2\n2,3\n3,4\n4,5\n")
    helper.write_text("GAIN = 1.0\n")
    (tmp_path / "mine.py").write_text("from helper import GAIN\ndef beta(s): return GAIN * s\n")
    keys = {"duration": 1, "network.edges": "edges.csv", "trigger.beta": "mine.py:beta"}
    vary, keys = {"model.kp": [0.2]}, keys | {"trigger.kind": "barrier"}
    first = local(vary, set=keys, out="out")
    assert first.table["error"].tolist() == [""]

    def refused(cause, vary=vary, **options):
        with pytest.raises(InputError, match=f"different sweep, with {cause}.*--overwrite"):
            local(vary, **{"set": keys, "out": "out"} | options)

    refused("other keys.*model.kp was 0.2 and is 0.3", {"model.kp": [0.3]})
    refused("other seeds: it has 1 from 0 to 0, and these are 2", trials=2)
    refused("another scenario: duration was 1 and is 2", set=keys | {"duration": 2})
    for file, more in ((edges, "1,5\n"), (helper, "GAIN = 20.0\n")):
        before = file.read_text()
        file.write_text(before + more)
        refused(f"another scenario: .*{file.name} has changed")
        file.write_text(before)
    (first.path / "sweep.csv").write_text("my own")
    assert local(vary, set=keys, out="out").table["digest"] == first.table["digest"]
    assert (first.path / "sweep.csv").read_text() == "my own"

    local(vary, set=keys, out="out", trials=2, overwrite=True)
    assert len(rows(first.path)) == 2
    assert local(vary).path == local(vary).path != local(vary, seed=1).path
    with pytest.raises(InputError, match="not a sweep's"):
        local(vary, out=tmp_path, overwrite=True)


def test_a_damaged_journal_or_a_newer_format_is_named(unplotted):
    path = local({"seed": [3, 9]}).path
    assert [row["seed"] for row in rows(path)] == ["3", "9"]
    journal, manifest = path / "trials.jsonl", path / "sweep.json"
    journal.write_text(journal.read_text().replace('"trial": 1', '"trial": 7'))
    with pytest.raises(InputError, match="trials.jsonl, line 2"):
        local({"seed": [3, 9]})
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 99}))
    with pytest.raises(InputError, match="format version 99"):
        local({"seed": [3, 9]})


def test_the_users_text_stays_text(tmp_path):
    names = ["=1+1.csv", "$x^$.csv"]
    for name in names:
        (tmp_path / name).write_text("1,2\n2,3\n3,4\n4,5\n")
    done = local({"network.edges": names})
    assert done.table["network.edges"].tolist() == names and done.table["met"].all()
    assert [row["network.edges"] for row in rows(done.path)] == ["'=1+1.csv", names[1]]
