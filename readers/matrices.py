"""Matrices as control engineers have them: typed as in MATLAB, or in a .mat, .npz or .npy file."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .text import read_bytes

MOST_ENTRIES = 4_000_000
FORMS = 'Write [[0, 1], [-2, 3]] or "0 1; -2 3", or name a .mat, .npz or .npy file.'
_FILE = re.compile(r"(.+\.(?:mat|npz|npy))(?::\s*([\w.]+))?", re.IGNORECASE | re.DOTALL)
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_SAVE = {
    ".mat": "In MATLAB or Octave: save('plant.mat', 'A', 'B', 'K', '-v7')",
    ".npz": "In Python: np.savez('plant.npz', A=A, B=B, K=K)",
    ".npy": "In Python: np.save('A.npy', A)",
}


def file_in(text: str) -> tuple[str, str | None] | None:
    """The path in "plant.mat" or "plant.mat:A", and the name after it."""
    found = _FILE.fullmatch(text.strip())
    return (found[1], found[2]) if found else None


def parse_matrix(key: str, text: str) -> list[list[float]]:
    """Rows end at a semicolon or with the line. Entries are parted by blanks or commas."""
    body = re.sub(r"\.\.\..*\n", " ", re.sub("%.*", "", text.replace("\N{MINUS SIGN}", "-")))
    body = re.sub(r"^\w+\s*=", "", body.strip()).strip().removesuffix(";").strip()
    if found := re.fullmatch(r"eye\(([1-9]\d{0,2})\)", body):
        return np.eye(int(found[1])).tolist()
    if found := re.fullmatch(r"diag\((\[[^][]{1,9999}\])\)", body):
        return np.diag(np.ravel(parse_matrix(key, found[1]))).tolist()
    if found := re.fullmatch(r"-\s*(\[.*)", body, re.DOTALL):
        return (0.0 - np.array(parse_matrix(key, found[1]))).tolist()
    if re.fullmatch(r"\[\s*\[.*\]\s*\]", body, re.DOTALL):  # as Python prints it
        body = re.sub(r"\]\s*,?\s*\[", ";", body[1:-1].strip())
    if bracketed := re.fullmatch(r"\[([^][]*)\](\.?')?", body):
        body = bracketed[1]
    lines = [line.strip().removesuffix(",").strip() for line in re.split(r"[;\r\n]", body)]
    if any(re.search(r"\d,\d", line) and re.search(r"[\d.]\s+[-+.\d]", line) for line in lines):
        raise InputError(
            f"{key} parts its numbers by both blanks and commas, so a comma may be a decimal sign. "
            "Write decimals with a point, and part the numbers in one way."
        )
    rows = [
        [_entry(key, cell) for cell in re.split(r"\s*,\s*|\s+", line)] for line in lines if line
    ]
    if not rows:
        raise InputError(f"{key} is empty. {FORMS}")
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise InputError(
                f"{key} has rows of unequal length: row 1 has {len(rows[0])} numbers, and row "
                f"{number} has {len(row)}. Make them equal."
            )
    return np.transpose(rows).tolist() if bracketed and bracketed[2] else rows


def _entry(key: str, cell: str) -> float:
    found = re.fullmatch(f"({_NUMBER})(?:/({_NUMBER}))?", cell, re.IGNORECASE)
    if not found or not float(found[2] or 1):
        raise InputError(f"{key} has {cell[:40]!r} where a number belongs. {FORMS}")
    return float(found[1]) / float(found[2] or 1)


def read_matrix(key: str, path: Path, name: str | None) -> tuple[Any, str]:
    """The numbers, and a line on how they were read. By default the key names the array."""
    arrays, short = _arrays(key, path), key.rpartition(".")[2]
    if path.suffix.lower() == ".npy":
        name = "the array"
    names = [name] if name else ["x0", "initial"] if short == "initial" else [short]
    if not (found := next((n for n in names if n in arrays), None)):
        listed = ", ".join(list(arrays)[:12]) or "nothing"
        example = next((n for n in arrays if n.lower().endswith(names[0].lower())), "NAME")
        raise InputError(
            f"{key}: {path} has no {names[0]}. It has {listed}. "
            f'Name the array after a colon: {key} = "{path.name}:{example}".'
        )
    array = arrays[found]
    if np.prod(array.shape) > MOST_ENTRIES or array.ndim > 2:
        size = " x ".join(map(str, array.shape))
        raise InputError(f"{key}: {found} in {path} is {size}. Give one matrix, of a smaller size.")
    array = array.toarray() if hasattr(array, "toarray") else array
    if array.dtype.kind not in "biufc" or array.imag.any() or not np.isfinite(array).all():
        raise InputError(
            f"{key}: {found} in {path} is not a matrix of finite real numbers. "
            f"{_SAVE[path.suffix.lower()]}"
        )
    size = " x ".join(map(str, array.shape)) or "1"
    return array.real.astype(float).tolist(), f"{path.name}: {key} is {found}, of size {size}."


def dense_rows(key: str, matrix: Any) -> list[list[float]]:
    """Those of one of SciPy's sparse matrices."""
    if np.prod(matrix.shape) > MOST_ENTRIES:
        raise InputError(
            f"{key} is too large. Save it by scipy.sparse.save_npz, and name the file."
        )
    return (1.0 * matrix.toarray()).tolist()


def _arrays(key: str, path: Path) -> dict[str, Any]:
    suffix, data = path.suffix.lower(), read_bytes(path, f"file of {key}")
    try:
        return arrays_in(data)
    except Exception:  # the readers raise many kinds, for a file that is cut or of another format
        what = "has MATLAB's format 7.3" if data.startswith(b"MATLAB 7.3") else "cannot be read"
        raise InputError(f"{key}: {path} {what}. Save it again. {_SAVE[suffix]}") from None


def arrays_in(data: bytes) -> dict[str, Any]:
    """Those of a .npy, .npz or .mat file, by their names."""
    from scipy import sparse
    from scipy.io import loadmat

    if not data.startswith((b"\x93NUMPY", b"PK")):
        return _fields(loadmat(io.BytesIO(data)))
    if isinstance(found := np.load(io.BytesIO(data), allow_pickle=False), np.ndarray):
        return {"the array": found}
    return (
        {"the array": sparse.load_npz(io.BytesIO(data))}
        if {"format", "shape"} <= {*found}
        else _plain(found)
    )


def _plain(archive: Any) -> dict[str, Any]:
    """An array of objects is never unpickled, and does not spoil the others."""
    arrays = {}
    for name in archive.files:
        try:
            arrays[name] = np.asarray(archive[name])
        except ValueError:
            arrays[name] = np.array(None)
    return arrays


def _fields(variables: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """MATLAB's variables, with the fields of a struct as "plant.A"."""
    arrays: dict[str, Any] = {}
    for name, value in variables.items():
        if name.startswith("__") or not hasattr(value, "dtype"):
            continue
        if value.dtype.names and value.size == 1:
            arrays |= _fields({n: value[n].item() for n in value.dtype.names}, f"{prefix}{name}.")
        else:
            arrays[prefix + name] = value
    return arrays
