"""Symbolic numbers. Each operation on one appends a node to a list, and gives a new symbol.

A node is an operation's name followed by the places of its operands in the list. Two kinds have
no operands: ("input", name, row, slot) and ("number",), whose value is kept apart so that agents
that differ only in their numbers make equal lists. Truth is 1.0 or 0.0.
"""

import operator
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from typing import Any, NoReturn

import numpy as np

from .obstacles import BRANCH, FLOAT, LARGE, PRINT, Untraceable
from .raising import OFFSET, cause_here

Node = tuple[Any, ...]
NUMBER: Node = ("number",)
SCALARS = (float, int, np.floating, np.integer, np.bool_)
Kinds = frozenset[type]
REAL: Kinds = frozenset({np.float64})


class Record:
    """The nodes so far, and the values of those that are numbers.

    While it is `exact`, `operate` follows Python's rules for each type of number. Otherwise all
    symbols are NumPy's floats, and nothing raises.
    """

    exact = False
    mask: Any = True  # where the code that is being recorded runs
    fault: Any = False  # where Python would have raised an exception by now
    cause: Any = 0.0  # and there, OFFSET plus the number that raising.py has for it
    inside = False  # a function of the user's is running
    decide: "Callable[[Symbol], bool] | None" = None  # answers `bool`
    keyed: Callable[[list], Any] | None = None  # makes a dict of items whose keys are symbols
    operate: Callable[..., Any]

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.numbers: list[float] = []
        self.room = np.inf  # for nodes
        self.twins: list[tuple] = []  # weak references to arrays that may be one and the same
        self.fixed: list[tuple] = []  # such lists and dicts, each with its content
        self.effects: list[tuple] = []  # what the code did beyond its own values

    def fail(self, condition: Any, exception: str | int) -> None:
        """Python raises where the code runs and this holds: an exception by name, or a cause."""
        if self.inside and (type(condition) is Symbol or condition):
            cause = OFFSET + (cause_here(exception) if isinstance(exception, str) else exception)
            self.cause = where(self.fault, self.cause, cause)
            if self.mask is not True:
                condition = apply("logical_and", self.mask, condition)
            if type(condition) is Symbol and self.fault is not False:
                condition = apply("logical_or", self.fault, condition)
            self.fault = condition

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


ACTIVE: ContextVar[Record] = ContextVar("record")


def is_exact() -> bool:
    return (record := ACTIVE.get(None)) is not None and record.exact


def kinds_of(value: Any) -> Kinds:
    return value.kinds if type(value) is Symbol else frozenset({type(value)})


def apply(operation: str, *operands: Any) -> "Symbol":
    """Record an operation. At least one operand is a symbol."""
    for operand in operands:
        if type(operand) is Symbol:
            record = operand.record
            return record.add((operation, *map(record.place, operands)))
    raise TypeError(f"{operation} has no symbolic operand")


def where(condition: Any, yes: Any, no: Any) -> Any:
    if type(condition) is Symbol:
        chosen = apply("where", condition, yes, no)
        if condition.record.exact:
            chosen.kinds = kinds_of(yes) | kinds_of(no)
            chosen.origin = (where, condition, yes, no) if len(chosen.kinds) > 1 else None
        return chosen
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


def _operator(
    function: Callable, rule: str | Callable, ufunc: np.ufunc, swapped: bool = False
) -> Any:
    general = partial(apply, rule) if isinstance(rule, str) else rule
    arithmetic = rule in ("add", "subtract", "multiply", "divide")

    def method(self: "Symbol", other: Any) -> Any:
        a, b = (other, self) if swapped else (self, other)
        if type(other) is not Symbol and not isinstance(other, SCALARS):
            return ufunc(a, b) if isinstance(other, np.ndarray | list | tuple) else NotImplemented
        usual = arithmetic and self.kinds is REAL and type(other) in (Symbol, float, int)
        if (record := self.record).exact and not usual:
            return record.operate(function, general, a, b)
        if not isinstance(rule, str):
            return rule(a, b)
        return record.add((rule, record.place(a), record.place(b)))

    return method


def _both(function: Callable, rule: str | Callable, ufunc: np.ufunc) -> tuple[Any, Any]:
    return _operator(function, rule, ufunc), _operator(function, rule, ufunc, swapped=True)


def _unary(function: Callable, rule: Callable) -> Any:
    return lambda x: x.record.operate(function, rule, x) if x.record.exact else rule(x)


class Symbol:
    """A number that is not known yet. arrays.py gives it the manners of a NumPy scalar."""

    __slots__ = ("kinds", "origin", "place", "record")
    shape, ndim, size = (), 0, 1

    def __init__(self, record: Record, place: int, kinds: Kinds = REAL) -> None:
        self.record, self.place, self.kinds = record, place, kinds
        self.origin: Any = None  # if it has several kinds, what says which; see `kinds.types_of`

    __add__, __radd__ = _both(operator.add, "add", np.add)
    __sub__, __rsub__ = _both(operator.sub, "subtract", np.subtract)
    __mul__, __rmul__ = _both(operator.mul, "multiply", np.multiply)
    __truediv__, __rtruediv__ = _both(operator.truediv, "divide", np.divide)
    __pow__, __rpow__ = _both(operator.pow, power, np.power)
    __mod__, __rmod__ = _both(operator.mod, remainder, np.remainder)
    __floordiv__, __rfloordiv__ = _both(operator.floordiv, floor_divide, np.floor_divide)
    __and__, __rand__ = _both(operator.and_, "logical_and", np.logical_and)
    __or__, __ror__ = _both(operator.or_, "logical_or", np.logical_or)
    __xor__, __rxor__ = _both(operator.xor, "not_equal", np.not_equal)
    __lt__ = _operator(operator.lt, "less", np.less)
    __le__ = _operator(operator.le, "less_equal", np.less_equal)
    __gt__ = _operator(operator.gt, lambda a, b: apply("less", b, a), np.greater)
    __ge__ = _operator(operator.ge, lambda a, b: apply("less_equal", b, a), np.greater_equal)
    __eq__ = _operator(operator.eq, "equal", np.equal)
    __ne__ = _operator(operator.ne, "not_equal", np.not_equal)
    __neg__ = _unary(operator.neg, partial(apply, "negative"))
    __pos__ = _unary(operator.pos, lambda x: x)
    __abs__ = _unary(operator.abs, partial(apply, "absolute"))
    __invert__ = _unary(operator.invert, lambda x: apply("equal", x, 0.0))

    def __deepcopy__(self, memo: Any) -> "Symbol":
        return self

    def __repr__(self) -> str:
        if self.record.inside:
            raise Untraceable(PRINT)
        return f"Symbol({self.place})"

    def __bool__(self) -> bool:
        if self.record.decide is None:
            raise Untraceable(BRANCH)
        return self.record.decide(self)

    def __float__(self, *_: Any) -> NoReturn:
        raise Untraceable(FLOAT)

    __int__ = __index__ = __round__ = __floor__ = __ceil__ = __trunc__ = __float__
