"""Where equations that depend on the time change abruptly, so that no step may pass over it.

An integrator judges a step by a few points, and a pulse between them goes unseen. So the equations
are sampled ahead, at a frozen state. Where a polynomial fits the samples, any step will notice what
they do. Elsewhere the stretch is halved, down to single samples.
"""

from collections.abc import Callable, Iterator
from functools import cache
from math import ceil

import numpy as np

DEGREE = 6
FEWEST, MOST = 10, 320  # intervals between samples, in a stretch that is fitted
SMOOTH = 1e-6  # the misfit that is allowed, as a share of the values


def breaks_ahead(
    signal: Callable[[float], np.ndarray], start: float, end: float, spacing: float
) -> list[float]:
    """The rising times after `start` at which to begin a step. The last is as far as it saw."""
    end = min(end, start + MOST * spacing)
    times = np.linspace(start, end, max(ceil((end - start) / spacing), 1) + 1)
    values = np.nan_to_num([signal(t) for t in times.tolist()], posinf=0.0, neginf=0.0)
    sizes = np.abs(values).max(axis=0)
    values /= np.maximum(sizes, 1e-9 * sizes.max() or 1.0)
    return [float(times[k]) for k in _ends(values, 0, len(times) - 1)]


def _ends(values: np.ndarray, first: int, last: int) -> Iterator[int]:
    part = values[first : last + 1]
    if last - first < FEWEST:
        yield from range(first + 1, last + 1) if np.ptp(part, axis=0).max() > SMOOTH else [last]
    elif np.abs(part - (basis := _polynomials(len(part))) @ (basis.T @ part)).max() <= SMOOTH:
        yield last
    else:
        yield from _ends(values, first, (first + last) // 2)
        yield from _ends(values, (first + last) // 2, last)


@cache
def _polynomials(points: int) -> np.ndarray:
    return np.linalg.qr(np.vander(np.linspace(-1.0, 1.0, points), DEGREE + 1))[0]
