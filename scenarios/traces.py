"""Speed traces."""

from pathlib import Path

import numpy as np

from ..errors import InputError


def read_trace(
    path: Path, unit: str | None, time_column: str | int | None, speed_column: str | int | None
) -> tuple[np.ndarray, np.ndarray]:
    """At least two rising times in seconds, and the speeds in m/s. Columns count from 1."""
    raise InputError(f"{path}: speed traces cannot be read yet.")
