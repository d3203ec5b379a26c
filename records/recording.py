"""A run folder, opened for reading. Nothing here executes anything that the folder holds."""

import os
import shlex
import time
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from math import ceil, floor, inf, isnan
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..formats.manifests import declared_kinds, migrated_design, whole_design
from ..ticks import in_ticks, times
from . import arrays, folder
from .reading import BAD_DATA, Faults, Stream
from .timeline import timeline_tables

Agents = int | Iterable[int] | None
Number = (int, float)

POLL_SECONDS = 0.1
MANIFEST_KEYS = {
    **dict.fromkeys(("scenario", "started", "messages"), str),
    **dict.fromkeys(("agents", "ticks"), int),
    **dict.fromkeys(("payloads", "design", "versions"), dict),
    "tick": Number,
    "columns": list,
}
DESIGN_KEYS = {
    **dict.fromkeys(("model", "trigger", "specification"), str),
    **dict.fromkeys(("central", "lead", "delay", "stride", "road", "estimates"), int),
    **dict.fromkeys(("sides", "imitates"), list),
    **dict.fromkeys(("rate", "c_beta", "floor"), Number),
}
SUMMARY_KEYS = {
    **dict.fromkeys(("updates", "bytes", "actors", "consecutive_updates"), int),
    **dict.fromkeys(("update_times", "final_state", "notes", "warnings"), list),
    **dict.fromkeys(("messages", "seconds"), dict),
    "met": int | None,
    "max_ratio": (*Number, type(None)),
    "digest": str,
}
POSSIBLE: dict[str, Callable[[Any], bool]] = {
    **dict.fromkeys(("agents", "ticks", "tick"), lambda value: 0 < value < inf),
    "messages": lambda value: isinstance(value, dict) or value in ("all", "requests", "none"),
}


class Recording:
    """One job's view of a folder: it warns of each fault once."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path, self.faults = Path(path).expanduser(), Faults()
        manifest = folder.read_manifest(self.path)
        _require(manifest, MANIFEST_KEYS, self.path / folder.MANIFEST)
        manifest["design"] = migrated_design(manifest)
        _require(manifest["design"], DESIGN_KEYS, self.path / folder.MANIFEST)
        self._take(manifest)

    def _take(self, manifest: dict[str, Any]) -> None:
        self.manifest = manifest
        self.agents: int = manifest["agents"]
        self.ticks: int = manifest["ticks"]
        self.tick: float = manifest["tick"]
        self.design, self.own_kinds = whole_design(manifest), declared_kinds(manifest)
        # Of the states. An attribute of a user's agent gives way to a column of the same name.
        self.attributes: list[str] = manifest.get("attributes", [])
        taken = {"time", "agent", *manifest["columns"]}
        self.columns = manifest["columns"] + ["self." * (n in taken) + n for n in self.attributes]

    @property
    def quoted(self) -> str:
        """The path, as a shell takes it."""
        return shlex.quote(str(self.path))

    @property
    def finished(self) -> bool:
        return (self.path / folder.SUMMARY).exists()

    @property
    def timeline_is_damaged(self) -> bool:
        """As far as it has been read."""
        return self.path / folder.TIMELINE in self.faults.files

    @cached_property
    def summary(self) -> dict[str, Any]:
        if not self.finished:
            raise InputError(f"{self.unfinished()} Only a finished run has a summary.")
        summary = folder.read_json(self.path / folder.SUMMARY)
        _require(summary, SUMMARY_KEYS, self.path / folder.SUMMARY)
        return summary

    @cached_property
    def constants(self) -> dict[str, np.ndarray]:
        return arrays.load(self.path / folder.CONSTANTS)

    @cached_property
    def reached(self) -> int:
        """The last tick that the run has recorded."""
        return self.ticks if self.finished else self.extent(folder.TIMELINE)

    @cached_property
    def timeline(self) -> dict[str, np.ndarray]:
        stream = self.stream(folder.TIMELINE)
        parts = [part for now in self.passes() for part in self.contents(stream, 0, inf, now)]
        return timeline_tables(parts, self.tick)

    def stream(self, name: str) -> Stream:
        return Stream(self.path / name, self.tick, self.faults)

    def extent(self, name: str) -> int:
        """The last tick up to which a stream is whole, if it is cut."""
        stream = Stream(self.path / name, self.tick, None)
        list(stream.blocks(inf))
        return stream.reached

    def contents(
        self, stream: Stream, first: float, last: float, growing: int | None
    ) -> Iterator[dict[str, np.ndarray]]:
        """The maps of arrays in the timeline or the states. Each block has one."""
        for block in stream.blocks(first, last, growing):
            try:
                if block.sound:
                    yield arrays.unpack(block.data)
            except BAD_DATA:
                stream.damaged(block.first, block.last)

    def passes(self, follow_until: float = -1) -> Iterator[int | None]:
        """For each pass over the streams, the tick that a live run has reached; else None.

        A live run is followed until it has passed the tick `follow_until`.
        """
        timeline, given = Stream(self.path / folder.TIMELINE, self.tick, None), -1
        while not self.finished and folder.is_running(self.path):
            list(timeline.blocks(inf, growing=inf))
            if follow_until < 0:
                self.faults.add(self.unfinished())
            if timeline.reached > given:
                yield (given := timeline.reached)
            if given >= follow_until:
                return
            time.sleep(POLL_SECONDS)
        if not self.finished:
            self.faults.add(self.unfinished())
        yield None

    def time(self, tick: float) -> float:
        return float(times(tick, self.tick))

    def span(self, since: float | None, until: float | None) -> tuple[int, float]:
        """The first and last tick between two times, both included."""
        for name, value in (("since", since), ("until", until)):
            if value is not None and (isnan(value) or value < 0):
                raise InputError(f"--{name} is {value:g}. Give seconds from the start of the run.")
        if since is not None and until is not None and since > until:
            raise InputError(f"--since {since:g} is after --until {until:g}. Swap them.")
        # A message may arrive after the last tick, but not long after.
        if since is not None and since > self.time(self.ticks + self.design["lead"]):
            raise InputError(
                f"--since is {since:g} s, and the run lasts {self.time(self.ticks):g} s. Lower it."
            )
        last = inf if until is None else in_ticks(until, self.tick)
        return ceil(in_ticks(since or 0.0, self.tick)), last if last == inf else floor(last)

    def chosen(self, agents: Agents, option: str = "--agent") -> list[int]:
        """Agents' numbers in rising order; all of them if none is named."""
        named = [] if agents is None else list(agents) if isinstance(agents, Iterable) else [agents]
        for agent in named:
            if not isinstance(agent, Integral) or not 1 <= agent <= self.agents:
                raise InputError(
                    f"{option} is {agent!r}, and the agents of {self.path} are 1 to {self.agents}."
                )
        return sorted(set(map(int, named))) or list(range(1, self.agents + 1))

    def unfinished(self) -> str:
        if folder.is_running(self.path):
            return f"The run in {self.path} is still going, so its records are not complete."
        error, diverged = folder.read_failure(self.path) or ("", False)
        if diverged:
            return f"The run in {self.path} diverged, and its records end there. {error}"
        return (
            f"The run in {self.path} {'failed' if error else 'stopped'} at t = "
            f"{self.time(max(self.reached, 0)):g} of {self.time(self.ticks):g} s. "
            + f"{error} " * bool(error)
            + f"`motorcade resume {self.quoted}` goes on with it."
        )


def _require(content: dict[str, Any], kinds: dict[str, Any], path: Path) -> None:
    for key, kind in kinds.items():
        value = content.get(key, ...)
        if not isinstance(value, kind) or not POSSIBLE.get(key, lambda _: True)(value):
            raise InputError(
                f'{path} is damaged: "{key}" is missing or has an impossible value. Restore it, '
                "or run the scenario again."
            )
