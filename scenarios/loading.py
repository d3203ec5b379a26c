"""From a built-in name, a TOML file or a dictionary, with overrides, to a validated Scenario."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from ..controls.plants.toolboxes import is_system, keys_of_system
from ..errors import InputError
from ..keys import FORMAT, Section
from ..keys import Scenario as Loaded
from ..readers.links import edges_of
from ..readers.long_lists import refuse_long_lists
from ..readers.matrices import dense_rows, file_in, parse_matrix, read_matrix
from ..readers.text import read_text
from ..usercode.agent import Agent
from ..usercode.broadcast import Broadcast
from ..usercode.model import Model
from ..usercode.trigger import Trigger
from .catalogue import locate
from .error_messages import choices_of, explain, explain_syntax, kinds_of, section_of, table_lines
from .schema import CODE_KEYS, FILE_KEYS, MATRIX_KEYS, Scenario, file_named

Source = str | os.PathLike[str] | Mapping[str, Any]
Overrides = Mapping[str, Any] | None

MAX_SCENARIO_BYTES = 50_000_000
_ALIASES = {"kph": "km/h", "kmh": "km/h", "kmph": "km/h", "mps": "m/s", "sec": "s"}
_ALIASES |= {"fps": "ft/s", "kn": "knots", "kt": "knots", "kts": "knots", "knot": "knots"}
_TABLES = {key for key in Scenario.model_fields if section_of(Scenario, key)}
_WORDS = {"unset": None, "true": True, "false": False}


def load(
    source: Source, overrides: Overrides = None, agents: int | None = None, seed: int | None = None
) -> Loaded:
    """A path in a file is relative to that file, and any other to the working folder."""
    if isinstance(source, Mapping):
        name, label, text, folder, data = "scenario", "The scenario", "", Path(), source
    elif not isinstance(source, str | os.PathLike):
        raise InputError(
            "A scenario is a built-in name, a file or a dictionary, and not "
            f'{_class_of(source).__name__}. Give a model as {{"model": ...}}.'
        )
    else:
        path = locate(source)
        name, label, folder = path.stem, os.fspath(source), path.parent
        text = read_text(path, "scenario", MAX_SCENARIO_BYTES)
        data = _parse(text, label)
    data, origins = (
        _anchored(_canonical(data, Scenario), folder),
        dict.fromkeys(MATRIX_KEYS, folder),
    )
    extra = {"model.agents": agents, "seed": seed}
    changes = dict(overrides or {}) | {k: v for k, v in extra.items() if v is not None}
    for key, value in changes.items():
        if "[" in key or any(part.isdigit() for part in key.split(".")):
            raise InputError(f"{key} names one item of a list. Set the whole list instead.")
        for part in reversed(key.split(".")):
            value = {part: value}
        _merge(data, change := _anchored(_canonical(value, Scenario), Path()))
        origins |= {key: Path() for key in MATRIX_KEYS if _text_at(change, key)}
    _drop_unset(data, Scenario)
    files = _read_matrices(data, origins)
    if isinstance(version := data.get("format"), int) and version > FORMAT:
        raise InputError(
            f"{label} has format {version}, and this Motorcade reads up to {FORMAT}. Upgrade it."
        )
    try:
        scenario = Scenario.model_validate(data)
    except ValidationError as error:
        raise InputError(explain(error, label, text, changes)) from None
    if scenario.events and "events" not in changes and folder == locate("paper").parent:
        scenario = _without_late_events(scenario)
    scenario._name, scenario._files = name, files
    if scenario.events and "events" not in changes:
        scenario._event_lines = tuple(f"{label}, line {n}" for n in table_lines("events", text))
    return scenario


def _without_late_events(scenario: Loaded) -> Loaded:
    """A built-in scenario may be cut short. An agent that was yet to join stays away."""
    events, last = scenario.events or [], (scenario.duration or np.inf) - scenario.tick
    kept = [event for event in events if event.time <= last]
    away = [type(e)(time=0.0, leave=e.join) for e in events if e.join and e.time > last]
    if len(kept) < len(events):
        first = min(event.time for event in events if event.time > last)
        scenario = scenario.changed({"events": kept + away})
        scenario._remarks = (
            f"The run ends too soon for the scenario's events from t = {first:g} s on, so they "
            "are left out. Raise duration to see them.",
        )
    return scenario


def parse_value(text: str) -> Any:
    """A TOML value, or else a number as people type it, or a bare word. `unset` is None."""
    word = text.strip()
    if re.fullmatch(r"-?(\d*\.\d+|\d+\.)(e-?\d+)?", word):
        return float(word)
    try:
        return tomllib.loads(f"value = {word}")["value"]
    except (ValueError, RecursionError):
        return _WORDS.get(word.lower(), word)


def parse_overrides(settings: Iterable[str] | None) -> dict[str, Any]:
    """The KEY=VALUE texts of --set."""
    overrides = {}
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {setting}: write KEY=VALUE, such as --set trigger.rho_a=40.")
        overrides[key.strip()] = parse_value(value)
    return overrides


def _parse(text: str, label: str) -> dict[str, Any]:
    refuse_long_lists(text, label)
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{label} is nested too deeply to be a scenario.") from None
    except tomllib.TOMLDecodeError as error:
        suffix = Path(label).suffix.lower()
        if suffix in (".csv", ".tsv", ".json", ".yaml", ".yml", ".py"):
            raise InputError(
                f"{label} is not a scenario, which is a TOML file that `motorcade new FILE` "
                "writes. To drive a speed trace: motorcade run platoon --set leader.trace=FILE"
            ) from None
        raise InputError(explain_syntax(error, label, text)) from None
    except ValueError:
        raise InputError(f"{label} has a number with thousands of digits. Shorten it.") from None
    if not data:
        raise InputError(f"{label} has no keys. `motorcade new FILE` writes a scenario to edit.")
    return data


def _canonical(value: Any, section: type[Section] | None) -> Any:
    """Plain lists and numbers, with keys and choices in the schema's own letter case."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if section is section_of(Scenario, "model") and _is_program(value):
        return {"kind": "agents", "program": list(value) if isinstance(value, tuple) else value}
    if isinstance(value, list | tuple):
        return [_canonical(item, section) for item in value]
    if section and issubclass(_class_of(value), Model | Trigger | Broadcast):
        return {"kind": "python", "source": value}
    if section is section_of(Scenario, "model") and is_system(value):
        return keys_of_system(value)
    if not section or not isinstance(value, Mapping):
        return value
    spelling = {name.lower(): name for name in section.model_fields}
    result: dict[str, Any] = {}
    for given, item in value.items():
        key = spelling.get(str(given).lower(), str(given))
        if key == "system" and section is section_of(Scenario, "model"):
            result |= keys_of_system(item)
        elif key == "edges" and hasattr(item, "is_directed"):
            result["edges"], result["directed"] = edges_of(item)
        elif key == "edges" and hasattr(item, "toarray"):
            result["edges"] = dense_rows("network.edges", item)
        elif key in result:
            raise InputError(f"The key {key} is given twice, in two letter cases. Remove one.")
        elif isinstance(item, str):
            choices = {_letters(choice): choice for choice in choices_of(section, key)}
            result[key] = choices.get(_letters(item), item)
        elif isinstance(item, float) and item.is_integer() and int in kinds_of(section, key):
            result[key] = int(item)
        else:
            result[key] = _canonical(item, section_of(section, key))
    return result


def _class_of(value: Any) -> type:
    return value if isinstance(value, type) else type(value)


def _is_program(value: Any) -> bool:
    """Whether it is an Agent, or a list of them."""
    items = value if isinstance(value, list | tuple) and value else [value]
    return all(issubclass(_class_of(item), Agent) for item in items)


def _letters(choice: str) -> str:
    """What "Stop and go", "stop_and_go" and "stop-and-go" have in common."""
    letters = re.sub(r"[\s_-]", "", choice.lower())
    return _ALIASES.get(letters, letters)


def _text_at(data: dict[str, Any], key: tuple[str, str]) -> str | None:
    value = table.get(key[1]) if isinstance(table := data.get(key[0]), dict) else None
    return value if isinstance(value, str) and value != "equilibrium" else None


def _read_matrices(data: dict[str, Any], origins: dict[tuple[str, str], Path]) -> tuple[str, ...]:
    """Put numbers in place of texts, so that a run folder has them. Say how files were read."""
    lines = []
    for key, folder in origins.items():
        if (text := _text_at(data, key)) is None:
            continue
        name = ".".join(key)
        if named := file_in(text):
            value, line = read_matrix(name, Path(_absolute(name, named[0], folder)), named[1])
            data[key[0]][key[1]] = value
            lines.append(line)
        elif key[1] != "initial" or re.search(r"\d", text):  # a misspelt word is refused later
            data[key[0]][key[1]] = parse_matrix(name, text)
    return tuple(lines)


def _anchored(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    for key in (*FILE_KEYS, *CODE_KEYS):
        section = data.get(key[0])
        if isinstance(section, dict) and key[1] in section:
            section[key[1]] = _anchored_value(key, section[key[1]], folder)
    if isinstance(named := data.get("metrics"), Mapping):
        data["metrics"] = {n: _anchored_value(("metrics", n), named[n], folder) for n in named}
    return data


def _anchored_value(key: tuple[str, str], value: Any, folder: Path) -> Any:
    if isinstance(value, list) and key in CODE_KEYS:
        return [_anchored_value(key, one, folder) for one in value]
    if named := file_named(key, value):
        return _absolute(".".join(key), value.removesuffix(named[1]), folder) + named[1]
    return value


def _absolute(key: str, given: str, folder: Path) -> str:
    """A relative path that was written on Windows works anywhere."""
    if not given.strip():
        raise InputError(f"{key} is empty. Name a file, or remove the key.")
    if re.search(r"[\x00-\x1f]", given):
        raise InputError(
            f'{key} is {given!r}: a backslash in "quotes" is an escape, such as \\t for a tab. '
            "Write the path with / or in 'single quotes'."
        )
    if os.sep == "/" and re.match(r"[A-Za-z]:[\\/]|\\\\", given):
        raise InputError(
            f"{key} is the Windows path {given}, which this system does not have. "
            "Put the file beside the scenario, and give only its name."
        )
    path = folder / os.path.expanduser(given)
    if not os.path.exists(path):
        path = folder / os.path.expanduser(given.replace("\\", "/"))
    return os.path.abspath(path)


def _drop_unset(data: dict[str, Any], section: type[Section]) -> None:
    """None stands for a key's default. A misspelt key stays, to be refused."""
    for key in section.model_fields.keys() & data.keys():
        if data[key] is None:
            del data[key]
        elif isinstance(data[key], dict) and (inner := section_of(section, key)):
            _drop_unset(data[key], inner)
        elif key == "metrics" and isinstance(data[key], dict):
            data[key] = {name: value for name, value in data[key].items() if value is not None}


def _merge(data: dict[str, Any], change: dict[str, Any]) -> None:
    for key, value in change.items():
        if isinstance(value, Mapping) and isinstance(data.get(key), Mapping):
            data[key] = dict(data[key])
            _merge(data[key], dict(value))
        elif isinstance(value, Mapping) and data.get(key) is not None and key in _TABLES:
            continue  # what stands there in place of a table is refused, and not run over
        else:
            data[key] = value
