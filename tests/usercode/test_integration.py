"""A user's plant is integrated accurately, or the run says so and names a tick that will do."""

import math
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import motorcade
from motorcade import MotorcadeWarning, RunError
from motorcade.jobs.run import quiet_plan, simulate_plan

pytestmark = pytest.mark.filterwarnings("error")
both_paths = pytest.mark.parametrize("compiled", [True, False])
PERIODIC = {"kind": "periodic", "period": 0.1}


def alone(F, x0, compiled=True, duration=1.0, V=None, **more):
    system = motorcade.System(F, lambda x: 0.0, V, x0)
    system.compiled = compiled
    return {"model": system, "duration": duration, "trigger": PERIODIC} | more


def final(scenario, **keys):
    return np.array(motorcade.simulate(scenario, set=keys).summary["final_state"])


def suggested(message):
    return float(re.search(r"[Ss]et tick = ([\d.e-]*\d)", str(message))[1])


class Springs(motorcade.Model):
    """Masses on a ring. The second also hangs on a spring of its own."""

    def __init__(self, agents=3, coupling=1.0, own=0.0, compiled=True):
        self.agents, self.coupling, self.own, self.compiled = agents, coupling, own, compiled

    def initial(self, rng):
        return [[np.cos(i), 0.0] for i in range(self.agents)]

    def neighbours(self, i):
        return {i % self.agents + 1, (i - 2) % self.agents + 1}

    def dynamics(self, i, x, u, near):
        pull = sum(other[0] - x[0] for other in near.values())
        return [x[1], self.coupling * pull - self.own * (i == 2) * x[0]]

    def control(self, i, x, near):
        return 0.0

    def exact(self, t):
        eye = np.eye(self.agents)
        pull = self.coupling * (np.roll(eye, 1, 0) + np.roll(eye, -1, 0) - 2 * eye)
        pull[1, 1] -= self.own
        A = np.kron(eye, [[0, 1], [0, 0]]) + np.kron(pull, [[0, 0], [1, 0]])
        return (expm(t * A) @ np.ravel(self.initial(None))).reshape(-1, 2)


@both_paths
def test_a_fast_mode_is_not_damped_away(compiled):
    A = np.array([[0, 100], [-100, -0.2]])
    scenario = alone(lambda x, u: A @ x, [1, 0], compiled, 2.0, lambda x: x @ x)
    summary = motorcade.simulate(scenario | {"performance": {"rate": 1.0}}).summary
    assert summary["final_state"][0] == pytest.approx(expm(2 * A)[:, 0], abs=1e-3)
    assert summary["met"] is False and summary["integration"]["steps"] > 4


@both_paths
def test_a_stiff_plant_runs(compiled):
    A = np.array([[-1, 0], [1000, -1000]])
    found = final(alone(lambda x, u: A @ x, [1, 0], compiled))
    assert found[0] == pytest.approx(expm(A)[:, 0], rel=1e-5)


def test_a_mode_that_becomes_fast_late_in_the_run_is_followed():
    def chirp(x, u, t):
        return 2 * t**3 * np.array([x[1], -x[0]])

    angle = 4.0**4 / 2
    found = final(alone(chirp, [1, 0], duration=4.0))
    assert found[0] == pytest.approx([np.cos(angle), -np.sin(angle)], abs=1e-3)


def test_a_forcing_that_every_stage_sees_in_the_same_phase_is_followed():
    found = final(alone(lambda x, u, t: np.cos(400 * np.pi * t), [1.0]))
    assert found[0] == pytest.approx([1.0], abs=1e-4)


@both_paths
def test_dry_friction_sticks_without_countless_steps(compiled):
    summary = motorcade.simulate(alone(lambda x, u: -np.sign(x), [0.5], compiled)).summary
    assert abs(summary["final_state"][0][0]) < 2e-3 and summary["integration"]["steps"] <= 32


def test_a_large_jump_gets_a_warning_with_a_tick_that_does():
    scenario = alone(lambda x, u: -100 * np.sign(x), [0.5], duration=0.2)
    with pytest.warns(MotorcadeWarning, match="dynamics jump") as caught:
        final(scenario)
    assert abs(final(scenario, tick=suggested(caught[0].message))) < 0.005


def test_a_trial_step_may_leave_the_domain_of_the_users_function():
    found = final(alone(lambda x, u: -500 * math.log(x[0]), [3.0], duration=0.1))
    assert found[0] == pytest.approx([1.0], abs=1e-5)


def test_a_plant_too_stiff_for_any_number_of_steps_is_named_with_a_tick_that_does():
    scenario = alone(lambda x, u: [-x[0], 1e8 * (x[0] - x[1])], [1, 0], duration=0.02)
    with pytest.raises(RunError, match="agent 1 are too stiff") as caught:
        final(scenario)
    assert final(scenario, tick=suggested(caught.value))[0] == pytest.approx([np.exp(-0.02)] * 2)


@both_paths
def test_a_fast_coupling_gets_a_warning_with_a_tick_that_does(compiled):
    model = Springs(coupling=300.0, compiled=compiled)
    scenario, exact = {"model": model, "duration": 0.5, "trigger": PERIODIC}, model.exact(0.5)
    with pytest.warns(MotorcadeWarning, match="coupling is too fast") as caught:
        summary = motorcade.simulate(scenario).summary
    assert summary["warnings"] == [str(caught[0].message)]
    size = abs(exact).max()
    assert abs(summary["final_state"] - exact).max() > 0.02 * size
    assert abs(final(scenario, tick=suggested(caught[0].message)) - exact).max() < 0.01 * size


def test_a_slow_coupling_gets_no_warning_however_long_the_run():
    model = Springs()
    found = final({"model": model, "duration": 400.0, "trigger": PERIODIC})
    assert found == pytest.approx(model.exact(400.0), abs=0.05)


def test_a_stiff_network_that_diverges_is_named_with_a_tick_that_does():
    model = Springs(coupling=3e4)
    scenario = {"model": model, "duration": 20.0, "trigger": PERIODIC}
    foreseen = pytest.warns(MotorcadeWarning, match="The tick is too long")
    with foreseen, pytest.raises(RunError, match="network is stiff") as caught:
        final(scenario)
    found = final(scenario, tick=suggested(caught.value))
    assert abs(found[:, 0]).max() < 1.1 * abs(np.array(model.initial(None))).max()


@both_paths
def test_shorter_steps_give_the_same_bits_on_every_placement_and_in_replay(compiled, tmp_path):
    options = {"agents": 4, "own": 1e4, "compiled": compiled}
    model = {"kind": "python", "source": f"{__file__}:Springs", "options": options}
    scenario = {"model": model, "duration": 0.3, "trigger": PERIODIC, "log": {"messages": "all"}}
    with warnings.catch_warnings(action="ignore", category=MotorcadeWarning):
        run = motorcade.run(scenario, engine="local", out=tmp_path / "run")
    assert run.summary["integration"]["steps"] > 4
    for hosts in (2, 4):
        split = simulate_plan(quiet_plan(scenario), hosts).summary
        assert all(split[key] == run.summary[key] for key in ("digest", "integration"))
    assert motorcade.replay(run, trust=True)["match"]


def test_a_long_network_gets_a_leak_and_does_not_chatter():
    rooms = Path(__file__).parents[2] / "examples/own_network.toml"
    chosen, none = (
        motorcade.simulate(rooms, agents=200, set={"duration": 30, "trigger.leak": leak}).summary
        for leak in (None, 0)
    )
    assert chosen["choices"]["trigger.leak"] == 1.0 and chosen["met"]
    assert chosen["updates"] < 25 and none["updates"] > 1000
