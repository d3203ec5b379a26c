"""A tick that is too long is warned of, with one that would do. A good one is not."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import motorcade
from motorcade.choices import LONG_TICK
from motorcade.controls.theory.modes import modes_of
from motorcade.jobs.run import quiet_plan
from motorcade.scenarios.catalogue import list_scenarios
from motorcade.ticks import Rounded

pytestmark = pytest.mark.filterwarnings("ignore::motorcade.MotorcadeWarning")

BRAKING = {
    "duration": 20,
    "model": {"agents": 4, "initial": "equilibrium"},
    "leader": {"manoeuvre": "brake"},
    "trigger": {"kind": "continuous"},
}
DENSE = {
    "duration": 0.2,
    "model": {"kind": "consensus", "agents": 40},
    "network": {"topology": "complete"},
    "tick": 0.05,
}
LINEAR = {"kind": "linear", "A": [[0.0]], "B": [[1.0]], "K": [[-1.0]]}


def warning(scenario, **keys):
    found = [w for w in quiet_plan(scenario, keys).notes.warnings if w.startswith(LONG_TICK)]
    return found[0] if found else None


def advised(scenario, **keys):
    """The keys with the tick that the warning names, which must then be silent."""
    keys |= {"tick": float(re.search(r"Set tick = (\S+)\.$", warning(scenario, **keys))[1])}
    assert warning(scenario, **keys) is None
    return keys


def oscillator(w, damping, duration):
    def F(x, u, t):
        return np.array([x[1], -w * w * x[0] - damping * x[1] + 0.1 * w * w * np.sin(w * t) + u[0]])

    A = [[0, 1, 0, 0], [-w * w, -damping, 0.1 * w * w, 0], [0, 0, 0, w], [0, 0, -w, 0]]
    system = motorcade.System(F=F, kappa=lambda x: 0 * x[:1], x0=[0.0, 0.0])
    scenario = {"duration": duration, "model": system, "trigger": {"kind": "continuous"}}
    return scenario, (expm(np.multiply(A, duration)) @ [0, 0, 0, 1])[:2]


class Averaging(motorcade.Model):
    agents = 40

    def initial(self, rng):
        return np.arange(40.0)

    def dynamics(self, i, x, u, near):
        return u

    def control(self, i, x, near, sent, heard):
        return sum(value - sent for value in heard.values())


@pytest.mark.parametrize("name", list_scenarios())
def test_no_built_in_scenario_is_warned_of(name):
    assert warning(name) is None


@pytest.mark.parametrize("path", sorted(Path(__file__).parents[2].glob("examples/*.toml")), ids=str)
def test_no_example_is_warned_of(path):
    assert warning(path) is None


def test_a_collision_that_the_tick_causes_is_not_blamed_on_the_brakes():
    keys = {"tick": 1.0, "model.braking": 9.0}
    with pytest.warns(motorcade.MotorcadeWarning, match="fastest mode of the plant"):
        broken, crash, *_ = motorcade.simulate(BRAKING, set=keys).summary["notes"]
    assert "V first passed S" in broken and "The tick is too long" in broken
    assert "reached car" in crash and "The tick is too long" in crash and "brak" not in crash
    mended = motorcade.simulate(BRAKING, set=advised(BRAKING, **keys)).summary
    assert mended["met"] and mended["min_gap"] == pytest.approx(2.0, abs=0.01)


def test_a_short_delay_is_not_made_long_in_silence():
    keys = {"tick": 0.1, "actuator.delay": 0.01}
    assert "actuator.delay = 0.01 s becomes 0.1 s" in warning(BRAKING, **keys)
    assert warning(BRAKING, **keys) in motorcade.check(BRAKING, set=keys)["notes"]
    mended = motorcade.simulate(BRAKING, set=advised(BRAKING, **keys)).summary
    assert mended["met"] and mended["peak_spacing_error"] < 0.07


@pytest.mark.parametrize(
    "keys, told",
    [
        ({"network.latency": 0.002}, "network.latency = 0.002 s becomes 0.01 s"),
        ({"network.latency": 0.02, "network.jitter": 0.002}, "on average 0.021 s, becomes 0.03 s"),
        ({"network.links": [{"between": [1, 2], "latency": 0.013}]}, "network.links.latency"),
        ({"network.outages": [{"start": 1.001, "end": 1.004}]}, "from t = 1.001 s become 0 s"),
        ({"network.lead": 0.004}, "network.lead"),
        ({"actuator.disturbance": 0.1, "actuator.hold": 0.001}, "actuator.hold"),
        ({"model.gap_noise": 0.1, "model.noise_hold": 0.014}, "model.noise_hold"),
        ({"trigger.kind": "regularized", "trigger.dwell": 0.012}, "trigger.dwell"),
        ({"duration": 0.014}, "duration"),
    ],
)
def test_a_time_that_is_rounded_by_much_is_named(keys, told):
    assert told in warning("paper", **keys)
    advised("paper", **keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"network.latency": 0.095},
        {"network.latency": 0.005, "network.jitter": 0.2},
        {"network.outages": [{"start": 0.001, "end": 2.004}]},
        {"actuator.hold": 0.001},
        {"trigger.dwell": 0.012},
    ],
)
def test_a_time_that_is_rounded_by_little_or_is_idle_is_not(keys):
    assert warning("paper", **keys) is None


def test_the_mean_of_a_rounded_jitter_is_that_of_its_draws():
    draws = np.ceil(1.3 + 2.4 * np.linspace(0, 1, 100_001)).mean() * 0.01
    found = Rounded("up", spread="jitter").lengths(0.013, 0.024, 0.01)
    assert found == pytest.approx((0.025, draws), rel=1e-4)


def test_the_tick_that_is_named_divides_the_periods():
    keys = {"tick": 1 / 6, "trigger.kind": "periodic", "trigger.period": 1 / 3}
    assert advised(BRAKING, **keys)["tick"] == pytest.approx(1 / 60)


def test_a_delayed_continuous_input_counts_the_tick_that_it_is_held():
    scenario = {"duration": 1, "model": LINEAR, "trigger": {"kind": "continuous"}}
    assert "becomes 0.015 s, as the input is held" in warning(scenario, **{"actuator.delay": 0.01})
    advised(scenario, **{"actuator.delay": 0.01})


@pytest.mark.parametrize("own", [False, True])
def test_a_dense_graph_is_warned_of_unless_the_user_sets_the_period(own):
    scenario = DENSE | ({"model": Averaging(), "trigger": {"kind": "continuous"}} if own else {})
    assert "on this graph takes only 0.025 s" in warning(scenario)
    assert "on this graph" in warning(scenario, **{"broadcast.kind": "threshold"})
    assert warning(scenario, **{"broadcast.kind": "periodic"}) is None
    assert np.ptp(motorcade.simulate(scenario, set=advised(scenario)).final_state) < 0.02


def test_a_divergence_names_the_tick():
    with pytest.raises(motorcade.RunError, match="The tick is too long.*Set tick = 0.005"):
        motorcade.simulate(DENSE, set={"tick": 0.1, "duration": 10})


def test_a_fast_decay_matters_only_to_a_trigger_that_watches_it():
    scenario = {"duration": 1, "model": LINEAR | {"A": [[-500.0]]}}
    assert "takes only 0.002 s" in warning(scenario, **{"trigger.kind": "barrier"})
    assert warning(scenario, **{"trigger.kind": "periodic"}) is None


@pytest.mark.parametrize("w, damping, duration", [(700.0, 0.7, 10), (15.0, 0.0, 1000)])
def test_the_error_that_builds_up_in_a_lightly_damped_mode_is_counted(w, damping, duration):
    scenario, exact = oscillator(w, damping, duration)

    def error(keys):
        found = motorcade.simulate(scenario, set=keys).final_state[0]
        return np.hypot(*(found - exact) * [w, 1]) / np.hypot(*exact * [w, 1])

    assert "lightly damped" in warning(scenario)
    assert error({}) > 0.01 > 0.003 > error(advised(scenario))


def test_a_damped_mode_builds_up_no_error():
    assert warning(oscillator(15.0, 3.0, 1000)[0]) is None


def test_the_modes_of_many_oscillators_are_found_in_any_units():
    w = np.linspace(100.0, 700.0, 500)

    def rates(x):
        return np.column_stack([x[:, 1], -w * w * x[:, 0] - 0.7 * x[:, 1]])

    fastest = max(modes_of(rates, np.ones((500, 2))), key=abs)
    assert abs(fastest.imag) == pytest.approx(700, rel=0.05) and abs(fastest.real) < 7


@pytest.mark.parametrize("rates", [np.sign, lambda x: np.random.default_rng().normal(size=x.shape)])
def test_a_jump_or_noise_is_no_fast_mode(rates):
    assert not len(modes_of(rates, np.zeros((3, 2))))


def test_solve_has_no_tick_to_warn_of():
    with warnings.catch_warnings(action="error"):
        motorcade.solve(
            {"tick": 1.0, "duration": 2, "model": LINEAR, "trigger": {"kind": "barrier"}}
        )
