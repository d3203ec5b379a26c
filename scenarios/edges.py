"""Edge-list files."""

from pathlib import Path

from ..errors import InputError
from .text import read_text


def read_edges(path: Path) -> list[list[float]]:
    """Rows (source, target) or (source, target, weight), with agents counted from 1."""
    rows = []
    for number, line in enumerate(read_text(path, "edge list").split("\n"), 1):
        try:
            rows.append([float(cell) for cell in line.partition("#")[0].replace(",", " ").split()])
        except ValueError:
            raise InputError(f"{path}, line {number}: write two agents' numbers.") from None
    return [row for row in rows if row]
