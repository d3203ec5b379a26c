"""Memory against a run's length, and `--help` against importing what a run needs."""

import subprocess
import sys
import tempfile

from measure import medians, peak_memory, seconds, show, summary_of


def memory(engine, duration):
    with tempfile.TemporaryDirectory() as folder:
        keys = [f"--set=duration={duration}", "--set=log.messages=all"]
        return peak_memory("run", "paper", "--engine", engine, "--out", folder, *keys) / 1e6


def python(*arguments):
    line = [sys.executable, *arguments]
    return lambda: seconds(lambda: subprocess.run(line, check=True, capture_output=True))


if __name__ == "__main__":
    summary_of("paper", engine="local", actors=2, set={"duration": 1})  # compile first
    for name in ("local", "ray"):
        long, short = memory(name, 4000), memory(name, 400)
        title = f"Peak memory with full logs on the {name} engine, 4,000 s against 400 s"
        show(title, long, short, "MB", long / short, at_most=1.1)
    ours, theirs = medians(python("-m", "motorcade", "--help"), python("-c", "import ray, numba"))
    show("`--help`, against importing Ray and Numba", ours, theirs, "s", ours / theirs, at_most=1)
