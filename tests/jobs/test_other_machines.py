"""A folder that was sent to a colleague, whose maths library and BLAS round differently."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from folders import made
from release.pins import FOLDERS, HERE, arithmetic
from support import raw_logs

import motorcade
from motorcade.compiler.tracing import maths
from motorcade.controls.theory import rounding
from motorcade.jobs.run import Watcher, run_plan
from motorcade.jobs.stored.plans import stored_plan
from motorcade.runtime.placement import Placement
from motorcade.scenarios.loading import load
from motorcade.scenarios.plan import make_plan

ELSEWHERE = {
    "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-FMA,-AVX2,-FMA4",
    "NPY_DISABLE_CPU_FEATURES": " ".join(np._core._multiarray_umath.__cpu_dispatch__),
    "OPENBLAS_CORETYPE": "Nehalem",
}
# Not every processor of this kind has a second libm, so NumPy's is also bent, by one last bit.
COLLEAGUE = """
import json, sys, warnings
import numpy as np
import motorcade
from motorcade.jobs.stored import arithmetic
from motorcade.controls.theory import rounding

def bent(function, name, x):
    return np.nextafter(getattr(np, function)(x), 0)
rounding._numpy = bent
rounding._evaluate = rounding.ContextVar("evaluate", default=bent)

found = {"fingerprint": arithmetic.fingerprint()}
for path in sys.argv[1:]:
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        run = motorcade.resume(path)
    found[path] = motorcade.replay(run, trust=True) | {"said": [str(w.message) for w in said]}
    try:
        run.logs(agent=1, regenerate=True, trust=True)
    except motorcade.RunError as error:
        found[path]["error"] = str(error)
print(json.dumps(found))
"""
IN_PYTHON = """
import math
import numpy as np
import motorcade

def rounded(y): return 1e6 * (math.sin(y) ** 2 + math.cos(y) ** 2 - 1)

class Pendulum(motorcade.Model):
    agents, compiled = 1, False
    def initial(self, rng): return [[1.0]]
    def dynamics(self, i, x, u, near): return u + sum(map(rounded, x[0] * np.arange(200)))
    def control(self, i, x, near): return -2.0 * x
    def certificate(self, i, x, near): return float(x @ x)
"""
DESIGNS = {
    "sine": {"scenario": "sine", "agents": 3, "duration": 30},
    "stop-and-go": {"scenario": "stop-and-go", "agents": 3, "duration": 30},
    "paper": {"scenario": "paper"},
    "leak": {"agents": 3, "trigger__leak": 0.37},
    "dynamic": {"agents": 3, "trigger__kind": "dynamic", "trigger__decay": 70.0},
    "class-k": {"scenario": "cubic", "duration": 4},
    "linear": {"scenario": "tabuada", "duration": 0.5},
    "grid": {"scenario": "grid", "agents": 4, "duration": 1},
}
SINE = {"duration": 30, "model.agents": 3}


class Stop(Watcher):
    def progress(self, tick):
        if tick > 200:
            raise KeyboardInterrupt


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    """The folders, and what the colleague found in each."""
    home = tmp_path_factory.mktemp("sent")
    for name, design in DESIGNS.items():
        made(home / name, **design)
    with pytest.raises(KeyboardInterrupt):
        run_plan(make_plan(load("sine", SINE)), home / "stopped", False, Placement("local"), Stop())
    (home / "pendulum.py").write_text(IN_PYTHON)
    model = {"kind": "python", "source": f"{home / 'pendulum.py'}:Pendulum"}
    made(home / "python", {"model": model, "performance": {"rate": 0.5}}, duration=2)
    shutil.copytree(FOLDERS / "trace", home / "old")
    line = [sys.executable, "-c", COLLEAGUE, *DESIGNS, "stopped", "python", "old"]
    done = subprocess.run(
        line, cwd=home, env=os.environ | ELSEWHERE, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    return home, json.loads(done.stdout)


@pytest.mark.parametrize("name", [*DESIGNS, "stopped"])
def test_a_colleague_replays_and_regenerates_it(sent, name):
    found = sent[1][name]
    assert found["match"] and found["complete"], found["mismatches"]
    assert "error" not in found and not any("rounds" in text for text in found["said"])


def test_a_colleague_resumes_it_to_the_same_bits(sent):
    resumed, whole = (motorcade.open_run(sent[0] / name) for name in ("stopped", "sine"))
    assert resumed.summary["digest"] == whole.summary["digest"]
    assert raw_logs(resumed.path) == raw_logs(whole.path)


def test_for_a_folder_of_format_1_the_rounding_is_named(sent):
    found = sent[1]["old"]
    assert not found["match"]
    assert "rounds differently" in found["rounding"] and "format 1" in found["rounding"]
    assert found["rounding"] in found["error"] and "changed since" not in found["error"]


def test_for_a_model_in_python_the_rounding_is_named(sent):
    found, run = sent[1]["python"], motorcade.open_run(sent[0] / "python")
    if run.manifest["arithmetic"] == sent[1]["fingerprint"] or found["match"]:
        pytest.skip("This machine has no second maths library.")
    assert "runs in Python" in found["rounding"] and found["rounding"] in found["error"]


@pytest.mark.skipif(
    arithmetic() != json.loads((HERE / "pins.json").read_text())["arithmetic"],
    reason="This machine rounds differently from the one that made the folder.",
)
def test_a_changed_folder_of_format_1_is_not_put_down_to_rounding(tmp_path):
    path = shutil.copytree(FOLDERS / "trace", tmp_path / "old")
    text = (path / "scenario.toml").read_text()
    assert "\nlag = 0.1\n" in text
    (path / "scenario.toml").write_text(text.replace("\nlag = 0.1\n", "\nlag = 0.11\n"))
    found = motorcade.replay(path)
    assert not found["match"] and found["rounding"] is None


def test_the_differences_are_small_and_a_long_run_needs_none(sent):
    kept = stored_plan(sent[0] / "sine", trust=False).context.stored
    sizes = [array.nbytes for name, array in kept.items() if name.startswith(rounding.PREFIX)]
    assert len(sizes) == 4 and sum(sizes) < 0.6 * 3000
    plan = make_plan(load("sine", {"duration": 20_000, "log.messages": "none"}))
    assert plan.rounding.constants(plan.columns) == {}
    wanted = 0.5 * maths.cos(0.5 * (np.arange(5000) * plan.scenario.tick))
    assert np.array_equal(plan.schedule(0, 5000)["leader"][:, 2], wanted)


def test_resume_names_a_folders_python_before_it_runs_it(tmp_path, cli, capsys):
    (tmp_path / "pendulum.py").write_text(
        "import sys; print('imported', file=sys.stderr)" + IN_PYTHON
    )
    model = {"kind": "python", "source": f"{tmp_path / 'pendulum.py'}:Pendulum"}
    run = made(tmp_path / "run", {"model": model, "performance": {"rate": 0.5}}, duration=0.2)
    (run.path / "summary.json").unlink()
    script = run.path / "inputs/pendulum.py"
    capsys.readouterr()
    motorcade.resume(run.path)
    first, second = capsys.readouterr().err.splitlines()
    assert str(script) in first and second == "imported"
    assert "without asking for --trust" in " ".join(cli("resume", "--help").stdout.split())
