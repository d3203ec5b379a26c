"""Adjacency matrices and Laplacians: as text, as Matrix Market, or from NumPy or MATLAB."""

import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..keys import MAX_AGENTS, Network
from .cells import decimal_mark, number
from .links import Links
from .table import SEPARATORS, split

BINARY = (b"\x93NUMPY", b"MATLAB 5.0")


def matrix_links(path: Path, matrix: Any, keys: Network, form: str, names: Any = None) -> Links:
    """Entry (i, j) is a link from i to j. The diagonal is no link, and nor is 0 or infinity."""
    entries = sparse.coo_array(matrix)
    if entries.shape[0] != entries.shape[1] or entries.dtype.kind == "c":
        raise InputError(
            f"{path} has a {entries.shape[0]} x {entries.shape[1]} matrix of {entries.dtype}. An "
            "adjacency matrix is square and real, with a row and a column for each agent."
        )
    kept = (entries.row != entries.col) & (entries.data != 0) & (entries.data != np.inf)
    ends = np.column_stack([entries.row, entries.col])[kept].astype(np.int64)
    weights = entries.data[kept].astype(float)
    if len(weights) and (weights < 0).all() and (entries.diagonal() >= 0).all():
        weights, form = -weights, f"{form}, as a Laplacian"
    rows = sparse.csr_array((weights, ends.T), shape=entries.shape)
    symmetric, warnings = not (rows != rows.T).nnz, []
    if keys.layout == "transposed-matrix":
        ends = ends[:, ::-1]
    elif (
        not symmetric
        and keys.layout is None
        and (keys.directed or "directed" not in keys.model_fields_set)
    ):
        warnings.append(
            f"{path} is not symmetric, and row i, column j is read as a link from i to j. Set "
            'network.layout = "matrix" if that is right, or "transposed-matrix" if i hears j.'
        )
    order = Links.between(form, names or range(1, entries.shape[0] + 1), [], [], None).nodes
    if names and isinstance(order[0], int):
        ends = np.searchsorted(order, list(map(int, names)))[ends]
    one_way = np.full(len(ends), not symmetric)
    return Links(form, order, ends, weights, one_way, warnings, layout=keys.layout or "matrix")


def matrix_market(path: Path, text: str, keys: Network) -> Links:
    from scipy.io import mminfo, mmread

    data = (
        "%%" + re.sub(r"(?i)^matrixmarket", "MatrixMarket", text.strip().lstrip("%")) + "\n"
    ).encode()
    try:
        rows, columns, entries = mminfo(io.BytesIO(data))[:3]
        if max(rows, columns) > MAX_AGENTS or entries > 2 * len(data):
            raise ValueError(f"it announces {rows:,} rows and {entries:,} entries")
        matrix = mmread(io.BytesIO(data))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise InputError(
            f"{path} cannot be read as Matrix Market ({str(error).rstrip('.')}). "
            "Correct it, or export it again."
        ) from None
    return matrix_links(path, matrix, keys, "a Matrix Market file")


def binary_matrix(path: Path, data: bytes, keys: Network) -> Links:
    """The one square matrix in a .npy, .npz or .mat file. Nothing is unpickled."""
    from scipy.io import loadmat

    try:
        if data.startswith(b"MATLAB"):
            arrays = loadmat(io.BytesIO(data))
        elif isinstance(loaded := np.load(io.BytesIO(data), allow_pickle=False), np.ndarray):
            arrays = {"its array": loaded}
        else:
            arrays = (
                {"its array": sparse.load_npz(io.BytesIO(data))}
                if "format" in loaded
                else dict(loaded)
            )
    except Exception as error:  # these readers raise whatever a damaged file leads them into
        raise InputError(f"{path} cannot be read ({error}). Save the matrix as CSV.") from None
    square = {
        name: array
        for name, array in arrays.items()
        if getattr(array, "ndim", 0) == 2
        and 1 < array.shape[0] == array.shape[1] <= MAX_AGENTS
        and array.dtype.kind in "biuf"
    }
    if len(square) != 1:
        raise InputError(
            f"{path} holds {len(square)} square matrices{': ' * bool(square)}{', '.join(square)}. "
            "Save the adjacency matrix alone, or the links as CSV."
        )
    ((name, array),) = square.items()
    return matrix_links(path, array.astype(float), keys, f"the matrix in {name}")


def text_matrix(
    path: Path, text: str, keys: Network, names_links: Callable[[list[str]], bool]
) -> Links | None:
    """The links, if the table is a square of numbers that no list of links would be."""
    told = keys.layout is not None
    last = text.rstrip(" \t\n,;")[-200_000:].rpartition("\n")[2]
    if not told and text.count("\n") > 2 * len(last) + 100:
        return None
    if typed := re.fullmatch(r"\s*(?:\w+ *= *)?(\[.*\]);?\s*", text, re.DOTALL):  # MATLAB, Python
        text = re.sub(r";|\] *,", "\n", typed[1])
    plain = re.sub(r"[\[\]]", " ", text).split("\n")
    lines = [line for line in plain if line.strip(' \t,;"') and not re.match(r"\s*[#%]", line)]
    for separator in SEPARATORS if lines else ():
        if len(split(lines[-1], separator)) < 2:
            continue
        rows = [split(line, separator) for line in lines]
        if separator == " ":
            rows = [[cell.rstrip(",;") for cell in row] for row in rows]
        while all(row[-1:] == [""] for row in rows):
            rows = [row[:-1] for row in rows]
        while all(row[:1] == [""] for row in rows):
            rows = [row[1:] for row in rows]
        if not told and any(map(names_links, rows[: max(len(rows) - 2, 1)][:10])):
            return None
        for labelled in (True, False):
            found = _square(rows, labelled, separator)
            if found and (told or _is_adjacency(found[0], bool(found[1]) and labelled, keys)):
                return matrix_links(path, found[0], keys, "an adjacency matrix", found[1])
    if told:
        raise InputError(
            f'network.layout is "{keys.layout}", but {path} is no square of numbers, with or '
            "without names above and beside it. Remove any totals, units and thousands separators, "
            "or remove the key."
        )
    return None


def _entries(rows: list[list[str]], separator: str) -> np.ndarray:
    """A ValueError if a cell is no number, or if nothing shows what its comma marks."""
    cells = {cell for row in rows for cell in row}
    if not (mark := decimal_mark(sorted(cells))) and any("," in cell for cell in cells):
        if separator != ";":
            raise ValueError
        mark = ","
    values = {cell: number(cell or "0", mark or ".") for cell in cells}
    return np.array([[c if values[c] is None else values[c] for c in row] for row in rows], float)


def _square(
    rows: list[list[str]], labelled: bool, separator: str
) -> tuple[np.ndarray, list[str] | None] | None:
    """The last rows as a matrix, with the agents' names. `labelled` rows begin with theirs."""
    size = len(rows[-1]) - labelled
    if not 2 <= size <= len(rows):
        return None
    body, above = rows[-size:], rows[-size - 1] if len(rows) > size else []
    if any(len(row) != size + labelled for row in body):
        return None
    try:
        matrix = _entries([row[labelled:] for row in body], separator)
    except ValueError:
        return None
    heads = above[-size:] if len(above) >= size else []
    numeric = bool(heads) and all(re.fullmatch(r"[\d.,e+-]*", head) for head in heads)
    if labelled:
        names = [row[0] for row in body]
        if len({*names}) < size:
            return None
        if {*heads} == {*names} and not (above[0].isdigit() and len(above) > size):
            return matrix[:, [heads.index(name) for name in names]], names
        counted = names in ([str(k + first) for k in range(size)] for first in (0, 1))
        worded = not any(name[:1].isdigit() for name in names)
        return (matrix, None) if not numeric and size > 2 and (counted or worded) else None
    if numeric and heads not in ([str(k + first) for k in range(size)] for first in (0, 1)):
        return None
    return matrix, heads if numeric else None


def _is_adjacency(matrix: np.ndarray, named_twice: bool, keys: Network) -> bool:
    """Three links with weights are a square too, but not one with these marks."""
    if named_twice or len(matrix) < 3:
        return named_twice
    symmetric = (matrix == matrix.T).all() and (len(matrix) > 3 or keys.weighted is None)
    binary, balanced = np.isin(matrix, (0, 1)).all(), np.allclose(matrix.sum(axis=1), 0.0)
    return bool(not matrix.diagonal().any() or symmetric or binary or balanced)
