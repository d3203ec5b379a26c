"""How well a paced run kept to the wall clock."""

from typing import Any

import numpy as np

from ...runtime.hosts.contract import Report

ON_TIME = 0.95  # of the ticks must begin within a tick of their time, or the run fell behind


class Lateness:
    """A tick is as late as its latest host. Times are seconds of wall time."""

    def __init__(self, pace: float, tick: float) -> None:
        self.pace, self.tick_seconds = pace, tick / pace
        self._ticks = self._late = 0
        self._sum = self._most = self._last = 0.0

    def add(self, reports: list[Report]) -> None:
        if len(lateness := np.max([report.lateness for report in reports], axis=0)):
            self._ticks += len(lateness)
            self._late += int((lateness > self.tick_seconds).sum())
            self._sum, self._last = self._sum + float(lateness.sum()), float(lateness[-1])
            self._most = max(self._most, float(lateness.max()))

    def summary(self) -> dict[str, Any]:
        ticks = max(self._ticks, 1)
        on_time = 1.0 - self._late / ticks
        return {
            "factor": float(self.pace),
            "on_time": on_time,
            "mean_lateness": self._sum / ticks,
            "max_lateness": self._most,
            "final_lateness": self._last,
            "fell_behind": on_time < ON_TIME,
        }


def pace_warnings(summary: dict[str, Any]) -> list[str]:
    if not (pace := summary.get("pace")):
        return []
    behind = (
        f"The run fell behind --pace {pace['factor']:g}: {100 * (1 - pace['on_time']):.3g} % of "
        f"its ticks began more than a tick late, by up to {pace['max_lateness']:.3g} s. Its "
        "results are the same. Lower the pace, lengthen the tick, or free the machine's cores."
    )
    paused = "The run paused to recover, and its lateness leaves that pause out."
    return [behind] * pace["fell_behind"] + [paused] * bool(summary["recoveries"])
