"""Sending the user's own code along with their objects, since a node may not have its files."""

import ast
import io
import marshal
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path
from pickle import PicklingError
from types import CodeType, ModuleType
from typing import Any

from ..errors import RunError
from ..interpreter import SHARED_SETTINGS, is_standard
from .ray_start import running_ray


def pack(content: Any) -> bytes:
    """A pickle that holds what it uses of any module that is not installed.

    Its arrays come out as they went in. Those that Ray pickles come out read-only.
    """
    # A program that has started Ray may have given its model one of Ray's references.
    cloudpickle = ray.cloudpickle if (ray := running_ray()) else import_module("cloudpickle")
    with SHARED_SETTINGS:
        known = cloudpickle.list_registry_pickle_by_value()
        own = [
            m for name, m in sys.modules.copy().items() if name not in known and _is_own(name, m)
        ]
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        try:
            return _dumps(cloudpickle, content)
        except (TypeError, ValueError, PicklingError) as error:
            raise RunError(
                f"The scenario's Python cannot be sent to Ray ({error.__cause__ or error}). "
                "Keep no open file or lock in it, or use the local engine."
            ) from None
        finally:
            for module in own:
                cloudpickle.unregister_pickle_by_value(module)


def _dumps(cloudpickle: Any, content: Any) -> bytes:
    class Pickler(cloudpickle.CloudPickler):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, CodeType):  # cloudpickle drops its file's name, which errors give
                return marshal.loads, (marshal.dumps(value),)
            return super().reducer_override(value)

    Pickler(parcel := io.BytesIO()).dump(content)
    return parcel.getvalue()


def sources_of(value: str) -> dict[str, Path]:
    """The file of "file.py:Name" or "module:Name", and then those beside it that it imports,
    directly or not. Each is under its path from where imports start."""
    place, depth = value.rpartition(":")[0], 0
    if not place.lower().endswith(".py"):
        depth, spec = place.count("."), None
        with suppress(Exception):  # importing its package failed, which planning reports
            spec = find_spec(place)
        place = (spec and spec.origin) or ""
        depth += place.endswith("__init__.py")
    if not place.lower().endswith(".py") or not (script := Path(place)).is_file():
        return {}
    found, root = [script], script.parents[depth]
    # What an installed package imports is a library, and no part of an experiment.
    own = not value.startswith("motorcade.") and _is_own_file(script.stem, place)
    for path in found if own else ():
        for stem in _imported(path, root):
            files = (stem.with_name(f"{stem.name}.py"), stem / "__init__.py")
            found += [file for file in files if file not in found and file.is_file()]
    return {str(file.relative_to(root)): file for file in found if file.is_relative_to(root)}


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
    if facts.get("__name__") != name or name.partition(".")[0] in ("motorcade", "cloudpickle"):
        return False
    path = facts.get("__file__") or next(iter(facts.get("__path__", ())), "")
    return bool(path) and _is_own_file(name.partition(".")[0], path)


@cache
def _is_own_file(package: str, path: str) -> bool:
    if {"site-packages", "dist-packages"} & {*Path(path).parts, *Path(path).resolve().parts}:
        return False
    return not (is_standard(package, path) or path.endswith(tuple(EXTENSION_SUFFIXES)))
