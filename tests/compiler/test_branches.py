"""Code that branches, raises or depends on types gives what Python gives, or is not compiled."""

import itertools
import math
import numbers
import subprocess
import sys
from dataclasses import dataclass
from math import sin
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import motorcade
from motorcade.compiler.tracing.obstacles import Obstacle
from motorcade.compiler.tracing.routine import Routine
from motorcade.compiler.tracing.verification import attempt

VALUES = [0.0, 1.0, -1.0, 0.5, -2.5, 3.0, 60.0, np.nan, np.inf]
POINTS = np.array(list(itertools.product(VALUES, repeat=3))).T.copy()
TABLE = np.array([200, 200, 50], np.uint8)


def traced(function, size=3):
    def make(mirror):
        return lambda r, k: {"y": mirror(function)(r.read("x", size))}

    return attempt(make, 1)


def computed(shape, x, **more):
    shape = shape._replace(agents=np.arange(x.shape[1]), constants=np.empty((0, x.shape[1])))
    y = np.zeros((len(shape.tape.outputs["y"]), x.shape[1]))
    Routine([shape], range(x.shape[1]), {"x": x} | more, {"y": y}, brief=True)()
    return y


def assert_as_python(function):
    """Where Python raises or gives None, all is NaN."""
    assert not isinstance(shapes := traced(function), Obstacle), shapes
    for x, found in zip(POINTS.T, computed(shapes[0], POINTS).T, strict=True):
        try:
            with np.errstate(all="ignore"):
                expected = np.asarray(function(x.copy()), float).ravel()
        except Exception:
            expected = np.nan
        assert np.allclose(found, expected, 1e-13, 0, equal_nan=True), (x, found, expected)


def chain(x):
    if x[0] > 1:
        y = 2
    elif x[1] < 0 and not x[2] > 0 or x[0] == 0.5:
        return x[2]
    else:
        y = x[1] if 0 < x[1] <= x[2] < 50 else -x[0]
    return y * 3


def saturated(v, most=2.0):
    if v > most:
        return most
    if v < -most:
        return -most
    return v


def loops(x):
    total, count = 0.0, 0
    for k, v in enumerate(x):
        if v < 0:
            continue
        for w in x[k:]:
            if w > 50:
                break
            if w == 0.5:
                return -1.0, count
            total += saturated(v * w)
        else:
            count += 1
    return total, count


def in_place(x):
    dx, parts, gains = np.zeros(3), [0.0, 1.0], {"p": 1.0}
    tail = dx[1:]
    if x[0] > 0:
        tail += x[:2]
        parts[0] = x[1]
        gains.update(p=x[2])
    else:
        np.asarray(dx)[0] = x[1] > 0
    return [*dx, *parts, gains["p"], dx[0] + dx[0]]


def pulls(x):
    u = 0.0
    for v in x:
        if v > 0:
            u += v * x
    u = u + np.ones(3)
    if x[0] < 0:
        u = -u
    u *= 2
    return u


def nearest(x):
    best = None
    for v in x:
        if v > 0 and (best is None or v < best):
            best = v
    return -1 if best is None else best + 1


def unset(x):
    if x[0] > 0:
        y = 1.0
    elif x[0] < 0:
        y = 2.0
    return y if x[1] > 0 else 0.0


def raising(x):
    if x[0] > 50:
        raise ValueError(f"{x[0]:.1f} is too large")
    if x[1] >= 0:
        return math.sqrt(x[1])
    return 1.0 if x[2] > 0 else None


def nested(x):
    def dead(v: float, band=0.75):
        if abs(v) < band:
            return 0.0
        return v - scale

    scale: float = x[2]
    mode = "fast" if x[0] > 1 else "slow"
    match mode:
        case "fast" | "faster" if x[1] > 0:
            gain = 2
        case _:
            gain = 3
    with np.errstate(all="ignore"):
        return gain * dead(x[1])


def shapes_differ(x):
    if x[0] > 0:
        return [0, 0]
    return -x[1:] if x[1] > 0 else (x[2], 1.0)


def counted(x):
    calls, ones = np.zeros(1), np.ones(1)

    def positive(v):
        calls[0] += 1
        return v > 0

    found = any(positive(v) for v in x)
    for big in (positive(v - 2) for v in x):
        if big:
            ones[:] = 0
            break
    return found, calls[0], 1 / ones[0]


@dataclass
class Point:
    x: float
    y: float

    def further(self):
        return self.x if abs(self.x) > abs(self.y) else self.y


BRANCHING = [chain, loops, in_place, pulls, nearest, unset, raising, nested, shapes_differ, counted]
EXPRESSIONS = [
    lambda x: Point(x[0], x[1]).further(),
    lambda x: [x[0] and x[1], x[0] or x[1], not x[2], (x[0] > 0 or 5) + 1],
    lambda x: [
        min(x),
        max(x[0], 0, x[1]),
        max(x, key=abs),
        min((v for v in x if v > 0), default=7),
    ],
    lambda x: [sum(v for v in x if v > 0), len([v for v in x if v < 1]), all(v > 0 for v in x)],
    lambda x: any(1 / float(v) > 1 for v in x),
    lambda x: max(v for v in x if v < 0),
    lambda x: sin(x[0]) + math.atan2(x[1], x[2]) + math.hypot(x[0], 1) + math.pi,
    lambda x: [math.log(x[0]), math.exp(20 * x[1]), math.acos(x[2])],
    lambda x: [math.floor(x[0]), int(x[1]), round(x[2]), math.copysign(1, int(x[0] - 0.6))],
    lambda x: [math.isnan(x[0]), math.isclose(x[1], x[2]), math.pow(x[0], x[1])],
    lambda x: float(x[0]) / float(x[1]) + float(x[2]) % 2,
    lambda x: [x[0] / x[1], x[0] // x[1] if abs(x[0]) + abs(x[1]) < 99 else 0, x[0] % x[2]],
    lambda x: float(float(x[0]) ** -1.5),
    lambda x: [(x[0] > 0) + (x[1] > 0), bool(x[0] > 0) + bool(x[1] > 0), ((x > 0) + (x < 2)).sum()],
    lambda x: [(x > 0) @ (x < 2), np.mean(x > 0), *np.cumsum(x > 0), sum(x > 0), (x > 0).any()],
    lambda x: (
        np.array([x[0] > 0, 1.0]) + np.array([x[1] > 0, x[2] > 0]) + np.where(x[0], x[1] > 0, 2)
    ),
    lambda x: [isinstance(x[0], float), isinstance(x, np.ndarray), isinstance(x[0] > 0, bool)],
    lambda x: [np.isscalar(x[0]), isinstance(x[0], numbers.Real), type(x[0].item()) is float],
    lambda x: [(x[0] > 0) is True, bool(x[0]) is True, x[1] is None, x.dtype == float],
    lambda x: [x[0] in (0, 1), (4.0, 5.0, 6.0)[int(x[1])]],
    lambda x: np.nan_to_num(x) + np.isclose(x, 0.5) + np.zeros(3, dtype=x.dtype),
    lambda x: [*(x // x[::-1]), *np.logaddexp(x, x[::-1])],
    lambda x: np.interp(x, [0, 9.5, 10], TABLE),
    lambda x: [*np.sign(x), *np.clip(x, -1, 1), x.max(), np.fmin(x[0], x[1]), *np.round(x)],
    lambda x: np.linalg.solve(np.diag([1.0, saturated(np.nan_to_num(x[0]))]), [1.0, 2.0]),
]


@pytest.mark.parametrize("function", BRANCHING + EXPRESSIONS)
def test_compiled_code_gives_what_python_gives_also_at_the_edges(function):
    assert_as_python(function)


def without_source(text):
    scope = {"math": math, "np": np, "__name__": "typed"}
    exec(compile(text, "<stdin>", "exec"), scope)
    return scope["f"]


def test_code_without_source_compiles_while_it_has_few_paths():
    text = "def f(x):\n assert x[0] < 50\n if x[1] > 0:\n  x[2] += 1\n return x[0] > 0 and x[2]"
    assert_as_python(without_source(text))
    many = without_source("f = lambda x: sum(v if v > 0 else 0 for v in x)")
    assert "source cannot be found" in traced(many, 20).advice


def test_a_source_that_was_edited_after_its_import_is_not_believed(tmp_path):
    (file := tmp_path / "edited.py").write_text(text := "f = lambda x: 1 if x[0] > 0 else 2\n")
    exec(compile(text, str(file), "exec"), scope := {"__name__": "edited"})
    file.write_text(text.replace("2", "3"))
    assert_as_python(scope["f"])


def test_the_source_of_a_command_line_is_found():
    code = "from test_branches import traced\nf = lambda x: sum(v if v > 0 else 0 for v in x)\n"
    command = [sys.executable, "-c", code + "assert isinstance(traced(f, 20), list)"]
    subprocess.run(command, cwd=Path(__file__).parent, check=True)


def test_the_tape_grows_in_proportion_to_a_loop():
    def function(x):
        total = 0.0
        for v in x:
            if v < 0:
                continue
            if v > 5:
                break
            total += v if v < 1 else 1
        return total

    small, large = (len(traced(function, size)[0].tape.nodes) for size in (20, 200))
    assert large < 11 * small


@pytest.mark.parametrize(
    ("function", "at", "slope"),
    [
        (lambda x: math.sqrt(x[0]) if x[0] > 0 else x[0] * x[0], -1.0, -2.0),
        (lambda x: 1 / x[0] if x[0] > 1 else 3 * x[0], 0.0, 3.0),
        (lambda x: np.cbrt(x[0]) ** 4, 0.0, 0.0),
        (lambda x: max(x[0], 0), 0.0, 0.5),
        (lambda x: x[0] if x[0] != 0 else 0, 0.0, 1.0),
    ],
)
def test_slopes_are_right_beside_a_branch_that_is_not_taken_and_at_kinks(function, at, slope):
    (shape,) = traced(function, 1)
    moving = shape.derive(lambda r: {"y": r.slope(shape.tape, "y", {"x": np.ones(1)})})
    assert computed(moving, np.full((1, 1), at)).item() == pytest.approx(slope, abs=1e-9)


def guarded(x):
    try:
        return 1 / float(x[0])
    except ZeroDivisionError:
        return 0.0


def aliased(x):
    a, b = np.zeros(2), np.ones(2)
    chosen = a if x[0] > 0 else b
    chosen[0] = 5.0
    return a


def growing(x):
    found = []
    if x[0] > 0:
        found.append(x[0])
    return len(found)


def halving(x):
    while x[0] > 1:
        x = x / 2
    return x


class Counted:
    calls = 0


def counting(x):
    Counted.calls += 1


@pytest.mark.parametrize(
    ("function", "source", "advice"),
    [
        (guarded, "except ZeroDivisionError", "handles exceptions"),
        (aliased, "chosen[0] = 5.0", "Change a copy"),
        (growing, "if x[0] > 0", "size of a list"),
        (halving, "while x[0] > 1", "number of turns"),
        (counting, "Counted.calls += 1", "outlives the call"),
        (lambda x: int(x[0]) & 2, "& 2", "bits of integers"),
        (lambda x: float(x[0]) * np.ones(2, np.float32), "float32", "exact type"),
        (lambda x: np.real_if_close(x), "real_if_close", "np.real_if_close is not compiled"),
        (lambda x: np.add(x, 1, out=np.where(x > 0, 1, 0)), "np.add", "exact type"),
        (lambda x: getattr(x[0], "dtype", None), "getattr", "exact type"),
        (lambda x: math.erf(x[0]), "erf", "math.erf is not compiled"),
        (lambda x: scipy.stats.norm.rvs(), "rvs", "random numbers"),
        (lambda x: len(str(x[0])), "str(", "makes text"),
    ],
)
def test_what_is_not_known_to_be_exact_stays_in_python_with_its_line(function, source, advice):
    found = traced(function)
    assert source in found.source and advice in found.advice


class Ring(motorcade.Model):
    agents = 6

    def initial(self, rng):
        return np.linspace(-3, 3, 6)

    def neighbours(self, i):
        return [i % 6 + 1, (i - 2) % 6 + 1]

    def dynamics(self, i, x, u, near):
        return u

    def control(self, i, x, near, sent, heard):
        u = 0.0
        for j in heard:
            if abs(heard[j][0] - sent[0]) < 0.1:
                continue
            u += saturated(math.tanh(heard[j][0] - sent[0]), 0.5)
        return u


class Sometimes(motorcade.Trigger):
    def margin(self, now):
        return now.elapsed - (0.105 if now.t < 1.005 else 0.205)


class Moved(motorcade.Broadcast):
    def margin(self, now):
        if now.elapsed < 0.055 or not now.heard:
            return -1.0
        return math.fabs(now.e[0]) - 0.05


def test_a_model_a_trigger_and_a_broadcast_with_branches_compile():
    def run(compiled):
        model, trigger, rule = parts = Ring(), Sometimes(), Moved()
        for part in parts:
            part.compiled = compiled
        return motorcade.simulate(
            {"duration": 3, "model": model, "trigger": trigger, "broadcast": rule}
        )

    fast, slow = run(True), run(False)
    assert "runs in Python" not in str(fast.summary)
    assert fast.summary["updates"] == slow.summary["updates"] > 10
    assert fast.final_state == pytest.approx(slow.final_state, abs=1e-12)


def leaking(x, u):
    if x[0] > 2.003:
        raise RuntimeError("the tank is full")
    return u


@pytest.mark.parametrize(
    ("F", "kappa", "told"),
    [
        (leaking, lambda x: 1.0, r"F raised RuntimeError .* line \d+\): `raise RuntimeError"),
        (lambda x, u: u, lambda x: 1 + math.sqrt(2 - x[0]), r"kappa raised ValueError .*math.sqrt"),
    ],
)
def test_an_exception_that_is_reached_stops_a_compiled_run_and_is_named(F, kappa, told):
    keys = {"model": motorcade.System(F, kappa, x0=[0.0]), "duration": 5}
    keys["trigger"] = {"kind": "periodic", "period": 0.1}
    assert "runs in Python" not in str(motorcade.check(keys)["notes"])
    with pytest.raises(motorcade.RunError, match=told):
        motorcade.simulate(keys)
