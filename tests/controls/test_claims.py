"""A test for each claim of the paper, in continuous time unless it is about the clock."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq
from support import REFERENCE_START, REFERENCE_TIMES

import motorcade
from motorcade.controls.theory.bounds import Bounds, tracking_bound


def linear(seed, states=3):
    """A random plant with a stabilising feedback."""
    rng = np.random.default_rng(seed)
    A, closed = rng.standard_normal((2, states, states))
    closed -= (np.linalg.eigvals(closed).real.max() + rng.uniform(0.5, 1.5)) * np.eye(states)
    return {"seed": seed, "model": {"kind": "linear", "A": A, "B": np.eye(states), "K": closed - A}}


def solved(scenario, duration, samples=2, **trigger):
    keys = {f"trigger.{key}": value for key, value in trigger.items()}
    return motorcade.solve(scenario, set={"duration": duration, **keys}, samples=samples)


def intervals(solution):
    return np.diff(solution.update_times, prepend=0.0)


@pytest.mark.parametrize("kind", REFERENCE_TIMES)
def test_update_times_are_the_reference_ones(kind):
    times = REFERENCE_TIMES[kind]
    keys = {"model.initial": REFERENCE_START, "trigger.kind": kind, "duration": times[-1] + 0.01}
    assert motorcade.solve("paper", set=keys, samples=2).update_times == pytest.approx(
        times, abs=1e-4
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_barrier_fires_between_the_derivative_and_the_function_trigger(seed):
    kinds = ("derivative", "barrier", "function")
    first = [solved(linear(seed), 4, kind=kind).update_times[0] for kind in kinds]
    assert first[0] < first[1] < first[2]


def test_c_beta_zero_is_the_derivative_trigger_and_a_large_one_nears_the_function_trigger():
    def times(**trigger):
        return solved(linear(1), 6, **trigger).update_times

    assert times(kind="barrier", c_beta=0) == pytest.approx(times(kind="derivative"), abs=1e-9)
    gaps = [times(kind="function")[0] - times(kind="barrier", c_beta=c)[0] for c in (1e2, 1e3, 1e4)]
    assert np.multiply(gaps, [1e2, 1e3, 1e4]) == pytest.approx(1, rel=0.1)  # it leads by 1 / c_beta


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("g", ["lie", "iss"])
def test_no_interval_is_below_its_bound(seed, g):
    scenario = linear(seed)
    slow = 0.4 * motorcade.check(scenario)["bounded_decay_rate"]
    scenario["performance"] = {"rate": slow}
    for kind, name in (("derivative", "tau_d"), ("barrier", "tau_exp")):
        facts = motorcade.check(scenario, set={"trigger.kind": kind, "trigger.g": g})
        solution = solved(scenario, 30 * facts["tau_linear"], kind=kind, g=g)
        assert 0 < facts[name] < facts["tau_linear"] <= intervals(solution).min() + 1e-8


@pytest.mark.parametrize("kind", ["derivative", "barrier", "function"])
@pytest.mark.parametrize("g", ["lie", "iss"])
def test_some_state_attains_the_bound_from_m(kind, g):
    keys = {"trigger.kind": kind, "trigger.g": g, "performance.rate": 0.1}
    bound = motorcade.check("tabuada", set=keys)["tau_linear"]
    A, BK = np.array([[0, 1], [-2, 3]]), np.array([[0, 0], [1, -4]])
    P, Q = np.array([[1, 0.25], [0.25, 1]]), np.array([[0.5, 0.25], [0.25, 1.5]])
    least = np.linalg.eigvalsh(Q)[0]
    angles = np.linspace(0, np.pi, 4000)
    start = np.array([np.cos(angles), np.sin(angles)])

    def largest_margin(t):
        x = expm(t * np.block([[A, BK], [np.zeros((2, 4))]]))[:2] @ np.vstack([start, start])
        e, value = start - x, np.sum(x * (P @ x), 0)
        residual = np.sum(start * (P @ start), 0) * np.exp(-0.1 * t) - value
        rate = np.sum(-0.95 * x * (Q @ x) + 2 * x * (P @ BK @ e), 0)
        if g == "iss":
            rate = np.sum(
                -0.95 * least / 2 * x**2 + 2 * np.linalg.norm(P @ BK, 2) ** 2 / least * e**2, 0
            )
        margin = rate + 0.1 * value - (kind == "barrier") * residual
        return (-residual if kind == "function" else margin).max()

    assert max(largest_margin(part * bound) for part in np.linspace(0.01, 0.999, 30)) < 0
    assert largest_margin(1.001 * bound) > 0


@pytest.mark.parametrize("seed", range(20))
def test_tau_exp_exceeds_tau_d_and_solves_its_equation(seed):
    c1, spread, c_alpha, c_gamma, L, c_beta = 10 ** np.random.default_rng(seed).uniform(-1, 1, 6)
    c2, kept = c1 * (1 + spread), 0.75 * c_alpha
    r = kept / c2 / 2
    bounds = Bounds(motorcade.Constants(c1, c2, c_alpha, c_gamma, L), 0.25, r, c_beta)

    def xi(t):
        excess = c_gamma * (L * t / (1 - L * t)) ** 2 - kept
        return excess / (c2 if excess < 0 else c1)

    def equation(t):
        growth = np.exp(quad(xi, 0, t, epsabs=1e-13)[0])
        return (xi(t) + r) * growth - c_beta * (np.exp(-r * t) - growth)

    assert xi(bounds.tau_d) == pytest.approx(-r)
    assert bounds.tau_d < bounds.tau_exp < 1 / L
    assert equation(bounds.tau_exp * (1 - 1e-6)) < 0 < equation(bounds.tau_exp * (1 + 1e-6))


@pytest.mark.parametrize("rho", [0.1, 0.25, 3.0])
def test_the_tracking_bound_holds_and_is_tight(rho):
    ring = 2 * np.eye(4) - np.roll(np.eye(4), 1, 0) - np.roll(np.eye(4), -1, 0)
    slowest, t = np.array([1, 0, -1, 0]) / np.sqrt(2), np.linspace(0, 10, 50)

    def errors(direction):
        def flow(s, y):
            slope = 3 * np.exp(-0.5 * s) * direction(s)
            return slope - slope.mean() - rho * ring @ y

        path = solve_ivp(flow, (0, 10), 0.2 * slowest, t_eval=t, rtol=1e-10, atol=1e-12)
        return np.linalg.norm(path.y, axis=0)

    bound = tracking_bound(t, slope=3, rate=0.5, speed=2 * rho, initial=0.2)
    assert errors(lambda s: slowest) == pytest.approx(bound, rel=1e-6)
    assert (errors(lambda s: np.array([np.cos(s), np.sin(s), 0, 0])) <= bound + 1e-9).all()


ISS_GRID = {"model.agents": 3, "trigger.g": "iss", "duration": 1.0}


def test_the_estimates_stay_within_the_tracking_error_that_check_gives():
    bound = motorcade.check("grid", set=ISS_GRID)["tracking_error"]
    solution = motorcade.solve("grid", set=ISS_GRID, samples=101)
    errors = np.linalg.norm(solution.z - solution.z.mean(axis=1, keepdims=True), axis=1)
    assert 0 < (errors / solution.S).max() < bound


def test_the_partitioned_trigger_is_zeno_where_the_distributed_one_is_not():
    # The second agent is pulled through zero, where its own share of the decay vanishes.
    keys = ISS_GRID | {"model.initial": [1.0, -0.3, 1.0]}
    with pytest.warns(motorcade.MotorcadeWarning, match="Zeno point"):
        naive = motorcade.solve("grid", set=keys | {"trigger.kind": "partitioned"}, samples=2)
    assert 0 < naive.zeno == naive.time[-1] < 1

    needed = motorcade.check("grid", set=keys)
    keys |= {f"trigger.{rho}": 1.01 * needed[f"sufficient_{rho}"] for rho in ("rho_a", "rho_z")}
    solution = motorcade.solve("grid", set=keys, samples=101)
    assert solution.zeno is None and solution.time[-1] == 1 and solution.max_ratio <= 1
    assert intervals(solution).min() >= motorcade.check("grid", set=keys)["guaranteed_interval"] > 0


def test_time_regularisation_waits_tau_d_and_keeps_the_bound():
    keys = ISS_GRID | {"model.initial": [1.0, -0.3, 1.0], "trigger.kind": "regularized"}
    facts, solution = (
        motorcade.check("grid", set=keys),
        motorcade.solve("grid", set=keys, samples=101),
    )
    assert facts["choices"]["trigger.dwell"] == pytest.approx(facts["tau_d"], rel=0.01)
    assert intervals(solution).min() >= facts["choices"]["trigger.dwell"] - 1e-9
    assert solution.zeno is None and solution.max_ratio <= 1


def test_the_papers_gains_meet_a_zeno_point_that_faster_ones_avoid():
    keys = {"duration": 8}
    assert motorcade.solve("paper", seed=0, set=keys, samples=2).zeno is not None
    keys |= {"trigger.rho_a": 1000, "trigger.rho_z": 2000}
    assert motorcade.solve("paper", seed=0, set=keys, samples=2).zeno is None


def test_tabuadas_minimum_inter_event_time():
    facts = motorcade.check("tabuada")
    assert facts["guaranteed_interval"] == pytest.approx(0.029050, abs=5e-7)
    assert facts["exact_decay_rate"] == pytest.approx(0.4836, abs=5e-5)
    keys = {"performance.rate": facts["relative_rate"]}
    solution = motorcade.solve("tabuada", set=keys)
    assert 0.029050 <= intervals(solution).min() < 0.02906 and solution.max_ratio <= 1


def test_the_barrier_survives_an_actuation_delay_that_breaks_the_function_trigger():
    keys = {"model.initial": REFERENCE_START, "actuator.delay": 0.04, "duration": 12}
    for kind, survives in (("barrier", True), ("function", False)):
        keys["trigger.kind"] = kind
        ratios = (
            motorcade.simulate("paper", set=keys).summary["max_ratio"],
            motorcade.solve("paper", set=keys).max_ratio,
        )
        assert max(ratios) <= 1 if survives else min(ratios) > 1.02


def test_a_class_k_bound_is_met_where_no_exponential_one_can_be():
    keys = {"duration": 20, "tick": 0.02, "model.initial": [1, 0]}
    solution = motorcade.solve("cubic", set=keys)
    assert pytest.approx(1 / (1 + solution.time), rel=1e-9) == solution.S
    assert solution.max_ratio <= 1 and solution.V[-1] > 0.1 * solution.S[-1]
    assert motorcade.simulate("cubic", set=keys).summary["met"]

    keys |= {"performance.kind": "exponential", "performance.rate": 0.3}
    assert motorcade.solve("cubic", set=keys).zeno < 20
    assert not motorcade.check("cubic", set=keys)["guarantees"][0]["holds"]


def test_a_dynamic_trigger_meets_the_online_bound_that_it_implies():
    keys = {"trigger.kind": "dynamic", "trigger.decay": 0.05, "duration": 40}
    assert not motorcade.simulate("tabuada", set=keys).summary["met"]
    keys["performance.kind"] = "online"
    solution, clocked = (
        motorcade.solve("tabuada", set=keys),
        motorcade.simulate("tabuada", set=keys),
    )
    assert solution.max_ratio <= 1 and (np.diff(solution.S) <= 0).all()
    assert clocked.summary["met"]
    assert clocked.timeline()["S"][-1] == pytest.approx(solution.S[-1], rel=0.05)


def test_a_crossing_that_barely_happens_is_found():
    class Bump(motorcade.Trigger):
        def margin(self, now):
            return 1e-8 - (now.elapsed - 0.7) ** 2

    times = motorcade.solve("tabuada", set={"trigger": Bump(), "duration": 2}).update_times
    assert times == pytest.approx([0.6999, 1.3998], abs=1e-9)


def test_the_solver_agrees_with_a_closed_form():
    # x' = -x_k gives x = x_k (1 - t). The barrier's first update is then a scalar equation.
    def margin(t):
        x = 1 - t
        return -1.5 * x**2 - 2 * x * t + 0.5 * x**2 - (np.exp(-0.5 * t) - x**2)

    model = {"kind": "linear", "A": 0, "B": 1, "K": -1, "Q": 2, "initial": [1]}
    solution = solved({"model": model, "performance": {"rate": 0.5}}, 2, kind="barrier")
    assert solution.update_times[0] == pytest.approx(brentq(margin, 0, 2), abs=1e-9)
