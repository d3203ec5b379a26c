"""One design of a comparison, and what is kept of each of its trials."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..result import Result
from .tables import traffic_of

Row = dict[str, Any]
MEASURES = ("updates", "min_interval", "consecutive_updates", "max_ratio", "met")
COUNTS = ("messages", "broadcasts")
CURVE_POINTS = 1000  # at least, where the timeline has them


def measured(result: Result) -> tuple[Row, np.ndarray]:
    """What a comparison keeps of a trial: its measures, and its curve."""
    summary, samples = result.summary, result.timeline()
    measures = {name: summary[name] for name in MEASURES}
    samples = samples[:: max(len(samples) // CURVE_POINTS, 1)]
    curve = np.array([samples["time"], samples["V"], samples["S"]])
    counts = summary["messages"]["sent"], traffic_of(summary)["broadcasts"]
    return measures | dict(zip(COUNTS, counts, strict=True)), curve


@dataclass
class Design:
    name: str
    published: tuple[float, float] | None  # the paper's mean updates and shortest interval
    certified: bool = True
    trials: list[Row] = field(default_factory=list)
    curves: list[np.ndarray] = field(default_factory=list)  # rows time, V and S, for each trial

    def add(self, seed: int, measures: Row, curve: np.ndarray) -> None:
        self._add(seed, measures, "")
        self.curves.append(curve)

    def add_failure(self, seed: int, error: str) -> None:
        met = False if self.certified else None
        self._add(seed, dict.fromkeys((*MEASURES, *COUNTS)) | {"met": met}, error)

    def _add(self, seed: int, measures: Row, error: str) -> None:
        self.trials.append({"design": self.name, "seed": seed, **measures, "error": error})

    def values(self, name: str) -> list[float]:
        return [trial[name] for trial in self.trials if trial[name] is not None]

    def row(self) -> Row:
        def over(name: str, statistic: Any, least: int = 1) -> Any:
            values = self.values(name)
            return np.asarray(statistic(values)).item() if len(values) >= least else None

        updates, interval = self.published or (None, None)
        return {
            "design": self.name,
            "trials": len(self.trials),
            "failed": len(self.trials) - len(self.curves),
            "met": sum(self.values("met")) if self.values("met") else None,
            "mean_updates": over("updates", np.mean),
            "sd_updates": over("updates", lambda values: np.std(values, ddof=1), 2),
            "min_updates": over("updates", min),
            "max_updates": over("updates", max),
            "min_interval": over("min_interval", min),
            "mean_consecutive": over("consecutive_updates", np.mean),
            "max_ratio": over("max_ratio", max),
            "mean_messages": over("messages", np.mean),
            "published_updates": updates,
            "published_interval": interval,
            "mean_broadcasts": over("broadcasts", np.mean),
        }
