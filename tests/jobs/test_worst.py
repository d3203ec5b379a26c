"""Each answer is held against another run, in which the message really is not lost."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import motorcade
from motorcade.cli.inspection import in_words
from motorcade.jobs.worst.search import search

pytestmark = pytest.mark.filterwarnings("ignore::motorcade.MotorcadeWarning")

BEACONS = {"duration": 14.0, "trigger.kind": "continuous", "broadcast.kind": "periodic"}
BEACONS |= {"broadcast.period": 0.5, "model.agents": 4, "network.feedforward": True}

COUNTERS = """
import motorcade

class Counter(motorcade.Agent):
    '''Its error is the sum of the amounts that it has missed.'''
    messages, compiled = {"pay": ["amount"]}, False

    def start(self):
        self.got, self.error = 0.0, 0.0

    def on_tick(self):
        if self.tick == 3 and self.id != 2:
            for k in range(12):
                self.send(2, "pay", amount=float(k + 1 + 12 * (self.id == 3)))
        if self.tick == 40 and self.id == 2:
            self.error = 300.0 - self.got

    def on_message(self, message):
        self.got += message.amount

class Compiled(Counter):
    compiled = True

class Opaque(Counter):
    def start(self):
        super().start()
        self._file = object()

class Mute(motorcade.Agent):
    pass

class Follower(motorcade.Car):
    def on_tick(self):
        error = self.gap - self.standstill - self.time_gap * self.speed
        self.command = self.front_input + 0.2 * error + 0.7 * (self.front_speed - self.speed)
"""


def ran(tmp_path, scenario, keys=None):
    return motorcade.run(scenario, set=keys, out=tmp_path / "run", engine="local")


def outage(time, source, target, tick=0.01):
    span = {"start": time - tick / 2, "end": time + tick / 2}
    return span | {"between": [source, target], "one_way": True}


def own_code(tmp_path, name):
    (tmp_path / "own.py").write_text(COUNTERS)
    return f"{tmp_path / 'own.py'}:{name}"


def counters(tmp_path, name, **network):
    model = {"kind": "agents", "agents": 3, "program": own_code(tmp_path, name)}
    return {"duration": 0.5, "tick": 0.01, "model": model, "network": network}


@pytest.mark.parametrize(
    "more", [{}, {"network.latency": 0.03, "network.jitter": 0.02, "log.messages": "none"}, "Car"]
)
def test_lost_beacons_are_ranked_by_the_runs_without_each_outage(tmp_path, more):
    if more == "Car":
        more = {"model.controller": ["ploeg", "ploeg", own_code(tmp_path, "Follower"), "ploeg"]}
    outages, keys = [outage(3.0, 1, 2), outage(10.5, 1, 2), outage(11.0, 2, 3)], BEACONS | more

    def peak(outages):
        changed = keys | {"network.outages": outages}
        return motorcade.simulate("brake", set=changed).summary["peak_spacing_error"]

    run = ran(tmp_path, "brake", keys | {"network.outages": outages})
    answer = motorcade.why(run, worst=True, trust=True)
    expected = sorted((peak(outages[:k] + outages[k + 1 :]), outages[k]["end"]) for k in range(3))
    assert answer["until"] == 14.0 and answer["lost"] == answer["tried"] == 3
    assert answer["worst"]["value"] == peak(outages) > expected[0][0] + 0.05
    found = [(one["value"], one["send_time"] + 0.005) for one in answer["messages"]]
    assert found[0] == expected[0] and found[1][0] == expected[1][0] and sorted(found) == expected
    assert answer["all_delivered"]["value"] == peak([])
    dropped = run.logs(direction="dropped", trust=True)
    assert {one["id"] for one in answer["messages"]} == set(dropped["id"])


def test_the_moment_is_the_tick_of_the_peak(tmp_path):
    run = ran(tmp_path, "brake", BEACONS | {"log.states": 0.01})
    answer, states = motorcade.why(run, worst=True), run.states()
    peak = states[np.abs(states["spacing_error"]).argmax()]
    assert (answer["worst"]["time"], answer["worst"]["agents"]) == (peak["time"], [peak["agent"]])
    assert answer["messages"] == [] and "none is to blame" in in_words(answer, run.path)


def test_the_beacon_that_would_have_prevented_a_collision(tmp_path, cli):
    keys = BEACONS | {"duration": 20.0, "model.time_gap": 0.3, "model.standstill": 4.0}
    keys |= {"leader.acceleration": 8.0}
    assert not motorcade.simulate("brake", set=keys).summary["collisions"]
    run = ran(tmp_path, "brake", keys | {"network.outages": [outage(11.0, 2, 3)]})
    answer, crash = cli.json("why", run.path, "--worst"), run.summary["collisions"][0]
    assert (answer["worst"]["time"], answer["worst"]["agents"]) == (crash["time"], crash["cars"])
    [beacon] = answer["messages"]
    assert beacon["collision_time"] is None and answer["worst"]["value"] < 0.0 < beacon["value"]
    assert "broadcast 2 -> 3 at 11 s (outage" in in_words(answer, run.path)


def test_estimates_that_need_no_real_message(tmp_path):
    """Grants on an unlogged link without latency are handed over directly."""
    keys = {
        "duration": 13.0,
        "model.agents": 3,
        "trigger.estimator": "grants",
        "log.messages": "none",
    }
    run = ran(tmp_path, "brake", keys | {"network.outages": [{"start": 10.0, "end": 12.0}]})
    keys["network.outages"] = [{"start": 20.0, "end": 22.0}]  # the same design, and no loss
    answer, whole = motorcade.why(run, worst=True), motorcade.simulate("brake", set=keys).summary
    assert answer["worst"]["value"] == run.summary["peak_spacing_error"]
    assert answer["all_delivered"]["value"] == whole["peak_spacing_error"]
    assert answer["tried"] < answer["lost"] == run.summary["messages"]["dropped"]


@pytest.mark.parametrize(
    ("program", "network", "cause"),
    [
        ("Compiled", {"loss": 0.2}, "loss"),
        ("Opaque", {"loss": 0.3, "latency": 0.02}, "loss"),
        ("Counter", {"loss": 0.9, "burst": 0.2}, "loss"),
        ("Counter", {"bit_rate": 8000, "queue": 100}, "queue"),
        ("Counter", {"medium": "802.11p"}, "collision"),
    ],
)
def test_each_missed_payment_is_worth_its_amount(tmp_path, program, network, cause):
    seed = {"seed": 5}  # with which two frames collide
    run = ran(tmp_path, counters(tmp_path, program, topology="line", **network), seed)
    missed = run.logs(2, direction="dropped")
    answer = motorcade.why(run, worst=True, trust=True)
    assert len(missed) and answer["worst"]["value"] == missed["amount"].sum()
    expected = np.sort(missed, order="amount")[::-1][["id", "amount"]].tolist()
    assert [(one["id"], one["improvement"]) for one in answer["messages"]] == expected
    assert {one["cause"] for one in answer["messages"]} == {cause}
    assert answer["all_delivered"]["value"] == 0.0


def test_a_failed_radio_delivers_nothing(tmp_path):
    scenario = counters(tmp_path, "Counter", topology="line", loss=0.5, latency=0.05)
    run = ran(tmp_path, scenario | {"events": [{"time": 0.05, "fail": 2}]})
    answer = motorcade.why(run, worst=True, trust=True)
    assert answer["all_delivered"]["value"] == 300.0 and "failed radio" in answer["notes"][0]


def test_consensus_is_judged_by_its_disagreement_at_the_end(tmp_path):
    keys = {"duration": 1.0, "broadcast.kind": "periodic", "broadcast.period": 0.1, "tick": 0.01}
    run = ran(tmp_path, "consensus", keys | {"network.outages": [outage(0.3, 1, 2)]})
    answer, whole = motorcade.why(run, worst=True), motorcade.simulate("consensus", set=keys)
    assert answer["worst"]["value"] == run.summary["disagreement"]
    assert [one["value"] for one in answer["messages"]] == [whole.summary["disagreement"]]


def test_cars_that_settle_are_judged_by_v_over_s_once_that_has_fallen_from_its_start(tmp_path):
    run = ran(tmp_path, "paper", {"duration": 10.0, "network.loss": 0.01})
    answer, samples = motorcade.why(run, worst=True), run.timeline()  # one for each tick
    ratio = samples["V"] / samples["S"]
    ratio[: np.argmax(np.diff(ratio) > 0.0)] = 0.0
    assert answer["worst"]["tick"] == samples["tick"][ratio.argmax()] > 0
    assert answer["worst"]["value"] == pytest.approx(ratio.max(), rel=1e-12)


def test_the_search_finds_the_few_that_matter_among_many():
    def improvement(group):
        calls.append(group)
        return max((worth for k, worth in matter.items() if k in group), default=0.0)

    calls, matter = [], {7: 3.0, 51_234: 2.0, 99_999: 1.0}
    search([range(100_000), range(100_000, 100_005)], 120, improvement)
    assert {range(k, k + 1) for k in [*matter, 100_002]} <= set(calls) and len(calls) < 160


@pytest.mark.parametrize("name", ["format-1/lossy-no-logs", "format-2/jump-beacons"])
def test_earlier_folders(tmp_path, name):
    path = shutil.copytree(Path(__file__).parents[1] / name, tmp_path / "run")
    summary = motorcade.resume(path, engine="local").summary
    answer = motorcade.why(path, worst=True)
    assert 0.0 < answer["worst"]["value"] <= summary[answer["worst"]["measure"]]
    missed = motorcade.open_run(path).logs(direction="dropped", until=answer["worst"]["time"])
    assert answer["lost"] == len(missed) > 0
    assert json.loads(json.dumps(answer)) == answer


def test_refusals(tmp_path):
    run = ran(tmp_path, counters(tmp_path, "Mute"))
    with pytest.raises(motorcade.InputError, match="--trust"):
        motorcade.why(run, worst=True)
    with pytest.raises(motorcade.InputError, match="no measure .* attribute `error`"):
        motorcade.why(run, worst=True, trust=True)
    with pytest.raises(motorcade.InputError, match="Leave out --update"):
        motorcade.why(run, worst=True, time=0.1)
