"""Agents join, leave, fail and recover, and links are made and cut."""

import numpy as np
import pytest
from schedules import Placement, differences, plan_of

import motorcade
from motorcade import InputError
from motorcade.records.queries.changes import history
from motorcade.records.recording import Recording

START = [1.0, 2.0, 4.0, 8.0, 16.0, 32.0]
EVENTS = [
    {"time": 0.2, "join": 6},
    {"time": 0.3, "connect": [1, 4]},
    {"time": 0.4, "leave": 2},
    {"time": 0.5, "fail": 3},
    {"time": 0.6, "recover": 3},
    {"time": 0.7, "disconnect": [4, 5]},
    {"time": 0.8, "join": 2},
]
EVERY_TICK = {"kind": "periodic", "period": 0.01}


def scenario(events=EVENTS, broadcast=EVERY_TICK, **more):
    model = {"kind": "consensus", "initial": START}
    return {"duration": 1.0, "model": model, "broadcast": broadcast, "events": events} | more


class Averagers(motorcade.Model):
    agents = 6

    def control(self, i, x, near, sent, heard):
        return sum((other - sent for other in heard.values()), 0.0 * x)

    def dynamics(self, i, x, u, near):
        return u


class Always(motorcade.Broadcast):
    def margin(self, now):
        return 1.0 + len(now.heard)


def by_hand():
    """The same run in plain NumPy. A failed radio leaves both sides with stale values."""
    x, present, failed = np.array(START), {1, 2, 3, 4, 5}, set()
    edges = {frozenset((i, i % 6 + 1)) for i in range(1, 7)}
    heard = {}
    for tick in range(100):
        for event in (e for e in EVENTS if round(e["time"] * 100) == tick):
            present ^= {event.get("join"), event.get("leave")} - {None}
            failed ^= {event.get("fail"), event.get("recover")} - {None}
            edges ^= {frozenset(event[k]) for k in ("connect", "disconnect") if k in event}
        links = [(i, j) for e in edges if e <= present for i in e for j in e - {i}]
        heard = {(i, j): heard[i, j] if {i, j} & failed else x[j - 1] for i, j in links}
        u = np.zeros(6)
        for (i, _), value in heard.items():
            u[i - 1] += value - x[i - 1]
        x = x + 0.01 * u
    return x


OWN = {"model": {"kind": "python", "source": Averagers, "initial": START}}
OWN |= {"trigger": {"kind": "continuous"}, "network": {"topology": "ring"}}


@pytest.mark.parametrize("more", [{}, OWN, {"broadcast": Always()}])
def test_consensus_follows_the_changes(more):
    result = motorcade.simulate(scenario(**more))
    assert result.final_state[:, 0] == pytest.approx(by_hand(), rel=1e-12)


def test_those_that_stay_agree_on_their_own_average():
    events = [{"time": 0.0, "leave": 6}, {"time": 1.0, "join": 6}, {"time": 1.5, "leave": 6}]
    rule = {"kind": "threshold", "c0": 1e-4}
    result = motorcade.simulate(scenario(events, rule, duration=40.0))
    x = result.final_state[:, 0]
    assert result.summary["absent"] == [6] and abs(x[5] - x[0]) > 1.0
    assert x[:5] == pytest.approx([(sum(START) - x[5]) / 5] * 5, abs=1e-3)
    assert result.final("x").tolist() == x.tolist()
    assert result.summary["disagreement"] < 1e-3 and result.summary["average_drift"] < 1e-12


@pytest.fixture(scope="module")
def slow(tmp_path_factory):
    keys = scenario(network={"latency": 0.03}, log={"states": 0.01})
    return motorcade.run(keys, out=tmp_path_factory.mktemp("events") / "run", engine="local")


def test_each_drop_has_its_true_cause(slow):
    log = slow.logs()
    drops = log[log["direction"] == "dropped"]
    found = {
        (c, a, p, round(t * 100))
        for c, a, p, t in drops[["cause", "agent", "peer", "send_time"]].tolist()
    }
    both = lambda cause, i, j, ticks: {(cause, *e, t) for e in ((i, j), (j, i)) for t in ticks}  # noqa: E731
    expected = both("absent", 1, 2, range(37, 40)) | both("absent", 2, 3, range(37, 40))
    expected |= both("failed", 3, 4, range(50, 60)) | {("failed", 3, 4, t) for t in range(47, 50)}
    assert found == expected | both("outage", 4, 5, range(67, 70))


def test_an_absent_agent_sends_nothing_and_has_no_states(slow):
    log, states = slow.logs(agent=2), slow.states(agent=2)
    for times in (log["time"][log["direction"] != "dropped"], states["time"]):
        assert times.min() < 0.1 and times.max() > 0.9
        assert not ((times > 0.395) & (times < 0.795)).any()
    assert slow.states(agent=6)["time"][0] == 0.2


def test_the_folder_tells_the_graph_at_any_time(slow):
    past = history(Recording(slow.path))
    assert past.present(19).tolist() == [True] * 5 + [False]
    assert past.present(40).tolist() == [True, False, True, True, True, True]
    assert [past.failed(tick)[2] for tick in (49, 50, 59, 60)] == [False, True, True, False]
    edges = {tuple(link) for link in past.links(75).tolist() if link[0] < link[1]}
    assert edges == {(3, 4), (1, 4), (5, 6), (1, 6)}


def test_why_names_a_new_neighbour_and_an_absence(tmp_path):
    keys = scenario(
        broadcast={"kind": "threshold", "c0": 100.0}, trigger={"kind": "periodic", "period": 0.1}
    )
    done = motorcade.run(keys, out=tmp_path / "run", engine="local")
    sent = motorcade.why(done.path, agent=1, time=0.25)["broadcast"]
    assert sent["greeting"] and sent["time"] == 0.2
    assert [one["agent"] for one in sent["listeners"]] == [2, 6]
    assert "absent" in motorcade.why(done.path, agent=2, time=0.5)["notes"][0]
    assert done.summary["updates_by_agent"] == [9, 5, 9, 9, 9, 8]
    assert not done.summary["late_updates"]


def test_each_agent_replays_alone(slow):
    assert motorcade.replay(slow.path)["match"]


@pytest.mark.parametrize("network", [{}, {"latency": 0.02, "jitter": 0.03, "loss": 0.2}])
def test_a_placement_changes_nothing(network):
    assert not differences(plan_of(scenario(network=network), {}), Placement(3))


def test_a_failed_radio_is_an_outage_to_a_shared_bound():
    keys = {"duration": 6.0}
    events = [{"time": 1.0, "fail": 5}, {"time": 2.0, "recover": 5}]
    outage = {"start": 1.0, "end": 2.0, "between": [4, 5]}
    failed = motorcade.simulate("platoon", set=keys | {"events": events}).summary
    cut = motorcade.simulate("platoon", set=keys | {"network.outages": [outage]}).summary
    assert failed["digest"] == cut["digest"] and failed["messages"] == cut["messages"]
    assert failed["messages"]["dropped"] >= 200


def test_a_shared_bound_refuses_leaving_and_warns_of_a_long_failure():
    with pytest.raises(InputError, match=r'Event 1: .*one bound.*"continuous" or "periodic"'):
        motorcade.simulate("platoon", set={"events": [{"time": 1.0, "leave": 3}]})
    plan = plan_of("platoon", {"duration": 6.0, "events": [{"time": 1.0, "fail": 3}]})
    assert any("From t = 1 to 6 s" in warning for warning in plan.notes.warnings)


@pytest.mark.parametrize(
    ("events", "said"),
    [
        (["leave = 7"], "there is no agent 7"),
        (["connect = [2, 2]"], "a link joins two agents"),
        (["leave = 3", "leave = 3"], "agent 3 is absent then"),
        (["join = 3", "join = 3"], "agent 3 is present already"),
        (["leave = 3", "fail = 3"], "agent 3 is absent then"),
        (["leave = 3", "connect = [1, 3]"], "agent 3 is absent then"),
        (["fail = 3", "fail = 3"], "agent 3 has failed already"),
        (["recover = 3"], "agent 3 has not failed"),
        (["connect = [2, 1]"], "is there already"),
        (["disconnect = [1, 2]", "disconnect = [2, 1]"], "there is no link from agent 2"),
        (["leave = 3\njoin = 4"], "give exactly one of"),
        ([""], "give exactly one of"),
        (["fail = 1", "fail = 2", "fail = 3", "fail = 4"], "the run ends at 4 s"),
    ],
)
def test_an_event_that_cannot_happen_is_refused_with_its_line(tmp_path, events, said):
    tables = (f"[[events]]\ntime = {k}\n{event}\n" for k, event in enumerate(events, 1))
    (path := tmp_path / "mine.toml").write_text(
        'duration = 4.0\n[model]\nkind = "consensus"\n' + "".join(tables)
    )
    with pytest.raises(
        InputError, match=f"line {1 + 3 * len(events)}: event {len(events)} .*{said}"
    ):
        motorcade.simulate(path)
