"""The one place where Ray is imported and started.

With its defaults Ray binds every interface, finds its own address by probing the route to a public
one, and starts an API server that asks cloud metadata addresses which cloud it is in, even with the
dashboard and usage statistics off. Here a local Ray stays on loopback, and a cluster's node talks
to the other nodes alone. Nor does Ray print: what goes wrong reaches the caller as an error.

Starting Ray changes a process for good, so jobs do it in one of their own: see gateway.py.
"""

import logging
import os
import platform
import resource
import secrets
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from subprocess import list2cmdline
from types import SimpleNamespace
from typing import Any

from ..errors import InputError, RunError
from .cleanup import cleaner

IDLE = "/bin/sh -c 'exec cat >/dev/null'"  # it ends with the process that starts it
WORKER = os.path.join(os.path.dirname(__file__), "worker.py")
OBJECT_STORE = 256 * 2**20
OPEN_FILES = 10240  # macOS begins with 256, and may refuse more than this, as Ray would ask
# At 0 it pins loopback, on Linux too. A cluster's processes are told their address, and one of them
# would otherwise still probe.
SPANNING = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
ENVIRONMENT = {
    "RAY_ENABLE_AUTO_CONNECT": "0",  # or a call that finds Ray shut down starts it, with defaults
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_AUTH_MODE": "token",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    "RAY_IGNORE_UNHANDLED_ERRORS": "1",
    "RAY_DEFAULT_PYTHON_VERSION_MATCH_LEVEL": "minor",
    "RAY_py_gcs_connect_timeout_s": "10",
    "RAY_prestart_worker_first_driver": "0",
    "RAY_process_group_cleanup_enabled": "0",  # workers stay in the group that we end
    "RAY_enable_metrics_collection": "0",
    "RAY_worker_niceness": "0",  # at Ray's 15, one busy program stalls every actor in the lockstep
}
# For Ray's processes alone: the caller's own libraries keep their threads.
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# The head gives up on a node after five missed checks. A new node first has time to find out
# that a firewall is in the way, and to say so.
HEALTH = {
    "health_check_initial_delay_ms": 60_000,
    "health_check_period_ms": 2000,
    "health_check_timeout_ms": 5000,
    "health_check_failure_threshold": 5,
}


_guests: list[bool] = []  # an entry per block of `never_by_itself`: the setting before the first
_guest_lock = threading.Lock()


def has_ray() -> bool:
    return find_spec("ray") is not None


def require_ray() -> None:
    if not has_ray():
        raise InputError(
            "Ray is not installed. It exists for Python 3.11 to 3.14, on Linux and on Macs with "
            f"Apple silicon, and this is Python {platform.python_version()} on {platform.system()} "
            f'({platform.machine()}). Use --engine local (engine="local" in Python), which gives '
            "the same results on one machine."
        )


def configure() -> None:
    """What Ray must find in the environment when it is imported."""
    os.environ.update(ENVIRONMENT | {SPANNING: "0"})
    for name in ("RAY_JOB_CONFIG_JSON_ENV_VAR", "RAY_RUNTIME_ENV_HOOK", "RAY_REDIS_ADDRESS"):
        os.environ.pop(name, None)  # they are meant for another Ray


def import_ray(token: str | None = None, address: str = "127.0.0.1") -> Any:
    """Ray, confined to loopback; or, given a cluster's token, at this node's address."""
    configure()
    os.environ["RAY_AUTH_TOKEN"] = token or secrets.token_hex(32)
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, OPEN_FILES)), hard))
    import ray
    from ray._private import auto_init_hook, ray_constants, services

    # The caller may have imported Ray already, and then it has read the environment.
    auto_init_hook.enable_auto_connect = False
    ray_constants.ENABLE_RAY_CLUSTER = bool(token)
    ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = False
    ray._raylet.AuthenticationTokenLoader.instance().reset_cache()
    services.start_api_server = lambda *_, **__: (None, None)
    services.node_ip_address_from_perspective = lambda *_: address
    # On macOS Ray would start a reaper, which signals its whole process group at the end.
    ray._private.node.Node.start_reaper_process = lambda _: None
    return ray


def running_ray() -> Any:
    """Ray, if this process is connected to one already."""
    ray: Any = sys.modules.get("ray")
    return ray if hasattr(ray, "is_initialized") and ray.is_initialized() else None


@contextmanager
def never_by_itself() -> Iterator[None]:
    """Meanwhile a call that finds the program's own Ray shut down fails, and does not start it."""
    from ray._private import auto_init_hook

    with _guest_lock:
        _guests.append(_guests[0] if _guests else auto_init_hook.enable_auto_connect)
        auto_init_hook.enable_auto_connect = False
    try:
        yield
    finally:
        with _guest_lock:
            auto_init_hook.enable_auto_connect = _guests.pop() and not _guests


def own_ray(folder: str) -> Any:
    """Start a Ray on loopback, with its files in `folder`."""
    try:
        _init(
            ray := import_ray(),
            address="local",
            include_dashboard=False,
            num_gpus=0,
            object_store_memory=OBJECT_STORE,
            _temp_dir=folder,
        )
    except Exception as error:
        raise RunError(f"Ray did not start: {gist(error)}. Try --engine local.") from None
    return ray


@contextmanager
def local_ray() -> Iterator[Any]:
    """A Ray on loopback in this very process, which tests and benchmarks share among their jobs."""
    if ray := running_ray():
        yield ray
        return
    with cleaner(folder := short_folder()) as adopt:
        try:
            ray = own_ray(folder)
        finally:
            adopt()
        try:
            yield ray
        finally:
            ray.shutdown()


def cluster_ray(head: str, token: str, address: str) -> Any:
    """Connect to a cluster through this machine's node, which is at `address`."""
    try:
        _init(ray := import_ray(token, address), address=head, _node_ip_address=address)
    except Exception as error:
        raise RunError(
            f"The head at {head} does not know this node, {address} ({gist(error)}). It may have "
            "been started again: run `motorcade cluster stop` here, and join again."
        ) from None
    return ray


@contextmanager
def ray_node(ray: Any, address: str, labels: dict[str, str], head: str | int) -> Iterator[Any]:
    """What `ray start` starts, for as long as the block lasts.

    `head` is the HOST:PORT of the head to join, or the port on which to be the head.
    """
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    from .engine import cores

    folder, leading = short_folder(), isinstance(head, int)
    role = {"gcs_server_port": head, "_system_config": HEALTH} if leading else {"gcs_address": head}
    settings = RayParams(
        node_ip_address=address,
        labels=labels,
        num_cpus=min(ray._private.utils.get_num_cpus(), cores()),  # Ray's count ignores affinity
        num_gpus=0,
        include_dashboard=False,
        temp_dir=folder,
        **role,
    )
    with cleaner(folder) as adopt:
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


def short_folder() -> str:
    """Ray keeps sockets here, and a socket's path must be short."""
    return tempfile.mkdtemp(prefix="motorcade-", dir="/tmp" if os.access("/tmp", os.W_OK) else None)


def _init(ray: Any, **options: Any) -> None:
    with _lean(alone=options["address"] == "local"):
        ray.init(logging_level=logging.CRITICAL, log_to_driver=False, **options)
    # Nothing reads these, and closing one waits without end for a head that has gone silent.
    driver = ray._private.worker.global_worker
    driver.gcs_error_subscriber = driver.gcs_log_subscriber = SimpleNamespace(close=lambda: None)


@contextmanager
def _lean(alone: bool = False) -> Iterator[None]:
    """Meanwhile Ray starts no autoscaler, no log reader and no thread that prints its remarks.

    Its processes get one BLAS thread each, and our handler of SIGTERM is kept.
    """
    from ray._private import node, services, worker

    with ExitStack() as undo:
        for owner, name in (
            (node.Node, "start_monitor"),
            (node.Node, "start_log_monitor"),
            (worker, "listen_error_messages"),
        ):
            undo.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, lambda *_: None)
        undo.callback(setattr, services, "start_ray_process", start := services.start_ray_process)
        services.start_ray_process = lambda line, *a, **k: start(_plain(line, alone), *a, **k)
        for name in ONE_THREAD.keys() - os.environ.keys():
            os.environ[name] = ONE_THREAD[name]
            undo.callback(os.environ.pop, name)
        handler = signal.getsignal(signal.SIGTERM)
        if handler is not None and threading.current_thread() is threading.main_thread():
            undo.callback(signal.signal, signal.SIGTERM, handler)
        yield


def _plain(line: list[str], alone: bool) -> list[str]:
    """The command of one of Ray's programs. The node manager's is changed to start our worker.

    It also starts two agents, for the dashboard and for runtime environments, and waits a second
    for their ports. A Ray that we have `alone` needs neither. To Ray the port -1 means none.
    """
    import ray

    given = dict(argument.partition("=")[::2] for argument in line)
    if not (command := given.get("--python_worker_command")):
        return line
    stock = os.path.join(os.path.dirname(ray.__file__), "_private/workers/default_worker.py")
    ours = command.replace(list2cmdline([stock]), list2cmdline([WORKER]))
    changed = {"--python_worker_command": ours}
    if alone:
        changed["--maximum_startup_concurrency"] = str(max(8, os.cpu_count() or 1))
        changed |= dict.fromkeys(("--dashboard_agent_command", "--runtime_env_agent_command"), IDLE)
        for port in (
            "metrics_agent",
            "metrics_export",
            "dashboard_agent_listen",
            "runtime_env_agent",
        ):
            ray._raylet.persist_port(given["--session_dir"], given["--node_id"], f"{port}_port", -1)
    kept = [argument for argument in line if argument.partition("=")[0] not in changed]
    return kept + [f"{name}={value}" for name, value in changed.items()]
