"""A cluster of three real Ray nodes, each in a network namespace. Its tests share it, in order."""

import json
import re
import shlex
import shutil
import stat
from contextlib import ExitStack, closing
from types import SimpleNamespace

import laptops
import pytest
from support import alive, raw_logs, wait_until

import motorcade

pytestmark = pytest.mark.skipif(not laptops.possible(), reason="needs root, ip and nft")

MODEL = """
import os, time
import motorcade
from parts.gains import pull

class Chain(motorcade.Model):
    agents, calls = 6, 0
    def __init__(self, hold=""): self.hold = hold
    def initial(self, rng):
        if sign := os.environ.get("STUCK"):  # on one node only
            open(sign, "w").close()
            time.sleep(600)
        return rng.normal(size=(6, 1))
    def neighbours(self, i): return [j for j in (i - 1, i + 1) if 1 <= j <= 6]
    def control(self, i, x, near): return pull(x)
    def certificate(self, i, x, near): return float(x @ x)
    def dynamics(self, i, x, u, near):
        self.calls += i == 6
        while self.calls > 3500 and os.path.exists(self.hold):  # until the test is ready
            open(self.hold + "ing", "w").close()
            time.sleep(0.02)
        return 0.05 * sum(near.values()) + u
"""
SCENARIO = """
duration = 0.3
model = { kind = "python", source = "chain.py:Chain" }
performance.rate = 0.3
network.edges = "edges.csv"
"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Only `head` can see the folder `work`, which has a scenario with files of its own."""
    home, work = tmp_path_factory.mktemp("home"), tmp_path_factory.mktemp("work")
    (work / "parts").mkdir()
    (work / "parts/gains.py").write_text("def pull(x): return -2.0 * x\n")
    (work / "chain.py").write_text(MODEL)
    (work / "size.py").write_text("def size(result): return result.states()['V'].sum()\n")
    (work / "chain.toml").write_text(SCENARIO)
    (work / "edges.csv").write_text("1,2\n2,3\n3,4\n4,5\n5,6\n")
    with ExitStack() as stack:
        switch = stack.enter_context(closing(laptops.switch()))
        head, second, third, outsider = machines = [
            stack.enter_context(closing(laptops.Laptop(switch, k, home))) for k in (1, 2, 3, 4)
        ]
        for laptop in machines[1:]:
            laptop.hide(work)
        head.shell("ip link add tun0 type bridge; ip address add 10.8.0.5/24 dev tun0")
        head.shell("ip link set tun0 up")

        def traced(name):
            trace = ["strace", "-D", "-f", "--seccomp-bpf", "-e", "trace=connect"]
            return [*trace, "-o", home / f"{name}.calls"] if shutil.which("strace") else []

        printed = head("cluster", "start", before=traced("start"))[0]
        join = shlex.split(re.search(r"motorcade (cluster join .*)", printed)[1])
        for end in [second.begin(*join, before=traced("join")), third.begin(*join)]:
            end()
        names = {"head": head, "second": second, "third": third, "outsider": outsider}
        yield SimpleNamespace(
            **names, home=home, work=work, join=join, address=join[3], traced=traced
        )


def test_the_head_passes_over_a_vpn_and_keeps_its_token_private(lab):
    assert lab.address == "10.77.0.1:6379"
    holders = [file for file in lab.home.glob("motorcade/*") if lab.join[-1] in file.read_text()]
    assert [stat.S_IMODE(file.stat().st_mode) for file in holders] == [0o600] * 3
    assert not any(lab.join[-1] in " ".join(p.cmdline()) for p in alive(lab.third.processes()))
    assert "already in the cluster" in lab.head("cluster", "start", status=2)[1]


def test_a_users_model_runs_and_sweeps_on_nodes_that_lack_its_files(lab):
    keys = {"metrics.size": f"{lab.work}/size.py:size"}
    line = ["chain.toml", "--set=metrics.size=size.py:size", "--address", lab.address, "--json"]
    ran = lab.head("run", *line, "--actors=3", folder=lab.work, before=lab.traced("run"))[0]
    alone = [
        motorcade.simulate(lab.work / "chain.toml", seed=k, set=keys).summary for k in range(6)
    ]
    assert json.loads(ran)["nodes"] == 3 and json.loads(ran)["digest"] == alone[0]["digest"]
    swept = json.loads(lab.head("sweep", *line, "--trials=6", folder=lab.work)[0])
    assert [row["digest"] for row in swept["rows"]] == [summary["digest"] for summary in alone]
    sizes = [json.loads(ran)["metrics"]["size"], *(row["size"] for row in swept["rows"][1:])]
    assert sizes == [summary["metrics"]["size"] for summary in alone] and all(sizes)


def test_a_laptop_that_cannot_join_is_told_why_and_leaves_nothing_running(lab, tmp_path):
    laptop, join = lab.outsider, lab.join
    said = laptop(*join[:-1], "0123abcd", status=2)[1]
    assert "head at 10.77.0.1:6379 refused the token" in said

    (tmp_path / "sitecustomize.py").write_text("import motorcade; motorcade.__version__ = '0.0.1'")
    (tmp_path / "ray-2.0.0.dist-info").mkdir()
    (tmp_path / "ray-2.0.0.dist-info/METADATA").write_text("Name: ray\nVersion: 2.0.0\n")
    said = laptop(*join, status=1, before=["env", f"PYTHONPATH={tmp_path}"])[1]
    assert re.search(
        r"10.77.0.1:6379 has Ray .* this machine has Ray 2.0.0 and Motorcade 0.0.1", said
    )

    said = laptop(*join[:3], "10.77.0.2:6379", *join[4:], status=1)[1]
    assert "head at 10.77.0.2:6379 cannot be reached (connection refused)" in said

    laptop.firewall("iifname eth0 tcp flags == syn reject with tcp reset")
    said = laptop(*join, status=1)[1]
    assert re.search(r"Node 10.77.0.4 .* from node 10.77.0.1 at port \d+ .*firewall", said)
    wait_until(lambda: not alive(laptop.processes()))

    said = laptop("run", "paper", "--address", lab.address, folder=tmp_path, status=2)[1]
    assert "has not joined" in said and not (tmp_path / "runs").exists()


def test_a_port_that_is_blocked_between_two_nodes_is_named(lab):
    lab.third.firewall("ip saddr 10.77.0.2 tcp flags == syn drop")
    try:
        printed, said = lab.head("cluster", "status", "--json", status=1)
    finally:
        lab.third.firewall(None)
    assert [bool(node["problem"]) for node in json.loads(printed)["nodes"]] == [False, False, True]
    assert re.search(r"Node 10.77.0.3 .* from node 10.77.0.2 at port \d+ \(no answer", said)


def test_a_job_leaves_out_a_node_that_does_not_answer(lab, tmp_path):
    lab.third.firewall("ip saddr 10.77.0.2 tcp flags == syn reject with tcp reset")
    try:
        line = ["run", "paper", "--address", lab.address, "--actors=3", "--set=duration=1"]
        printed, said = lab.second(*line, "--json", folder=tmp_path)
    finally:
        lab.third.firewall(None)
    assert re.search(r"Node 10.77.0.3 .* The job leaves it out", said)
    assert json.loads(printed)["nodes"] == 2


def test_a_run_that_loses_a_node_ends_as_an_undisturbed_one(lab):
    (hold := lab.home / "hold").touch()
    keys = {"duration": 10, "log.messages": "all", "model.options.hold": str(hold)}
    line = ["run", "chain.toml", "--address", lab.address, "--actors=3", "--out=lost", "--json"]
    end = lab.head.begin(*line, *(f"--set={k}={v}" for k, v in keys.items()), folder=lab.work)
    wait_until((lab.home / "holding").exists, 240)
    wait_until(lambda: (lab.work / "lost/logs/agent-00006.msgpack").stat().st_size > 5000)
    lab.third.crash()
    hold.unlink()
    printed, said = end()

    summary = json.loads(printed)
    calm = motorcade.run(lab.work / "chain.toml", set=keys, engine="local", out=lab.work / "calm")
    assert re.search(r"agents 5 to 6 on node 10.77.0.3 .* at tick [1-9]", said)
    assert (summary["nodes"], summary["digest"]) == (2, calm.summary["digest"])
    assert summary["recoveries"] >= 1 and raw_logs(lab.work / "lost") == raw_logs(calm.path)
    assert re.search(r"Node 10.77.0.3 \S+ is lost", said) and "raylet" not in said


def test_nothing_has_been_sent_beyond_the_laptops(lab):
    assert [laptop.unroutable() for laptop in (lab.head, lab.second, lab.third)] == [0, 0, 0]
    if shutil.which("strace"):
        calls = "".join(file.read_text() for file in lab.home.glob("*.calls"))
        called = set(re.findall(r'(?:inet_addr\(|AF_INET6, )"(?:::ffff:)?([^"]*)"', calls))
        inside = {f"10.77.0.{k}" for k in (1, 2, 3, 4)}
        assert len(called) >= 3 and called <= inside | {"127.0.0.1", "::1"}


def test_stop_ends_this_machines_node_and_its_job_with_a_message(lab, tmp_path):
    others = [p for p in alive(lab.head.processes()) if p.name() in ("raylet", "gcs_server")]
    line = ["run", "paper", "--address", lab.address, "--actors=2", "--set=duration=40000"]
    end = lab.second.begin(*line, "--set=log.messages=all", "--out=ended", folder=tmp_path)
    log = tmp_path / "ended/logs/agent-00001.msgpack"
    wait_until(lambda: log.exists() and log.stat().st_size > 5000, 240)
    assert "has left" in lab.second("cluster", "stop")[0]
    said = end(status=1)[1]
    assert "This machine's node, 10.77.0.2, has ended" in said and "motorcade resume" in said
    wait_until(lambda: not alive(lab.second.processes()))
    assert len(alive(others)) == 2
    assert "nothing to stop" in lab.second("cluster", "stop")[0]


def test_a_sweep_names_a_laptop_that_is_unplugged_and_goes_on(lab):
    lab.second(*lab.join, STUCK=str(stuck := lab.home / "stuck"))
    line = ["sweep", "chain.toml", "--address", lab.address, "--trials=4", "--json"]
    impatient = {"MOTORCADE_SILENCE_SECONDS": "4", "MOTORCADE_CONNECTION_SECONDS": "3"}
    end = lab.head.begin(*line, folder=lab.work, **impatient)
    wait_until(stuck.exists, 240)
    lab.second.unplug()
    printed, said = end()
    alone = [motorcade.simulate(lab.work / "chain.toml", seed=k).summary for k in range(4)]
    assert [row["digest"] for row in json.loads(printed)["rows"]] == [s["digest"] for s in alone]
    assert re.search(r"Node 10.77.0.2 \S+ is lost. The other nodes take its trials", said)


def test_stopping_the_head_ends_no_other_ray(lab, ray):
    lab.head("cluster", "stop")
    wait_until(lambda: not alive(lab.head.processes()))
    assert ray.get(ray.remote(lambda: 7).remote(), timeout=120) == 7
    assert "in no cluster" in lab.head("cluster", "status", status=1)[1]
