"""Real failures never change a result."""

import random
import resource
import signal
import subprocess
import threading

import numpy as np
import psutil
import pytest
from support import alive, raw_logs, stream, wait_until

import motorcade
from motorcade import InputError, MotorcadeWarning, RunError, orchestrator
from motorcade.jobs.run import Watcher, run_plan
from motorcade.jobs.running import drive
from motorcade.runtime.placement import Placement
from motorcade.scenarios.loading import load
from motorcade.scenarios.plan import make_plan

# A poor radio keeps messages in the air and grants open across every checkpoint.
KEYS = {"duration": 120, "network.loss": 0.2, "network.jitter": 0.02, "actuator.delay": 0.02}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    run = motorcade.run("platoon", out=tmp_path_factory.mktemp("calm"), set=KEYS, engine="local")
    return run, raw_logs(run.path)


@pytest.fixture(autouse=True)
def frequent_checkpoints(monkeypatch):
    monkeypatch.setattr(orchestrator, "WINDOW_SECONDS", 0.0)  # no window passes a planned failure
    monkeypatch.setattr(drive, "CHECKPOINT_SECONDS", 0.0)
    monkeypatch.setattr(drive, "CHECKPOINT_SHARE", 1.0)


def assert_same(run, undisturbed):
    calm, logs = undisturbed
    for key in ("digest", "messages", "bytes", "late_updates", "min_gap"):
        assert run.summary[key] == calm.summary[key]
    assert raw_logs(run.path) == logs
    assert stream(run.path / "logs/agent-00001.msgpack")[2]["finished"]
    assert np.array_equal(run.states(), calm.states())
    assert np.array_equal(run.timeline()["tick"], calm.timeline()["tick"])


class At(Watcher):
    """Does something once the run has passed each of some ticks."""

    def __init__(self, ticks, action):
        self.ticks, self.action = sorted(ticks), action

    def progress(self, tick):
        if self.ticks and tick >= self.ticks[0]:
            del self.ticks[0]
            self.action()


def watched(folder, watcher, **placement):
    return run_plan(
        make_plan(load("platoon", KEYS)), folder, False, Placement(**placement), watcher
    )


def our_actors():
    family = alive(psutil.Process().children(recursive=True))
    return [process for process in family if process.name().startswith("ray::Vehicles")]


def test_a_run_survives_killed_actors(ray, tmp_path, undisturbed):
    rng = random.Random(0)

    def kill():
        threading.Timer(rng.uniform(0, 0.02), rng.choice(our_actors()).kill).start()

    with pytest.warns(MotorcadeWarning, match=r"actor of agents? \d.* on node 127.0.0.1 .*tick"):
        run = watched(
            tmp_path, At([rng.randrange(1, 1500), rng.randrange(3000, 5000)], kill), actors=3
        )
    assert run.summary["recoveries"] == 2
    assert_same(run, undisturbed)


def test_a_run_survives_a_stalled_actor(ray, tmp_path, undisturbed):
    wait_until(lambda: not our_actors())
    stalled = []

    def stall():
        stalled.append(our_actors()[0])
        stalled[0].suspend()

    with pytest.warns(MotorcadeWarning, match="stopped answering, at tick"):
        run = watched(tmp_path, At([2000], stall), actors=2, timeout=2.0)
    assert_same(run, undisturbed)
    wait_until(lambda: not alive(stalled), 20)


def test_a_failure_that_keeps_coming_ends_in_an_error(ray, tmp_path, monkeypatch):
    class Fatal(motorcade.Trigger):
        def margin(self, now):
            if now.t > 0.005:
                psutil.Process().kill()
            return -1.0

    monkeypatch.setattr(drive, "ATTEMPTS", 1)
    with pytest.raises(
        RunError, match=r"agents 1 to 5 on node 127.0.0.1 died, at tick \d+.*recover"
    ):
        motorcade.run({"duration": 1, "trigger": Fatal()}, out=tmp_path, actors=1)


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize(("tick", "before", "after"), [(1, 1, 2), (4000, 1, 3), (4000, 4, 1)])
def test_resume_after_ctrl_c_on_other_hosts(tmp_path, undisturbed, tick, before, after):
    with pytest.raises(KeyboardInterrupt):
        watched(tmp_path, At([tick], interrupt), engine="local", actors=before)
    assert (tmp_path / "checkpoint.msgpack").exists()
    assert_same(motorcade.resume(tmp_path, actors=after), undisturbed)


@pytest.mark.parametrize("victim", ["checkpoint.msgpack", "logs/agent-00002.msgpack"])
def test_resume_starts_again_when_a_file_was_cut(tmp_path, undisturbed, victim):
    with pytest.raises(KeyboardInterrupt):
        watched(tmp_path, At([4000], interrupt), engine="local")
    (tmp_path / victim).write_bytes((tmp_path / victim).read_bytes()[:500])
    assert_same(motorcade.resume(tmp_path), undisturbed)


def start(cli, **options):
    keys = [f"--set={key}={value}" for key, value in KEYS.items()]
    line = cli.line("run", "platoon", *keys, "--engine=local", "--actors=5", "--out=run")
    return subprocess.Popen(line, cwd=cli.folder, stderr=subprocess.PIPE, text=True, **options)


def test_resume_refuses_a_live_run_and_finishes_a_killed_one(ray, cli, tmp_path, undisturbed):
    log, size = tmp_path / "run/logs/agent-00001.msgpack", random.Random(1).randrange(1000, 99000)
    with start(cli) as driver:
        try:
            wait_until(lambda: log.exists() and log.stat().st_size > size)
            driver.send_signal(signal.SIGSTOP)
            with pytest.raises(InputError, match="still going"):
                motorcade.resume(tmp_path / "run")
        finally:
            driver.kill()
    assert not (tmp_path / "run/summary.json").exists()
    assert_same(motorcade.resume(tmp_path / "run", engine="ray", actors=2), undisturbed)

    written = {path: path.stat().st_mtime_ns for path in (tmp_path / "run").rglob("*")}
    assert cli.json("resume", "run")["digest"] == undisturbed[0].summary["digest"]
    assert written == {path: path.stat().st_mtime_ns for path in (tmp_path / "run").rglob("*")}


def test_resume_after_the_disk_has_no_more_room(cli, tmp_path, undisturbed):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000, 2_000_000))

    with start(cli, preexec_fn=limit) as driver:
        said = driver.communicate(timeout=120)[1]
    assert driver.returncode == 1 and "motorcade resume run" in said and "Traceback" not in said
    assert_same(motorcade.resume(tmp_path / "run"), undisturbed)
