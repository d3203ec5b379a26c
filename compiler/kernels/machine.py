"""From LLVM's text to machine code in this process. Nothing here needs Numba."""

import threading
from functools import cache
from typing import Any

import llvmlite.binding as llvm

_lock = threading.RLock()


@cache
def processor() -> tuple[str, str, str]:
    """The triple, the name and the features of the processor that code is made for."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot ask every system
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _target() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = processor()
    relocation = "static" if triple.startswith("x86") else "default"
    return llvm.Target.from_triple(triple).create_target_machine(
        name, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


def assemble(text: str, function: str, symbol: str, speed: int = 3) -> bytes:
    """An object file that offers one `function` of a module, under the name `symbol`."""
    with _lock:
        target, module = _target(), llvm.parse_assembly(text)
        module.triple, module.data_layout = target.triple, str(target.target_data)
        for value in (*module.functions, *module.global_variables):
            if value.name == function:
                value.name, value.linkage = symbol, "external"
            elif not value.is_declaration and not value.name.startswith("llvm."):
                value.linkage = "internal"
        module.verify()
        options = llvm.create_pipeline_tuning_options(speed_level=speed)
        options.loop_vectorization = True
        passes = llvm.create_pass_builder(target, options)
        passes.getModulePassManager().run(module, passes)
        return bytes(target.emit_object(module))


@cache
def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())


def address_of(code: bytes, symbol: str) -> int:
    """Load an object file, unless its symbol is known already. It stays for good."""
    with _lock:
        engine = _engine()
        if not engine.get_function_address(symbol):
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
        return int(engine.get_function_address(symbol))
