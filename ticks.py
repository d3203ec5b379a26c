"""From ticks to seconds."""

from typing import Any

import numpy as np


def times(ticks: Any, tick: float) -> np.ndarray:
    """Ticks in seconds, so that tick 7 of 0.01 s is 0.07 and not 0.07000000000000001."""
    rate = round(1.0 / tick)
    return (
        np.asarray(ticks) / rate
        if rate and 1.0 / rate == tick
        else np.round(np.multiply(ticks, tick), 12)
    )
