"""What the saved states of users' agents say of a finished run."""

import hashlib
from collections import defaultdict
from math import isfinite
from typing import Any

import msgpack
import numpy as np

from ...agents.programs import states_of
from ...agents.setup import State
from ...wording import counted
from . import attributes

TOLERANCE = 0.01  # of an attribute's largest size, for the sum of its errors


class Outcome:
    """The agents are unpacked one at a time, since all at once would take far longer."""

    def __init__(self, state: State) -> None:
        """Of a run with no programs it is empty."""
        self._saved = states_of(state) if "program_states" in state else []

    def digest(self) -> bytes:
        """Of all plain data in the attributes, but for those whose names begin with _."""
        packer = msgpack.Packer()
        digest = hashlib.sha256(packer.pack_array_header(len(self._saved)))
        for saved in self._saved:
            own = _unpacked(saved)[0]
            named = [(name, own[name]) for name in sorted(own) if name[0] != "_"]
            if b"set" in saved:
                named = [(name, _sorted(plain)) for name, plain in named]
            digest.update(packer.pack(named))
        return digest.digest() if self._saved else b""

    def finals(self) -> dict[str, np.ndarray]:
        found: dict[str, dict[int, Any]] = defaultdict(dict)
        for i, saved in enumerate(self._saved):
            for name, plain in _unpacked(saved)[0].items():
                if (value := _numeric(name, plain)) is not None:
                    found[name][i] = value
        return {name: _stacked(found[name], len(self._saved)) for name in sorted(found)}

    def summary(self) -> dict[str, Any]:
        """The attribute whose errors of integration add up to the largest share of its size; and
        for each that ends as NaN, or as infinite, the first agent and their number."""
        largest: tuple = ()
        odd: dict[tuple[str, str], dict[str, Any]] = {}
        for agent, (own, _, errors) in enumerate(map(_unpacked, self._saved), 1):
            for name, (total, size) in errors.items():
                if size and (not largest or (total / size, -agent, name) > largest):
                    largest = total / size, -agent, name
            for name, plain in own.items():
                if type(plain) is float and isfinite(plain) or type(plain) in (int, bool):
                    continue
                value = _numeric(name, plain)
                if value is not None and not np.isfinite(value := np.asarray(value, float)).all():
                    word = "NaN" if np.isnan(value).any() else "infinite"
                    first = {"attribute": name, "value": word, "agent": agent, "agents": 0}
                    odd.setdefault((name, word), first)["agents"] += 1
        worst = None
        if largest:
            share, agent, name = largest
            worst = {"share": min(share, 1e300), "agent": -agent, "attribute": name}
        return {"flow_error": worst, "not_finite": list(odd.values())} if self._saved else {}


def _unpacked(saved: bytes) -> Any:
    return msgpack.unpackb(saved) if saved else ({}, None, {})


def _numeric(name: str, plain: Any) -> Any:
    if name[0] == "_" or (type(plain) is list and plain[0] in ("dict", "set", "frozenset")):
        return None
    return plain if type(plain) is float else attributes.numeric(name, attributes.restored(plain))


def _stacked(values: dict[int, Any], agents: int) -> np.ndarray:
    """An attribute with a row per agent. Smaller arrays are padded with NaN."""
    shapes = {getattr(value, "shape", ()) for value in values.values()}
    axes = max(map(len, shapes))
    largest = np.max([shape + (1,) * (axes - len(shape)) for shape in shapes], axis=0)
    stack = np.full((agents, *largest.astype(int)), np.nan)
    if len(shapes) == 1:
        stack[list(values)] = np.array(list(values.values()), float)
        return stack
    for i, value in values.items():
        shape = getattr(value, "shape", ())
        place: Any = (i, *map(slice, shape), *[0] * (axes - len(shape)))
        stack[place] = value
    return stack


def _sorted(plain: Any) -> Any:
    """The order of a set may depend on the process."""
    if type(plain) is not list:
        return plain
    items = [_sorted(item) for item in plain]
    if plain[:1] in (["set"], ["frozenset"]) and type(plain[1]) is list:
        items[1].sort(key=msgpack.packb)
    return items


def not_finite_texts(summary: dict[str, Any], word: str) -> list[str]:
    """A NaN is worth a warning. An infinity is often meant, as a time that never comes."""
    return [
        f"The attribute {odd['attribute']} ends as {word} in {counted(odd['agents'], 'agent')}, "
        f"first in agent {odd['agent']}. If that is not meant, `states` shows when it began."
        for odd in summary.get("not_finite", ())
        if odd["value"] == word
    ]


def program_warnings(summary: dict[str, Any]) -> list[str]:
    return [*not_finite_texts(summary, "NaN"), *_flow_warnings(summary)]


def _flow_warnings(summary: dict[str, Any]) -> list[str]:
    if (worst := summary.get("flow_error")) is None or worst["share"] <= TOLERANCE:
        return []
    enough = (parts for parts in (2, 4, 5) if worst["share"] / parts**4 < 0.1 * TOLERANCE)
    shorter = summary["tick"] / next(enough, 10)
    return [
        f"The tick of {summary['tick']:g} s may be too long for the `rates` of agent "
        f"{worst['agent']}: the errors in {worst['attribute']} add up to "
        f"{100 * worst['share']:.3g} % of its largest size. Set tick = {shorter:g}, and see "
        "whether the result moves. A rate that jumps or is random is best set in on_tick."
    ]
