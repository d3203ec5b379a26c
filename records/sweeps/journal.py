"""A sweep's folder: what the sweep is, a journal of its finished trials, and their tables.

The journal has one line per trial, and only grows. A last line that was cut short is dropped.
"""

import json
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from ...errors import InputError, MotorcadeWarning, RunError
from ...wording import and_more
from .. import folder
from ..result import Result
from ..trials.tables import traffic_of

MANIFEST, JOURNAL, TABLE = "sweep.json", "trials.jsonl", "sweep.csv"
CASES, TRADEOFF = "cases.csv", "tradeoff.pdf"
PLOTS = ("sweep.png", "sweep.pdf")
MOST_NAMED = 5  # differences between two sweeps

# The columns after the varied keys and the seed.
NUMBERS = (
    *("updates", "min_interval", "consecutive_updates", "late_updates", "max_ratio"),
    *("min_gap", "peak_spacing_error", "collision_count", "string_gain"),
    *("messages_sent", "messages_dropped", "bytes"),
    *("broadcasts", "min_broadcast_interval", "max_load", "disagreement"),
    *(f"channel_{name}" for name in ("busy", "frames", "mean_delay", "collided", "expired")),
)
TEXTS = ("digest", "warnings", "error")
COLUMNS = ("met", *NUMBERS, *TEXTS)

Outcome = dict[str, Any]


def outcome_of(result: Result) -> Outcome:
    """What a sweep keeps of a trial."""
    summary = result.summary
    flat = summary | {f"messages_{name}": count for name, count in summary["messages"].items()}
    flat |= traffic_of(summary)
    flat["warnings"] = " ".join(summary["warnings"]) or None
    flat["metrics"] = summary["metrics"] or None
    return {name: flat[name] for name in (*COLUMNS, "metrics") if flat.get(name) is not None}


@contextmanager
def claimed(path: Path, manifest: dict[str, Any], overwrite: bool) -> Iterator[None]:
    """Be the only writer of a folder that is new, or holds this very sweep."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        names = folder.contents(path) - {f".{MANIFEST}.part"}
    except OSError as error:
        cause = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"No sweep can be kept in {path} ({cause}). Give another --out.") from None
    if names and MANIFEST not in names:
        raise InputError(f"{path} holds files that are not a sweep's. Give another --out.")
    with folder.locked(path):
        try:
            if overwrite or not (path / MANIFEST).exists():
                for name in (TABLE, CASES, *PLOTS, TRADEOFF, JOURNAL):
                    (path / name).unlink(missing_ok=True)
                folder.write_json(path / MANIFEST, {"format": folder.FILE_FORMAT} | manifest)
            _require_same(path, manifest)
            yield
        except OSError as error:
            raise RunError(
                f"Writing {error.filename or path} failed: {error.strerror}. "
                "Mend that, and give the same command again to go on."
            ) from None


def _require_same(path: Path, manifest: dict[str, Any]) -> None:
    stored = _read_manifest(path)
    made_by = stored.get("motorcade")
    older = made_by != manifest["motorcade"]
    if cause := _difference(stored, manifest):
        raise InputError(
            f"{path} holds a different sweep, with {cause}. Give another --out, or add --overwrite."
        )
    if older:
        warnings.warn(
            f"Motorcade {made_by} began the sweep in {path}. Its trials are kept, though this "
            "version may choose other values for unset keys. Add --overwrite to run all anew.",
            MotorcadeWarning,
            stacklevel=2,
        )


def _difference(stored: dict[str, Any], manifest: dict[str, Any]) -> str | None:
    def changes(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
        return [
            f"{key} was {before.get(key, 'unset'):.200} and is {now.get(key, 'unset'):.200}"
            for key in before | now
            if before.get(key) != now.get(key)
        ]

    pair = stored, manifest
    before, now = ({k: ",".join(values) for k, values in one["vary"].items()} for one in pair)
    if list(before.items()) != list(now.items()):
        found = changes(before, now) or ["the keys are in another order"]
        return f"other keys or values to vary: {_first_few(found)}"
    if stored["seeds"] != manifest["seeds"]:
        seeds = (f"{len(s):,} from {s[0]} to {s[-1]}" for s in (one["seeds"] for one in pair))
        return "other seeds: it has {}, and these are {}".format(*seeds)
    if stored.get("identity") == manifest["identity"]:
        return None
    found = []
    if "keys" in stored:  # the sweeps of earlier releases have only the identity
        files = stored.get("files", {})
        found = changes(stored["keys"], manifest["keys"])
        found += [f"{n} has changed" for n, h in manifest["files"].items() if files.get(n, h) != h]
    found += [
        f"{key} is an object given from Python, and nothing shows that it is the same (a sweep "
        'can go on with "file.py:Name")'
        for key in manifest["objects"]
    ]
    if found:
        return f"another scenario: {_first_few(found)}"
    older = stored.get("motorcade") != manifest["motorcade"]
    built_in = f", or with a built-in scenario as Motorcade {stored.get('motorcade')} had it"
    return "another scenario, settings or files" + built_in * older


def _first_few(found: list[str]) -> str:
    return and_more(found, MOST_NAMED, "; ", "; ")


def _read_manifest(path: Path) -> dict[str, Any]:
    def is_list(values: Any, kind: type) -> bool:
        return isinstance(values, list) and all(isinstance(value, kind) for value in values)

    def is_table(table: Any) -> bool:
        return isinstance(table, dict) and is_list(list(table.values()), str)

    found = folder.read_json(path / MANIFEST)
    if not (
        isinstance(found.get("scenario"), str)
        and isinstance(vary := found.get("vary"), dict)
        and all(values and is_list(values, str) for values in vary.values())
        and not {"seed", *COLUMNS} & {*vary}
        and found.get("seeds")
        and is_list(found["seeds"], int)
        and all(is_list(found.get(key, []), str) for key in ("metrics", "texts"))
        and all(is_table(found.get(key, {})) for key in ("keys", "files"))
    ):
        raise InputError(f"{path / MANIFEST} is damaged. Restore it, or sweep with --overwrite.")
    return found


def read_finished(path: Path) -> tuple[dict[str, Any], list[Outcome]]:
    """The manifest and every trial. Nothing is written, and nothing is run."""
    if not (path / MANIFEST).is_file():
        raise InputError(f"{path} is not a sweep's folder. Give one that `motorcade sweep` made.")
    manifest = _read_manifest(path)
    size = math.prod(map(len, manifest["vary"].values())) * len(manifest["seeds"])
    if len(outcomes := read_journal(path, size)) < size:
        raise InputError(
            f"The sweep in {path} has finished {len(outcomes):,} of {size:,} trials. "
            "If it was stopped, give its command again to go on."
        )
    return manifest, [outcomes[number] for number in range(size)]


def read_journal(path: Path, trials: int) -> dict[int, Outcome]:
    """The finished trials by number."""
    try:
        lines = (path / JOURNAL).read_bytes().split(b"\n")[:-1]
    except FileNotFoundError:
        return {}
    except OSError as error:
        raise InputError(f"{path / JOURNAL} cannot be read ({error.strerror}).") from None
    outcomes = {}
    for place, line in enumerate(lines, 1):
        try:
            outcome = json.loads(line)
            outcomes[range(trials).index(outcome.pop("trial"))] = outcome
            [float(outcome.get(name, 0)) for name in ("met", *NUMBERS)]
            [float(value or 0) for value in outcome.get("metrics", {}).values()]
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                f"{path / JOURNAL}, line {place}, is damaged. "
                "Delete that line, and the sweep's command runs its trial again."
            ) from None
    return outcomes


def open_journal(path: Path) -> TextIO:
    """To add to it, after its last whole line."""
    with (path / JOURNAL).open("a+b") as file:
        file.seek(0)
        file.truncate(file.read().rfind(b"\n") + 1)
    return (path / JOURNAL).open("a", buffering=1)


def journal_line(trial: int, outcome: Outcome) -> str:
    return json.dumps({"trial": trial} | outcome) + "\n"
