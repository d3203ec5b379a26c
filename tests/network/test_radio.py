"""The imperfect radio, and the estimators and requests that must live with it."""

import numpy as np
import pytest
from support import raw_logs

import motorcade
from motorcade.network.messages import CUT, GRANT, INPUT, LOST, RECEIVED, SENSOR, SENT


def arrivals(folder, keys, kind=GRANT):
    """Rows (event, delay, source, target, tick sent) of one kind, in the order of the logs."""
    run = motorcade.run("platoon", out=folder, set={"duration": 60} | keys, engine="local")
    return np.array(
        [
            (event, when - message[3], *message[1:4])
            for records in raw_logs(run.path).values()
            for event, when, _, message in records
            if event != SENT and message[0] == kind
        ]
    )


def on_link(rows, source, target):
    return rows[(rows[:, 2] == source) & (rows[:, 3] == target)]


def test_jitter_spreads_delays_evenly_and_reorders(tmp_path):
    rows = arrivals(tmp_path, {"network.latency": 0.02, "network.jitter": 0.04})
    delays, counts = np.unique(rows[:, 1], return_counts=True)
    assert delays.tolist() == [3, 4, 5, 6]
    assert counts / len(rows) == pytest.approx([0.25] * 4, abs=0.01)
    assert (np.diff(on_link(rows, 1, 2)[:, 4]) < 0).any()


@pytest.mark.parametrize(("burst", "length"), [(0, 1 / 0.7), (0.1, 10)])
def test_losses_have_their_rate_and_their_length(tmp_path, burst, length):
    lost = arrivals(tmp_path, {"network.loss": 0.3, "network.burst": burst})
    lost = lost[np.lexsort((lost[:, 4], lost[:, 3], lost[:, 2])), 0] == LOST
    assert lost.mean() == pytest.approx(0.3, abs=0.03)
    assert lost.sum() / (np.diff(lost.astype(int)) == 1).sum() == pytest.approx(length, rel=0.1)


def test_named_links_and_outages_touch_nothing_else(tmp_path):
    keys = {
        "network.links": [{"between": [4, 5], "one_way": True, "latency": 0.03}],
        "network.outages": [{"start": 1, "end": 2, "between": [2, 3]}],
    }
    rows = arrivals(tmp_path, keys)
    assert {tuple(row) for row in rows[rows[:, 1] > 0, 1:4]} == {(3, 4, 5)}
    cut = {(s, t, tick) for s, t in ((2, 3), (3, 2)) for tick in range(100, 200)}
    assert {tuple(row) for row in rows[rows[:, 0] != RECEIVED, 2:]} == cut
    assert set(rows[:, 0]) == {RECEIVED, CUT}


def test_sensors_are_never_lost_but_the_feed_forward_is(tmp_path):
    keys = {"network.loss": 0.5, "network.feedforward": True, "duration": 10}
    assert (arrivals(tmp_path / "a", keys, SENSOR)[:, :2] == [RECEIVED, 0]).all()
    assert (arrivals(tmp_path / "b", keys, INPUT)[:, 0] == LOST).mean() == pytest.approx(0.5, 0.1)


def test_feed_forward_on_an_ideal_radio_changes_nothing():
    sensed, sent = (
        motorcade.simulate("platoon", set={"network.feedforward": flag}) for flag in (False, True)
    )
    assert sensed.summary["digest"] == sent.summary["digest"]


def summaries(keys, seeds=50):
    return [motorcade.simulate("platoon", seed=seed, set=keys).summary for seed in range(seeds)]


@pytest.fixture(scope="module")
def ideal():
    return sum(summary["updates"] for summary in summaries({}))


@pytest.mark.parametrize(
    "keys", [{"network.loss": 0.3}, {"network.loss": 0.1, "network.latency": 0.01}]
)
def test_the_bound_holds_on_a_poor_radio_at_little_cost(ideal, keys):
    runs = summaries(keys)
    assert [run["seed"] for run in runs if not run["met"]] == []
    assert sum(run["updates"] for run in runs) <= 1.5 * ideal
    assert all(run["messages"]["dropped"] for run in runs)


def test_the_plain_iteration_fails_under_loss():
    runs = summaries({"network.loss": 0.3, "trigger.estimator": "plain"}, 10)
    assert any(not run["met"] for run in runs)
    assert "plain estimators" in runs[0]["warnings"][0]


def test_headroom_mends_a_bound_that_latency_breaks_at_the_start():
    waiting = {"network.latency": 0.05, "network.lead": 0.2}
    broken = [run for run in summaries(waiting, 6) if not run["met"]]
    assert broken and all("performance.headroom" in run["notes"][0] for run in broken)
    mended = summaries(waiting | {"performance.headroom": 0.25}, 6)
    assert all(run["met"] for run in mended)


@pytest.mark.parametrize(
    ("keys", "lead"),
    [({"network.latency": 0.01}, 4), ({"network.latency": 0.02, "network.lead": 0.08}, 8)],
)
def test_all_update_together_a_lead_after_the_request(keys, lead):
    result = motorcade.simulate("platoon", set=keys | {"duration": 60})
    firings, updates = result.timeline("firings"), result.timeline("updates")
    first = [firings["tick"][firings["update"] == number].min() for number in updates["update"]]
    assert len(updates) > 10 and set(updates["tick"] - first) == {lead}  # four hops
    assert set(updates["agents"]) == {5} and result.summary["late_updates"] == 0


def test_an_agent_that_hears_too_late_is_counted_and_recovers():
    keys = {"network.outages": [{"start": 10, "end": 14, "between": [4, 5]}], "duration": 100}
    result = motorcade.simulate("platoon", set=keys)
    updates, samples = result.timeline("updates"), result.timeline()
    assert result.summary["late_updates"] > 0
    assert set(updates["agents"][updates["time"] > 15]) == {5}
    assert (samples["V"] <= samples["S"])[samples["time"] > 60].all()


def test_an_actuation_delay_shifts_the_input(tmp_path):
    keys = {"trigger.kind": "periodic", "trigger.period": 1, "log.states": 0.01, "duration": 3}
    run = motorcade.run("platoon", out=tmp_path, set=keys | {"actuator.delay": 0.2}, engine="local")
    states = run.states(agent=2)
    # A sample shows the input of the tick before it.
    changes = np.flatnonzero(np.diff(states["applied"]))
    assert changes.tolist() == [120, 220]
    assert (states["applied"][changes + 1] == states["u"][changes - 20]).all()


def test_the_disturbance_follows_the_seed_and_needs_a_floor():
    keys = {"actuator.disturbance": 0.1, "model.initial": "equilibrium", "duration": 60}
    a, b, c = (motorcade.simulate("platoon", seed=s, set=keys).summary for s in (1, 1, 2))
    assert a["digest"] == b["digest"] != c["digest"]
    for run in (a, c):
        assert run["met"]
        assert 0 < run["peak_spacing_error"] <= run["choices"]["performance.tolerance"]
