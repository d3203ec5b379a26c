"""Real cars: lengths, limits, noise and controllers, and what is said of them."""

import numpy as np
import pytest

import motorcade
from motorcade import InputError, MotorcadeWarning, check, simulate
from motorcade.jobs.run import quiet_plan, simulate_plan

CONTINUOUS = {"trigger.kind": "continuous"}
LIMITS = {"model.braking": 9.0, "model.acceleration": 2.5}
WEAK = {"model.agents": 4, "model.braking": [9, 9, 5, 9], "duration": 25}
ACC, PATH = {"model.controller": "acc"}, {"model.controller": "path"}
BEACONS = {"network.feedforward": True, "broadcast.kind": "periodic"}


def columns(folder, scenario, keys):
    """The summary, and a function that gives a column of the states as [tick, car]."""
    keys = keys | {"log.states": 0.01, "log.messages": "none"}
    done = motorcade.run(scenario, set=keys, engine="local", out=folder / "run", overwrite=True)
    states = np.sort(done.states(), order=["time", "agent"])
    return done.summary, lambda name: states[name].reshape(-1, done.summary["agents"])


def notes(scenario, keys):
    return " ".join(simulate(scenario, set=keys).summary["notes"])


def test_lengths_move_the_cars_apart_and_gaps_are_between_bumpers(tmp_path):
    keys, lengths = {"model.agents": 3, "duration": 12}, [4.0, 12.0, 5.0]
    summary, column = columns(tmp_path, "brake", keys | {"model.length": lengths})
    assert summary["digest"] == simulate("brake", set=keys).summary["digest"]
    assert summary["voided_by"] == [] and summary["seconds_at_limits"] is None
    between = -np.diff(column("position")) - lengths[:2]
    assert between == pytest.approx(column("gap")[:, 1:])
    assert summary["min_gap"] == pytest.approx(between.min())


@pytest.mark.parametrize("keys", [{}, CONTINUOUS, ACC, PATH, {"actuator.disturbance": 3.0}])
def test_a_car_keeps_its_limits_and_never_rolls_back(keys, tmp_path):
    braking, most = np.array([4.0, 2.5, 3.0]), np.array([2.0, 1.0, 1.5])
    limits = {"model.braking": braking, "model.acceleration": most, "leader.acceleration": 5}
    summary, column = columns(
        tmp_path, "stop-and-go", keys | limits | {"model.agents": 3, "duration": 35}
    )
    change = np.diff(column("speed"), axis=0) / 0.01
    assert (change >= -braking - 1e-9).all() and (change <= most + 1e-9).all()
    assert change.min(axis=0) == pytest.approx(-braking, abs=0.05)
    assert (column("acceleration") >= -braking).all() and (column("acceleration") <= most).all()
    assert column("speed").min() == 0.0 and np.diff(column("position"), axis=0).min() > -1e-11
    assert all(max(seconds) > 0 for seconds in summary["seconds_at_limits"].values())


def test_a_stop_at_the_limits_is_that_of_a_fine_euler_loop():
    """In road coordinates. Car 0 is the virtual vehicle."""
    dt, braking = 5e-4, np.array([np.inf, *WEAK["model.braking"]])
    position, (v, a, u) = -17.0 * np.arange(5), np.array([[25.0], [0], [0]]) * np.ones(5)
    least, at_limit = np.inf, np.zeros(5)
    for t in np.arange(0, 15, dt):
        u[0] = -6.0 * np.clip((25 / 6 - t) / dt, 0, 1)
        gap = -np.diff(position)
        wanted = 0.2 * (gap - 2 - 0.6 * v[1:]) + 0.7 * (-np.diff(v) - 0.6 * a[1:]) + u[:-1]
        at_limit += dt * (u <= -braking) * (v > 0)
        position, v, a = position + dt * v, v + dt * a, a + dt * (np.maximum(u, -braking) - a) / 0.1
        u[1:] += dt * (wanted - u[1:]) / 0.6
        v, a, least = np.maximum(v, 0), np.where(v <= 0, np.maximum(a, 0), a), min(least, *gap[1:])
    summary = simulate("brake", set=WEAK | CONTINUOUS).summary
    assert summary["min_gap"] == pytest.approx(least, abs=0.01)
    assert summary["seconds_at_limits"]["braking"] == pytest.approx(at_limit[1:], abs=0.02)
    assert np.array(summary["final_state"])[:, 0] == pytest.approx(gap - 2 - 0.6 * v[1:], abs=0.01)


@pytest.mark.parametrize("tick", [0.01, 0.25])
@pytest.mark.parametrize("certificate", ["cascade", "string"])
def test_limits_that_are_never_reached_change_next_to_nothing(certificate, tick):
    keys = {"model.certificate": certificate, "trigger.kind": "periodic", "trigger.period": 0.5}
    keys |= {"duration": 5, "tick": tick, "model.lag": [0.1, 0.2, 0.1, 0.3, 0.1]}
    with pytest.warns(MotorcadeWarning) if certificate == "string" else np.errstate():
        ideal, real = (simulate("platoon", set=keys | more) for more in ({}, {"model.braking": 50}))
    assert real.final_state == pytest.approx(ideal.final_state, abs=5 * tick**2)
    for name in ("V", "g") if tick == 0.01 else ():
        scale = np.abs(ideal.timeline()[name]).max()
        assert real.timeline()[name] == pytest.approx(ideal.timeline()[name], abs=1e-3 * scale)


@pytest.mark.parametrize("keys", [{"model.braking": 0.3, "model.acceleration": 0.2}, ACC, PATH])
def test_g_is_the_rate_of_v_for_any_car(keys):
    keys = keys | {"trigger.sigma": 0, "trigger.kind": "barrier", "performance.floor": 1e9}
    samples = simulate("platoon", set=keys | {"tick": 1e-4, "duration": 0.2}).timeline()
    rate = np.gradient(samples["V"], samples["time"])
    assert np.median(np.abs(rate - samples["g"])) < 1e-3 * np.abs(rate).mean()
    plan = quiet_plan("platoon", keys)
    assert plan.performance.values.sum() == pytest.approx(samples["V"][0])


def test_under_continuous_control_the_closed_loop_is_integrated():
    from scipy.linalg import expm

    keys = CONTINUOUS | {"duration": 5}
    plant = quiet_plan("platoon", keys).plant
    exact = expm(5 * plant.matrices()[0].toarray()) @ plant.initial.ravel()
    assert simulate("platoon", set=keys).final_state.ravel() == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize(("gap", "grows"), [(0.6, True), (3.2, False)])
def test_acc_has_the_gain_of_its_transfer_function_and_sends_nothing(gap, grows):
    s = 0.3j
    loop = (0.2 + 0.7 * s) / (s**2 * (0.1 * s + 1))
    gain = abs(loop / ((1 + gap * s) * (1 + loop)))
    keys = ACC | CONTINUOUS | {"model.time_gap": gap, "leader.frequency": 0.3}
    summary = simulate("sine", agents=4, set=keys).summary
    assert summary["string_gains"] == pytest.approx([gain] * 3, abs=1e-3) and (gain > 1) == grows
    assert summary["messages"]["sent"] == 0


@pytest.mark.parametrize(("key", "size"), [("gap_noise", 0.3), ("speed_noise", 0.3 * 0.7 / 0.2)])
def test_noise_is_normal_with_the_deviation_that_is_set(key, size):
    """One draw lasts the whole run, and a car settles where its sensors show no error."""
    keys = CONTINUOUS | {f"model.{key}": 0.3, "model.noise_hold": 1e6, "model.time_gap": 0.05}
    keys |= {"model.initial": "equilibrium", "tick": 0.02, "duration": 100}
    errors = simulate("platoon", agents=1000, set=keys).final_state[1:, 0] / size
    assert abs(errors.mean()) < 0.1 and errors.std() == pytest.approx(1, abs=0.07)
    assert np.mean(np.abs(errors) < 1) == pytest.approx(0.683, abs=0.04)
    assert abs(np.corrcoef(errors[1:], errors[:-1])[0, 1]) < 0.1


def test_noise_follows_the_seed():
    keys = {"model.gap_noise": 0.1, "duration": 11}
    digests = [simulate("brake", seed=seed, set=keys).summary["digest"] for seed in (1, 1, 2)]
    assert digests[0] == digests[1] != digests[2]


EVERYTHING = LIMITS | {"model.gap_noise": 0.1, "model.agents": 6, "duration": 16}
FAULTY = {"network.loss": 0.2, "network.latency": 0.02, "network.jitter": 0.03}


@pytest.mark.parametrize(
    "keys",
    [
        {"model.braking": [9, 8, 5, 9, 9, 7], "actuator.delay": 0.03},
        {"network.feedforward": True, "trigger.kind": "barrier"},
        ACC | CONTINUOUS,
        PATH | FAULTY | CONTINUOUS | {"broadcast.kind": "cam", "leader.cruise": 8},
        BEACONS | FAULTY | {"broadcast.kind": "dynamic"},
    ],
)
def test_every_placement_gives_the_same_bits_and_a_car_replays_alone(keys, tmp_path):
    keys = EVERYTHING | keys
    done = motorcade.run("brake", set=keys | {"log.messages": "all"}, engine="local", out=tmp_path)
    apart = simulate_plan(quiet_plan("brake", keys), hosts=3).summary
    for name in ("digest", "seconds_at_limits", "messages"):
        assert apart[name] == done.summary[name]
    assert motorcade.replay(done, [1, 4])["match"]


def test_cars_stepped_as_vectors_give_the_bits_of_cars_stepped_singly():
    plan = quiet_plan("brake", LIMITS | BEACONS | {"model.agents": 40, "duration": 16})
    together, apart = (simulate_plan(plan, hosts=hosts).summary for hosts in (1, 8))
    assert together["digest"] == apart["digest"] and together["updates"]


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        (LIMITS, "model.braking and model.acceleration void"),
        ({"model.speed_noise": 0.1}, "model.speed_noise voids"),
        (ACC, 'model.controller = "acc" voids'),
        (PATH, 'model.controller = "path" voids'),
        (BEACONS, "broadcast.kind voids"),
    ],
)
def test_check_and_the_summary_say_what_voids_the_guarantee(keys, named):
    keys = keys | {"trigger.kind": "barrier", "duration": 1}
    for verdict in check("platoon", set=keys)["guarantees"][:2]:
        assert not verdict["holds"] and named in verdict["reason"]
    assert named in notes("platoon", keys)
    with pytest.raises(InputError, match="simulate"):
        motorcade.solve("platoon", set=keys)


def test_a_length_voids_nothing():
    keys = {"trigger.kind": "barrier", "model.length": 4.5}
    assert all(verdict["holds"] for verdict in check("platoon", set=keys)["guarantees"])


def test_the_summary_says_how_long_cars_were_at_their_limits():
    summary = simulate("brake", set=WEAK).summary
    braked = summary["seconds_at_limits"]["braking"][2]
    assert (
        f"1 car spent {braked:g} s in all at the braking limit, and car 3" in summary["notes"][-1]
    )
    assert "No car reached a limit" in notes("sine", LIMITS | {"duration": 30})


SLOW = {"model.acceleration": 1.0, "model.agents": 3, "duration": 50}
NOISY = {"model.gap_noise": 3.0, "model.agents": 3, "duration": 30}
RARE = BEACONS | {"broadcast.period": 1.0, "model.agents": 3, "duration": 25}
LOSSY = RARE | CONTINUOUS | {"broadcast.period": 0.1, "network.loss": 0.8}
FEW = {"model.agents": 3, "duration": 30}
NEAR = PATH | CONTINUOUS | FEW | {"model.standstill": 1.0, "model.lag": [0.1, 0.3, 0.1]}


@pytest.mark.parametrize(
    ("scenario", "keys", "advice", "remedies"),
    [
        ("brake", WEAK, "Raise model.braking, or", {"model.braking": 9, "leader.acceleration": 3}),
        ("brake", LOSSY, "Set network.loss = 0.", {"network.loss": 0, "performance.tolerance": 20}),
        ("stop-and-go", SLOW, "Raise model.acceleration", {"model.acceleration": 2.5}),
        (
            "sine",
            FEW | ACC,
            '"ploeg", or raise',
            {"model.controller": "ploeg", "performance.tolerance": 9},
        ),
        (
            "sine",
            NOISY,
            "Lower model.gap_noise",
            {"model.gap_noise": 0.1, "performance.tolerance": 9},
        ),
        ("brake", RARE, "send more often", {"broadcast.period": 0.02, "performance.tolerance": 20}),
    ],
)
def test_advice_on_a_broken_specification_works(scenario, keys, advice, remedies):
    assert advice in notes(scenario, keys)
    for key, value in remedies.items():
        assert simulate(scenario, set=keys | {key: value}).summary["met"], key


@pytest.mark.parametrize(
    ("keys", "advice", "remedies"),
    [
        (
            WEAK | {"model.braking": [9, 9, 4, 9]},
            "or model.time_gap, or raise its model.braking",
            {"model.standstill": 12, "model.time_gap": 1.5, "model.braking": 9},
        ),
        (
            FEW | ACC,
            'or model.time_gap, or set model.controller = "ploeg"',
            {"model.standstill": 70, "model.time_gap": 3.5, "model.controller": "ploeg"},
        ),
        (NEAR, "Raise model.standstill, or", {"model.standstill": 10}),
    ],
)
def test_advice_on_a_collision_works(keys, advice, remedies):
    assert advice in notes("brake", keys)
    for key, value in remedies.items():
        assert not simulate("brake", set=keys | {key: value}).summary["collisions"], key


@pytest.mark.parametrize(
    ("keys", "names", "remedy"),
    [
        (
            ACC | {"network.feedforward": True},
            "model.controller network.feedforward",
            {"model.controller": "ploeg"},
        ),
        (
            ACC | {"broadcast.kind": "cam"},
            "model.controller broadcast.kind",
            {"broadcast.kind": None},
        ),
        (
            PATH | {"network.feedforward": False},
            "model.controller network.feedforward",
            {"network.feedforward": True},
        ),
        (
            PATH | {"model.certificate": "string"},
            "model.controller model.certificate",
            {"model.certificate": "spacing"},
        ),
        (
            PATH | {"network.topology": "ring"},
            "model.controller network.topology",
            {"network.topology": "line"},
        ),
        (
            PATH | {"model.bandwidth": 30},
            "model.bandwidth model.lag model.damping",
            {"model.damping": 2},
        ),
        (
            {"broadcast.kind": "cam"},
            "broadcast.kind network.feedforward",
            {"network.feedforward": True},
        ),
        ({"model.braking": [9, 9]}, "model.braking model.agents", {"model.agents": 2}),
        (
            LIMITS | {"model.initial": [[0, 0, 3, 0]] * 5},
            "model.initial model.acceleration",
            {"model.acceleration": 3},
        ),
        (
            LIMITS | {"model.initial": [[0, -26, 0, 0]] * 5},
            "model.initial model.braking",
            {"model.braking": None},
        ),
        (LIMITS | {"model.lag": 1e-6}, "tick model.lag", {"model.lag": 0.01}),
        (
            BEACONS | {"broadcast.kind": "cam", "broadcast.shortest": 2},
            "broadcast.shortest broadcast.longest",
            {"broadcast.longest": 2},
        ),
        (
            BEACONS | {"broadcast.kind": "dynamic", "broadcast.wait": 0.2},
            "broadcast.wait broadcast.gamma 0.115",
            {"broadcast.wait": 0.115},
        ),
    ],
)
def test_keys_that_contradict_each_other_are_both_named(keys, names, remedy):
    with pytest.raises(InputError) as refused:
        quiet_plan("platoon", keys)
    assert all(name in str(refused.value) for name in names.split()), refused.value
    quiet_plan("platoon", keys | remedy)


@pytest.mark.parametrize(
    "keys",
    [
        PATH | {"model.time_gap": 1.0},
        PATH | {"model.speed_noise": 0.1},
        {"model.bandwidth": 0.3},
        {"model.noise_hold": 0.5},
        {"leader.refresh": 0.1},
        {"leader.start": 1.0},
    ],
)
def test_a_key_without_effect_is_named_and_has_none(keys):
    *_, idle = keys
    keys = keys | {"duration": 11, "model.agents": 3}
    with pytest.warns(MotorcadeWarning, match=f"{idle} has no effect"):
        digest = simulate("brake", set=keys).summary["digest"]
    assert digest == simulate("brake", set=keys | {idle: None}).summary["digest"]


def test_a_sine_that_begins_too_late_for_the_string_gain_is_warned_of():
    keys = {"leader.start": 20, "duration": 30}
    assert "Set duration above 40" in quiet_plan("sine", keys).notes.warnings[0]
    assert not quiet_plan("sine", keys | {"duration": 41}).notes.warnings
