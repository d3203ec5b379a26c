"""A remedy is data: settings for some keys. So it can be planned, and run, before it is advised."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ...controls.triggers.base import TriggerRule
from ...wording import listed
from ..schema import TRIGGER_RULES


@dataclass(frozen=True)
class Remedy:
    settings: dict[str, Any]  # by dotted key; None unsets one
    words: str = ""  # in place of the settings, such as "remove that outage"

    def __str__(self) -> str:
        return advice([self])


def is_safe(remedy: Remedy, rule: TriggerRule) -> bool:
    """Whether a remedy is sure to be accepted, as far as can be told without planning."""
    if "network.feedforward" in remedy.settings:
        return False
    if (name := remedy.settings.get("trigger.kind")) is None:
        return True
    kind, graph = TRIGGER_RULES[name], rule.network.graph
    plain = not (graph.directed or graph.timetable or graph.cut_off("weak"))
    return rule.scenario.performance.kind in kind.bound_kinds and (
        not kind.flooding or (plain and rule.plant.certified)
    )


def together(remedies: Iterable[Remedy]) -> Remedy:
    """Where several take entries from one list, it keeps those that all of them keep."""
    settings: dict[str, Any] = {}
    for remedy in remedies:
        for key, value in remedy.settings.items():
            if isinstance(value, list) and key in settings:
                value = [entry for entry in settings[key] if entry in value]
            settings[key] = value
    return Remedy(settings)


def advice(remedies: list[Remedy]) -> str:
    """Some that are to be followed together, in words."""
    plain = together(remedy for remedy in remedies if not remedy.words).settings
    values = [f"{key} = {_written(value)}" for key, value in plain.items() if value is not None]
    unset = [key for key, value in plain.items() if value is None]
    parts = [remedy.words for remedy in remedies if remedy.words]
    parts += [f"remove {' and '.join(unset)}"] * bool(unset)
    return listed(parts + [f"set {' and '.join(values)}"] * bool(values))


def either(options: Iterable[Remedy | str]) -> str:
    """A sentence that offers each, after a blank; or nothing."""
    text = ", or ".join(map(str, options))
    return text and f" {text[0].upper()}{text[1:]}."


def _written(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else json.dumps(value)
