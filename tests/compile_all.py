"""Compile every kernel, on all cores. Left to the tests, Numba would start again for each few."""

import gc
import importlib
import pkgutil
from concurrent.futures import ThreadPoolExecutor

import motorcade
from motorcade.compiler.kernels import cache
from motorcade.compiler.kernels.calls import Kernel
from motorcade.runtime.engine import cores

if __name__ == "__main__":
    for folder in ("agents", "controls", "network", "records", "runtime", "usercode"):
        package = importlib.import_module(f"{motorcade.__name__}.{folder}")
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)
    kernels = sorted((k for k in gc.get_objects() if type(k) is Kernel), key=lambda k: k.name)
    size = -(-len(kernels) // min(cores(), 4))  # neighbours in this order share inline functions
    with ThreadPoolExecutor() as threads:
        list(threads.map(cache.load, (kernels[k : k + size] for k in range(0, len(kernels), size))))
