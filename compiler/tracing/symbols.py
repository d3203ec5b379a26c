"""Symbolic numbers. Each operation on one appends a node to a list, and gives a new symbol.

A node is an operation's name followed by the places of its operands in the list. Two kinds have
no operands: ("input", name, row, slot) and ("number",), whose value is kept apart so that agents
that differ only in their numbers make equal lists. Truth is 1.0 or 0.0.
"""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from .obstacles import BRANCH, FLOAT, LARGE, Untraceable

Node = tuple[Any, ...]
NUMBER: Node = ("number",)
SCALARS = (float, int, np.floating, np.integer, np.bool_)


class Record:
    """The nodes so far, and the values of those that are numbers."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.numbers: list[float] = []
        self.room = np.inf  # for nodes

    def add(self, node: Node) -> "Symbol":
        if (place := len(self.nodes)) > self.room:
            raise Untraceable(LARGE)
        self.nodes.append(node)
        return Symbol(self, place)

    def place(self, value: Any) -> int:
        """Of a symbol's node, or of a new node for a number."""
        if type(value) is Symbol:
            return value.place
        self.numbers.append(float(value))
        self.nodes.append(NUMBER)
        return len(self.nodes) - 1


def apply(operation: str, *operands: Any) -> "Symbol":
    """Record an operation. At least one operand is a symbol."""
    for operand in operands:
        if type(operand) is Symbol:
            record = operand.record
            return record.add((operation, *map(record.place, operands)))
    raise TypeError(f"{operation} has no symbolic operand")


def where(condition: Any, yes: Any, no: Any) -> Any:
    if type(condition) is Symbol:
        return apply("where", condition, yes, no)
    return yes if condition else no


def power(base: Any, exponent: Any) -> Any:
    """Small whole exponents become products, which are quicker."""
    if type(exponent) is Symbol or exponent not in (-2, -1, 0, 0.5, 1, 2, 3, 4, 5, 6):
        return apply("power", base, exponent)
    if exponent == 0.5:
        return apply("sqrt", base)
    if exponent < 0:
        return 1.0 / power(base, -exponent)
    if exponent < 2:
        return base if exponent else 1.0
    half = power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def remainder(a: Any, b: Any) -> Any:
    rest = apply("fmod", a, b)
    return where(
        rest == 0, apply("copysign", rest, b), where((rest < 0) != (b < 0), rest + b, rest)
    )


def floor_divide(a: Any, b: Any) -> Any:
    return apply("rint", (a - remainder(a, b)) / b)


def _operator(rule: str | Callable, ufunc: np.ufunc, swapped: bool = False) -> Any:
    def method(self: "Symbol", other: Any) -> Any:
        a, b = (other, self) if swapped else (self, other)
        if type(other) is not Symbol and not isinstance(other, SCALARS):
            return ufunc(a, b) if isinstance(other, np.ndarray | list | tuple) else NotImplemented
        if not isinstance(rule, str):
            return rule(a, b)
        record = self.record
        return record.add((rule, record.place(a), record.place(b)))

    return method


def _both(rule: str | Callable, ufunc: np.ufunc) -> tuple[Any, Any]:
    return _operator(rule, ufunc), _operator(rule, ufunc, swapped=True)


class Symbol:
    """A number that is not known yet. arrays.py gives it the manners of a NumPy scalar."""

    __slots__ = ("place", "record")
    shape, ndim, size = (), 0, 1

    def __init__(self, record: Record, place: int) -> None:
        self.record, self.place = record, place

    __add__, __radd__ = _both("add", np.add)
    __sub__, __rsub__ = _both("subtract", np.subtract)
    __mul__, __rmul__ = _both("multiply", np.multiply)
    __truediv__, __rtruediv__ = _both("divide", np.divide)
    __pow__, __rpow__ = _both(power, np.power)
    __mod__, __rmod__ = _both(remainder, np.remainder)
    __floordiv__, __rfloordiv__ = _both(floor_divide, np.floor_divide)
    __and__, __rand__ = _both("logical_and", np.logical_and)
    __or__, __ror__ = _both("logical_or", np.logical_or)
    __xor__, __rxor__ = _both("not_equal", np.not_equal)
    __lt__ = _operator("less", np.less)
    __le__ = _operator("less_equal", np.less_equal)
    __gt__ = _operator(lambda a, b: apply("less", b, a), np.greater)
    __ge__ = _operator(lambda a, b: apply("less_equal", b, a), np.greater_equal)
    __eq__ = _operator("equal", np.equal)
    __ne__ = _operator("not_equal", np.not_equal)

    def __neg__(self) -> "Symbol":
        return apply("negative", self)

    def __pos__(self) -> "Symbol":
        return self

    def __abs__(self) -> "Symbol":
        return apply("absolute", self)

    def __invert__(self) -> "Symbol":
        return apply("equal", self, 0.0)

    def __deepcopy__(self, memo: Any) -> "Symbol":
        return self

    def __bool__(self) -> NoReturn:
        raise Untraceable(BRANCH)

    def __float__(self, *_: Any) -> NoReturn:
        raise Untraceable(FLOAT)

    __int__ = __index__ = __round__ = __floor__ = __ceil__ = __trunc__ = __float__
