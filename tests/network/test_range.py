"""A range, links that follow it, outages that repeat, and loss as a function."""

import numpy as np
import pytest
from schedules import Placement, differences, plan_of
from scipy.spatial.distance import cdist

import motorcade
from motorcade import InputError, RunError
from motorcade.records.queries.changes import history
from motorcade.records.recording import Recording

CARS = {"duration": 3.0, "trigger.kind": "continuous", "network.feedforward": True}
CARS |= {"broadcast.kind": "periodic", "log.states": 0.01, "model.length": 4.0}


def wanderers(agents=12, axes=2, **network):
    source = "schedules:Wanderers"
    return {
        "duration": 0.6,
        "model": {"kind": "python", "source": source, "agents": agents, "options": {"axes": axes}},
        "trigger": {"kind": "continuous"},
        "broadcast": {"kind": "periodic", "period": 0.05},
        "network": {"topology": "range", "range": 1.5} | network,
        "log": {"states": 0.01},
    }


def run(scenario, tmp_path, **keys):
    return motorcade.run(scenario, out=tmp_path / "run", engine="local", **keys)


def require_links_by_range(done, columns, reach):
    past, states, seen = history(Recording(done.path)), done.states(), set()
    for tick in range(done.summary["ticks"] + 1):
        now = states[np.round(states["time"] * 100) == tick]
        points = np.column_stack([now[name] for name in columns])
        near = now["agent"][np.argwhere(cdist(points, points) <= reach)]
        links = sorted(map(tuple, past.links(tick).tolist()))
        assert links == [(i, j) for i, j in near.tolist() if i != j]
        seen.add(tuple(links))
    assert len(seen) > 2
    return past


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_neighbours_are_whoever_is_within_range(tmp_path, axes):
    events = [{"time": 0.2, "leave": 3}, {"time": 0.3, "join": 5}, {"time": 0.4, "join": 3}]
    done = run(wanderers(axes=axes, latency=0.03) | {"events": events}, tmp_path)
    past = require_links_by_range(done, ["x"] if axes == 1 else ["x1", "x2", "x3"][:axes], 1.5)
    log = done.logs()
    for row in log[log["direction"] != "sent"]:
        ticks = round(row["send_time"] * 100), min(round(row["time"] * 100), 60)
        sent, arrived = ([row["peer"], row["agent"]] in past.links(t).tolist() for t in ticks)
        assert sent and arrived == (row["direction"] == "received")
    assert "range" in log["cause"]


def test_cars_are_linked_by_their_recorded_positions(tmp_path):
    keys = CARS | {"network.topology": "range", "network.range": 18.5}
    done = run("platoon", tmp_path, agents=8, set=keys)
    require_links_by_range(done, ["position"], 18.5)
    assert motorcade.replay(done.path, agent=[1, 4])["match"]


def test_on_a_fixed_graph_a_message_out_of_range_is_dropped(tmp_path):
    done = run("platoon", tmp_path, set=CARS | {"network.range": 18.5})
    log, position = done.logs(), done.states()["position"].reshape(-1, 5)
    log = log[(log["direction"] != "sent") & (log["kind"] == "broadcast")]
    apart = position[log["tick"], log["peer"] - 1] - position[log["tick"], log["agent"] - 1]
    assert log["cause"].tolist() == np.where(apart > 18.5, "range", "").tolist()
    assert 0 < (far := (apart > 18.5).sum()) < len(log)
    assert any(f"network.range dropped {far} messages" in note for note in done.summary["notes"])


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"network.range": 14.4}, "The cause is network.range = 14.4"),
        ({"events": [{"time": 1.0, "fail": 3}]}, "the failed radio of agent 3"),
    ],
)
def test_a_broken_bound_is_blamed_on_the_silence(keys, said):
    beacons = CARS | {"duration": 15.0}
    assert motorcade.simulate("stop-and-go", set=beacons).summary["met"]
    assert said in motorcade.simulate("stop-and-go", set=beacons | keys).summary["notes"][0]


def test_a_lone_agent_learns_its_links_from_the_folder(tmp_path):
    done = run(wanderers(latency=0.02, loss=0.1), tmp_path)
    assert motorcade.replay(done.path, agent=[2, 9], trust=True)["match"]
    listeners = motorcade.why(done.path, agent=2, trust=True)["broadcast"]["listeners"]
    sent = done.logs(agent=2, direction="sent")
    assert [one["agent"] for one in listeners] == sent["peer"][
        sent["tick"] == sent["tick"][-1]
    ].tolist()


@pytest.mark.parametrize(
    "radio", [{}, {"jitter": 0.04, "loss": 0.2, "burst": 0.05, "bit_rate": 3e4}]
)
def test_neighbours_may_be_on_any_host(radio):
    assert not differences(plan_of(wanderers(**radio), {}), Placement(4))


def test_room_changes_no_result_and_too_little_stops_the_run():
    radio = {"range": 1.0, "latency": 0.02, "loss": 0.2, "burst": 0.1}
    usual = motorcade.simulate(wanderers(30, **radio))
    tight = motorcade.simulate(wanderers(30, **radio, most_neighbours=10))
    assert tight.summary["digest"] == usual.summary["digest"]
    with pytest.raises(RunError, match=r"more neighbours than network.most_neighbours = 2"):
        motorcade.simulate(wanderers(30, most_neighbours=2))


def test_what_cannot_work_is_refused():
    with pytest.raises(InputError, match="needs positions"):
        motorcade.simulate("consensus", set={"network.range": 3.0})
    with pytest.raises(InputError, match="needs network.range"):
        motorcade.simulate(wanderers(range=None))
    with pytest.raises(InputError, match="one bound.*Choose a fixed topology"):
        motorcade.simulate("platoon", set={"network.topology": "range", "network.range": 50.0})
    with pytest.raises(InputError, match="links follow the distance"):
        motorcade.simulate(wanderers() | {"events": [{"time": 0.1, "connect": [1, 2]}]})


def ring(**network):
    model, rule = {"kind": "consensus", "agents": 20}, {"kind": "periodic", "period": 0.01}
    return {"duration": 2.0, "model": model, "broadcast": rule, "network": network}


def receipts(done):
    log = done.logs()
    return log[(log["direction"] != "sent") & (log["kind"] == "broadcast")]


def test_a_function_of_whole_numbers_is_compiled(tmp_path):
    def odd_ones(t, sender, receiver, distance):
        return 1 if sender % 2 and t >= 1.0 else 0

    done = run(ring(loss=odd_ones), tmp_path)
    log = receipts(done)
    assert ((log["cause"] == "loss") == ((log["peer"] % 2 == 1) & (log["tick"] >= 100))).all()
    assert not any("Python" in note for note in done.summary["notes"])


def test_a_jammer_repeats_and_loses_its_share(tmp_path):
    jammer = {"start": 0.2, "end": 0.3, "every": 0.255, "loss": 0.7}
    log = receipts(run(ring(outages=[jammer]), tmp_path))
    jammed = (log["tick"] >= 20) & ((2 * log["tick"] - 40) % 51 < 20)
    assert set(log["tick"][log["cause"] == "outage"]) == set(log["tick"][jammed])
    assert (log["cause"][jammed] == "outage").mean() == pytest.approx(0.7, abs=0.03)


def test_a_constant_function_is_the_number():
    digests = {
        motorcade.simulate(ring(loss=loss)).summary["digest"] for loss in (0.3, lambda *_: 0.3)
    }
    assert len(digests) == 1


@pytest.mark.parametrize(
    "chance", ["1.0 * (distance > 18.5) * (t < 2)", "[0, 1][distance > 18.5 and t < 2]"]
)
def test_a_function_in_a_file_is_kept_and_needs_trust(tmp_path, chance):
    (mine := tmp_path / "mine.py").write_text(
        f"def fading(t, sender, receiver, distance):\n    return {chance}\n"
    )
    done = run("platoon", tmp_path, set=CARS | {"network.loss": f"{mine}:fading"})
    mine.unlink()
    log, position = receipts(done), done.states()["position"].reshape(-1, 5)
    apart = position[log["tick"], log["peer"] - 1] - position[log["tick"], log["agent"] - 1]
    assert (
        log["cause"].tolist() == np.where((apart > 18.5) & (log["tick"] < 200), "loss", "").tolist()
    )
    assert "loss" in log["cause"]
    with pytest.raises(InputError, match="--trust"):
        motorcade.replay(done.path, agent=2)
    assert motorcade.replay(done.path, agent=2, trust=True)["match"]


@pytest.mark.parametrize(
    ("function", "error", "said"),
    [
        (lambda distance: 0.1, InputError, r"a function of \(t, sender, receiver, distance\)"),
        (lambda t, *_: t, RunError, r"t = 1.01 s: network.loss = <lambda> gave 1.01 from agent"),
        (lambda *_: np.nan, RunError, "gave nan"),
        (lambda *_: np.random.random(), RunError, "two answers"),
        (
            lambda t, i, j, d: d / 100,
            RunError,
            r"TypeError \(test_range.py, line \d+\).*no position",
        ),
    ],
)
def test_a_faulty_function_is_named(function, error, said):
    with pytest.raises(error, match=said):
        motorcade.simulate(ring(loss=function))
