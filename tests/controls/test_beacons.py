"""Cars that broadcast: PATH and Ploeg as in Plexe, CAM, and Dolk's rule.

The reference numbers come from SciPy, with no clock and without Motorcade. They count cars from 0.
"""

from pathlib import Path

import numpy as np
import pytest

import motorcade
from motorcade import simulate

BY_RADIO = {"trigger.kind": "continuous", "network.feedforward": True}
PLEXE, DOLK = (Path(__file__).parents[2] / f"examples/{name}.toml" for name in ("plexe", "dolk"))
PATH = {"model.controller": "path"}
PLOEG = {"model.controller": "ploeg", "model.time_gap": 0.5, "model.standstill": 2}
TEN_HZ, CAM = {"broadcast.kind": "periodic"}, {"broadcast.kind": "cam"}
EAGER_CAM = CAM | {"broadcast.check_period": 0.01}


def run(folder, scenario, keys):
    keys = {"log.messages": "all"} | keys
    return motorcade.run(scenario, set=keys, engine="local", out=folder / "run")


def sent(run, car):
    """The times at which a car sent to the one behind."""
    return run.logs(car, peer=car + 1, kind="broadcast", direction="sent")["time"]


def trace(folder, *rows):
    (folder / "drive.csv").write_text("time (s),speed (m/s)\n" + "\n".join(rows))
    return {"leader.trace": folder / "drive.csv", "model.initial": "equilibrium"}


@pytest.mark.parametrize(
    ("keys", "first", "counts", "peaks", "gap", "last"),
    [
        (PATH | TEN_HZ, 0.1, [299] * 8, [0.0792, 0.1084, 0.0173], 4.8916, 26.5664),
        (PATH | CAM, 0.2, [149] * 8, [0.1385, 0.2012, 0.0153], 4.7988, 26.7410),
        (PATH | EAGER_CAM, 0.15, [204] * 8, [0.2342, 0.4721, 0.3456], 4.7658, 26.6753),
        (PLOEG | TEN_HZ, 0.1, [299] * 8, [0.0508, 0.0984, 0.0667], 15.3439, 27.8226),
        (PLOEG | CAM, 0.2, [149] * 8, [0.1361, 0.2090, 0.1711], 15.2746, 27.4937),
        (
            PLOEG | EAGER_CAM,
            0.15,
            [204, 204, 204, 203, 202, 201, 201, 201],
            [0.1685, 0.1415, 0.0950],
            15.2381,
            27.6700,
        ),
    ],
)
def test_the_cases_after_plexe(keys, first, counts, peaks, gap, last, tmp_path):
    done = run(tmp_path, PLEXE, keys | {"log.states": 0.01})
    assert done.summary["broadcasts"] == counts
    assert sent(done, 1)[:2] == pytest.approx([first, 2 * first])
    found = [np.abs(done.states(car)["spacing_error"]).max() for car in (2, 3, 8)]
    assert found == pytest.approx(peaks, abs=2e-4)
    assert done.summary["min_gap"] == pytest.approx(gap, abs=2e-4)
    assert done.summary["peak_spacing_error"] == pytest.approx(max(peaks), abs=2e-4)
    speeds = 100 / 3.6 + done.final_state[[0, 7], 1]
    assert speeds == pytest.approx([26.5061, last], abs=2e-4)


@pytest.mark.filterwarnings("ignore:The run ends")
def test_dolks_first_events(tmp_path):
    done = run(tmp_path, DOLK, {"tick": 1e-4, "duration": 0.5})
    known = [
        [0.072013, 0.144121, 0.216452],
        [0.185912, 0.258057, 0.330303],
        [0.302653, 0.374799, 0.447012],
    ]
    assert np.array([sent(done, car)[:3] for car in (1, 2, 3)]) == pytest.approx(
        np.array(known), abs=5e-4
    )
    early = simulate(DOLK, set={"tick": 1e-4, "duration": 3}).summary
    assert early["broadcasts"][:3] == [19, 26, 31]


@pytest.mark.parametrize(
    ("delay", "counts", "errors", "speeds", "peak"),
    [
        (0, [130, 141, 143], [2329, -5720, -13785], [4845, 14612, 72973, 222945], 0.061907),
        (0.02, [130, 140, 142], [12757, 4022, -10952], [4845, 6714, 51806, 188009], 0.084992),
    ],
)
def test_dolks_case(delay, counts, errors, speeds, peak):
    done = simulate(DOLK, set={"network.latency": delay})
    assert done.summary["broadcasts"][:3] == counts
    assert done.final_state[1:, 0] == pytest.approx(np.array(errors) * 1e-6, abs=2e-4)
    assert done.final_state[:, 1] == pytest.approx(np.array(speeds) * 1e-6, abs=2e-4)
    assert done.summary["peak_spacing_error"] == pytest.approx(peak, abs=2e-4)


def test_under_the_dynamic_rule_a_cruising_car_is_silent():
    keys = BY_RADIO | {"broadcast.kind": "dynamic"}
    assert not any(simulate("brake", set=keys | {"duration": 10.01}).summary["broadcasts"])
    assert simulate("brake", set=keys | {"duration": 10.5}).summary["broadcasts"][0]


def test_a_slow_car_sends_a_cam_every_second(tmp_path):
    keys = trace(tmp_path, "0,1", "5.5,1") | BY_RADIO | CAM
    assert sent(run(tmp_path, "platoon", keys), 2) == pytest.approx([1, 2, 3, 4, 5])


def test_a_cam_follows_a_change_of_speed_and_its_interval_lasts_for_three_more(tmp_path):
    """Two seconds at 1.3 m/s^2 stay under 4 m per message, so only the speed and time count."""
    keys = trace(tmp_path, "0,0", "2,2.6", "9,2.6") | BY_RADIO | CAM | {"log.states": 0.1}
    done = run(tmp_path, "platoon", keys | {"model.time_gap": 0.05, "model.lag": 0.02})
    times, speed = sent(done, 1), done.states(1)["speed"]
    assert times[:5] == pytest.approx([0.5, 0.9, 1.3, 1.7, 2.1])
    assert (np.diff(speed[np.rint(np.append(0, times[:5]) * 10).astype(int)])[:4] > 0.5).all()
    assert times[4:] == pytest.approx([2.1, 2.5, 2.9, 3.9, 4.9, 5.9, 6.9, 7.9, 8.9])


def test_no_cam_comes_within_a_tenth_of_a_second():
    keys = BY_RADIO | EAGER_CAM | {"model.speed": 60, "duration": 2}  # 4 m take 0.07 s
    summary = simulate("platoon", set=keys).summary
    assert summary["broadcasts"] == [19] * 5


@pytest.mark.parametrize(
    ("period", "frequency", "delay"), [(0.1, 0.5, 0), (0.3, 0.588, 0), (0.5, 0.5, 0), (0.1, 1, 0.1)]
)
def test_the_string_gain_under_beacons_is_that_of_a_zero_order_hold(period, frequency, delay):
    s = 1j * frequency
    loop = (0.2 + 0.7 * s) / (s**2 * (0.1 * s + 1))
    hold = np.exp(-delay * s) * (1 - np.exp(-period * s)) / (period * s)
    gain = abs((loop + hold) / ((1 + 0.6 * s) * (1 + loop)))
    keys = {"broadcast.period": period, "leader.frequency": frequency, "network.latency": delay}
    gains = simulate("sine", agents=4, set=BY_RADIO | TEN_HZ | keys).summary["string_gains"]
    assert gains[0] == pytest.approx(gain, abs=1e-4)
    # Later cars sample the ripple that the hold leaves in their input, which grows as period^2.
    assert gains == pytest.approx([gain] * 3, abs=0.005 if period == 0.1 else period**2 / 12)
    assert abs(gain - 1 / abs(1 + 0.6 * s)) > 0.01  # the hold is what is measured


def test_a_beacon_goes_only_to_those_who_need_it():
    keys = BY_RADIO | TEN_HZ | {"duration": 1.05}
    assert simulate("platoon", set=keys).summary["messages"]["sent"] == 10 * 4
    assert simulate("platoon", set=keys | PATH).summary["messages"]["sent"] == 10 * (4 + 3)


def test_with_every_beacon_lost_the_followers_drive_as_acc_does():
    keys = {"trigger.kind": "continuous", "duration": 30}
    deaf = simulate("sine", set=keys | BY_RADIO | TEN_HZ | {"network.loss": 1, "leader.start": 1})
    acc = simulate("sine", set=keys | {"model.controller": "acc", "leader.start": 1})
    assert deaf.final_state == pytest.approx(acc.final_state, abs=1e-12)


def test_dolks_case_with_the_dead_band_of_their_experiment():
    """The reference has 84 for the leader, whose count turns on what eta does within the band.

    So the leader, which hears nobody, is held against a plain loop that keeps eta at zero or more.
    """
    dt, count, (u, told, eta, waited) = 2e-5, 0, [0.0] * 4
    for chi in np.repeat([1.0, 0.0, -1.0, 0.0], [200_000] * 3 + [150_000]).tolist():
        rate = (chi - u) / 0.6
        eta += dt * (0.04 * u * u + (waited > 0.072) * (0.5 * rate**2 - 159.611 * (told - u) ** 2))
        u, waited = u + dt * rate, waited + dt
        if abs(u) <= 0.05:
            eta = max(eta, 0.0)
        elif waited >= 0.072 and eta < 0.0:
            told, waited, count = u, 0.0, count + 1
    done = simulate(DOLK, set={"broadcast.dead_band": 0.05})
    assert done.summary["broadcasts"][:3] == [count, 123, 132]
    assert done.summary["peak_spacing_error"] == pytest.approx(0.132, abs=1e-3)
