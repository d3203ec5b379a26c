"""Tracing plain NumPy code, and the machine code that is made of it."""

import pickle
import pickletools
from collections import deque
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg
import scipy.special
from numpy import sin, zeros

from motorcade.compiler.tracing import maths, routine
from motorcade.compiler.tracing.obstacles import Untraceable, diagnose
from motorcade.compiler.tracing.proxies import Mirror
from motorcade.compiler.tracing.routine import Gathered, Routine
from motorcade.compiler.tracing.tape import trace

A = np.array([[0.5, -1.0, 2.0], [0.0, 3.0, 1.0], [1.5, 0.25, -2.0]])
EDGES = [0.0, 1.0, 2.0, 3.0, 0.5, 5e-324, 1e-310, 1e-30, 710.0, 745.0, 1.7e308, np.inf, np.nan]
EDGES = np.array(EDGES + [-edge for edge in EDGES])


def shapes_of(function, agents):
    mirror = Mirror(exact=True)
    seen = mirror(function)
    shapes = trace(lambda r, k: {"y": seen(k, r.read("x", 3))}, agents, exact=True)
    mirror.require_unchanged()
    return shapes


def run(shapes, x, agents=None):
    y = np.zeros((len(shapes[0].tape.outputs["y"]), x.shape[1]))
    Routine(shapes, agents or range(x.shape[1]), {"x": x}, {"y": y})()
    return y


def states(agents, seed=0):
    return np.random.default_rng(seed).normal(size=(3, agents))


def ulps(found, expected):
    ordinary = np.isfinite(expected) & (expected != 0)
    assert np.array_equal(np.isnan(found), np.isnan(expected))
    assert np.array_equal(found[np.isinf(expected)], expected[np.isinf(expected)])
    assert np.abs(found[expected == 0]).max(initial=0) <= 5e-324
    return (abs(found[ordinary] - expected[ordinary]) / np.spacing(abs(expected[ordinary]))).max()


def arguments(seed):
    rng = np.random.default_rng(seed)
    wide = rng.choice([-1, 1], 20000) * 10 ** rng.uniform(-320, 308, 20000)
    scaled = [rng.uniform(-size, size, 10000) for size in (1, 4, 40, 750, 1e6)]
    return np.concatenate([wide, *scaled, 1 + rng.normal(size=5000) * 1e-3])


@pytest.mark.parametrize(
    ("name", "most"),
    [(name, 1) for name in ("exp", "log", "log1p", "log2", "log10", "exp2", "sin", "cos", "cbrt")]
    + [(name, 2) for name in ("expm1", "tan", "arctan", "arcsin", "arccos", "cosh", "sinh")]
    + [(name, 3) for name in ("tanh", "arcsinh", "arccosh", "arctanh")]
    + [(name, 0) for name in ("sqrt", "sign", "ceil", "trunc", "rint")],
)
def test_a_portable_function_agrees_with_numpy(name, most):
    hardest = 6381956970095103 * 2.0**797  # no float is nearer to a multiple of pi / 2
    x = np.concatenate([arguments(1), EDGES, np.arange(1, 400000, 37) * (np.pi / 2), [hardest]])
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x.astype(np.longdouble if most else float)).astype(float)
    assert ulps(getattr(maths, name)(x), expected) <= most


@pytest.mark.parametrize(
    ("name", "most"), [("power", 1), ("arctan2", 2), ("hypot", 1), ("remainder", 0), ("maximum", 0)]
)
def test_a_portable_function_of_two_agrees_with_numpy(name, most):
    rng, (a, b) = np.random.default_rng(2), np.meshgrid(EDGES, EDGES)
    x = np.concatenate([arguments(3), arguments(4), a.ravel()])
    y = np.concatenate([arguments(5), np.rint(rng.permutation(arguments(6)) * 0.9) / 2, b.ravel()])
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x.astype(np.longdouble if most else float), y).astype(float)
    assert ulps(getattr(maths, name)(x, y), expected) <= most


def filled(i, x):
    dx, other, third = np.zeros(3), np.zeros_like(x), np.array([0.0, 1.0, 2.0])
    dx[0], dx[1:] = x[1], -x[:2]
    other[2] = x[:1] @ x[1:2]
    third[0] = x[0]
    third += x
    dx[dx > 0.5] = 0.5
    matrix = A.copy()
    matrix[1, 0] = np.cos(x[0]) * A.sum()
    third += matrix @ x
    total = 0.0
    for value in x:
        total += value**2
    return dx + other + third * total


def imported(i, x):
    import numpy

    y = zeros((2, 2))
    y[0, 1] = sin(x[0])
    return (y + numpy.eye(2)) @ numpy.asarray(x, dtype=float)[:2]


class Base:
    def __init__(self):
        self.mass, self.A = [1.0 + k for k in range(9)], [A * k for k in range(9)]
        self.gains = {"p": 2.0, "shape": lambda s: max(s, 0.1)}

    def force(self, i, x):
        out = np.empty(3)
        out[:] = self.A[i] @ x / self.mass[i - 1]
        return out


class Derived(Base):
    def __call__(self, i, x):
        if i == 1:
            return -x
        return super().force(i, x) * self.gains["p"] + self.gains["shape"](x[0])


WRITTEN = [
    filled,
    imported,
    Derived(),
    lambda i, x: np.where((x > 0) & ~(x > 1), x, np.clip(2 * x, -1, None)) + x.clip(-0.5, 0.5),
    lambda i, x: [abs(x[0]), max(x[0], x[1], 0), min(x), sum(x), max(abs(v) for v in x)],
    lambda i, x: [np.linalg.norm(x), np.linalg.norm(x, 1), np.linalg.norm([x[0], 2], np.inf)],
    lambda i, x: np.concatenate([A.dot(x), np.dot(x, A), [x @ A @ x], np.cross(x, A[0])]),
    lambda i, x: np.hstack([np.sum(x), x.mean(), np.max(x), x.min(), np.prod(x), np.diff(x)]),
    lambda i, x: np.tanh(np.array([x[0], 1.0])) * np.sign(x[1]) + np.exp([x[2], 0.0]),
    lambda i, x: np.maximum(x, 0) ** 1.5 + 2**x + x**3 + x**-2 + abs(x) ** (i / 3 + 0.1),
    lambda i, x: (x + np.pi) % (2 * np.pi) + x // 0.3 + np.round(x, 1) + np.sinc(x),
    lambda i, x: np.linalg.solve(A + np.diag(x), x) * np.linalg.det(np.outer(x, x) + A),
    lambda i, x: np.linalg.inv(np.array([[2.0, 1.0], [1.0, 3.0]])) @ x[:2].astype(float),
    lambda i, x: np.mean([x, x * x], axis=0) + np.polyval([1, 2, 3], x) + np.var(x),
    lambda i, x: np.interp(x, [-1, 0, 1], [2, 0, 3]) + np.select([x < 0, x > 1], [x, -x], 7),
    lambda i, x: np.r_[x[0], 1.0] @ np.block([[x[1], 1], [0, x[2]]]) + np.trace(np.outer(x, x)),
    lambda i, x: np.einsum("ij,j->i", A, x) + np.roll(x, 1) + np.cumsum(x) + np.full(3, x[0]),
    lambda i, x: (x.reshape(-1, 1).T @ A @ x[:, None]).item() + np.any(x > 1) + (x > 0).sum(),
    lambda i, x: np.arctan2(x[0], x[1]) + np.hypot(x, 1) + np.log1p(x * x) + np.arcsinh(x),
    lambda i, x: np.float64(2) * x[0] + np.minimum(x[1], A[0]) + np.logaddexp(x, 0) + np.cos(x),
]


@pytest.mark.parametrize("function", WRITTEN, ids=range(len(WRITTEN)))
def test_code_as_people_write_it_gives_its_values_and_its_slopes(function):
    x, motion, shapes = states(9), states(9, 1), shapes_of(function, 9)

    def own(x):
        return np.array([np.ravel(function(k, x[:, k].copy())) for k in range(9)], float).T

    assert run(shapes, x) == pytest.approx(own(x), rel=1e-12, abs=1e-14)

    def moving(shape):
        return shape.derive(lambda r: {"y": r.slope(shape.tape, "y", {"x": r.read("motion", 3)})})

    slopes = np.zeros_like(own(x))
    Routine(list(map(moving, shapes)), range(9), {"x": x, "motion": motion}, {"y": slopes})()
    difference = (own(x + 1e-6 * motion) - own(x - 1e-6 * motion)) / 2e-6
    assert slopes == pytest.approx(difference, rel=1e-5, abs=1e-7)


def test_the_square_of_a_norm_is_flat_at_the_origin():
    (shape,) = shapes_of(lambda i, x: np.linalg.norm(x) ** 2, 1)
    moving = shape.derive(lambda r: {"y": r.slope(shape.tape, "y", {"x": np.ones(3)})})
    assert run([moving], np.zeros((3, 1))) == 0


def test_agents_share_a_tape_of_plain_data_with_nothing_twice_or_unused():
    def function(i, x):
        np.exp(x)
        return np.sin(x[0] * (i % 3)) + np.sin(x[0] * (i % 3)) * 2.0

    (shape,) = shapes_of(function, 50)
    operations = [node[0] for node in shape.tape.nodes]
    assert operations.count("sin") == 1 and "exp" not in operations
    assert shape.constants.tolist() == [[i % 3 for i in range(50)]]
    assert not any(
        "GLOBAL" in op.name for op, *_ in pickletools.genops(pickle.dumps((*shape.tape,)))
    )


def test_the_bits_depend_neither_on_the_placement_nor_on_the_interpreter(monkeypatch):
    degrees = np.arange(120) % 7
    starts = np.cumsum(degrees) - degrees
    columns = np.random.default_rng(0).integers(120, size=degrees.sum())
    x = states(120) * 10.0 ** (np.arange(120) % 9)

    def function(r, k):
        own = r.read("x", 3)
        pulls = [np.sin(r.read("near", 3, slot) - own) for slot in range(degrees[k])]
        return {"y": sum(pulls, np.tanh(own / (k + 1))) + r.number("tick")}

    shapes = trace(function, 120)

    def computed(size):
        y = np.zeros_like(x)
        for k in range(0, 120, size):
            inputs = {"x": x[:, k : k + size], "near": Gathered(x, starts[k:], columns)}
            inputs["tick"] = np.array([3])
            Routine(shapes, range(k, k + size), inputs, {"y": y[:, k : k + size]})()
        return y

    whole = computed(120)
    for k in range(120):
        pulls = np.sin(x[:, columns[starts[k] :][: degrees[k]]].T - x[:, k]).sum(axis=0)
        assert whole[:, k] == pytest.approx(pulls + np.tanh(x[:, k] / (k + 1)) + 3, abs=1e-13)
    assert len(shapes) == 7 and np.array_equal(computed(1), whole)
    monkeypatch.setattr(routine, "MOST_NODES", 0)
    assert np.array_equal(computed(120), whole)


RECENT = deque(maxlen=3)


class Hidden:
    def __init__(self):
        self.calls, self.history, self.rng = 0, [], np.random.default_rng(0)

    def counts(self, i, x):
        self.calls += 1

    def remembers(self, i, x):
        self.history.append(x)

    def draws(self, i, x):
        return x + self.rng.normal()


@pytest.mark.parametrize(
    ("function", "source", "advice"),
    [
        (lambda i, x: range(int(x @ x)), "range(", "needs a fixed number"),
        (lambda i, x: sorted(x), "sorted(x)", "np.where"),
        (lambda i, x: scipy.special.erf(x), "erf(x)", "SciPy"),
        (lambda i, x: scipy.linalg.expm(A * x[0]), "expm(A", "SciPy"),
        (lambda i, x: x + np.random.normal(), "random.normal", "random numbers"),
        (lambda i, x: np.linalg.eigvals(A * x), "eigvals", "np.linalg.eigvals is not compiled"),
        (lambda i, x: RECENT.append(x), "RECENT", "outlives the call"),
        (lambda i, x: print(x), "print(x)", "It prints"),
        (Hidden().counts, "self.calls += 1", "outlives the call"),
        (Hidden().remembers, "append(x)", "outlives the call"),
        (Hidden().draws, "rng.normal()", "random numbers"),
    ],
)
def test_an_obstacle_is_named_with_its_line_and_a_remedy(function, source, advice):
    with pytest.raises((Untraceable, Exception)) as caught:
        shapes_of(function, 1)
    found = diagnose(caught.value)
    assert found.file == __file__ and source in found.source and advice in found.advice
    if owner := getattr(function, "__self__", None):
        assert (owner.calls, owner.history) == (0, [])
        assert owner.rng.normal() == Hidden().rng.normal()


def test_a_global_counter_is_refused():
    calls = 0

    def function(i, x):
        nonlocal calls
        calls += 1
        return x * calls

    with pytest.raises(Untraceable, match="nonlocal"):
        shapes_of(function, 2)
    assert calls == 0


def test_threads_trace_side_by_side_and_see_numpy_unchanged():
    def job(k):
        return (
            run(shapes_of(filled, 40), states(40)),
            np.zeros(2).dtype,
            filled(0, np.ones(3)).dtype,
        )

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(job, range(8)))
    assert all(np.array_equal(y, results[0][0]) and a.kind == b.kind == "f" for y, a, b in results)
