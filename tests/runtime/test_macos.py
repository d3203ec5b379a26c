"""The paths that macOS would take, run on Linux. mac/sitecustomize.py takes away what it lacks."""

import errno
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import llvmlite.binding as llvm
import psutil
import pytest
from support import alive, raw_logs, wait_until

import motorcade
from motorcade.compiler.kernels import machine
from motorcade.compiler.tracing import routine
from motorcade.jobs.run import quiet_plan, simulate_plan
from motorcade.runtime.cluster import membership

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="It imitates macOS on Linux.")
KEYS = {"duration": 3, "network.loss": 0.1, "log.messages": "all"}


@pytest.fixture
def mac(monkeypatch):
    folders = [str(Path(__file__).parents[1] / "mac"), *filter(None, [os.getenv("PYTHONPATH")])]
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(folders))
    monkeypatch.setenv("AS_A_TERMINAL", "1")


def test_without_proc_or_affinity_a_node_has_its_file_and_its_cores(mac):
    program = (
        "from motorcade.runtime import engine; from motorcade.runtime.cluster import membership;"
        "print(engine.cores(), membership.own_file('json').name)"
    )
    cores, name = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert int(cores) == os.cpu_count()
    assert re.fullmatch(r"node-\w+\.json", name) and name != membership.own_file("json").name


def test_a_node_may_open_more_files_than_its_terminal(mac):
    program = (
        "import resource; from motorcade.runtime.ray_start import import_ray;"
        "limit = lambda: resource.getrlimit(resource.RLIMIT_NOFILE)[0];"
        "before = limit(); import_ray(); print(before, limit())"
    )
    before, after = map(int, subprocess.check_output([sys.executable, "-c", program]).split())
    assert before == 256 and after >= 1024


def test_a_killed_run_leaves_no_process_and_is_resumed_over_tcp(mac, cli, tmp_path):
    keys = KEYS | {"duration": 400, "log.messages": "requests"}
    line = ["run", "paper", "--out=far", "--actors=2", *(f"--set={k}={keys[k]}" for k in keys)]

    def linked():
        family = psutil.Process(command.pid).children(recursive=True)
        actors = [p for p in alive(family) if p.name().startswith("ray::Vehicles")]
        ends = [{(c.laddr, c.raddr) for c in p.net_connections("tcp4")} for p in actors]
        return len(ends) == 2 and any(pair[::-1] in ends[1] for pair in ends[0]) and family

    with subprocess.Popen(cli.line(*line), cwd=tmp_path, stdout=subprocess.DEVNULL) as command:
        try:
            family = wait_until(linked)
        finally:
            command.kill()
    wait_until(lambda: not alive(family), 20)
    calm = motorcade.run("paper", set=keys, engine="local", out=tmp_path / "calm")
    resumed = cli.json("resume", "far", "--engine=local", "--actors=2")
    assert resumed["digest"] == calm.summary["digest"]
    assert raw_logs(tmp_path / "far") == raw_logs(calm.path)


def test_more_logs_than_open_files(mac, cli):
    line = ["run", "platoon", "--agents=300", "--engine=local", "--actors=8", "--out=wide"]
    summary = cli.json(*line, "--set=duration=0.5", "--set=log.messages=all")
    alone = motorcade.simulate("platoon", agents=300, set={"duration": 0.5})
    assert summary["digest"] == alone.summary["digest"]
    assert len(raw_logs(cli.folder / "wide")) == 300


def digest_on(hosts):
    return simulate_plan(quiet_plan("paper", KEYS), hosts).summary["digest"]


def test_a_python_without_memfd_shares_memory_all_the_same(monkeypatch):
    monkeypatch.delattr(os, "memfd_create", raising=False)
    assert digest_on(3) == digest_on(1)


def test_a_refused_socket_option_is_no_error(monkeypatch):
    def refuse(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr("motorcade.runtime.links.ports.LOOPBACK", None)
    monkeypatch.setattr(socket.socket, "setsockopt", refuse)
    assert digest_on(2) == digest_on(1)


def test_a_node_outlives_a_change_of_the_clock(monkeypatch):
    def member():
        return membership.Membership("", "", "", True, os.getpid(), born)

    with monkeypatch.context() as patch:
        patch.setattr(membership, "psutil", type("Mac", (), vars(psutil) | {"LINUX": False}))
        born, stated = membership.birth(psutil.Process()), psutil.Process.create_time
        if psutil.version_info >= (7, 1):  # which moves it, also on macOS
            patch.setattr(psutil.Process, "create_time", lambda process: stated(process) + 5)
        assert member().keeper()
        born = membership.birth(psutil.Process().parent())
        assert not member().keeper()


def test_a_folder_that_the_finder_has_shown_is_empty(tmp_path):
    for folder in ("run", "sweep"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / ".DS_Store").write_bytes(b"\0")
    assert motorcade.run("paper", set=KEYS, engine="local", out=tmp_path / "run").summary["met"]
    options = {"set": {"duration": 1}, "trials": 1, "engine": "local", "out": tmp_path / "sweep"}
    assert motorcade.sweep("paper", vary={"trigger.c_beta": [1]}, **options).table


def test_a_traced_model_compiles_for_apple_silicon_with_no_fused_operation(monkeypatch):
    """A fused multiply-add rounds once, so a Mac would get other bits than the other nodes."""
    texts, compiled = [], routine.machine_code
    monkeypatch.setattr(routine, "machine_code", lambda text: texts.append(text) or compiled(text))
    example = Path(__file__).parents[2] / "examples/own_generators.toml"
    motorcade.simulate(example, set={"duration": 0.1})
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    monkeypatch.setattr(machine, "processor", lambda: ("arm64-apple-darwin", "apple-m1", ""))
    monkeypatch.setattr(llvm.TargetMachine, "emit_object", lambda t, m: t.emit_assembly(m).encode())
    code = b"".join(machine.assemble(text, "main", "traced", speed=1) for text in set(texts))
    operations = set(re.findall(rb"^\s+(f\w+)", code, re.MULTILINE))
    assert {b"fmul", b"fadd"} <= operations
    assert not operations & {b"fmla", b"fmls", b"fmadd", b"fmsub", b"fnmadd", b"fnmsub"}
