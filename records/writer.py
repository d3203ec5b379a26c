"""Writing a run's streams and checkpoints. Only the driver writes, so nodes share no files."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..errors import InputError
from . import arrays, folder
from .stream import Streams
from .timeline import TIMELINE, Stretch


class Writer:
    def __init__(
        self, path: Path, sizes: dict[str, int] | None = None, eager: bool = False
    ) -> None:
        """With a checkpoint's `sizes`, whatever was written after it is dropped. An `eager` writer
        holds no record back."""
        self.path, self._streams, self._eager = path, Streams(path, sizes), eager
        self._whole = True  # False once a write has failed part of the way
        self._found: dict[str, int] = {}

    def begin(self, manifest: dict[str, Any], logged: Iterable[int]) -> None:
        """Start every stream afresh."""
        tick, begin = manifest["tick"], self._streams.begin
        (self.path / folder.CHECKPOINT).unlink(missing_ok=True)
        (self.path / folder.LOGS).mkdir(exist_ok=True)
        begin(folder.TIMELINE, "timeline", tick=tick, tables=TIMELINE)
        begin(folder.STATES, "states", tick=tick, columns=manifest["columns"])
        for agent in logged:
            begin(folder.log_name(agent), "log", tick=tick, agent=agent, level=manifest["messages"])

    def write(self, stretch: Stretch) -> None:
        append, ticks = self._streams.append, stretch.sample_ticks
        self._describe(stretch.found)
        append(folder.TIMELINE, stretch.first, stretch.last, 1, arrays.pack(stretch.timeline))
        if len(ticks):
            record = arrays.pack({"ticks": ticks, "values": stretch.samples})
            append(folder.STATES, int(ticks[0]), int(ticks[-1]), 1, record)
        for agent, *block in stretch.logs:
            append(folder.log_name(agent), *block)  # type: ignore[arg-type]
        self._flush(when_due=not self._eager)

    def _describe(self, found: dict[str, list]) -> None:
        """The manifest gets whatever is new, before any record that needs it."""
        if news := {key: got for key, got in found.items() if len(got) > self._found.get(key, 0)}:
            manifest = folder.read_manifest(self.path)
            for key, items in news.items():
                known, self._found[key] = manifest.setdefault(key, []), len(items)
                known += [item for item in items if item not in known]
            folder.write_json(self.path / folder.MANIFEST, manifest)

    def checkpoint(self, content: dict[str, Any]) -> None:
        """Save `content` with the length of every stream, which makes the two consistent."""
        self._flush()
        arrays.save(self.path / folder.CHECKPOINT, content | {"sizes": self._streams.sizes})

    def end(self, tick: int, finished: bool) -> None:
        if self._whole:
            self._whole = False
            self._streams.end(tick, finished)

    def _flush(self, when_due: bool = False) -> None:
        self._whole = False
        self._streams.flush(when_due)
        self._whole = True


def read_checkpoint(path: Path, streams: Iterable[str]) -> dict[str, Any] | None:
    """The folder's checkpoint, if its `streams` still reach it."""
    try:
        saved = arrays.load(path / folder.CHECKPOINT)
        sizes = saved["sizes"]
        usable = set(sizes) == set(streams)
        usable = usable and all(os.path.getsize(path / name) >= sizes[name] for name in sizes)
        return saved if usable else None
    except (InputError, OSError):
        return None
