"""A run measures the round trip, says what it will cost, and leaves out a node that slows it."""

import json
import re
import shlex
import warnings
from contextlib import ExitStack, closing
from functools import partial

import laptops
import pytest
from support import raw_logs

import motorcade
from motorcade.jobs.run import quiet_plan
from motorcade.orchestrator import place
from motorcade.runtime.cluster import selection
from motorcade.runtime.cluster.survey import Node

KEYS = {"model.certificate": "spacing", "trigger.leak": 0.16}


@pytest.fixture(scope="module")
def plans():
    return {cars: quiet_plan("platoon", KEYS, cars) for cars in (5, 2000, 100_000)}


@pytest.fixture
def choose(plans, monkeypatch):
    def choose(cars, trips, hosts=None, free=8e9):
        """The nodes used, of one core each; whether there are halos; and what was said."""
        nodes = [Node(str(k), f"10.77.0.{k}", "n", not k, 1, (k,), free) for k in range(len(trips))]
        monkeypatch.setattr(selection, "round_trip", lambda _, port: trips[port] / 1000)
        plan = plans[cars]
        with warnings.catch_warnings(record=True, action="always") as said:
            split = partial(place, plan.graph, plan.setup.couplings)
            chosen = selection.select(plan.setup, split, nodes, hosts)
        used = sorted({int(node.id) for node in chosen.homes})
        return used, bool(chosen.pace.places[0].halo), " ".join(str(w.message) for w in said)

    return choose


def test_a_fast_link_changes_nothing(choose):
    assert choose(5, [0.05, 0.2]) == ([0, 1], False, "")


@pytest.mark.parametrize("cars", [5, 2000])
def test_a_node_that_would_slow_the_run_is_left_out(choose, cars):
    used, _, said = choose(cars, [5, 0.05, 0.1])
    assert used == [1, 2]
    assert re.search(r"10.77.0.0 \(n\) is 5.0 ms.* leaves out 10.77.0.0.* --actors \d+ uses", said)


def test_actors_overrides_and_the_cost_is_told(choose):
    used, halos, said = choose(5, [0.05, 5], hosts=5)
    assert (used, halos) == ([0, 1], False)
    assert re.search(r"on every tick, and the run should take about \d+ s, against", said)


def test_a_single_actor_stays_on_this_side_of_the_link(choose):
    assert choose(2000, [5, 0.05], hosts=1) == ([1], False, "")


def test_a_large_run_takes_the_nodes_that_pay(choose):
    used, halos, said = choose(100_000, [0.05, 3, 400])
    assert (used, halos) == ([0, 1], True) and "leaves out 10.77.0.2," in said


def test_a_slow_node_is_kept_for_its_memory(choose):
    assert choose(100_000, [0.05, 400], free=4.4e8)[0] == [0, 1]


@pytest.mark.skipif(not laptops.can_delay(), reason="needs root, ip, nft and wirefilter")
def test_on_a_real_slow_link(tmp_path):
    keys = KEYS | {"duration": 4, "log.messages": "all"}
    calm = motorcade.run("platoon", agents=80, set=keys, engine="local", out=tmp_path / "calm")
    with ExitStack() as stack:
        switch = stack.enter_context(closing(laptops.switch()))
        head, second = (
            stack.enter_context(closing(laptops.Laptop(switch, k, tmp_path))) for k in (1, 2)
        )
        join = shlex.split(re.search(r"(cluster join .*)", head("cluster", "start")[0])[1])
        second(*join)
        second.delay(5)
        line = ["run", "platoon", "--agents=80", "--address", join[3], "--actors=2", "--json"]
        printed, said = head(
            *line, "--out", tmp_path / "far", *(f"--set={k}={keys[k]}" for k in keys)
        )
    summary = json.loads(printed)
    assert (summary["nodes"], summary["digest"]) == (2, calm.summary["digest"])
    assert raw_logs(tmp_path / "far") == raw_logs(calm.path)
    assert float(re.search(r"node 10.77.0.2 \S+ is ([\d.]+) ms.* once in about", said)[1]) > 4
