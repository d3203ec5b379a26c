"""Compiled code: how it is written, and how it gets to be machine code.

A `Memory` is a set of named numbers and arrays, which Python and compiled code share. A `kernel` is
a function of memories and integers. It may call `inline` functions, and other kernels through a
`Hook`. Numba compiles each kernel when a run first needs it, in a process of its own.

Compiled code allocates nothing, checks no index and never reorders arithmetic. So a loop gives the
same bits for one agent as for a thousand, whatever the processor's vector width.
"""

from .cache import is_compiled, load
from .calls import Interrupted, Native, kernel
from .functions import external, inline, primitive, reordered
from .memory import Bytes, Bytes2, Floats, Floats2, Floats3, Hook, Ints, Ints2, Memory

# Leave every kernel that is running. The caller in Python gets `Interrupted`.
interrupt = primitive("interrupt")
# unpacked(array, n): its first n entries as a tuple, which a loop can keep in registers.
unpacked = primitive("unpacked")

__all__ = [
    "Bytes",
    "Bytes2",
    "Floats",
    "Floats2",
    "Floats3",
    "Hook",
    "Interrupted",
    "Ints",
    "Ints2",
    "Memory",
    "Native",
    "external",
    "inline",
    "interrupt",
    "is_compiled",
    "kernel",
    "load",
    "primitive",
    "reordered",
    "unpacked",
]
