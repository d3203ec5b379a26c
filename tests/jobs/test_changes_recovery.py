"""A run goes on from a checkpoint, whatever has changed before it or changes after it."""

import itertools

import numpy as np
import pytest
import schedules
from support import raw_logs

import motorcade
from motorcade import MotorcadeWarning, orchestrator
from motorcade.jobs.run import Watcher, run_plan
from motorcade.jobs.running import drive
from motorcade.runtime.engine import HostLost
from motorcade.runtime.local import LocalEngine
from motorcade.runtime.placement import Placement

EVENTS = [
    {"time": 0.5, "leave": 2},
    {"time": 1.0, "fail": 5},
    {"time": 1.5, "join": 7},
    {"time": 3.0, "join": 2},
    {"time": 3.5, "recover": 5},
]
RADIO = {"jitter": 0.05, "loss": 0.1, "burst": 0.05}
WALKERS = {"kind": "agents", "program": "schedules:Walker"}
CARS = {"trigger": {"kind": "continuous"}, "broadcast": {"kind": "periodic"}}
SCENARIOS = {
    "consensus": {"model": {"kind": "consensus"}, "network": RADIO, "events": EVENTS},
    "walkers": {
        "model": WALKERS,
        "network": RADIO | {"topology": "range", "range": 9.0},
        "events": EVENTS,
    },
    "cars": CARS
    | {
        "network": RADIO | {"topology": "range", "range": 29.0, "feedforward": True},
        "events": [EVENTS[1], EVENTS[4]],
    },
}
CROWDED = {"medium": "802.11p", "overhead": 2000}  # so that a checkpoint holds a backlog
SCENARIOS["walkers on a channel"] = SCENARIOS["walkers"] | {
    "network": RADIO | CROWDED | {"topology": "range", "range": 5.0}
}
SCENARIOS["grants on a channel"] = {"trigger": {"estimator": "grants"}, "network": CROWDED}


@pytest.fixture(autouse=True)
def frequent_checkpoints(monkeypatch):
    monkeypatch.setattr(orchestrator, "WINDOW_SECONDS", 0.0)
    monkeypatch.setattr(drive, "CHECKPOINT_SECONDS", 0.0)
    monkeypatch.setattr(drive, "CHECKPOINT_SHARE", 1e9)


class Interrupt(Watcher):
    def progress(self, tick):
        if tick > 200:
            raise KeyboardInterrupt


class Unlucky(LocalEngine):
    """It loses a host once, in the middle of the run."""

    restartable, lost = True, False

    def collect(self):
        while self._granted[0][0] > 250 and not self.lost:
            super().collect()
            if not self._granted:
                self.lost = True
                raise HostLost("A host died.")
        return super().collect()


@pytest.mark.parametrize("name", SCENARIOS)
def test_resume_on_other_hosts(tmp_path, name):
    plan = schedules.plan_of(SCENARIOS[name], {"duration": 6.0}, 9)
    calm = run_plan(plan, tmp_path / "calm", False, Placement("local"), Watcher())
    with pytest.raises(KeyboardInterrupt):
        run_plan(plan, tmp_path / "run", False, Placement("local", 2), Interrupt())
    assert (tmp_path / "run/checkpoint.msgpack").exists()
    run = motorcade.resume(tmp_path / "run", actors=3)
    assert run.summary["digest"] == calm.summary["digest"]
    assert raw_logs(run.path) == raw_logs(calm.path)
    assert np.array_equal(run.timeline("changes"), calm.timeline("changes"))
    assert np.array_equal(run.timeline("channel"), calm.timeline("channel"))
    assert run.states().tobytes() == calm.states().tobytes()


def test_seeded_schedules_with_events_do_not_depend_on_the_placement():
    drawn = (schedules.draw(seed) for seed in itertools.count())
    changing = (one for one in drawn if one[1].graph.timetable and one[1].plant.agents < 40)
    for scenario, plan, placement in itertools.islice(changing, 4):
        assert not schedules.differences(plan, placement), scenario


@pytest.mark.parametrize("name", ["walkers", "grants on a channel"])
def test_recovery(name):
    plan = schedules.plan_of(SCENARIOS[name], {"duration": 6.0}, 9)
    with pytest.warns(MotorcadeWarning, match=r"Going on from t = [1-5]"):
        recovered = schedules.outcome(plan, schedules.Placement(2), Unlucky)
    assert recovered == schedules.outcome(plan)
