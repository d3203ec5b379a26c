"""What every writer needs of a file system, which may be full or have no locks."""

import fcntl
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any


def try_lock(file: IO[Any], shared: bool = False) -> bool | None:
    """True if the lock is taken, False if another holds it, and None where there are no locks."""
    try:
        fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:  # Lustre says ENOSYS, NFS says ENOLCK, and others EOPNOTSUPP or EINVAL
        return None
    return True


@contextmanager
def removed_on_failure(*paths: Path) -> Iterator[None]:
    """Leave no half-written file or folder, which would block the next try."""
    try:
        yield
    except BaseException:
        for path in paths:
            shutil.rmtree(path, ignore_errors=True)
            with suppress(OSError):
                path.unlink()
        raise
