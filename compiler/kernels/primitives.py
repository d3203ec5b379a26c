"""What compiled code can do that Python has no word for. Only the compiler imports this."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic(prefer_literal=True)
def unpacked(_: Any, array: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        places = (cgutils.gep_inbounds(builder, data, k) for k in range(count.literal_value))
        return context.make_tuple(builder, signature.return_type, [*map(builder.load, places)])

    return types.UniTuple(array.dtype, count.literal_value)(array, count), generate


@intrinsic
def interrupt(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.if_then(cgutils.true_bit):
            builder.ret(ir.IntType(32)(-1))
        return context.get_dummy_value()

    return types.none(), generate


@intrinsic
def acquire(_: Any, address: Any) -> Any:
    """The integer at an address, and with it all that another process wrote before it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], arguments[0].type.as_pointer())
        return builder.load_atomic(pointer, "acquire", 8)

    return types.int64(types.int64), generate


@intrinsic
def release(_: Any, address: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], arguments[0].type.as_pointer())
        builder.store_atomic(arguments[1], pointer, "release", 8)
        return context.get_dummy_value()

    return types.none(types.int64, types.int64), generate
