"""Shapes bound to arrays, as machine code that a hook or Python can call."""

import ctypes
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np

from ..kernels import Native
from ..kernels.machine import address_of, assemble
from .loops import STEP_WORDS, Access, program
from .tape import CONSTANTS, Shape

# Compiling takes time for each node. So the shapes with the most agents are compiled up to this
# many nodes in all, and an interpreter runs the rest, to the same bits.
MOST_NODES = 2500
_CALL = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 4)


class Gathered(NamedTuple):
    """An array in which agent k finds what it reads in `slot` at columns[starts[k] + slot]."""

    array: np.ndarray
    starts: np.ndarray
    columns: np.ndarray


Arrays = Mapping[str, np.ndarray | Gathered]


def columns_of(arrays: Arrays, i: int) -> Callable[[str, int], np.ndarray]:
    """For Python: a copy of what agent i of a routine would read, by name and slot."""

    def column(name: str, slot: int) -> np.ndarray:
        array = arrays[name]
        if isinstance(array, Gathered):
            return array.array[:, array.columns[array.starts[i] + slot]].copy()
        return array[:, i if array.shape[1] > 1 else 0].astype(float)

    return column


@lru_cache(256)
def machine_code(text: str, speed: int = 1) -> int:
    symbol = f"traced_{sha256(text.encode()).hexdigest()[:32]}"
    return address_of(assemble(text, "main", symbol, speed), symbol)


class _Group:
    """The agents of one shape that are here, and where their inputs and outputs are."""

    def __init__(self, shape: Shape, here: slice, first: int, width: int) -> None:
        self.tape, self.agents, self._width = shape.tape, shape.agents[here] - first, width
        self._constants = np.ascontiguousarray(shape.constants[:, here])
        self.batches = -(-len(self.agents) // width)
        # Spare lanes repeat the last agent, and write what it writes.
        self._members = np.minimum(np.arange(self.batches * width), len(self.agents) - 1)
        self._layouts: dict[tuple, tuple[int, np.ndarray]] = {}
        self.accesses: list[Access] = []
        self.rows: list[int] = []

    def bind(self, inputs: Arrays, outputs: Arrays) -> None:
        for operation, *source in self.tape.nodes:
            if operation == "input":
                name, row, slot = source
                self._access(self._constants if name == CONSTANTS else inputs[name], row, slot)
        for name, rows in self.tape.outputs.items():
            for row in range(len(rows)):
                self._access(outputs[name], row, 0, writes=True)
        self.lanes = np.hstack([lanes for _, lanes in self._layouts.values()])

    def _access(self, bound: Any, row: int, slot: int, writes: bool = False) -> None:
        gathered, own = isinstance(bound, Gathered), bound is self._constants
        array = np.atleast_2d(bound.array if gathered else bound)
        if array.dtype != np.float64 and (writes or array.dtype != np.int64):
            raise TypeError(f"A routine cannot use an array of {array.dtype}.")
        shared = not gathered and not writes and array.shape[1] == 1
        stride = 0 if shared else array.strides[1]
        key = (stride, array.shape[1], own, *((id(bound.columns), slot) if gathered else ()))
        if key not in self._layouts:
            columns = self._members if own else self.agents[self._members]
            if gathered:
                columns = bound.columns[bound.starts[columns] + slot]
            if not shared and not 0 <= columns.min() <= columns.max() < array.shape[1]:
                raise IndexError("An array has too few columns for the routine's agents.")
            distances = columns.reshape(-1, self._width) * stride
            together = (np.diff(distances) == 8).all(axis=1)
            self._layouts[key] = len(self._layouts), np.column_stack([together, distances])
        kind = "write" if writes else "read" if array.dtype == np.float64 else "count"
        self.accesses.append((kind, self._layouts[key][0]))
        self.rows.append(array[row].ctypes.data)

    def interpreted(self, operations: dict[tuple[str, int], int]) -> np.ndarray:
        """The interpreter's details. It adds the operations that it needs."""
        written = [("write", place) for rows in self.tape.outputs.values() for place in rows]
        steps = [*self.tape.nodes, *written]
        pending = zip(self.accesses, self.rows, strict=True)
        self._registers = np.zeros((len(steps), self._width))
        words = [len(steps), self._registers.ctypes.data]
        for k, (operation, *operands) in enumerate(steps):
            if operation == "number":
                self._registers[k], step = float.fromhex(operands[0]), [-1]
            elif operation in ("input", "write"):
                (kind, layout), row = next(pending)
                step = [operations.setdefault((kind, 0), len(operations)), row]
                step += [layout * (self._width + 1), operands[0] if kind == "write" else 0]
            else:
                step = [
                    operations.setdefault((operation, len(operands)), len(operations)),
                    *operands,
                ]
            words += step + [0] * (STEP_WORDS - len(step))
        return np.array(words, np.int64)


class Routine:
    """Computes the outputs of the agents in `agents`, whose first has column 0.

    An array has the axes [row, agent], or only the second. An input with a single column is read
    by all agents, and may hold integers. An agent reads all its inputs before it writes, so an
    output may take the place of an input that no other agent reads. The arrays must stay in place.
    A `brief` routine will be called only a few times, and is left to the interpreter.
    """

    def __init__(
        self,
        shapes: Sequence[Shape],
        agents: range,
        inputs: Arrays,
        outputs: Arrays,
        brief: bool = False,
    ) -> None:
        ends = [shape.agents.searchsorted([agents.start, agents.stop]) for shape in shapes]
        sizes = [int(stop - start) for start, stop in ends]
        width = _width([size for size in sizes if size])
        groups = [
            _Group(shapes[k], slice(*ends[k]), agents.start, width)
            for k in sorted(range(len(shapes)), key=lambda k: -sizes[k])
            if sizes[k] and any(shapes[k].tape.outputs.values())
        ]
        compiled: list[Any] = []
        operations: dict[tuple[str, int], int] = {}
        words, kept, room = [len(groups)], [], 0 if brief else MOST_NODES
        for group in groups:
            group.bind(inputs, outputs)
            if (cost := len(group.tape.nodes) + 2 * len(group.rows)) <= room:
                room -= cost
                compiled.append((group.tape, group.accesses))
                number, details = len(compiled), np.array(group.rows, np.int64)
            else:
                number, details = 0, group.interpreted(operations)
            lanes = group.lanes
            words += [number, group.batches, lanes.ctypes.data, lanes.shape[1], details.ctypes.data]
            kept.append(details)
        table = np.array(words, np.int64)
        function = machine_code(program(width, compiled, list(operations)))
        keeps = table, groups, kept, dict(inputs), dict(outputs)
        self.native = Native(function, table.ctypes.data, keeps)
        self._call = _CALL(function)

    def __call__(self) -> None:
        self._call(None, None, self.native.own, None)


def _width(sizes: list[int]) -> int:
    """Wide vectors keep the processor busy, but their spare lanes are computed too."""
    return min((1, 2, 4, 8, 16), key=lambda w: sum(-(-size // w) for size in sizes) * (w + 6))
