"""One protocol, any placement."""

from collections import Counter

import networkx as nx
import pytest
from support import raw_logs, stream

import motorcade
from motorcade.network.messages import RECEIVED, SENSOR, SENT

SHORT = {"duration": 30}


@pytest.fixture(scope="module")
def on_ray(ray, tmp_path_factory):
    return motorcade.run("paper", out=tmp_path_factory.mktemp("ray"), set=SHORT)


def test_ray_gives_each_vehicle_an_actor(on_ray):
    assert (on_ray.summary["agents"], on_ray.summary["actors"]) == (5, 5)


@pytest.mark.parametrize("hosts", [1, 2, 5])
def test_digest_and_logs_are_those_of_ray(on_ray, tmp_path, hosts):
    local = motorcade.run("paper", out=tmp_path, set=SHORT, engine="local", actors=hosts)
    for key in ("digest", "update_times", "final_state", "messages", "bytes"):
        assert local.summary[key] == on_ray.summary[key]
    assert raw_logs(local.path) == raw_logs(on_ray.path)


def test_logging_changes_no_result(on_ray):
    quiet = motorcade.simulate("paper", set=SHORT).summary
    for key in ("digest", "messages", "bytes"):
        assert quiet[key] == on_ray.summary[key]


def test_the_digest_tells_runs_apart():
    digests = [motorcade.simulate("paper", seed=s, set=SHORT).summary["digest"] for s in (1, 1, 2)]
    assert digests[0] == digests[1] != digests[2]


def radio_messages(folder, event):
    """What the logs hold of one event, each record checked to be in its own agent's log."""
    found = Counter()
    for agent, records in raw_logs(folder).items():
        for happened, _, _, message in records:
            if happened == event and message[0] < SENSOR:
                assert message[1 if event == SENT else 2] == agent
                found[message] += 1
    return found


def test_every_message_sent_is_in_its_receivers_log(on_ray):
    sent = radio_messages(on_ray.path, SENT)
    assert sent == radio_messages(on_ray.path, RECEIVED)
    assert len(sent) == sent.total() == on_ray.summary["messages"]["sent"]
    assert {abs(message[1] - message[2]) for message in sent} == {1}
    assert stream(on_ray.path / "logs/agent-00001.msgpack")[2] == {"end": 3000, "finished": True}


@pytest.mark.parametrize(
    ("network", "graph"),
    [
        ({"topology": "ring"}, nx.cycle_graph(6)),
        ({"topology": "star"}, nx.star_graph(5)),
        ({"topology": "complete"}, nx.complete_graph(6)),
        ({"topology": "nearest", "k": 2}, nx.power(nx.path_graph(6), 2)),
        ({"edges": nx.wheel_graph(6)}, nx.wheel_graph(6)),
    ],
)
def test_messages_pass_between_neighbours_only(tmp_path, network, graph):
    scenario = {"duration": 8, "model": {"agents": 6}, "network": network}
    run = motorcade.run(scenario, out=tmp_path, engine="local", actors=3)
    used = {(m[1] - 1, m[2] - 1) for m in radio_messages(run.path, SENT)}
    assert used == set(graph.to_directed().edges)
    assert run.summary["updates"] and run.summary["met"]
    assert run.summary["digest"] == motorcade.simulate(scenario).summary["digest"]
