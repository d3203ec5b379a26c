"""Where Python would raise an exception, compiled code gives a NaN that says which and where.

A NaN has spare bits, which arithmetic passes on. They hold a number for the exception and its line,
which the process that traced the code can look up.
"""

import linecache
import os
import sys
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

MIRRORED = "<mirrored>"  # among the globals of the user's code while it is traced
OFFSET = 2.0**52  # from here on, a float's lowest bits are its value as an integer
_BITS = 2**30 - 1


class Cause(NamedTuple):
    exception: str
    file: str
    line: int
    source: str

    def message(self, method: str, agent: int) -> str:
        place = f"({os.path.basename(self.file)}, line {self.line})"
        quoted = f": `{self.source}`" if self.source else ""
        return f"{method} raised {self.exception} for agent {agent} {place}{quoted}"


CAUSES: dict[int, Cause] = {}


def cause_here(exception: str, frame: Any = None, line: int = 0) -> int:
    """The number for an exception at the user's line that is running."""
    frame = frame or sys._getframe(1)
    while frame and MIRRORED not in frame.f_globals:
        frame = frame.f_back
    if frame is None:
        return 0
    file, line = frame.f_code.co_filename, line or frame.f_lineno
    source = linecache.getline(file, line).strip()
    number = crc32(f"{exception} {line} {source}".encode()) & _BITS
    CAUSES[number] = Cause(exception, file, line, source)
    return number


def cause_in(values: Any) -> int:
    """The number that a NaN among these carries, or 0."""
    values = np.ravel(np.asarray(values, float))
    return int((values[np.isnan(values)].view(np.int64) & _BITS).max(initial=0))
