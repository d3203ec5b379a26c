"""`solve` steps over no pulse, and sticks at no step."""

import numpy as np
import pytest
from scipy.special import erf

import motorcade

pytestmark = pytest.mark.filterwarnings("ignore::motorcade.MotorcadeWarning")

HELD = {"trigger": {"kind": "periodic", "period": 100.0}}


def integrated(F, duration=8, x0=0.0, **keys):
    system = motorcade.System(F=F, kappa=lambda x: 0 * x, x0=[x0])
    return motorcade.solve(HELD | {"duration": duration, "model": system}, set=keys).final_state


def box(t, start, width):
    return np.where((t >= start) & (t < start + width), 1.0, 0.0)


def test_a_late_short_disturbance_breaks_the_bound_as_on_a_fine_clock():
    system = motorcade.System(
        F=lambda x, u, w: u + w,
        kappa=lambda x: -x,
        V=lambda x: x @ x,
        x0=[1.0],
        disturbance=lambda t: 10.0 * box(t, 7.0, 0.2),
    )
    bound = {"rate": 0.1, "floor": 0.1}
    scenario = {
        "duration": 8,
        "model": system,
        "trigger": {"kind": "barrier"},
        "performance": bound,
    }
    fine = motorcade.simulate(scenario, set={"tick": 1e-4}).summary["max_ratio"]
    solution = motorcade.solve(scenario, samples=5)
    assert fine > 5 and solution.max_ratio == pytest.approx(fine, rel=2e-3)
    assert len(solution.time) == 5 + len(solution.update_times)


@pytest.mark.parametrize("start, width", [(3.0, 0.2), (2.71828, 0.0013), (3.9985, 0.0012)])
def test_a_pulse_in_the_dynamics_has_its_whole_area(start, width):
    found = integrated(lambda x, u, t: u + box(t, start, width) / width, 4)
    assert found[0, 0] == pytest.approx(1.0, rel=1e-6)


def test_a_smooth_pulse_beside_a_large_wave_has_its_whole_area():
    def F(x, u, t):
        return u + 100.0 * np.cos(t) + np.exp(-(((t - 2.3456) / 0.002) ** 2))

    area = integrated(F, 4, 1.0)[0, 0] - 1.0 - 100.0 * np.sin(4.0)
    assert area == pytest.approx(0.002 * np.sqrt(np.pi) * erf(100), rel=1e-3)


def test_a_pulse_that_needs_a_later_state_is_found_in_python_too():
    def F(x, u, t):
        return u + 1.0 + (100.0 if float(x[0]) > 1.0 and 1.5 <= t < 1.51 else 0.0)

    assert integrated(F, 2)[0, 0] == pytest.approx(3.0, rel=1e-6)


def test_a_shorter_tick_finds_a_shorter_pulse():
    found = integrated(lambda x, u, t: u + box(t, 0.12345, 2e-5) / 2e-5, 0.13, tick=1e-4)
    assert found[0, 0] == pytest.approx(1.0, rel=1e-6)


def test_a_pulse_in_the_controller_is_seen_by_the_trigger():
    system = motorcade.System(
        F=lambda x, u: u - x,
        kappa=lambda x, t: 50.0 * box(t, 1.5, 0.004) * x,
        V=lambda x: x @ x,
        x0=[1.0],
    )

    class Stale(motorcade.Trigger):
        def margin(self, now):
            return np.where(now.elapsed > 1.0, -now.g - 10.0 * now.V, -1.0)

    scenario = {"duration": 2, "model": system, "trigger": Stale(), "performance": {"rate": 0.1}}
    assert motorcade.solve(scenario).update_times == pytest.approx([1.5])


@pytest.mark.parametrize("x0", [0.0, 1e-30, 1.0])
@pytest.mark.parametrize("when", [np.greater, np.greater_equal])
def test_a_plant_at_rest_takes_a_step(x0, when):
    found = integrated(lambda x, u, t: u - 10.0 * x + np.where(when(t, 2.0), 1e4, 0.0), 3, x0)
    assert found[0, 0] == pytest.approx(1e3 * (1.0 - np.exp(-10.0)), rel=1e-7)


def test_a_step_that_the_state_sets_off_moves_a_component_at_rest():
    system = motorcade.System(
        F=lambda x, u: np.array([1e-9 + u[0], np.where(x[0] > 5e-9, 1e3, 0.0)]),
        kappa=lambda x: 0 * x[:1],
        x0=[0.0, 0.0],
    )
    found = motorcade.solve(HELD | {"duration": 8, "model": system}).final_state
    assert found[0, 1] == pytest.approx(3e3, rel=1e-6)


def test_a_short_swerve_in_a_trace_is_followed(tmp_path):
    (tmp_path / "drive.csv").write_text(
        "time (s),speed (m/s)\n0,20\n30,20\n30.02,19.8\n30.04,20\n32,20"
    )
    scenario = {"model": {"agents": 2, "initial": "equilibrium"}, "trigger": {"kind": "periodic"}}
    keys = {"leader.trace": str(tmp_path / "drive.csv"), "trigger.period": 1.0}
    fine = motorcade.simulate(scenario, set=keys | {"tick": 1e-3}).final_state
    assert np.abs(fine).max() > 1e-4
    assert motorcade.solve(scenario, set=keys).final_state == pytest.approx(fine, abs=2e-6)
