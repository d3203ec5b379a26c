"""Compile every kernel, on all cores. Left to the tests, Numba would start again for each few."""

import gc
import importlib
import pkgutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import motorcade
from motorcade.compiler.kernels import cache
from motorcade.compiler.kernels.calls import Kernel
from motorcade.runtime.engine import cores

if __name__ == "__main__":
    for folder in Path(motorcade.__path__[0]).glob("*/__init__.py"):
        prefix = f"motorcade.{folder.parent.name}."
        for module in pkgutil.walk_packages([str(folder.parent)], prefix):
            importlib.import_module(module.name)
    kernels = sorted((k for k in gc.get_objects() if type(k) is Kernel), key=lambda k: k.name)
    size = -(-len(kernels) // min(cores(), 4))  # neighbours in this order share inline functions
    with ThreadPoolExecutor() as threads:
        list(threads.map(cache.load, (kernels[k : k + size] for k in range(0, len(kernels), size))))
