"""Girard's example, against an independent solution in continuous time."""

import numpy as np
import pytest

import motorcade

DECAY = 0.432
# theta: the number of updates in 10 s, and the first three.
REFERENCE = {
    1.0: (21, [0.2027775, 0.3058968, 0.3957265]),
    0.356625: (20, [0.2113330, 0.3365859, 0.4535647]),
    0.0: (17, [0.2832639, 0.4065317, 0.5641649]),
}


def girard(theta, tick=1e-3):
    return {
        "duration": 10,
        "tick": tick,
        "model": {
            "kind": "linear",
            "A": [[0, 1], [-2, 3]],
            "B": [[0], [1]],
            "K": [[1, -4]],
            "Q": [[0.5, 0.25], [0.25, 1.5]],
            "initial": [10, 0],
        },
        "performance": {"rate": DECAY},
        "trigger": {"kind": "dynamic", "sigma": 0.9, "decay": DECAY, "theta": theta},
    }


@pytest.mark.parametrize("theta", REFERENCE)
def test_the_solver_gives_the_reference_updates(theta):
    count, first = REFERENCE[theta]
    times = motorcade.solve(girard(theta)).update_times
    assert len(times) == count
    assert times[:3] == pytest.approx(first, abs=1e-6)


@pytest.mark.parametrize("theta", [0.0, 1e-6, 1.0])
def test_the_clock_approaches_continuous_time_for_any_theta(theta):
    count, first = REFERENCE[round(theta)]
    errors = []
    for tick in (1e-3, 1e-4, 1e-5):
        run = motorcade.simulate(girard(theta, tick))
        assert run.summary["met"] and not run.summary["consecutive_updates"]
        assert abs(run.summary["updates"] - count) <= 1
        errors.append(np.abs(run.update_times[:3] - first).max())
    assert run.summary["updates"] == count
    assert errors[2] < errors[0] / 50  # first order in the tick


def test_a_decay_that_is_fast_for_the_tick_gives_the_static_rule():
    fast = motorcade.simulate(girard(1.0), set={"trigger.decay": 1e5})
    assert fast.update_times[:3] == pytest.approx([0.1973818, 0.2827814, 0.3522986], abs=3e-3)


def test_under_a_floor_it_does_not_chase_what_the_floor_allows():
    def run(floor):
        keys = {"duration": 40, "actuator.disturbance": 0.1, "performance.floor": floor}
        return motorcade.simulate(girard(1.0), set=keys)

    roomy, tight = run(1.0), run(1e-9)
    late = [(result.update_times > 20).sum() for result in (roomy, tight)]
    assert roomy.summary["met"] and not tight.summary["met"]
    assert late[0] < late[1] / 1.5
