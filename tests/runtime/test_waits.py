"""No wait is both unbounded and silent. test_cluster.py has those for other laptops."""

import fcntl
import subprocess
from concurrent.futures import Future
from types import SimpleNamespace

import pytest

import motorcade
from motorcade import MotorcadeWarning, RunError
from motorcade.compiler.kernels import cache
from motorcade.runtime.gateway import local_gateway
from motorcade.runtime.local import LocalEngine
from motorcade.runtime.tasks import run_tasks

STUCK = """
import time
import motorcade

class Stuck(motorcade.Model):
    agents, compiled = 2, False
    def initial(self, rng): return [[1.0], [2.0]]
    def neighbours(self, i): return [3 - i]
    def control(self, i, x, near): return -2.0 * x
    def certificate(self, i, x, near): return float(x @ x)
    def dynamics(self, i, x, u, near):
        if i == 2 and x[0] < 1.0:  # in the midst of the run
            time.sleep(600)
        return u
"""


def test_a_model_that_is_stuck_in_a_thread_is_named_and_the_command_ends(cli, tmp_path):
    (tmp_path / "stuck.py").write_text(STUCK)
    (tmp_path / "stuck.toml").write_text(
        'model = { kind = "python", source = "stuck.py:Stuck" }\nperformance.rate = 0.5'
    )
    said = cli("run", "stuck.toml", "--engine=local", "--actors=2", "--timeout=0.5", status=1)
    assert "agent 2 on node 127.0.0.1 stopped answering" in said.stderr


def test_a_run_says_where_it_waits_before_it_gives_up(monkeypatch):
    class Silent(LocalEngine):
        def call(self, method, arguments):
            return [Future()] if method == "advance" else super().call(method, arguments)

    monkeypatch.setenv("MOTORCADE_NOTICE_SECONDS", "0.1")
    monkeypatch.setattr("motorcade.jobs.run.LocalEngine", lambda hosts: Silent(hosts, 0.1))
    told = pytest.warns(MotorcadeWarning, match="No actor on 127.0.0.1 has answered")
    with told, pytest.raises(RunError, match="stopped answering"):
        motorcade.simulate("paper")


def test_a_suspended_compiler_holds_up_no_other_for_good(tmp_path, monkeypatch):
    compiled = []

    def compiler(line, **_):
        compiled.append(line[-1])
        return subprocess.CompletedProcess(line, 0)

    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    monkeypatch.setattr(cache, "TURN", 0.1)
    monkeypatch.setattr(cache.subprocess, "run", compiler)
    with (tmp_path / "hash.lock").open("w") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        cache._compile({"hash": SimpleNamespace(name="step")})
    assert compiled == ["step"]


def test_a_ray_that_does_not_start_is_given_up(monkeypatch):
    monkeypatch.setattr("motorcade.runtime.gateway.running_ray", lambda: None)
    monkeypatch.setattr("motorcade.runtime.gateway.DRIVER", "import time; time.sleep(600)")
    monkeypatch.setenv("MOTORCADE_ANSWER_SECONDS", "0.2")
    with pytest.raises(RunError, match="not answered for 0.2 s"), local_gateway() as gateway:
        gateway.result(gateway.ready)


@pytest.mark.filterwarnings("error::motorcade.errors.MotorcadeWarning")
def test_a_sweep_says_where_it_waits_and_passes_over_a_node_without_cores(monkeypatch):
    def entry(name, **resources):
        ports = dict.fromkeys(("NodeManagerPort", "ObjectManagerPort"), 0)
        names = dict.fromkeys(("NodeID", "NodeManagerAddress", "NodeManagerHostname"), name)
        return ports | names | {"Resources": resources}

    stuck = SimpleNamespace(
        nodes=lambda: [entry("idle"), entry("busy", CPU=2.0)],
        result=lambda answer: answer,
        require_open=lambda: None,
        task=lambda *_, **__: Future(),
    )
    monkeypatch.setenv("MOTORCADE_NOTICE_SECONDS", "0.5")
    with pytest.raises(MotorcadeWarning, match=r"Still waiting for 2 on busy\. Ctrl-C"):
        next(run_tasks(stuck, [b""] * 5, None))
