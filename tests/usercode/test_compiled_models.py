"""Users' models and triggers as machine code, against the same code in Python and closed forms."""

import copy
import cProfile
import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from typer.testing import CliRunner

import motorcade
from motorcade import InputError, RunError
from motorcade.cli.main import app

EXAMPLES = Path(__file__).parents[2] / "examples"
GENERATORS = EXAMPLES / "own_generators.toml"
Generators = runpy.run_path(str(EXAMPLES / "own_generators.py"))["Generators"]
Heartbeat = runpy.run_path(str(EXAMPLES / "own_trigger.py"))["Heartbeat"]
both_paths = pytest.mark.parametrize("compiled", [True, False], ids=["compiled", "python"])


def on_path(code, compiled):
    code = copy.copy(code)
    code.compiled = compiled
    return code


def scenario(model, trigger=None, **more):
    tables = {"model": model, "trigger": trigger or {"kind": "barrier"}}
    return {"duration": 3, "tick": 0.01, "performance": {"rate": 0.3}} | tables | more


def slow_notes(notes):
    return [note for note in notes if "runs in Python" in note]


def simulated(keys, **options):
    result = motorcade.simulate(keys, **options)
    assert not slow_notes(result.summary["notes"])
    return result


def pendulum(**changes):
    parts = {"F": lambda x, u: np.sin(x) + u, "kappa": lambda x: -2 * x, "V": lambda x: x @ x}
    return motorcade.System(**parts | {"x0": [1.0]} | changes)


@pytest.mark.parametrize(
    "more",
    [{}, {"actuator": {"delay": 0.03, "disturbance": 0.1}}, {"network": {"loss": 0.2}}],
    ids=["ideal", "actuator", "lossy"],
)
def test_a_compiled_network_gives_what_python_gives(more):
    fast, slow = (
        simulated(scenario(on_path(Generators(4), path), {"kind": "distributed"}, **more))
        for path in (True, False)
    )
    assert len(fast.update_times) > 3 and list(fast.update_times) == list(slow.update_times)
    assert fast.final_state == pytest.approx(slow.final_state, abs=1e-12)
    assert fast.summary["max_ratio"] == pytest.approx(slow.summary["max_ratio"])


def test_compiled_code_is_not_called_on_each_tick():
    counts = []
    for duration in (1, 32):
        with cProfile.Profile() as profile:
            simulated(scenario(Generators(3), Heartbeat(0.3), duration=duration))
        calls = {entry.code: entry.callcount for entry in profile.getstats()}
        counts.append(calls[Generators.dynamics.__code__])
    assert counts[1] < 1.2 * counts[0]  # spot checks are as many in a longer run


@pytest.mark.parametrize(
    ("F", "advice"),
    [
        (lambda x, u: math.erf(x[0]) + u, "math.erf is not compiled"),
        (lambda x, u: np.sin(x) + sorted([u[0], 9])[0], "np.where"),
    ],
)
def test_code_that_cannot_be_compiled_runs_in_python_and_says_why(F, advice):
    keys = scenario(pendulum(F=F))
    result = motorcade.simulate(keys)
    for notes in (result.summary["notes"], motorcade.check(keys)["notes"]):
        (note,) = slow_notes(notes)
        assert f"test_compiled_models.py, line {F.__code__.co_firstlineno}" in note
        assert advice in note
    expected = simulated(scenario(on_path(pendulum(F=F), False)))
    assert result.summary["digest"] == expected.summary["digest"]


def test_code_that_acts_otherwise_on_symbols_is_not_trusted():
    model = pendulum(kappa=lambda x: -2 * x if x[0].__class__ is np.float64 else -3 * x)
    result = motorcade.simulate(scenario(model))
    assert "The system's kappa gave other values" in slow_notes(result.summary["notes"])[0]
    assert result.final_state == pytest.approx(simulated(scenario(pendulum())).final_state)


@both_paths
def test_a_model_may_depend_on_time_and_take_a_disturbance(compiled):
    model = motorcade.System(
        F=lambda x, u, t, w: -t * x + u + w[0] * w[1],
        kappa=lambda x, t: np.cos(t) - x,
        x0=[1.0],
        disturbance=lambda t: [np.sin(3 * t), 0.5],
    )
    keys, x = scenario(on_path(model, compiled), {"kind": "periodic", "period": 1.0}), [1.0]
    for k in range(3):

        def rate(t, x, u=np.cos(k) - x[0]):  # noqa: B008
            return -t * x + u + 0.5 * np.sin(3 * t)

        x = solve_ivp(rate, (k, k + 1), x, rtol=1e-11, atol=1e-13).y[:, -1]
    assert simulated(keys).final_state[0] == pytest.approx(x, abs=1e-8)
    assert motorcade.solve(keys).final_state[0] == pytest.approx(x, abs=1e-6)


@both_paths
def test_the_actuators_noise_becomes_w(compiled):
    trigger, noise = {"kind": "periodic"}, {"disturbance": 0.2}
    model = on_path(pendulum(F=lambda x, u, w: np.sin(x) + u + w / 2), compiled)
    halved = simulated(scenario(pendulum(), trigger, actuator={"disturbance": 0.1}))
    result = simulated(scenario(model, trigger, actuator=noise))
    assert result.final_state == pytest.approx(halved.final_state, rel=1e-9)


def test_a_constant_that_is_named_t_or_w_stays_the_users():
    model = pendulum(F=lambda x, u, t=1.0, w=2.0: t * np.sin(x) + w / 2 * u)
    assert simulated(scenario(model)).final_state == simulated(scenario(pendulum())).final_state


@both_paths
@pytest.mark.parametrize("gradient", [None, lambda x, t: 2 * x * np.exp(t)], ids=["own", "given"])
def test_a_certificate_may_depend_on_time(compiled, gradient):
    """x' = -1 until an update, so g + r V = e^t ((1 - sigma) (-x^2) + 2 x (x - 1) + r x^2)."""
    model = motorcade.System(
        lambda x, u: u, lambda x: -x, lambda x, t: np.exp(t) * x @ x, [1.0], gradient=gradient
    )
    keys = scenario(on_path(model, compiled), {"kind": "barrier", "c_beta": 0.0}, duration=0.1)
    samples = simulated(keys).timeline()
    x = 1 - samples["time"]
    assert samples["g"] == pytest.approx(np.exp(1 - x) * (2 * x * (x - 1) - 0.75 * x**2), rel=1e-7)
    assert not motorcade.check(keys)["refuted"]


@both_paths
def test_a_networks_own_gradient_is_used(compiled):
    class Known(Generators):
        factor = 1.0

        def certificate_gradient(self, i, x, near):
            pulls = {j: self.coupling / 2 * np.sin(other[0] - x[0]) for j, other in near.items()}
            m, stiffness = self.inertia[i - 1], 5 + self.damping[i - 1]
            own = np.array([m * x[1] + stiffness * x[0] - sum(pulls.values()), m * (x[0] + x[1])])
            return {i: self.factor * own} | {j: [pull, 0.0] for j, pull in pulls.items()}

    model = on_path(Known(3), compiled)
    expected = simulated(scenario(Generators(3))).timeline()["g"]
    assert simulated(scenario(model)).timeline()["g"] == pytest.approx(expected, abs=1e-10)
    assert not motorcade.check(scenario(model))["refuted"]
    model.factor = 2.0
    assert "g >= V'" in motorcade.check(scenario(model))["refuted"]


class Filtered(motorcade.Trigger):
    """Fires when a filtered |e| reaches a level that depends on x and u."""

    def __init__(self, local):
        self.local = local

    def initial_memory(self, now):
        return 0.01 * abs(now.x)

    def memory_rate(self, now):
        return 20 * (abs(now.e) - now.memory)

    def margin(self, now):
        level = 0.05 + 0.1 * abs(now.x[-1]) + 0.01 * abs(now.u[0])
        return min(now.memory.max() - level, now.elapsed - 0.2)


@pytest.mark.parametrize("local", [True, False], ids=["local", "central"])
def test_a_trigger_reads_vectors_and_remembers_one(local):
    keys = scenario(Generators(3), Filtered(local), duration=1.0)
    fast, slow = (simulated(keys | {"trigger": on_path(Filtered(local), p)}) for p in (True, False))
    assert len(fast.update_times) > 2 and list(fast.update_times) == list(slow.update_times)
    exact = motorcade.solve(keys, samples=2).update_times
    assert simulated(keys | {"tick": 1e-4}).update_times == pytest.approx(exact, abs=2e-3)


@both_paths
def test_the_vectors_of_a_reading_are_the_agents_in_turn(compiled):
    class Second(motorcade.Trigger):
        def margin(self, now):
            return now.x[2] + now.e[3] + now.u[1] - 100 + now.t * 1000

    x = np.array([[0.1, 0.2], [0.3, 0.4]])
    keys = scenario(Generators(2), on_path(Second(), compiled), duration=0.2, tick=1e-4)
    first = simulated(keys, set={"model.initial": x.tolist()}).update_times[0]
    held = simulated(keys | {"duration": first}, set={"model.initial": x.tolist()}).final_state
    assert 0 <= held[1, 0] + (0.4 - held[1, 1]) - 1.8 - 100 + 1000 * first < 0.101


def test_a_reading_is_still_the_tuple_that_was_released():
    now = motorcade.Reading(0.0, 0.0, 1.0, -1.0, 2.0, 0.1, 1.0, 0.0, 0.0, 0.01, x=np.ones(2))
    assert len(now) == 12 and now._replace(V=3.0)[2] == 3.0 and now._replace(V=3.0).x is now.x


@both_paths
def test_a_margin_that_is_not_a_number_is_named(compiled):
    class Root(motorcade.Trigger):
        def margin(self, now):
            return -1 - np.sqrt(1.005 - now.t)

    with pytest.raises(RunError, match=r"At t = 1.01 s: Root.margin raised ValueError: .* NaN"):
        motorcade.simulate(scenario(pendulum(), on_path(Root(), compiled)))


def test_beta_and_h_are_compiled_where_they_can_be():
    keys = {"duration": 2, "trigger.kind": "barrier", "performance.kind": "class-k"}
    keys |= {"performance.h": lambda s: 0.1 * np.tanh(s)}
    fast = simulated("tabuada", set=keys | {"trigger.beta": lambda s: np.log1p(s)})
    slow = motorcade.simulate(
        "tabuada", set=keys | {"trigger.beta": lambda s: math.fsum([math.log1p(s)])}
    )
    assert "math.fsum" in slow_notes(slow.summary["notes"])[0]
    assert len(fast.update_times) and list(fast.update_times) == list(slow.update_times)


@both_paths
def test_a_model_without_a_certificate(compiled, tmp_path):
    model = on_path(pendulum(V=None, state_names=("angle",), input_names=("torque",)), compiled)
    keys = {"duration": 3, "model": model, "trigger": {"kind": "relative", "sigma": 0.3}}
    run = motorcade.run(keys, engine="local", out=tmp_path)
    assert [run.summary[key] for key in ("met", "max_ratio", "violation")] == [None] * 3
    assert list(run.update_times) == list(
        simulated(keys | {"model": pendulum()}, set={"performance.rate": 0.1}).update_times
    )
    assert {"angle", "torque"} <= set(run.states().dtype.names)
    assert motorcade.solve(keys).update_times[0] == pytest.approx(run.update_times[0], abs=0.01)
    assert "no certificate" in motorcade.check(keys)["guarantees"][0]["reason"]
    assert (
        "no certificate" in CliRunner().invoke(app, ["why", str(tmp_path), "--update", "1"]).output
    )
    if compiled:
        assert "no certificate" in motorcade.report(run).read_text()
    with pytest.raises(InputError, match="barrier trigger needs a certificate"):
        motorcade.simulate(scenario(model))
    with pytest.raises(RunError, match="Heartbeat.margin .* no certificate"):
        motorcade.simulate(scenario(model, Heartbeat()))
    with pytest.raises(RunError, match="diverged"):
        motorcade.simulate(
            keys | {"model": on_path(pendulum(V=None, F=lambda x, u: 1 + x * x), compiled)}
        )


def test_a_network_runs_on_actors_on_a_lossy_radio_with_all_its_records(ray, tmp_path):
    keys = {"duration": 2, "model.agents": 9, "network.loss": 0.2, "log.messages": "all"}
    expected = simulated(GENERATORS, set=keys).summary
    run = motorcade.run(GENERATORS, set=keys, out=tmp_path, actors=3)
    assert run.summary["digest"] == expected["digest"] and run.summary["messages"]["dropped"]
    assert repr(run.logs().tolist()) == repr(run.logs(regenerate=True, trust=True).tolist())
    assert motorcade.why(run, 1)["path"]
    replayed = motorcade.replay(run, trust=True)
    assert replayed["match"] and replayed["complete"]
    assert "frequency" in run.states().dtype.names and motorcade.report(run, trust=True).exists()


@pytest.mark.parametrize(("local", "compiled"), [(True, True), (False, True), (False, False)])
def test_a_trigger_with_vectors_has_one_digest_on_actors(local, compiled, ray, tmp_path):
    trigger = type("Filtered", (motorcade.Trigger,), dict(vars(Filtered), __module__="__main__"))
    keys = scenario(Generators(5), on_path(trigger(local), compiled), duration=1.0)
    summary = motorcade.run(keys, out=tmp_path, actors=2).summary
    assert summary["updates"] > 2 and summary["digest"] == simulated(keys).summary["digest"]


def test_large_matrices_are_left_to_numpy():
    A = np.random.default_rng(0).normal(size=(400, 400)) / 100
    model = motorcade.System(lambda x, u: A @ x + u, lambda x: -x, lambda x: x @ x, np.ones(400))
    notes = motorcade.simulate(scenario(model, duration=0.05)).summary["notes"]
    assert "NumPy is as quick" in slow_notes(notes)[0]
