import json
import os
import platform
import subprocess
import sys

import pytest

# NumPy rounds otherwise with AVX-512, and the tests of the releases' bits would then skip.
if platform.machine() == "x86_64":
    os.environ.setdefault("NPY_DISABLE_CPU_FEATURES", "X86_V4 AVX512_ICL AVX512_SPR")

# Each worker takes whole files in order. One of these at the end would leave the others idle.
LONGEST = ("test_cluster.py", "test_report.py", "test_release.py", "test_unused.py")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name not in LONGEST)


@pytest.fixture(scope="session")
def ray():
    """One Ray on loopback for the whole session. `motorcade.run` uses it while it is up."""
    from motorcade.runtime.ray_start import local_ray

    with local_ray() as started:
        yield started


class Command:
    """`motorcade ...` as a user runs it, in a folder of its own."""

    def __init__(self, folder):
        self.folder = folder

    def line(self, *arguments):
        return [sys.executable, "-m", "motorcade", *map(str, arguments)]

    def __call__(self, *arguments, status=0):
        done = subprocess.run(
            self.line(*arguments), cwd=self.folder, capture_output=True, text=True, timeout=180
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json").stdout)


@pytest.fixture
def cli(tmp_path):
    return Command(tmp_path)
