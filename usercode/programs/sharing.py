"""What the agents of one process share, and no others: class attributes and global generators."""

import inspect
import random
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import msgpack
import numpy as np

from ..agent import Agent
from .attributes import Packer
from .classes import words_in


class Shared:
    """As it was before the run."""

    def __init__(self, classes: Collection[type]) -> None:
        self._classes = classes
        self._attributes, self._generators = _class_attributes(classes), _generators(classes)

    def warnings(self) -> Iterator[str]:
        for name in _changed(self._attributes, _class_attributes(self._classes)):
            yield (
                f"{name} changed during the run: it belongs to the class, so the agents of one "
                "process share it, and the result may depend on the placement. Set it on `self` "
                "in `start`."
            )
        for name in _changed(self._generators, _generators(self._classes)):
            yield (
                f"An agent drew from {name}, which does not follow the scenario's seed, so this "
                "run may not repeat. Draw from self.rng."
            )


def _changed(before: dict[str, Any], after: dict[str, Any]) -> list[str]:
    return [name for name in sorted(before) if after.get(name) != before[name]]


def _class_attributes(classes: Iterable[type]) -> dict[str, bytes]:
    """Their plain data, by names such as Gossip.heard."""
    found, packer = {}, Packer()
    for base in {base for cls in classes for base in cls.__mro__} - {Agent, object}:
        for name, value in list(vars(base).items()):
            try:
                packed = b"" if name[0] == "_" else msgpack.packb(packer.plain(value))
            except RuntimeError:  # the agents of another thread are changing it
                packed = b""
            found[f"{base.__name__}.{name}"] = packed
    return found


def _generators(classes: Iterable[type]) -> dict[str, Any]:
    """The states of the process's own, if a class names them: libraries draw from them too."""
    if not any("random" in words_in(cls) for cls in classes):
        return {}
    _, key, *rest = np.random.get_state()
    found: dict[str, Any] = {"np.random": (bytes(key), *rest)}  # type: ignore[arg-type]
    modules = (vars(module) for cls in classes if (module := inspect.getmodule(cls)))
    if any(names.get("random") is random for names in modules):
        found["random"] = random.getstate()
    return found
