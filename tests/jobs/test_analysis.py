"""`check` and `compare`."""

import csv

import numpy as np
import pytest

import motorcade
from motorcade import InputError, RunError
from motorcade.controls.theory.connectivity import algebraic_connectivity
from motorcade.network.graphs import named

SHORT = {"duration": 20}


def verdicts(facts):
    return {v["claim"]: (v["holds"], v["reason"]) for v in facts["guarantees"]}


def test_check_says_that_the_papers_own_rate_has_no_guarantee(cli):
    facts = motorcade.check("paper")
    assert facts["exact_decay_rate"] == pytest.approx(0.0940, abs=5e-5)
    assert facts["bounded_decay_rate"] == pytest.approx(0.0727, abs=5e-5)
    assert facts["lambda2"] == pytest.approx(2 - 2 * np.cos(np.pi / 5))
    assert facts["largest_gain"] == pytest.approx(200 / (2 + 2 * np.cos(np.pi / 5)))
    assert facts["admissible"] is False and facts["guaranteed_interval"] is None
    text = " ".join(cli("check", "paper").stdout.split())
    assert "between updates: NOT guaranteed. r = 0.08 is not under (1 - sigma) r* = 0.0705" in text

    facts = cli.json(
        "check", "paper", "--set", "trigger.sigma=0.1", "--set", "trigger.kind=barrier"
    )
    assert facts["admissible"] and facts["guaranteed_interval"] == facts["tau_linear"] > 0


@pytest.mark.parametrize(
    ("keys", "claim", "reason"),
    [
        ({"trigger.rho_z": 56}, "Stable gains", "allows gains under 55.28"),
        ({"network.loss": 0.1}, "V <= S", "ideal radio"),
        ({"performance.rate": 0.1}, "V <= S", "as slowly as 0.094"),
        ({"trigger.kind": "dynamic"}, "V <= S", "makes no promise"),
        ({"trigger.kind": "regularized", "trigger.dwell": 1}, "V <= S", "dwell = 1 s"),
        ({"trigger.kind": "partitioned"}, "Minimum time between updates", "Zeno"),
    ],
)
def test_check_says_why_a_guarantee_does_not_apply(keys, claim, reason):
    holds, why = verdicts(motorcade.check("paper", set=keys))[claim]
    assert not holds and reason in why


@pytest.mark.parametrize(
    ("changes", "refuted"),
    [
        ({}, None),
        ({"c1": 0.5, "c2": 0.9}, "V <= c2"),
        ({"c_gamma": 0.01}, "V' <="),
        ({"lipschitz": 0.5}, "|f|"),
    ],
)
def test_check_refutes_constants_that_are_wrong(changes, refuted):
    right = {"c1": 1, "c2": 1, "c_alpha": 1, "c_gamma": 1, "lipschitz": 1}
    constants = motorcade.Constants(**right | changes)
    model = motorcade.System(lambda x, u: u, lambda x: -x, lambda x: x @ x, [1, 2], None, constants)
    facts = motorcade.check({"model": model, "trigger": {"kind": "barrier"}})
    holds, why = verdicts(facts)["Minimum time between updates"]
    assert facts["sampled_decay_rate"] == pytest.approx(2)
    assert holds if refuted is None else refuted in why and facts["tau_d"] is None


def test_check_handles_ten_thousand_vehicles():
    facts = motorcade.check("platoon", agents=10_000, set={"network.topology": "line"})
    assert facts["lambda2"] == pytest.approx(4 * np.sin(np.pi / 20_000) ** 2, rel=1e-5)
    assert facts["admissible"] and facts["tau_linear"] is None


@pytest.mark.parametrize("topology", ["ring", "star", "exponential", "regular", "small_world"])
def test_sparse_lambda2_is_the_dense_one(topology):
    laplacian = named(topology, 500, 2, 4, 0.1, 0).laplacian()
    expected = np.linalg.eigvalsh(laplacian.toarray())[1]
    assert algebraic_connectivity(laplacian) == pytest.approx(expected, rel=1e-5)


def test_the_central_means_at_a_1_ms_tick_are_those_of_the_equations():
    # Four starts, within three standard errors. benchmarks/compare.py holds fifty to 5 %.
    designs = "derivative,barrier,dynamic,dynamic:decay=0.05"
    table = motorcade.compare("paper", trials=4, triggers=designs, set={"tick": 0.001}).table
    errors = table["mean_updates"] - [245.5, 140.0, 181.9, 134.3]
    assert (np.abs(errors) < 3 * np.array([21, 14, 5, 5]) / np.sqrt(4)).all()
    assert list(table["published_updates"]) == [198.28, 9.94, 108.48, 7.18]
    assert list(table["met"][[0, 1, 3]]) == [4, 4, 0]


def test_compare_writes_its_table_and_figure_and_overwrites_nothing(cli):
    summary = cli.json("compare", "paper", "--trials", 3, "--seed", 4, "--out", "here")
    folder, distributed = cli.folder / "here", summary["designs"][-1]
    runs = [motorcade.simulate("paper", seed=seed).summary for seed in (4, 5, 6)]
    assert distributed["mean_updates"] == pytest.approx(np.mean([run["updates"] for run in runs]))
    assert distributed["sd_updates"] == pytest.approx(np.std([r["updates"] for r in runs], ddof=1))
    assert distributed["published_updates"] == 96.38
    last = list(csv.DictReader((folder / "trials.csv").read_text().splitlines()))[-1]
    assert (last["seed"], int(last["messages"])) == ("6", runs[-1]["messages"]["sent"])
    assert (folder / "comparison.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "comparison.pdf").read_bytes().startswith(b"%PDF")

    before = (folder / "table.csv").read_bytes()
    assert "new or empty folder" in cli("compare", "paper", "--out", "here", status=2).stderr
    assert (folder / "table.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("keys", "shown"),
    [
        ({"trigger.rho_a": 15}, [True, False]),
        ({"trigger.sigma": 0.1}, [False, False]),
        ({"duration": 100}, [False, False]),
        ({"model.kp": 0.25}, [False, False]),
    ],
)
def test_published_figures_stand_only_beside_the_papers_own_designs(keys, shown):
    table = motorcade.compare(
        "paper", trials=1, triggers=["barrier", "distributed"], set=keys
    ).table
    assert list(np.isfinite(table["published_updates"])) == shown


def test_a_failed_trial_is_counted_and_a_fixed_start_is_run_once():
    keys = SHORT | {"model.initial": [1, 0]}
    comparison = motorcade.compare("tabuada", triggers="barrier,periodic:period=2", set=keys)
    assert list(comparison.table["failed"]) == [0, 1] and list(comparison.table["met"]) == [1, 0]
    assert (
        "diverged" in comparison.trials["error"][1] and "run once" in comparison.summary["notes"][0]
    )
    assert len(comparison.figure().axes) == 3
    with pytest.raises(RunError, match="Every trial failed"):
        motorcade.compare("tabuada", triggers="periodic:period=2", set=keys)


@pytest.mark.parametrize(
    ("job", "arguments", "message"),
    [
        ("compare", {"triggers": "barier"}, "design barier: .*Did you mean .?barrier"),
        ("compare", {"triggers": "dynamic:decai=1"}, "Did you mean trigger.decay"),
        ("compare", {"triggers": ","}, "names no design"),
        ("compare", {"trials": 0}, "--trials 0"),
        ("solve", {"set": {"network.loss": 0.1}}, "ideal radio"),
        ("solve", {"samples": 1}, "samples is 1"),
    ],
)
def test_bad_arguments_are_named(job, arguments, message):
    with pytest.raises(InputError, match=message):
        getattr(motorcade, job)("paper", **arguments)
