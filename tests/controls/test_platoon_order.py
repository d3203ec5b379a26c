"""The platoon's error falls with the square of the tick, also where the leader's input jumps."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import motorcade
from motorcade.jobs.run import quiet_plan, simulate_plan

pytestmark = pytest.mark.filterwarnings("ignore::motorcade.MotorcadeWarning")

KP, KD, GAP, LAG = 0.2, 0.7, 0.6, 0.1
TIMES, SPEEDS = [0.0, 0.513, 1.237, 2.0, 3.0], [20.0, 20.0, 17.0, 17.5, 13.0]
PERIODIC, CONTINUOUS = {"trigger.kind": "periodic"}, {"trigger.kind": "continuous"}
CARS = {
    "ideal": {},
    "feed-forward": {"network.feedforward": True, "network.latency": 0.04},
    "limits": {"model.braking": 3.0, "model.acceleration": 0.5},
    "acc": {"model.controller": "acc"},
    "path": {"model.controller": "path", "broadcast.kind": "periodic"},
    "limited path": {
        "model.controller": "path",
        "broadcast.kind": "periodic",
        "model.braking": 3.0,
    },
    "beacons": {"network.feedforward": True, "broadcast.kind": "periodic"},
    "cruise": {"leader.cruise": 9.0, "leader.refresh": 0.2},
}


def platoon(cars):
    return {"model": {"agents": cars, "initial": "equilibrium"}}


def final(keys, tick):
    return motorcade.simulate(platoon(3), set=keys | {"tick": tick}).final_state


def order(keys, exact):
    coarse, fine = (np.abs(final(keys, tick) - exact).max() for tick in (0.02, 0.00125))
    return np.log(coarse / fine) / np.log(16)


@pytest.fixture
def trace(tmp_path):
    rows = "".join(f"{t},{v}\n" for t, v in zip(TIMES, SPEEDS, strict=True))
    (tmp_path / "drive.csv").write_text(f"time (s),speed (m/s)\n{rows}")
    return {"leader.trace": str(tmp_path / "drive.csv")}


def rates(x, forces):
    """Rows (delta, nu, q, u), of which the first is the virtual vehicle's."""
    delta, nu, q, u = x.T
    d_delta = np.append(0.0, nu[:-1] - nu[1:] - GAP * q[1:])
    d_u = np.append(0.0, (KP * delta[1:] + KD * d_delta[1:] + u[:-1] - u[1:]) / GAP)
    return np.column_stack([d_delta, q, (np.append(u[0], forces) - q) / LAG, d_u])


def exactly(cars, slopes, end, held, step=0.1):
    """The states at every step, by matrix exponentials. `slopes` maps a time to the input u_0."""

    def flow(y):
        x, forces = y[:-cars].reshape(-1, 4), y[-cars:]
        return np.append(rates(x, forces if held else x[1:, 3]), np.zeros(cars))

    size, grid = 5 * cars + 4, np.arange(round(end / step) + 1) * step
    A, y, found = np.array([flow(row) for row in np.eye(size)]).T, np.zeros(size), []
    moments = sorted({*grid.round(9), *slopes})
    flows = {dt: expm(A * dt) for dt in set(np.diff(moments).round(9))}
    for t, dt in zip(moments, np.diff(moments).round(9), strict=False):
        y[3] = slopes.get(t, y[3])
        if round(t / 0.1, 6) % 1 == 0:
            y[-cars:] = y[7:-cars:4]
        y = flows[dt] @ y
        found.append(y[4:-cars].reshape(-1, 4))
    return np.array(found)


def test_the_peak_spacing_error_of_a_held_input_is_that_of_the_matrix_exponential():
    keys = PERIODIC | {"duration": 20, "leader.manoeuvre": "brake", "leader.acceleration": 5.0}
    exact = np.abs(exactly(5, {10.0: -5.0, 15.0: 0.0}, 20, True, 0.01)[:, :, 0]).max()
    found = motorcade.simulate(platoon(5), set=keys).summary["peak_spacing_error"]
    assert exact == pytest.approx(0.2596, abs=1e-4) and found == pytest.approx(exact, rel=3e-3)


@pytest.mark.parametrize("real", [{}, {"model.braking": 50.0}], ids=["ideal", "real"])
@pytest.mark.parametrize("trigger", [PERIODIC, CONTINUOUS], ids=["periodic", "continuous"])
def test_jumps_on_and_between_ticks_converge_to_the_matrix_exponential(trace, trigger, real):
    slopes = dict(zip(TIMES, np.diff(SPEEDS) / np.diff(TIMES), strict=False))
    assert order(trace | trigger | real, exactly(3, slopes, 3.0, trigger is PERIODIC)[-1]) > 1.8


def test_a_delayed_continuous_input_converges_to_the_method_of_steps():
    delay, start, x, earlier = 0.2, 0.4, np.zeros(16), lambda t: np.zeros(16)

    def flow(t, y):
        x = y.reshape(4, 4).copy()
        x[0, 3] = 2.0 * np.cos(2.0 * (t - start))
        return rates(x, earlier(t - delay)[7::4]).ravel()

    for t in start + delay * np.arange(8):
        piece = solve_ivp(flow, (t, t + delay), x, dense_output=True, rtol=1e-11, atol=1e-12)
        x, earlier = piece.y[:, -1], piece.sol
    leader = {"leader.manoeuvre": "sine", "leader.frequency": 2.0, "leader.start": start}
    keys = CONTINUOUS | leader | {"duration": 2.0, "actuator.delay": delay}
    assert order(keys, x.reshape(4, 4)[1:]) > 1.8


@pytest.mark.parametrize("delay", [0.0, 0.04])
@pytest.mark.parametrize("trigger", [PERIODIC, CONTINUOUS], ids=["periodic", "continuous"])
@pytest.mark.parametrize("cars", CARS)
def test_every_kind_of_car_is_of_second_order(trace, cars, trigger, delay):
    keys = trace | CARS[cars] | trigger | {"actuator.delay": delay}
    assert order(keys, final(keys, 0.02 / 128)) > 1.7


@pytest.mark.parametrize("trigger", [PERIODIC, CONTINUOUS], ids=["periodic", "continuous"])
def test_cars_that_brake_to_rest_are_of_second_order(trigger):
    keys = trigger | {"duration": 16, "leader.manoeuvre": "brake", "model.braking": 5.5}
    assert order(keys, final(keys, 0.02 / 128)) > 1.7


@pytest.mark.parametrize("cars", ["ideal", "cruise"])
@pytest.mark.parametrize("trigger", [PERIODIC, CONTINUOUS], ids=["periodic", "continuous"])
def test_the_corrections_are_the_same_on_several_hosts(trace, cars, trigger):
    plan = quiet_plan(platoon(3), trace | CARS[cars] | trigger | {"actuator.delay": 0.03})
    assert simulate_plan(plan, hosts=3).summary["digest"] == simulate_plan(plan).summary["digest"]
