"""Agents that broadcast for themselves, on the plant `consensus`."""

import json

import numpy as np
import pytest
from folders import without_hashes
from scipy.linalg import expm
from support import raw_logs

import motorcade
from motorcade import InputError, MotorcadeWarning, RunError
from motorcade.cli.traffic import explained_broadcast
from motorcade.controls.broadcasts.threshold import Threshold

EDGES = [[1, 2], [1, 3], [2, 3], [2, 5], [3, 4], [4, 5]]
START = [-3, -1.7, 0.4, 2.1, 3.3]
CASE = {"network.edges": EDGES, "model.initial": [[x] for x in START], "duration": 2}
# From root finding in continuous time, without Motorcade.
COUNTS = [25, 12, 8, 16, 22]
FINAL = [0.0540701, 0.1790958, 0.1770187, 0.3449339, 0.3448815]
FIRST = [0.0503460, 0.0416301, 0.0642666, 0.1891009, 0.0389437]
POOR = {"network.latency": 0.004, "network.jitter": 0.2, "network.loss": 0.2}
BEACONS = {f"broadcast.{key}": None for key in ("c0", "c1", "alpha")} | {
    "broadcast.kind": "periodic"
}


def summary(keys, **options):
    return motorcade.simulate("consensus", set=CASE | keys, **options).summary


def folder(path, keys, **options):
    return motorcade.run("consensus", out=path, set=CASE | keys, engine="local", **options)


def laplacian(edges, directed=False):
    hears = np.zeros((5, 5))
    for source, target, *weight in edges:
        hears[target - 1, source - 1] = weight[0] if weight else 1.0
    hears += 0.0 if directed else hears.T
    return np.diag(hears.sum(axis=1)) - hears


def plain_loop(L, ticks, delay=0):
    """The tick of each agent's broadcasts, and the final state."""
    x, own = np.array(START, float), np.diag(L)
    history, found = [x.copy()], [[] for _ in x]
    for k in range(1, ticks + 1):
        sent, heard = history[-1], history[max(k - 1 - delay, 0)]
        x = x - 0.001 * (own * sent + (L - np.diag(own)) @ heard)
        due = (abs(x - sent) > 0.001 + 0.25 * np.exp(-0.001 * k)) & (k < ticks)
        history.append(np.where(due, x, sent))
        for i in np.flatnonzero(due):
            found[i].append(k)
    return found, x


def test_seyboths_case_converges_with_the_tick():
    errors = []
    for tick in (1e-3, 5e-4, 1e-4, 1e-5):
        found = summary({"tick": tick})
        assert found["broadcasts"] == COUNTS and found["updates"] == 0
        assert found["met"] is found["max_ratio"] is None
        assert found["average_drift"] < 1e-11 and not found["notes"]
        errors.append(np.abs(np.ravel(found["final_state"]) - FINAL).max())
    assert errors[0] == pytest.approx(1.7e-3, rel=0.05) and errors[-1] < 3e-5
    assert errors == sorted(errors, reverse=True)


def test_seyboths_case_over_ten_seconds():
    assert summary({"duration": 10})["broadcasts"] == [36, 23, 15, 30, 34]
    fine = summary({"duration": 10, "tick": 5e-5})
    assert fine["broadcasts"] == [38, 22, 13, 30, 34]
    agreement = motorcade.check("consensus", set=CASE)["guarantees"][-1]
    assert agreement["holds"] and "0.00747" in agreement["reason"]
    assert fine["disagreement"] < 7.47e-3


@pytest.mark.parametrize(
    ("edges", "directed", "delay"),
    [
        (EDGES, False, 0),
        (EDGES, False, 30),
        ([[1, 2, 2], [2, 3, 2], [3, 4, 2], [4, 5, 2], [5, 1, 2]], True, 0),
        ([[1, 2], [2, 3, 0.5], [3, 4], [4, 5, 3]], True, 0),
    ],
)
def test_the_logs_hold_the_broadcasts_of_a_plain_loop(tmp_path, edges, directed, delay):
    keys = {"network.edges": edges, "network.directed": directed, "network.latency": delay / 1000}
    run, (ticks, x) = folder(tmp_path, keys), plain_loop(laplacian(edges, directed), 2000, delay)
    np.testing.assert_allclose(run.final_state[:, 0], x, atol=1e-12)
    assert run.summary["broadcasts"] == list(map(len, ticks))
    shortest = [np.diff([0, *own]).min() / 1000 if own else None for own in ticks]
    assert run.summary["min_broadcast_intervals"] == shortest
    sent = run.logs(direction="sent")
    for link in run.summary["links"]:
        own = sent[(sent["agent"] == link["source"]) & (sent["peer"] == link["target"])]
        assert own["tick"].tolist() == ticks[link["source"] - 1] and link["sent"] == len(own)
    assert len(run.summary["links"]) == len(edges) * (2 - directed)


def test_beacons_are_a_sampled_system_and_tend_to_the_continuous_one():
    L = laplacian(EDGES)
    found = summary(BEACONS)
    expected = np.linalg.matrix_power(np.eye(5) - 0.1 * L, 20) @ START
    np.testing.assert_allclose(np.ravel(found["final_state"]), expected, atol=1e-12)
    assert found["broadcasts"] == [19] * 5
    found = summary(BEACONS | {"broadcast.period": 0.001})
    np.testing.assert_allclose(np.ravel(found["final_state"]), expm(-2 * L) @ START, atol=1e-3)
    assert not found["notes"]  # consecutive ticks are meant


def test_random_phases_spread_over_the_period_and_follow_the_seed(tmp_path):
    def phases(seed):
        keys = BEACONS | {"broadcast.random_phase": True, "duration": 0.35}
        options = {"out": tmp_path / str(seed), "engine": "local", "seed": seed, "agents": 60}
        run = motorcade.run("consensus", set=keys, **options)
        assert run.summary["min_broadcast_intervals"] == [0.1] * 60
        return run.logs(direction="sent", until=0.1)["tick"]

    one, other = phases(0), phases(1)
    assert len(one) == 120 and one.min() < 15 and one.max() > 85 and (one != other).any()


@pytest.mark.filterwarnings("error")
def test_a_list_of_edges_says_how_many_agents_there_are():
    found = motorcade.simulate("consensus", set={"network.edges": [[1, 2], [2, 3]]}).summary
    assert found["agents"] == 3 and found["disagreement"] < 0.01


def test_a_value_of_two_floats_moves_by_its_distance():
    plane = summary({"model.initial": np.outer(START, [0.6, 0.8])})
    assert plane["broadcasts"] == COUNTS


@pytest.mark.parametrize("repeated", [False, True])
@pytest.mark.parametrize("radio", [{}, POOR], ids=["ideal", "poor"])
def test_every_placement_gives_the_same_logs_and_they_replay(
    tmp_path, monkeypatch, radio, repeated
):
    early = summary(radio)
    monkeypatch.setattr(Threshold, "repeated", repeated)
    one, *others = (folder(tmp_path / str(k), radio, actors=k) for k in (1, 2, 5))
    for other in others:
        assert raw_logs(other.path) == raw_logs(one.path)
    for key in ("digest", "broadcasts", "links"):
        assert [run.summary[key] for run in (one, *others)] == [early[key]] * 3
    assert motorcade.replay(one)["match"]
    assert bool(early["messages"]["dropped"]) == bool(radio)


def test_a_listener_keeps_the_newest_value_when_messages_overtake(tmp_path):
    keys = BEACONS | POOR | {"broadcast.period": 0.02, "log.states": 0.001}
    run = folder(tmp_path, keys)
    heard, sent = run.logs(4, direction="received", until=1), run.logs(4, direction="sent", until=1)
    assert (np.diff(heard[heard["peer"] == 3]["send_time"]) < 0).any()
    newest = [np.sort(heard[heard["peer"] == j], order="send_time")["sent_x"][-1] for j in (3, 5)]
    expected = sum(newest) - 2 * sent["sent_x"][-1]
    assert run.states(4, since=1, until=1)["u"][0] == pytest.approx(expected, abs=1e-12)


def test_pieces_of_a_graph_agree_apart_on_any_placement(tmp_path):
    keys = {"network.edges": [[1, 2], [3, 4], [4, 5]], "duration": 10}
    with pytest.warns(MotorcadeWarning, match="agents 3, 4, 5 cut off"):
        run = folder(tmp_path, keys, actors=5)
    expected = [np.mean(START[:2])] * 2 + [np.mean(START[2:])] * 3
    np.testing.assert_allclose(run.final_state[:, 0], expected, atol=5e-3)


def test_the_summary_names_an_agent_that_sends_on_consecutive_ticks():
    found = summary(
        {"broadcast.c0": [1, 1, 1e-4, 1, 1], "broadcast.c1": 0, "broadcast.alpha": None}
    )
    assert np.flatnonzero(found["consecutive_broadcasts"]).tolist() == [2]
    assert found["notes"][0].startswith("Agent 3 broadcast on consecutive ticks")
    assert "first at t = 0.002 s" in found["notes"][0]


def test_slow_beacons_diverge_with_an_error():
    with pytest.raises(RunError, match=r"diverged.*\[broadcast\] send more often"):
        summary(BEACONS | {"broadcast.period": 1.0, "duration": 100})


@pytest.mark.filterwarnings("ignore:.*regenerat")
@pytest.mark.parametrize("level", ["all", "none"])
def test_why_gives_the_two_sides_of_the_rule(tmp_path, level):
    outage = [{"start": 0.0, "end": 0.06, "between": [1, 3], "one_way": True}]
    run = folder(tmp_path, {"log.messages": level, "network.outages": outage})
    cause = motorcade.why(run, agent=1, time=0.06)
    sent = cause["broadcast"]
    assert (sent["number"], sent["time"]) == (1, pytest.approx(FIRST[0], abs=1.5e-3))
    assert sent["threshold"] == pytest.approx(0.001 + 0.25 * np.exp(-sent["time"]))
    assert sent["threshold"] < sent["value"] == pytest.approx(sent["sent"]["x"] - START[0])
    assert [tuple(one.values()) for one in sent["listeners"]] == [
        (2, sent["time"], None),
        (3, None, "outage"),
    ]
    assert cause["waiting"]["value"] < cause["waiting"]["threshold"]
    assert "Broadcast 1 of agent 1" in explained_broadcast(json.loads(json.dumps(cause)), run.path)
    assert motorcade.why(run, time=0.04)["agent"] == 5
    assert motorcade.why(run, agent=4, time=0.1)["broadcast"] is None
    with pytest.raises(InputError, match="--agent I --time T"):
        motorcade.why(run, 1)


@pytest.mark.parametrize("unkept", [{"log.messages": "none"}, {"log.states": 0}])
def test_why_notices_a_scenario_that_has_changed(tmp_path, unkept):
    stored = without_hashes(folder(tmp_path, unkept).path) / "scenario.toml"
    stored.write_text(stored.read_text().replace("c1 = 0.25", "c1 = 0.2"))
    with pytest.raises(RunError, match="changed since"):
        motorcade.why(tmp_path, agent=1, time=1)


def test_sweep_and_compare_count_broadcasts_and_claim_no_bound(tmp_path):
    vary = {"broadcast.c1": [0.25, 0], "broadcast.c0": [0.001, 0]}
    table = motorcade.sweep("consensus", vary, set=CASE, engine="local", out=tmp_path).table
    assert table["broadcasts"][0] == sum(COUNTS) and table["error"][-1]
    assert table["met"].tolist() == [None] * 4
    designs = motorcade.compare("consensus", set=CASE).summary["designs"]
    assert [(d["mean_broadcasts"], d["met"]) for d in designs] == [(sum(COUNTS), None), (95, None)]


@pytest.mark.parametrize(
    ("scenario", "keys", "named"),
    [
        ("consensus", {"broadcast.c0": 0, "broadcast.c1": 0}, "broadcast.c0 broadcast.c1"),
        ("consensus", {"broadcast.alpha": None}, "broadcast.c1 broadcast.alpha"),
        ("consensus", {"broadcast.c0": [1, 2]}, "broadcast.c0 model.agents"),
        ("consensus", BEACONS | {"broadcast.period": 0.0015}, "broadcast.period tick"),
        ("consensus", {"broadcast.kind": None}, "broadcast.c0 broadcast.kind"),
        ("consensus", {"trigger.kind": "barrier"}, "certificate trigger.kind"),
        ("consensus", {"network.feedforward": True}, "network.feedforward model.kind"),
        ("tabuada", {"broadcast.kind": "periodic"}, "broadcast.kind model.kind"),
    ],
)
def test_keys_that_contradict_each_other_are_both_named(scenario, keys, named):
    with pytest.raises(InputError) as refused:
        motorcade.simulate(scenario, set=keys)
    assert all(key in str(refused.value) for key in named.split())


def test_solve_refuses_broadcasts():
    with pytest.raises(InputError, match=r"broadcast\.kind.*simulate"):
        motorcade.solve("consensus")


def test_the_continuous_trigger_tends_to_the_closed_loop():
    keys = {"trigger.kind": "continuous", "trigger.sigma": None, "model.initial": [1, 0]}
    found = motorcade.simulate("tabuada", set=keys | {"duration": 2, "tick": 1e-4}).summary
    expected = expm(2 * np.array([[0, 1], [-1, -1]]))[:, 0]
    np.testing.assert_allclose(found["final_state"][0], expected, atol=5e-4)
    assert found["updates"] == found["messages"]["sent"] == 0 and found["broadcasts"] is None
