"""A sweep's metrics, its table by case, and the plot of several sweeps."""

import csv
import json
import re

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import motorcade
from motorcade import InputError, MotorcadeWarning
from motorcade.cli.main import app

MINE = """import motorcade
open("imported", "a").close()

class Periodic(motorcade.Agent):
    messages, period = {"ping": []}, 0.1

    def start(self):
        self.x = self.rng.uniform(1, 2) * self.period**2

    def on_tick(self):
        if self.every(self.period):
            self.broadcast("ping")

class Random(Periodic):
    chance = 0.5

    def on_tick(self):
        if self.rng.random() < self.chance:
            self.broadcast("ping")

def error(result):
    return result.states()["x"].mean()

def odd(result):
    assert result.summary["seed"], "no seed"
    return result.summary["seed"] % 2 == 1
"""
SCENARIO = {
    "duration": 1,
    "tick": 0.05,
    "model": {"kind": "agents", "program": ["mine.py:Periodic"] * 2},
    "metrics": {"error": "mine.py:error", "odd": "mine.py:odd"},
}
PERIODS = {"model.options.period": [0.5, 0.05, 0.25]}


@pytest.fixture(autouse=True)
def mine(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("motorcade.jobs.trials.sweep._draw", lambda *_: None)  # it is slow
    (tmp_path / "mine.py").write_text(MINE)


def sweep(vary=PERIODS, **options):
    return motorcade.sweep(SCENARIO, vary, **{"trials": 4, "engine": "local"} | options)


def test_programs_and_metrics_give_on_ray_what_a_run_gives(ray):
    row = sweep({}, trials=1, seed=3, engine="ray").table[0]
    summary = motorcade.run(SCENARIO, seed=3, engine="local").summary
    assert row["digest"] == summary["digest"] and row["error"] == ""
    assert row[["metrics.error", "odd"]].item() == tuple(summary["metrics"].values())


def test_a_case_has_each_figures_interval_in_the_array_the_file_and_the_text(tmp_path):
    done = sweep()
    errors, case = done.table["metrics.error"][:4], done.cases[0]
    expected = errors.mean(), *stats.t.interval(0.95, 3, errors.mean(), stats.sem(errors)), 4
    names = [f"metrics.error{end}" for end in ("", "_low", "_high", "_n")]
    assert case[names].item() == pytest.approx(expected)
    shares = 2 / 3, *stats.binomtest(2, 3).proportion_ci(), 3
    assert case[["odd", "odd_low", "odd_high", "odd_n"]].item() == pytest.approx(shares)
    with (done.path / "cases.csv").open(newline="") as file:
        line = next(csv.DictReader(file))
    assert [float(line[name]) for name in names] == pytest.approx(expected) and line["met"] == ""
    text = " ".join(repr(done).split())
    mean, half = map(float, re.search(r"(0\.\d+) ± (0\.\d+)", text).groups())
    assert (mean, half) == pytest.approx((expected[0], expected[2] - expected[0]), rel=0.05)
    assert "2 of 3 (9 to 100 %)" in text and "odd has no value in 3 of 12 trials" in text
    assert "AssertionError (mine.py, line 25): no seed" in text

    (tmp_path / "imported").unlink()
    assert repr(motorcade.open_sweep(done.path)) == repr(done)
    assert not (tmp_path / "imported").exists()


def test_one_trial_has_no_interval_and_a_failed_one_has_not_met_its_bound():
    options = {"set": {"duration": 1}, "engine": "local"}
    done = motorcade.sweep("paper", {"trigger.rho_z": [20, 60]}, **options)
    assert done.cases[["failed", "updates_n", "met"]].tolist() == [(0, 1, 1.0), (1, 0, 0.0)]
    assert np.isnan(done.cases["updates_low"]).all() and "no confidence interval" in repr(done)
    assert done.cases["met_low"][0] == pytest.approx(0.025)


def test_methods_with_different_knobs_share_a_plot_that_suits_a_paper(tmp_path):
    periodic = sweep()
    random = sweep({"model.options.chance": [0.3, 0.9]}, set={"model.program": "mine.py:Random"})
    methods = {"Periodic": periodic, "$ at random": random.path}
    figure = motorcade.plot(methods, "messages_sent", "error", ylabel="Error (m)")
    [axes] = figure.axes
    line, _, [bars] = axes.containers[0]
    rising = periodic.cases[[1, 2, 0]]
    assert line.get_xdata().tolist() == [40, 8, 4]
    ends = np.array(bars.get_segments())[:, :, 1].T
    assert ends == pytest.approx(np.array([rising[f"metrics.error_{e}"] for e in ("low", "high")]))
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Messages sent", "Error (m)")
    assert axes.get_yscale() == "log" and axes.containers[1][0].get_marker() != line.get_marker()
    assert [text.get_text() for text in figure.legends[0].texts] == list(methods)
    figure.savefig("own.pdf")
    data = (tmp_path / "own.pdf").read_bytes()
    assert b"/FontFile2" in data and b"/Type3" not in data and b"/MediaBox [ 0 0 252 " in data

    with pytest.warns(MotorcadeWarning, match="lack some trials"):
        motorcade.plot(periodic, "model.options.period", "odd")
    with pytest.raises(InputError, match="no messages to plot. Did you mean messages_sent"):
        motorcade.plot(periodic, "messages", "odd")


def test_values_that_look_alike_stay_apart(tmp_path):
    (tmp_path / "other.py").write_text(MINE)
    programs = ["mine.py:Periodic", "other.py:Periodic"]
    done = sweep({"model.program": programs, "metrics.odd": [lambda _: 1, lambda _: 2]}, trials=1)
    axes = done.figure().axes[1]
    assert [line.get_ydata().tolist() for line, *_ in axes.containers] == [[1, 1], [2, 2]]
    assert [label.get_text() for label in axes.get_xticklabels()] == programs


def test_the_commands_plot_during_and_after_a_sweep(tmp_path):
    def cli(*words):
        return CliRunner().invoke(app, words, catch_exceptions=False)

    line = ["sweep", "paper", "--set=duration=5", "--vary=trigger.c_beta=1,2", "--trials=2"]
    printed = json.loads(cli(*line, "--engine=local", "--plot=bytes,min_gap", "--json").stdout)
    assert printed["cases"][1]["min_gap"] == pytest.approx(
        np.mean([row["min_gap"] for row in printed["rows"][2:]])
    )
    cli("plot", printed["folder"], "--x=bytes", "--y=min_gap", "--out=again.pdf")
    for path in (printed["tradeoff"], "again.pdf"):
        assert (tmp_path / path).read_bytes().startswith(b"%PDF")


def test_a_sweep_that_cannot_go_on_or_be_opened_says_why(tmp_path):
    path = sweep(trials=1, out="out").path
    (tmp_path / "mine.py").write_text(MINE.replace("uniform(1, 2)", "uniform(1, 3)"))
    with pytest.raises(InputError, match="mine.py has changed"):
        sweep(trials=1, out="out")
    with pytest.raises(InputError, match="metrics.odd is an object given from Python"):
        sweep(trials=1, out="out", set={"metrics.odd": lambda result: 1})
    with pytest.raises(InputError, match="metrics.odd: .*defines no even"):
        sweep(set={"metrics.odd": "mine.py:even"})
    (path / "trials.jsonl").write_text("")
    with pytest.raises(InputError, match="finished 0 of 3 trials"):
        motorcade.open_sweep(path)
    (path / "sweep.json").write_text('{"format": 1, "vary": 3}')
    with pytest.raises(InputError, match="sweep.json is damaged"):
        motorcade.open_sweep(path)
