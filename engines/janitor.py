"""A small process that clears up after a driver, however the driver ends.

Ray's own agents outlive a killed driver by a minute, and its temporary folder stays for good.
The janitor is told the ids of the processes to end, and acts when its standard input closes.
"""

import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import psutil


@contextmanager
def janitor(folder: str) -> Iterator[Callable[[], None]]:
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
