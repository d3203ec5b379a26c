"""Tracing the user's code, and comparing the result with that code before it is trusted."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np

from .obstacles import Obstacle, Untraceable, diagnose
from .proxies import Mirror
from .routine import Arrays, Routine
from .tape import Recorder, Shape, trace

SCALES = (1.0, 1.0, 0.1, 1e-3, 10.0)  # of the random inputs, against the run's own
SAMPLE = 24  # agents that are compared, beside one for each of as many shapes as the next says
SHAPES = 200
MOST_NODES = 30_000  # for one agent; about two dense matrices of 70 x 70
Outputs = Mapping[str, Any]
EXACT = ContextVar("exact", default=True)  # as in `Record`; False for the runs of earlier formats


def attempt(
    make: Callable[[Mirror], Callable[[Recorder, int], Outputs]], agents: int
) -> list[Shape] | Obstacle:
    """Trace the function that `make` builds from mirrored objects, or say what prevents it."""
    mirror = Mirror(EXACT.get())
    try:
        shapes = trace(make(mirror), agents, MOST_NODES, mirror.exact)
        mirror.require_unchanged()
    except (Untraceable, Exception, SystemExit) as error:
        return diagnose(error)
    return shapes


def disagreement(
    shapes: Sequence[Shape],
    inputs: Arrays,
    draw: Callable[[np.random.Generator, float | None], None],
    own: Callable[[int], Outputs],
) -> str | None:
    """The first output in which the tapes differ from `own(k)`, the user's code for agent k.

    `draw(rng, scale)` fills the inputs at random, or for the scale None as the run starts.
    """
    agents, rng = sum(len(shape.agents) for shape in shapes), np.random.default_rng(0)
    rows: dict[str, int] = {}
    for shape in shapes:
        rows |= {name: max(len(v), rows.get(name, 0)) for name, v in shape.tape.outputs.items()}
    found = {name: np.zeros((count, agents)) for name, count in rows.items()}
    routine = Routine(shapes, range(agents), inputs, found, brief=True)
    sample = {*rng.permutation(agents)[:SAMPLE].tolist()}
    sample |= {int(shape.agents[0]) for shape in shapes[:SHAPES]}
    usual: dict[tuple[str, int], np.ndarray] = {}
    for scale in (*SCALES, None):
        draw(rng, scale)
        routine()
        for k in sorted(sample):
            try:
                with np.errstate(all="ignore"):
                    expected = own(k)
            except Exception:
                if scale is None:  # the run itself would fail, and Python will say why
                    return next(iter(rows))
                continue  # the state is outside of what the code was written for
            for name, given in expected.items():
                wanted = np.array(given).ravel()
                if len(wanted) > rows.get(name, 0):
                    return name
                # Where terms cancel, round-off is as large as it is at the usual scale.
                first = usual.setdefault((name, k), wanted)
                if not _agree(found[name][: len(wanted), k], wanted, first):
                    return name
    return None


def _agree(found: np.ndarray, wanted: np.ndarray, usual: np.ndarray) -> bool:
    if all(map(math.isclose, found.tolist(), wanted.tolist())):  # the quick answer
        return True
    size = np.nan_to_num(abs(usual), posinf=0.0)
    return bool(np.isclose(found, wanted, 1e-8, 1e-11 * size, True).all())


def differs(name: str) -> Obstacle:
    return Obstacle(
        f"{name} gave other values than its compiled form did. Let it depend on its arguments "
        "only, with no hidden state and no random numbers."
    )
