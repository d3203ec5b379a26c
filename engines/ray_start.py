"""The one place where Ray is imported and started.

With its defaults Ray binds every interface, finds its own address by probing the route to a public
one, and starts an API server that asks cloud metadata addresses which cloud it is in, even with the
dashboard and usage statistics off. Here a local Ray stays on loopback, and a cluster's node talks
to the other nodes alone. Nor does Ray print: what goes wrong reaches the caller as an error.
"""

import logging
import os
import secrets
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from typing import Any

from ..errors import InputError, RunError
from .janitor import janitor

OBJECT_STORE = 256 * 2**20
SPANNING = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"  # at 0 it pins loopback, on Linux too
ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_AUTH_MODE": "token",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    "RAY_IGNORE_UNHANDLED_ERRORS": "1",
    "RAY_DEFAULT_PYTHON_VERSION_MATCH_LEVEL": "minor",
    "RAY_py_gcs_connect_timeout_s": "10",
    "RAY_prestart_worker_first_driver": "0",
    "RAY_worker_niceness": "0",  # at Ray's 15, one busy program stalls every actor in the lockstep
}
# For Ray's processes alone: the caller's own libraries keep their threads.
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
# The head gives up on a node after five missed checks. A new node first has time to find out
# that a firewall is in the way, and to say so.
HEALTH = {
    "health_check_initial_delay_ms": 60_000,
    "health_check_period_ms": 2000,
    "health_check_timeout_ms": 5000,
    "health_check_failure_threshold": 5,
}


def import_ray(token: str | None = None, address: str = "127.0.0.1") -> Any:
    """Ray, confined to loopback; or, given a cluster's token, at this node's address."""
    os.environ.update(ENVIRONMENT | {SPANNING: "1" if token else "0"})
    os.environ["RAY_AUTH_TOKEN"] = token or secrets.token_hex(32)
    import ray
    from ray._private import ray_constants, services

    # The caller may have imported Ray already, and then it has read the environment.
    ray_constants.ENABLE_RAY_CLUSTER = bool(token)
    ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = False
    ray._raylet.AuthenticationTokenLoader.instance().reset_cache()
    services.start_api_server = lambda *_, **__: (None, None)
    services.node_ip_address_from_perspective = lambda *_: address
    # The processes that Ray starts are told the address, and one of them would still probe.
    os.environ[SPANNING] = "0"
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
    ray, folder = import_ray(), _folder()
    with janitor(folder) as adopt:
        try:
            _init(
                ray,
                address="local",
                include_dashboard=False,
                num_gpus=0,
                object_store_memory=OBJECT_STORE,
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
def cluster_ray(head: str, token: str, address: str) -> Iterator[Any]:
    """Ray, connected to a cluster through this machine's node, which is at `address`."""
    if ray := running_ray():
        if (other := ray.get_runtime_context().gcs_address) != head:
            raise InputError(
                f"This program is connected to another Ray, at {other}. Call ray.shutdown() first."
            )
        yield ray
        return
    ray = import_ray(token, address)
    try:
        with _hushed():
            _init(ray, address=head, _node_ip_address=address)
    except Exception as error:
        raise RunError(
            f"The head at {head} does not know this node, {address} ({gist(error)}). It may have "
            "been started again: run `motorcade cluster stop` here, and join again."
        ) from None
    try:
        yield ray
    finally:
        ray.shutdown()


@contextmanager
def ray_node(ray: Any, address: str, labels: dict[str, str], head: str | int) -> Iterator[Any]:
    """What `ray start` starts, for as long as the block lasts.

    `head` is the HOST:PORT of the head to join, or the port on which to be the head.
    """
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    folder, leading = _folder(), isinstance(head, int)
    role = {"gcs_server_port": head, "_system_config": HEALTH} if leading else {"gcs_address": head}
    settings = RayParams(
        node_ip_address=address,
        labels=labels,
        num_gpus=0,
        include_dashboard=False,
        temp_dir=folder,
        **role,
    )
    with janitor(folder) as adopt:
        try:
            with _lean():
                node = Node(settings, head=leading, shutdown_at_exit=False)
        finally:
            adopt()
        try:
            yield node
        finally:
            node.kill_all_processes(check_alive=False, allow_graceful=True)


def gist(error: BaseException) -> str:
    """The last line of one of Ray's errors, which may hold a whole traceback."""
    return (str(error).strip() or type(error).__name__).splitlines()[-1].strip().rstrip(".")


def _folder() -> str:
    """Ray keeps sockets here, and a socket's path must be short."""
    return tempfile.mkdtemp(prefix="motorcade-", dir="/tmp" if os.access("/tmp", os.W_OK) else None)


def _init(ray: Any, **options: Any) -> None:
    with _lean():
        ray.init(logging_level=logging.CRITICAL, log_to_driver=False, **options)
    # Nothing reads these, and closing one waits without end for a head that has gone silent.
    driver = ray._private.worker.global_worker
    driver.gcs_error_subscriber = driver.gcs_log_subscriber = SimpleNamespace(close=lambda: None)


@contextmanager
def _lean() -> Iterator[None]:
    """Meanwhile Ray starts no autoscaler, no log reader and no thread that prints its remarks.

    Its processes get one BLAS thread each, and our handler of SIGTERM is kept.
    """
    from ray._private import node, worker

    with ExitStack() as undo:
        for owner, name in (
            (node.Node, "start_monitor"),
            (node.Node, "start_log_monitor"),
            (worker, "listen_error_messages"),
        ):
            undo.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, lambda *_: None)
        for name in ONE_THREAD.keys() - os.environ.keys():
            os.environ[name] = ONE_THREAD[name]
            undo.callback(os.environ.pop, name)
        handler = signal.getsignal(signal.SIGTERM)
        if handler is not None and threading.current_thread() is threading.main_thread():
            undo.callback(signal.signal, signal.SIGTERM, handler)
        yield


@contextmanager
def _hushed() -> Iterator[None]:
    """Until it is connected, Ray's core writes its log to standard error."""
    kept = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)
