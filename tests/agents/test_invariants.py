"""Random graphs, faults and placements. A failing test's name holds its seed.

MOTORCADE_SEEDS=1000 tries more of them.
"""

import os
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from support import raw_logs

import motorcade
from motorcade.choices import Context
from motorcade.jobs.run import quiet_plan, simulate_plan
from motorcade.network.messages import RECEIVED, SENSOR, SENT
from motorcade.scenarios.plan import make_plan

SEEDS = sorted({*range(int(os.environ.get("MOTORCADE_SEEDS", 20))), 138})  # 138 has a late agent


def drawn(seed):
    rng = np.random.default_rng(seed)
    agents = int(rng.integers(2, 10))
    graph = nx.random_labeled_tree(agents, seed=seed)
    graph.add_edges_from(rng.integers(agents, size=(rng.integers(4), 2)).tolist())
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))

    def sometimes(value, chance=0.4):
        return value if rng.random() < chance else 0 * value

    network = {
        "latency": sometimes(rng.uniform(0, 0.03)),
        "jitter": sometimes(rng.uniform(0, 0.03)),
        "loss": sometimes(rng.uniform(0, 0.5)),
        "burst": sometimes(rng.uniform(0.02, 0.1)),
        "feedforward": bool(sometimes(1, 0.2)),
    }
    if network["feedforward"]:
        nx.add_path(graph, range(agents))
    if sometimes(1, 0.3):
        start, ends = rng.uniform(0, 6), list(graph.edges)[0]
        network["outages"] = [{"start": start, "end": start + 1, "between": np.add(ends, 1)}]
    kinds = ["distributed"] * 6 + ["barrier", "dynamic", "periodic", "partitioned", "regularized"]
    scenario = {
        "duration": 8,
        "seed": seed,
        "model": {"agents": agents},
        "trigger": {"kind": str(rng.choice(kinds)), "leak": sometimes(0.3)},
        "network": network | {"edges": graph},
        "actuator": {"delay": sometimes(0.03, 0.2), "disturbance": sometimes(0.05, 0.2)},
        "log": {"messages": "all", "states": 0.01},
    }
    return scenario, graph, int(rng.integers(2, agents + 1))


def check_messages(run, graph):
    """Each message goes along an edge and ends exactly once, no earlier than it was sent."""
    sent, ended, delivered = Counter(), Counter(), 0
    for records in raw_logs(run.path).values():
        for event, when, _, message in records:
            if message[0] < SENSOR:
                assert graph.has_edge(message[1] - 1, message[2] - 1) and when >= message[3]
                (sent if event == SENT else ended)[message] += 1
                delivered += event == RECEIVED
    assert sent == ended and len(sent) == sent.total()
    counts = {"sent": len(sent), "delivered": delivered, "dropped": len(sent) - delivered}
    assert run.summary["messages"] == counts


def check_sums(run, exact):
    """The estimates never add up to less than the true sum."""
    states, bound = run.states(), run.timeline()["S"]
    excess = (states["a"] - states["W"]).reshape(len(bound), -1).sum(axis=1) / bound
    assert excess.min() > -1e-9
    assert excess.max() < 1e-9 or not exact


@pytest.mark.parametrize("seed", SEEDS)
def test_invariants(tmp_path, seed):
    scenario, graph, hosts = drawn(seed)
    one = motorcade.run(scenario, out=tmp_path / "one", engine="local")
    many = motorcade.run(scenario, out=tmp_path / "many", engine="local", actors=hosts)
    quiet = motorcade.simulate(scenario)
    for key in ("digest", "messages", "bytes", "late_updates", "met"):
        assert one.summary[key] == many.summary[key] == quiet.summary[key], key
    assert raw_logs(one.path) == raw_logs(many.path)
    check_messages(one, graph)

    network, kind = scenario["network"], scenario["trigger"]["kind"]
    ideal = not any(network.get(key) for key in ("latency", "jitter", "loss", "outages"))
    if kind == "distributed":
        check_sums(one, exact=ideal)
    if ideal and kind in ("distributed", "barrier") and not any(scenario["actuator"].values()):
        assert one.summary["met"]


def stormy(seed, estimator="grants"):
    """A radio on which waves travel, cross and get lost, with epochs far apart in the outages."""
    scenario, graph, _ = drawn(seed)
    rng, edges = np.random.default_rng([seed, 1]), np.add(list(graph.edges), 1).tolist()
    outages = [
        {"start": t, "end": t + rng.uniform(0.1, 3), "between": edges[rng.integers(len(edges))]}
        | {"one_way": bool(rng.integers(2))}
        for t in rng.uniform(0, 6, rng.integers(4))
    ]
    scenario["network"] |= {
        "latency": rng.choice([0, 0.01, 0.05, 0.2]),
        "jitter": rng.choice([0, 0.02, 0.3]),
        "loss": rng.uniform(0.05, 0.6),
        "lead": rng.choice([0, 0, 0.03]),
        "outages": outages,
    }
    scenario["trigger"] |= {"kind": "distributed", "rho_a": rng.uniform(1, 10)}
    return quiet_plan(scenario, {"trigger.estimator": estimator})


def least_excess(plan):
    """Of the estimates' sum over the true sum, in units of S, on any tick."""
    rows = simulate_plan(plan).timeline()
    assert len(rows) == plan.ticks + 1
    return ((rows["sum_a"] - rows["g"] - plan.setup.gain * rows["V"]) / rows["S"]).min()


@pytest.mark.parametrize(("estimator", "times"), [("grants", 3), ("quiet", 1)])
def test_waves_never_take_the_estimates_below_the_true_sum(estimator, times):
    seeds = range(times * len(SEEDS))
    assert [seed for seed in seeds if not least_excess(stormy(seed, estimator)) > -1e-9] == []


@pytest.mark.parametrize("estimator", ["grants", "quiet"])
@pytest.mark.parametrize(("scenario", "agents"), [("platoon", 300), ("brake", 50)])
def test_nor_do_those_of_long_lines_with_what_is_chosen_for_them(scenario, agents, estimator):
    """They have a floor, a leak or tapered shares, and many waves under way at once."""
    keys = {"network.latency": 0.05, "network.loss": 0.1, "trigger.estimator": estimator}
    assert least_excess(quiet_plan(scenario, keys | {"duration": 15}, agents)) > -1e-9


def test_without_holdbacks_they_do():
    """Runs of format 1 have none."""
    plans = (make_plan(stormy(seed).scenario, Context(format=1)) for seed in range(10))
    assert sum(least_excess(plan) < -1e-3 for plan in plans) >= 5
