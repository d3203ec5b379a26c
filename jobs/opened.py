"""A run folder, opened."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..network.messages import KINDS, REQUEST, SENSOR, SENT
from ..records import folder
from ..records.reading import records
from ..records.result import Result

DIRECTIONS = ("sent", "received", "dropped", "dropped")


class Run(Result):
    """A run folder."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.manifest = folder.read_manifest(self.path)

    @property
    def summary(self) -> dict[str, Any]:
        return folder.read_json(self.path / folder.SUMMARY)

    def rows(self, agent: int) -> Iterator[dict[str, Any]]:
        """An agent's radio messages."""
        path = self.path / folder.log_name(agent)
        if not path.exists():
            raise InputError(f"{self.path} has no log of agent {agent}.")
        for event, when, _, (kind, source, target, tick, hop, *payload) in records(path):
            if kind < SENSOR:
                name, fields = KINDS[kind]
                yield {
                    "time": round(when * self.manifest["tick"], 9),
                    "agent": agent,
                    "direction": DIRECTIONS[event],
                    "peer": target if event == SENT else source,
                    "kind": name,
                    "id": f"{name[0]}{tick}.{hop}.{source}.{target}"
                    + (f".{payload[-1]}" if kind == REQUEST else ""),
                    **dict(zip(fields, payload, strict=True)),
                }


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open the folder of a run, finished or not."""
    return Run(path)
