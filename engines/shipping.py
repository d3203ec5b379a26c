"""Sending the user's own code along with their objects, since a node may not have its files."""

import ast
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from pickle import PicklingError
from types import ModuleType
from typing import Any

from ..errors import RunError

STANDARD = (sysconfig.get_path("stdlib"), sysconfig.get_path("platstdlib"))


@contextmanager
def by_value(ray: Any) -> Iterator[None]:
    """Meanwhile a call takes with it what it uses of any module that is not installed."""
    known = ray.cloudpickle.list_registry_pickle_by_value()
    own = [m for name, m in sys.modules.copy().items() if name not in known and _is_own(name, m)]
    for module in own:
        ray.cloudpickle.register_pickle_by_value(module)
    try:
        yield
    except (TypeError, PicklingError) as error:
        raise RunError(
            f"The model or trigger cannot be sent to Ray ({error.__cause__ or error}). "
            "Keep no open file or lock in it, or use the local engine."
        ) from None
    finally:
        for module in own:
            ray.cloudpickle.unregister_pickle_by_value(module)


def own_sources(script: Path) -> list[Path]:
    """A Python file, and those under its folder that it imports, directly or not."""
    found = [script]
    for path in found:
        for stem in _imported(path, script.parent):
            files = (stem.with_name(f"{stem.name}.py"), stem / "__init__.py")
            found += [file for file in files if file not in found and file.is_file()]
    return found


def _imported(path: Path, root: Path) -> Iterator[Path]:
    """Where each module that a file names would be, if it were the user's own."""
    with suppress(OSError, SyntaxError, ValueError, IndexError):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                level, package = getattr(node, "level", 0), getattr(node, "module", None) or ""
                for alias in node.names:
                    stem = path.parents[level - 1] if level else root
                    for part in filter(None, f"{package}.{alias.name}".split(".")):
                        yield (stem := stem / part)


def _is_own(name: str, module: Any) -> bool:
    facts = vars(module) if type(module) is ModuleType else {}
    if facts.get("__name__") != name or name.partition(".")[0] == "motorcade":
        return False
    path = facts.get("__file__") or next(iter(facts.get("__path__", ())), "")
    installed = "site-packages" in path or "dist-packages" in path or path.startswith(STANDARD)
    return bool(path) and not installed and not path.endswith(".so")
