"""A class's attribute that changes is shared by the agents of one process, and by no others."""

from collections.abc import Iterable

import msgpack

from ..agent import Agent
from .attributes import Packer


def class_attributes(classes: Iterable[type]) -> dict[str, bytes]:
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


def sharing_warnings(before: dict[str, bytes], classes: Iterable[type]) -> list[str]:
    after = class_attributes(classes)
    return [
        f"{name} changed during the run: it belongs to the class, so the agents of one process "
        "share it, and the result may depend on the placement. Set it on `self` in `start`."
        for name in sorted(before)
        if after.get(name) != before[name]
    ]
