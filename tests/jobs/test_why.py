"""`why`: who fired, on what grounds, and the way that the request took."""

import networkx as nx
import pytest
from folders import RADIO, made
from support import REFERENCE_START, REFERENCE_TIMES

import motorcade
from motorcade import InputError


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    keys = {"model__initial": REFERENCE_START, "log__states": 0.01, "duration": 12}
    return made(tmp_path_factory.mktemp("paper"), "paper", **keys)


def test_the_grounds_are_those_in_the_agents_own_states(paper):
    for number, time in enumerate(paper.update_times, 1):
        cause, now = motorcade.why(paper, number), paper.states(since=time, until=time)
        bound = paper.timeline()["V"][0] * 2.718281828459045 ** (-0.08 * time)
        assert cause["time"] == time and cause["S"] == pytest.approx(bound)
        assert [f["agent"] for f in cause["fired"]] == list(now["agent"][now["a"] >= bound / 5])
        first = cause["fired"][0]
        assert first["value"] == now["a"][first["agent"] - 1]
        assert first["threshold"] == pytest.approx(bound / 5)
        assert first["true_average"] == pytest.approx(now["W"].mean())
        assert cause["central"]["fires"] == (now["W"].sum() >= bound)


def test_the_central_trigger_fires_too_only_once_its_own_time_has_come(paper, tmp_path):
    assert paper.update_times[0] < REFERENCE_TIMES["barrier"][0]
    assert not motorcade.why(paper, 1)["central"]["fires"]
    alone = made(tmp_path, "tabuada", duration=2, trigger__kind="distributed")
    assert motorcade.why(alone, 1)["central"]["fires"]  # one agent's estimate is the true sum


@pytest.mark.parametrize("level", ["all", "requests", "none"])
def test_the_path_is_a_shortest_one_to_every_agent(tmp_path, level):
    run = made(tmp_path, agents=9, network__topology="ring", log__messages=level)
    for number in (1, run.summary["updates"]):
        cause = motorcade.why(run, number)
        fired = {firing["agent"] - 1 for firing in cause["fired"]}
        hops = nx.multi_source_dijkstra_path_length(nx.cycle_graph(9), fired)
        assert {s["target"] - 1: s["hop"] for s in cause["path"]} == {
            agent: count for agent, count in hops.items() if count
        }
        assert all(hops[s["source"] - 1] == s["hop"] - 1 for s in cause["path"])
        assert bool(cause["notes"]) == (level == "none") and not cause["unreached"]


def test_a_slow_request_is_followed_to_those_who_hear_too_late(tmp_path):
    keys = {"network__latency": 0.03, "network__lead": 0.06, "trigger__kind": "barrier"}
    cause = motorcade.why(made(tmp_path, **keys), 1)
    (firing,) = cause["fired"]
    assert firing["agent"] is None and cause["tick"] == firing["tick"] + 6
    steps = [(s["target"], round(s["arrival_time"] - firing["time"], 6)) for s in cause["path"]]
    assert steps == [(2, 0.03), (3, 0.06), (4, 0.09), (5, 0.12)]
    assert [s["late"] for s in cause["path"]] == [False, False, True, True]
    assert cause["on_time"] == 3


def test_drops_on_the_way_are_counted(tmp_path):
    run = made(tmp_path, **RADIO, network__lead=0.14)
    cause = motorcade.why(run, 2)
    rows = run.logs(kind="request", direction="dropped", until=cause["time"])
    assert cause["requests"]["dropped"] == (rows["update"] == 2).sum() > 0


def test_a_time_leads_to_the_cause_and_then_to_its_messages(cli, paper):
    times = paper.update_times
    found = [motorcade.why(paper, time=t)["update"] for t in (0, times[1] - 0.01, times[1], 12)]
    assert found == [1, 1, 2, len(times)]
    told, cause = cli("why", paper.path, "--time=5").stdout, motorcade.why(paper, 2)
    assert f"Update 2 at t = {times[1]:g} s" in told and "would wait" in told
    assert f"agent {cause['fired'][0]['agent']}: estimate" in told and "hop 1: " in told
    assert "update=2" in cli(*told.split("motorcade ")[-1].split()).stdout


def test_an_update_that_is_not_there_is_refused(paper, tmp_path):
    with pytest.raises(InputError, match=r"no record of update 0. Its updates are 1 to \d"):
        motorcade.why(paper, 0)
    with pytest.raises(InputError, match="go from 0 to 12 s"):
        motorcade.why(paper, time=13)
    with pytest.raises(InputError, match="either --update K or --time T"):
        motorcade.why(paper)
    with pytest.raises(InputError, match="records no update"):
        motorcade.why(made(tmp_path, model__initial="equilibrium"), 1)
