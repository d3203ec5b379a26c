"""A function's syntax tree, found in its source, with the expressions that branch made calls.

The source is believed only if it compiles to the function's own code, since a file can be edited
after its import. expressions.py has the functions that the calls name.
"""

import __future__

import ast
import copy
import linecache
import sys
import warnings
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import Any

NESTED = "<nested>"  # runs the body of a function that traced code defines
_FUTURE = __future__.annotations.compiler_flag
_UNSUPPORTED = (
    ast.Yield,
    ast.YieldFrom,
    ast.Await,
    ast.Global,
    ast.Nonlocal,
    ast.ClassDef,
    ast.Try,
)
_COMPARISONS = {ast.Is: "is", ast.IsNot: "is not", ast.In: "in", ast.NotIn: "not in"}
Function = ast.FunctionDef | ast.Lambda


def codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


def names_in(code: CodeType) -> Iterator[str]:
    return (name for inner in codes_in(code) for name in inner.co_names)


@lru_cache(16)
def _parsed(source: str, flags: int, by_statement: bool) -> tuple[list[Function], set[CodeType]]:
    """A notebook compiles each statement alone, which can give other code."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
            units = [ast.Module([s], []) for s in tree.body] if by_statement else [tree]
            codes = [compile(unit, "", "exec", flags, dont_inherit=True) for unit in units]
    except (SyntaxError, ValueError):
        return [], set()
    functions = [node for node in ast.walk(tree) if isinstance(node, Function)]
    return functions, {inner for code in codes for inner in codes_in(code)}


def _sources(file: str) -> list[str]:
    linecache.checkcache(file)
    given = [word.removeprefix("-c") for word in sys.orig_argv] if file == "<string>" else []
    return ["".join(linecache.getlines(file)), *given]


def _defines(node: Function, code: CodeType) -> bool:
    if isinstance(node, ast.FunctionDef):
        first = min([node.lineno, *(part.lineno for part in node.decorator_list)])
        return (node.name, first) == (code.co_name, code.co_firstlineno)
    body = node.body
    start, end = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
    places = [((a, c), (b, d)) for a, b, c, d in code.co_positions() if d and c != d]
    inside = [start <= first and last <= end for first, last in places]
    return (code.co_name, code.co_firstlineno) == ("<lambda>", node.lineno) and any(inside)


def tree_of(code: CodeType) -> ast.FunctionDef | None:
    """The rewritten tree, or None if there is no source or it has what statements.py cannot run."""
    for source in _sources(code.co_filename):
        for by_statement in (False, True):
            functions, codes = _parsed(source, code.co_flags & _FUTURE, by_statement)
            if code in codes:
                found = [node for node in functions if _defines(node, code)]
                return _rewritten(found[0], code) if len(found) == 1 else None
    return None


def _rewritten(node: Any, code: CodeType) -> ast.FunctionDef | None:
    node = copy.deepcopy(node)
    if isinstance(node, ast.Lambda):
        function: Any = ast.parse("def function(): pass").body[0]
        function.args, function.body = node.args, [ast.copy_location(ast.Return(node.body), node)]
        node = ast.copy_location(function, node)
    if any(map(_is_unsupported, ast.walk(node))):
        return None
    rewriter = _Rewriter(code)
    node.body = [rewriter.visit(statement) for statement in node.body]
    lambdas = [part for part in ast.walk(node) if isinstance(part, ast.Lambda)]
    if any(isinstance(part, ast.NamedExpr) for inner in lambdas for part in ast.walk(inner)):
        return None
    return ast.fix_missing_locations(node)


def _is_unsupported(node: ast.AST) -> bool:
    if isinstance(node, ast.pattern):
        anything = isinstance(node, ast.MatchAs) and node.name is None
        return not (anything or isinstance(node, ast.MatchValue | ast.MatchOr))
    name = getattr(node, "attr", None) or getattr(node, "id", "")
    return isinstance(node, _UNSUPPORTED) or (name.startswith("__") and not name.endswith("__"))


def call(name: str, at: ast.AST, *arguments: Any) -> ast.Call:
    given = [a if isinstance(a, ast.AST) else ast.Constant(a) for a in arguments]
    return ast.copy_location(ast.Call(ast.Name(name, ast.Load()), given, []), at)  # type: ignore[arg-type]


def _later(body: ast.expr, *parameters: str) -> ast.Lambda:
    arguments = ast.arguments([], [ast.arg(name) for name in parameters], None, [], [], None, [])
    return ast.copy_location(ast.Lambda(arguments, body), body)


class _Rewriter(ast.NodeTransformer):
    def __init__(self, code: CodeType) -> None:
        self._code = code
        self._locals = {n for c in codes_in(code) for n in (*c.co_varnames, *c.co_cellvars)}

    def visit_Name(self, node: ast.Name) -> Any:
        reads = isinstance(node.ctx, ast.Load) and node.id in self._locals
        return call("<read>", node, node) if reads else node

    def visit_AugAssign(self, node: ast.AugAssign) -> Any:
        self.generic_visit(node)
        if not isinstance(target := node.target, ast.Name):
            return node
        read = ast.Assign([target], call("<read>", node, ast.Name(target.id, ast.Load())))
        return ast.copy_location(
            ast.If(ast.Constant(True), [ast.copy_location(read, node), node], []), node
        )

    def visit_AnnAssign(self, node: ast.AnnAssign) -> Any:
        plain = ast.Assign([node.target], node.value) if node.value else ast.Pass()
        return self.visit(ast.copy_location(plain, node))

    def visit_Assert(self, node: ast.Assert) -> Any:
        passing, raising = (ast.copy_location(s, node) for s in (ast.Pass(), ast.Raise()))
        checked = ast.If(self.visit(node.test), [passing], [raising])
        return ast.copy_location(checked, node) if __debug__ else passing

    def visit_Match(self, node: ast.Match) -> Any:
        """A chain of `if`. `_is_unsupported` lets only values and `_` be patterns."""
        name = f"<subject {node.lineno}>"
        chain: list[Any] = []
        for case in reversed(node.cases):
            tests: list[Any] = [
                ast.Compare(ast.Name(name, ast.Load()), [ast.Eq()], [p.value])
                if isinstance(p, ast.MatchValue)
                else ast.Constant(True)
                for p in getattr(case.pattern, "patterns", [case.pattern])
            ]
            test = ast.BoolOp(
                ast.And(), [ast.BoolOp(ast.Or(), tests), case.guard or ast.Constant(1)]
            )
            chain = [ast.copy_location(ast.If(test, case.body, chain), case.pattern)]
        first = ast.copy_location(ast.Assign([ast.Name(name, ast.Store())], node.subject), node)
        whole = ast.copy_location(ast.If(ast.Constant(True), [first, *chain], []), node)
        return self.visit(ast.fix_missing_locations(whole))

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        self.generic_visit(node)
        return call("<dtype>", node, node.value) if node.attr == "dtype" else node

    def visit_Subscript(self, node: ast.Subscript) -> Any:
        self.generic_visit(node)
        simple = not isinstance(node.slice, ast.Slice | ast.Tuple | ast.Constant)
        if simple and isinstance(node.ctx, ast.Load):
            return call("<item>", node, node.value, node.slice)
        if simple and isinstance(node.ctx, ast.Store):
            node.value = call("<target>", node, node.value)
        return node

    def visit_Call(self, node: ast.Call) -> Any:
        if isinstance(node.func, ast.Name) and node.func.id == "super" and not node.args:
            node.args = [ast.Name(n, ast.Load()) for n in ("__class__", self._code.co_varnames[0])]
        return self.generic_visit(node)

    def visit_IfExp(self, node: ast.IfExp) -> Any:
        self.generic_visit(node)
        return call("<if>", node, node.test, _later(node.body), _later(node.orelse))

    def visit_BoolOp(self, node: ast.BoolOp) -> Any:
        self.generic_visit(node)
        *firsts, result = node.values
        for first in reversed(firsts):
            name = "<and>" if isinstance(node.op, ast.And) else "<or>"
            result = call(name, node, first, _later(result))
        return result

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Any:
        self.generic_visit(node)
        return call("<not>", node, node.operand) if isinstance(node.op, ast.Not) else node

    def visit_Compare(self, node: ast.Compare) -> Any:
        self.generic_visit(node)
        links = []
        for sign, right in zip(node.ops, node.comparators, strict=True):
            a, b = (ast.Name(n, ast.Load()) for n in "ab") if node.ops[1:] else (node.left, right)
            special = _COMPARISONS.get(type(sign))
            test = call(f"<{special}>", node, a, b) if special else ast.Compare(a, [sign], [b])
            if not node.ops[1:]:
                return ast.copy_location(test, node)
            links += [_later(ast.copy_location(test, node), "a", "b"), _later(right)]
        return call("<chain>", node, node.left, *links)

    def visit_GeneratorExp(self, node: ast.GeneratorExp | ast.ListComp) -> Any:
        """Each `for` becomes a call that gives whether each item is there, and its value."""
        self.generic_visit(node)
        result: ast.expr = call("<one>", node, node.elt)
        for loop in reversed(node.generators):
            for test in reversed(loop.ifs):
                result = call("<when>", test, test, _later(result))
            item = ast.Name("<each>", ast.Load())
            unpacking = ast.comprehension(loop.target, ast.Tuple([item], ast.Load()), [], 0)
            body = ast.copy_location(ast.ListComp(result, [unpacking]), node)
            result = call("<for>", node, loop.iter, _later(body, "<each>"))
        return call("<list>" if isinstance(node, ast.ListComp) else "<lazy>", node, result)

    def visit_DictComp(self, node: ast.DictComp) -> Any:
        items = ast.ListComp(ast.Tuple([node.key, node.value], ast.Load()), node.generators)
        return call("<dict>", node, self.visit(ast.copy_location(items, node)))

    visit_ListComp = visit_GeneratorExp
