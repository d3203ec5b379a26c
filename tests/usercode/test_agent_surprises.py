"""What would otherwise give a wrong number in silence, compiled and in Python."""

import random
import sys

import numpy as np
import pytest

import motorcade
from motorcade import Agent, Car, MotorcadeWarning, RunError


@pytest.fixture(params=[True, False], ids=["compiled", "python"])
def simulate(request):
    def simulate(program):
        program.compiled = request.param
        model = {"kind": "agents", "agents": 2, "program": program}
        return motorcade.simulate({"duration": 0.5, "tick": 0.01, "model": model})

    return simulate


@pytest.mark.parametrize("zero", [0.0, np.zeros(2)], ids=["number", "array"])
def test_a_jump_in_a_rate_is_told_with_a_bound_on_its_error(simulate, zero):
    class Pulse(Agent):
        def start(self):
            self.x = zero + 0.0

        def rates(self):
            return {"x": zero + (10.0 if self.t < 0.1049 else 0.0)}

    with pytest.warns(MotorcadeWarning, match="A rate that jumps"):
        result = simulate(Pulse)
    error = np.abs(result.final("x") / 1.049 - 1).max()
    assert 0.03 < error < result.summary["flow_error"]["share"] < 1.1 * error
    assert result.summary["programs"] == {"Pulse": "compiled" if Pulse.compiled else "python"}


def test_a_period_under_a_tick_is_told(simulate):
    class Hasty(Agent):
        def start(self):
            self.period, self.count = 0.002, 0

        def on_tick(self):
            self.count += self.every(self.period)

    with pytest.warns(MotorcadeWarning, match=r"every\(0.002\) is true only once .* tick = 0.002"):
        assert simulate(Hasty).final("count").tolist() == [50, 50]


@pytest.mark.parametrize("name", ["random", "np.random"])
def test_a_draw_that_ignores_the_seed_is_told(simulate, name):
    class Unseeded(Agent):
        def start(self):
            self.x = random.random() if name == "random" else np.random.rand()

    with pytest.warns(MotorcadeWarning, match=f"drew from {name}, .* self.rng"):
        simulate(Unseeded)


def test_an_exit_stops_the_run_at_its_own_time(simulate):
    class Quitter(Agent):
        def on_tick(self):
            if self.tick == 7:
                sys.exit()

    with pytest.raises(RunError, match=r"At t = 0.07 s: Quitter.on_tick .* called sys.exit"):
        simulate(Quitter)


def test_the_summary_has_the_intervals_between_broadcasts(simulate):
    class Talker(Agent):
        messages = {"a": []}

        def on_tick(self):
            if self.tick in (1, 9, 9 + 2 * self.id - 1):
                self.broadcast("a")
                self.broadcast("a")

    summary = simulate(Talker).summary
    assert summary["broadcasts"] == [6, 6] and summary["consecutive_broadcasts"] == [1, 0]
    assert summary["min_broadcast_intervals"] == [0.01, 0.03]


def test_a_car_cannot_give_a_rate_for_what_it_senses():
    class Pusher(Car):
        def rates(self):
            return {"speed": -1.0}

    with pytest.raises(RunError, match="a rate for 'speed', which is not its own"):
        motorcade.simulate("platoon", agents=2, set={"model.controller": Pusher, "duration": 0.1})
