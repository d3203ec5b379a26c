"""Users' code that misbehaves: the result is right, or the run says why it may not be."""

import json
import random
import sys

import numpy as np
import pytest
from scipy.linalg import expm

import motorcade
from motorcade import InputError, MotorcadeWarning, RunError, System
from motorcade.choices import Context
from motorcade.jobs.run import simulate_plan
from motorcade.jobs.stored.plans import resumed_plan
from motorcade.records import arrays, folder
from motorcade.scenarios.loading import load
from motorcade.scenarios.plan import make_plan

pytestmark = pytest.mark.filterwarnings("ignore::motorcade.MotorcadeWarning")
both_paths = pytest.mark.parametrize("compiled", [True, False], ids=["compiled", "python"])
PERIODIC = {"kind": "periodic", "period": 0.1}


def keys(model, trigger="barrier", compiled=True, **more):
    model.compiled = compiled
    trigger = {"kind": trigger} if isinstance(trigger, str) else trigger
    rate = {"performance": {"rate": 0.3}} if trigger == {"kind": "barrier"} else {}
    return {"duration": 2, "model": model, "trigger": trigger} | rate | more


def warnings_of(scenario, hosts=1):
    return " ".join(simulate_plan(make_plan(load(scenario)), hosts=hosts).summary["warnings"])


class Integrators(motorcade.Model):
    agents = 3

    def initial(self, rng):
        return [3.0, 2.0, 1.0]

    def dynamics(self, i, x, u, near):
        return u

    def control(self, i, x, near):
        return -x


class Certified(Integrators):
    def certificate(self, i, x, near):
        return x @ x


def changed(base, **methods):
    return type("Mine", (base,), methods)()


ROOTS = {
    "control": {"control": lambda s, i, x, near: -np.sqrt(x)},
    "dynamics": {"dynamics": lambda s, i, x, u, near: u + 0 * np.sqrt(x - 0.5)},
    "certificate": {"certificate": lambda s, i, x, near: x @ x + 0 * np.sqrt(x[0] - 0.5)},
    "g": {"g": lambda s, i, x, e, near: -x @ x + 0 * np.sqrt(x[0] - 0.5)},
}


@both_paths
@pytest.mark.parametrize("method", ROOTS)
def test_a_nan_is_an_error_that_names_its_method(method, compiled):
    scenario = keys(changed(Certified, **ROOTS[method]), compiled=compiled)
    when = r"(0\.[5-9]|1)" if method == "control" else r"0\.[3-5]"
    for job in (motorcade.simulate, motorcade.solve):
        with pytest.raises(RunError, match=rf"At t = {when}.* s: Mine.{method} gave NaN.* agent 3"):
            job(scenario)


@both_paths
def test_a_nan_is_named_without_a_certificate_and_on_any_placement(compiled):
    def control(self, i, x, near, t):
        return -x + 0 * np.sqrt(0.55 - t * (i == 2))

    model = changed(Integrators, control=control, neighbours=lambda s, i: [i % 3 + 1])
    for hosts in (1, 3):
        with pytest.raises(RunError, match="At t = 0.6 s: Mine.control gave NaN for agent 2"):
            warnings_of(keys(model, PERIODIC, compiled), hosts)


def test_a_nan_at_the_start_is_named():
    model = changed(Certified, control=lambda s, i, x, near: np.sqrt(x - 2))
    with pytest.raises(InputError, match="At t = 0 s: Mine.control gave NaN for agent 3"):
        motorcade.simulate(keys(model))


def test_trials_with_a_nan_or_a_negative_certificate_are_not_met():
    def compared(**methods):
        scenario = keys(changed(Certified, **methods), PERIODIC, performance={"rate": 0.1})
        return motorcade.compare(scenario, triggers="periodic", trials=1).table

    with pytest.warns(MotorcadeWarning, match="periodic, seed 0: V is negative"):
        assert compared(certificate=lambda s, i, x, near: x @ x - 0.3)["met"] == 0
    with pytest.raises(RunError, match="Mine.control gave NaN"):
        compared(**ROOTS["control"])


def test_a_nan_that_a_host_meets_only_by_running_ahead_is_no_fault():
    def certificate(self, i, x, near):
        return x @ x + 0 * np.sqrt(x[0] + 0.9)

    scenario = keys(changed(Certified, certificate=certificate), "partitioned", duration=4)
    assert "NaN" not in warnings_of(scenario | {"performance": {"rate": 0.3}}, hosts=3)


@both_paths
def test_a_message_that_is_nan_is_named(compiled):
    model = changed(
        Integrators,
        control=lambda s, i, x, near, heard: -1 + 0 * x,
        message=lambda s, i, x: np.log(x - 0.005),
    )
    rule = {"kind": "threshold", "c0": 0.1}
    with pytest.raises(RunError, match="At t = 1 s: Mine.message gave NaN for agent 3"):
        motorcade.simulate(keys(model, "continuous", compiled, broadcast=rule))


@both_paths
def test_a_memory_that_is_nan_is_named(compiled):
    rule = changed(
        motorcade.Trigger,
        local=True,
        compiled=compiled,
        margin=lambda s, now: -1.0,
        memory_rate=lambda s, now: np.sqrt(0.505 - now.t * (now.agent == 2)),
    )
    with pytest.raises(RunError, match="At t = 0.51 s: Mine.memory_rate .* agent 2"):
        motorcade.simulate(keys(Integrators(), rule))


@both_paths
def test_a_negative_certificate_is_not_met(compiled):
    model = changed(Certified, certificate=lambda s, i, x, near: x @ x - 1.0 * (i == 2))
    scenario = keys(model, PERIODIC, compiled, performance={"rate": 0.1})
    summary = motorcade.simulate(scenario).summary
    # V = 14 x^2 - 1, where x = 0.9^12 (1 - (t - 1.2)) passes 14^-1/2 at t = 1.254.
    assert summary["met"] is False and "V is negative at t = 1.26 s" in summary["warnings"][0]
    assert "Mine.certificate gave -0.718 for agent 2" in summary["warnings"][0]
    assert summary["warnings"][0] in warnings_of(scenario, hosts=3)
    with pytest.warns(MotorcadeWarning, match="V is negative at t = 1.25.* agent 2"):
        motorcade.solve(scenario)


def test_sys_exit_while_tracing_is_an_error():
    model = changed(Integrators, dynamics=lambda s, i, x, u, near: sys.exit(0))
    with pytest.raises((RunError, InputError), match="Mine.dynamics called sys.exit"):
        motorcade.simulate(keys(model, PERIODIC))


@pytest.mark.parametrize("after", [-1.0, 1.0])
def test_sys_exit_is_an_error(after):
    model = changed(Integrators, control=lambda s, i, x, near, t: sys.exit(0) if t > after else -x)
    with pytest.raises((RunError, InputError), match="Mine.control called sys.exit for agent 1"):
        motorcade.simulate(keys(model, PERIODIC))


@both_paths
def test_a_method_may_change_its_arguments(compiled):
    def shifted(x):
        x -= 1.0
        return -x

    class Halving(motorcade.Trigger):
        def initial_memory(self, now):
            return [1.0]

        def memory_rate(self, now):
            return abs(now.x)

        def margin(self, now):
            x, memory = now.x, now.memory
            x, memory = (
                (x.__imul__(0.5), memory.__imul__(0.5)) if self.in_place else (x, memory / 2)
            )
            return now.elapsed - 0.2 * memory[0]

    def times(kappa, in_place):
        model = System(lambda x, u: u, kappa, lambda x: (x[0] - 1) ** 2, x0=[3.0])
        rule = changed(Halving, in_place=in_place, compiled=compiled)
        summary = motorcade.simulate(keys(model, rule, compiled, performance={"rate": 0.5})).summary
        return summary["digest"], summary["max_ratio"], summary["notes"]

    assert times(shifted, True) == times(lambda x: -(x - 1.0), False)


def summing(self, i, x, near):
    self.total = getattr(self, "total", 0.0) + x[0]
    return -x


def latching(self, i, x, near):
    if x[0] < 0.5:
        type(self).low = True
    return -x


@both_paths
@pytest.mark.parametrize(
    ("control", "sign"),
    [
        (summing, "it changes `self.total`"),
        (latching, "it changes `Mine.low`"),
        (lambda s, i, x, near: -x + (i == 3) * np.random.normal(), "a global generator"),
        (lambda s, i, x, near: -x + random.random(), "a global generator"),
        (lambda s, i, x, near: -x + np.random.default_rng().normal(), "gave two results"),
    ],
)
def test_hidden_state_gets_one_warning(control, sign, compiled):
    said = warnings_of(keys(changed(Integrators, control=control), PERIODIC, compiled))
    assert said.count("the result may be wrong") == 1 and sign in said


def test_a_rule_with_hidden_state_gets_a_warning():
    def margin(self, now):
        self.seen.append(now.t)
        return -1.0

    rule = changed(motorcade.Trigger, margin=margin, seen=[])
    assert "Mine keeps state" in warnings_of(keys(Integrators(), rule))
    rule = changed(motorcade.Broadcast, margin=margin, seen=[])
    assert "Mine keeps state" in warnings_of(
        {"model": {"kind": "consensus"}, "broadcast": rule, "duration": 0.1}
    )


def only_python(value, beyond):
    """1 for a number past a limit, which is how it escapes the trial states before a run."""
    return float(value.__class__.__name__.startswith("float") and 1234.5 < value < beyond)


def test_compiled_code_is_checked_on_the_states_of_the_run():
    def drifting(**changes):
        parts = {"F": lambda x, u: 1000 + u, "kappa": lambda x: 0 * x, "V": lambda x: x @ x}
        return System(**parts | changes, x0=[0.0])

    def said(model, trigger=PERIODIC, **more):
        return warnings_of(keys(model, trigger, performance={"rate": 0.1}, **more))

    assert "differs" not in said(drifting())
    for name, function in {
        "F": lambda x, u: 1000 + u + only_python(x[0], 1e4),
        "kappa": lambda x: 0 * x + only_python(x[0], 1e4),
        "V": lambda x: x @ x * (1 + 1e-4 * only_python(x[0], 1e4)),
    }.items():
        assert f"s, the system's {name} gave" in said(drifting(**{name: function}))
    # This one is zero at the states of the run, but its slope is not.
    ripple = drifting(V=lambda x: x @ x + only_python(x[0], 1e4) * 9 * np.sin(np.pi * x[0] / 10))
    assert "the derivative of the system's V gave" in said(ripple)
    rule = changed(motorcade.Trigger, margin=lambda s, now: 2 * only_python(now.x[0], 1e4) - 1)
    assert "Mine.margin gave [-1], and in Python [1]" in said(drifting(), rule)
    rule = changed(motorcade.Broadcast, margin=lambda s, now: only_python(now.x[0], 1e4) - 0.5)
    model = changed(Integrators, control=lambda s, i, x, near, heard: 1000 + 0 * x)
    assert "Mine.margin gave [-0.5] for agent" in warnings_of(
        keys(model, "continuous", broadcast=rule), 3
    )


@pytest.mark.parametrize("hosts", [1, 3])
def test_control_is_called_once_per_update(hosts):
    calls = []

    def control(self, i, x, near):
        calls.append(i)
        return near[i % 3 + 1] - x

    counts = []
    for duration in (1, 2):
        calls.clear()
        model = changed(Integrators, control=control, neighbours=lambda s, i: [i % 3 + 1])
        result = simulate_plan(
            make_plan(load(keys(model, PERIODIC, False, duration=duration))), hosts=hosts
        )
        counts.append(calls.count(2) - result.summary["updates"])
    assert counts[0] == counts[1] <= 3
    step = 0.9 * np.eye(3) + 0.1 * np.roll(np.eye(3), 1, axis=1)
    assert result.final_state.ravel() == pytest.approx(np.linalg.matrix_power(step, 20) @ [3, 2, 1])


@both_paths
def test_a_model_gets_its_links_weights(compiled):
    def control(self, i, x, near, sent, heard, weights):
        return sum(weight * (heard[j] - sent) for j, weight in weights.items())

    more = {"network": {"edges": [[1, 2, 5.0], [2, 3, 0.2]]}, "duration": 0.2, "tick": 0.001}
    result = motorcade.simulate(
        keys(changed(Integrators, control=control), "continuous", compiled, **more)
    )
    laplacian = np.array([[5, -5, 0], [-5, 5.2, -0.2], [0, -0.2, 0.2]])
    assert result.final_state.ravel() == pytest.approx(expm(-0.2 * laplacian) @ [3, 2, 1], abs=2e-3)
    assert not result.summary["warnings"]
    assert "weights have no effect" in warnings_of(keys(Integrators(), "continuous", **more))


@both_paths
def test_control_knows_the_age_of_its_own_message(compiled):
    model = changed(Integrators, control=lambda s, i, x, near, sent_age: sent_age + 0 * x)
    rule = changed(motorcade.Broadcast, margin=lambda s, now: now.elapsed - 0.495)
    result = motorcade.simulate(keys(model, "continuous", compiled, broadcast=rule))
    assert result.final_state.ravel() == pytest.approx(np.array([3, 2, 1]) + 4 * 0.5**2 / 2)


@pytest.mark.parametrize("trigger", ["barrier", "distributed"])
def test_states_may_be_named_a_z_and_u(trigger, tmp_path):
    model = System(
        lambda x, u: u, lambda x: -x, lambda x: x @ x, [1, 2, 3], state_names=("a", "z", "u1")
    )
    run = motorcade.run(
        keys(model, trigger, performance={"rate": 0.3}), engine="local", out=tmp_path
    )
    first = run.states()[0]
    assert [first[name] for name in ("a", "z", "u1", "input1")] == [1, 2, 3, -1]
    assert ("estimate_a" in first.dtype.names) == (trigger == "distributed")


DESIGNED = """
import os, numpy as np, motorcade
gain = np.array([1.0, 0.7]) * float(os.environ["GAIN"])
plant = motorcade.System(lambda x, u: [x[1], u[0]], lambda x: -gain @ x, None, [1.0, 0.0])
class Rule(motorcade.Trigger):
    def margin(self, now):
        return now.e_norm - 0.1 * gain[1]
"""


def test_a_folder_keeps_its_tapes_and_notices_a_real_change(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(DESIGNED)
    scenario = {"duration": 1, "model": {"kind": "python", "source": f"{tmp_path}/mine.py:plant"}}
    scenario["trigger"] = {"kind": "python", "source": f"{tmp_path}/mine.py:Rule"}
    monkeypatch.setenv("GAIN", "1")
    run = motorcade.run(scenario, engine="local", out=tmp_path / "run")
    for gain, same in (("1.00000000000003", True), ("1.000001", False)):
        monkeypatch.setenv("GAIN", gain)
        assert motorcade.replay(run, trust=True)["match"] == same
    with pytest.raises(InputError, match="model does not compute what it did"):
        resumed_plan(tmp_path / "run")

    monkeypatch.setenv("GAIN", "1")
    constants = arrays.load(tmp_path / "run" / folder.CONSTANTS)
    tapes = json.loads(constants["model_tapes"].tobytes())
    tapes[0][0][-1] = ["add", 0, 10**6]
    text = json.dumps(tapes).ljust(80_000).encode()
    damaged = Context(stored=constants | {"model_tapes": np.frombuffer(text, "<i8")})
    with pytest.raises(InputError, match="compiled model is damaged"):
        make_plan(load(scenario), damaged)
