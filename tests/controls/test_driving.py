"""A platoon behind a leader that drives: traces, manoeuvres, unequal cars and collisions."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import motorcade
from motorcade import simulate
from motorcade.records.describing import described

CYCLES = Path(os.environ.get("MOTORCADE_CYCLES", Path(__file__).parents[3] / "shared/cycles"))
EVERY_TICK = {"trigger.kind": "periodic", "trigger.period": 0.01}
KP, KD, STANDSTILL = 0.2, 0.7, 2.0


def cycle(name):
    if not (CYCLES / name).is_file():
        pytest.skip(f"{name} is not in the folder that MOTORCADE_CYCLES names")
    return {"leader.trace": CYCLES / name}


def solved(lags, gaps, speed, asked, period, duration):
    """The platoon in road coordinates under periodic updates, by SciPy.

    `asked(t)` is the acceleration asked of the vehicle ahead of the leader, which has the leader's
    lag. Return times, then each car's gap, spacing error and position at those times.
    """
    lags, gaps = np.array([lags[0], *lags]), np.array(gaps)

    def errors(position, v):
        return position[..., :-1] - position[..., 1:] - STANDSTILL - gaps * v[..., 1:]

    def rates(t, y, held):
        position, v, a, u = y.reshape(4, -1)
        ahead = np.append(asked(t), u[1:-1])
        closing = v[:-1] - v[1:] - gaps * a[1:]
        du = (KP * errors(position, v) + KD * closing + ahead - u[1:]) / gaps
        return np.concatenate([v, a, (np.append(asked(t), held) - a) / lags, [0.0], du])

    start = np.append(0.0, -np.cumsum(STANDSTILL + gaps * speed))
    rows = [np.concatenate([start - start[1], speed + 0 * lags, 0 * lags, 0 * lags])]
    ticks = round(period / 0.01)
    for k in range(round(duration / period)):
        span = (k + np.arange(ticks + 1) / ticks) * period
        held = (rows[-1][-len(gaps) :],)
        done = solve_ivp(
            rates, span[[0, -1]], rows[-1], t_eval=span[1:], args=held, rtol=1e-9, atol=1e-9
        )
        rows += list(done.y.T)
    position, v = np.array(rows).reshape(len(rows), 4, -1).transpose(1, 0, 2)[:2]
    return np.arange(len(rows)) * 0.01, -np.diff(position), errors(position, v), position[:, 1:]


def test_ten_cars_follow_us06_with_under_half_the_updates_of_10_hz():
    keys = cycle("us06.txt")
    events = simulate("platoon", agents=10, set=keys).summary
    clocked = simulate("platoon", agents=10, set=keys | {"trigger.kind": "periodic"}).summary
    assert events["trigger"] == "distributed" and events["met"] and events["duration"] == 600
    assert events["collisions"] == [] and events["min_gap"] > 1.0
    assert events["updates"] < clocked["updates"] / 2 and clocked["updates"] == 5999


@pytest.mark.parametrize(
    ("name", "metres"),
    [("us06.txt", 12888), ("udds.txt", 11990), ("hwfet.csv", 16507), ("us06_fastsim.csv", 12888)],
)
def test_the_leader_drives_the_length_of_a_cycle(name, metres):
    summary = simulate("platoon", agents=10, set=cycle(name)).summary
    assert summary["leader_distance"] == pytest.approx(metres, rel=0.005)


@pytest.mark.parametrize(
    ("delay", "gap", "frequency", "known"),
    [(0.15, 0.5, 0.588, 1.0258), (0.15, 0.7, 0.588, None), (0.0, 0.6, 1.0, None)],
)
def test_the_string_gain_is_that_of_the_transfer_function(delay, gap, frequency, known):
    s = 1j * frequency
    loop = (KP + KD * s) / (s**2 * (0.1 * s + 1))
    gain = abs((loop + np.exp(-delay * s)) / ((1 + gap * s) * (1 + loop)))
    keys = {"model.time_gap": gap, "leader.frequency": frequency, "network.latency": delay}
    summary = simulate("sine", set=keys | EVERY_TICK | {"network.feedforward": True}).summary
    assert summary["string_gains"] == pytest.approx([gain] * 9, abs=0.003)
    assert summary["string_gain"] == pytest.approx(known or gain, abs=0.003)


def test_cars_that_a_sine_hardly_reaches_give_no_gain():
    summary = simulate("sine", agents=300).summary
    assert summary["string_gain"] < 1.0 and summary["string_gains"][-1] is None


@pytest.mark.parametrize(
    ("name", "metres"),
    # By 6 m/s^2 from 25 m/s after 10 s; and five times 10 s at 15 m/s with two ramps of 10 s.
    # The leader also takes up the gap that its speed no longer needs, and lags by 0.1 s.
    [("sine", 5000), ("brake", 250 + 25**2 / 12 + 0.7 * 25), ("stop-and-go", 5 * 300)],
)
def test_a_built_in_manoeuvre_is_driven_safely(name, metres):
    summary = simulate(name).summary
    assert summary["met"] and not (summary["collisions"] or summary["warnings"] or summary["notes"])
    assert 0 < summary["updates"] < 2 * summary["duration"] and summary["string_gain"] < 1.0
    assert summary["leader_distance"] == pytest.approx(metres, rel=0.005)


@pytest.mark.parametrize("trigger", ["distributed", "barrier", "derivative", "function"])
def test_a_platoon_at_equilibrium_stays_there_without_updates(trigger):
    result = simulate("paper", set={"model.initial": "equilibrium", "trigger.kind": trigger})
    assert result.summary["met"] and result.summary["updates"] == 0
    assert not result.final_state.any() and result.summary["leader_distance"] == 400 * 25


def test_equilibrium_is_at_the_first_speed_of_a_trace_which_the_run_folder_keeps(tmp_path):
    (trace := tmp_path / "drive.csv").write_text("t,km/h\n5,36\n8,36\n13,54\n")
    keys = {"leader.trace": trace, "model.initial": "equilibrium"}
    run = motorcade.run("platoon", set=keys, engine="local", out=tmp_path / "run")
    assert run.summary["duration"] == 8 and run.summary["min_gap"] == pytest.approx(2 + 0.6 * 10)
    assert run.update_times[0] > 3
    digest = run.summary["digest"]
    trace.unlink()
    shutil.move(run.path, tmp_path / "moved")
    assert simulate(tmp_path / "moved/scenario.toml").summary["digest"] == digest


def test_cars_that_start_at_rest_start_at_equilibrium(tmp_path):
    (trace := tmp_path / "drive.csv").write_text("t,km/h\n0,0\n10,36\n")
    summary = simulate("platoon", agents=100, set={"leader.trace": trace}).summary
    assert summary["choices"]["model.initial"] == "equilibrium" and not summary["collisions"]


@pytest.mark.parametrize("name", ["sine", "brake", "stop-and-go"])
@pytest.mark.parametrize("trigger", ["distributed", "barrier"])
def test_the_tolerance_bounds_the_spacing_error_and_is_worth_updates(name, trigger):
    updates = []
    for tolerance in (0.25, 1.0, 4.0):
        keys = {"performance.tolerance": tolerance, "trigger.kind": trigger}
        summary = simulate(name, agents=4, set=keys).summary
        assert summary["met"] and tolerance / 10 < summary["peak_spacing_error"] <= tolerance
        updates.append(summary["updates"])
    assert updates[0] > updates[1] > updates[2]


def test_unequal_cars_move_as_scipy_says():
    lags, gaps = [0.1, 0.4, 0.2, 0.3], [0.6, 1.0, 0.4, 0.8]
    keys = {"model.lag": lags, "model.time_gap": gaps, "duration": 15, "leader.amplitude": 4}
    result = simulate("sine", agents=4, set=keys | EVERY_TICK | {"trigger.period": 0.25})
    _, gap, error, position = solved(lags, gaps, 25, lambda t: 2 * np.cos(t / 2), 0.25, 15)
    assert result.final_state[:, 0] == pytest.approx(error[-1], abs=2e-4)
    assert result.summary["peak_spacing_error"] == pytest.approx(np.abs(error).max(), abs=2e-4)
    assert result.summary["min_gap"] == pytest.approx(gap[:, 1:].min(), abs=2e-4)
    assert result.summary["leader_distance"] == pytest.approx(position[-1, 0], abs=2e-4)


def test_unequal_cars_settle_with_no_other_setting():
    keys = {"model.lag": [0.1, 0.5, 0.2, 0.3, 0.1], "model.time_gap": [0.6, 1, 0.4, 0.8, 0.5]}
    for seed in range(4):
        with pytest.warns(motorcade.MotorcadeWarning, match="V may rise"):
            result = simulate("platoon", seed=seed, set=keys)
        assert result.summary["met"] or "unequal lags" in result.summary["notes"][0]
        assert result.summary["updates"] < 400 and np.abs(result.final_state).max() < 0.05


def test_a_collision_is_reported_with_its_time_and_cars():
    lags, gaps = [0.1, 0.1, 1.5, 0.1], [0.6, 0.6, 0.3, 0.6]
    keys = {"model.lag": lags, "model.time_gap": gaps, "leader.acceleration": 5, "duration": 20}
    summary = simulate("brake", agents=4, set=keys | EVERY_TICK | {"trigger.period": 0.25}).summary
    t, gap, _, _ = solved(lags, gaps, 25, lambda t: -5.0 * (10 <= t < 15), 0.25, 20)
    closed = sorted((t[np.argmax(gap[:, i] <= 0)], i) for i in (1, 2, 3) if gap[:, i].min() <= 0)
    assert [i for _, i in closed] == [2, 3]
    assert summary["collisions"] == [
        {"time": pytest.approx(when, abs=0.02), "cars": [i, i + 1]} for when, i in closed
    ]
    assert summary["min_gap"] == pytest.approx(gap.min(), abs=0.05)
    shown = " ".join(described(summary, Path("run")).split())
    assert "2 COLLISIONS" in shown
    assert f"Car 3 reached car 2 at t = {summary['collisions'][0]['time']:g} s" in shown


def test_the_advice_for_driving_the_papers_platoon_works():
    keys = {"leader.manoeuvre": "brake", "duration": 60}
    broken = simulate("paper", set=keys).summary
    assert not broken["met"] and 'Set model.certificate = "spacing"' in broken["notes"][0]
    assert simulate("paper", set=keys | {"model.certificate": "spacing"}).summary["met"]
