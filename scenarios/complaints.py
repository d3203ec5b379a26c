"""Validation errors in plain words, with the key, its line, and what would do instead."""

import re
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import ValidationError

from .schema import Scenario, Section


def section_of(parent: type[Section], key: str) -> type[Section] | None:
    """The table, or the kind of table in a list, that a key holds."""
    kinds = [parent.model_fields[key].annotation] if key in parent.model_fields else []
    for kind in kinds:
        if isinstance(kind, type) and issubclass(kind, Section):
            return kind
        kinds += get_args(kind)
    return None


def explain(error: ValidationError, label: str, text: str, overridden: Iterable[str]) -> str:
    """A line for each of the first few keys at fault."""
    problems: dict[str, list[Any]] = {}
    for problem in error.errors():
        problems.setdefault(_key(problem["loc"]), []).append(problem)
    changed, lines = {key.lower() for key in overridden}, []
    for key, found in list(problems.items())[:5]:
        if any(f"{given}.".startswith(f"{key.lower()}.") for given in changed):
            where = "In the overrides"
        else:
            line = _line_of(key, text)
            where = f"{label}, line {line}" if line else label
        lines.append(f"{where}: {_sentence(key, found)}")
    return "\n".join(lines)


def _key(location: tuple[int | str, ...]) -> str:
    section: type[Section] | None = Scenario
    parts = []
    for part in location:
        if section and isinstance(part, str):
            parts.append(part)
            section = section_of(section, part)
    return ".".join(parts)


def _all_keys(section: type[Section] = Scenario, prefix: str = "") -> Iterator[str]:
    for name in section.model_fields:
        yield prefix + name
        if inner := section_of(section, name):
            yield from _all_keys(inner, f"{prefix}{name}.")


def _sentence(key: str, found: list[Any]) -> str:
    # A union fails once for each of its members: the one that got furthest knows best.
    problem = max(found, key=lambda p: (len(p["loc"]), not p["type"].endswith("_type")))
    kind, value = problem["type"], problem["input"]
    if kind == "extra_forbidden":
        keys, leaf = list(_all_keys()), key.rpartition(".")[2].lower()
        near = [known for known in keys if known.rpartition(".")[2].lower() == leaf]
        near = near or get_close_matches(key, keys, 1, 0.0)
        return f"{key} is not a key. Did you mean {near[0]}?"
    if kind == "missing":
        return f"{key} is missing. Add it."
    if kind == "model_type":
        return f"{key} is a table. Write [{key}] and its keys under it, or set {key}.KEY."
    wanted = problem["msg"].replace("Input should", "must").replace("List should", "must")
    wanted = wanted.replace("a valid ", "a ").replace("a integer", "a whole number")
    wanted = wanted.replace(" after validation", "").replace("1000000000000", "1e12")
    choices = re.findall(r"'([^']+)'", wanted) if isinstance(value, str) else []
    hint = "".join(f" Did you mean {c}?" for c in get_close_matches(str(value), choices, 1))
    return f"{key} {wanted}; it has {value!r:.60}.{hint}"


def _line_of(key: str, text: str) -> int | None:
    table, best = "", None
    for number, line in enumerate(text.lower().split("\n"), 1):
        if header := re.match(r"\s*\[+\s*([a-z][\w.]*)\s*\]", line):
            table = here = header[1]
        elif pair := re.match(r"\s*([\w.-]+)\s*=", line):
            here = f"{table}.{pair[1]}".lstrip(".")
        else:
            continue
        if here == key.lower():
            return number
        if key.lower().startswith(f"{here}."):
            best = number
    return best
