"""Memories, hooks and inline functions as Numba sees them. Only the compiler imports this.

A memory is one pointer. Its arrays are put together where they are used, from loads that the
optimiser is told never change.
"""

from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, imputils
from numba.core.typing import templates
from numba.extending import infer_getattr, models, register_model, typeof_impl
from numba.np.arrayobj import populate_array

from . import primitives
from .functions import Inline, Primitive
from .memory import Hook, layout

WORD, STATUS = ir.IntType(64), ir.IntType(32)
NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean}
# Without Numba's run time, passing an array costs no reference counting.
OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
    "no_rewrites": True,
}


class MemoryType(types.Type):
    def __init__(self, memory: type) -> None:
        self.fields = layout(memory)
        super().__init__(f"{memory.__module__}.{memory.__qualname__}")


class HookType(types.Callable):
    """With `single`, the first argument picks one of the calls."""

    def __init__(self, single: bool) -> None:
        self.single = single
        super().__init__(f"hook({single})")

    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        words = [kind if isinstance(kind, MemoryType) else types.int64 for kind in arguments]
        return templates.signature(types.none, *words, recvr=self)

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [], True

    def get_impl_key(self, signature: Any) -> Any:
        return HookType


class InlineType(types.Dispatcher):
    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        """A constant argument is no reason to compile a function again."""
        return super().get_call_type(context, tuple(map(types.unliteral, arguments)), keywords)


@register_model(MemoryType)
@register_model(HookType)
class Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


register_model(InlineType)(models.OpaqueModel)


def type_of(kind: Any, dtype: Any = None, ndim: int = 0) -> Any:
    if kind is np.ndarray:
        return types.Array(numba.from_dtype(dtype), ndim, "C")
    return HookType(False) if kind is Hook else NUMBERS.get(kind) or MemoryType(kind)


@cache
def _dispatcher(function: Inline) -> Any:
    fastmath = {"reassoc"} if function.reordered else False
    return numba.njit(forceinline=True, fastmath=fastmath, **OPTIONS)(function.function)


@typeof_impl.register(Inline)
def _type_inline(function: Inline, context: Any) -> Any:
    return InlineType(_dispatcher(function))


@typeof_impl.register(Primitive)
def _type_primitive(function: Primitive, context: Any) -> Any:
    if function.signature:
        return types.ExternalFunction(function.name, eval(function.signature, dict(vars(types))))
    typing = numba.core.registry.cpu_target.typing_context
    typing.refresh()
    return typing.resolve_value_type(getattr(primitives, function.name))


@infer_getattr
class MemoryAttributes(templates.AttributeTemplate):
    key = MemoryType

    def generic_resolve(self, memory: MemoryType, name: str) -> Any:
        return type_of(*memory.fields[name][1:]) if name in memory.fields else None


@infer_getattr
class HookAttributes(templates.AttributeTemplate):
    key = HookType

    def resolve_only(self, hook: HookType) -> Any:
        return HookType(True)


lower = imputils.builtin_registry
lower.lower_getattr(HookType, "only")(lambda context, builder, kind, table: table)


def _fixed(builder: Any, words: Any, word: int, kind: Any = WORD) -> Any:
    value = builder.load(builder.bitcast(builder.gep(words, [WORD(word)]), kind.as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower.lower_getattr_generic(MemoryType)
def _get(context: Any, builder: Any, memory: MemoryType, words: Any, name: str) -> Any:
    field = memory.fields[name]
    kind, place = type_of(*field[1:]), builder.gep(words, [WORD(field.word)])
    if field.kind is Hook:
        return place
    if field.kind is bool:
        return builder.icmp_signed("!=", builder.load(place), WORD(0))
    if field.kind in NUMBERS:
        return builder.load(builder.bitcast(place, context.get_value_type(kind).as_pointer()))
    if field.kind is not np.ndarray:
        return _fixed(builder, words, field.word, WORD.as_pointer())
    array = context.make_array(kind)(context, builder)
    shape = [_fixed(builder, words, field.word + 1 + axis) for axis in range(field.ndim)]
    strides = [WORD(field.dtype.itemsize)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    data = _fixed(builder, words, field.word, array.data.type)
    populate_array(array, data, shape, strides, strides[-1], meminfo=None)
    return array._getvalue()


@lower.lower_setattr_generic(MemoryType)
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    field = signature.args[0].fields[name]
    value = context.cast(builder, arguments[1], signature.args[1], NUMBERS[field.kind])
    value = builder.zext(value, WORD) if field.kind is bool else value
    place = builder.gep(arguments[0], [WORD(field.word)])
    builder.store(value, builder.bitcast(place, value.type.as_pointer()))


@lower.lower(HookType, HookType, types.VarArg(types.Any))
def _call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table, *rest = arguments
    out = cgutils.alloca_once(builder, WORD, 2)

    def call(k: Any, words: list[Any]) -> None:
        pair = builder.gep(table, [builder.shl(k, WORD(1))])
        words = [out, builder.gep(out, [WORD(1)]), _fixed(builder, pair, 2), *words]
        kind = ir.FunctionType(STATUS, [word.type for word in words])
        status = builder.call(builder.inttoptr(_fixed(builder, pair, 1), kind.as_pointer()), words)
        with builder.if_then(builder.icmp_signed("!=", status, STATUS(0)), likely=False):
            builder.ret(STATUS(-1))

    if signature.args[0].single:
        call(rest[0], rest[1:])
    else:
        with cgutils.for_range(builder, _fixed(builder, table, 0)) as loop:
            call(loop.index, rest)
    return context.get_dummy_value()
