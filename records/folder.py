"""A run folder's files: their names, the format version, the lock, and safe writing."""

import json
import os
import shutil
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from ..disk import try_lock
from ..errors import InputError, MotorcadeWarning
from ..formats.table import FORMAT

FILE_FORMAT = 1  # of a stream, a file of arrays, a sweep or a comparison

MANIFEST, SCENARIO, SUMMARY = "run.json", "scenario.toml", "summary.json"
CONSTANTS, TOTALS, CHECKPOINT = "constants.msgpack", "totals.msgpack", "checkpoint.msgpack"
STATES, TIMELINE, FAILURE = "states.msgpack", "timeline.msgpack", "failure.json"
FINALS = "final.msgpack"
LOGS, INPUTS, FIGURES, REPORT, LOCK = "logs", "inputs", "figures", "report.html", "lock"
OWN_FILES = (
    *(SCENARIO, SUMMARY, CONSTANTS, TOTALS, FINALS, CHECKPOINT),
    *(STATES, TIMELINE, FAILURE, REPORT),
)


def log_name(agent: int) -> str:
    return f"{LOGS}/agent-{agent:05d}.msgpack"


def claim(out: str | os.PathLike[str] | None, name: str, overwrite: bool = False) -> Path:
    """Make the folder `out`, or a new one under runs/. Nothing in it is touched yet."""
    stamped = f"runs/{name}-{time.strftime('%Y%m%d-%H%M%S')}"
    path = Path(stamped if out is None else out).expanduser()
    try:
        for attempt in count(2):
            try:
                path.mkdir(parents=True, exist_ok=out is not None)
                break
            except FileExistsError:
                if out is not None or not path.exists():
                    raise
                path = Path(f"{stamped}-{attempt}")
        occupied = bool(contents(path))
        if occupied and not (path / MANIFEST).exists():
            raise InputError(f"{path} holds other files. Give --out a new or empty folder.")
        if occupied and not overwrite:
            raise InputError(f"{path} holds a run already. Give another --out, or add --overwrite.")
        (path / LOCK).touch()
    except OSError as error:
        cause = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"The folder {path} cannot be written ({cause}). Give another --out."
        ) from None
    return path


def contents(path: Path) -> set[str]:
    """The names in a folder, without the lock and what macOS leaves in any that it has shown."""
    names = {entry.name for entry in path.iterdir()} - {LOCK, ".DS_Store"}
    return {name for name in names if not name.startswith("._")}


def clear(path: Path) -> None:
    """Remove an earlier run's records. Whatever else the user keeps in the folder stays."""
    for name in OWN_FILES:
        (path / name).unlink(missing_ok=True)
    for name in (LOGS, INPUTS, FIGURES):
        shutil.rmtree(path / name, ignore_errors=True)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Be the folder's only writer. The lock ends with the process, however that ends."""
    try:
        lock = (path / LOCK).open("a")
    except OSError as error:
        raise InputError(f"The folder {path} cannot be written ({error.strerror}).") from None
    with lock:
        for _ in range(6):  # `is_running` holds it for an instant
            if (taken := try_lock(lock)) is not False:
                break
            time.sleep(0.02)
        else:
            raise InputError(f"The run in {path} is still going. Let it end, or stop it.")
        if not taken:
            warnings.warn(
                f"The file system of {path} has no locks. Until this ends, other commands take it "
                "for stopped: do not resume or overwrite it meanwhile.",
                MotorcadeWarning,
                stacklevel=2,
            )
        yield


def is_running(path: Path) -> bool:
    try:
        with (path / LOCK).open() as lock:
            return try_lock(lock, shared=True) is False
    except OSError:
        return False


def write_whole(path: Path, data: bytes) -> None:
    """Replace a file, so that it is either the old one or the new one whatever happens."""
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: Path, content: dict[str, Any]) -> None:
    """A key a line, so that long arrays do not bury the rest."""
    lines = (f"  {json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in content.items())
    write_whole(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
        version = int(content["format"])
    except OSError as error:
        raise unreadable(path, error) from None
    except (ValueError, KeyError, TypeError):
        raise damaged(path) from None
    require_known(version, path)
    return content


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path} cannot be read ({error.strerror}).")


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged. Restore it, or run the scenario again.")


def require_known(version: int, path: Path) -> None:
    newest = FORMAT if path.name in (MANIFEST, SUMMARY) else FILE_FORMAT
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, which is newer than the {newest} that this "
            "Motorcade reads. Upgrade Motorcade."
        )


def read_failure(path: Path) -> tuple[str, bool] | None:
    """The error that ended a run, if one did, and whether the run had diverged."""
    if not (path / FAILURE).exists():
        return None
    failure = read_json(path / FAILURE)
    return str(failure.get("error")), bool(failure.get("diverged"))


def read_manifest(path: Path) -> dict[str, Any]:
    if not (path / MANIFEST).is_file():
        cause = f"it has no {MANIFEST}" if path.is_dir() else "there is no such folder"
        raise InputError(f"{path} is not a run: {cause}. Give the folder that `run` printed.")
    return read_json(path / MANIFEST)
