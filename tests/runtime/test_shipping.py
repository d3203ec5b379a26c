"""A user's model reaches another process whole, and behaves there as it does here."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import motorcade

# Homebrew's Python knows its library by one path, and finds modules through another.
PACK = """
import dataclasses, os, sys
import colorsys  # the user's own file, which has a name from the standard library
from motorcade.runtime.shipping import pack
from motorcade.compiler.tracing.obstacles import is_library

assert os.path.dirname(os.__file__) != os.path.dirname(dataclasses.__file__)
assert is_library("dataclasses") and is_library("os") and not is_library("colorsys")
sys.stdout.buffer.write(pack(colorsys.Mine()))
"""
OPEN = """
import logging, pickle, sys
logging.basicConfig(format="%(filename)s: %(message)s")
pickle.load(sys.stdin.buffer).speak()
"""
MINE = """
import dataclasses, logging, pathlib

log = logging.getLogger("mine")

@dataclasses.dataclass
class Mine:
    path: pathlib.Path = pathlib.Path("gains.csv")
    def speak(self): log.warning("%s", dataclasses.asdict(self)["path"].stem)
"""


def test_a_dataclass_with_a_path_and_a_logger_travels_from_a_python_behind_a_link(tmp_path):
    (tmp_path / "colorsys.py").write_text(MINE)
    (link := tmp_path / "opt").symlink_to(sys.base_prefix)
    paths = [tmp_path, Path(os.__file__).resolve().parent, *sys.path]
    linked = {"PYTHONHOME": str(link), "PYTHONPATH": os.pathsep.join(map(str, paths))}
    parcel = subprocess.check_output([sys.executable, "-P", "-c", PACK], env=os.environ | linked)
    done = subprocess.run([sys.executable, "-I", "-c", OPEN], input=parcel, capture_output=True)
    assert done.stderr == b"colorsys.py: gains\n"


def test_a_model_may_write_into_its_own_arrays_on_ray(ray, tmp_path, monkeypatch):
    monkeypatch.setattr("motorcade.records.sweeps.journal.PLOTS", ())  # drawing is slow

    class Scribbling(motorcade.Model):
        agents, compiled = 2, False

        def __init__(self):
            self.small, self.large = np.zeros(1), np.zeros((200, 200), order="F")

        def initial(self, rng):
            return rng.normal(size=(2, 1))

        def neighbours(self, i):
            return [3 - i]

        def dynamics(self, i, x, u, near):
            self.large[0, 0] = near[3 - i][0]
            self.small[:] = u + 0.1 * self.large[0, 0]
            return self.small

        def control(self, i, x, near):
            return -2.0 * x

        def certificate(self, i, x, near):
            return float(x @ x)

    model = {"kind": "python", "source": Scribbling()}
    scenario = {"model": model, "performance": {"rate": 0.5}, "duration": 0.5}
    ran = motorcade.run(scenario, out=tmp_path / "run", actors=2)
    swept = motorcade.sweep(scenario, {}, out=tmp_path / "sweep")
    assert ran.summary["digest"] == motorcade.simulate(scenario).summary["digest"]
    assert swept.table["digest"].tolist() == [ran.summary["digest"]]
