"""LLVM IR for the operations of a tape, on vectors with a lane per agent.

The text writes V for a vector of floats, M for one of truths and I for one of integers, and
`Module.text` gives them their width.
"""

import re
import struct
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from . import elementary, trigonometry
from .tape import Tape, record

_INSTRUCTIONS = {
    "add": "fadd V {0}, {1}",
    "subtract": "fsub V {0}, {1}",
    "multiply": "fmul V {0}, {1}",
    "divide": "fdiv V {0}, {1}",
    "fmod": "frem V {0}, {1}",
    "negative": "fneg V {0}",
    "absolute": "call V @llvm.fabs.vWf64(V {0})",
    "sqrt": "call V @llvm.sqrt.vWf64(V {0})",
    "floor": "call V @llvm.floor.vWf64(V {0})",
    "rint": "call V @llvm.rint.vWf64(V {0})",
    "copysign": "call V @llvm.copysign.vWf64(V {0}, V {1})",
}
_COMPARISONS = {"less": "olt", "less_equal": "ole", "equal": "oeq", "not_equal": "une"}
_BITWISE = {
    "bits_up": "shl I {0}, splat (i64 52)",
    "bits_down": "lshr I {0}, splat (i64 52)",
    "bits_or": "or I {0}, {1}",
}
_DECLARATIONS = (
    *(f"declare V @llvm.{name}.vWf64(V)" for name in ("fabs", "sqrt", "floor", "rint")),
    "declare V @llvm.copysign.vWf64(V, V)",
    "declare i1 @llvm.vector.reduce.or.vWi1(M)",
)
_TYPE = re.compile(r"[VMI](?<!\w.)\b")  # a whole word; with \b in front the search is slow
FUNCTION = "define internal fastcc {} noinline nounwind {{\n{}\n}}"


@cache
def _function(name: str, operands: int) -> Tape:
    """Of a function of elementary.py or trigonometry.py."""
    function = getattr(elementary, name, None) or getattr(trigonometry, name)
    return record(lambda r: {"": function(*r.read("", operands))})


class Module:
    """A set of functions, which gains those that they call."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.parts: dict[Any, str] = dict(enumerate(_DECLARATIONS))

    def text(self) -> str:
        w = self.width
        kinds = {"V": f"<{w} x double>", "M": f"<{w} x i1>", "I": f"<{w} x i64>"}
        text = "\n".join(self.parts.values()).replace(".vW", f".v{w}")
        return _TYPE.sub(lambda found: kinds[found[0]], text)

    def require(self, name: str, operands: int) -> None:
        if name in self.parts:
            return
        self.parts[name], body = "", Body(self)
        if name == "digit":
            digits = ", ".join(f"double {digit}.0" for digit in trigonometry.DIGITS)
            self.parts["digits"] = (
                f"@digits = constant [{len(trigonometry.DIGITS)} x double] [{digits}]"
            )
            places, result = body.add("fptosi V %a0 to I"), "poison"
            for lane in range(self.width):
                place = body.add(f"extractelement I {places}, i32 {lane}")
                digit = body.load(
                    "double", body.add(f"getelementptr double, ptr @digits, i64 {place}")
                )
                result = body.add(f"insertelement V {result}, double {digit}, i32 {lane}")
        else:
            tape = _function(name, operands)
            result = body.run(tape, lambda _, row, slot: f"%a{row}")[tape.outputs[""][0]]
        arguments = ", ".join(f"V %a{k}" for k in range(operands))
        self.parts[name] = body.close(f"V @the.{name}({arguments})", f"ret V {body.number(result)}")


class Body:
    """The instructions of one function. A value is the name of a register, or a constant."""

    def __init__(self, module: Module) -> None:
        self.module, self.lines = module, ["start:"]
        self._block = "start"
        self._truths: set[str] = set()

    def add(self, instruction: str, truth: bool = False) -> str:
        name = f"%r{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        if truth:
            self._truths.add(name)
        return name

    def begin(self, block: str) -> None:
        self._block = block
        self.lines.append(f"{block}:")

    def load(self, kind: str, pointer: str, word: int = 0) -> str:
        return self.add(f"load {kind}, ptr {self.word(pointer, word)}, align 8")

    def word(self, pointer: str, word: int | str) -> str:
        return self.add(f"getelementptr i64, ptr {pointer}, i64 {word}") if word else pointer

    def close(self, head: str, last: str = "ret void") -> str:
        return FUNCTION.format(head, "\n".join([*self.lines, last]))

    def number(self, value: str) -> str:
        if value in self._truths:
            return self.add(f"select M {value}, V splat (double 1.0), V zeroinitializer")
        return value

    def truth(self, value: str) -> str:
        if value in self._truths:
            return value
        return self.add(f"fcmp une V {value}, zeroinitializer", truth=True)

    def run(self, tape: Tape, read: Callable[[str, int, int], str]) -> list[str]:
        """The value of each node."""
        values: list[str] = []
        for operation, *operands in tape.nodes:
            if operation == "input":
                values.append(read(*operands))
            elif operation == "number":
                bits = struct.pack(">d", float.fromhex(operands[0])).hex()
                values.append(f"splat (double 0x{bits})")
            else:
                values.append(self.operate(operation, [values[k] for k in operands]))
        return values

    def operate(self, operation: str, operands: Sequence[str]) -> str:
        if operation in ("logical_and", "logical_or"):
            a, b = map(self.truth, operands)
            return self.add(f"{operation.removeprefix('logical_')} M {a}, {b}", truth=True)
        if operation in ("where", "far_wave", "rare_sin"):
            condition, (a, *others) = self.truth(operands[0]), map(self.number, operands[1:])
            if operation == "where":
                return self.add(f"select M {condition}, V {a}, V {others[0]}")
            return self._rarely(condition, a, operation, others)
        operands = [self.number(operand) for operand in operands]
        if operation in _INSTRUCTIONS:
            return self.add(_INSTRUCTIONS[operation].format(*operands))
        if operation in _COMPARISONS:
            return self.add(f"fcmp {_COMPARISONS[operation]} V {', '.join(operands)}", truth=True)
        if operation in _BITWISE:
            bits = [self.add(f"bitcast V {operand} to I") for operand in operands]
            return self.add(f"bitcast I {self.add(_BITWISE[operation].format(*bits))} to V")
        return self._call(operation, operands)

    def _call(self, name: str, operands: Sequence[str]) -> str:
        self.module.require(name, len(operands))
        return self.add(f"call fastcc V @the.{name}({', '.join(f'V {a}' for a in operands)})")

    def _rarely(self, condition: str, usual: str, name: str, operands: Sequence[str]) -> str:
        """A function's value in the lanes where a condition holds. It is called only for those."""
        label, before = f"rare{len(self.lines)}", self._block
        needed = self.add(f"call i1 @llvm.vector.reduce.or.vWi1(M {condition})")
        self.lines.append(f"br i1 {needed}, label %{label}, label %{label}.end")
        self.begin(label)
        mixed = self.add(f"select M {condition}, V {self._call(name, operands)}, V {usual}")
        self.lines.append(f"br label %{label}.end")
        self.begin(f"{label}.end")
        return self.add(f"phi V [{usual}, %{before}], [{mixed}, %{label}]")
