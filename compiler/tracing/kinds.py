"""The type that a symbol stands for, and what Python and NumPy do differently for each.

A symbol's `kinds` are the types that it may have, since two branches can give two. The kinds of a
result are found by trying the operation on real numbers of those types.
"""

import operator
from collections.abc import Callable
from functools import cache, reduce
from itertools import product
from typing import Any

import numpy as np

from .obstacles import KIND, Untraceable
from .symbols import ACTIVE, REAL, SCALARS, Kinds, Record, Symbol, apply, kinds_of, where

FLOAT, INTEGER, BOOL = frozenset({float}), frozenset({int}), frozenset({bool})
_IN_ARRAYS: dict[type, type] = {float: np.float64, int: np.int64, bool: np.bool_}
_IN_PYTHON = {numpy: python for python, numpy in _IN_ARRAYS.items()}
_FLOATS, _TRUTHS = FLOAT | REAL, frozenset({bool, np.bool_})
_INTEGERS = frozenset({int, np.int64})
_IN_ORDER = (*_IN_ARRAYS, *_IN_PYTHON)
_KNOWN = frozenset(_IN_ORDER)
EXACT_UP_TO = 2.0**53  # whole numbers

_ADDING = (operator.add, np.add)
_GROWING = (operator.mul, operator.pow, np.multiply, np.power, np.square)
_DIVIDING = (operator.truediv, operator.floordiv, operator.mod)
_ON_BITS = (operator.and_, operator.or_, operator.xor, operator.invert)
_ON_BITS += (np.bitwise_and, np.bitwise_or, np.bitwise_xor, np.invert)  # type: ignore[assignment]
_WHOLE_PARTS = (operator.floordiv, operator.mod, np.floor_divide, np.remainder, np.fmod)


@cache
def outcome(function: Callable, *operands: Kinds) -> Kinds:
    """The kinds of a function's result."""
    trials = ([kind(1) for kind in kinds] for kinds in product(*operands))
    if not (found := frozenset(type(function(*trial)) for trial in trials)) <= _KNOWN:
        raise Untraceable(KIND)
    return REAL if found == REAL else found


def as_kinds(value: Any, kinds: Kinds) -> Any:
    """The same number, which these kinds can hold."""
    if type(value) is Symbol:
        return Symbol(value.record, value.place, kinds)
    return next(iter(kinds))(value) if len(kinds) == 1 else value


def in_python(value: Any) -> Any:
    """What `item` gives."""
    if not isinstance(value, (Symbol, *SCALARS)):
        return value
    return as_kinds(value, frozenset(_IN_PYTHON.get(kind, kind) for kind in kinds_of(value)))


def common(elements: Any) -> Kinds:
    """The kinds of an array that is made of these numbers."""
    each = {kinds_of(element) for element in elements}
    if not each or each <= {REAL, FLOAT} or REAL in each:
        return REAL
    return reduce(lambda a, b: outcome(np.maximum, a, b), each, frozenset({np.bool_}))


def promoted(record: Record, numbers: list[Any]) -> list[Symbol]:
    """As the entries of one array, whose type is known only during the run."""
    origin: Any = np.False_
    for number in numbers:
        both = Symbol(record, 0, outcome(np.maximum, kinds_of(origin), kinds_of(number)))
        both.origin, origin = (np.maximum, origin, number), both
    entries = [Symbol(record, record.place(number), origin.kinds) for number in numbers]
    for entry in entries:
        entry.origin = np.maximum, origin, np.False_
    return entries


def cast(value: Any, kinds: Kinds) -> Any:
    """A number as an array of these kinds holds it."""
    given = kinds_of(value)
    if kinds == REAL and type(value) is not Symbol:
        return float(value)
    if given == kinds:
        return value
    if len(kinds) > 1 and common([value, Symbol(Record(), 0, kinds)]) != kinds:
        raise Untraceable(KIND)
    if kinds <= _TRUTHS and not given <= _TRUTHS:
        value = value != 0
    elif kinds <= _INTEGERS and given & _FLOATS:
        ACTIVE.get().fail(~np.isfinite(as_kinds(value, REAL)), "ValueError")
        value = np.trunc(as_kinds(value, REAL)) + 0.0
    value = as_kinds(value, kinds)
    return value.item() if isinstance(value, np.generic) else value  # as arrays of objects do


def types_of(value: Any) -> list[tuple[Any, type]]:
    """Each type that a number may have, with the condition under which it has it."""
    if len(kinds := kinds_of(value)) == 1:
        return [(True, *kinds)]  # type: ignore[list-item]
    if type(value.origin) is tuple:
        function, *operands = value.origin
        tests: dict[type, Any] = {}
        if function is where:
            sides = [{kind: test for test, kind in types_of(side)} for side in operands[1:]]
            for kind in (kind for kind in _IN_ORDER if kind in kinds):
                tests[kind] = where(operands[0], *(side.get(kind, False) for side in sides))
        for cases in () if function is where else product(*map(types_of, operands)):
            (kind,) = outcome(function, *(frozenset({kind}) for _, kind in cases))
            test = reduce(operator.and_, (test for test, _ in cases))
            tests[kind] = tests[kind] | test if kind in tests else test
        value.origin = [(as_kinds(test, BOOL), kind) for kind, test in tests.items()]
    if value.origin is None or any(kind not in kinds for _, kind in value.origin):
        raise Untraceable(KIND)
    return list(value.origin)


def operate(record: Record, function: Callable, rule: Callable, *operands: Any) -> Any:
    """Record `rule`, which is `function` for NumPy's floats, as it is for these operands."""
    each = [*map(kinds_of, operands)]
    kinds = outcome(function, *each)
    record.exact = False
    try:
        if kinds == REAL and function not in _WHOLE_PARTS:
            return as_kinds(rule(*operands), kinds)
        result = _operate(record, function, rule, operands, each, kinds)
        if len(kinds) > 1 and type(result) is Symbol:
            result.origin = function, *operands
        return result
    finally:
        record.exact = True


def _operate(
    record: Record, function: Callable, rule: Callable, operands: tuple, each: list, kinds: Kinds
) -> Any:
    a, b, whole = operands[0], operands[-1], bool(kinds & _INTEGERS)
    if function in _ON_BITS and not kinds <= _TRUTHS:
        raise Untraceable("It works on the bits of integers. For truths, write and, or and not.")
    if function in _ADDING and np.bool_ in kinds:
        if len(kinds) > 1:
            raise Untraceable(KIND)
        return as_kinds(apply("logical_or", a, b), kinds)
    if whole and function in (operator.pow, np.power) and type(b) is not Symbol and b < 0:
        kinds, whole = outcome(lambda a, b: function(a, -b), *each), False
    result, python = rule(*operands), bool(kinds & (FLOAT | INTEGER))
    if function in _WHOLE_PARTS and (type(b) is Symbol or b == 0):
        quotient = function in (operator.floordiv, np.floor_divide)
        if whole and not kinds <= _INTEGERS:
            record.fail(b == 0, "ZeroDivisionError")
        result = where(b == 0, 0.0 if whole else a / b if quotient else np.nan, result)
        if quotient and not whole:
            endless = np.isinf(b) & np.isfinite(a)
            result = where(endless, where(a * b < 0, -1.0, 0.0 * a / b), result)
    if function in _DIVIDING and python:
        record.fail(b == 0, "ZeroDivisionError")
    if function is operator.pow and kinds & FLOAT:
        record.fail(~np.isfinite(result) & np.isfinite(a) & np.isfinite(b), "ArithmeticError")
    if whole and type(result) is Symbol:
        if function in (operator.pow, np.power) and type(b) is Symbol:
            raise Untraceable(KIND)
        if function in _GROWING and all(given & _INTEGERS for given in each):
            record.fail(abs(result) > EXACT_UP_TO, "an overflow of 2**53")
        if function not in _ADDING and kinds <= _INTEGERS:
            result = result + 0.0  # an integer has no negative zero
    return as_kinds(result, kinds)
