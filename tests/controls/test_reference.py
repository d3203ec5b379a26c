"""The paper's platoon against answers from elsewhere."""

import numpy as np
import pytest
from scipy.linalg import expm
from support import REFERENCE_START, REFERENCE_TIMES

import motorcade


def reference(**keys):
    keys = {key.replace("__", "."): value for key, value in keys.items()}
    return motorcade.simulate("paper", set={"model.initial": REFERENCE_START, **keys})


@pytest.mark.parametrize("kind", ["distributed", "barrier"])
def test_first_update_times_are_the_reference_ones(kind):
    result = reference(trigger__kind=kind, tick=0.001, duration=12)
    assert result.update_times == pytest.approx(REFERENCE_TIMES[kind][:4], abs=0.01)


def periodic_state(tick):
    return reference(trigger__kind="periodic", trigger__period=0.5, tick=tick, duration=10)


def test_periodic_state_is_the_reference_one():
    exact = np.array([-0.00072145, 0.05499739, -0.03762318, -0.03033361])
    error = periodic_state(0.01).final_state[4] - exact
    assert np.abs(error).max() < 1e-4 * np.abs(exact).max()


def exact_periodic_state():
    """The whole platoon with its five held inputs is linear: one exponential a period."""
    kp, kd, gap, lag = 0.2, 0.7, 0.6, 0.1
    own = [
        [0, -1, -gap, 0],
        [0, 0, 1, 0],
        [0, 0, -1 / lag, 0],
        [kp / gap, -kd / gap, -kd, -1 / gap],
    ]
    front = [[0, 1, 0, 0], [0] * 4, [0] * 4, [0, kd / gap, 0, 1 / gap]]
    flow = np.zeros((25, 25))
    flow[:20, :20] = np.kron(np.eye(5), own) + np.kron(np.eye(5, k=-1), front)
    flow[2:20:4, 20:] = np.eye(5) / lag
    x = np.ravel(REFERENCE_START)
    for _ in range(20):
        x = (expm(flow * 0.5) @ np.append(x, x[3::4]))[:20]
    return x.reshape(5, 4)


def test_the_step_is_of_second_order():
    exact = exact_periodic_state()
    errors = [np.abs(periodic_state(t).final_state - exact).max() for t in (0.02, 0.01, 0.005)]
    assert -np.diff(np.log2(errors)) == pytest.approx([2, 2], abs=0.1)


@pytest.mark.parametrize("kind", ["distributed", "barrier"])
def test_v_stays_under_s_on_fifty_seeds(kind):
    for seed in range(50):
        summary = motorcade.simulate("paper", seed=seed, set={"trigger.kind": kind}).summary
        assert summary["met"] and summary["max_ratio"] <= 1 + 1e-6, seed


def test_a_broken_bound_is_reported():
    summary = reference(trigger__kind="periodic", trigger__period=3.5, duration=30).summary
    assert not summary["met"] and summary["max_ratio"] > 1.1
    assert f"t = {summary['violation']['first_time']:g} s" in summary["notes"][0]


@pytest.mark.parametrize("duration", [1200, 6000])
def test_the_estimators_do_not_drift(duration):
    result = reference(duration=duration)
    assert result.summary["met"]
    last = result.update_times[result.update_times > duration - 400]
    assert 2.5 < 400 / len(last) < 3.5


def test_consecutive_updates_are_counted_and_explained():
    result = motorcade.simulate("paper")
    count = np.isclose(np.diff(result.update_times), 0.01).sum()
    assert result.summary["consecutive_updates"] == count > 0
    (note,) = result.summary["notes"]
    assert note.startswith(f"{count} updates") and "trigger.rho_a" in note

    faster = {"tick": 0.001, "trigger.rho_a": 100, "trigger.rho_z": 200}
    assert motorcade.simulate("paper", set=faster).summary["consecutive_updates"] < count / 4
