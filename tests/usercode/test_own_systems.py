"""The user's own plants, networks and triggers: on the clock, in continuous time and on Ray."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from support import REFERENCE_START

import motorcade
from motorcade import InputError, RunError

EXAMPLES = Path(__file__).parents[2] / "examples"
A, B, K = np.array([[0, 1], [-2, 3]]), np.array([[0], [1]]), np.array([[1, -4]])
P = np.array([[1, 0.25], [0.25, 1]])
RING = [[1, 2], [2, 3], [3, 4], [4, 5], [5, 1]]


def system(**changes):
    parts = {"F": lambda x, u: A @ x + B @ u, "kappa": lambda x: K @ x, "V": lambda x: x @ P @ x}
    return motorcade.System(**parts | {"x0": [1.0, 0.5]} | changes)


def scenario(model, **trigger):
    tables = {
        "model": model,
        "performance": {"rate": 0.15},
        "trigger": {"kind": "barrier"} | trigger,
    }
    return {"duration": 3, "tick": 0.005} | tables


class OwnDynamic(motorcade.Trigger):
    def margin(self, now):
        return now.g - now.memory

    def memory_rate(self, now):
        return -now.memory - now.g


class OwnPartitioned(motorcade.Trigger):
    local = True

    def margin(self, now):
        return now.g + now.h


@pytest.mark.parametrize(
    "keys",
    [
        {"trigger.kind": "derivative"},
        {"trigger.kind": "function"},
        {"trigger.kind": "dynamic"},
        {"trigger.kind": "relative", "trigger.sigma": 0.5},
        {"trigger.kind": "periodic", "trigger.period": 0.7},
        {"trigger.kind": "partitioned", "model.agents": 2, "model.initial": REFERENCE_START[:2]},
        {"trigger.kind": "regularized", "trigger.dwell": 0.2},
        {"trigger.shares": "weighted", "model.certificate": "string", "trigger.leak": 0.5},
        {"network.edges": RING, "network.directed": True},
        {"actuator.delay": 0.1},
    ],
    ids=lambda keys: "-".join(map(str, keys.values()))[:24],
)
def test_the_clock_converges_to_continuous_time(keys):
    keys = {"model.initial": REFERENCE_START, "duration": 6, "tick": 1e-4} | keys
    exact = motorcade.solve("paper", set=keys, samples=2).update_times[:2]
    assert len(exact)
    clocked = motorcade.simulate("paper", set=keys).update_times
    assert clocked[: len(exact)] == pytest.approx(exact, abs=2e-3)


def test_the_solver_follows_a_leader_that_brakes_from_equilibrium():
    keys = {"model.agents": 2, "duration": 10.5, "tick": 1e-4, "trigger.kind": "barrier"}
    exact = motorcade.solve("brake", set=keys, samples=2).update_times
    clocked = motorcade.simulate("brake", set=keys).update_times
    assert exact[0] >= 10 - 1e-6 and clocked[:2] == pytest.approx(exact[:2], abs=2e-3)


def test_consensus_on_a_digraph_keeps_the_bound_and_needs_balance():
    keys = {"network.edges": RING, "network.directed": True}
    summary = motorcade.simulate("paper", set=keys).summary
    assert summary["met"] and summary["updates"] < 400
    assert motorcade.check("paper", set=keys)["lambda2"] == pytest.approx(1 - np.cos(2 * np.pi / 5))
    with pytest.raises(InputError, match="not weight-balanced: agent 1"):
        motorcade.simulate("paper", set=keys | {"network.edges": [*RING, [1, 3]]})


@pytest.mark.parametrize("kind", ["barrier", "relative", "dynamic", "distributed"])
def test_callables_give_what_the_matrices_give(kind):
    keys = {"model.initial": [1, 0.5], "duration": 3, "tick": 0.005, "trigger.sigma": 0.25}
    expected = motorcade.simulate("tabuada", set=keys | {"trigger.kind": kind})
    result = motorcade.simulate(scenario(system(), kind=kind, sigma=0.25))
    assert len(result.update_times) > 1 and list(result.update_times) == list(expected.update_times)
    assert result.final_state == pytest.approx(expected.final_state, rel=1e-6)


def test_an_own_g_gives_what_the_same_built_in_one_gives():
    keys = {"model.initial": [1, 0.5], "duration": 1, "trigger.kind": "barrier", "trigger.g": "iss"}
    c = motorcade.check("tabuada")["constants"]
    model = system(g=lambda x, e: -0.95 * c["c_alpha"] * x @ x + c["c_gamma"] * e @ e)
    own = scenario(model) | {"duration": 1, "tick": 0.001}
    for job in (motorcade.simulate, motorcade.solve):
        expected = job("tabuada", set=keys).update_times
        assert len(expected) > 5 and job(own).update_times == pytest.approx(expected, abs=1e-6)


def test_any_beta_and_any_h_reduce_to_the_linear_ones():
    keys = {"duration": 5, "tick": 0.005, "trigger.kind": "barrier", "trigger.c_beta": 2.0}
    general = {
        "trigger.beta": lambda s: 2 * s,
        "performance.kind": "class-k",
        "performance.h": lambda s: 0.15 * s,
    }
    for job in (motorcade.simulate, motorcade.solve):
        expected = job("tabuada", set=keys).update_times
        assert job("tabuada", set=keys | general).update_times == pytest.approx(expected, abs=1e-7)
    curved = motorcade.solve("tabuada", set=keys | {"trigger.beta": lambda s: s**3})
    assert curved.max_ratio <= 1 and curved.update_times[0] < expected[0]


@pytest.mark.parametrize(
    ("own", "kind"), [(OwnDynamic, "dynamic"), (OwnPartitioned, "partitioned")]
)
def test_an_own_trigger_gives_what_the_built_in_one_gives(own, kind):
    keys = {"model.initial": REFERENCE_START[:2], "model.agents": 2, "duration": 10}
    for job in (motorcade.simulate, motorcade.solve):
        expected = job("paper", set=keys | {"trigger.kind": kind}).update_times[:20]
        times = job("paper", set=keys | {"trigger": own()}).update_times[:20]
        assert len(times) and times[:3] == pytest.approx(expected[:3], abs=1e-6)


def test_a_network_is_stepped_to_second_order_and_its_trigger_converges():
    keys = {"model.agents": 3, "duration": 1.5, "trigger.kind": "periodic", "trigger.period": 0.5}
    exact = motorcade.solve("grid", set=keys, samples=2).final_state
    errors = [
        np.abs(motorcade.simulate("grid", set=keys | {"tick": t}).final_state - exact).max()
        for t in (0.02, 0.01)
    ]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.15)
    keys |= {"trigger.kind": "distributed", "trigger.rho_a": 20, "trigger.rho_z": 20, "tick": 0.004}
    exact = motorcade.solve("grid", set=keys, samples=2).update_times[0]
    assert motorcade.simulate("grid", set=keys).update_times[0] == pytest.approx(exact, abs=0.01)


def test_the_grid_runs_on_ray_actors_with_the_in_process_digest(ray, tmp_path):
    keys = {"duration": 2.5}
    expected = motorcade.simulate("grid", set=keys).summary
    summary = motorcade.run("grid", set=keys, out=tmp_path, actors=3).summary
    assert summary["actors"] == 3 and summary["met"] and summary["updates"] > 0
    assert summary["digest"] == expected["digest"]
    assert summary["messages"]["sent"] >= 24 * 251  # twelve edges, both ways, on every tick


def test_an_exception_inside_an_actor_is_named(ray, tmp_path):
    source = (EXAMPLES / "own_network.py").read_text()
    source = source.replace("return -x", "return -x * (1 // int(i != 3 or abs(x[0]) > 0.5))")
    line = next(k for k, text in enumerate(source.splitlines(), 1) if "//" in text)
    (tmp_path / "mine.py").write_text(source)
    keys = {"model.source": f"{tmp_path}/mine.py:Rooms", "model.initial": [1, 1, 1, 1]}
    named = rf"s: Rooms.control raised ZeroDivisionError for agent 3 \(mine.py, line {line}\)"
    with pytest.raises(RunError, match=named):
        motorcade.run(EXAMPLES / "own_network.toml", set=keys, out=tmp_path / "run", actors=2)


@pytest.mark.parametrize("job", [motorcade.simulate, motorcade.solve])
def test_an_exception_in_a_callable_is_named(job):
    class Broken(motorcade.Trigger):
        def margin(self, now):
            return now.nothing

    with pytest.raises(RunError, match=r"At t = .*The system's kappa raised KeyError \(test_own"):
        job(scenario(system(kappa=lambda x: K @ x if x[0] < 1.02 else {}["gain"])))
    with pytest.raises(RunError, match="Broken.margin raised AttributeError"):
        job(scenario(system()) | {"trigger": Broken()})
    with pytest.raises(RunError, match="diverged|escapes"):
        job(scenario(system(F=lambda x, u: 1 + x**2), kind="periodic"))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"K": [[0, 0]]}, r"A \+ BK is unstable: it has the eigenvalue 2\b"),
        ({"K": [[-1, 4]]}, "change the sign of model.K"),
        ({"B": [[0], [1], [2]]}, "model.B is 3 x 1, and must be 2 x 1"),
        ({"K": [[1, -4, 0]]}, "model.K is 1 x 3, and must be 1 x 2"),
        ({"A": [[0, 1], [2]]}, "model.A has rows of unequal length"),
        ({"Q": [[1, 0], [0, -1]]}, "model.Q must be symmetric and positive definite"),
        ({"initial": [1, 2, 3]}, "model.initial is 1 x 3, and must be 1 x 2"),
        (system(F=lambda x, u: [0, 0, 0]), "The system's F returned 3 numbers, not 2"),
        (system(V=lambda x: x), "The system's V returned 2 numbers, not 1"),
        (system(V=lambda x: -1), "V must be finite and not negative"),
        (system(x0=None), "initial returned None"),
        (motorcade.Model(), "define initial"),
        ({"kind": "python", "source": "absent.py:Model"}, "absent.py, which does not exist"),
    ],
)
def test_a_bad_model_is_named(model, message):
    with pytest.raises(InputError, match=message):
        motorcade.simulate("tabuada", set={"model": model})


@pytest.mark.parametrize(
    ("name", "said"),
    [("own_system", "V <= S: True"), ("own_trigger", "met in 3 of 3"), ("state_space", "Shortest")],
)
def test_the_examples_run(name, said, capsys):
    if name == "state_space":
        pytest.importorskip("control")
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert said in capsys.readouterr().out
