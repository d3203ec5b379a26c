"""What the saved states of users' agents say of a finished run."""

import hashlib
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
    def __init__(self, state: State) -> None:
        """Of a run with no programs it is empty."""
        saved = states_of(state) if "program_states" in state else []
        agents: list[Any] = [msgpack.unpackb(one) if one else ({}, None, {}) for one in saved]
        self._own = [{n: v for n, v in own.items() if n[0] != "_"} for own, _, _ in agents]
        self._errors = [errors for _, _, errors in agents]

    def digest(self) -> bytes:
        """Of all plain data in the attributes, but for those whose names begin with _."""
        states = [[[name, _sorted(own[name])] for name in sorted(own)] for own in self._own]
        return hashlib.sha256(msgpack.packb(states)).digest() if states else b""

    def finals(self) -> dict[str, np.ndarray]:
        states = [{name: attributes.restored(v) for name, v in own.items()} for own in self._own]
        return attributes.finals(states)

    def summary(self) -> dict[str, Any]:
        if not self._own:
            return {}
        return {"flow_error": self._flow_error(), "not_finite": self._not_finite()}

    def _not_finite(self) -> list[dict[str, Any]]:
        """For each attribute that ends as NaN, or as infinite, the first agent and their number."""
        found: dict[tuple[str, str], dict[str, Any]] = {}
        for agent, own in enumerate(self._own, 1):
            for name, plain in own.items():
                if type(plain) is float and isfinite(plain) or type(plain) in (int, bool):
                    continue
                value = attributes.numeric(name, attributes.restored(plain))
                if value is not None and not np.isfinite(value := np.asarray(value, float)).all():
                    word = "NaN" if np.isnan(value).any() else "infinite"
                    first = {"attribute": name, "value": word, "agent": agent, "agents": 0}
                    found.setdefault((name, word), first)["agents"] += 1
        return list(found.values())

    def _flow_error(self) -> dict[str, Any] | None:
        """The attribute whose errors of integration add up to the largest share of its size."""
        shares = (
            (total / size, -agent, name)
            for agent, errors in enumerate(self._errors, 1)
            for name, (total, size) in errors.items()
            if size
        )
        if (worst := max(shares, default=None)) is None:
            return None
        return {"share": min(worst[0], 1e300), "agent": -worst[1], "attribute": worst[2]}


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
