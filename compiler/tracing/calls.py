"""A call of one of the user's functions, with its branches followed and its exceptions noted.

A function that may branch is run by statements.py. Without its source, it is called again for each
combination of its branches. Where Python would raise, the outermost function gives NaN.
"""

import dis
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, partial
from itertools import pairwise
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from .arrays import Traced, choose, plain
from .conditions import Either, fail, gathered, truth
from .forks import Heap, Raised, fork, is_same
from .obstacles import ALIAS, HANDLER, MIXED, PATHS, RAISES, Untraceable
from .raising import MIRRORED, cause_here
from .statements import Statements
from .symbols import ACTIVE, Symbol, apply
from .syntax import codes_in, names_in, tree_of

MOST_PATHS = 64
_DECIDING = (
    "_IF_",
    "PUSH_EXC_INFO",
    "UNARY_NOT",
    "IS_OP",
    "CONTAINS_OP",
    "RAISE_VARARGS",
    "TO_BOOL",
)
# With these names code is run from its source though it has no branch. Most can make an index.
_TYPED = {"dtype", "any", "all", "int", "round", "floor", "ceil"}
_UNREAD = "its source cannot be found, or has `yield`, `global`, `class` or a name like __x"


class _Undecided(BaseException):
    """Carries the symbol whose truth is asked for."""


def _refused(advice: str, code: CodeType, line: int | None) -> Callable:
    def refuse(*arguments: Any, **options: Any) -> None:
        error = Untraceable(advice)
        error.place = code.co_filename, line or code.co_firstlineno
        raise error

    return refuse


@lru_cache(1024)
def _follower(code: CodeType, file: str, by_source: bool) -> Callable[[FunctionType], Callable]:
    """How to run the functions that have this code."""
    steps = [step for inner in codes_in(code) for step in dis.get_instructions(inner)]
    branches = any(word in step.opname for step in steps for word in _DECIDING)
    if not (branches or by_source or _TYPED & {*names_in(code)}):
        return lambda function: partial(_deciding, None, function)
    if tree := tree_of(code):
        body = Statements(tree, file)
        return lambda function: partial(_deciding, None, body.of(function))
    advice, line = "", None
    for before, step in pairwise(steps):
        line = (step.positions and step.positions.lineno) or line
        if before.opname == "PUSH_EXC_INFO":
            advice = HANDLER
        elif step.opname == "IS_OP" and before.argval is not None:
            advice = f"It uses `is`, and {_UNREAD}. Write == instead."
        elif step.opname == "LOAD_ATTR" and step.argval == "dtype":
            advice = f"It asks for a dtype, and {_UNREAD}. Write float instead."
        if advice:
            return lambda _: _refused(advice, code, line)
    return lambda function: partial(_by_paths, function)


def _deciding(decide: Any, function: Callable, *arguments: Any, **options: Any) -> Any:
    record = ACTIVE.get()
    before, record.decide = record.decide, decide
    try:
        return function(*arguments, **options)
    finally:
        record.decide = before


def _by_paths(function: FunctionType, *arguments: Any, **options: Any) -> Any:
    record, roots, paths = ACTIVE.get(), (arguments, options), iter(range(2 * MOST_PATHS))

    def follow(*answers: bool) -> Any:
        heap, done, given = Heap(roots), len(record.effects), iter(answers)

        def decide(symbol: Symbol) -> bool:
            if (answer := next(given, None)) is not None:
                return answer
            if next(paths, None) is None:
                raise Untraceable(PATHS.format(_UNREAD))
            raise _Undecided(symbol)

        try:
            return _deciding(decide, function, *arguments, **options)
        except _Undecided as asked:
            (symbol,) = asked.args
        except Exception as error:
            if answers and (cause := _cause_of(error)):
                raise Raised(cause) from error
            raise
        heap.restore()
        del record.effects[done:]
        yes, no = (partial(follow, *answers, answer) for answer in (True, False))
        return fork(truth(symbol), yes, no, roots)

    return follow()


def _cause_of(error: Exception) -> int:
    """Of an exception that the user's own `raise` or `assert` made, and otherwise 0."""
    last: Any = error.__traceback__
    while last.tb_next:
        last = last.tb_next
    step = dis.opname[last.tb_frame.f_code.co_code[last.tb_lasti]]
    if step != "RAISE_VARARGS" or MIRRORED not in last.tb_frame.f_globals:
        return 0
    return cause_here(type(error).__name__, last.tb_frame, last.tb_lineno)


def followed(function: FunctionType, by_source: bool) -> Callable[..., Any]:
    """In place of a function whose globals are mirrored. `by_source` is the mirror's."""
    code = function.__code__
    # Made on the first call, when its globals are mirrored.
    runnable = cache(lambda: _follower(code, code.co_filename, by_source)(function))

    def call(*arguments: Any, **options: Any) -> Any:
        if (record := ACTIVE.get()).inside:
            return runnable()(*arguments, **options)
        try:
            result = watched(partial(runnable(), *arguments, **options))
        except Untraceable as error:
            if str(error) == ALIAS and error.__traceback__.tb_next.tb_next is None:  # type: ignore[union-attr]
                error.place = code.co_filename, code.co_firstlineno
            raise
        if record.fault is True:
            _refused(RAISES, code, None)()
        carried = type(record.fault) is Symbol and apply(
            "bits_or", Symbol(record, record.place(record.cause)), np.nan
        )
        return _spoilt(record.fault, carried, result)

    return call


def watched(function: Callable[[], Any]) -> Any:
    """Call the user's code from outside. The record's `fault` then says where it raises."""
    record, result = ACTIVE.get(), None
    record.inside, record.fault = True, False
    try:
        result = function()
    except Raised as raised:
        fail(True, *raised.args)
    finally:
        record.inside = False
    if not all(is_same(container, content) for container, content in record.fixed):
        raise Untraceable(ALIAS)
    record.fixed.clear()
    return result


def _spoilt(fault: Any, nan: Any, result: Any) -> Any:
    """Numbers in place of a result, which are NaN where there is a fault or no result."""
    if type(result) is Either:
        found = [(c, plain(v).ravel().view(Traced)) for c, v in result.options if v is not None]
        missing = [c for c, value in result.options if value is None]
        if type(result := gathered(found)) is Either:
            raise Untraceable(MIXED)
        result = (
            _spoilt(missing[0], np.nan, result if result.size > 1 else result[0])
            if missing
            else result
        )
    if fault is False or result is None:
        return result
    if isinstance(result, Mapping):
        return {key: _spoilt(fault, nan, value) for key, value in result.items()}
    spoilt = choose(plain(fault), plain(nan), plain(result))
    return spoilt.view(Traced) if isinstance(spoilt, np.ndarray) else spoilt
