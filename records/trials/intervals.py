"""95 % confidence intervals, for trials that are independent."""

import math
from typing import NamedTuple

import numpy as np
import scipy

TAIL = 0.025


class Interval(NamedTuple):
    """`n` trials had a value. What so few cannot tell is NaN."""

    mean: float
    low: float
    high: float
    n: int


def mean_interval(values: np.ndarray) -> Interval:
    """Student's t: mean ± t(0.975, n - 1) s / √n."""
    values = values[np.isfinite(values)]
    if (n := len(values)) < 2:
        return Interval(float(values[0]) if n else math.nan, math.nan, math.nan, n)
    shifts = values - values[0]  # so that equal values have exactly their own mean
    scale = np.abs(shifts).max() or 1.0  # so that squares neither overflow nor vanish
    mean = float(values[0] + shifts.mean())
    error = scale * (shifts / scale).std(ddof=1) / math.sqrt(n)
    half = float(scipy.special.stdtrit(n - 1, 1.0 - TAIL) * error)
    return Interval(mean, mean - half, mean + half, n)


def share_interval(values: np.ndarray) -> Interval:
    """Clopper and Pearson's, for zeros and ones. It covers at least 95 % at any n and share."""
    if not (n := int(np.isfinite(values).sum())):
        return Interval(math.nan, math.nan, math.nan, 0)
    k, quantile = int(np.nansum(values)), scipy.special.betaincinv
    low = float(quantile(k, n - k + 1, TAIL)) if k else 0.0
    high = float(quantile(k + 1, n - k, 1.0 - TAIL)) if k < n else 1.0
    return Interval(k / n, low, high, n)
