"""What every benchmark shares. A figure is a ratio to a baseline that is measured beside it."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings

import motorcade

warnings.simplefilter("ignore", motorcade.MotorcadeWarning)

# Rows (delta, nu, q, u), the leader first.
REFERENCE_START = [
    [1, 0.5, 0, 0],
    [-0.5, 0.2, 0, 0],
    [0.8, -0.4, 0, 0],
    [-1, 0.3, 0, 0],
    [0.4, -0.6, 0, 0],
]


def seconds(job):
    began = time.perf_counter()
    job()
    return time.perf_counter() - began


def medians(*jobs, rounds=3):
    """The median of what each job returns. They take turns, so that a slow spell hits all.

    ROUNDS in the environment sets a limit, for a quick look.
    """
    rounds = min(rounds, int(os.environ.get("ROUNDS", rounds)))
    results = [[job() for job in jobs] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*results, strict=True)]


def summary_of(scenario, **options):
    """Of a run whose folder is thrown away."""
    with tempfile.TemporaryDirectory() as folder:
        return motorcade.run(scenario, out=folder, **options).summary


def peak_memory(*arguments):
    """The largest resident size, in bytes, of any one process of a `motorcade` command."""
    script = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    line = [sys.executable, "-c", script, sys.executable, "-m", "motorcade", *map(str, arguments)]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    return int(done.stdout) * (1 if sys.platform == "darwin" else 1024)


def show(title, ours, baseline, unit, ratio, at_least=None, at_most=None):
    met = (at_least is None or ratio >= at_least) and (at_most is None or ratio <= at_most)
    target = f"at least {at_least:g}" if at_least else at_most and f"at most {at_most:g}"
    verdict = f" (target {target}: {'met' if met else 'MISSED'})" if target else ""
    print(
        f"{title}\n    {ours:,.4g} against {baseline:,.4g} {unit}: ratio {ratio:.3g}{verdict}",
        flush=True,
    )
