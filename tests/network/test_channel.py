"""The shared channel: against closed forms and ns-3, and together with all else."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
import schedules
from support import raw_logs

import motorcade
from motorcade import Agent, InputError
from motorcade.network.messages import COLLIDED, EXPIRED, FAILED, LOST, RECEIVED, SENT

pytestmark = pytest.mark.filterwarnings("ignore::motorcade.MotorcadeWarning")

CHANNEL = {"network.medium": "802.11p"}
US = 1e-6


def airtime(payload):
    return (40 + 8 * math.ceil((22 + 8 * (payload + 36)) / 48)) * US


class Station(Agent):
    """It stands at its place. A sender sends `burst` messages of 9 to 12 bytes once per period."""

    messages, most_messages = {"hello": []}, 10_000

    def __init__(self, places, senders, period, burst=1):
        self.places, self.senders, self.period, self.burst = places, senders, period, burst

    def start(self):
        self.position = float(self.places[self.id - 1])

    def on_tick(self):
        if self.id in self.senders and self.every(self.period):
            for _ in range(self.burst):
                self.broadcast("hello")


def stations(places, senders, duration, tick=0.01, period=None, burst=1, events=(), **network):
    """By default a frame lasts 1,440 us, whichever of those sizes its message has."""
    options = {"places": places, "senders": senders, "period": period or tick, "burst": burst}
    return {
        "duration": duration,
        "tick": tick,
        "model": {"kind": "agents", "agents": len(places), "program": Station, "options": options},
        "network": {"medium": "802.11p", "range": 100.0, "overhead": 999} | network,
        "events": list(events),
    }


FRAME = airtime(1008)
assert FRAME == airtime(1011) == 1440 * US


def arrivals(scenario, folder, agent=2):
    """Rows (event, the tick of sending, that of arrival)."""
    run = motorcade.run(scenario, out=folder, engine="local", set={"log.messages": "all"})
    records = raw_logs(run.path)[agent]
    return np.array([(r[0], r[3][3], r[1]) for r in records if r[0] != SENT]), run.summary


@pytest.mark.parametrize("tick", [1e-4, 1e-3, 0.05])
def test_a_lone_frame_leaves_after_58_us_and_takes_its_airtime(tmp_path, tick):
    rows, summary = arrivals(stations([0, 50], [1], 0.4, tick, period=0.1), tmp_path)
    channel, ticks = summary["channel"], (58 * US + FRAME) / tick
    assert channel["frames"] == 4 and channel["mean_delay"] == pytest.approx(58 * US + FRAME)
    assert channel["busy"] == pytest.approx(4 * FRAME / 0.4)
    assert (rows[:, 0] == RECEIVED).all()
    assert set(rows[:, 2] - rows[:, 1]) <= {math.ceil(ticks), math.ceil(ticks) + 1}


def test_one_frame_serves_all_neighbours():
    summary = motorcade.simulate(stations([0, 1, 2, 3], [1], 0.1, topology="star")).summary
    assert (summary["channel"]["frames"], summary["messages"]["delivered"]) == (10, 30)


@pytest.mark.parametrize(("estimator", "frames"), [("plain", 5), ("grants", 8)])
def test_estimates_share_a_frame_and_grants_cannot(estimator, frames):
    keys = CHANNEL | {"duration": 0.1, "trigger.estimator": estimator, "performance.headroom": 9}
    summary = motorcade.simulate("paper", set=keys).summary
    assert (summary["channel"]["frames"], summary["messages"]["sent"]) == (11 * frames, 11 * 8)


def test_hidden_senders_collide_whenever_their_frames_overlap():
    """Two moments uniform in 10 ms are within T of each other with chance 1 - (1 - T / 10 ms)^2.
    Senders that hear each other wait instead."""
    hidden, heard = (
        motorcade.simulate(stations(places, [1, 3], 30.0, period=0.02)).summary["channel"]
        for places in ([0, 90, 180], [0, 40, 80])
    )
    assert hidden["collided"] / 3000 == pytest.approx(1 - (1 - FRAME / 0.01) ** 2, abs=0.035)
    assert heard["collided"] / 3000 < 0.005 and heard["mean_delay"] > hidden["mean_delay"]


def test_two_saturated_senders_meet_in_one_slot_of_sixteen_and_then_hear_nothing():
    """Of 16 contests 15 have one frame and one has two."""
    channel = motorcade.simulate(stations([0, 50], [1, 2], 8.0, burst=4)).summary["channel"]
    assert channel["collided"] / channel["frames"] == pytest.approx(2 / 17, abs=0.02)


def test_a_backlog_drains_at_the_channels_rate_and_expires_after_half_a_second(tmp_path):
    rows, summary = arrivals(stations([0, 50], [1], 2.0, burst=30), tmp_path)
    each = FRAME + (58 + 7.5 * 13) * US
    assert summary["channel"]["busy"] == pytest.approx(FRAME / each, abs=0.005)
    assert summary["channel"]["frames"] == pytest.approx(2.5 / each, rel=0.01)
    expired = rows[rows[:, 0] == EXPIRED]
    assert len(expired) == summary["channel"]["expired"] == 6000 - summary["channel"]["frames"]
    assert set(expired[:, 2] - expired[:, 1]) <= {51, 52} and len(rows) == 6000


def test_latency_loss_and_a_failed_radio_come_on_top(tmp_path):
    events = [{"time": 4.0, "fail": 1}]
    scenario = stations([0, 50], [1], 5.0, events=events, latency=0.03, loss=0.25)
    rows, summary = arrivals(scenario, tmp_path)
    fates = Counter(rows[:, 0].tolist())
    assert set(fates) == {RECEIVED, LOST, FAILED} and fates[FAILED] == 100
    assert fates[LOST] == pytest.approx(100, abs=25) and summary["channel"]["frames"] == 400
    assert set(rows[:400, 2] - rows[:400, 1]) == {4, 5}


# ns-3 3.37, as means of four seeds: cars 17 m apart, all but the last sending 200 bytes.
# Cars, range, period; the share delivered to the car behind, the delay in ms, the busy share.
NS3 = [
    (20, 1000.0, 0.1, 0.997, 0.44, 0.07),
    (100, 2000.0, 0.1, 0.969, 0.60, 0.35),
    (200, 4000.0, 0.1, 0.809, 1.01, 0.64),
    (20, 1000.0, 0.01, 0.894, 0.90, 0.64),
    (40, 1000.0, 0.01, 0.328, 2.43, 0.83),
    (200, 300.0, 0.1, 0.991, 0.46, 0.12),
    (100, 300.0, 0.02, 0.911, 0.75, 0.55),
    (100, 300.0, 0.01, 0.655, 2.11, 0.85),
]


def beacons(cars, reach, period):
    return {
        "duration": 5.0,
        "model": {"agents": cars, "speed": 25.0, "initial": "equilibrium"},
        "trigger": {"kind": "continuous"},
        "broadcast": {"kind": "periodic", "period": period, "random_phase": True},
        "network": {"medium": "802.11p", "range": reach, "overhead": 183, "feedforward": True},
    }


@pytest.mark.parametrize("case", NS3, ids=str)
def test_it_agrees_with_ns3(case):
    runs = [motorcade.simulate(beacons(*case[:3]), seed=seed).summary for seed in range(4)]
    delivered = np.mean([run["messages"]["delivered"] / run["messages"]["sent"] for run in runs])
    delay, busy = (np.mean([run["channel"][key] for run in runs]) for key in ("mean_delay", "busy"))
    assert delivered == pytest.approx(case[3], abs=0.04)
    assert 1e3 * delay == pytest.approx(case[4], rel=0.2)
    assert busy == pytest.approx(case[5], abs=0.05)


def test_the_records_agree_with_the_logs(tmp_path):
    keys = {"duration": 2.0, "log.messages": "all", "network.overhead": 1500}
    run = motorcade.run("crowded", agents=30, set=keys, out=tmp_path, engine="local")
    logged = Counter(r[0] for log in raw_logs(run.path).values() for r in log)
    channel, table = run.summary["channel"], run.timeline("channel")
    assert logged[COLLIDED] == channel["collided"] == run.summary["messages"]["dropped"] > 100
    assert table["busy"][-1] / 2.0 == pytest.approx(channel["mean_busy"], abs=1e-6)
    assert table["collided"][-1] == pytest.approx(channel["collided"], rel=0.05)


def test_an_agent_replays_a_backlog_that_arrives_at_once(tmp_path):
    keys = CHANNEL | {"duration": 2.0, "network.overhead": 2000, "trigger.estimator": "grants"}
    run = motorcade.run("platoon", agents=12, set=keys, out=tmp_path, engine="local")
    assert run.summary["channel"]["expired"]
    assert motorcade.replay(run.path, 6)["match"]


def test_seeded_schedules_on_a_channel_do_not_depend_on_the_placement():
    drawn = (schedules.draw(seed) for seed in itertools.count())
    shared = (one for one in drawn if one[1].setup.radio.shared)
    for scenario, plan, placement in itertools.islice(shared, 2):
        assert not schedules.differences(plan, placement), scenario


def test_hosts_tell_each_other_of_any_number_of_frames():
    plan = schedules.plan_of(stations([0, 1, 2], [1, 3], 0.02, burst=1700, overhead=0), {})
    assert not schedules.differences(plan, schedules.Placement(3))


FEEDFORWARD = {"trigger.kind": "continuous", "network.feedforward": True}


@pytest.mark.parametrize(
    ("keys", "said", "remedy"),
    [
        ({"trigger.estimator": "plain"}, '"quiet"', {"trigger.estimator": "quiet"}),
        (
            FEEDFORWARD,
            'broadcast.kind = "periodic"',
            {"broadcast.kind": "periodic", "broadcast.random_phase": True},
        ),
        (
            FEEDFORWARD | {"broadcast.kind": "periodic"},
            "random_phase = true",
            {"broadcast.random_phase": True},
        ),
        (
            FEEDFORWARD | {"broadcast.kind": "cam"},
            "random_phase = true",
            {"broadcast.random_phase": True},
        ),
        (
            FEEDFORWARD | {"broadcast.kind": "periodic", "broadcast.period": 0.01},
            "Raise broadcast.period",
            {"broadcast.period": 0.1, "broadcast.random_phase": True},
        ),
    ],
)
def test_a_crowded_channel_is_told_of_with_a_remedy_that_works(keys, said, remedy):
    keys = CHANNEL | {"duration": 20.0, "network.overhead": 200} | keys
    before, after = (
        " ".join(motorcade.simulate("stop-and-go", agents=40, set=keys | more).summary["notes"])
        for more in ({}, remedy)
    )
    assert "channel is crowded" in before and said in before
    assert "crowded" not in after


def test_cams_with_phases_keep_their_rate(tmp_path):
    """At 25 m/s a car has moved by 4 m at every second check."""
    cams = beacons(30, 300.0, 0.1) | {"broadcast": {"kind": "cam", "random_phase": True}}
    run = motorcade.run(cams, out=tmp_path, engine="local")
    sent = [[r[1] for r in log if r[0] == SENT] for log in raw_logs(run.path).values()][:-1]
    assert {gap for ticks in sent for gap in np.diff(ticks[5:])} == {20}
    assert len({ticks[-1] % 20 for ticks in sent}) > 10


def test_the_defaults_spare_the_channel():
    summary = motorcade.simulate("platoon", set=CHANNEL | {"duration": 40.0}).summary
    assert summary["choices"]["trigger.estimator"] == "quiet"
    assert summary["met"] and summary["channel"]["busy"] < 0.05


def test_confirm_says_that_the_draws_differ():
    summary = motorcade.simulate(beacons(5, 300.0, 0.1), confirm=True).summary
    assert not summary["confirmation"]["comparable"]
    assert "network.medium" in " ".join(summary["confirmation"]["notes"])


def test_a_bit_rate_is_refused():
    with pytest.raises(InputError, match="no link can have a bit_rate"):
        motorcade.simulate("paper", set=CHANNEL | {"network.bit_rate": 1e6})
