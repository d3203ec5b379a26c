"""The quiet estimator. MOTORCADE_SEEDS=1000 tries more random graphs and radios."""

import os
from collections import defaultdict
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from support import raw_logs

import motorcade
from motorcade.cli.explaining import explained
from motorcade.network.messages import KINDS, RECEIVED, REQUEST, SENT, SLACK
from motorcade.records.recording import Recording

ROOMS = Path(__file__).parents[2] / "examples/own_network.toml"
QUIET = {"trigger.estimator": "quiet"}
RADIO = {"network.latency": 0.01, "network.loss": 0.15}
SEEDS = range(int(os.environ.get("MOTORCADE_SEEDS", 16)))


def notes(run, agent, wanted):
    """The tick, the message's own tick, the peer and the payload of an agent's notes."""
    for event, when, _, (kind, source, target, tick, _, *payload) in raw_logs(run.path)[agent]:
        if kind == SLACK and event == wanted:
            fields = dict(zip(KINDS[SLACK].fields, payload, strict=True))
            yield when, tick, source + target - agent, fields


def offsets(run):
    """a_i - W_i in units of the whole threshold, as [tick, agent]."""
    recording, states = Recording(run.path), run.states()
    design = recording.design
    threshold = design["c_beta"] * run.timeline()["S"] + design["rate"] * design["floor"]
    return (states["a"] - states["W"]).reshape(len(threshold), -1) / threshold[:, None]


def drawn(seed):
    rng = np.random.default_rng(seed)
    agents = int(rng.integers(2, 10))
    graph = nx.random_labeled_tree(agents, seed=seed)
    graph.add_edges_from(rng.integers(agents, size=(rng.integers(6), 2)).tolist())
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))

    def sometimes(value, chance=0.5):
        return value if rng.random() < chance else 0 * value

    network = {
        "edges": graph,
        "latency": sometimes(rng.uniform(0, 0.04)),
        "jitter": sometimes(rng.uniform(0, 0.06)),
        "loss": sometimes(rng.uniform(0, 0.5)),
        "burst": sometimes(rng.uniform(0.02, 0.1)),
    }
    if sometimes(1, 0.4):
        start, ends = rng.uniform(0, 5), np.add(list(graph.edges)[0], 1)
        outage = {"start": start, "end": start + 2, "between": ends, "one_way": seed % 2 == 0}
        network["outages"] = [outage]
    if sometimes(1, 0.4):
        network["lead"] = sometimes(0.05)
    scenario = {
        "duration": 8,
        "seed": seed,
        "model": {"agents": agents},
        "trigger": {"estimator": "quiet", "shares": str(rng.choice(["equal", "weighted"]))},
        "network": network,
        "actuator": {"delay": sometimes(0.03, 0.2), "disturbance": sometimes(0.05, 0.2)},
        "log": {"messages": "all", "states": 0.01},
    }
    return scenario, graph, int(rng.integers(2, agents + 1))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_estimates_cover_the_true_sum_on_every_tick_and_placement(tmp_path, seed):
    scenario, graph, hosts = drawn(seed)
    one = motorcade.run(scenario, out=tmp_path / "one", engine="local")
    many = motorcade.run(scenario, out=tmp_path / "many", engine="local", actors=hosts)
    logs = raw_logs(one.path)
    assert one.summary["digest"] == many.summary["digest"] and logs == raw_logs(many.path)
    sent = [r[3] for records in logs.values() for r in records if r[0] == SENT]
    assert len(sent) == one.summary["messages"]["sent"]
    assert all(graph.has_edge(source - 1, target - 1) for _, source, target, *_ in sent)
    assert offsets(one).sum(axis=1).min() > -1e-9

    faults = ("latency", "jitter", "loss", "outages", "lead")
    if not any([*map(scenario["network"].get, faults), *scenario["actuator"].values()]):
        assert one.summary["met"]


@pytest.fixture(scope="module")
def lossy(tmp_path_factory):
    keys = {"duration": 20, "network.jitter": 0.05, "network.topology": "ring", "log.states": 0.01}
    out = tmp_path_factory.mktemp("lossy")
    return motorcade.run("platoon", agents=6, set=QUIET | RADIO | keys, out=out, engine="local")


def test_an_offset_is_what_the_notes_in_the_log_say(lossy):
    """Load is taken on the tick before its note leaves, and given up when the note arrives."""
    found = offsets(lossy)
    assert found.sum(axis=1).max() > 0.01  # some of it was counted twice for a while
    for agent in range(1, 7):
        taken = defaultdict(lambda: np.zeros(len(found)))
        for event, early in ((SENT, 1), (RECEIVED, 0)):
            for when, _, peer, note in notes(lossy, agent, event):
                later = taken[event, peer][when - early :]
                np.maximum(later, note["taken"], out=later)
        ledger = sum(row if event == SENT else -row for (event, _), row in taken.items())
        assert np.ptp(ledger) > 0
        expected = found[0, agent - 1] + ledger
        assert found[1:-1, agent - 1] == pytest.approx(expected[1:-1], abs=1e-9)


def test_each_agent_replays_from_its_log(lossy):
    assert motorcade.replay(lossy.path)["match"]


@pytest.mark.parametrize("agents", [5, 20, 100])
@pytest.mark.parametrize("seed", range(3))
def test_it_sends_50_times_fewer_messages_for_much_the_same_updates(agents, seed):
    plain = motorcade.simulate("platoon", agents=agents, seed=seed).summary
    quiet = motorcade.simulate("platoon", agents=agents, seed=seed, set=QUIET).summary
    assert quiet["met"] and quiet["updates"] <= 1.2 * plain["updates"]
    assert 50 * quiet["messages"]["sent"] <= 2 * (agents - 1) * 40_000


@pytest.mark.parametrize("agents", [5, 20, 100])
def test_on_a_lossy_radio_it_keeps_the_bound_with_20_times_fewer(agents):
    quiet = motorcade.simulate("platoon", agents=agents, set=QUIET | RADIO).summary
    assert quiet["met"] and 20 * quiet["messages"]["sent"] <= 2 * (agents - 1) * 40_000


@pytest.mark.parametrize("radio", [{}, RADIO])
@pytest.mark.parametrize(("scenario", "agents"), [(ROOMS, 12), ("brake", 10), ("stop-and-go", 10)])
def test_it_keeps_the_bound_of_a_users_model_and_of_a_driven_platoon(scenario, agents, radio):
    usual = motorcade.simulate(scenario, agents=agents, set=radio).summary
    quiet = motorcade.simulate(scenario, agents=agents, set=QUIET | radio).summary
    assert quiet["met"] and quiet["updates"] <= 1.5 * usual["updates"]
    assert 10 * quiet["messages"]["sent"] <= usual["messages"]["sent"]


def test_a_model_in_python_keeps_the_sum_and_replays_on_any_placement(tmp_path):
    keys = QUIET | RADIO | {"duration": 2, "log.states": 0.01}
    one, two = (
        motorcade.run("grid", agents=4, set=keys, out=tmp_path / f"{k}", engine="local", actors=k)
        for k in (1, 2)
    )
    assert one.summary["met"] and one.summary["updates"]
    assert raw_logs(one.path) == raw_logs(two.path) and list(notes(one, 1, SENT))
    assert offsets(one).sum(axis=1).min() > -1e-9
    assert motorcade.replay(two.path)["match"]


def test_nobody_speaks_until_the_leader_brakes():
    before, after = (
        motorcade.simulate("brake", set=QUIET | RADIO | {"duration": end}).summary["messages"]
        for end in (9.9, 10.5)
    )
    assert before["sent"] == 0 < after["sent"]


def test_an_agent_that_missed_every_request_learns_of_the_update(tmp_path):
    """Only agent 2 is far from rest, and agent 3 hears nothing for the first 4 s."""
    cut = {"start": 0.0, "end": 4.0, "between": [2, 3], "one_way": True}
    keys = {"duration": 4.4, "network.outages": [cut], "log.states": 0.01}
    keys["model.initial"] = [[0, 0, 0, 0], [1, 0, 0, 0], [0, 0, 0, 0]]
    run = motorcade.run("platoon", agents=3, set=QUIET | keys, out=tmp_path, engine="local")
    first = min(when for when, *_ in notes(run, 3, RECEIVED))
    known = max(note["update"] for when, _, _, note in notes(run, 2, SENT) if when <= first)
    requests = [r for r in raw_logs(run.path)[3] if r[0] == RECEIVED and r[3][0] == REQUEST]
    assert 400 <= first <= 400 + 32 and known > 0 and not [r for r in requests if r[1] <= first]
    told = {when: note["update"] for when, _, _, note in notes(run, 3, SENT)}
    assert told[first + 1] == known
    tries = [when for when, _, peer, _ in notes(run, 2, SENT) if peer == 3 and when < 400]
    assert np.diff(tries).max() >= 8  # a round trip is 2 ticks, and the pauses grow


def test_why_tells_the_asks_in_the_log_and_regenerates_them(tmp_path):
    keys = QUIET | {"duration": 15}
    kept = motorcade.run("platoon", set=keys, out=tmp_path / "kept", engine="local")
    bare = keys | {"log.messages": "none"}
    bare = motorcade.run("platoon", set=bare, out=tmp_path / "bare", engine="local")
    cause = motorcade.why(kept.path, time=15)
    talk = cause["talk"]
    assert talk == motorcade.why(bare.path, time=15)["talk"]
    first, agent = round(100 * cause["previous"]["time"]), cause["fired"][0]["agent"]
    asked = [
        (tick / 100, peer)
        for _, tick, peer, note in notes(kept, agent, SENT)
        if first < tick == note["ask_tick"] <= cause["tick"]
    ]
    own = [ask for ask in talk["asks"] if ask["asker"] == agent]
    assert asked and [(ask["time"], ask["asked"]) for ask in own] == asked
    assert own[0]["given"] is not None and own[0]["answer_time"] > own[0]["time"]
    assert f"{agent} asked {own[-1]['asked']} for" in explained(cause, kept.path)


def test_check_claims_the_sum_and_not_the_main_theorem():
    facts = motorcade.check("platoon", set=QUIET | {"trigger.rho_a": 1e4})
    holds = {verdict["claim"]: verdict["holds"] for verdict in facts["guarantees"]}
    assert holds["V <= S"] and holds["Estimates add up to the true sum or more"]
    assert not holds["Minimum time between updates"] and "Stable gains" not in holds
    assert "trigger.rho_a has no effect on the quiet estimator." in facts["notes"]


@pytest.mark.parametrize(
    ("job", "keys", "remedy"),
    [
        (motorcade.solve, {}, "Use `simulate`"),
        (motorcade.simulate, {"trigger.c_beta": 0}, "Raise it"),
        (
            motorcade.simulate,
            {"network.edges": [[1, 2], [2, 3], [3, 1]], "network.directed": True},
            "both directions",
        ),
    ],
)
def test_what_cannot_work_is_refused(job, keys, remedy):
    with pytest.raises(motorcade.InputError, match=remedy):
        job("platoon", agents=3, set=QUIET | keys)
