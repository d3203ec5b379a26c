"""Links with a bit rate."""

import itertools
from fractions import Fraction
from math import ceil

import pytest
from support import raw_logs

import motorcade
from motorcade import InputError
from motorcade.jobs.running import drive

# An agent offers each link about 17 kbit/s.
BUSY = {
    "duration": 1,
    "model": {"kind": "consensus", "agents": 4},
    "broadcast": {"kind": "periodic", "period": 0.008},
    "tick": 0.001,
}


def run(path, keys, scenario=BUSY, **options):
    return motorcade.run(scenario, out=path, set=keys, engine="local", **options)


def served(sent, bit_rate, queue, overhead, latency):
    """Each message's tick of arrival, or None, by a queue in exact arithmetic."""
    free, rate = Fraction(0), Fraction(bit_rate, 8000)
    for tick, size in sent[["tick", "bytes"]].tolist():
        done = max(free, tick) + (int(size) + overhead) / rate
        if (done - tick) * rate > queue:
            yield None
        else:
            free = done
            yield ceil(done + latency)


@pytest.mark.parametrize(
    ("bit_rate", "queue", "overhead", "latency"),
    [(8000, 100, 0, 0), (13_700, 333, 20, 3), (64_000, 50, 0, 0)],
)
def test_messages_arrive_as_from_a_queue(tmp_path, bit_rate, queue, overhead, latency):
    network = {"bit_rate": bit_rate, "queue": queue, "overhead": overhead, "latency": latency / 1e3}
    done = run(tmp_path, {"network": network})
    sent, ended = done.logs(2, peer=3, direction="sent"), done.logs(3, peer=2)
    ended = {row["id"]: row for row in ended[ended["direction"] != "sent"]}
    found = [
        None if ended[name]["cause"] == "queue" else ended[name]["tick"] for name in sent["id"]
    ]
    assert found == list(served(sent, bit_rate, queue, overhead, latency))

    link = next(x for x in done.summary["links"] if (x["source"], x["target"]) == (2, 3))
    offered = 8 * (sent["bytes"] + overhead).sum() / bit_rate
    assert link["offered_load"] == pytest.approx(offered)
    assert link["load"] == pytest.approx(min(offered, 0.992), abs=1e-3)  # it is idle for 8 ticks
    assert link["overflows"] == link["dropped"] == found.count(None)
    waits = [
        (at - latency - tick) / 1e3 for at, tick in zip(found, sent["tick"], strict=True) if at
    ]
    assert max(waits) - 1e-3 < link["longest_wait"] <= max(waits) + 1e-12
    assert any("Full queues" in note for note in done.summary["notes"]) == (offered > 1)


def test_one_link_can_have_a_rate_of_its_own():
    slow = [{"between": [1, 2], "one_way": True, "bit_rate": 4000}]
    links = motorcade.simulate(BUSY, set={"network.links": slow}).summary["links"]
    assert [(x["load"] is not None, x["dropped"] > 0) for x in links] == [
        (True, True),
        *[(False, False)] * 7,
    ]


@pytest.mark.filterwarnings("ignore::motorcade.MotorcadeWarning")
def test_no_placement_changes_a_crowded_platoon(tmp_path):
    """Estimates, inputs and the copies of requests share each queue."""
    network = {"bit_rate": 60_000, "queue": 150, "loss": 0.1, "jitter": 0.01, "feedforward": True}
    keys = {"network": network, "duration": 8}
    one, *others = (run(tmp_path / str(k), keys, "paper", actors=k) for k in (1, 2, 5))
    assert one.summary["updates"] and sum(link["overflows"] for link in one.summary["links"])
    for other in others:
        assert raw_logs(other.path) == raw_logs(one.path)
        assert other.summary["links"] == one.summary["links"]
    assert motorcade.simulate("paper", set=keys).summary["digest"] == one.summary["digest"]
    assert motorcade.replay(one)["match"]


def test_a_checkpoint_holds_the_queues_and_what_agents_have_heard(tmp_path, monkeypatch):
    keys = {"network.bit_rate": 8000, "duration": 4, "broadcast.random_phase": True}
    whole = run(tmp_path / "whole", keys)
    monkeypatch.setattr(drive, "CHECKPOINT_SECONDS", 0.0)
    monkeypatch.setattr(drive, "CHECKPOINT_SHARE", 1e9)
    windows = itertools.count()

    def stop(plan, reports):
        if next(windows) == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(drive, "_require_bounded", stop)
        run(tmp_path / "cut", keys, actors=2)
    assert (tmp_path / "cut/checkpoint.msgpack").exists()
    resumed = motorcade.resume(tmp_path / "cut", actors=3)
    for key in ("digest", "links", "broadcasts", "min_broadcast_intervals"):
        assert resumed.summary[key] == whole.summary[key]
    assert raw_logs(resumed.path) == raw_logs(whole.path)


@pytest.mark.parametrize(
    ("network", "said"),
    [
        ({"bit_rate": 6}, r"network\.bit_rate.*network\.queue.*bits per second"),
        ({"bit_rate": 1e6, "queue": 10}, r"network\.queue.*counts bytes"),
        ({"bit_rate": 1e6, "queue": 100, "overhead": 200}, r"network\.queue.*network\.overhead"),
    ],
)
def test_a_queue_that_cannot_work_is_refused(network, said):
    with pytest.raises(InputError, match=said):
        motorcade.simulate(BUSY, set={"network": network})
