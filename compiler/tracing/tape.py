"""Tapes: what a function did to its symbols, as plain data that agents share.

A function is traced once per agent. Agents that made the same operations form one `Shape`, and
a number that differs among them becomes a row of the input CONSTANTS. Only then are equal nodes
shared and unused ones dropped, so that a coincidence among an agent's numbers splits no shape.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from . import functions  # noqa: F401  It registers what arrays.py replaces.
from .arrays import Traced, plain
from .derivatives import singular, slope
from .kinds import FLOAT, operate
from .symbols import ACTIVE, NUMBER, REAL, Kinds, Node, Record, Symbol, where

CONSTANTS = "constants"
ROOM_PER_INPUT = 30  # nodes, beyond those that any tape may have
LEAVES = ("input", "number")


class Tape(NamedTuple):
    """Nodes as in symbols.py, but a number is ("number", its value in hexadecimal)."""

    nodes: tuple[Node, ...]
    outputs: dict[str, tuple[int, ...]]  # the nodes of each output's rows
    exact: bool = False  # as in `Record`; its slopes are then right at kinks too

    def needed(self, places: Iterable[int]) -> list[int]:
        """These places and all that they are computed from, in order."""
        live = set(places)
        for k in range(max(live, default=-1), -1, -1):
            if k in live and self.nodes[k][0] not in LEAVES:
                live.update(self.nodes[k][1:])
        return sorted(live)

    def reads(self, name: str) -> bool:
        return any(node[:2] == ("input", name) for node in self.nodes)


class Shape(NamedTuple):
    tape: Tape
    agents: np.ndarray  # ascending
    constants: np.ndarray  # [row, place in `agents`]

    def derive(self, function: "Callable[[Recorder], Mapping[str, Any]]") -> "Shape":
        """These agents with another tape, which `function` makes by calling this one."""
        return self._replace(tape=record(function))


class Recorder(Record):
    """What a traced function takes its symbols from."""

    operate = operate

    def read(self, name: str, rows: int, slot: int = 0) -> Any:
        """The agent's column of an array, or of a gathered array the column in `slot`."""
        column = np.empty(rows, object)
        self.room += ROOM_PER_INPUT * rows
        for row in range(rows):
            column[row] = self.add(("input", name, row, slot))
        return column.view(Traced)

    def number(self, name: str, kinds: Kinds = FLOAT, row: int = 0) -> Any:
        """The agent's entry in a row of an array, which the user's code gets as one of `kinds`."""
        return Symbol(self, self.add(("input", name, row, 0)).place, kinds if self.exact else REAL)

    def call(self, tape: Tape, output: str, **inputs: Any) -> Any:
        """An output of a tape. An input is a vector, a number, or a function from slot to vector.

        Inputs that are not given are read under their own names.
        """
        values = self._replay(tape, output, inputs)
        return plain([values[k] for k in tape.outputs[output]]).view(Traced)

    def slope(self, tape: Tape, output: str, motion: Mapping[str, Any], **inputs: Any) -> Any:
        """The derivative of an output while some inputs move at the rates `motion`.

        It is exact, but for a central difference at a kink or where the chain rule gives 0 * inf.
        """
        values, rates, kinks = self._replay(tape, output, inputs), {}, []
        for k, value in values.items():
            operation, *operands = tape.nodes[k]
            if operation == "input" and operands[0] in motion:
                rates[k] = self._given(motion, *operands)
            elif operation not in LEAVES and any(j in rates for j in operands):
                moving = [rates.get(j) for j in operands]
                given = [values[j] for j in operands]
                if (rate := slope(operation, value, given, moving)) is not None:
                    rates[k] = rate
                kinks += singular(operation, given, moving) if tape.exact else []
        found = plain([rates.get(k, 0.0) for k in tape.outputs[output]]).view(Traced)
        if not kinks:
            return found
        moved = {k: (values[k], rates[k]) for k in rates if tape.nodes[k][0] == "input"}
        vectors = [x for k, (x, _) in moved.items() if not np.isscalar(motion[tape.nodes[k][1]])]
        size = reduce(np.maximum, map(abs, vectors), 0.0)
        speed = reduce(np.maximum, (abs(rate) for _, rate in moved.values()))
        step = 1e-5 * where(size == 0, 1.0, size) / speed
        ahead, behind = (
            self._replay(tape, output, inputs, {k: x + h * rate for k, (x, rate) in moved.items()})
            for h in (step, -step)
        )
        central = plain([(ahead[k] - behind[k]) / (2.0 * step) for k in tape.outputs[output]])
        return np.where(reduce(np.logical_or, kinks), central, found)

    def _replay(
        self, tape: Tape, output: str, inputs: Mapping[str, Any], moved: Mapping[int, Symbol] = {}
    ) -> dict[int, Symbol]:
        values: dict[int, Symbol] = {}
        for k in tape.needed(tape.outputs[output]):
            operation, *operands = node = tape.nodes[k]
            if k in moved:
                values[k] = moved[k]
            elif operation == "number":
                values[k] = Symbol(self, self.place(float.fromhex(operands[0])))
            elif operation != "input":
                values[k] = self.add((operation, *[values[j].place for j in operands]))
            else:
                values[k] = self._given(inputs, *operands) if node[1] in inputs else self.add(node)
        return values

    def _given(self, inputs: Mapping[str, Any], name: str, row: int, slot: int) -> Symbol:
        given = inputs[name](slot) if callable(inputs[name]) else inputs[name]
        return Symbol(self, self.place(given[row] if np.ndim(given) else given))

    def close(self, outputs: Mapping[str, Any]) -> tuple:
        """All that makes the shape of what was recorded."""
        rows = [(name, tuple(map(self.place, plain(out).flat))) for name, out in outputs.items()]
        return tuple(self.nodes), tuple(rows)


def trace(
    function: Callable[[Recorder, int], Mapping[str, Any]],
    agents: int,
    room: float = np.inf,
    exact: bool = False,
) -> list[Shape]:
    """Trace `function(recorder, k)`, which returns named outputs, for k = 0 to agents - 1."""
    found: dict[tuple, tuple[list[int], list[float]]] = {}
    with np.errstate(all="ignore"):
        for k in range(agents):
            recorder = Recorder()
            recorder.room, recorder.exact, token = room, exact, ACTIVE.set(recorder)
            try:
                members, numbers = found.setdefault(recorder.close(function(recorder, k)), ([], []))
            finally:
                ACTIVE.reset(token)
            members.append(k)
            numbers += recorder.numbers
    shapes = [
        _shape(nodes, outputs, np.array(members), np.reshape(numbers, (len(members), -1)).T)
        for (nodes, outputs), (members, numbers) in found.items()
    ]
    return [shape._replace(tape=shape.tape._replace(exact=exact)) for shape in shapes]


def record(function: Callable[[Recorder], Mapping[str, Any]]) -> Tape:
    """The tape of a function that is the same for every agent."""
    return trace(lambda recorder, _: function(recorder), 1)[0].tape


def _shape(nodes: tuple, outputs: tuple, agents: np.ndarray, numbers: np.ndarray) -> Shape:
    bits = numbers.view(np.int64)
    alike = (bits == bits[:, :1]).all(axis=1).tolist()
    columns = iter(zip(alike, numbers[:, 0].tolist(), numbers, strict=True))
    rows: dict[bytes, int] = {}
    shared: dict[Node, int] = {}
    places: list[int] = []
    one = shared[("number", (1.0).hex())] = 0
    for node in nodes:
        if node == NUMBER:
            same, first, values = next(columns)
            if same:
                node = "number", first.hex()
            else:
                node = "input", CONSTANTS, rows.setdefault(values.tobytes(), len(rows)), 0
        elif node[0] != "input":
            node = node[0], *[places[j] for j in node[1:]]
            if node[0] == "multiply" and one in node[1:]:
                places.append(node[1] + node[2] - one)
                continue
        places.append(shared.setdefault(node, len(shared)))
    tape = Tape(tuple(shared), {name: tuple(places[k] for k in out) for name, out in outputs})
    constants = np.frombuffer(b"".join(rows), float).reshape(len(rows), len(agents))
    return Shape(_pruned(tape), agents, constants)


def _pruned(tape: Tape) -> Tape:
    live = tape.needed(k for rows in tape.outputs.values() for k in rows)
    moved = {old: new for new, old in enumerate(live)}
    nodes = [tape.nodes[k] for k in live]
    return Tape(
        tuple(n if n[0] in LEAVES else (n[0], *[moved[j] for j in n[1:]]) for n in nodes),
        {name: tuple(moved[k] for k in rows) for name, rows in tape.outputs.items()},
    )
