"""Machine code on disk, a file per kernel, and the process that makes what is missing.

A process of its own keeps Numba out of every run that finds its kernels, and keeps the caller's
settings of Numba out of the kernels.
"""

import os
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import IO, Any

from ...disk import removed_on_failure, try_lock
from ...errors import RunError
from . import machine
from .fingerprint import fingerprint

PATIENCE = 900.0  # seconds for the compiler
TURN = 90.0  # seconds for another process that is compiling the same kernels


def load(kernels: Iterable[Any]) -> None:
    """Give each kernel its address. Those that are not on disk are compiled together."""
    names = {kernel: fingerprint(kernel) for kernel in set(kernels) if not kernel.address}
    codes = {kernel: _read(name) for kernel, name in names.items()}
    if missing := {name: kernel for kernel, name in names.items() if not codes[kernel]}:
        _compile(missing)
    for kernel, name in names.items():
        if not (code := codes[kernel] or _read(name)):
            raise RunError("Motorcade's files changed while it was running. Start it again.")
        kernel.address = machine.address_of(code, symbol(name))


def symbol(name: str) -> str:
    return f"kernel_{name}"


def is_compiled() -> bool:
    """Whether any kernel has been compiled on this machine."""
    return any(any(place.glob("*.o")) for place in (_usual_folder(), folder()))


def _usual_folder() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(home, "motorcade", "kernels")


@cache
def folder() -> Path:
    """Where new kernels go. If the usual folder is read-only, those in it are still used."""
    path = _usual_folder()
    with suppress(OSError):
        path.mkdir(parents=True, exist_ok=True)
    return path if os.access(path, os.W_OK) else Path(_scratch().name)


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="motorcade-")


def write(place: Path, name: str, code: bytes) -> None:
    draft = place / f"{name}.{os.getpid()}.part"
    with removed_on_failure(draft):
        draft.write_bytes(code + zlib.crc32(code).to_bytes(4))
    draft.replace(place / f"{name}.o")


def _read(name: str) -> bytes | None:
    """A file that is missing or damaged is made again."""
    for place in (folder(), _usual_folder()):
        with suppress(OSError):
            data = (place / f"{name}.o").read_bytes()
            if zlib.crc32(data[:-4]).to_bytes(4) == data[-4:]:
                return data[:-4]
    return None


def _compile(kernels: dict[str, Any]) -> None:
    """Hosts that start together wait for the first of them, and then find its files."""
    deadline = time.monotonic() + TURN
    folder().mkdir(parents=True, exist_ok=True)
    with ExitStack() as locks:
        for name in sorted(kernels):
            with suppress(OSError):  # on a full disk the compiler says what is wrong
                _take_turn(locks.enter_context((folder() / f"{name}.lock").open("a")), deadline)
        wanted = [kernel.name for name, kernel in kernels.items() if not _read(name)]
        if not wanted:
            return
        environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")} | {
            "NUMBA_OPT": "0",  # machine.py optimises each kernel once, as a whole
            "OPENBLAS_NUM_THREADS": "1",
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        }
        line = [sys.executable, "-P", "-m", f"{__package__}.process", str(folder()), *wanted]
        try:
            done = subprocess.run(
                line, env=environment, capture_output=True, text=True, timeout=PATIENCE
            )
        except subprocess.TimeoutExpired:
            raise RunError(f"Compiling took over {PATIENCE:g} s. Run it again to go on.") from None
        if done.returncode:
            raise RunError(f"Compiling into {folder()} failed.\n{done.stderr[-3000:]}")


def _take_turn(lock: IO[str], deadline: float) -> None:
    """The lock only saves work, so go on without it if its holder is suspended, as by Ctrl-Z."""
    while try_lock(lock) is False and time.monotonic() < deadline:
        time.sleep(0.02)
