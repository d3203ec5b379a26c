"""The tapes of compiled code in a run folder.

A model's constants may come from linear algebra, which rounds otherwise on another machine. So a
stored run takes the tapes that it kept, provided that the code, traced anew, still makes the same
operations on nearly the same numbers. That comparison is also what validates them: no operation or
index gets to the compiler which tracing has not just made.
"""

import json
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from ..choices import Choices
from ..compiler.tracing.tape import CONSTANTS, LEAVES, Shape, Tape
from ..errors import InputError

CLOSE = 1e-9  # of a number: more is a change, and no rounding
NOISE = 1e-13  # of the largest number up to 1,000: what may stand in place of a zero
CHANGED = "changed_"


def kept_shapes(choices: Choices, part: str, traced: list[Shape]) -> list[Shape]:
    """Those that the run's folder has, if they are these but for rounding."""
    tapes, constants = f"{part}_tapes", f"{part}_constants"
    stored = choices.context.stored
    if not stored:
        text = json.dumps([[s.tape.nodes, s.tape.outputs, len(s.constants)] for s in traced])
        choices.keep(tapes, np.frombuffer((text + " " * (-len(text) % 8)).encode(), "<i8"))
        choices.keep(constants, np.concatenate([s.constants.ravel() for s in traced]))
    if tapes not in stored:
        return traced
    try:
        kept = _read(stored[tapes], stored[constants], traced)
        if kept and all(map(_same, kept, traced)):
            return kept
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        raise InputError(
            f"The folder's record of its compiled {part} is damaged. Restore it, or run the "
            "scenario again."
        ) from None
    choices.keep(CHANGED + part, np.ones(1))
    return traced


def require_same_tapes(constants: Mapping[str, Any]) -> None:
    """For a stored run that is to go on."""
    for name in constants:
        if name.startswith(CHANGED):
            raise InputError(
                f"This run's {name.removeprefix(CHANGED)} does not compute what it did when the "
                "run began. Its code has changed, or something that the code imports or reads. "
                "Restore that, or run the scenario again."
            )


def _read(text: np.ndarray, numbers: np.ndarray, traced: list[Shape]) -> list[Shape] | None:
    """None if they are for other groups of agents."""
    entries, shapes = json.loads(text.tobytes()), []
    if len(entries) != len(traced):
        return None
    sizes = [rows * len(shape.agents) for (*_, rows), shape in zip(entries, traced, strict=True)]
    if sum(sizes) != len(numbers):
        return None
    parts = np.split(numbers.astype(float), np.cumsum(sizes)[:-1])
    for (nodes, outputs, rows), part, shape in zip(entries, parts, traced, strict=True):
        outputs = {name: tuple(places) for name, places in outputs.items()}
        tape = shape.tape._replace(nodes=tuple(map(tuple, nodes)), outputs=outputs)
        _validate(tape, rows)
        shapes.append(Shape(tape, shape.agents, part.reshape(rows, len(shape.agents))))
    return shapes


def _validate(tape: Tape, constants: int) -> None:
    """Each node is used, and reads only earlier nodes and constants that exist."""

    def within(places: Any, end: float) -> bool:
        return all(type(place) is int and 0 <= place < end for place in places)

    written = [place for rows in tape.outputs.values() for place in rows]
    sound = within(written, len(tape.nodes))
    for k, (operation, *operands) in enumerate(tape.nodes):
        if operation == "input":
            name, row, slot = operands
            sound &= within([row, slot], np.inf)
            sound &= name != CONSTANTS or (row < constants and slot == 0)
        else:
            sound &= len(operands) == 1 if operation == "number" else within(operands, k)
    if not sound or len(tape.needed(written)) != len(tape.nodes):
        raise ValueError


def _numbers(shape: Shape) -> dict[int, Any]:
    """Of the nodes that are constants: one for all agents, or one for each."""
    return {
        k: float.fromhex(node[1]) if node[0] == "number" else shape.constants[node[2]]
        for k, node in enumerate(shape.tape.nodes)
        if node[0] == "number" or node[:2] == ("input", CONSTANTS)
    }


def _same(one: Shape, other: Shape) -> bool:
    """The tapes are walked side by side, since rounding decides which nodes are shared."""
    tapes, numbers = (one.tape, other.tape), (_numbers(one), _numbers(other))
    largest = max((np.abs(np.nan_to_num(v)).max() for v in numbers[1].values()), default=0.0)

    def close(a: Any, b: Any) -> bool:
        return bool(np.allclose(a, b, CLOSE, NOISE * min(largest, 1e3), equal_nan=True))

    @cache
    def is_one(side: int, k: int) -> bool:
        return k in numbers[side] and close(numbers[side][k], 1.0)

    def bare(side: int, k: int) -> int:
        """Tracing drops a factor of exactly 1."""
        while (node := tapes[side].nodes[k])[0] == "multiply":
            _, a, b = node
            if not (is_one(side, a) or is_one(side, b)):
                break
            k = b if is_one(side, a) else a
        return k

    rows = [{name: len(places) for name, places in tape.outputs.items()} for tape in tapes]
    if rows[0] != rows[1]:
        return False
    waiting = [p for name in rows[0] for p in zip(*(t.outputs[name] for t in tapes), strict=True)]
    seen = set()
    while waiting:
        if (pair := waiting.pop()) in seen:
            continue
        seen.add(pair)
        a, b = bare(0, pair[0]), bare(1, pair[1])
        mine, theirs = tapes[0].nodes[a], tapes[1].nodes[b]
        if a in numbers[0] and b in numbers[1]:
            if not close(numbers[0][a], numbers[1][b]):
                return False
        elif mine[0] in LEAVES or (mine[0], len(mine)) != (theirs[0], len(theirs)):
            if mine != theirs:
                return False
        else:
            waiting += zip(mine[1:], theirs[1:], strict=True)
    return True
