import runpy
import subprocess
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import motorcade
from motorcade.agents.setup import Pace
from motorcade.records.describing import described
from motorcade.runtime.hosts import pacing
from motorcade.usercode.programs.compiled.rows import Rows

EXAMPLE = Path(motorcade.__file__).parent / "examples" / "piped_agent.py"


class FakeTime:
    """Time passes only when somebody sleeps or works. A sleep may end early."""

    def __init__(self):
        self.now, self.seen = 100.0, []
        self.on_sleep = lambda seconds: None

    def perf_counter(self):
        return self.now

    def sleep(self, seconds):
        self.on_sleep(seconds)
        self.now += seconds + 1e-9 if seconds < 0.01 else 0.9 * seconds


@pytest.fixture
def wall(monkeypatch):
    monkeypatch.setattr(pacing, "time", fake := FakeTime())
    return fake


def working(wall, cost=lambda tick: 0.0, duration=1.0):
    class Worker(motorcade.Agent):
        compiled = False

        def start(self):
            wall.now += 30.0

        def on_tick(self):
            if self.id == 1:
                wall.seen.append(wall.now)
                wall.now += cost(self.tick)

    model = {"kind": "agents", "agents": 2, "program": Worker}
    return {"duration": duration, "tick": 0.01, "model": model}


@pytest.mark.parametrize("pace", [1, 2, 1e-4])
def test_each_tick_begins_at_its_time_and_the_start_is_not_counted(wall, tmp_path, pace):
    run = motorcade.run(working(wall), out=tmp_path / "r", engine="local", pace=pace)
    lateness = np.array(wall.seen) - wall.seen[0] - np.arange(100) * 0.01 / pace
    assert lateness.min() > -1e-11 and lateness.max() < 1e-6
    assert run.summary["pace"]["on_time"] == 1.0 and not run.summary["pace"]["fell_behind"]


def test_a_stall_is_counted_and_caught_up(wall, tmp_path):
    # Tick 20 takes 10.5 ticks. So tick 21 is 9.5 late, 22 is 8.5, ..., 29 is 1.5 and 30 is 0.5.
    scenario = working(wall, lambda tick: 0.105 * (tick == 20))
    with pytest.warns(motorcade.MotorcadeWarning, match="fell behind --pace 1: 9 % of its ticks"):
        run = motorcade.run(scenario, out=tmp_path / "r", engine="local", pace=1)
    figures = {"on_time": 0.91, "mean_lateness": 0.5 / 100, "max_lateness": 0.095}
    figures |= {"factor": 1.0, "final_lateness": 0.0, "fell_behind": True}
    assert run.summary["pace"] == pytest.approx(figures, abs=1e-7)
    assert "FELL BEHIND: 91 % of ticks" in described(run.summary)


@pytest.mark.parametrize("hosts", [1, 2])
def test_the_clock_stands_while_a_handler_is_compiled(wall, tmp_path, monkeypatch, hosts):
    class Late(motorcade.Agent):
        messages = {"ping": []}

        def start(self):
            self.pings = 0

        def on_tick(self):
            if self.tick == 10 and self.id == 1:
                self.broadcast("ping")

        def on_message(self, message):
            self.pings += 1

    def slowly(*arguments):
        wall.now += 5.0
        return quickly(*arguments)

    quickly, model = Rows.compile, {"kind": "agents", "agents": 2, "program": Late}
    monkeypatch.setattr(Rows, "compile", slowly)
    scenario = {"duration": 0.5, "tick": 0.01, "model": model}
    run = motorcade.run(scenario, out=tmp_path / "r", engine="local", actors=hosts, pace=1)
    assert run.summary["programs"] == {"Late": "compiled"} and run.final("pings")[1] == 1
    assert run.summary["pace"]["max_lateness"] < 1.0


def test_hosts_of_one_machine_share_an_origin_and_ignore_other_clocks(wall):
    def pool(data):
        wall.now += 1.0
        others = [wall.now - 0.25, wall.now - 5e5, wall.now + 7.0]
        return [(0, data), *((1, pacing.TIME.pack(moment)) for moment in others)]

    def run(until):
        wall.seen += [wall.now] * (until - block.tick)
        block.tick = until

    block = SimpleNamespace(tick=0)
    pacer = pacing.Pacer(SimpleNamespace(block=block, programs=None), Pace(10.0, 0))
    pacer.pool = pool
    pacer.run(3, run)
    assert wall.seen == pytest.approx([100.0, 111.75, 121.75], abs=1e-6)


def test_a_slow_run_sleeps_in_the_driver_with_all_records_written(wall, tmp_path):
    def on_sleep(seconds):
        if seconds > 1.01 * pacing.LEAD_SECONDS:
            reached = motorcade.open_run(tmp_path / "r").timeline()["tick"].max()
            waits.add((reached, len(wall.seen) - 1))

    waits, wall.on_sleep = set(), on_sleep
    scenario = working(wall, duration=0.05)
    with warnings.catch_warnings(action="ignore"):  # the run is still going
        motorcade.run(scenario, out=tmp_path / "r", engine="local", pace=1e-4)
    assert waits == {(tick, tick) for tick in range(5)}


@pytest.mark.filterwarnings("ignore::motorcade.MotorcadeWarning")
@pytest.mark.parametrize("radio", [{}, {"network.loss": 0.2, "network.latency": 0.004}])
def test_pace_changes_no_result_and_no_message(tmp_path, radio):
    given = {"set": {"duration": 0.6} | radio, "engine": "local"}
    free = motorcade.run("platoon", out=tmp_path / "free", **given)
    paced = motorcade.run("platoon", out=tmp_path / "paced", actors=3, pace=3, **given)
    assert paced.summary["digest"] == free.summary["digest"] and "pace" not in free.summary
    assert paced.logs(2).tobytes() == free.logs(2).tobytes()


def test_resume_takes_a_pace_of_its_own(wall, tmp_path):
    def interrupt(seconds):
        if wall.now > 102.0:
            raise KeyboardInterrupt

    wall.on_sleep, given = interrupt, {"set": {"duration": 3.0}}
    with pytest.raises(KeyboardInterrupt):
        motorcade.run("consensus", out=tmp_path / "r", engine="local", pace=1, **given)
    wall.on_sleep = lambda seconds: None
    summary = motorcade.resume(tmp_path / "r", pace=2).summary
    assert summary["digest"] == motorcade.simulate("consensus", **given).summary["digest"]
    assert summary["pace"]["factor"] == 2.0 and summary["pace"]["on_time"] == 1.0


@pytest.mark.parametrize("pace", [0, -1, float("nan"), float("inf"), "fast", True])
def test_a_bad_pace_is_refused_before_a_folder_is_made(tmp_path, pace):
    with pytest.raises(motorcade.InputError, match="--pace .* 2 is twice as fast"):
        motorcade.run("consensus", out=tmp_path / "r", engine="local", pace=pace)
    assert not (tmp_path / "r").exists()


def test_on_end_is_called_once_when_an_agent_leaves_or_the_run_is_over():
    class Tidy(motorcade.Agent):
        def on_end(self):
            ended.append((self.id, self.tick))

    ended, model = [], {"kind": "agents", "agents": 3, "program": Tidy}
    events = [{"time": 0.5, "leave": 2}]
    motorcade.simulate({"duration": 1.0, "tick": 0.1, "model": model, "events": events})
    assert ended == [(2, 5), (1, 9), (3, 9)]


@pytest.mark.parametrize("interrupted", [False, True])
def test_the_piped_agent_acts_and_its_child_ends(wall, tmp_path, monkeypatch, interrupted):
    def started(*arguments, **options):
        children.append(popen(*arguments, **options))
        return children[-1]

    def interrupt(seconds):
        raise KeyboardInterrupt

    children, popen, scenario = [], subprocess.Popen, runpy.run_path(str(EXAMPLE))["SCENARIO"]
    monkeypatch.setattr(subprocess, "Popen", started)
    if interrupted:
        wall.on_sleep = interrupt
        with pytest.raises(KeyboardInterrupt):
            motorcade.run(scenario, out=tmp_path / "r", engine="local", pace=1)
    else:
        run = motorcade.run(scenario, out=tmp_path / "r", engine="local", pace=1)
        assert set(run.states(1, until=0.99)["x"][1:]) == {10.0}
        assert np.ptp(run.final("x")) < 0.05 and run.final("x").min() > 8.0  # they began under 6
    assert [child.returncode for child in children if child.args[-1] == "child"] == [0]
