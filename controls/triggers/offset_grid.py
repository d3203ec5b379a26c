"""The grid on which agents hold offsets, so that their sum is exact; see agents/estimators."""

from typing import Any

import numpy as np

GRID_BITS = 44  # it lies this far below the threshold


def rounder(bound: Any, gain: float) -> Any:
    """1.5 x 2^52 times the grid, for the bound S and the gain r + c_beta."""
    _, exponent = np.frexp(bound * (gain + 1.0))
    return np.ldexp(1.5, exponent + 52 - GRID_BITS)


def even_out(signals: np.ndarray, shares: np.ndarray, rounder: float) -> np.ndarray:
    """Offsets on the grid that sum to zero and give each agent its share of the signals' sum."""
    offsets = (shares * signals.sum() - signals + rounder) - rounder
    offsets[shares.argmax()] -= offsets.sum()
    return offsets
