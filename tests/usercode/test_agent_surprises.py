"""What would otherwise give a wrong number in silence, compiled and in Python."""

import random
import sys

import numpy as np
import pytest

import motorcade
from motorcade import Agent, Car, MotorcadeWarning, RunError
from motorcade.jobs.run import Placement, Watcher, run_plan
from motorcade.scenarios.loading import load
from motorcade.scenarios.plan import make_plan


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


def test_an_agent_stays_compiled_after_a_checkpoint(tmp_path, monkeypatch):
    class Stopper(Watcher):
        def progress(self, tick):
            if 0 < tick < 500:
                raise KeyboardInterrupt

    (tmp_path / "mine.py").write_text(
        "import motorcade\n"
        "class Counter(motorcade.Agent):\n"
        "    def start(self): self.counts = [0, 0]\n"
        "    def on_tick(self): self.counts[0] += 1\n"
    )
    for name in ("orchestrator.WINDOW_SECONDS", "jobs.running.drive.CHECKPOINT_SECONDS"):
        monkeypatch.setattr(f"motorcade.{name}", 0.0)
    model = {"kind": "agents", "agents": 2, "program": f"{tmp_path}/mine.py:Counter"}
    plan = make_plan(load({"duration": 5, "tick": 0.01, "model": model}))
    with pytest.raises(KeyboardInterrupt):
        run_plan(plan, tmp_path / "run", False, Placement("local"), Stopper())
    assert list((tmp_path / "run").glob("checkpoint*"))
    summary = motorcade.resume(tmp_path / "run", engine="local").summary
    assert summary["programs"] == {"Counter": "compiled"} and not summary["notes"]
