"""A barrier for each car: its savings, its proof, and what a run outside that is told."""

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov

import motorcade
from motorcade import InputError, MotorcadeWarning, orchestrator
from motorcade.controls.plants.platoon.mixed import barrier_car
from motorcade.jobs.run import Watcher, quiet_plan, run_plan
from motorcade.jobs.running import drive
from motorcade.runtime.placement import Placement

PER_CAR = {"trigger.kind": "per-car"}
SHORT = PER_CAR | {"duration": 20.0, "model.agents": 4}
POOR = {"network.loss": 0.3, "network.latency": 0.01}
UNEQUAL = {"model.lag": [0.1, 0.4, 0.15, 0.5], "model.time_gap": [0.6, 0.8, 0.5, 1.0]}
CUT_IN = {"events": [{"time": 1.0, "join": 3}]}


def braking(keys=()):
    return motorcade.simulate("brake", set=SHORT | dict(keys))


def by_numpy(cars, seconds, h=0.6, tau=0.1, kp=0.2, kd=0.7, dt=0.01):
    """`brake`, with exact steps. Each car has gap error, speed, acceleration, u, command and xi."""
    a = np.array([[0, 1, 0], [0, 0, 1], [-kp / tau, -kd / tau, -1 / tau]])
    b = np.array([0, -h / tau, (h / tau - 1) / tau])
    P = solve_continuous_lyapunov(a.T, -np.eye(3))
    S = 0.3**2 / np.linalg.inv(P)[0, 0]

    def rates(flat):
        e, v, q, u, held, *xi = flat.reshape(8, -1)
        closing = np.roll(v, 1) - v - h * q
        wanted = kp * e + kd * closing + np.roll(held, 1)
        own = [closing, q, (held - q) / tau, (wanted - u) / h, 0 * held]
        return np.vstack([own, a @ xi + np.outer(b, held - u)]).ravel()

    step = expm(dt * np.array([rates(row) for row in np.eye(8 * (cars + 1))]).T)
    x, updates, peak = np.zeros((8, cars + 1)), np.zeros(cars + 1, int), 0.0
    for tick in range(round(seconds / dt)):
        slope = P @ x[5:]
        V, rate = (slope * x[5:]).sum(0), 2 * (slope * rates(x).reshape(8, -1)[5:]).sum(0)
        due = rate > 10.0 * (S - V)
        x[4], updates = np.where(due, x[3], x[4]), updates + due
        x[4, 0] = -6.0 * (tick >= 1000) * np.clip(1000 + 25 / 6 / dt - tick, 0, 1)  # the plan
        x = (step @ x.ravel()).reshape(8, -1)
        peak = max(peak, np.abs(x[0, 1:]).max())
    return updates[1:], peak


def test_it_updates_as_often_as_an_exact_solution_and_for_the_same_error():
    summary, (updates, peak) = braking().summary, by_numpy(4, 20.0)
    assert summary["updates_by_agent"] == pytest.approx(updates, rel=0.05)
    assert summary["peak_spacing_error"] == pytest.approx(peak, abs=0.01)
    assert summary["updates"] == max(summary["updates_by_agent"])
    assert summary["max_ratio"] == summary["peak_spacing_error"] / 0.3
    # Each car but the last greets the one behind, and then sends each update once.
    assert summary["messages"]["sent"] == sum(summary["updates_by_agent"][:-1]) + 3


@pytest.mark.parametrize(("loss", "share"), [(0.0, 0.25), (0.15, 0.6)])
def test_in_stop_and_go_it_keeps_the_tolerance_with_a_share_of_what_10_hz_needs(loss, share):
    summary = motorcade.simulate("stop-and-go", set=PER_CAR | {"network.loss": loss}).summary
    assert summary["met"] and summary["peak_spacing_error"] < summary["tolerance"] == 0.3
    assert summary["updates"] < 2000 / 4 and summary["messages"]["sent"] < share * 9 * 2000


@pytest.mark.parametrize("keys", [{}, UNEQUAL])
def test_where_it_is_proved_a_car_knows_its_true_error_and_keeps_its_bound(keys):
    result = braking(keys)
    assert result.final("xi1") == pytest.approx(result.final("spacing_error"), abs=2e-3)
    assert np.abs(result.final("xi1")).max() > 0.05
    assert all(0.8 < ratio < 1.02 for ratio in result.final("peak_ratio"))
    assert motorcade.check("brake", set=SHORT | keys)["guarantees"][0]["holds"]
    assert result.summary["met"] and not result.summary["notes"]


class Forgetful(barrier_car.BarrierCar):
    def catch_up(self, message):
        self.heard, self._heard_tick = message.u, message.tick


def test_catching_up_is_what_keeps_the_tolerance_on_a_poor_radio(monkeypatch):
    assert braking(POOR).summary["met"]
    monkeypatch.setattr(barrier_car, "BarrierCar", Forgetful)
    assert not braking(POOR).summary["met"]


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        (POOR, "a radio that can lose a message and a radio that delays messages"),
        ({"network.medium": "802.11p"}, "a radio that can lose a message"),
        ({"model.braking": 9.0, "model.gap_noise": 0.02}, "model.braking and model.gap_noise"),
        ({"trigger.check_every": 0.02}, "trigger.check_every"),
    ],
)
def test_a_run_that_is_met_outside_the_proof_says_so_as_check_does(keys, named):
    summary, verdict = braking(keys).summary, motorcade.check("brake", set=SHORT | keys)
    assert summary["met"] and f"does not cover {named}" in summary["notes"][0]
    assert not verdict["guarantees"][0]["holds"] and named in verdict["guarantees"][0]["reason"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (CUT_IN, "got another car in front at t = 1 s"),
        ({"model.braking": 4.0}, "held by model.braking"),
        ({"model.initial": 0.5}, "start away from equilibrium"),
        ({"model.controller": ["ploeg", "acc", "ploeg", "ploeg"]}, "Car 2 has another controller"),
        ({"events": [{"time": 9.0, "fail": 2}]}, "the failed radio of agent 2"),
        ({"trigger.min_interval": 0.3}, "trigger.min_interval = 0.3"),
    ],
)
def test_an_error_past_the_tolerance_is_never_met_and_gets_its_cause(keys, cause):
    summary = braking(keys).summary
    assert summary["met"] is False and summary["max_ratio"] > 1.0
    assert summary["violation"]["first_time"] <= summary["violation"]["worst_time"]
    assert cause in summary["notes"][0]


def test_after_a_cut_in_and_a_failed_radio_the_cars_send_to_their_new_followers():
    silence = [{"time": 2.0, "fail": 2}, {"time": 11.0, "recover": 2}]
    result = braking({"duration": 40.0, "events": CUT_IN["events"] + silence})
    assert (result.final("heard")[1:] == result.final("command")[:-1]).all()
    assert np.abs(result.final("spacing_error")).max() < 0.3


def test_its_clocks_bound_the_intervals():
    slow = braking({"trigger.check_every": 0.05, "trigger.min_interval": 0.15}).summary
    assert slow["min_interval"] == 0.15
    cruising = braking({"trigger.max_interval": 0.5, "duration": 9.9}).summary
    assert cruising["messages"]["sent"] == 3 * 20


def test_a_loose_tolerance_is_warned_of():
    with pytest.warns(MotorcadeWarning, match="tolerance = 1 m is loose"):
        assert braking({"performance.tolerance": 1.0}).summary["peak_spacing_error"] > 0.3


@pytest.mark.parametrize(
    ("scenario", "keys", "message"),
    [
        ("consensus", PER_CAR, "is for a platoon"),
        ("brake", PER_CAR | {"model.controller": "acc"}, 'is "ploeg", and none has'),
        ("brake", PER_CAR | {"network.topology": "star"}, "car 2 sends its input to car 3"),
        ("brake", PER_CAR | {"model.kd": 0.01}, "unstable"),
        ("brake", PER_CAR | {"model.lag": 0.003}, "too long for model.lag = 0.003 s"),
        ("brake", CUT_IN, 'or trigger.kind = "per-car"'),
    ],
)
def test_what_cannot_work_is_refused(scenario, keys, message):
    with pytest.raises(InputError, match=message):
        motorcade.simulate(scenario, set=keys)


def test_solve_refuses_it():
    with pytest.raises(InputError, match="runs only on a clock"):
        motorcade.solve("brake", set=PER_CAR)


def test_its_folder_replays_and_explains_an_update(tmp_path):
    keys = SHORT | POOR | {"duration": 12.0}
    run = motorcade.run("brake", out=tmp_path / "run", engine="local", set=keys)
    assert run.summary["digest"] == braking(keys).summary["digest"]
    assert motorcade.replay(tmp_path / "run")["match"]
    (term,) = motorcade.why(tmp_path / "run", agent=4)["update"]["terms"]
    assert term["name"] == "barrier" and term["value"] > term["threshold"]
    assert "input" in [sent["kind"] for sent in motorcade.why(tmp_path / "run")["sent"]]
    # No car senses the input of the one in front.
    assert "u" not in run.manifest["payloads"]["sensor"]


class Interrupt(Watcher):
    def progress(self, tick):
        if tick > 150:
            raise KeyboardInterrupt


def test_a_resumed_run_on_other_hosts_ends_as_a_whole_one(tmp_path, monkeypatch):
    monkeypatch.setattr(orchestrator, "WINDOW_SECONDS", 0.0)
    monkeypatch.setattr(drive, "CHECKPOINT_SECONDS", 0.0)
    monkeypatch.setattr(drive, "CHECKPOINT_SHARE", 1e9)
    keys = POOR | CUT_IN | {"duration": 3.0}
    plan = quiet_plan("brake", SHORT | keys, None, None)
    with pytest.raises(KeyboardInterrupt):
        run_plan(plan, tmp_path / "cut", False, Placement("local", 2), Interrupt())
    resumed, whole = motorcade.resume(tmp_path / "cut", actors=3).summary, braking(keys).summary
    for key in ("digest", "updates", "min_interval", "violation", "messages"):
        assert resumed[key] == whole[key]
