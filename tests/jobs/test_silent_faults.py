"""Inputs that could end with a wrong number and no word."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import motorcade
from motorcade import InputError, MotorcadeWarning, RunError


class Decay(motorcade.Agent):
    def start(self):
        self.x = float(self.id)

    def rates(self):
        return {"x": -self.x}


class Threshold(motorcade.Broadcast):
    def margin(self, now):
        return abs(now.e[0]) - 0.1


@pytest.mark.parametrize("model", [Decay, [Decay] * 3, (Decay,) * 3])
def test_a_program_may_stand_for_the_model(model):
    result = motorcade.simulate({"model": model, "duration": 1}, agents=3)
    assert result.final("x") == pytest.approx(np.arange(1, 4) / np.e)


def test_a_rules_class_may_stand_for_its_table():
    keys = {"model": {"kind": "consensus"}, "duration": 1}
    digests = {
        motorcade.simulate(keys | {"broadcast": rule}).summary["digest"]
        for rule in (Threshold, Threshold())
    }
    assert len(digests) == 1


@pytest.mark.parametrize("value", ["consensus", 3, print, dict, [1, 2]])
@pytest.mark.parametrize("key", ["model.agents", "trigger.sigma", "network.loss"])
def test_an_override_does_not_hide_what_stands_in_place_of_a_table(key, value):
    table = key.partition(".")[0]
    with pytest.raises(InputError, match=f"{table} is a table"):
        motorcade.simulate({table: value, "duration": 1}, set={key: 2 * (table == "model")})


@pytest.mark.parametrize("scenario", [Decay, None, 3])
def test_an_object_is_no_scenario(scenario):
    with pytest.raises(InputError, match="A scenario is a built-in name"):
        motorcade.simulate(scenario)


class Blind(motorcade.Broadcast):
    """Its margin is a number whatever its memory is."""

    def initial_memory(self, now):
        return 0.3

    def margin(self, now):
        return np.where(abs(now.e[0]) > now.memory, 1.0, -1.0)


class Root(Blind):
    def memory_rate(self, now):
        return -np.sqrt(now.memory) - 1.0


class Escape(Blind):
    def memory_rate(self, now):
        return 100.0 * now.memory * now.memory


class Reset(Blind):
    def memory_after(self, now):
        return np.log(now.memory - 1.0)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(
    ("rule", "told"),
    [(Root, "memory_rate.*NaN"), (Escape, "memory_rate.*infinite"), (Reset, "memory_after.*NaN")],
)
def test_a_broadcasts_memory_must_stay_finite(rule, told, compiled):
    rule = rule()
    rule.compiled = compiled
    with pytest.raises(RunError, match=told) as caught, np.errstate(all="ignore"):
        motorcade.simulate({"model": {"kind": "consensus"}, "broadcast": rule, "duration": 3})
    assert "agent " in str(caught.value) and "t = " in str(caught.value)


def test_a_lightly_damped_mode_that_appears_later_is_warned_of():
    def rates(x, u):
        return np.array([x[1], -x[2] * x[2] * x[0] + u[0], 5.0 * (400.0 - x[2])])

    model = motorcade.System(F=rates, kappa=lambda x: 0 * x[:1], x0=[1.0, 0.0, 0.0])
    keys = {"model": model, "duration": 30, "trigger": {"kind": "continuous"}}
    with pytest.warns(MotorcadeWarning, match="400 rad/s is so lightly damped") as caught:
        motorcade.simulate(keys)
    keys |= {"tick": float(str(caught[0].message).split("= ")[-1][:-1])}
    result = motorcade.simulate(keys)

    # From t = 4 s on the frequency is constant, and the motion has a closed form.
    start = solve_ivp(
        lambda t, x: rates(x, [0]), (0, 4), [1, 0, 0], "DOP853", rtol=1e-8, atol=1e-10
    )
    x, v, _ = start.y[:, -1]
    exact = x * np.cos(400 * 26) + v / 400 * np.sin(400 * 26)
    assert not result.summary["warnings"]
    assert result.final_state[0, 0] == pytest.approx(exact, abs=0.01 * np.hypot(x, v / 400))
