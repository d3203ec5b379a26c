"""The user's metrics: their values, their failures, and what a run folder keeps of them."""

import json
import math
from functools import partial

import numpy as np
import pytest

import motorcade
from motorcade import InputError, MotorcadeWarning
from motorcade.jobs.run import Watcher, quiet_plan, run_plan, simulate_plan
from motorcade.records.describing import described
from motorcade.runtime.placement import Placement
from motorcade.scenarios.loading import load
from motorcade.scenarios.plan import make_plan

MINE = """import os
open("imported", "a").close()

def mean_gap(result):
    if os.path.exists("interrupt"):
        raise KeyboardInterrupt
    return result.states()["gap"].mean()

def broken(result):
    return 1 / result.summary["recoveries"]

def nothing(result):
    return float("nan")

def two(result, more): ...
"""
GAP = {"duration": 2, "metrics.gap": "mine.py:mean_gap"}


class Decay(motorcade.Agent):
    def start(self):
        self.x = float(self.id)

    def on_tick(self):
        if self.t > 0.45:
            self.late = 1.0

    def rates(self):
        return {"x": -self.x}


DECAY = {"duration": 1, "model": {"kind": "agents", "agents": 3, "program": Decay}}


@pytest.fixture(autouse=True)
def mine(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(MINE)


def run(keys, **options):
    return motorcade.run("platoon", set=keys, engine="local", **options)


def test_metrics_have_the_closed_form_with_and_without_a_folder():
    metrics = {
        "mean": lambda result: result.states(2, since=0.5)["x"].mean(),
        "end": lambda result: result.final("x").sum(),
        "unset": lambda result: np.isnan(result.states()["late"]).sum(),
        "small": lambda result: result.final("x")[0] < 0.5,
    }
    scenario = DECAY | {"metrics": metrics}
    found = motorcade.simulate(scenario).summary["metrics"]
    mean = 2 * np.exp(-np.linspace(0.5, 1, 6)).mean()
    assert found == pytest.approx({"mean": mean, "end": 6 / math.e, "unset": 15, "small": True})
    assert motorcade.run(scenario, engine="local").summary["metrics"] == found
    assert simulate_plan(quiet_plan(scenario), hosts=3).summary["metrics"] == found


def test_a_platoons_metric_is_shown_and_confirmed_on_the_same_samples():
    keys = GAP | {"tick": 0.03, "metrics.rows": lambda result: len(result.states())}
    done = run(keys, confirm=True)
    summary, gap = done.summary, done.states()["gap"].mean()
    assert summary["metrics"]["gap"] == gap and f"gap = {gap:.6g}" in described(summary)
    figures = summary["confirmation"]["figures"]
    assert figures["metrics.rows"]["change"] == 0 and 0 < abs(figures["metrics.gap"]["change"]) < 1
    alone = motorcade.simulate("platoon", set=keys, confirm=True).summary
    assert alone["confirmation"]["figures"]["metrics.gap"] == figures["metrics.gap"]


def test_states_are_kept_only_if_a_metric_may_read_them():
    def stride(metric):
        return quiet_plan(DECAY, {"metrics.m": metric}).setup.stride

    def first(n, result):
        return result.states()["x"][n]

    assert stride(None) == stride(lambda r: r.final("x").max() + r.summary["bytes"]) == 0
    for reader in (lambda r: first(0, r), partial(first, 0), lambda r: (lambda: r.states())()):
        assert stride(reader) == 10
    huge = {"metrics.m": partial(first, 0), "duration": 1e6, "log.states": 0.01}
    with pytest.raises(InputError, match="Raise log.states"):
        quiet_plan(DECAY, huge | {"model.agents": 1000})


@pytest.mark.parametrize(
    ("value", "said"),
    [
        ("absent.py:f", "metrics.m names .*absent.py, which does not exist"),
        ("mine.py:mean", "metrics.m: .*defines no mean"),
        ("mine.py", "metrics.m must name an object"),
        ("mine.py:two", "metrics.m must be a function of one argument"),
        (3, "metrics.m must be a function"),
    ],
)
def test_a_bad_metric_is_refused_before_the_run(tmp_path, value, said):
    with pytest.raises(InputError, match=said):
        run({"metrics.m": value})
    assert not (tmp_path / "runs").exists()


def test_a_metric_that_fails_is_named_and_harms_nothing():
    keys = {"metrics.vandal": lambda result: result.summary.clear()}
    keys |= GAP | {"metrics.a": "mine.py:broken", "metrics.b": "mine.py:nothing"}
    keys |= {"metrics.c": lambda result: result.final("gap")}
    for job in (run, lambda keys: motorcade.simulate("platoon", set=keys)):
        with pytest.warns(MotorcadeWarning) as caught:
            summary = job(keys).summary
        said = [str(warning.message) for warning in caught][-4:]
        assert said == summary["warnings"][-4:] and "returned None" in said[0]
        assert "a raised ZeroDivisionError (mine.py, line 10)" in said[1]
        assert "b (mine.py, line 12) returned NaN" in said[2] and "array of shape" in said[3]
        assert [name for name, value in summary["metrics"].items() if value] == ["gap"]


def test_a_folder_keeps_the_metric_and_runs_it_only_to_resume(tmp_path, capsys):
    expected = motorcade.simulate("platoon", set=GAP).summary["metrics"]
    (tmp_path / "interrupt").touch()
    with pytest.raises(KeyboardInterrupt):
        run(GAP, out="out")
    for name in ("interrupt", "imported", "mine.py"):
        (tmp_path / name).unlink()
    opened = motorcade.open_run("out")
    assert "not computed yet" in opened.summary["warnings"][-1]
    assert len(opened.logs(1, regenerate=True)) and not (tmp_path / "imported").exists()

    (copy := tmp_path / "out/inputs/mine.py").write_text(MINE.replace(".mean()", ".max()"))
    with pytest.raises(InputError, match="inputs/mine.py has changed"):
        motorcade.resume("out")
    copy.write_text(MINE)
    summary = motorcade.resume("out").summary
    assert summary["metrics"] == expected and "not computed" not in json.dumps(summary)
    assert "mine.py:mean_gap" in capsys.readouterr().err


def test_a_stopped_run_is_resumed_with_the_metrics_that_its_folder_could_keep():
    class Stop(Watcher):
        def progress(self, tick):
            if tick:
                raise KeyboardInterrupt

    plan = make_plan(load("platoon", GAP | {"metrics.lost": lambda result: 1}))
    with pytest.raises(KeyboardInterrupt):
        run_plan(plan, "out", False, Placement("local"), Stop())
    with pytest.warns(MotorcadeWarning, match="lost .*given from Python"):
        found = motorcade.resume("out").summary["metrics"]
    assert found == motorcade.simulate("platoon", set=GAP).summary["metrics"] | {"lost": None}
