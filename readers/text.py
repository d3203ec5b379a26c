"""The text of a file that a user brings, in whatever encoding it was saved."""

import codecs
import gzip
import io
import os
import re
import stat
import zlib
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

from ..errors import InputError

MAX_BYTES = 100_000_000

# UTF-32 first: one of its marks begins with one of UTF-16's.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
# Bytes that are not UTF-8 are read as Windows-1252. Digits, separators and keys are the same in
# every legacy code page, so the wrong one can garble a word, but no number.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_FORMATS = {
    b"PK\x03\x04": "a spreadsheet (.xlsx, .ods) or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook (.xls)",
    b"\x1f\x8b": "a gzip archive",
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"MATLAB 7.3 MAT": "a MATLAB file",
    b"\x93NUMPY": "a NumPy file",
    b"\x89HDF": "an HDF5 file",
    b"PAR1\x15": "a Parquet file",
    b"%PDF-": "a PDF",
    b"{\\rtf": "rich text (.rtf)",
    b"version https://git-lfs": "a Git LFS pointer, whose content `git lfs pull` fetches",
}


def read_text(path: Path, what: str, limit: int = MAX_BYTES) -> str:
    """A file's text with plain newlines. `what` names its kind in errors."""
    data = read_bytes(path, what, limit)
    if data.startswith(b"\x1f\x8b") and what != "scenario":
        data = _unzipped(data, f"The {what} {path}", limit)
    kind = next((name for start, name in _FORMATS.items() if data.startswith(start)), None)
    text = "" if kind else _decode(data).rstrip("\x1a")  # DOS ends a file with Ctrl-Z
    if kind or re.search("[\x00-\x08\x0e-\x1a]", text[:4096]):
        form = "TOML" if what == "scenario" else "CSV"
        raise InputError(
            f"The {what} {path} is {kind or 'a binary file'}, not plain text. "
            f"Save or export it as {form}, and name that file."
        )
    return re.sub("\r\r?\n|\r", "\n", text).replace("\ufeff", "")


def _unzipped(data: bytes, name: str, limit: int) -> bytes:
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{name} is a damaged gzip archive. Fetch or pack it again.") from None
    if len(data) > limit:
        raise InputError(
            f"{name} unpacks to over {limit / 1e6:g} MB. Keep only the part that the run needs."
        )
    return data


def read_bytes(path: Path, what: str, limit: int = MAX_BYTES, count: int = -1) -> bytes:
    """A file's content, or its first `count` bytes."""
    name = f"The {what} {path}"
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{name} is a folder. Name a file in it.")
        if not stat.S_ISREG(status.st_mode):  # opening a pipe could wait for ever
            raise InputError(f"{name} is a pipe or a device. Save its content to a file first.")
        if status.st_size > limit:
            raise InputError(
                f"{name} has {status.st_size / 1e6:,.1f} MB, and the limit is {limit / 1e6:g} MB. "
                "Keep only the part that the run needs."
            )
        with path.open("rb") as file:
            return file.read(count)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{name} does not exist. {_where_else(path)}") from None
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}. Check the path.") from None


def _where_else(path: Path) -> str:
    try:
        with os.scandir(path.parent) as entries:
            beside = {entry.name.lower(): entry.name for entry in islice(entries, 2000)}
    except OSError:
        beside = {}
    if near := get_close_matches(path.name.lower(), beside, 1, 0.75):
        garbled = " If you wrote that, save the scenario as UTF-8." * (not path.name.isascii())
        return f"Did you mean {beside[near[0]]}?{garbled}"
    return "A path in a scenario file starts from that file, and any other from the working folder."


def _decode(data: bytes) -> str:
    for marks, encoding in _MARKS:
        if data.startswith(marks):
            return data.decode(encoding, "replace")
    even, odd = data[:400:2], data[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and not low.count(0) > len(low) / 10:
            return data.decode(encoding, "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode(errors="surrogateescape").translate(_WESTERN)
