"""The form that all answers of `why` share: a title, labelled rows, and notes."""

import shlex
from pathlib import Path

from ..wording import noted


def laid_out(title: str, rows: list[tuple[str, str]], notes: list[str], width: int = 10) -> str:
    return "\n".join([title, *(f"  {label:<{width}}{text}" for label, text in rows), *noted(notes)])


def logs_row(run: Path | str, options: str) -> tuple[str, str]:
    """The command that shows the messages."""
    return "Messages", f"motorcade logs {shlex.quote(str(run))} {options}"
