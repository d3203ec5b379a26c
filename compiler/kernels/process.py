"""The process that compiles kernels: `python -m ... FOLDER module:name ...`."""

import gc
import os
import sys
from pathlib import Path
from pkgutil import resolve_name

import numba

from . import cache, machine
from .calls import Kernel
from .fingerprint import fingerprint, signature
from .numba_types import OPTIONS, type_of


def compile_kernel(kernel: Kernel, folder: Path) -> None:
    arguments = tuple(map(type_of, signature(kernel)))
    result = numba.njit(arguments, **OPTIONS)(kernel.function).overloads[arguments]
    if result.signature.return_type not in (numba.types.none, numba.types.int64):
        raise TypeError(f"{kernel.name} must return an int or None.")
    name, text = fingerprint(kernel), result.library.get_llvm_str()
    code = machine.assemble(text, result.fndesc.mangled_name, cache.symbol(name))
    cache.write(folder, name, code)


if __name__ == "__main__":
    gc.disable()  # the process is short, and collecting would take a tenth of its time
    sys.tracebacklimit = 0
    for wanted in sys.argv[2:]:
        compile_kernel(resolve_name(wanted), Path(sys.argv[1]))
    os._exit(0)
