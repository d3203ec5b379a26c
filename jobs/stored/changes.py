"""Whether a run folder still holds the experiment that made its records.

The manifest keeps the scenario's keys, and a hash of each input and of all the user's code.
Of earlier formats it keeps only a few keys, and repeat.py looks further.
"""

import ast
import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from math import isclose
from pathlib import Path
from shlex import quote
from typing import Any

from ...errors import InputError
from ...keys import Scenario
from ...records import folder
from ...records.recording import Recording
from ...runtime.shipping import sources_of
from ...scenarios.plan import Plan
from ...wording import and_more

LONGEST_VALUE = 200  # characters. A longer one is kept as its start and a hash
MOST_NAMED = 5
_PARTS = ("keys", "files", "modules")


def experiment(
    path: Path, content: Mapping[str, Any], inputs: Iterable[str], code: Iterable[str]
) -> dict[str, Any]:
    """For the manifest: the keys in `content`, the folder's files, and the code that they name."""
    modules = [v for v in code if not _names_file(v) and not v.startswith("motorcade.")]
    return {
        "keys": dict(flat_keys(content)),
        "files": {name: _hashes(path / name) for name in (*inputs, folder.CONSTANTS)},
        "modules": {
            value: {name: _hashes(file) for name, file in sources_of(value).items()}
            for value in sorted(modules)
        },
    }


def with_imports(inputs: dict[str, bytes], code: Iterable[str]) -> dict[str, bytes]:
    """A folder's inputs, and the modules that the user's files import from beside them."""
    files = dict(inputs)
    for value in sorted(code):
        if _names_file(value):
            for name, file in list(sources_of(value).items())[1:]:
                if files.setdefault(f"{folder.INPUTS}/{name}", data := file.read_bytes()) != data:
                    raise InputError(
                        f"The scenario's Python files import two different modules called {name}, "
                        f"and a run folder can keep only one. Rename {file}."
                    )
    return files


def require_same_files(
    path: Path, manifest: dict[str, Any], content: Mapping[str, Any], scenario: Scenario
) -> None:
    """`content` has the keys of the folder's `scenario`, as they would be stored today."""
    if not (made := manifest.get("experiment")):
        return
    if not all(isinstance(made, dict) and isinstance(made.get(part), dict) for part in _PARTS):
        raise InputError(f"{path / folder.MANIFEST} is damaged. Restore it.")
    found = [_file_change(name, path / name, hashes) for name, hashes in made["files"].items()]
    if not any(found):  # the key of a file that is missing would differ too
        before, now = made["keys"], dict(flat_keys(content))
        found = [
            f"{key} was {before.get(key, 'unset')} and is {now.get(key, 'unset')}"
            for key in before | now
            if before.get(key) != now.get(key) and (key in before or not _is_default(scenario, key))
        ]
    _refuse(path, found)


def require_same_modules(path: Path, manifest: dict[str, Any], code: Iterable[str]) -> None:
    """Finding a module imports its package, so only for code that is trusted."""
    made = manifest.get("experiment", {}).get("modules", {})
    for value in made.keys() & code:
        found = sources_of(value).items()  # if one is missing, planning says so
        _refuse(path, [_file_change(str(f), f, made[value].get(name, [])) for name, f in found])


def require_same_plan(path: Path, plan: Plan) -> None:
    """What the manifest of any format says of the scenario."""
    manifest = Recording(path).manifest
    scenario, setup, design = plan.scenario, plan.setup, manifest["design"]
    pairs: dict[str, tuple[Any, Any]] = {
        "model.agents": (manifest["agents"], setup.agents),
        "tick": (manifest["tick"], scenario.tick),
        "duration": (manifest["ticks"] * manifest["tick"], plan.ticks * scenario.tick),
        "log.messages": (manifest["messages"], scenario.log.messages),
        "model.kind": (design["model"], plan.plant.kind),
        "trigger.kind": (design["trigger"], plan.rule.kind),
        "trigger.c_beta": (design["c_beta"], float(plan.rule.c_beta)),
        "performance.rate": (design["rate"], float(plan.performance.rate)),
        "network.lead, in ticks,": (design["lead"], setup.lead),
        "actuator.delay, in ticks,": (design["delay"], setup.delay),
        "log.states, in ticks,": (design["stride"], setup.stride),
    }
    _refuse(
        path,
        [
            f"{key} was {_shown(before)} and is {_shown(now)}"
            for key, (before, now) in pairs.items()
            if before != now and not (isinstance(before, float) and isclose(before, now))
        ],
    )


def _names_file(code: str) -> bool:
    return code.rpartition(":")[0].lower().endswith(".py")


def flat_keys(content: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each dotted key, and its value as a short text."""
    for key, value in content.items():
        if isinstance(value, Mapping):
            yield from flat_keys(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", _shown(value)


def _shown(value: Any) -> str:
    """The same for values that are equal, such as 60 and 60.0."""
    text = json.dumps(value, default=str, sort_keys=True, ensure_ascii=False)
    if not isinstance(value, str):
        text = text.replace(".0,", ",").replace(".0]", "]").replace(".0}", "}").removesuffix(".0")
    return text if len(text) <= LONGEST_VALUE else f"{text[:40]}... (hash {_hash(text.encode())})"


def _is_default(scenario: Scenario, key: str) -> bool:
    """A key that a later release has added is in no earlier manifest."""
    table, _, name = key.rpartition(".")
    section = getattr(scenario, table, None) if table else scenario
    field = getattr(type(section), "model_fields", {}).get(name)
    return field is not None and field.default == getattr(section, name)


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _hashes(file: Path) -> list[str]:
    """Of the bytes, whatever the line ends; and of Python's syntax tree, which has no comments.

    A file is the same if either is, since another version of Python may build another tree.
    """
    found = [_hash((data := file.read_bytes()).replace(b"\r\n", b"\n"))]
    if file.suffix.lower() == ".py":
        with suppress(SyntaxError, ValueError):
            found.append(_hash(ast.dump(ast.parse(data)).encode()))
    return found


def _file_change(name: str, file: Path, hashes: list[str]) -> str | None:
    if not file.is_file():
        return f"{name} is missing"
    return None if {*hashes} & {*_hashes(file)} else f"{name} has changed"


def _refuse(path: Path, found: Iterable[str | None]) -> None:
    if changes := list(filter(None, found)):
        named = and_more(changes, MOST_NAMED, "; ", "; ")
        raise InputError(
            f"{path} is not the experiment that made its records: {named}. {remedy(path)}"
        )


def remedy(path: Path) -> str:
    return f"Undo that, or start anew: motorcade run {quote(str(path / folder.SCENARIO))}"
