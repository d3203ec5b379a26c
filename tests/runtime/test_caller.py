"""Motorcade as a guest in a program: its threads, its settings, and a Ray of its own.

A mistake here could let Ray start with its defaults, so each program has loopback alone.
"""

import json
import os
import subprocess
import sys
from contextlib import closing

import laptops
import pytest
from support import alive, wait_until

import motorcade

pytestmark = pytest.mark.skipif(not laptops.possible(), reason="needs root, ip and nft")

SHORT, ENDED = {"duration": 2}, "Ray has ended on this machine"
PRELUDE = f"""
import json, os, signal, sys, time, warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import motorcade

SHORT, found, threads = {SHORT}, {{}}, ThreadPoolExecutor(4)
warnings.simplefilter("ignore", motorcade.MotorcadeWarning)

class Held(motorcade.Model):
    "Away from this process, it waits for as long as the file `hold` exists."
    agents, compiled, home, hold = 1, False, os.getpid(), Path("hold").absolute()
    def initial(self, rng): return [[1.0]]
    def control(self, i, x, near): return -2.0 * x
    def certificate(self, i, x, near): return float(x @ x)
    def dynamics(self, i, x, u, near):
        while os.getpid() != self.home and self.hold.exists():
            self.hold.with_name("holding").touch()
            time.sleep(0.02)
        return u

def scenario(model):
    return dict(model=dict(kind="python", source=model), performance=dict(rate=0.5), duration=0.2)

def held(job, *arguments):
    "Begin a job in a thread, and return once it is in the midst of its work on Ray."
    Path("hold").touch()
    begun = threads.submit(job, scenario(Held()), *arguments)
    while not Path("holding").exists():
        assert not begun.done(), begun.result()
        time.sleep(0.02)
    return begun

found["held alone"] = motorcade.simulate(scenario(Held())).summary["digest"]
"""
OVERLAPPING = """
import matplotlib, matplotlib.figure, psutil, scipy.special

def state():
    return {
        "environment": dict(os.environ),
        "inherited": os.popen("env").read(),
        "signals": [repr(signal.getsignal(number)) for number in signal.valid_signals()],
        "hook": repr(sys.excepthook),
        "path": [os.getcwd(), *sys.path],
        "warnings": [repr(entry) for entry in warnings.filters if entry[1] is entry[3] is None],
        "figures": repr(matplotlib.rcParams),
        "children": len(psutil.Process().children()),
        "ray": "ray" in sys.modules,
    }

motorcade.simulate("paper", set=SHORT)  # libraries add filters of warnings when they are imported
found["before"] = state()
first = held(motorcade.run)
second = motorcade.run("paper", set=SHORT, actors=2)  # begins and ends within the first
found["during"] = dict(os.environ)
os.remove("hold")
found["digests"] = [first.result().summary["digest"], second.summary["digest"]]
found["recoveries"] = first.result().summary["recoveries"]
sweep = lambda seed: motorcade.sweep("paper", {}, seed=seed, set=SHORT, engine="local")
found["swept"] = [done.table["digest"][0] for done in threads.map(sweep, (0, 1))]
found["after"] = state()
"""
# Ray's own start would look for a cloud. The program takes Motorcade's, and then puts back the
# setting with which Ray starts itself.
WITH_ITS_OWN_RAY = """
from motorcade.runtime.ray_start import local_ray

with local_ray() as ray:
    from ray._private import auto_init_hook
    auto_init_hook.enable_auto_connect, started = True, []
    ray.init = lambda *_, **__: started.append(True)

    class Referring(Held):
        gain = ray.put(2.0)
        def control(self, i, x, near): return -ray.get(self.gain) * x

    found["referring"] = motorcade.run(scenario(Referring())).summary["digest"]

    @ray.remote(num_cpus=ray.cluster_resources()["CPU"])
    def nested():
        import motorcade.records.sweeps.journal
        motorcade.records.sweeps.journal.PLOTS = ()
        return motorcade.sweep("paper", {}, set=SHORT).table["digest"][0]

    found["nested"] = ray.get(nested.remote(), timeout=200)
    jobs = [held(motorcade.run)]
    os.remove("holding")
    jobs += [held(motorcade.sweep, {})]
    ray.shutdown()
    found["errors"] = [str(job.exception(20)) for job in jobs]
    found["started"], found["setting"] = started, auto_init_hook.enable_auto_connect
"""


def findings(program, folder, **environment):
    (folder / "program.py").write_text(PRELUDE + program + "print(json.dumps(found))")
    own = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    with closing(laptops.Namespace()) as alone:
        done = subprocess.run(
            [*alone.entry, f"--wdns={folder}", sys.executable, "program.py"],
            env=own | environment,
            capture_output=True,
            text=True,
            timeout=400,
        )
        assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
        wait_until(lambda: not alive(alone.processes()), 20)
        assert alone.unroutable() == 0
    return json.loads(done.stdout)


def digest(seed=None):
    return motorcade.simulate("paper", set=SHORT, seed=seed).summary["digest"]


@pytest.fixture(scope="module")
def overlapping(tmp_path_factory):
    theirs = {"RAY_AUTH_TOKEN": "their-own", "RAY_ADDRESS": "127.0.0.1:9"}
    return findings(OVERLAPPING, tmp_path_factory.mktemp("overlapping"), **theirs)


@pytest.fixture(scope="module")
def with_ray(tmp_path_factory):
    return findings(WITH_ITS_OWN_RAY, tmp_path_factory.mktemp("with_ray"))


def test_calls_that_overlap_in_threads_do_not_disturb_each_other(overlapping):
    assert overlapping["digests"] == [overlapping["held alone"], digest()]
    assert overlapping["recoveries"] == 0
    assert overlapping["swept"] == [digest(0), digest(1)]


def test_the_callers_process_is_as_it_was(overlapping):
    before, after = overlapping["before"], overlapping["after"]
    assert after == before and overlapping["during"] == before["environment"]
    assert after["environment"]["RAY_AUTH_TOKEN"] == "their-own" and not after["ray"]


def test_a_programs_own_ray_is_used_with_its_references_and_from_its_tasks(with_ray):
    assert with_ray["referring"] == with_ray["held alone"]
    assert with_ray["nested"] == digest()


def test_jobs_end_when_the_program_shuts_its_ray_down_which_does_not_start_again(with_ray):
    assert [error.partition(":")[0] for error in with_ray["errors"]] == [ENDED] * 2
    assert with_ray["started"] == [] and with_ray["setting"] is True
