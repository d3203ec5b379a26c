"""check_every, min_interval, max_interval and dead_band, on every kind of rule."""

import numpy as np
import pytest
from schedules import Placement, outcome, plan_of
from scipy.linalg import expm

import motorcade
from motorcade import InputError, simulate
from motorcade.cli.explaining import explained
from motorcade.cli.traffic import explained_broadcast

pytestmark = pytest.mark.filterwarnings("ignore:.*only at multiples")

A, B, K = np.array([[0, 1], [-2, 3.0]]), np.array([[0], [1.0]]), np.array([[1, -4.0]])
LOOP = {"duration": 4, "tick": 0.01, "model": {"kind": "linear", "A": A, "B": B, "K": K}}
LOOP["model"]["initial"] = [[1.0, 0.0]]
CARS = {"duration": 8, "model.agents": 4}
BEACONS = {"duration": 14, "model.agents": 3, "network.feedforward": True}
BEACONS |= {"trigger.kind": "continuous"}


def clocks(table, check=None, least=None, most=None):
    given = {"check_every": check, "min_interval": least, "max_interval": most}
    return {f"{table}.{name}": value for name, value in given.items() if value is not None}


def ticks_of(times, tick=0.01):
    return np.rint(np.array(times) / tick).astype(int)


def sent(run, agent):
    return np.unique(run.logs(agent, kind="broadcast", direction="sent")["tick"])


class Relative(motorcade.Trigger):
    def __init__(self, compiled=True, local=False):
        self.compiled, self.local = compiled, local

    def margin(self, now):
        return now.e_norm - 0.1 * now.x_norm


class Integral(Relative):
    """Its memory takes in the hold error, which only a real update clears."""

    def margin(self, now):
        return now.memory + now.e_norm - 0.3 * now.x_norm

    def memory_rate(self, now):
        return now.e_norm - 3 * now.memory


def plain_loop(check, least, most, integral=False):
    step = expm(0.01 * np.block([[A, B @ K], [np.zeros((2, 4))]]))[:2]
    x = held = np.array([1.0, 0.0])
    found, memory = [0], 0.0
    for tick in range(1, 400):
        x, waited = step @ np.append(x, held), tick - found[-1]
        holds = memory + np.linalg.norm(held - x) >= (0.3 if integral else 0.1) * np.linalg.norm(x)
        if tick % check == 0 and waited >= least and (holds or waited + check > most):
            held = x
            found.append(tick)
        memory += 0.01 * (np.linalg.norm(held - x) - 3 * memory) * integral
    return found[1:]


@pytest.mark.parametrize("ticks", [(7, 0, 999), (1, 9, 999), (1, 0, 6), (3, 6, 12)])
def test_every_form_of_a_trigger_keeps_the_clocks_of_a_plain_loop(ticks):
    keys = clocks("trigger", *(n / 100 for n in ticks))
    built_in = simulate(LOOP, set=keys | {"trigger.kind": "relative", "trigger.sigma": 0.1})
    assert ticks_of(built_in.update_times).tolist() == plain_loop(*ticks) != plain_loop(1, 0, 999)
    for form in [(True, False), (False, False), (True, True), (False, True)]:
        found = simulate(LOOP | {"trigger": Integral(*form)}, set=keys)
        assert ticks_of(found.update_times).tolist() == plain_loop(*ticks, integral=True)
        assert not found.summary["notes"] or not form[0]


@pytest.mark.parametrize(
    "keys",
    [
        *({"trigger.kind": k} for k in ("barrier", "dynamic", "partitioned", "regularized")),
        *({"trigger.estimator": name} for name in ("plain", "quiet")),
        {"network.latency": 0.01, "network.lead": 0.03, "actuator.delay": 0.02},
        {"network.latency": 0.01, "network.lead": 0.03, "trigger.kind": "barrier"},
    ],
)
def test_updates_come_at_checks_and_within_both_intervals(keys):
    keys = CARS | keys | clocks("trigger", 0.07, 0.4, 0.7)
    plan = plan_of("platoon", keys)
    ticks = ticks_of(simulate("platoon", set=keys).update_times)
    intervals = np.diff([0, *ticks])
    assert not ((ticks - plan.network.lead) % 7).any() and ticks[-1] >= 730
    assert intervals.min() >= 40 and intervals.max() <= 70
    assert outcome(plan) == outcome(plan, Placement(hosts=3))


@pytest.mark.parametrize("kind", ["distributed", "barrier"])
def test_why_names_the_longest_interval_and_the_run_replays(tmp_path, kind):
    keys = CARS | {"trigger.kind": kind, "duration": 1}
    first = simulate("platoon", set=keys).update_times[0]
    for most, overdue in [(0.04, True), (first + 0.5, False)]:
        out = tmp_path / str(overdue)
        motorcade.run("platoon", set=keys | clocks("trigger", most=most), out=out, engine="local")
        cause = motorcade.why(out, 1)
        assert cause["time"] == min(most, first) and cause["fired"][0]["overdue"] == overdue
        assert ("trigger.max_interval" in explained(cause, out)) == overdue
    assert motorcade.replay(tmp_path / "True")["match"]


def test_check_states_the_least_interval_and_withdraws_what_the_clocks_void():
    def verdicts(**given):
        facts = motorcade.check(LOOP, set={"trigger.kind": "barrier"} | clocks("trigger", **given))
        return facts["guarantees"][0]["holds"], facts["guaranteed_interval"]

    holds, proved = verdicts()
    assert holds and 0.03 < proved < 0.5
    assert verdicts(least=0.02) == verdicts(most=1.0) == (True, proved)
    assert verdicts(most=0.02) == (True, 0.02)
    assert verdicts(least=0.5) == (False, 0.5)
    assert verdicts(check=0.02) == (False, 0.02)
    assert verdicts(check=0.2, least=0.5) == (False, 0.6)


def test_check_withdraws_the_agreement_of_a_rule_that_has_to_wait():
    def verdicts(keys):
        return [g["holds"] for g in motorcade.check("consensus", set=keys)["guarantees"][-2:]]

    assert verdicts(clocks("broadcast", most=1.0)) == [True, True]
    assert verdicts(clocks("broadcast", check=0.1)) == [True, False]
    assert verdicts({"broadcast.dead_band": 0.1}) == [False, False]


@pytest.mark.parametrize("key", ["check_every", "min_interval"])
def test_a_bound_that_a_clock_breaks_is_blamed_on_it(key):
    barrier = {"trigger.kind": "barrier"}
    assert (
        f"trigger.{key}"
        in simulate(LOOP, set=barrier | {f"trigger.{key}": 0.9}).summary["notes"][0]
    )
    assert simulate(LOOP, set=barrier | {f"trigger.{key}": 0.01}).summary["met"]


def test_solve_keeps_both_intervals_and_refuses_checks():
    keys = {"trigger.kind": "relative", "trigger.sigma": 0.1, "duration": 2}
    keys |= clocks("trigger", least=0.09, most=0.1)
    times = motorcade.solve(LOOP, set=keys).update_times
    assert (np.diff(times).min(), np.diff(times).max()) == pytest.approx((0.09, 0.1))
    assert times == pytest.approx(simulate(LOOP, set=keys | {"tick": 2e-5}).update_times, abs=1e-3)
    with pytest.raises(InputError, match=r"check_every.*simulate"):
        motorcade.solve(LOOP, set=keys | clocks("trigger", check=0.02))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (clocks("trigger", check=0.015), "not a whole number of ticks"),
        (clocks("trigger", least=0.5, most=0.2), "min_interval = 0.5 s"),
        (clocks("trigger", 0.3, 0.4, 0.5), "at least 0.6 s"),
        (clocks("trigger", most=0.001), "tick = 0.01 s"),
        (clocks("trigger", most=0.1) | {"actuator.delay": 0.1}, "at least 0.11 s"),
        (
            clocks("trigger", most=0.1) | {"trigger.kind": "regularized", "trigger.dwell": 1.0},
            "dwell",
        ),
        (clocks("broadcast", most=0.1), "broadcasts nothing"),
        (BEACONS | clocks("broadcast", most=0.05) | {"broadcast.kind": "dynamic"}, "wait"),
        (BEACONS | clocks("broadcast", least=2.0) | {"broadcast.kind": "cam"}, "longest"),
        (
            BEACONS
            | {"broadcast.kind": "cam", "broadcast.longest": 2, "broadcast.max_interval": 3},
            "two names",
        ),
    ],
)
def test_contradictions_are_refused(keys, said):
    with pytest.raises(InputError, match=said):
        plan_of("platoon", keys)


@pytest.mark.parametrize(("key", "becomes"), [("min_interval", 0.02), ("max_interval", 0.01)])
def test_an_interval_that_is_rounded_by_much_is_told(key, becomes):
    (warning,) = plan_of("platoon", {f"trigger.{key}": 0.015}).notes.warnings
    assert f"trigger.{key} = 0.015 s becomes {becomes} s" in warning


def test_intervals_that_move_to_checks_are_told():
    least, most = plan_of("platoon", clocks("trigger", 0.3, 0.4, 1.0)).notes.warnings
    assert "0.4 s becomes 0.6 s" in least and "1 s becomes 0.9 s" in most


def test_a_period_that_the_clocks_change_is_told():
    with pytest.warns(motorcade.MotorcadeWarning, match="the period is 0.12 s and not the 0.1 s"):
        found = simulate(LOOP, set={"trigger.kind": "periodic", "trigger.check_every": 0.03})
    assert ticks_of(found.update_times).tolist() == list(range(12, 400, 12))


class Counting(motorcade.Broadcast):
    """It would send only after its third broadcast, which it counts in its memory."""

    def __init__(self, compiled):
        self.compiled = compiled

    def margin(self, now):
        return now.memory - 2.5

    def memory_after(self, now):
        return now.memory + 1


@pytest.mark.parametrize("compiled", [True, False])
def test_an_overdue_broadcast_changes_the_rules_memory(compiled):
    keys = {"duration": 0.5, "tick": 0.01, "broadcast": Counting(compiled)}
    found = simulate("consensus", set=keys | clocks("broadcast", 0.02, 0.04, 0.1)).summary
    assert found["broadcasts"] == [len([10, 20, 30, 34, 38, 42, 46])] * 5


@pytest.mark.filterwarnings("ignore:With broadcast")
@pytest.mark.parametrize("kind", ["periodic", "threshold", "cam", "dynamic"])
def test_broadcasts_come_at_checks_and_within_both_intervals(tmp_path, kind):
    keys = BEACONS | {"broadcast.kind": kind} | clocks("broadcast", 0.03, 0.15, 0.3)
    ticks = sent(motorcade.run("brake", set=keys, out=tmp_path, engine="local"), 1)
    intervals = np.diff([0, *ticks])
    assert not (ticks % 3).any() and ticks[-1] >= 1370
    assert intervals.min() >= 15 and intervals.max() <= 30


def test_cam_takes_the_common_names_for_its_own():
    cam = BEACONS | {"broadcast.kind": "cam"}
    own = {"broadcast.check_period": 0.02, "broadcast.shortest": 0.04, "broadcast.longest": 0.2}
    digests = [
        simulate("brake", set=cam | keys).summary["digest"]
        for keys in (own, clocks("broadcast", 0.02, 0.04, 0.2), {})
    ]
    assert digests[0] == digests[1] != digests[2]


def test_why_names_the_longest_interval_of_a_cam(tmp_path):
    keys = BEACONS | {"duration": 0.5, "broadcast.kind": "cam", "broadcast.position_change": 99.0}
    motorcade.run("brake", set=keys | clocks("broadcast", most=0.2), out=tmp_path, engine="local")
    last = motorcade.why(tmp_path, agent=1)["broadcast"]
    assert last["overdue"] and last["time"] == 0.4


def test_the_dead_band_silences_even_the_longest_interval_and_why_says_so(tmp_path):
    keys = {"duration": 1, "tick": 0.01, "broadcast.c0": 9.0, "broadcast.dead_band": 0.5}
    keys |= {"model.agents": 2, "model.initial": [2.0, -2.0]} | clocks("broadcast", most=0.1)
    run = motorcade.run("consensus", set=keys, out=tmp_path, engine="local")
    assert sent(run, 1).tolist() == [10 * k for k in range(1, 7)]  # x = 2 (0.8)^k is over 0.5
    cause = motorcade.why(tmp_path, agent=1, time=0.72)
    assert cause["broadcast"]["overdue"] and cause["waiting"]["held_by"] == "dead_band"
    text = explained_broadcast(cause, tmp_path)
    assert "broadcast.max_interval" in text and "broadcast.dead_band" in text
    assert motorcade.replay(tmp_path)["match"]


def test_the_least_interval_between_broadcasts_counts_from_the_start():
    keys = {"duration": 1, "model.agents": 2, "model.initial": [1.0, -1.0], "broadcast.c1": 0.0}
    found = simulate("consensus", set=keys | {"broadcast.c0": 0.401, "broadcast.alpha": None})
    assert found.summary["min_broadcast_intervals"] == [0.201, 0.201]  # x' = -2 until then
