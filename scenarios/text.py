"""The text of a file that a user brings."""

from pathlib import Path

from ..errors import InputError


def read_text(path: Path, what: str) -> str:
    """A file's text with plain newlines. `what` names its kind in errors."""
    try:
        return path.read_text("utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise InputError(f"The {what} {path} cannot be read: {error}") from None
