"""Users' models that broadcast, and users' rules for when. The reference numbers were computed with
NumPy and SciPy alone."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import motorcade
from motorcade import InputError, RunError
from motorcade.jobs.run import quiet_plan, simulate_plan

EXAMPLES = Path(__file__).parents[2] / "examples"
CONTINUOUS = {"kind": "continuous"}
pytestmark = pytest.mark.filterwarnings("error")
both_paths = pytest.mark.parametrize("compiled", [True, False])


def example(name):
    return runpy.run_path(str(EXAMPLES / f"own_{name}.py"))


def summary(scenario, **keys):
    found = motorcade.simulate(scenario, set=keys).summary
    assert not any("runs in Python" in note for note in found["notes"])
    return found


def test_dimarogonas_centralised():
    found = summary(example("dimarogonas")["centralised"])
    assert found["updates"] == 72
    assert found["update_times"][:5] == [0.106, 0.217, 0.336, 0.463, 0.597]


@pytest.mark.parametrize(
    "tick, counts",
    [
        (1e-2, [43, 79, 57, 55]),
        (1e-3, [44, 72, 60, 57]),
        (5e-4, [44, 90, 60, 57]),
        (1e-4, [44, 113, 62, 57]),
    ],
)
def test_dimarogonas_distributed(tick, counts):
    assert summary(example("dimarogonas")["distributed"], tick=tick)["broadcasts"] == counts


def test_a_floor_ends_the_zeno_point_as_the_note_says():
    names = example("dimarogonas")

    class Floored(names["Distributed"]):
        def margin(self, now):
            return super().margin(now) - 1e-4

    for rule, noted in ((names["Distributed"], True), (Floored, False)):
        notes = summary(names["distributed"] | {"broadcast": rule()})["notes"]
        assert any("Subtract a small constant" in note for note in notes) == noted


@pytest.mark.parametrize(
    "theta, count, first",
    [(1.0, 21, [0.2027775, 0.3058968, 0.3957265]), (0.0, 17, [0.2832639, 0.4065317, 0.5641649])],
)
def test_girard(theta, count, first):
    found = summary(EXAMPLES / "own_girard.toml", **{"trigger.theta": theta})
    assert found["updates"] == count and found["met"]
    assert found["update_times"][:3] == pytest.approx(first, abs=1e-3)


@pytest.mark.parametrize("tick, slack", [(1e-4, 7e-4), (5e-5, 4e-4)])
@pytest.mark.parametrize(
    "rule, counts, estimates",
    [
        ("directed", [7, 6, 9, 6, 4], [0.493811, 0.500309, 0.562744, 0.600544, 0.556750]),
        ("undirected", [4, 2, 3, 3, 3], [0.519171, 0.573626, 0.544617, 0.582171, 0.494572]),
    ],
)
def test_kia(rule, counts, estimates, tick, slack):
    names = example("kia")
    found = summary(names[rule], tick=tick, duration=1)
    assert found["broadcasts"] == counts
    signals = [signal(1.0) for signal in names["SIGNALS"]]
    assert np.array(found["final_state"])[:, 0] + signals == pytest.approx(estimates, abs=slack)


@pytest.mark.parametrize("name, case", [("dimarogonas", "distributed"), ("kia", "undirected")])
def test_python_gives_what_machine_code_gives(name, case):
    scenario = example(name)[case] | {"tick": 0.01, "duration": 1}
    fast = summary(scenario)
    scenario["model"].compiled = scenario["broadcast"].compiled = False
    slow = summary(scenario)
    assert slow["broadcasts"] == fast["broadcasts"]
    assert np.array(slow["final_state"]) == pytest.approx(np.array(fast["final_state"]))


class Convoy(motorcade.Model):
    """Each hears only the one ahead, and adds up that news's age and where it puts that one."""

    def __init__(self, agents=3, compiled=True):
        self.agents, self.compiled = agents, compiled

    def initial(self, rng):
        return [[i, 0, 0] for i in range(self.agents)]

    def hears(self, i):
        return [i - 1] * (i > 1)

    def message(self, i, x):
        return [x[0], i]

    def control(self, i, x, near, heard, age):
        return sum(heard[j][0] + age[j] * heard[j][1] for j in heard)

    def dynamics(self, i, x, u, near, age):
        return [i, sum(age.values()), u[0]]


class Tally(motorcade.Broadcast):
    """The memory has the time since the last message and their number. Each pause is longer."""

    def __init__(self, compiled=True):
        self.compiled = compiled

    def initial_memory(self, now):
        return [0.0, now.agent]

    def memory_rate(self, now):
        return [1.0, 0.0]

    def memory_after(self, now):
        return [0.0, now.memory[1] + 1]

    def margin(self, now):
        return now.memory[0] > 0.1 * now.memory[1] - now.tick / 2


@both_paths
@pytest.mark.parametrize("latency", [0.0, 0.05])
def test_a_predecessor_graph_with_no_way_back_and_the_age_of_news(compiled, latency):
    network = {"edges": [[1, 2], [2, 3]], "directed": True, "latency": latency}
    scenario = {"model": Convoy(3, compiled), "trigger": CONTINUOUS, "network": network}
    found = summary(scenario, duration=1, broadcast={"kind": "periodic", "period": 0.25})
    ages = ((0.25 + latency) ** 2 + 2 * ((0.25 + latency) ** 2 - latency**2)) / 2
    ages += (0.25**2 - latency**2) / 2
    expected = np.array([[1, 0, 0], [3, ages, 0.5], [5, ages, 2.0]])
    assert np.array(found["final_state"]) == pytest.approx(expected)
    assert found["messages"]["sent"] == 6


@both_paths
def test_a_rule_keeps_a_memory(compiled):
    scenario = {"model": Convoy(), "trigger": CONTINUOUS, "broadcast": Tally(compiled)}
    assert summary(scenario, duration=1.05)["broadcasts"] == [4, 3, 2]


def test_a_users_rule_serves_the_built_in_plants():
    class Moved(motorcade.Broadcast):
        def margin(self, now):
            return abs(now.e) - 0.001 - 0.25 * np.exp(-now.t)

    built_in = {"kind": "threshold", "c0": 0.001, "c1": 0.25, "alpha": 1.0}
    for plant in (
        {"model": {"kind": "consensus"}, "trigger": CONTINUOUS},
        {"model": {"agents": 4}, "network": {"feedforward": True}, "trigger": CONTINUOUS},
    ):
        own, theirs = (summary(plant, duration=3, broadcast=rule) for rule in (Moved(), built_in))
        assert own["digest"] == theirs["digest"] and sum(own["broadcasts"]) > 5


@both_paths
def test_a_continuous_controller_has_no_hold_error(compiled):
    A, K = np.array([[0, 1], [-2, 3]]), np.array([1, -4])
    system = motorcade.System(lambda x, u: A @ x + [0, u[0]], lambda x: K @ x, x0=[1, 0])
    system.compiled = compiled
    for model in (system, {"kind": "linear", "A": A, "B": [0, 1], "K": K, "initial": [1, 0]}):
        found = summary({"model": model, "trigger": CONTINUOUS, "duration": 2})
        assert found["final_state"][0] == pytest.approx(expm(2 * (A + np.outer([0, 1], K)))[:, 0])


class Talkers(motorcade.Model):
    """They sense one neighbour and hear both, and have a certificate."""

    def __init__(self, compiled=True):
        self.agents, self.compiled = 4, compiled

    def initial(self, rng):
        return rng.uniform(-3, 3, 4)

    def neighbours(self, i):
        return [i % 4 + 1]

    def control(self, i, x, near, sent, heard):
        return -x + 0.2 * sum(other - sent for other in heard.values())

    def dynamics(self, i, x, u, near):
        return u + 0.1 * np.sin(near[i % 4 + 1])

    def certificate(self, i, x, near):
        return x @ x


@both_paths
@pytest.mark.parametrize("trigger", ["continuous", "distributed"])
def test_every_placement_and_replay_agree_on_a_faulty_radio(compiled, trigger, tmp_path):
    def named(name):
        return {"kind": "python", "source": f"{__file__}:{name}", "options": {"compiled": compiled}}

    scenario = {"model": named("Talkers"), "broadcast": named("Tally"), "duration": 1.5}
    scenario |= {"network": {"loss": 0.2, "latency": 0.02}, "log": {"messages": "all"}}
    scenario |= {"trigger": {"kind": trigger}, "performance": {"rate": 1.0, "headroom": 0.1}}
    run = motorcade.run(scenario, engine="local", out=tmp_path / "run")
    assert run.summary["met"] and run.summary["messages"]["dropped"]
    assert simulate_plan(quiet_plan(scenario), 3).summary["digest"] == run.summary["digest"]
    assert motorcade.replay(run, trust=True)["match"]


def test_a_model_that_does_not_listen_is_told_how_to():
    names = example("dimarogonas")
    with pytest.raises(InputError, match="a parameter `heard`"):
        summary(names["distributed"] | {"model": names["Sampling"]()})


@pytest.mark.parametrize(
    "margin, error",
    [
        (lambda now: np.sqrt(0.5 - now.t) - 9, "At t = 0.51 s: Rule.margin is NaN for agent 1"),
        (lambda now: now.heard[2][0], "Rule.margin raised KeyError for agent 1"),
        (lambda now: now.e, "gave 2 numbers, not 1"),
    ],
)
def test_a_faulty_rule_is_named(margin, error):
    rule = type("Rule", (motorcade.Broadcast,), {"margin": lambda self, now: margin(now)})()
    with pytest.raises(RunError, match=error):
        summary({"model": Convoy(), "trigger": CONTINUOUS, "broadcast": rule, "duration": 1})
