"""A tape as machine code for one row of cells at a time, which a kernel calls by its address.

Its inputs are "cells" and "given". Its outputs are

    fault    whether the call fails, and the cause. Then only that cause is written, to sent[0]
    cells    new values for some of the cells
    sends    whether to write the next
    sent     any numbers
"""

import ctypes
from collections.abc import Sequence

import numpy as np

from ..kernels import Native
from .emit import Body, Module
from .routine import machine_code
from .tape import Tape

FUNCTION, CELLS, GIVEN, SENT, STATUS = range(5)  # the words of a call
QUIET, SENDS, FAULT = range(3)  # its status
_CALL = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 3)

_MAIN = """define i64 @main(ptr %cells, ptr %given, ptr %sent) nounwind {
  %status = tail call fastcc i64 @body(ptr %cells, ptr %given, ptr %sent)
  ret i64 %status
}"""
_CALLER = """define i32 @main(ptr %result, ptr %unused, ptr %own, ptr %block) nounwind {
  %words = load {ptr, ptr, ptr, ptr}, ptr %own
  %function = extractvalue {ptr, ptr, ptr, ptr} %words, 0
  %cells = extractvalue {ptr, ptr, ptr, ptr} %words, 1
  %given = extractvalue {ptr, ptr, ptr, ptr} %words, 2
  %sent = extractvalue {ptr, ptr, ptr, ptr} %words, 3
  %status = call i64 %function(ptr %cells, ptr %given, ptr %sent)
  %last = getelementptr i64, ptr %own, i64 4
  store i64 %status, ptr %last
  ret i32 0
}"""


def procedure(tape: Tape, written: Sequence[int]) -> int:
    """The address of its code. `written` has the cell for each row of the output "cells"."""
    body = Body(module := Module(1))
    values = body.run(tape, lambda name, row, slot: body.load("V", f"%{name}", row))
    (fault, cause), cells, (sends,), sent = (
        [values[k] for k in tape.outputs[name]] for name in ("fault", "cells", "sends", "sent")
    )

    def store(pointer: str, places: Sequence[int], numbers: Sequence[str]) -> None:
        for place, value in zip(places, numbers, strict=True):
            body.lines.append(
                f"store V {body.number(value)}, ptr {body.word(pointer, place)}, align 8"
            )

    def finish(condition: str, label: str, numbers: Sequence[str], status: int) -> None:
        holds = body.add(f"extractelement M {body.truth(condition)}, i32 0")
        body.lines.append(f"br i1 {holds}, label %{label}, label %not.{label}")
        body.begin(label)
        store("%sent", range(len(numbers)), numbers)
        body.lines.append(f"ret i64 {status}")
        body.begin(f"not.{label}")

    finish(fault, "failing", [cause], FAULT)
    store("%cells", written, cells)
    finish(sends, "sending", sent, SENDS)
    head = "i64 @body(ptr %cells, ptr %given, ptr %sent)"
    module.parts |= {"body": body.close(head, f"ret i64 {QUIET}"), "main": _MAIN}
    return machine_code(module.text(), speed=0)  # a tape leaves LLVM's passes nothing to gain


def call(address: int, cells: np.ndarray, given: np.ndarray, sent: np.ndarray) -> int:
    return int(_CALL(address)(cells.ctypes.data, given.ctypes.data, sent.ctypes.data))


def caller(words: np.ndarray) -> Native:
    """For a hook: it makes the call that the words describe."""
    return Native(machine_code(_CALLER, speed=0), words.ctypes.data, words)
