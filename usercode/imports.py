"""The user's Python objects that a scenario names."""

import importlib
import inspect
import sys
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from ..errors import InputError
from ..interpreter import SHARED_SETTINGS
from .exceptions import FAILURES, blame

T = TypeVar("T")

# A run folder says this in place of an object that was given from Python.
UNSAVED = "an object given from Python"


def named_object(key: str, value: Any) -> Any:
    """The object of "file.py:Name" or "module:Name"; anything but text is the object itself."""
    if value is not None and not isinstance(value, str):
        return value
    if value == UNSAVED:
        raise InputError(
            f"{key} was {UNSAVED}, which a run folder cannot keep. Run that program again, or "
            f'put the object in a file and name it: {key} = "file.py:Name".'
        )
    place, _, name = (value or "").rpartition(":")
    if not place:
        raise InputError(f'{key} must name an object in a Python file, such as "mine.py:Name".')
    is_file = place.lower().endswith(".py")
    if is_file and not Path(place).is_file():
        raise InputError(f"{key} names {place}, which does not exist. Correct the path.")
    try:
        with SHARED_SETTINGS:
            module = _execute(Path(place)) if is_file else importlib.import_module(place)
    except FAILURES as error:
        raise InputError(str(blame(f"{key}: importing {Path(place).name}", error))) from None
    if not hasattr(module, name):
        raise InputError(f"{key}: {place} defines no {name}. Correct the name after the colon.")
    return getattr(module, name)


def named_function(key: str, value: Any) -> Any:
    if not callable(function := named_object(key, value)):
        raise InputError(f"{key} must be a function of one number.")
    return function


def named_instance(
    key: str, value: Any, kind: type[T], options: Mapping[str, Any] | None, **offered: Any
) -> T:
    """An instance of `kind`; if need be, made with `options` and what it takes of `offered`."""
    found = named_object(key, value)
    if not isinstance(found, kind) and callable(found):
        try:
            taken = inspect.signature(found).parameters
            extra = {k: v for k, v in offered.items() if k in taken and v is not None}
            found = found(**{**(options or {}), **extra})
        except FAILURES as error:
            raise InputError(str(blame(f"{key}: making {found!r}", error))) from None
    if not isinstance(found, kind):
        raise InputError(f"{key} gives a {type(found).__name__}, not a motorcade.{kind.__name__}.")
    return found


def _execute(path: Path) -> ModuleType:
    """Run a file, and forget it and its sibling modules, so that Ray ships them all by value."""
    module = ModuleType(f"motorcade_user_{path.stem}")
    module.__file__, before = str(path), set(sys.modules)
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(path.parent))
    try:
        exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
    finally:
        sys.path.remove(str(path.parent))
        for name in set(sys.modules) - before:
            if Path(getattr(sys.modules[name], "__file__", None) or "/").parent == path.parent:
                del sys.modules[name]
    return module
