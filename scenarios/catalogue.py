"""The built-in scenarios: finding, listing and copying them."""

import os
from difflib import get_close_matches
from pathlib import Path

from ..disk import removed_on_failure
from ..errors import InputError

FOLDER = Path(__file__).parent / "builtin"


def list_scenarios() -> dict[str, str]:
    """The built-in names, each with the first line of its file."""
    files = sorted(FOLDER.glob("*.toml"))
    return {path.stem: path.read_text("utf-8").partition("\n")[0].lstrip("# ") for path in files}


def locate(source: str | os.PathLike[str]) -> Path:
    """A built-in's file, or the user's."""
    name = os.fspath(source)
    if isinstance(source, str) and os.sep not in name and os.path.isfile(_builtin(name)):
        return _builtin(name)
    if os.path.isdir(name):
        raise InputError(f"{name} is a folder. Name a scenario file, such as {name}/scenario.toml.")
    if os.path.exists(name):
        return Path(name)
    near = get_close_matches(name, [*list_scenarios(), *map(str, Path().glob("*.toml"))], 1)
    hint = f"Did you mean {near[0]}?" if near else "`motorcade list` shows the built-in ones."
    raise InputError(f"{name} is neither a built-in scenario nor a file. {hint}")


def new(file: str | os.PathLike[str], template: str = "platoon") -> Path:
    """Write a commented copy of a built-in scenario. An existing file is left alone."""
    if template not in (names := list_scenarios()):
        raise InputError(f"{template} is not a built-in scenario. Choose from {', '.join(names)}.")
    path = Path(file)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(exist_ok=False)
        with removed_on_failure(path):
            path.write_bytes(_builtin(template).read_bytes())
    except FileExistsError:
        raise InputError(f"{path} exists already. Choose another name, or remove it.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Choose another.") from None
    return path


def _builtin(name: str) -> Path:
    return FOLDER / f"{name.lower()}.toml"
