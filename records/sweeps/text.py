"""A sweep's cases, for a reader at a terminal or in a notebook."""

import math

import numpy as np

from ...wording import counted, wrapped
from ..trials.intervals import Interval
from .tables import SweepTables

MOST_LINES = 40


def swept(tables: SweepTables) -> str:
    figures, cases = _headlines(tables), tables.cases
    ratios = np.fmax.reduce(tables.trials["max_ratio"].reshape(len(cases), -1), axis=1)
    certified = tables.has("max_ratio")
    lines = [[*tables.keys, *figures, *["largest V/S", "met"] * certified, "failed"]]
    for case, labels in enumerate(tables.labels[:MOST_LINES]):
        cells = [_cell(tables, name, case) for name in figures]
        if certified:
            cells += ["-" if np.isnan(ratios[case]) else f"{ratios[case]:.4g}"]
            cells += [_cell(tables, "met", case)]
        lines.append([*labels, *cells, f"{cases['failed'][case]:,}"])
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    text = ["  ".join(map(str.rjust, line, widths)) for line in lines]
    if (more := len(cases) - MOST_LINES) > 0:
        text.append(f"... and {more:,} more in the table")
    return "\n".join([*text, *map(wrapped, [_legend(tables, figures), *tables.metric_failures()])])


def _headlines(tables: SweepTables) -> list[str]:
    """The costs that are not zero throughout, and the metrics or else the plant's own error."""
    events = [name for name in ("updates", "broadcasts") if (tables.cases[name] > 0).any()]
    errors = [name for name in ("disagreement", "peak_spacing_error") if tables.has(name)]
    return [*events[:1], "messages_sent", *(tables.metrics or errors)]


def _legend(tables: SweepTables, figures: list[str]) -> str:
    if (seeds := len(tables.seeds)) == 1:
        return "One trial for each case gives no confidence interval of a mean. Add --trials 10."
    text = f"Means over {counted(seeds, 'seed')}, with their 95 % confidence intervals."
    counts = np.array([tables.cases[f"{name}_n"] for name in figures])
    if ((counts > 0) & (counts < seeds)).any():
        text += " Where n is given, the other trials have no value, so the mean may be biased."
    return text


def _cell(tables: SweepTables, name: str, case: int) -> str:
    found = tables.interval(name, case)
    if not found.n:
        return "-"
    if name in tables.shares:
        between = f"{math.floor(100 * found.low)} to {math.ceil(100 * found.high)} %"
        return f"{round(found.mean * found.n):,} of {found.n:,} ({between})"
    return _mean(found) + f" (n = {found.n:,})" * bool(found.n < len(tables.seeds))


def _mean(found: Interval) -> str:
    """To two digits of the interval, and at most six of the mean."""
    mean, half = found.mean, found.high - found.mean
    if not 0 < half < math.inf:
        shown = f"{mean:,.0f}" if 1e3 <= abs(mean) < 1e12 else f"{mean:.4g}"
        return shown + " ± 0" * bool(half == 0)
    if not 1e-4 <= half < 1e9 or half < 1e-5 * abs(mean):
        return f"{mean:.{6 if half < 1e-2 * abs(mean) else 3}g} ± {half:.2g}"
    decimals = max(0, 1 - math.floor(math.log10(half)))
    return f"{mean:,.{decimals}f} ± {half:,.{decimals}f}"
