"""The one place where Ray is imported and started.

With its defaults Ray binds every interface, and its API server asks cloud metadata addresses which
cloud it is in, even with the dashboard and usage statistics off. Here it does neither.
"""

import logging
import os
import secrets
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import RunError
from .janitor import janitor

OBJECT_STORE = 256 * 2**20
ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_AUTH_MODE": "token",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
# For Ray's processes alone: the caller's own libraries keep their threads.
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def import_ray(token: str | None = None) -> Any:
    """Ray, confined to loopback; or, given a cluster's token, free to use the node's address."""
    os.environ.update(ENVIRONMENT, RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="1" if token else "0")
    os.environ["RAY_AUTH_TOKEN"] = token or secrets.token_hex(32)
    import ray
    from ray._private import ray_constants, services

    # The caller may have imported Ray already, and then it has read the environment.
    ray_constants.ENABLE_RAY_CLUSTER = bool(token)
    ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = False
    ray._raylet.AuthenticationTokenLoader.instance().reset_cache()
    services.start_api_server = lambda *_, **__: (None, None)
    return ray


def running_ray() -> Any:
    """Ray, if this process is connected to one already."""
    ray = sys.modules.get("ray")
    return ray if ray and ray.is_initialized() else None


@contextmanager
def local_ray() -> Iterator[Any]:
    """A Ray of our own on loopback, which ends with the block. One that is running is reused."""
    if ray := running_ray():
        yield ray
        return
    ray = import_ray()
    # Ray keeps sockets here, and a socket's path must be short.
    short = "/tmp" if os.access("/tmp", os.W_OK) else None
    folder = tempfile.mkdtemp(prefix="motorcade-", dir=short)
    with janitor(folder) as adopt:
        try:
            with _for_children():
                ray.init(
                    address="local",
                    include_dashboard=False,
                    num_gpus=0,
                    object_store_memory=OBJECT_STORE,
                    logging_level=logging.ERROR,
                    log_to_driver=False,
                    _temp_dir=folder,
                )
        except Exception as error:
            raise RunError(f"Ray did not start: {error} Try --engine local.") from None
        finally:
            adopt()
        try:
            yield ray
        finally:
            ray.shutdown()


@contextmanager
def _for_children() -> Iterator[None]:
    """Limit the threads of the processes started meanwhile, and keep our handler of SIGTERM."""
    added = {name: value for name, value in ONE_THREAD.items() if name not in os.environ}
    handler = signal.getsignal(signal.SIGTERM)
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)
