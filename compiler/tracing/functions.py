"""The functions of NumPy and Python that would branch on a symbol or make it a float, anew."""

import builtins
from collections.abc import Callable
from typing import Any

import numpy as np

from .arrays import REPLACED, Traced, choose, is_symbolic, plain, traced, uniform
from .kinds import cast, common
from .obstacles import FLOAT, Untraceable
from .symbols import ACTIVE, Symbol, is_exact, where


def _replaces(*functions: Callable) -> Callable[[Callable], Callable]:
    def register(replacement: Callable) -> Callable:
        REPLACED.update(dict.fromkeys(functions, replacement))
        return replacement

    return register


def _array(value: Any) -> Any:
    return uniform(value).view(Traced)


def _require_floats(dtype: Any) -> None:
    if dtype is not None and np.dtype(dtype) not in (float, object):
        raise Untraceable(FLOAT)


def _converter(function: Callable) -> Callable:
    def convert(value: Any, dtype: Any = None, **options: Any) -> Any:
        _require_floats(dtype)
        shared = function is not np.array and type(value) is Traced and is_exact()
        if shared and (dtype is None or common(value.flat) == {np.float64}):
            return value
        made = function(value, dtype=object, **options)
        if any(isinstance(part, np.ndarray | list | tuple) for part in made.flat):
            raise ValueError("the parts of the array differ in shape")
        return made if dtype is None else made.view(Traced).astype(dtype)

    return convert


def _on_arrays(function: Callable) -> Callable:
    """For a function that works on a `Traced`, but would not make one of a list."""
    own = function._implementation  # type: ignore[attr-defined]
    return lambda value, *arguments, **options: own(_array(value), *arguments, **options)


REPLACED.update({f: _converter(f) for f in (np.array, np.asarray, np.asanyarray)})
REPLACED.update({f: _on_arrays(f) for f in (np.max, np.min, np.amax, np.amin, np.ptp, np.clip)})
REPLACED[np.any] = lambda a, axis=None: np.logical_or.reduce(_array(a) != 0, axis)
REPLACED[np.all] = lambda a, axis=None: np.logical_and.reduce(_array(a) != 0, axis)
REPLACED[np.zeros_like] = lambda a, dtype=None, shape=None: _like(a, 0.0, dtype, shape)
REPLACED[np.ones_like] = lambda a, dtype=None, shape=None: _like(a, 1.0, dtype, shape)
REPLACED[np.empty_like] = REPLACED[np.zeros_like]
REPLACED[np.allclose] = lambda *given, **options: np.all(_isclose(*given, **options))
REPLACED[np.sinc] = lambda x: np.where(x == 0, 1.0, np.sin(np.pi * x) / (np.pi * x))


@_replaces(np.where)
def _where(condition: Any, yes: Any, no: Any) -> Any:
    chosen = choose(plain(condition), plain(yes), plain(no))
    if not is_exact():
        return chosen
    kinds = common([*plain(yes).flat, *plain(no).flat])
    return np.frompyfunc(lambda x: cast(x, kinds), 1, 1)(plain(chosen))


@_replaces(np.full)
def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    _require_floats(dtype)
    return np.array(np.broadcast_to(plain(fill_value), shape)).view(Traced).astype(dtype or object)


@_replaces(np.full_like)
def _like(a: Any, fill_value: Any, dtype: Any = None, shape: Any = None) -> Any:
    if dtype is None and is_exact() and common(plain(a).flat) != {np.float64}:
        raise Untraceable(FLOAT)
    fill = _full if is_symbolic(fill_value) else np.full
    return fill(shape or np.shape(a), fill_value, dtype or float)


@_replaces(np.nan_to_num)
def _nan_to_num(x: Any, *, nan: Any = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    if not is_exact():
        return x
    x, most = _array(x), np.finfo(float).max
    finite = np.where(x == np.inf, most if posinf is None else posinf, x)
    finite = np.where(x == -np.inf, -most if neginf is None else neginf, finite)
    return np.where(x != x, nan, finite)


@_replaces(np.isclose)
def _isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    a, b = _array(a), _array(b)
    return (abs(a - b) <= atol + rtol * abs(b)) & np.isfinite(b) | (a == b)


@_replaces(np.round, np.around)
def _round(a: Any, decimals: int = 0) -> Any:
    scale = 10.0 ** abs(decimals)
    return np.rint(_array(a) * scale) / scale if decimals >= 0 else np.rint(a / scale) * scale


@_replaces(np.select)
def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in zip(condlist[::-1], choicelist[::-1], strict=True):
        default = _where(condition, choice, default)
    return default


@_replaces(np.interp)
def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    if is_exact():
        xp, fp = (_array(table).astype(float) for table in (xp, fp))
        if len(xp) < 2 or is_symbolic(xp) or not (np.diff(xp) >= 0).all():
            raise Untraceable("Of np.interp, only a fixed table that rises is compiled.")
    x, result = _array(x), fp[0] if left is None else left
    for k in range(len(xp) - 1):
        if is_symbolic(xp) or xp[k + 1] > xp[k]:
            slope = (fp[k + 1] - fp[k]) / (xp[k + 1] - xp[k])
            result = np.where(x >= xp[k], slope * (x - xp[k]) + fp[k], result)
    result = np.where(x >= xp[-1], fp[-1], result)
    result = result if right is None else np.where(x > xp[-1], right, result)
    return np.where(x != x, np.nan, result) if is_exact() else result


@_replaces(np.linalg.norm)
def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x, along = _array(x), {"axis": axis, "keepdims": keepdims}
    if ord not in (None, "fro") and x.ndim > 1 and not isinstance(axis, int):
        raise Untraceable("Of the norms of a matrix, only Frobenius's is compiled. Use that.")
    if ord in (None, "fro", 2):
        return np.sqrt((x * x).sum(**along))
    if abs(ord) == np.inf:
        return abs(x).max(**along) if ord > 0 else abs(x).min(**along)
    return (abs(x) ** ord).sum(**along) ** (1 / ord) if ord else (x != 0).sum(**along)


def _eliminate(a: Any, b: Any) -> tuple[list[Any], Any]:
    """The rows of [a b] made triangular by Gauss with partial pivoting, and the swaps' sign."""
    if np.ndim(a) != 2 or len(a) != len(a[0]):
        raise ValueError("the matrix must be square")
    rows, sign = list(_array(np.column_stack([plain(a), plain(b)]))), 1.0
    for k in range(len(rows)):
        for j in range(k + 1, len(rows)):
            swap = abs(rows[j][k]) > abs(rows[k][k])
            rows[k], rows[j] = np.where(swap, rows[j], rows[k]), np.where(swap, rows[k], rows[j])
            sign = where(swap, -sign, sign)
        for j in range(k + 1, len(rows)):
            pivot = where(rows[k][k] == 0, 1.0, rows[k][k])
            rows[j] = rows[j] - rows[j][k] / pivot * rows[k]
    return rows, sign


@_replaces(np.linalg.solve)
def _solve(a: Any, b: Any) -> Any:
    rows, n = _eliminate(a, b)[0], len(a)
    found: dict[int, Any] = {}
    for k in reversed(range(n)):
        if is_exact():
            ACTIVE.get().fail(rows[k][k] == 0, "LinAlgError")
        found[k] = (rows[k][n:] - sum(rows[k][j] * found[j] for j in found)) / rows[k][k]
    return plain([found[k] for k in range(n)]).reshape(np.shape(b))


@_replaces(np.linalg.det)
def _det(a: Any) -> Any:
    rows, product = _eliminate(a, np.empty((len(a), 0)))
    for k, row in enumerate(rows):
        product = product * row[k]
    return product


REPLACED[np.linalg.inv] = lambda a: _solve(a, np.eye(len(a)))


def _extreme(builtin: Callable, beats: Callable) -> Callable:
    """Python's max or min, which keeps the first value until a later one beats it."""

    def extreme(*values: Any, **options: Any) -> Any:
        items = list(values[0] if len(values) == 1 else values)
        if "key" in options or not is_symbolic(items):
            return builtin(items, **options)
        best = items[0]
        for item in items[1:]:
            if type(better := beats(item, best)) is Symbol or not isinstance(better, np.ndarray):
                best = where(better, item, best)
            elif better.size == 1:
                best = traced(choose(plain(better), plain(item), plain(best)))
            else:
                raise ValueError("the truth value of an array is ambiguous")
        return best

    return extreme


BUILTINS = {
    "max": _extreme(builtins.max, lambda a, b: a > b),
    "min": _extreme(builtins.min, lambda a, b: a < b),
}
