"""The built-in scenarios: finding, listing and copying them."""

import json
import os
from contextlib import ExitStack
from difflib import get_close_matches
from pathlib import Path

from ..disk import removed_on_failure
from ..errors import InputError

FOLDER = Path(__file__).parent / "builtin"
AGENT = """\
# Agents that run a program of your own
duration = 10.0

[model]
kind = "agents"
agents = 6
program = {}  # or a list, with one for each agent
options = {{ threshold = 0.05 }}

[network]
topology = "ring"
loss = 0.0
"""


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
    """Write a commented copy of a built-in scenario. An existing file is left alone.

    For the template "agent", or a file that ends in .py, write a program and beside it its
    scenario, which is returned.
    """
    path, names = Path(file), [*list_scenarios(), "agent"]
    if template not in names:
        raise InputError(f"{template} is not a built-in scenario. Choose from {', '.join(names)}.")
    if template != "agent" and path.suffix.lower() != ".py":
        return _write({path: _builtin(template).read_bytes()})
    if template not in ("agent", "platoon"):
        raise InputError(f"{path} is Python, and {template} is a scenario. Name a .toml file.")
    if not path.name:
        raise InputError(f"{path} is a folder. Name a file, such as mine.py.")
    program = path if path.suffix.lower() == ".py" else path.with_suffix(".py")
    scenario = AGENT.format(json.dumps(f"{program.name}:Gossip", ensure_ascii=False))
    beside = path.with_suffix(".toml") if path == program else path
    return _write({program: (FOLDER / "gossip.py").read_bytes(), beside: scenario.encode()})


def _write(files: dict[Path, bytes]) -> Path:
    """All or none. Return the last."""
    try:
        with ExitStack() as written:
            for path, content in files.items():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.touch(exist_ok=False)
                written.enter_context(removed_on_failure(path))
                path.write_bytes(content)
    except FileExistsError:
        raise InputError(f"{path} exists already. Choose another name, or remove it.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Choose another.") from None
    return path


def _builtin(name: str) -> Path:
    return FOLDER / f"{name.lower()}.toml"
