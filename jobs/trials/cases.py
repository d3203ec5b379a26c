"""What a sweep is made of: a case for each combination of values, and the seeds."""

import hashlib
import itertools
import json
import math
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ...errors import InputError
from ...keys import Extended, Scenario, Section
from ...runtime.shipping import sources_of
from ...scenarios.loading import Overrides, Source, load, parse_value
from ...scenarios.schema import CODE_KEYS, FILE_KEYS
from ...usercode.imports import named_object
from ...usercode.metrics import load_metrics
from ..stored.changes import flat_keys

MAX_CASES, MAX_TRIALS = 10_000, 1_000_000
MAX_FILE_BYTES = 200_000_000
# Stored sweeps are recognised by a hash of this text, and of their keys in this order.
IDENTITY = "0.1.0"
FIRST_KEYS = (
    *("kind", "agents", "initial", "kp", "kd", "time_gap", "lag", "standstill", "speed"),
    *("certificate", "kappa", "A", "B", "K", "Q", "sigma", "g", "c_beta", "beta", "rho_a", "rho_z"),
    *("shares", "leak", "estimator", "decay", "theta", "period", "dwell", "source", "options"),
)

Vary = Mapping[str, Iterable[Any]]


@dataclass(frozen=True)
class Case:
    """A scenario that needs no file system: it holds its code as objects, and its files."""

    content: dict[str, Any]
    files: dict[str, tuple[str, bytes]]  # by dotted key, a file's name and content


@dataclass(frozen=True)
class SweepCases:
    name: str
    seeds: list[int]
    cases: list[Case]
    manifest: dict[str, Any]  # its "identity" differs between sweeps whose inputs differ

    @property
    def size(self) -> int:
        return len(self.cases) * len(self.seeds)

    def trial(self, number: int) -> tuple[Case, int]:
        case, seed = divmod(number, len(self.seeds))
        return self.cases[case], self.seeds[seed]


def parse_vary(texts: Iterable[str] | None) -> dict[str, list[Any]]:
    """The KEY=V1,V2,... texts of --vary. A comma in brackets or quotes parts no values."""
    vary: dict[str, list[Any]] = {}
    for text in texts or ():
        key, _, listed = (part.strip() for part in text.partition("="))
        values, depth, quote = [""], 0, ""
        for letter in listed:
            if quote:
                quote = "" if letter == quote else quote
            elif letter in "\"'" and (depth or not values[-1].strip()):
                quote = letter
            elif letter == "," and not depth:
                values.append("")
                continue
            else:
                depth += (letter in "[{") - (letter in "]}")
            values[-1] += letter
        if not key or depth or quote or not all(value.strip() for value in values):
            raise InputError(
                f"--vary {text}: write KEY=V1,V2,..., such as --vary trigger.c_beta=0.5,1,2."
            )
        if key in vary:
            raise InputError(f"--vary {key} is given twice. List all its values in one.")
        vary[key] = [parse_value(value) for value in values]
    return vary


def make_cases(
    scenario: Source, vary: Vary, trials: int, set: Overrides, agents: int | None, seed: int | None
) -> SweepCases:
    """Load every case, so that a bad key, value or file is refused before any trial."""
    if isinstance(trials, bool) or not isinstance(trials, int | np.integer) or trials < 1:
        raise InputError(f"--trials {trials}: give a whole number of seeds, 1 or more.")
    given = {"model.agents": agents, "seed": seed}
    fixed = dict(set or {}) | {key: value for key, value in given.items() if value is not None}
    varied = _lists(vary, fixed)
    listed = next((varied.pop(key) for key in list(varied) if key.lower() == "seed"), None)
    if listed and trials > 1:
        raise InputError("--vary seed lists the seeds, and --trials counts them. Give only one.")
    count = math.prod(map(len, varied.values()))
    total = count * (len(listed) if listed else trials)
    if count > MAX_CASES or total > MAX_TRIALS:
        raise InputError(
            f"This sweep has {count:,} cases and {total:,} trials. The most are {MAX_CASES:,} "
            f"and {MAX_TRIALS:,}: split it."
        )
    combinations = itertools.product(*varied.values())
    changes = [fixed | dict(zip(varied, values, strict=True)) for values in combinations]
    loaded = [load(scenario, change) for change in changes]
    seeds = listed or list(range(loaded[0].seed, loaded[0].seed + trials))
    checked = [load(scenario, changes[0], seed=one).seed for one in listed or seeds[-1:]]
    seeds = checked if listed else seeds
    packer = _Packer(varied, seeds)
    cases = list(map(packer.case, loaded))
    manifest = {
        "scenario": loaded[0].name,
        "vary": {key: [label(value) for value in values] for key, values in varied.items()},
        "texts": [key for key, values in varied.items() if str in map(type, values)],
        "seeds": seeds,
        "metrics": list({name: None for one in loaded for name in one.metrics or ()}),
        "motorcade": __version__,
        "identity": packer.digest.hexdigest()[:32],
        "keys": packer.keys,
        "files": packer.files,
        "objects": list(packer.objects),
    }
    return SweepCases(loaded[0].name, seeds, cases, manifest)


def label(value: Any) -> str:
    """A value as --vary takes it."""
    if value is None or isinstance(value, str):
        return "unset" if value is None else value
    if isinstance(value, bool | int | float | list | tuple | dict):
        return json.dumps(value, default=_name, ensure_ascii=False)
    return _name(value)


def _name(value: Any) -> str:
    return getattr(value, "__name__", type(value).__name__)


def _lists(vary: Vary, fixed: dict[str, Any]) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping):
        raise InputError('vary maps keys to their values, as {"trigger.c_beta": [0.5, 1, 2]}.')
    lists: dict[str, list[Any]] = {}
    for key, values in vary.items():
        if key.lower() in (other.lower() for other in (*fixed, *lists)):
            raise InputError(f"{key} is varied, and also given elsewhere. Give it once.")
        several = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        lists[key] = [_plain(value) for value in values] if several else []
        if not lists[key]:
            raise InputError(f"{key} needs a list of one or more values to vary over.")
        texts = sorted(map(repr, lists[key]))
        if twice := [text for text, after in itertools.pairwise(texts) if text == after]:
            raise InputError(f"{key} has the value {twice[0]:.60} twice. Remove one.")
    return lists


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


class _Packer:
    """Makes cases, and a digest of everything that went into them.

    To tell what differs from another sweep it also keeps the keys, and a hash of each file.
    """

    def __init__(self, varied: dict[str, list[Any]], seeds: list[int]) -> None:
        self.digest = hashlib.sha256()
        self.keys, self.files, self.objects = dict[str, str](), dict[str, str](), dict[str, None]()
        self._read, self._import = cache(self._file), cache(self._code)
        self._absorb([IDENTITY, varied, seeds])

    def case(self, scenario: Scenario) -> Case:
        content, files = _given(scenario), {}
        self._absorb(content)
        self.keys = self.keys or dict(flat_keys(json.loads(json.dumps(content, default=_name))))
        self.objects |= dict.fromkeys(_keys_with_objects(content))
        for table, key in FILE_KEYS:
            if isinstance(value := content.get(table, {}).get(key), str):
                files[f"{table}.{key}"] = Path(value).name, self._read(f"{table}.{key}", value)
        for table, key in CODE_KEYS:
            if key in content.get(table, {}):
                content[table][key] = self._imported((table, key), content[table][key])
        if named := scenario.metrics:
            found = {name: self._imported(("metrics", name), named[name]) for name in named}
            content["metrics"] = load_metrics(found)
        return Case(content, files)

    def _imported(self, key: tuple[str, str], value: Any) -> Any:
        if isinstance(value, list):
            return [self._imported(key, one) for one in value]
        # Without a colon it is a built-in controller, or else a slip that importing explains.
        named = isinstance(value, str) and (":" in value or key != ("model", "controller"))
        return self._import(key, value) if named else value

    def _absorb(self, value: Any) -> None:
        """Nothing tells whether an object from Python is as it was, so it never counts as that."""
        text = json.dumps(value, default=lambda _: secrets.token_hex())
        self.digest.update(text.encode())

    def _file(self, key: str, path: str) -> bytes:
        try:
            with open(path, "rb") as file:
                data = file.read(MAX_FILE_BYTES + 1)
        except OSError as error:
            raise InputError(
                f"{key} names {path}, which cannot be read ({error.strerror}). Correct the path."
            ) from None
        if len(data) > MAX_FILE_BYTES:
            raise InputError(f"{key}: {path} is over {MAX_FILE_BYTES // 10**6} MB. Shorten it.")
        self.digest.update((hashed := hashlib.sha256(data)).digest())
        self.files[path] = hashed.hexdigest()[:16]
        return data

    def _code(self, key: tuple[str, str], value: str) -> Any:
        found = named_object(".".join(key), value)
        for used in sources_of(value).values():
            self._read(".".join(key), str(used))
        return found


def _keys_with_objects(content: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in content.items():
        try:
            json.dumps(value)
        except TypeError:
            name = f"{prefix}{key}"
            yield from _keys_with_objects(value, f"{name}.") if type(value) is dict else [name]


def _ordered(section: Section) -> list[str]:
    given = [key for key, _ in section if key in section.model_fields_set]
    if not isinstance(section, Extended):
        return given
    return [key for key in FIRST_KEYS if key in given] + sorted({*given} - {*FIRST_KEYS})


def _given(value: Any) -> Any:
    """The keys that are set, as dictionaries. The user's objects stay as they are."""
    if isinstance(value, Section):
        return {key: _given(getattr(value, key)) for key in _ordered(value)}
    return [_given(item) for item in value] if isinstance(value, list) else value
