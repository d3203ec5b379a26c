"""A run folder, opened."""

import os
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..errors import InputError, MotorcadeWarning
from ..records.describing import described
from ..records.queries.logs import Filter
from ..records.queries.states import final_values, state_table
from ..records.recording import Agents, Recording
from ..records.result import Result
from ..records.timeline import TIMELINE
from .stored.messages import messages


class Run(Result):
    """A run folder, finished or not. `path` is where it is, and `manifest` is its run.json.

    Tables are NumPy structured arrays, which `pandas.DataFrame` takes as they are.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        recording = Recording(path)
        self.path, self.manifest = recording.path, recording.manifest

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def __repr__(self) -> str:
        return f"Run({os.fspath(self)!r})"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """For IPython and notebooks."""
        recording = Recording(self)
        finished = recording.finished
        printer.text(
            described(recording.summary, self.path) if finished else recording.unfinished()
        )

    def _figures(self) -> Iterator[Any]:
        from .report import figures_of

        return figures_of(Recording(self), trust=False)

    @property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints. Only a finished run has it."""
        return Recording(self).summary

    @property
    def update_times(self) -> np.ndarray:
        """Of an unfinished run, those so far."""
        finished = Recording(self).finished
        return super().update_times if finished else self.timeline("updates")["time"]

    def _finals(self) -> dict[str, np.ndarray]:
        return final_values(Recording(self))

    def timeline(self, table: str = "samples") -> np.ndarray:
        """V and S over time; or the "updates"; or the "firings" of the trigger."""
        if table not in TIMELINE:
            raise InputError(f"A timeline has no {table!r}. Choose from {', '.join(TIMELINE)}.")
        return Recording(self).timeline[table]

    def logs(
        self,
        agent: Agents = None,
        *,
        peer: Agents = None,
        kind: str | Iterable[str] | None = None,
        direction: str | Iterable[str] | None = None,
        since: float | None = None,
        until: float | None = None,
        regenerate: bool = False,
        trust: bool = False,
    ) -> np.ndarray:
        """A row for each message that an agent sent, received or missed, in the order of time.

        Messages that the run did not keep are regenerated, with a warning that says so. `trust`
        lets that execute the Python which the run's scenario names.
        """
        recording = Recording(self)
        wanted = Filter.of(recording, agent, peer, kind, direction, since, until)
        return messages(recording, wanted, _warn, regenerate=regenerate, trust=trust).array()

    def states(
        self, agent: Agents = None, *, since: float | None = None, until: float | None = None
    ) -> np.ndarray:
        """A row for each agent and sample: its state, input, V_i and estimates."""
        recording = Recording(self)
        return state_table(
            recording, recording.chosen(agent), *recording.span(since, until)
        ).array()


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open the folder of a run, finished or not."""
    return Run(path)


def _warn(note: str) -> None:
    warnings.warn(note, MotorcadeWarning, stacklevel=2)
