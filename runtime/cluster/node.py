"""A cluster's node, and the background process that keeps it.

The keeper is the parent of all the node's processes. So stopping it ends them, and no other Ray's.
It reads a Membership from standard input, and answers with a line: empty, or why it failed.
"""

import json
import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from typing import Any

import psutil

from ...disk import try_lock
from ...errors import InputError, MotorcadeError, RunError
from .. import limits
from ..cleanup import end_group
from ..ray_start import gist, import_ray, ray_node, require_ray
from .addresses import parse
from .membership import Membership, birth, own_file, recorded
from .versions import mismatch, versions

STOP_SECONDS = 10.0


@contextmanager
def vacancy() -> Iterator[None]:
    """Make sure that this machine has no node, and that nobody else starts one meanwhile."""
    require_ray()
    path = own_file("log")
    try:
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        log = path.open("a")
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}). Set XDG_STATE_HOME to another folder."
        ) from None
    with log:
        if try_lock(log) is False:
            raise InputError("A node is being started on this machine. Wait for it.")
        if (member := recorded()) and member.keeper():
            raise InputError(
                f"This machine is already in the cluster at {member.head}. See "
                "`motorcade cluster status`, or leave with `motorcade cluster stop`."
            )
        yield


@contextmanager
def starting(member: Membership) -> Iterator[Membership]:
    """Start this machine's node. It stays in the background, unless the block fails."""
    with own_file("log").open("w") as log:
        keeper = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            cwd="/",
            text=True,
            start_new_session=True,
        )
    assert keeper.stdin and keeper.stdout
    member = replace(member, pid=keeper.pid, born=birth(psutil.Process(keeper.pid)))
    try:
        member.save()
        with keeper.stdin as orders:
            json.dump(asdict(member), orders)
        with keeper.stdout as answers:
            answered = select.select([answers], [], [], limits.seconds("answer"))[0]
            answer = answers.readline() if answered else ""
        if not answer:
            raise RunError(f"Ray did not start on node {member.address}. See {own_file('log')}.")
        if answer.strip():
            kind, _, message = answer.strip().partition(" ")
            raise (InputError if kind == InputError.__name__ else RunError)(message)
        yield member
    except BaseException:
        stop(member)
        raise


def stop(member: Membership) -> None:
    """End the node's processes, and forget the token."""
    if keeper := member.keeper():
        with suppress(psutil.NoSuchProcess):
            family = [keeper, *keeper.children(recursive=True)]
            keeper.terminate()
            deadline = time.monotonic() + STOP_SECONDS
            while member.keeper() and time.monotonic() < deadline:
                time.sleep(0.05)
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
    own_file("json").unlink(missing_ok=True)


def _keep(member: Membership) -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    ray = import_ray(member.token, member.address)
    try:
        if not member.leading:
            _require_welcome(ray, member)
        head = parse(member.head)[1] if member.leading else member.head
        with ray_node(ray, member.address, versions(), head) as node:
            print(file=answers)
            while not node.dead_processes():
                time.sleep(0.5)
    except Exception as error:
        if not isinstance(error, MotorcadeError):
            error = RunError(f"Ray did not start on node {member.address}: {gist(error)}.")
        print(type(error).__name__, error, file=answers)
        raise


def _require_welcome(ray: Any, member: Membership) -> None:
    """Ask the head before joining it: Ray would retry for minutes, and not compare Motorcade."""
    try:
        nodes = ray._raylet.GcsClient(address=member.head).get_all_node_info(timeout=10)
        head = next(node for node in nodes.values() if node.is_head_node)
    except ray.exceptions.AuthenticationError:
        raise InputError(
            f"The head at {member.head} refused the token. Each `cluster start` makes a new one: "
            "`motorcade cluster status` on the head prints the line to copy."
        ) from None
    except (ray.exceptions.RayError, StopIteration):
        raise RunError(
            f"What answers at {member.head} is not the head of a cluster. "
            "Use the address that `motorcade cluster start` printed."
        ) from None
    if difference := mismatch(head.labels, versions()):
        raise RunError(f"The head at {member.head} {difference}")


if __name__ == "__main__":
    try:
        _keep(Membership(**json.load(sys.stdin)))
    finally:
        end_group(os.getpid())  # a failed node leaves its workers behind
