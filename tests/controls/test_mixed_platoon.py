"""Cars with programs and controllers of their own, which join and leave, against SciPy."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import road
from road import Filtered, Road, Sampled, motion, scenario
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

import motorcade
from motorcade import InputError, MotorcadeWarning, RunError
from motorcade.controls.triggers.continuous import Continuous

pytestmark = pytest.mark.filterwarnings("ignore::motorcade.MotorcadeWarning")

CHANGES = [
    {"time": 0.5, "join": 3},
    {"time": 1.0, "leave": 1},
    {"time": 1.2, "join": 6},
    {"time": 1.5, "join": 1},
]
AT_ONCE = [
    *({"time": 0.5, what: car} for what, car in (("join", 3), ("join", 4), ("leave", 2))),
    *({"time": 1.0, "join": car} for car in (2, 6)),
]
MIXED = ["ploeg", Sampled, "ploeg", "idm", "ploeg", "acc"]
PLATOONS = {
    "humans": (["idm"] * 3, (), False),
    "a program that integrates": ([Filtered] * 3, (), False),
    "that with beacons": ([Filtered, Filtered, "idm", Filtered], (), True),
    "mixed": (MIXED, (), False),
    "mixed with beacons": (MIXED, (), True),
    "path behind a human": (["path", "path", Sampled, "path", "idm", "path", "path"], (), True),
    "acc comes and goes": (["acc"] * 6, CHANGES, False),
    "humans do": (["idm"] * 6, CHANGES, False),
    "ploeg does": (["ploeg"] * 6, CHANGES, True),
    "path does": (["path"] * 6, CHANGES, True),
    "path loses a human": (["path", "idm", "path", "path"], [{"time": 1.0, "leave": 2}], True),
    "several at once": (["ploeg", "ploeg", "idm", "ploeg", Sampled, "ploeg"], AT_ONCE, True),
}


@pytest.mark.parametrize("name", PLATOONS)
def test_the_cars_converge_to_scipys_with_the_square_of_the_tick(name):
    exact, keys = Road(*PLATOONS[name]).drive(2.0), scenario(*PLATOONS[name], duration=2.0)
    coarse, fine = (motion(motorcade.simulate(keys, set={"tick": h})) for h in (0.02, 0.005))
    np.testing.assert_allclose(fine, exact, atol=5e-4)
    assert np.nanmax(abs(coarse - exact)) > 4**1.8 * np.nanmax(abs(fine - exact))


@pytest.mark.parametrize(
    "keys",
    [
        {"model.gap_noise": 0.3, "model.speed_noise": 0.2, "actuator.disturbance": 0.2},
        {"model.braking": 1.0, "model.acceleration": 0.8, "actuator.delay": 0.05},
        {"trigger.kind": "periodic", "leader.cruise": 1.0, "model.lag": [0.1, 0.3, 0.2, 0.1]},
        {"network.feedforward": True, "network.latency": 0.05, "model.initial": None},
        {"network.feedforward": True, "broadcast.kind": "cam", "network.loss": 0.3},
    ],
)
def test_cars_ahead_of_a_human_drive_as_in_a_platoon_without_one(keys):
    alike, mixed = (scenario(["ploeg"] * 3 + [last]) for last in ("ploeg", "idm"))
    alike, mixed = (motorcade.simulate(one, set=keys) for one in (alike, mixed))
    np.testing.assert_allclose(motion(mixed)[:3], motion(alike)[:3], atol=1e-9)
    assert mixed.summary["string_gains"][:2] == pytest.approx(alike.summary["string_gains"][:2])
    assert alike.summary["met"] is not None and mixed.summary["met"] is None


def test_humans_start_at_their_own_equilibrium_and_stay_there():
    model = {"controller": "idm", "agents": 3, "speed": 20.0, "idm_speed": [30.0, 25.0, 40.0]}
    result = motorcade.simulate({"duration": 2.0, "model": model | {"idm_exponent": 2.0}})
    expected = 32.0 / np.sqrt(1.0 - (20.0 / np.array(model["idm_speed"])) ** 2)
    assert result.final("gap") == pytest.approx(expected, abs=1e-9)
    assert result.summary["messages"]["sent"] == 0 and result.summary["string_gain"] is None


class Step(motorcade.Car):
    def on_tick(self):
        self.command = -3.0 * (self.t >= 1.0)
        self.seen = np.array([self.gap, self.front_speed, self.lag, self.front, self.behind])


def test_a_command_passes_the_delay_and_the_limits_and_each_change_is_an_update():
    keys = {"actuator.delay": 0.3, "model.braking": 2.0, "model.lag": 0.2, "duration": 2.0}
    result = motorcade.simulate(scenario([Step, "ploeg", Step]), set=keys)
    assert result.final("acceleration")[0] == pytest.approx(-2.0 * (1.0 - np.exp(-3.5)), abs=1e-6)
    assert result.summary["updates_by_agent"] == [1, 0, 1]
    assert result.summary["seconds_at_limits"]["braking"][0] == pytest.approx(0.7)
    assert result.final("seen")[[0, 2], 2:].tolist() == [[0.2, 0, 2], [0.2, 2, 0]]
    held = motorcade.simulate(scenario([Step, "ploeg", Step]), set={"trigger.kind": "periodic"})
    assert held.summary["updates_by_agent"] == [1, 39, 1]


def test_a_program_senses_with_the_noise_that_the_keys_give():
    keys = {"model.agents": 400, "model.gap_noise": 0.5, "model.speed_noise": 0.1, "duration": 0.01}
    seen = motorcade.simulate(scenario(Step), set=keys).final("seen")[1:, :2]
    assert (seen - [14.0, 20.0]).std(axis=0) == pytest.approx([0.5, 0.1], rel=0.12)


class Frugal(motorcade.Car):
    automatic_beacons = False

    def start(self):
        self.heard = []

    def on_tick(self):
        if self.tick == 10 * self.id:
            self.command = 0.1 * self.id
            self.send_beacon()

    def on_message(self, message):
        self.heard.append((message.kind, message.sender, self.tick, message.age, message.u))
        self.last = np.array([len(self.heard), *self.heard[-1][1:], self.front_input])


@pytest.mark.parametrize("ticks", [0, 3])
def test_a_program_sends_and_hears_beacons(ticks):
    result = motorcade.simulate(scenario([Frugal] * 3), set={"network.latency": ticks / 100})
    expected = [[1, k, 10 * k + ticks, ticks / 100, 0.1 * k, 0.1 * k] for k in (1, 2)]
    np.testing.assert_allclose(result.final("last")[1:], expected)
    assert result.summary["broadcasts"] == [1, 1, 1]


def test_a_collision_names_the_cars_that_met_and_absent_ones_count_in_nothing():
    events = [{"time": 0.5, "leave": 2}, {"time": 0.5, "leave": 3}, {"time": 0.0, "leave": 5}]
    keys = scenario([Step, "idm", "idm", motorcade.Car, "idm"], events, duration=10.0, leader={})
    summary = motorcade.simulate(keys).summary
    room = 2 * (32.0 / np.sqrt(1.0 - (20.0 / 33.3) ** 4) + road.LENGTH) + 14.0
    when = 1.1 + np.sqrt(room / 1.5 - 0.01)  # a lag of 0.1 s loses 1.5 ((t - 0.1)^2 + 0.01) m
    assert summary["collisions"] == [{"time": pytest.approx(when, abs=0.011), "cars": [1, 4]}]
    assert summary["absent"] == [2, 3, 5] and "Car drove it" in " ".join(summary["notes"])


def test_what_a_run_tells_of_a_cut_in_with_no_room_and_of_a_fallback():
    keys = scenario(["path", "idm", "path"], [{"time": 0.5, "join": 2}], True, leader={})
    summary = motorcade.simulate(keys).summary
    assert summary["cut_ins"] == [{"car": 2, "time": 0.5, "gap": pytest.approx(-1.0)}]
    notes = " ".join(summary["notes"])
    assert "Car 2 reached car 1 at t = 0.5 s, and 1 more gap closed. The cut-in had no" in notes
    assert "its gap was -1.00 m" in notes and "Car 3 fell back to ACC" in notes


@pytest.mark.parametrize("duration", [2.0, 10.0, 11.0])
def test_the_built_in_cut_in_may_be_cut_short(duration):
    summary = motorcade.simulate("cut-in", set={"duration": duration}).summary
    assert summary["absent"] == [4] * (duration <= 10) and not summary["collisions"]
    assert "ends too soon for the scenario's events from t = " in " ".join(summary["notes"])
    midway = pytest.approx((2.0 + 1.2 * 22.0 - 4.5) / 2, abs=0.5)
    assert [cut["gap"] for cut in summary["cut_ins"]] == [midway] * (duration > 10)


def test_a_shared_bound_gives_way_to_programs_and_refuses_absences():
    shared = {"trigger.kind": "distributed"}
    with pytest.warns(MotorcadeWarning, match="no theory for cars that differ"):
        assert motorcade.simulate(scenario(MIXED, duration=0.1), set=shared).summary["met"] is None
    with pytest.raises(InputError, match='agents that join or leave. Use trigger.kind = "cont'):
        motorcade.simulate(scenario(["ploeg"] * 6, CHANGES), set=shared)


def test_a_trigger_may_supply_the_cars_program(monkeypatch):
    supplied = staticmethod(lambda choices: (Sampled, [{"mark": 10 * k} for k in range(3)]))
    monkeypatch.setattr(Continuous, "car_program", supplied)
    result = motorcade.simulate(scenario(["ploeg", "idm", "ploeg"], duration=1.0))
    np.testing.assert_array_equal(result.final("mark"), [0, np.nan, 20])
    np.testing.assert_allclose(motion(result), Road([Sampled, "idm", Sampled]).drive(1), atol=1e-4)


def car(handler):
    return type("Mine", (motorcade.Car,), {"on_tick": handler})


@pytest.mark.parametrize(
    ("controller", "error", "said"),
    [
        ("plog", InputError, "has 'plog'. Give \"ploeg\""),
        ([], InputError, r"has \[\]"),
        (["idm", 3], InputError, "has 3"),
        (["idm"] * 3, InputError, "lists 3 controllers, and model.agents is 2"),
        (motorcade.Agent, InputError, "not a subclass of motorcade.Car"),
        (car(lambda self: setattr(self, "speed", 1)), RunError, "Set self.command to drive"),
        (car(lambda self: setattr(self, "command", np.nan)), RunError, "command of car 1 is nan"),
        (car(lambda self: setattr(self, "command", "go")), RunError, "Set it to one number"),
        (car(lambda self: self.send_beacon()), RunError, "Mine.on_tick of agent 1 .* has none"),
    ],
)
def test_mistakes_are_named(controller, error, said):
    with pytest.raises(error, match=said):
        motorcade.simulate(scenario(controller), agents=2)


def test_the_predictive_example_plans_as_another_solver_and_drives_as_scipys_cars():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/predictive_platoon.py"))

    def flow(t, x, u):
        return [x[1] - road.GAP * x[2], -x[2], (u - x[2]) / road.LAG]

    def after(x, u):
        return solve_ivp(flow, (0, 0.2), x, args=(u,), rtol=1e-11, atol=1e-12).y[:, -1]

    A, B = np.array([after(x, 0.0) for x in np.eye(3)]).T, after(np.zeros(3), 1.0)

    def states(x, commands):
        return np.ravel([x := A @ x + B * u for u in commands]) * np.tile([1.0, 1.5, 0.0], 20)

    G = np.array([states(np.zeros(3), u) for u in np.eye(20)]).T

    def planned(x):
        def cost(u):
            found = states(x, u)
            return found @ found + 2.25 * u @ u, 2.0 * found @ G + 4.5 * u

        limits, exact = [(-4.0, 1.5)] * 20, {"ftol": 1e-15, "gtol": 1e-10}
        return minimize(cost, np.zeros(20), jac=True, bounds=limits, options=exact).x[0]

    calls, commands, memory = iter(range(10**6)), [], {}

    def law(gap, speed, front_speed, acceleration):
        k, own = divmod(next(calls), 2)
        x = np.array([gap - road.REST - road.GAP * speed, front_speed - speed, acceleration])
        u, expected, since = memory.get(own, (0.0, 0.0, -99))
        if k % 2 == 0:
            if abs(x - expected).max() > 0.1 or k - since >= 10:
                u, expected, since = planned(x), x, k
                commands.append(u)
            memory[own] = u, A @ expected + B * u, since
        return u

    cars = [example["Predictive"], "idm", example["Predictive"]]
    result = motorcade.simulate(scenario(cars, duration=7.0))
    np.testing.assert_allclose(motion(result), Road(cars, law=law).drive(7.0), atol=2e-4)
    assert max(commands) == 1.5 and len(commands) < 70
    assert motorcade.simulate(example["SCENARIO"], set={"tick": 0.1}).summary["min_gap"] > 15.0
