"""`platoon` at any size, with no other setting."""

import networkx as nx
import numpy as np
import pytest
from scipy import linalg

import motorcade
from motorcade import InputError
from motorcade.jobs.run import quiet_plan, simulate_plan
from motorcade.runtime.placement import default_actors
from motorcade.scenarios.loading import load
from motorcade.scenarios.plan import make_plan
from motorcade.scenarios.steps.sizing import LEVELS, log_bytes, memory_bytes


def median_updates(agents, seeds, keys):
    runs = [motorcade.simulate("platoon", agents=agents, seed=s, set=keys) for s in range(seeds)]
    for run in runs:
        assert run.summary["met"] and run.summary["min_gap"] > 0 and not run.summary["warnings"]
    return np.median([run.summary["updates"] for run in runs])


@pytest.mark.parametrize(
    ("agents", "topology", "seeds", "most"),
    [
        (2, "line", 3, 1.5),
        (20, "line", 5, 1.5),
        (100, "line", 5, 1.5),
        (1000, "line", 3, 1.5),
        (1000, "exponential", 1, 3),
    ],
)
def test_updates_stay_near_the_central_count(agents, topology, seeds, most):
    distributed = median_updates(agents, seeds, {"network.topology": topology})
    assert distributed <= most * median_updates(agents, seeds, {"trigger.kind": "barrier"})


def test_a_long_line_needs_the_leak():
    keys = {"trigger.leak": 0, "duration": 200, "model.certificate": "string"}
    assert motorcade.simulate("platoon", agents=1000, seed=2, set=keys).summary["updates"] > 1000


@pytest.mark.parametrize("time_gap", [0.3, 0.6, 1.5])
def test_the_chosen_rate_does_not_fall_with_length(time_gap):
    longest = int(160 / time_gap)  # that gets the string certificate
    for agents in (2, 20, 100, longest, longest + 1, 3000):
        plan = quiet_plan("platoon", {"model.time_gap": time_gap}, agents)
        assert plan.notes.choices["performance.rate"] >= 0.05 and not plan.notes.warnings, agents


def test_a_long_platoon_says_that_its_bound_has_a_floor_and_needs_it():
    rests, decays = (
        motorcade.simulate("platoon", agents=1000, set=keys | {"trigger.kind": "barrier"}).summary
        for keys in ({}, {"performance.floor": 0})
    )
    assert "performance.floor = 0" in rests["notes"][0] and not decays["notes"]
    early, late = np.histogram(decays["update_times"], [100, 150, 350, 400])[0][::2]
    assert rests["met"] and decays["met"] and late > 5 * early
    assert np.diff(rests["update_times"])[-20:].min() > 1


def test_the_longest_platoon_keeps_its_bound_in_little_memory():
    plan = quiet_plan("platoon", {"duration": 1}, 100_000)
    summary = simulate_plan(plan).summary
    assert summary["met"] and summary["updates"] and summary["choices"]["performance.rate"] >= 0.05
    assert memory_bytes(plan.setup) < 1e9


def test_ten_thousand_vehicles_give_one_digest_on_any_placement():
    plan = quiet_plan("platoon", {"duration": 5}, 10_000)
    one = simulate_plan(plan).summary
    assert one["met"] and one["updates"] and one["min_gap"] > 0
    for hosts in (2, 5):  # two agree on every tick, and five run ahead
        many = simulate_plan(plan, hosts).summary
        assert (one["digest"], one["messages"]) == (many["digest"], many["messages"])


@pytest.mark.parametrize(
    ("agents", "kappa", "rate"), [(5, 1000, 0.147), (100, 1000, 0.144), (300, 1000, 0.072)]
)
def test_the_string_certificates_decay_rate_is_the_reference_one(agents, kappa, rate):
    plant = quiet_plan("platoon", {"model.kappa": kappa}, agents).plant
    assert plant.decay_rate() == pytest.approx(rate, abs=6e-4)


def test_the_banded_decay_rate_is_the_dense_one():
    plant = quiet_plan("platoon", {"model.time_gap": np.linspace(0.5, 1, 30)}, 30).plant
    _, _, P, Q = (matrix.toarray() for matrix in plant.matrices())
    assert plant.decay_rate() == pytest.approx(linalg.eigvalsh(Q, P)[0], rel=1e-5)


def test_cascade_warns_and_then_refuses():
    summary = motorcade.simulate("paper", agents=40, set={"duration": 5}).summary
    assert np.isfinite(summary["final_state"]).all()
    assert any("cascade" in warning for warning in summary["warnings"])
    with pytest.raises(InputError, match="cascade.*overflow.*`platoon`"):
        motorcade.simulate("paper", agents=200)


@pytest.mark.parametrize(
    ("topology", "degree", "diameter"),
    [("exponential", 16, 5), ("regular", 4, 8), ("small_world", 8, 16)],
)
def test_long_links_shorten_the_graph(topology, degree, diameter):
    links = quiet_plan("platoon", {"network.topology": topology}, 256).graph.links
    graph = nx.Graph(links.tolist())
    assert len(graph) == 256 and max(dict(graph.degree).values()) <= degree
    assert nx.diameter(graph) <= diameter


def test_vehicles_share_actors_only_when_there_is_no_room():
    assert default_actors(32, processors=2, free=20e9) == 32
    assert default_actors(32, processors=2, free=2e9) == 2
    assert default_actors(10_000, processors=8, free=20e9) == 8


def test_an_unset_log_level_drops_to_what_fits_and_says_so():
    plans = [make_plan(load("platoon", agents=agents)) for agents in (5, 300, 10_000)]
    assert [plan.scenario.log.messages for plan in plans] == ["all", "requests", "none"]
    assert "log.messages" in plans[2].notes.remarks[-1]


def test_the_estimate_of_the_records_size_is_near(tmp_path):
    run = motorcade.run("platoon", out=tmp_path, set={"duration": 60}, engine="local")
    written = sum(path.stat().st_size for path in (run.path / "logs").iterdir())
    setup = make_plan(load("platoon", {"duration": 60})).setup
    assert 1 <= log_bytes(setup, LEVELS["all"]) / written < 1.5


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"set": {"log.messages": "all", "duration": 1e6}}, "GB free.*log.messages"),
        ({"actors": 10_000}, "--actors 10000 does not fit.*--actors"),
    ],
)
def test_what_cannot_fit_is_refused_with_a_setting_that_would(tmp_path, options, said):
    with pytest.raises(InputError, match=said):
        motorcade.run("platoon", agents=10_000, out=tmp_path / "run", **options)
    assert not list(tmp_path.iterdir())
