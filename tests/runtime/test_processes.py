"""What a run does to the machine: its sockets, and the processes that it leaves."""

import inspect
import re
import shutil
import signal
import subprocess

import psutil
import pytest
from support import alive, stream, wait_until

import motorcade

LONG = ["run", "paper", "--actors=2", "--set=duration=4000", "--set=log.messages=all", "--out=run"]


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_driver_leaves_no_process_and_readable_logs(cli, tmp_path, ending):
    driver = subprocess.Popen(cli.line(*LONG), cwd=tmp_path, stderr=subprocess.PIPE, text=True)
    log = tmp_path / "run/logs/agent-00003.msgpack"
    try:
        wait_until(lambda: log.exists() and log.stat().st_size > 100_000)
        family = psutil.Process(driver.pid).children(recursive=True)
        assert len(family) >= 4
    finally:
        driver.send_signal(ending)
    said = driver.communicate(timeout=60)[1]
    wait_until(lambda: not alive(family), 20)

    _, records, end = stream(log)
    assert len(records) > 1000
    if ending == signal.SIGINT:
        assert driver.returncode == 130 and "motorcade resume run" in said
        assert end["finished"] is False
    assert "Traceback" not in said
    assert motorcade.open_run(tmp_path / "run").manifest["agents"] == 5


@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_a_local_run_binds_and_connects_on_loopback_only(cli, tmp_path):
    trace = ["strace", "-f", "--seccomp-bpf", "-e", "trace=bind,connect", "-o", "calls"]
    line = cli.line("run", "paper", "--actors=2", "--set=duration=2")
    subprocess.run([*trace, *line], cwd=tmp_path, check=True, capture_output=True, timeout=180)
    calls = (tmp_path / "calls").read_text()
    addresses = re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]*)"', calls)
    assert len(addresses) > 10
    assert set(addresses) <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


def test_ray_still_starts_its_api_server_through_the_function_that_we_replace(ray):
    from ray._private import node, services

    assert "ray._private.services.start_api_server(" in inspect.getsource(node.Node)
    assert services.start_api_server() == (None, None)
    lines = [" ".join(p.cmdline()) for p in alive(psutil.Process().children(recursive=True))]
    assert any("gcs_server" in line for line in lines)
    assert not any("dashboard/dashboard.py" in line for line in lines)
