"""Running a function's syntax tree, so that an `if` on a symbol can follow both of its sides.

The variables are the entries of one dict, the scope. Python itself runs each simple statement in
it. `return`, `break` and `continue` set the entry EXIT, and what follows runs only where that is
still None. So every statement is recorded once for each time that a loop reaches it.
"""

import ast
import copy
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from .conditions import UNSET, Either, assuming, gathered, merge, options_of, pairs_of, truth
from .expressions import CALLS
from .forks import EXIT, VALUE, Raised, fork
from .obstacles import HANDLER, LOOP, Untraceable
from .raising import cause_here
from .symbols import Symbol
from .syntax import NESTED, call, codes_in

Scope = dict[str, Any]
Step = Callable[[Scope], Any]
_ITEM, _THEN, _TURN = "<given>", "<then>", "<turn>"


def _set(scope: Scope, value: Any) -> None:
    scope[EXIT] = value


def _resume(scope: Scope, exit: str) -> None:
    """Go on where this was the reason to stop."""
    options = options_of(scope[EXIT])
    scope[EXIT] = gathered((c, None if value == exit else value) for c, value in options)


def _going(scope: Scope, names: set[str], step: Step) -> None:
    """Take a step where no exit has been taken."""
    if (exit := scope[EXIT]) is None:
        step(scope)
        return
    going = [c for c, value in exit.options if value is None] if type(exit) is Either else []
    if going:
        gone = gathered(option for option in exit.options if option[1] is not None)

        def go(scope: Scope) -> None:
            scope[EXIT] = None
            step(scope)

        _branch(scope, names, going[0], go, lambda scope: _set(scope, gone))


def _while_going(scope: Scope, pairs: Iterable[Any]) -> Iterator[Any]:
    """A generator's next item is computed only where the loop goes on."""
    pairs = iter(pairs)
    while True:
        with assuming(next(c for c, exit in options_of(scope[EXIT]) if exit is None)):
            if (pair := next(pairs, None)) is None:
                return
        yield pair


def _branch(scope: Scope, names: set[str], condition: Any, yes: Step, no: Step) -> None:
    roots = (scope.get(name) for name in names)
    fork(condition, lambda: yes(scope) and None, lambda: no(scope) and None, roots, scope)


def _names(*nodes: ast.AST) -> set[str]:
    return {part.id for node in nodes for part in ast.walk(node) if isinstance(part, ast.Name)}


class Statements:
    """The statements of one function."""

    def __init__(self, tree: ast.FunctionDef, file: str) -> None:
        self._file = file
        self._nested: dict[int, Statements] = {}  # by their lines
        self._run = self._block(tree.body)
        codes = codes_in(compile(ast.Module([tree], []), file, "exec", dont_inherit=True))
        own = next(code for code in codes if code.co_name == tree.name)
        self._unset = dict.fromkeys((*own.co_varnames, *own.co_cellvars), UNSET)
        header = self._header(tree, ast.parse("locals()", mode="eval").body)
        self._binder = next(c for c in codes_in(self._code(header)) if c.co_name == tree.name)

    def of(self, function: FunctionType) -> Callable[..., Any]:
        """In place of a function that has this tree."""
        bind = FunctionType(self._binder, {"locals": locals}, None, function.__defaults__)
        bind.__kwdefaults__ = function.__kwdefaults__
        outer, free = function.__globals__ | CALLS, function.__code__.co_freevars
        for name, cell in zip(free, function.__closure__ or (), strict=True):
            if cell != type(cell)():
                outer[name] = cell.cell_contents
        return lambda *arguments, **options: self.run(outer, bind(*arguments, **options))

    def run(self, outer: Scope, arguments: Scope) -> Any:
        scope = outer | self._unset | arguments | {EXIT: None, VALUE: UNSET}
        scope[NESTED] = lambda line, given: self._nested[line].run(scope, given)
        self._run(scope)
        if type(exit := scope[EXIT]) is Either:
            return merge(truth(exit == "return"), scope[VALUE], None)
        return scope[VALUE] if exit else None

    def _header(self, tree: ast.FunctionDef, result: ast.expr) -> ast.FunctionDef:
        header = copy.copy(tree)
        header.body, header.returns = [ast.copy_location(ast.Return(result), tree)], None
        header.args = copy.deepcopy(tree.args)
        for part in ast.walk(header.args):
            if isinstance(part, ast.arg):
                part.annotation = None
        return header

    def _code(self, node: Any, at: ast.AST | None = None) -> CodeType:
        node = ast.fix_missing_locations(ast.copy_location(node, at or node))
        if isinstance(node, ast.expr):
            return compile(ast.Expression(node), self._file, "eval", dont_inherit=True)
        return compile(ast.Module([node], []), self._file, "exec", dont_inherit=True)

    def _at(self, node: ast.AST, step: Step) -> Step:
        """A step that a traceback shows at the line of a node."""
        code = self._code(call(_THEN, node))
        return lambda scope: eval(code, scope, {_THEN: lambda: step(scope)})

    def _assignment(self, target: ast.expr) -> Callable[[Scope, Any], None]:
        code = self._code(ast.Assign([target], ast.Name(_ITEM, ast.Load())), target)

        def assign(scope: Scope, value: Any) -> None:
            scope[_ITEM] = value
            exec(code, scope)
            del scope[_ITEM]

        return assign

    def _block(self, nodes: list[ast.stmt]) -> Step:
        steps = [self._statement(node) for node in nodes]
        each = [_names(node) for node in nodes]
        names = [set().union(*each[k:]) for k in range(len(nodes))]
        rests = [self._at(node, lambda s, k=k: run(s, k)) for k, node in enumerate(nodes)]  # type: ignore[misc]

        def run(scope: Scope, first: int = 0) -> None:
            for k in range(first, len(steps)):
                if scope[EXIT] is not None:
                    _going(scope, names[k], rests[k])
                    return
                steps[k](scope)

        return run

    def _statement(self, node: ast.stmt) -> Step:
        if make := getattr(self, f"_{type(node).__name__.lower()}", None):
            return self._at(node, make(node))
        code = self._code(node)
        return lambda scope: exec(code, scope)

    def _if(self, node: ast.If) -> Step:
        test, names = self._code(node.test), _names(*node.body, *node.orelse)
        yes, no = self._block(node.body), self._block(node.orelse)
        return lambda scope: _branch(scope, names, truth(eval(test, scope)), yes, no)

    def _for(self, node: ast.For) -> Step:
        items, assign, names = (
            self._code(node.iter),
            self._assignment(node.target),
            {_TURN, *_names(*node.body)},
        )
        body, otherwise = self._block(node.body), self._block(node.orelse)

        def run(scope: Scope) -> None:
            for there, item in _while_going(scope, pairs_of(eval(items, scope))):

                def turn(scope: Scope, there: Any = there, item: Any = item) -> None:
                    _branch(scope, names, there, lambda s: (assign(s, item), body(s)), _nothing)

                scope[_TURN] = item
                _going(scope, names, turn)
                _resume(scope, "continue")
                scope.pop(_TURN, None)
                if all(exit is not None for _, exit in options_of(scope[EXIT])):
                    break
            otherwise(scope)
            _resume(scope, "break")

        return run

    def _while(self, node: ast.While) -> Step:
        test, body, otherwise = self._code(node.test), *map(self._block, (node.body, node.orelse))

        def run(scope: Scope) -> None:
            while scope[EXIT] is None:
                if type(holds := truth(eval(test, scope))) is Symbol:
                    raise Untraceable(LOOP)
                if not holds:
                    otherwise(scope)
                    return
                body(scope)
                _resume(scope, "continue")
            if type(scope[EXIT]) is Either:
                raise Untraceable(LOOP)
            _resume(scope, "break")

        return run

    def _with(self, node: ast.With) -> Step:
        managers, body = [self._code(i.context_expr) for i in node.items], self._block(node.body)

        def run(scope: Scope) -> None:
            with ExitStack() as stack:
                for manager in (eval(code, scope) for code in managers):
                    if not isinstance(manager, np.errstate) or any(
                        i.optional_vars for i in node.items
                    ):
                        raise Untraceable(HANDLER)
                    stack.enter_context(manager)
                    if {"raise", "call"} & {*np.geterr().values()}:
                        raise Untraceable(HANDLER)
                body(scope)

        return run

    def _return(self, node: ast.Return) -> Step:
        value = self._code(node.value or ast.Constant(None), node)
        return lambda scope: scope.update({VALUE: eval(value, scope), EXIT: "return"})

    def _break(self, node: ast.Break) -> Step:
        return lambda scope: _set(scope, "break")

    def _continue(self, node: ast.Continue) -> Step:
        return lambda scope: _set(scope, "continue")

    def _raise(self, node: ast.Raise) -> Step:
        named = ast.unparse(getattr(node.exc, "func", node.exc) or ast.Name("AssertionError"))

        def run(scope: Scope) -> None:
            raise Raised(cause_here(named.rpartition(".")[2]))

        return run

    def _functiondef(self, node: ast.FunctionDef) -> Step:
        self._nested[node.lineno] = Statements(node, self._file)
        arguments = ast.parse("locals()", mode="eval").body
        code = self._code(self._header(node, call(NESTED, node, node.lineno, arguments)))
        return lambda scope: exec(code, scope)


def _nothing(scope: Scope) -> None:
    pass
