"""`baselines`: its figures are those of single runs, and it says what the barrier gets for free."""

import csv
import json

import numpy as np
import pytest

from motorcade import InputError, baselines, simulate
from motorcade.controls.triggers.distributed import ESTIMATORS

SHORT = {"duration": 18, "model.agents": 3}


@pytest.fixture(scope="module")
def found():
    return baselines("brake", trials=2, loss=[0, 0.3], seed=5, set=SHORT)


def test_it_has_every_design_and_estimator_at_each_loss_and_seed(found):
    designs = list(found.summary["designs"])
    assert {"acc", "beacons", "cam", "dynamic", *(f"barrier-{e}" for e in ESTIMATORS)} < {*designs}
    assert len(found.table) == 2 * len(designs) and len(found.trials) == 4 * len(designs)
    assert set(found.trials["seed"]) == {5, 6} and not found.table["failed"].any()


@pytest.mark.parametrize(
    ("design", "keys"),
    [
        (
            "cam",
            {"trigger.kind": "continuous", "network.feedforward": True, "broadcast.kind": "cam"},
        ),
        ("per-car", {"trigger.kind": "per-car"}),
        ("barrier-grants", {"trigger.estimator": "grants"}),
        ("barrier-wave", {"trigger.estimator": "grants", "network.lead": 0}),
    ],
)
def test_a_row_sums_up_the_runs_that_a_user_could_make(found, design, keys):
    keys = SHORT | keys | {"network.loss": 0.3}
    runs = [simulate("brake", seed=seed, set=keys).summary for seed in (5, 6)]
    (row,) = found.table[(found.table["design"] == design) & (found.table["loss"] == 0.3)]
    assert row["mean_messages"] == np.mean([run["messages"]["sent"] for run in runs])
    assert row["mean_bytes"] == np.mean([run["bytes"] for run in runs])
    assert row["min_min_gap"] == min(run["min_gap"] for run in runs) < row["max_min_gap"]
    assert row["max_string_gain"] == max(run["string_gain"] for run in runs)
    assert row["max_updates"] == (1800 if design == "cam" else max(r["updates"] for r in runs))


def test_the_free_input_is_marked_wherever_the_table_is_shown(found):
    for shown in (repr(found), found._repr_html_()):
        assert "barrier-plain *" in shown and "senses the input of the car in front" in shown
    assert "for free" in found.figure().get_suptitle()


def test_a_barrier_that_breaks_its_bound_is_named_and_a_design_without_one_is_not():
    keys = SHORT | {"model.braking": 3}
    found = baselines("brake", trials=1, loss=0, designs="acc,barrier-plain", set=keys)
    assert not found.table["met"].any()
    assert [note for note in found.summary["notes"] if "broke" in note] == [
        "barrier-plain broke its bound V <= S in 1 of 1 trial at a loss of 0."
    ]


def test_the_scenarios_own_keys_reach_the_designs_that_use_them():
    keys = SHORT | {"broadcast.period": 0.5, "network.loss": 0.2}
    designs = "acc, beacons-held, barrier-grants, barrier-grants+beacons"
    table = baselines("brake", trials=1, designs=designs, set=keys).table
    assert list(table["loss"]) == [0.2] * 4 and table["mean_updates"][1] == 35
    assert table["mean_messages"][:2] == pytest.approx([0, 2 * 36], abs=2)


def test_a_rule_of_the_users_joins_the_usual_designs_on_a_trace_that_the_title_names(tmp_path):
    (tmp_path / "<drive>.csv").write_text("time (s),speed (m/s)\n0,20\n2,22\n4,22\n")
    (tmp_path / "rule.py").write_text(
        "import motorcade\n"
        "class Moved(motorcade.Broadcast):\n"
        "    def margin(self, now):\n"
        "        return abs(now.e) - 0.1\n"
    )
    keys = {"leader.trace": tmp_path / "<drive>.csv", "model.initial": "equilibrium"}
    keys |= {"broadcast.source": f"{tmp_path}/rule.py:Moved", "broadcast.c0": 0.1}
    found = baselines("platoon", trials=1, loss=0, set=keys)
    sent = dict(found.table[["design", "mean_messages"]].tolist())
    assert 0 < sent["python"] == sent["threshold"] < sent["beacons"]
    assert repr(found).startswith("platoon on <drive>.csv: 5 cars")


@pytest.mark.filterwarnings("error")
def test_the_figure_of_designs_that_send_nothing_says_so():
    messages = baselines("brake", trials=1, loss=0, designs="acc", set=SHORT).figure().axes[0]
    messages.figure.draw_without_rendering()
    assert [text.get_text() for text in messages.texts] == [" none"]


def test_the_command_writes_the_tables_and_the_figure(cli, tmp_path):
    arguments = ("--trials", 1, "--loss", 0, "--designs", "acc", "--set", "duration=20")
    summary = cli.json("baselines", "brake", *arguments, "--out", "found")
    folder = tmp_path / "found"
    assert json.loads((folder / "baselines.json").read_text())["rows"] == summary["rows"]
    (row,) = csv.DictReader((folder / "table.csv").read_text().splitlines())
    assert float(row["min_min_gap"]) == summary["rows"][0]["min_min_gap"] < 0
    assert r"acc & 0\,\% & 0 & 0 B & 2,000" in (folder / "table.tex").read_text()
    assert (folder / "baselines.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        ("platoon", {}, "Set leader.trace or leader.manoeuvre"),
        ("tabuada", {}, "for a platoon"),
        ("brake", {"loss": "10%"}, "fractions from 0 to 1"),
        ("brake", {"loss": [0, 30]}, "fractions from 0 to 1"),
        ("brake", {"designs": "can"}, '"can" is no design.* cam'),
        ("brake", {"trials": 0}, "--trials"),
        ("brake", {"set": {"trigger.kind": "barrier"}}, "sets trigger.kind itself"),
        ("brake", {"loss": 0.1, "set": {"network.loss": 0.2}}, "--loss and --set network.loss"),
        ("brake", {"set": {"tick": 0.03}}, "The design beacons.*broadcast.period"),
    ],
)
def test_bad_input_is_refused_before_any_trial(scenario, options, message):
    with pytest.raises(InputError, match=message):
        baselines(scenario, **options)
