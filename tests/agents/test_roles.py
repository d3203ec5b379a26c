"""The order of a block's parts comes from `tick.ROLES`, and each array has one owner."""

import random
from dataclasses import replace

import pytest

from motorcade.agents.builder import Builder
from motorcade.agents.tick import ROLES
from motorcade.jobs.run import simulate_plan
from motorcade.runtime.hosts.state import layout_of
from motorcade.scenarios.loading import load
from motorcade.scenarios.plan import make_plan

BUSY = {
    "duration": 2.0,
    "leader.manoeuvre": "sine",
    "actuator.delay": 0.02,
    "actuator.disturbance": 0.1,
    "network.loss": 0.1,
    "network.feedforward": True,
    "network.bit_rate": 1e6,
    "broadcast.kind": "threshold",
}
ISS = {"duration": 2.0, "trigger.kind": "barrier", "trigger.g": "iss"}


def with_parts(plan, parts):
    return replace(plan, setup=replace(plan.setup, parts=parts))


@pytest.mark.parametrize(("name", "keys"), [("platoon", BUSY), ("tabuada", ISS)])
def test_shuffled_parts_give_the_same_run(name, keys):
    plan = make_plan(load(name, keys))
    digest, parts = simulate_plan(plan).summary["digest"], list(plan.setup.parts.items())
    for seed in range(4):
        random.Random(seed).shuffle(parts)
        shuffled = with_parts(plan, dict(parts))
        assert layout_of(shuffled.setup) == layout_of(plan.setup)
        assert simulate_plan(shuffled).summary["digest"] == digest


def test_a_hook_calls_its_parts_in_the_order_of_their_roles():
    called = []

    def part(role):
        return lambda builder: builder.block.act.add(lambda: called.append(role))

    plan = make_plan(load("tabuada", {"duration": 0.1}))
    parts = {role: [*plan.setup.parts.get(role, ()), part(role)] for role in reversed(ROLES)}
    simulate_plan(with_parts(plan, parts))
    assert called == list(ROLES) * (plan.ticks + 1)


@pytest.mark.parametrize(("role", "array"), [("trigger", "desired"), ("trigger", "a")])
def test_a_part_cannot_rebind_an_array_of_another(role, array):
    def rebind(builder):
        setattr(builder.block, array, getattr(builder.block, array).copy())

    setup = make_plan(load("platoon", {"duration": 1.0})).setup
    parts = setup.parts | {role: [*setup.parts[role], rebind]}
    with pytest.raises(AssertionError, match=f"rebinds .*'{array}'"):
        Builder(replace(setup, parts=parts), 1, 2)
