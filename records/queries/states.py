"""Trajectories and estimates: the samples that a run kept of each agent."""

import re
from collections.abc import Iterator, Mapping
from math import inf

import numpy as np

from ...errors import InputError
from ...ticks import times
from .. import arrays, folder
from ..recording import Recording
from .tables import Batch, Table

ESTIMATES = 2  # the last columns, a and z
BATCH = 8192


def samples(
    recording: Recording, first: int = 0, last: float = inf, follow: bool = False
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Ticks, and their values [sample, column, agent], a block at a time."""
    stream = recording.stream(folder.STATES)
    fixed, width = len(recording.manifest["columns"]), len(recording.columns)
    for growing in recording.passes(last if follow else -1):
        for content in recording.contents(stream, first, last, growing):
            ticks, values = content["ticks"], content["values"]
            if values.ndim != 3 or values.shape[1] < fixed or values.shape[2] != recording.agents:
                raise InputError(f"{stream.path} does not belong to this {folder.MANIFEST}.")
            lo, hi = np.searchsorted(ticks, [first, last + 1])
            if lo < hi:
                values = values[lo:hi, :width]
                if late := width - values.shape[1]:  # attributes that no agent had yet
                    values = np.pad(values, [(0, 0), (0, late), (0, 0)], constant_values=np.nan)
                yield ticks[lo:hi], values


def stacked(names: list[str], attributes: Mapping[str, np.ndarray], like: np.ndarray) -> np.ndarray:
    """Some attributes as further columns for the samples `like`, with NaN for those not there."""
    values = np.full((len(like), len(names), like.shape[2]), np.nan)
    for k, name in enumerate(names):
        values[:, k] = attributes.get(name, np.nan)
    return values


def natural(name: str) -> list[str | int]:
    """A key that sorts x[2] before x[10]."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", name))]


def state_table(
    recording: Recording, agents: list[int], first: int, last: float, follow: bool = False
) -> Table:
    """A row for each agent and sample. Only the distributed trigger has estimates."""
    if not recording.design["stride"]:
        scenario = recording.path / folder.SCENARIO
        raise InputError(
            f"{recording.path} kept no states, because log.states is 0. Run {scenario} with "
            "--set log.states=0.1: it gives the same run."
        )
    names, fixed = recording.columns, len(recording.manifest["columns"])
    idle = () if recording.design["estimates"] else range(fixed - ESTIMATES, fixed)
    kept = [k for k in range(len(names)) if k not in idle]
    numbers = np.array(agents)

    def batches() -> Iterator[Batch]:
        for ticks, values in samples(recording, first, last, follow):
            for start in range(0, count := len(ticks) * len(numbers), BATCH):
                sample, place = np.divmod(np.arange(start, min(start + BATCH, count)), len(numbers))
                rows = values[sample, :, numbers[place] - 1]
                if recording.design["changing"]:  # an absent agent has no row
                    there = ~np.isnan(rows).all(axis=1)
                    sample, place, rows = sample[there], place[there], rows[there]
                yield [times(ticks[sample], recording.tick), numbers[place], *rows.T[kept]]

    return Table({"time": float, "agent": int} | {names[k]: float for k in kept}, batches())


def final_values(recording: Recording) -> dict[str, np.ndarray]:
    """Of a finished run. The folder of an earlier release has them only among its states."""
    state, names = np.array(recording.summary["final_state"], float), recording.columns
    if (recording.path / folder.FINALS).exists():
        return dict(arrays.load(recording.path / folder.FINALS)["finals"])
    if not recording.design["stride"]:
        derived = 3 * bool(recording.design["road"])
        return dict(zip(names[derived:], state.T, strict=False))
    last = state_table(recording, recording.chosen(None), recording.ticks, inf).array()
    return {name: last[name] for name in (last.dtype.names or ())[2:]}


class StateCheck:
    """Holds states that were computed again against the recorded ones, bit for bit."""

    def __init__(self, recording: Recording, agents: list[int], first: int = 0) -> None:
        self.compared = 0
        self._agents = np.array(agents)
        blocks = samples(recording, first) if recording.design["stride"] else iter(())
        self._recorded = (
            pair
            for ticks, values in blocks
            for pair in zip(ticks.tolist(), values[:, :, self._agents - 1], strict=True)
        )
        self._tick, self._values = -1, np.zeros(0)
        self._recording = recording

    def disagrees(
        self, first: int, last: int, values: np.ndarray, attributes: Mapping[str, np.ndarray]
    ) -> tuple[int, int, str] | None:
        """The first tick, agent and column that differ among the samples of a stretch of ticks.

        `values` lacks the leading columns, which are derived from the others.
        """
        own = stacked(self._recording.attributes, attributes, values)
        values = np.concatenate([values, own], axis=1)
        stride, end = self._recording.design["stride"] or 1, self._recording.ticks
        ticks = sorted({*range(first + -first % stride, last + 1, stride), *[end] * (last == end)})
        for tick, mine in zip(ticks, values, strict=False):
            while self._tick < tick:
                self._tick, self._values = next(self._recorded, (2**63, self._values))
            if self._tick == tick:
                self.compared += mine.shape[1]
                theirs = self._values[len(self._values) - len(mine) :]
                if theirs.tobytes() != mine.tobytes():
                    column, place = np.argwhere(theirs.view(np.int64) != mine.view(np.int64))[0]
                    name = self._recording.columns[column - len(mine)]
                    return tick, int(self._agents[place]), name
        return None
