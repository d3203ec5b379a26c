"""What a Ray of our own runs in place of its worker's script, which it then starts sooner."""

import gc
import runpy
import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# Ray imports these for clouds, tables and files of settings. They take a third of its import.
UNUSED = ("requests", "wcwidth", "yaml")


class _Later(ModuleType):
    """A module that is imported when it is first used."""

    def __getattr__(self, name: str) -> Any:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)


def import_quickly() -> None:
    """Import Ray. What the user's code imports afterwards is the real module."""
    gc.disable()
    later = {name: _Later(name) for name in UNUSED if name not in sys.modules}
    sys.modules.update(later)
    import ray.dag.compiled_dag_node  # noqa: F401

    for name, module in later.items():
        if sys.modules.get(name) is module:
            del sys.modules[name]
    gc.freeze()
    gc.set_threshold(50_000)  # the imports that follow make many objects, and free none
    gc.enable()


if __name__ == "__main__":
    del sys.path[0]  # this folder's files are no top-level modules
    import_quickly()
    runpy.run_module("ray._private.workers.default_worker", run_name="__main__")
