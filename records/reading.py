"""Reading the streams that stream.py writes."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack

from ..errors import MotorcadeWarning
from .folder import require_known


def records(path: Path, first: float = 0, last: float = float("inf")) -> Iterator[Any]:
    """The records of the blocks that overlap the ticks from `first` to `last`."""
    with path.open("rb") as file:
        reader = msgpack.Unpacker(file, max_buffer_size=2**31 - 1)
        try:
            require_known(reader.unpack()["format"], path)
            while "end" not in (block := reader.unpack()):
                if block["last"] < first or block["first"] > last:
                    reader.read_bytes(block["bytes"])
                else:
                    yield from (reader.unpack() for _ in range(block["block"]))
        except msgpack.OutOfData:
            warnings.warn(f"{path} is cut short.", MotorcadeWarning, stacklevel=2)
