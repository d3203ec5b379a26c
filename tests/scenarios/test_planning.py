"""Planning goes one way, and a new plant needs little more than its step."""

from functools import partial

import numpy as np
import pytest

from motorcade import InputError
from motorcade.choices import Choices, Context
from motorcade.controls.plants.base import Plant
from motorcade.controls.plants.common import choose_duration
from motorcade.jobs.run import simulate_plan
from motorcade.scenarios.loading import load
from motorcade.scenarios.plan import make_plan
from motorcade.scenarios.schema import PLANTS


class Halving(Plant):
    """It has no input, no certificate and no equations in NumPy."""

    kind, certified, state_names = "halving", False, ("x",)

    def __init__(self, choices):
        super().__init__(choices)
        choose_duration(choices)
        self.initial = np.array([[32.0], [64.0]])

    def parts(self, choices, sigma):
        choices.interpreted = True
        return [self.attach]

    @staticmethod
    def attach(builder):
        x = builder.block.x
        builder.block.step.add(partial(np.multiply, x, 0.5, out=x))


@pytest.fixture
def halving(monkeypatch):
    monkeypatch.setitem(PLANTS, "halving", Halving)
    return lambda keys: load({"duration": 0.05}, keys).changed({"model.kind": "halving"})


def test_a_plant_with_no_input_needs_no_trigger(halving):
    plan = make_plan(halving({}))
    summary = simulate_plan(plan).summary
    assert summary["final_state"] == [[1.0], [2.0]]
    assert plan.setup.interpreted and not summary["updates"] and not summary["warnings"]


def test_a_trigger_for_a_plant_with_no_input_is_refused(halving):
    with pytest.raises(InputError, match=r"no input for a trigger to update. Remove \[trigger\]"):
        make_plan(halving({"trigger.kind": "barrier"}))


@pytest.mark.parametrize(
    "change",
    [
        lambda step: step.choose("trigger.sigma", 0.5),
        lambda step: step.impose("seed", 1),
        lambda step: step.keep("late", np.ones(1)),
    ],
)
def test_a_step_that_is_over_can_settle_nothing_more(change):
    step = Choices(load({}), Context())
    later = step.following()
    change(later)
    with pytest.raises(AssertionError, match="is over"):
        change(step)
    assert step.scenario == load({}) and not step.constants
