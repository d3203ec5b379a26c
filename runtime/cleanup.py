"""A small process that clears up after a driver, however the driver ends.

Ray's own agents outlive a killed driver by a minute, and its temporary folder stays for good.
The cleaner is told the ids of the processes to end, and acts when its standard input closes.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import psutil


@contextmanager
def cleaner(folder: str) -> Iterator[Callable[[], None]]:
    """Remove `folder` at the end. Call the result to hand over the processes started meanwhile."""
    line = [sys.executable, "-P", __file__, folder]
    with subprocess.Popen(line, stdin=subprocess.PIPE, bufsize=0, start_new_session=True) as helper:
        earlier = set(psutil.Process().children())

        def adopt() -> None:
            assert helper.stdin
            for child in set(psutil.Process().children()) - earlier:
                with suppress(psutil.Error, BrokenPipeError):
                    for process in (child, *child.children(recursive=True)):
                        helper.stdin.write(b"%d\n" % process.pid)

        yield adopt


def end_group(leader: int) -> None:
    """Kill the processes of a group or a session, apart from this one, and wait for them to go."""
    deadline = time.monotonic() + 2.0
    while left := [pid for pid in psutil.pids() if _lives_in(leader, pid)]:
        for pid in left:
            with suppress(OSError):
                os.kill(pid, signal.SIGKILL)
        if time.monotonic() > deadline:
            return
        time.sleep(0.01)


def _lives_in(group: int, pid: int) -> bool:
    with suppress(OSError, psutil.Error):  # on macOS there is a process 0, which here would mean us
        if pid not in (0, os.getpid()) and group in (os.getpgid(pid), os.getsid(pid)):
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def _serve(folder: str) -> None:
    processes = []  # psutil notices an id that has been reused, and then sends no signal
    for line in sys.stdin:
        with suppress(psutil.Error):
            processes.append(psutil.Process(int(line)))
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _serve(sys.argv[1])
