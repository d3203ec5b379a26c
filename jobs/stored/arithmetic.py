"""Whether another machine's rounding is why a stored run comes out otherwise here.

A folder keeps all that Motorcade's own arithmetic takes from a machine. Two kinds of run still
depend on one: those of format 1, and those whose model or trigger ran in Python.
"""

import hashlib
import math
from functools import cache
from typing import Any

import numpy as np

from ...records.queries.states import samples
from ...records.recording import Recording
from ...runtime.hosts.host import Host
from ...runtime.hosts.state import join
from ...scenarios.plan import Plan
from .rerunning import windows_of, without_messages

LAST_BITS = 1e-9  # of the largest state: what rounding may have grown to when it is first seen


@cache
def fingerprint() -> str:
    """Of how this machine rounds. Two libraries may differ in only one value of a thousand."""
    x = np.linspace(0.01, 7.0, 8192)
    names = ("exp", "log", "sin", "cos", "tan", "tanh")
    parts: list[Any] = [getattr(np, name)(x) for name in names]
    parts += [list(map(getattr(math, name), x.tolist())) for name in names]
    parts += [x**1.3, np.arctan2(x, 1.5)]
    for size in (2, 3, 4, 8, 40):
        square = np.sqrt(x[: size * size]).reshape(size, size)
        parts += [square @ square, square @ square[0], [row @ square[0] for row in square]]
    return hashlib.sha256(np.concatenate([np.ravel(p) for p in parts]).tobytes()).hexdigest()[:16]


def other_rounding(recording: Recording, plan: Plan) -> str | None:
    """The cause in words, if this machine's rounding makes the run depart from its record."""
    manifest = recording.manifest
    if not plan.context.arithmetic.kept_rounding and departs_in_last_bits(recording, plan):
        what = "A folder of format 1 does not keep what its maths library gave"
    elif plan.setup.interpreted and manifest.get("arithmetic", fingerprint()) != fingerprint():
        what = "Its model or trigger runs in Python, on each machine's own libraries"
    else:
        return None
    return (
        "This machine's maths library or linear algebra rounds differently from the one that made "
        f"the run ({manifest['platform']}, NumPy {manifest['versions']['numpy']}). {what}, so only "
        "a machine like that one repeats it bit for bit. Its records can be read anywhere."
    )


def departs_in_last_bits(recording: Recording, plan: Plan) -> bool:
    """Where no fingerprint tells, run it again and see how the states first differ."""
    recorded = (pair for block in samples(recording) for pair in zip(*block, strict=True))
    setup = without_messages(plan)
    host = Host(setup, 1, setup.agents + 1)
    for window in windows_of(plan, setup, 0, recording.reached + 1, checkpoint=True):
        report = host.advance(window)
        for ours, (_, theirs) in zip(
            report.samples, recorded if setup.stride else (), strict=False
        ):
            if ours.tobytes() != theirs[-len(ours) :].tobytes():
                return _is_close(ours, theirs[-len(ours) :])
        if report.state and recording.finished:
            final = np.array(recording.summary["final_state"], float)
            ours = join([report.state])["state"][:, : final.shape[1]]
            return not np.array_equal(ours, final) and _is_close(ours, final)
    return False


def _is_close(ours: np.ndarray, theirs: np.ndarray) -> bool:
    return bool(np.abs(ours - theirs).max() <= LAST_BITS * np.abs(theirs).max())
