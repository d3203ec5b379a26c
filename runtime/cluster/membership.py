"""This machine's place in a cluster: a private file, which also holds the token."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import psutil

from ...errors import InputError, RunError
from .addresses import parse, reach_head


@dataclass(frozen=True)
class Membership:
    head: str  # HOST:PORT
    token: str
    address: str  # this node's
    leading: bool  # whether it is the head
    pid: int = 0  # of the process that keeps the node
    born: float = 0.0  # its `birth`, since an id may be used again

    def keeper(self) -> psutil.Process | None:
        with suppress(psutil.Error):
            process = psutil.Process(self.pid)
            if abs(birth(process) - self.born) < 0.1 and process.status() != psutil.STATUS_ZOMBIE:
                return process
        return None

    def save(self) -> None:
        draft = own_file("part")
        with open(draft, "w", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            json.dump(asdict(self), file)
        draft.replace(own_file("json"))


def birth(process: psutil.Process) -> float:
    """A number that tells a process from a later one with its id, however the clock is set.

    Setting the clock moves `create_time`. On Linux it moves the time of boot alike. On macOS psutil
    shows the time that does not move only in the hash.
    """
    return process.create_time() - psutil.boot_time() if psutil.LINUX else hash(process)


def own_file(suffix: str) -> Path:
    """Named after the machine and its network: several may share one home folder."""
    machine = hashlib.sha256()
    with suppress(OSError):
        machine.update(os.readlink("/proc/self/ns/net").encode())
        machine.update(Path("/etc/machine-id").read_bytes())
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return Path(home, "motorcade", f"node-{machine.hexdigest()[:12]}.{suffix}")


def recorded() -> Membership | None:
    """The last node that was started here and not stopped. It may have ended by itself."""
    try:
        return Membership(**json.loads(own_file("json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def membership(address: str | None = None) -> Membership:
    """The running node through which this machine uses the cluster at `address`, or any."""
    member = recorded()
    if address is None and member is None:
        raise RunError("This machine is in no cluster. Begin one with `motorcade cluster start`.")
    host, port = parse(member.head if member and address is None else address or "")
    if member and member.leading and host == "127.0.0.1":
        host = member.address
    ours = member if member and member.head == f"{host}:{port}" else None
    if ours and ours.leading and not ours.keeper():
        raise RunError(f"The head at {ours.head} has ended. Run `motorcade cluster start` again.")
    reach_head(host, port)
    if ours is None:
        other = f" It is in the one at {member.head}." if member and member.keeper() else ""
        raise InputError(
            f"This machine has not joined the cluster at {host}:{port}.{other} "
            "Run the `motorcade cluster join` line that the head printed."
        )
    if not ours.keeper():
        raise RunError(
            f"This machine's node, {ours.address}, has ended, as it does when it loses touch "
            "with the head. Run the `motorcade cluster join` line again."
        )
    return ours
