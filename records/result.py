"""What a run found, whether or not it has a folder."""

from collections.abc import Iterator
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..errors import InputError
from ..ticks import times
from .describing import described


class Result:
    """`summary` is what `--json` prints."""

    def __init__(
        self,
        summary: dict[str, Any],
        timeline: dict[str, np.ndarray],
        finals: dict[str, np.ndarray] | None = None,
    ) -> None:
        self._summary, self._timeline, self._kept_finals = summary, timeline, finals or {}

    def __repr__(self) -> str:
        return described(self.summary)

    @property
    def summary(self) -> dict[str, Any]:
        return self._summary

    @property
    def update_times(self) -> np.ndarray:
        return np.array(self.summary["update_times"], float)

    @property
    def final_state(self) -> np.ndarray:
        """One row per agent."""
        return np.array(self.summary["final_state"], float)

    def final(self, name: str) -> np.ndarray:
        """Each agent's last value of an attribute, or of a column of the states.

        It is NaN for an agent that has none. An attribute that is an array gives a row per agent.
        """
        finals = self._finals()
        if name in finals:
            return finals[name].copy()
        array, _, at = str(name).removesuffix("]").partition("[")
        with suppress(KeyError, IndexError, ValueError):
            return np.moveaxis(finals[array], 0, -1)[tuple(map(int, at.split(",")))].copy()
        raise InputError(
            f"No agent has a final {name!r}. They have: {', '.join(finals) or 'none'}."
        )

    def states(self, agent: Any = None, *, since: Any = None, until: Any = None) -> np.ndarray:
        """A row for each agent and sample. A `Run` has them, and so has what a metric is given."""
        raise InputError("`simulate` keeps no states. Use `run`, or read them in a metric.")

    def _finals(self) -> dict[str, np.ndarray]:
        return self._kept_finals

    def timeline(self, table: str = "samples") -> np.ndarray:
        """V and S over time; or the "updates", the "firings" of the trigger; or the "changes"."""
        return self._timeline[table]

    def figure(self, name: str | None = None) -> Any:
        """One of the report's figures, drawn in the caller's own Matplotlib style.

        Unnamed, it is the first: V against its bound, where there is one.
        """
        from .report.drawing import unremarked

        names = []
        with unremarked():
            for drawn in filter(None, self._figures()):
                if name in (None, drawn.name):
                    return drawn.figure
                names.append(drawn.name)
        choice = f"Choose from {', '.join(names)}." if names else "It has none."
        more = " `motorcade.run` keeps the states that the others need." * (type(self) is Result)
        raise InputError(f"This result has no figure {name or ''}".rstrip() + f". {choice}{more}")

    def _figures(self) -> Iterator[Any]:
        from .report import triggering

        tick, ticks = self.summary["tick"], self.summary["ticks"]
        known: Any = SimpleNamespace(
            timeline=self._timeline, tick=tick, reached=ticks, time=lambda at: times(at, tick)
        )
        if self.summary["met"] is not None:
            yield triggering.certificate(known)
        yield triggering.intervals(known)
